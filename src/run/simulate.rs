//! Choosing an engine and running a flat netlist on it.

use crate::kernel::{Counters, Tick};
use crate::logic::{Behaviour, Ending, Observer, Stimulus};
use crate::netlist::flat::{NetId, Netlist};
use crate::source::{Error, Result};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Engine {
    #[default]
    Auto,
    Sequential,
    TimeWarp,
}

/// What rolls back under Time Warp.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Objects {
    #[default]
    Cluster,
    Gate,
}

/// How to run a circuit. None of it affects the waveform.
#[derive(Clone, Debug, Default)]
pub struct EngineOptions {
    pub engine: Engine,
    /// By default, one for each core.
    pub workers: Option<usize>,
    pub objects: Objects,
}

/// What to run.
pub struct Job {
    pub netlist: Netlist,
    /// The nets that the observer sees, each once. Their positions are its signals.
    pub observed: Vec<NetId>,
    pub stimulus: Option<Box<dyn Stimulus>>,
    pub behaviour: Option<Box<dyn Behaviour>>,
    /// The last tick. By default a run without a testbench ends with the last instant of the
    /// stimulus, and one with a testbench when it finishes or nothing is left to do.
    pub until: Option<Tick>,
}

#[derive(Clone, Debug)]
pub struct Outcome {
    /// The engine that ran; never `Auto`.
    pub engine: Engine,
    pub workers: usize,
    pub counters: Counters,
    pub ending: Ending,
    /// The last tick of the run.
    pub end: Tick,
    /// The time taken to compile and partition the netlist.
    pub prepare_seconds: f64,
    pub run_seconds: f64,
}

pub fn simulate(
    _job: Job,
    _options: &EngineOptions,
    _observer: &mut dyn Observer,
) -> Result<Outcome> {
    Err(Error::new("no engine is built in yet"))
}
