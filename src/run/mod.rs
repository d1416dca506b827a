//! One run of a loaded design, from its stimulus to its results.

pub mod clocks;
mod dump;
pub mod expect;
pub mod flow;
pub mod naming;
pub mod options;
mod prepare;
pub mod ranks;
pub mod setup;
pub mod simulate;
pub mod stored;
mod violations;

pub const MAX_WORKERS: usize = 1024;
