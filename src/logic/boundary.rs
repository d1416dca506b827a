//! What a circuit exchanges with the world: stimulus, a testbench, and whoever watches the run.

use std::any::Any;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Batch, Change, Intake};
use crate::kernel::{Tick, Time};
use crate::netlist::Logic;
use crate::netlist::flat::NetId;
use crate::netlist::timing::CheckerId;
use crate::source::Result;

/// A new value for a `Function::Input` or `Function::Behaviour` net.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Drive {
    pub net: NetId,
    pub value: Logic,
}

/// A stream of values for the inputs.
pub trait Stimulus: Send {
    /// Appends the drives of the next instant and returns its tick, or `None` at the end. Ticks
    /// rise strictly. An instant may have no drives. The last drive of a net counts.
    fn next_instant(&mut self, drives: &mut Vec<Drive>) -> Result<Option<Tick>>;
}

/// A testbench. To the engines it is one large state element that never rolls back: it sees nets
/// once logic has settled in a delta, and what it drives changes in the next delta.
pub trait Behaviour: Any + Send {
    /// The nets that it reads, each once, and whether a change of the net can wake it.
    fn reads(&self) -> Vec<(NetId, bool)>;
    /// Tells it that the net at this index of `reads` has changed. Returns whether it needs a step
    /// in this delta. The order of calls within a delta must not matter.
    fn notice_change(&mut self, now: Time, read: usize, value: Logic) -> bool;
    /// The first moment of the delta in which it next needs a step, or `Time::NEVER`. That is
    /// `Time::ZERO` at first. A step at the end of a pass drives what begins the next one. A step at
    /// the end of a tick sees its last values, and must not drive anything.
    fn next_time(&self) -> Time;
    /// Runs in the delta that starts at `now`. After `Notice::Finish` or `Notice::Failure` it
    /// must need no more steps.
    fn step(&mut self, now: Time, drives: &mut Vec<Drive>, notices: &mut Vec<Notice>);
    /// A copy that has no effect on the world, if one can be made now. It serves only to guess what
    /// the testbench will drive, so it need not be exact.
    fn replica(&self) -> Option<Box<dyn Behaviour>> {
        None
    }
    /// Whether it decides when the run ends. If not, it models a part of the design, such as a
    /// memory, and a run that has stimulus ends with that.
    fn directs_run(&self) -> bool {
        true
    }
    /// Whether it has something to do when the run ends without `$finish`.
    fn has_conclusion(&self) -> bool {
        false
    }
    /// Does that once the engines have stopped: at `end`, or at its own last step if that is later.
    fn conclude(&mut self, _end: Tick, _notices: &mut Vec<Notice>) {}
    /// Its processes, for whoever follows a value back through them.
    fn outlines(&self) -> Vec<ProcessOutline> {
        Vec::new()
    }
}

/// The nets that a process connects. Each has its position in its vector.
#[derive(Clone, Debug, Default)]
pub struct ProcessOutline {
    /// Its file and line.
    pub place: String,
    pub drives: Vec<(NetId, u32)>,
    /// What it reads, other than the nets on whose edges it waits.
    pub data: Vec<(NetId, u32)>,
    pub clocks: Vec<NetId>,
    pub reads_memory: bool,
    /// It drives variables of the top module.
    pub is_in_top: bool,
}

/// A timing check that failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Violation {
    pub checker: CheckerId,
    /// An index into the checks of the checker's shape.
    pub check: usize,
    pub first: Tick,
    pub second: Tick,
}

/// Something that happened in a run, other than a change of a net.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Notice {
    Violation(Violation),
    /// Text for standard output.
    Print(String),
    /// `$error`, `$fatal` or a failed assertion: the run goes on, and its exit status is 1.
    TestFailed,
    /// It follows that of a `$fatal`.
    Fatal,
    /// `$warning`, or one of a system task. It has been printed too.
    Warning(String),
    DumpFile(String),
    /// `$dumpvars`: names as the testbench has them, each with its number of levels.
    DumpVariables(Vec<(String, usize)>),
    /// `$dumpon` or `$dumpoff`.
    Dumping(bool),
    /// The run ends with this tick.
    Finish,
    /// The testbench cannot go on. The run ends with an error before this tick.
    Failure(String),
    /// These nets never settle. The run ends with an error before this tick.
    Oscillation(Vec<NetId>),
    /// `$dumpall`.
    DumpAll,
}

impl Notice {
    pub fn ends_run(&self) -> bool {
        matches!(self, Self::Finish | Self::Failure(_) | Self::Oscillation(_))
    }
}

/// Watches the committed course of a run, in order of time. Every engine tells it the same
/// changes and notices. An error stops the run.
pub trait Observer: Send {
    /// The signals whose last value at `tick` differs from the one before, in rising order.
    /// There is at least one. Every signal starts at x.
    fn instant(&mut self, tick: Tick, changes: &[Change]) -> Result<()>;
    fn intake(&self) -> Intake {
        Intake::Instants
    }
    /// Stands for the calls of `instant` at its ticks, and comes before their notices. If it returns
    /// false it has done nothing, and those calls follow.
    fn batch(&mut self, _batch: &Arc<Batch>) -> Result<bool> {
        Ok(false)
    }
    /// Called before `instant` for the same tick, and never for a notice that ends the run.
    fn notice(&mut self, _tick: Tick, _notice: &Notice) -> Result<()> {
        Ok(())
    }
    /// Everything before `tick` has been delivered. Returning false interrupts the run there.
    fn progress(&mut self, _tick: Tick) -> bool {
        true
    }
}

/// Why a run ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    /// It reached its last tick, or had nothing left to do.
    Complete,
    /// The testbench called `$finish`.
    Finished,
    Interrupted,
    Failure(String),
    Oscillation(Vec<NetId>),
}
