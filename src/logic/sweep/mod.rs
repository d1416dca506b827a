//! Timed simulation with no event queue.
//!
//! If the outputs of the flip-flops are known for a *window* of time, the circuit has no loop left.
//! Each gate can then turn the whole waveforms of its pins into its own, once a window, in a few
//! vector passes. That takes about a tenth of the time of the same events in a queue.
//!
//! 1. [`guess`]: the circuit without its delays says which values the state elements take.
//! 2. [`window`]: the gates are taken in an order in which the loops are [`cuts`]. A flip-flop comes
//!    after its clock, and is given those values at the edges that really reach it.
//! 3. Each cut net is worked out from what it really reads. Where that differs from the guess it
//!    replaces it, and whatever reads it is taken again. That mends a guess with the right values at
//!    the wrong times, as for an asynchronous reset or a latch that borrows time.
//! 4. The timing [`checks`] are run on the waveforms.
//!
//! # Why the result is exact
//!
//! Every net's waveform is then what its driver makes of the others, by the rules of
//! [`element`](super::element), to the delta. Every loop takes at least a delta, so there is only one
//! such set of waveforms from a given state, and it is the event engine's. Zero-delay loops are the
//! exception, and must stay still. Nothing depends on the guess but the time that it takes.
//!
//! A window that does not get there is tried again up to the tick of its [`Setback`], and the event
//! engine takes over from that. Both start from and end in a [`CanonicalState`], so changes may be
//! pending at a border.

mod axis;
mod checks;
mod cuts;
mod delays;
mod guess;
mod harvest;
mod kernel;
mod lanes;
mod program;
mod states;
mod tables;
mod view;
mod waves;
mod window;

use std::sync::Arc;

pub use self::axis::Phases;
use self::axis::{Axis, Snag};
pub use self::guess::{Guess, Guesser, Size};
use self::program::Program;
use self::waves::Waves;
use self::window::Task;
pub use self::window::{Effort, Workspace};
use super::replay::Finish;
use super::{CanonicalState, Circuit, Cluster, Instructions, Intake, Part, Replay, Trace};
use crate::kernel::{Tick, Time};
use crate::netlist::Logic;
use crate::netlist::flat::Function;

/// How often a window is shortened before it is given up.
const MAX_RETRIES: usize = 3;

/// Why the event engine has to take over. The names are JSON keys of `--stats`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Setback {
    /// Delays decided a state, or a loop of gates was active.
    WrongGuess,
    Violation,
    /// The testbench answered the real timing differently.
    Testbench,
    ZeroDelayLoop,
    /// A tick took more deltas than a window can tell apart.
    Deltas,
    /// The window had more changes or ticks than there was room for.
    Size,
    /// Too little happens in a window, or delays add too little to it.
    NoGain,
}

impl Setback {
    pub fn name(self) -> &'static str {
        match self {
            Self::WrongGuess => "a wrong guess",
            Self::Violation => "a timing violation",
            Self::Testbench => "the testbench",
            Self::ZeroDelayLoop => "a zero-delay loop",
            Self::Deltas => "too many deltas",
            Self::Size => "a burst of activity",
            Self::NoGain => "windows that did not pay",
        }
    }
}

/// What keeps a circuit from being swept at all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Hindrance {
    NoDelays,
    SkewChecks,
    LongDelays,
    Violations,
}

impl Hindrance {
    pub fn explain(self) -> &'static str {
        match self {
            Self::NoDelays => "most gates have no delays, so a guess would be the whole run",
            Self::SkewChecks => "a skew check can look back beyond any window",
            Self::LongDelays => "a delay or a limit would take up most of a window",
            Self::Violations => "timing checks kept failing",
        }
    }
}

/// A window, or as much of it as could be verified.
pub struct Swept {
    pub end: Arc<CanonicalState>,
    pub events: u64,
    trace: Trace,
    reads: Vec<(Time, usize, Logic)>,
}

/// The outcome of a guess.
pub struct Attempt {
    pub swept: Option<Swept>,
    /// What stopped it short of the end of the guess.
    pub setback: Option<Setback>,
    pub effort: Effort,
}

/// A whole circuit, ready to be swept by any number of workers.
pub struct Sweep {
    whole: Arc<Part>,
    program: Program,
    instructions: Instructions,
    /// A window with more changes is given up.
    max_volume: usize,
    intake: Intake,
}

impl Sweep {
    pub fn hindrance(circuit: &Circuit) -> Option<Hindrance> {
        Program::hindrance(circuit)
    }

    /// The circuit must have no hindrance.
    pub fn new(
        whole: Arc<Part>,
        instructions: Instructions,
        max_volume: usize,
        intake: Intake,
    ) -> Self {
        Self { program: Program::new(&whole.circuit), whole, instructions, max_volume, intake }
    }

    /// Has the guesser go on from `cluster`, and says whether it can.
    pub fn start(&self, guesser: &mut Guesser, cluster: &Cluster) -> bool {
        guesser.start(&self.program, cluster)
    }

    /// The most ticks of a window.
    pub fn span(&self, phases: &Phases) -> Tick {
        phases.span(&self.program.reach)
    }

    /// Sweeps a guess from the state at its start. It adds the deltas that it meets to `phases`.
    pub fn attempt(
        &self,
        guess: &Guess,
        start: &CanonicalState,
        phases: &mut Phases,
        workspace: &mut Workspace,
    ) -> Attempt {
        let (circuit, program) = (&self.whole.circuit, &self.program);
        let (instructions, max_volume) = (self.instructions, self.max_volume);
        let task = Task { circuit, program, guess, start, instructions, max_volume };
        let (mut end, mut setback, mut retries) = (guess.end, None, 0);
        let swept = loop {
            let (tick, cause) = match workspace.sweep(&task, end, phases) {
                Ok(axis) => {
                    let waves = &workspace.waves;
                    break Some(Swept {
                        end: Arc::new(harvest::end_state(
                            (circuit, program),
                            start,
                            workspace,
                            &axis,
                        )),
                        events: waves.nets.iter().map(|wave| u64::from(wave.len)).sum(),
                        trace: self.output(waves, &axis),
                        reads: harvest::reads(circuit, waves, &axis),
                    });
                }
                Err(Snag::Delta(time)) => {
                    if !time.has_spun(circuit.netlist.limits.deltas) && phases.add(time) {
                        continue;
                    }
                    (time.tick, Setback::Deltas)
                }
                Err(Snag::At(tick, cause)) => (tick, cause),
            };
            (end, setback, retries) = (tick.min(end - 1), Some(cause), retries + 1);
            if end <= guess.start || retries > MAX_RETRIES {
                break None;
            }
        };
        Attempt { swept, setback, effort: std::mem::take(&mut workspace.effort) }
    }

    fn output(&self, waves: &Waves, axis: &Axis) -> Trace {
        if self.intake == Intake::Instants {
            return harvest::trace(&self.program, waves, axis);
        }
        let trace = harvest::batch(&self.program, waves, axis);
        if let (Intake::RankedBatches, Some(batch)) = (self.intake, &trace.batch) {
            batch.ranked();
        }
        trace
    }

    /// The state in which a guess is likely to end, for a worker that sweeps the next one before that
    /// is known. `earlier` is any true state before it.
    pub fn foresee(
        &self,
        guess: &Guess,
        earlier: &CanonicalState,
        phases: &mut Phases,
        workspace: &mut Workspace,
    ) -> CanonicalState {
        let lead_in = guess.lead_in(&self.program.reach);
        let at_rest = self.at_rest(&lead_in, earlier);
        if lead_in.start == lead_in.end {
            return at_rest;
        }
        let Attempt { swept, .. } = self.attempt(&lead_in, &at_rest, phases, workspace);
        match swept.filter(|swept| swept.end.now == guess.end) {
            Some(swept) => Arc::unwrap_or_clone(swept.end),
            None => CanonicalState { now: guess.end, ..at_rest },
        }
    }

    fn at_rest(&self, guess: &Guess, earlier: &CanonicalState) -> CanonicalState {
        let (netlist, mut values) = (&self.whole.circuit.netlist, earlier.values.clone());
        for (net, &value) in self.program.sources.iter().zip(&guess.first) {
            values[net.index()] = value;
        }
        let pins =
            |net, values: &[Logic]| netlist.pins(net).iter().map(|it| values[it.index()]).collect();
        for net in netlist.nets() {
            if let Function::Table(table) = netlist.gate(net).function {
                values[net.index()] = netlist.tables[table].output(pins(net, &values));
            }
        }
        let memories =
            self.program.elements.iter().zip(&earlier.memories).map(|(&net, &(mut memory))| {
                (memory.pins, memory.state) = (pins(net, &values), values[net.index()]);
                memory.after_first_tick()
            });
        CanonicalState {
            now: guess.start,
            memories: memories.collect(),
            values,
            pending: Vec::new(),
            recent: Vec::new(),
            event_times: vec![0; earlier.event_times.len()],
        }
    }

    /// The output of a window, if the real testbench drives in it what its replica did. If not, the
    /// testbench is left ready to go through the window again.
    pub fn accept(
        &self,
        guess: &Guess,
        swept: Swept,
        testbench: Option<&mut Replay>,
    ) -> Option<Trace> {
        let Swept { end, events, mut trace, reads } = swept;
        let netlist = &self.whole.circuit.netlist;
        if let Some(testbench) = testbench {
            trace.notices = testbench.follow(
                (&reads, &guess.log.steps),
                Time::at(end.now),
                netlist.limits,
                Finish::IsRefused,
            )?;
        }
        if netlist.may_finish {
            trace.count_events(end.now - 1, events);
        }
        Some(trace)
    }
}
