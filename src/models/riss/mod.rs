//! Block programs in RISS, run as Gotoh, Doi, Isurugi and Makino propose in "A Parallel Processing
//! Technique for a Discrete System Simulation".
//!
//! Blocks are [assigned](assignment) to the [slaves](slave) of a ring, which pass on each
//! transaction that is not theirs. A [`master`] advances the clock once nothing can move. A
//! sequential run is a ring of one.
//!
//! The paper leaves simultaneous transactions to race. Here an instant is cut into rounds, so that
//! results do not depend on the ring. In a round, transactions flow side by side through the blocks
//! at which their order cannot matter, and stop before any other. The next round then lets those
//! before GATEs and ASMs enter, oldest first and all blocks at once; or, if there are none, gives
//! one transaction the *turn*: sole use of the counters and other shared values.

mod assignment;
mod blocks;
mod master;
mod message;
mod operands;
mod parse;
mod processor;
mod program;
mod slave;
mod statistics;
#[cfg(test)]
mod tests;

pub use processor::Processor;
pub use program::Program;

use std::sync::atomic::AtomicBool;

use super::{ModelFile, clock};
use crate::kernel::Tick;
use crate::source::Result;
use assignment::Assignment;

/// All that a run is given.
pub struct Setup<'a> {
    file: &'a ModelFile,
    program: &'a Program,
    assignment: Assignment,
    /// The last tick.
    end: Tick,
    seed: u64,
    /// Once it is set, the run ends at the current time.
    interrupt: &'a AtomicBool,
}

impl<'a> Setup<'a> {
    pub fn new(
        file: &'a ModelFile,
        program: &'a Program,
        processors: usize,
        until: f64,
        seed: u64,
        interrupt: &'a AtomicBool,
    ) -> Result<Self> {
        let (assignment, end) = (Assignment::new(program, processors), clock::run_length(until)?);
        Ok(Self { file, program, assignment, end, seed, interrupt })
    }
}
