//! One run of a circuit, from files to results.

mod auto;
pub mod load;
pub mod simulate;
