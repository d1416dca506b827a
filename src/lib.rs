//! A parallel gate-level logic simulator: four states, real delays, one waveform from every engine.
//!
//! A [`Builder`] loads a design and starts a [`Simulation`], whose ports are set and read by name.

mod api;
mod cli;
mod compare;
mod engine;
pub mod hybrid;
mod inspect;
mod kernel;
mod load;
mod logic;
mod machine;
mod models;
mod netlist;
mod partfiles;
mod partition;
mod plan;
mod program;
mod read;
mod regress;
mod run;
mod source;
mod stepper;
mod testbench;
#[cfg(test)]
mod tests;
mod vpi;
mod wave;

pub use api::{Builder, Simulation, Value};
/// Runs the example of the manual as a test.
#[cfg(doctest)]
#[doc = include_str!("../docs/api.md")]
struct Manual;

#[doc(hidden)]
pub use cli::{Allocator as CommandLineAllocator, main as command_line};
pub use run::options::Engine;
pub use source::{Error, ErrorKind};

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
