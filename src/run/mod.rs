//! One run of a circuit, from files to results.

mod auto;
#[cfg(test)]
mod engine_tests;
pub mod load;
pub mod simulate;
#[cfg(test)]
mod verilog_tests;
