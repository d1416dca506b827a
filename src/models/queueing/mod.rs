//! Queueing networks, run by the same protocols as circuits.

mod file;
mod lookahead;
mod network;
mod part;
mod soundness;
mod state;
mod tally;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

pub use network::Network;
pub use tally::{Records, Statistics};

use super::clock;
use crate::kernel::Tick;
use crate::source::Result;

/// A network, and all else that decides its results.
#[derive(Clone, Serialize, Deserialize)]
pub struct Experiment {
    network: Network,
    /// The first tick that is not simulated.
    end: Tick,
    seed: u64,
}

impl Experiment {
    pub fn new(network: Network, until: f64, seed: u64) -> Result<Self> {
        Ok(Self { network, end: clock::run_length(until)?, seed })
    }

    /// The first tick after a period of statistics.
    #[inline]
    fn period_end(&self, period: usize) -> Tick {
        self.end * (period as u64 + 1) / tally::PERIODS as u64
    }
}
