//! One run of a circuit, from files to results.

pub mod load;
pub mod simulate;
