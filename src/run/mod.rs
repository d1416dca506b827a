//! One run of a circuit, from files to results.

mod auto;
#[cfg(test)]
mod engine_tests;
pub mod expect;
pub mod flow;
mod leapfrog;
pub mod load;
pub mod naming;
pub mod options;
mod prepare;
pub mod ranks;
pub mod setup;
pub mod simulate;
pub mod stored;
pub mod survey;
#[cfg(test)]
mod verilog_tests;
mod violations;
pub mod why;

pub const MOST_WORKERS: usize = 1024;
