//! What the inputs and the state elements do in a window, by the circuit without its delays.

use super::axis::Reach;
use super::program::Program;
use crate::kernel::{Process, Tick, Time};
use crate::logic::replay::TestbenchLog;
use crate::logic::{Circuit, Cluster, Notice, ObliviousPolicy, Predictor, Trace};
use crate::netlist::Logic;

/// The most work of the predictor between two looks at the size of a guess.
const SLICE: u64 = 1 << 15;
/// A guess ends after this much work for each change that it has room for.
const MAX_WORK_PER_CHANGE: u64 = 64;
/// A lead-in has this many instants at most.
const MAX_LEAD_IN: usize = 16;

pub struct Guess {
    pub start: Tick,
    pub end: Tick,
    /// For each of the program's sources, its value before `start`, and its changes.
    pub(super) first: Vec<Logic>,
    pub(super) trace: Trace,
    /// What the replica of the testbench did.
    pub(super) log: TestbenchLog,
    /// That of the predictor.
    pub work: u64,
}

impl Guess {
    pub fn volume(&self) -> usize {
        self.trace.changes.len()
    }

    pub(super) fn instants(&self) -> impl DoubleEndedIterator<Item = Tick> {
        self.trace.runs.iter().map(|(time, _)| time.tick)
    }

    /// Its last few instants: those whose effects may not be over at its end.
    pub(super) fn lead_in(&self, reach: &Reach) -> Self {
        let mut ticks: Vec<Tick> = self.instants().filter(|&tick| tick < self.end).collect();
        ticks.dedup();
        let recent = ticks.iter().rev().take_while(|&&tick| self.end - tick <= reach.depth);
        let start = recent.take(MAX_LEAD_IN).last().copied().unwrap_or(self.end);
        let Trace { runs, changes, .. } = &self.trace;
        let past_runs = runs.partition_point(|(time, _)| time.tick < start);
        let past = past_runs.checked_sub(1).map_or(0, |run| runs[run].1);
        let mut first = self.first.clone();
        changes[..past as usize].iter().for_each(|it| first[it.signal().index()] = it.value());
        let trace = Trace {
            changes: changes[past as usize..].to_vec(),
            runs: runs[past_runs..].iter().map(|&(time, end)| (time, end - past)).collect(),
            ..Trace::default()
        };
        Self { start, end: self.end, first, trace, log: TestbenchLog::default(), work: 0 }
    }
}

/// The bounds of a guess.
#[derive(Clone, Copy, Debug)]
pub struct Size {
    /// Of changes, roughly.
    pub volume: usize,
    /// Of ticks, as a window counts them.
    pub span: Tick,
}

pub struct Guesser {
    predictor: Predictor,
    max_gap: Tick,
    values: Vec<Logic>,
    /// Where the next guess starts, unless there can be none.
    now: Option<Tick>,
}

impl Guesser {
    /// It takes several times as long as [`Sweep::new`](super::Sweep::new), and needs nothing of that.
    pub fn new(circuit: &Circuit, oblivious: ObliviousPolicy) -> Self {
        let mut predictor = Predictor::tracing(circuit, &Program::sources(&circuit.netlist));
        predictor.cluster.allow_oblivious(oblivious);
        Self { predictor, max_gap: 0, values: Vec::new(), now: None }
    }

    /// Goes on from where `cluster` is, between two ticks, if its testbench can have a replica.
    pub(super) fn start(&mut self, program: &Program, cluster: &Cluster) -> bool {
        let Some(state) = cluster.predicted_state() else { return false };
        self.values = program.sources.iter().map(|net| state.nets[net.index()].value).collect();
        self.predictor.start(state);
        (self.now, self.max_gap) = (Some(cluster.next_time().tick), program.reach.max_gap());
        true
    }

    /// Lets go of the stimulus.
    pub fn stop(&mut self) {
        self.predictor.cluster.drop_stimulus();
        self.now = None;
    }

    /// There is none once the run seems to be at its last tick, which is left to the event engine.
    pub fn next(&mut self, size: Size) -> Option<Guess> {
        let start = self.now.take()?;
        let (cluster, max_gap) = (&mut self.predictor.cluster, self.max_gap);
        let mut trace = Trace::default();
        cluster.start_log();
        // Some of the span is kept for the wait before the next instant.
        let span = size.span - max_gap.min(size.span / 8);
        let max_work = MAX_WORK_PER_CHANGE * size.volume as u64;
        let (mut length, mut latest, mut last_step, mut work) = (0, start, None, 0);
        loop {
            let next = cluster.next_time().tick;
            let room = span.saturating_sub(length + (next - latest).min(max_gap));
            let wanted = size.volume.saturating_sub(trace.changes.len()) as u64;
            let is_full = room == 0 || wanted == 0 || work >= max_work || trace.has_notices();
            let (limit, budget) = match next {
                Tick::MAX => break,
                _ if !is_full => (next.saturating_add(room), wanted.min(SLICE)),
                _ if last_step == Some(next) => (next + 1, SLICE),
                _ => break,
            };
            let runs = trace.runs.len();
            let progress = cluster.advance(Time::at(limit), budget, &mut Vec::new(), &mut trace);
            (last_step, work) = (Some(progress.last.tick), work + progress.work);
            for (time, _) in &trace.runs[runs..] {
                length += (time.tick - std::mem::replace(&mut latest, time.tick)).min(max_gap);
            }
        }

        let log = cluster.take_log();
        let finish = log.steps.iter().find(|step| step.notices.iter().any(Notice::ends_run));
        let (next, room) = (cluster.next_time().tick, size.span - length);
        let end = match finish {
            Some(step) => step.time.tick,
            None if next == Tick::MAX => last_step?,
            None => *self.now.insert(if room < max_gap { next.min(latest + room) } else { next }),
        };
        let first = self.values.clone();
        trace.changes.iter().for_each(|it| self.values[it.signal().index()] = it.value());
        (end > start).then_some(Guess { start, end, first, trace, log, work })
    }
}
