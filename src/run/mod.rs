//! One run of a circuit, from files to results.

mod auto;
#[cfg(test)]
mod engine_tests;
pub mod flow;
pub mod load;
mod naming;
pub mod ranks;
pub mod setup;
pub mod simulate;
pub mod stored;
#[cfg(test)]
mod verilog_tests;
mod violations;
