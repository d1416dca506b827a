//! A parallel gate-level logic simulator: four states, real delays, one waveform from every engine.

mod cli;
mod compare;
mod engine;
pub mod hybrid;
mod kernel;
mod logic;
mod machine;
mod models;
mod netlist;
mod partition;
mod read;
mod run;
mod source;
mod testbench;
mod wave;

#[doc(hidden)]
pub use cli::main as command_line;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
