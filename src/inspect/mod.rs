//! Looking into a design: its summary for `gatewarp info`, and the causes that `--why` gives.

pub mod summary;
pub mod why;
