//! The sweep engine: [windows](crate::logic::sweep) where they pay, and events in between.
//!
//! The event engine starts the run. Then comes a [`spell`] of windows, until one cannot be verified,
//! and the event engine takes over at that tick. If the spell gained time, another soon follows. If it
//! lost, the wait is many times the loss, and none begins while timing checks keep failing. That
//! bounds what the attempts cost a run that cannot be swept.

mod ledger;
mod spell;

use std::sync::Arc;
use std::thread::Builder;

use self::ledger::START_COST_PER_GATE;
pub use self::ledger::{Limits, Report};
use self::spell::{Experience, Setting, Truth};
use super::sequential::SLICE;
use super::solo::Solo;
use crate::kernel::{Collector, Counters, Flow, Process, Tick, Time};
use crate::logic::sweep::{Guesser, Hindrance, Phases, Setback, Sweep, Workspace};
use crate::logic::{Cluster, Intake, ObliviousPolicy, Part, Trace};

/// A window may have this many times the events that it aims at.
const MAX_OVERSHOOT: usize = 4;
/// Sweeping begins once the rest of the run seems to be this many times the cost of beginning.
const CLEARLY_LONG: u64 = 3;

#[derive(Clone, Copy)]
pub struct Terms {
    pub workers: usize,
    pub limits: Limits,
    pub oblivious: ObliviousPolicy,
    /// The user has asked for it, so a run is never too short.
    pub is_asked: bool,
    /// That of the collector's observer.
    pub intake: Intake,
    /// If there is another way to use the workers, the longest wait that is not left to that.
    pub patience: Option<u64>,
}

/// Takes a whole circuit's run to its end, or else says `Continue` where sweeping has proved useless.
pub fn run(
    cluster: &mut Cluster,
    terms: Terms,
    collector: &mut dyn Collector<Trace>,
    counters: &mut Counters,
) -> (Flow, Report) {
    let solo = Solo::new(cluster, collector, counters);
    let mut run = Run { solo, terms, report: Report::default() };
    let flow = if run.alternate().is_some() { Flow::Continue } else { Flow::Stop };
    (flow, run.report)
}

/// Its methods give `None` if the run ends.
struct Run<'a> {
    solo: Solo<'a>,
    terms: Terms,
    report: Report,
}

/// What is made once a run has proved long enough.
struct Equipment {
    sweep: Sweep,
    guesser: Guesser,
    experience: Experience,
    workspaces: Vec<Workspace>,
}

impl Run<'_> {
    fn alternate(&mut self) -> Option<()> {
        let (limits, whole) = (self.terms.limits, Arc::clone(self.solo.cluster.part()));
        let (gates, min_wait) =
            (whole.circuit.facts.len(), limits.min_wait(whole.circuit.facts.len()));
        self.report.hindrance = Sweep::hindrance(&whole.circuit)
            .filter(|&it| it != Hindrance::NoDelays || !limits.is_reckless);
        if self.report.hindrance.is_some() {
            return Some(());
        }
        self.solo.cluster.forbid_oblivious();
        // Start-up, when every net leaves x, says nothing of the rest.
        self.solo.go_on_for(min_wait)?;
        if !self.terms.is_asked {
            self.await_length(gates)?;
        }

        let (mut equipment, mut wait, mut losses) = (None, min_wait, 0);
        loop {
            if !self.await_good_timing(wait)? {
                return Some(());
            }
            let equipment = match &mut equipment {
                Some(equipment) => equipment,
                None => equipment.insert(self.equip(&whole)?),
            };
            self.solo.finish_tick()?;
            self.solo.go_to_pause()?;
            let gain = self.sweep(equipment)? - (START_COST_PER_GATE * gates as u64) as i64;
            (wait, losses) = match gain > 0 || limits.is_reckless {
                true => (min_wait, 0),
                false => (limits.wait_after(gain.unsigned_abs(), losses).max(wait), losses + 1),
            };
            if self.terms.patience.is_some_and(|patience| {
                losses == limits.max_losses || losses > 0 && wait > patience
            }) {
                return Some(());
            }
            self.solo.go_on_for(wait)?;
        }
    }

    /// Goes on until the rest of the run seems long enough to repay the compiling.
    fn await_length(&mut self, gates: usize) -> Option<()> {
        let (min_run, mut stage) =
            (self.terms.limits.min_run(gates), self.terms.limits.min_wait(gates));
        loop {
            let (start, work_before) = (self.solo.cluster.next_time().tick, self.solo.work());
            self.solo.go_on_for(stage)?;
            let stages = CLEARLY_LONG * min_run / (self.solo.work() - work_before).max(1);
            // Only a testbench knows when it will finish, so the best guide is how long it has lasted.
            let has_lasted = self.solo.cluster.has_testbench() && self.solo.work() >= min_run;
            if has_lasted || self.seems_to_last(start, stages) {
                return Some(());
            }
            stage = (2 * stage).min(min_run / 4).max(1);
        }
    }

    /// Whether the stimulus goes on for so many times the ticks since `start`.
    fn seems_to_last(&self, start: Tick, times: u64) -> bool {
        let (now, mut feed) =
            (self.solo.cluster.next_time().tick, self.solo.cluster.feed().clone());
        // The work so far may be all that there is until the next instant.
        let now = if feed.next_tick() == Tick::MAX { now } else { now.max(feed.next_tick()) };
        let goal = now.saturating_add((now - start).max(1).saturating_mul(times));
        if let Some(end) = feed.known_end() {
            return end >= goal;
        }
        feed.look_ahead(goal);
        feed.next_tick() != Tick::MAX
    }

    /// Unless a sweep was asked for, the run goes on while a second worker compiles the predictor.
    fn equip(&mut self, whole: &Arc<Part>) -> Option<Equipment> {
        let Terms { workers, limits, oblivious, intake, is_asked, .. } = self.terms;
        let compile = || {
            let whole = Arc::clone(whole);
            move || Guesser::new(&whole.circuit, oblivious)
        };
        // If the run ends first, nobody waits for this thread.
        let helper =
            (workers > 1 && !is_asked).then(|| Builder::new().spawn(compile()).ok()).flatten();

        let facts = &whole.circuit.facts;
        let signals = facts.iter().filter(|it| it.signal.is_some()).count();
        let intake = if signals < limits.min_batch_signals { Intake::Instants } else { intake };
        let max_volume = MAX_OVERSHOOT * limits.window_events(facts.len()) as usize;
        let sweep = Sweep::new(Arc::clone(whole), oblivious.instructions, max_volume, intake);
        self.solo.go_on_while(|| helper.as_ref().is_some_and(|it| !it.is_finished()))?;
        Some(Equipment {
            sweep,
            guesser: helper.and_then(|it| it.join().ok()).unwrap_or_else(compile()),
            experience: Experience { phases: Phases::default(), first_volume: limits.first_guess },
            workspaces: (0..workers).map(|_| Workspace::default()).collect(),
        })
    }

    /// Goes on until there has been no violation for so much work. It says whether that came in time.
    fn await_good_timing(&mut self, work: u64) -> Option<bool> {
        let (first_work, work) = (self.solo.work(), work.max(2 * SLICE));
        let is_recent = |run: &Self| run.solo.work_since_violation().is_some_and(|it| it < work);
        while is_recent(self) && !self.terms.limits.is_reckless {
            self.report.hindrance = (self.report.windows == 0).then_some(Hindrance::Violations);
            if self
                .terms
                .patience
                .is_some_and(|patience| self.solo.work() - first_work > patience + work)
            {
                return Some(false);
            }
            self.solo.step(Time::NEVER, SLICE)?;
        }
        self.report.hindrance = None;
        Some(true)
    }

    /// Runs a spell, and gives what it gained.
    fn sweep(&mut self, equipment: &mut Equipment) -> Option<i64> {
        let Equipment { sweep, guesser, experience, workspaces } = equipment;
        let state = self.solo.cluster.canonical_state(self.solo.cluster.next_time().tick);
        let Some(state) = state.filter(|_| sweep.start(guesser, self.solo.cluster)) else {
            *self.report.fallbacks.entry(Setback::Testbench).or_default() += 1;
            return Some(0);
        };
        self.report.workers = workspaces.len();
        let (events_before, gates) =
            (self.report.events, self.solo.cluster.part().circuit.facts.len());
        let mut truth = Truth {
            state: Arc::new(state),
            feed: self.solo.cluster.feed().clone(),
            testbench: self.solo.cluster.take_testbench(),
            collector: self.solo.collector,
            report: &mut self.report,
            gain: 0,
            recent_gain: 0,
            flow: Flow::Continue,
        };
        self.solo.cluster.drop_stimulus();
        let Terms { limits, oblivious, .. } = &self.terms;
        let setting = Setting { sweep, limits, gates, instructions: oblivious.instructions };
        spell::run(setting, guesser, &mut truth, experience, workspaces);
        guesser.stop();
        let Truth { state, feed, testbench, gain, flow, .. } = truth;
        self.solo.cluster.go_on_from(&state, feed, testbench);
        self.solo.counters.committed_events += self.report.events - events_before;
        (flow == Flow::Continue).then_some(gain)
    }
}
