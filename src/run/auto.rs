//! The `auto` engine: start sequentially, and go parallel only if the run shows that it will pay.
//!
//! A short run is over before anything has been spent on it. In a longer one the sequential engine
//! counts activity for a moment, and another core works out whether to divide the run by time or by
//! gates. Parts take over only once their cores are free. Nothing is simulated twice.

use std::sync::Arc;
use std::thread::JoinHandle;

use super::leapfrog::{Party, Proposal};
use crate::engine::sequential;
use crate::kernel::{Collector, Counters, Flow, Process, Time};
use crate::logic::{Activity, Cluster, Feed, Part, Predictor, Profile, Sketch, Stretch, Trace};
use crate::machine::threads::cores;
use crate::machine::vacancy::Probe;
use crate::partition::{divide, forecast};

/// Smaller parts never repay the waiting.
const MIN_GATES_PER_WORKER: usize = 500;
/// A smaller circuit spends most of its time on its stimulus and results, which scouts cannot share.
const MIN_GATES_BY_TIME: usize = 200;
/// The run goes this many profiles' lengths before it takes one. Dividing by time is cheaper to try.
const WARM_UP: u64 = 5;
const WARM_UP_BY_TIME: u64 = 1;
/// The most work between two looks for free cores.
const LONGEST_INTERVAL: u64 = 1 << 27;
/// More workers must be forecast to be this much faster than fewer.
const MARGIN: f64 = 1.2;
/// A recorder that gets this share of the changes needs a core for itself.
const BUSY_RECORDER: f64 = 0.25;

/// What `auto` may choose.
#[derive(Clone, Copy)]
pub struct Freedom {
    pub most_workers: usize,
    pub may_divide_by_time: bool,
    /// The workers are to leave room for a thread that records.
    pub shares_with_recorder: bool,
}

/// Its methods give `None` if the run ends.
struct Run<'a> {
    cluster: &'a mut Cluster,
    collector: &'a mut dyn Collector<Trace>,
    counters: &'a mut Counters,
}

impl Run<'_> {
    fn step(&mut self, limit: Time, slice: u64) -> Option<()> {
        let flow = sequential::step(self.cluster, (limit, slice), self.collector, self.counters);
        (flow == Flow::Continue).then_some(())
    }

    /// Goes on, a slice at a time, until `is_done` with the work so far.
    fn until(&mut self, slice: u64, is_done: impl Fn(&Cluster, u64) -> bool) -> Option<()> {
        let start = self.cluster.work();
        while !is_done(self.cluster, self.cluster.work() - start) {
            self.step(Time::NEVER, slice)?;
        }
        Some(())
    }

    /// Goes on until that many other cores are free. It looks ever less often.
    fn wait_for_cores(&mut self, cores: usize, mut interval: u64) -> Option<()> {
        loop {
            let probe = Probe::start(cores);
            self.until(sequential::SLICE, |_, _| probe.is_finished())?;
            if probe.found_all_free() {
                return Some(());
            }
            self.until(sequential::SLICE, |_, work| work >= interval)?;
            interval = (4 * interval).min(LONGEST_INTERVAL);
        }
    }

    /// Goes on to where a sketch is likely to be good, and makes it if it can.
    fn sketch(&mut self) -> Option<Option<Sketch>> {
        for _ in 0..Cluster::MAX_PAUSES {
            let Some(pause) = self.cluster.next_pause() else { break };
            while self.cluster.next_time() < pause {
                self.step(pause, sequential::SLICE)?;
            }
        }
        Some(self.cluster.sketch())
    }

    /// Counts activity for a moment. If `may_predict`, it also notes how that begins and ends.
    fn take_profile(
        &mut self,
        length: u64,
        may_predict: bool,
    ) -> Option<(Activity, Option<Stretch>)> {
        let start = if may_predict { self.sketch()? } else { None };
        let work_before = self.cluster.work();
        self.cluster.start_counting();
        self.until(sequential::SLICE, |_, work| work >= length)?;
        let activity = self.cluster.stop_counting();
        let Some(start) = start else { return Some((activity, None)) };
        let end = self.sketch()?;
        let (end_time, work) = (self.cluster.next_time(), self.cluster.work() - work_before);
        Some((activity, end.map(|end| Stretch { start, end, end_time, work })))
    }

    fn find_plan(&mut self, freedom: Freedom) -> Option<Plan> {
        let whole = Arc::clone(self.cluster.part());
        let gates = whole.circuit.facts.len();
        let may_predict = freedom.may_divide_by_time && Predictor::may_save_work(&whole.circuit);
        let least_gates = if may_predict { MIN_GATES_BY_TIME } else { 2 * MIN_GATES_PER_WORKER };
        if freedom.most_workers < 2 || gates < least_gates {
            return Some(Plan::Alone);
        }
        let length = Profile::length(gates);
        let warm_up = if may_predict { WARM_UP_BY_TIME } else { WARM_UP };
        self.until(sequential::SLICE, |_, work| work >= warm_up * length)?;
        if !may_predict {
            // Planning a division by gates would itself slow the run on a busy machine.
            self.wait_for_cores(1, 4 * length)?;
        }
        let (activity, trial) = self.take_profile(length, may_predict)?;
        let facts = &whole.circuit.facts;
        let recorded = activity.changes.iter().filter(|net| facts[net.index()].signal.is_some());
        let is_recorder_busy = freedom.shares_with_recorder
            && recorded.count() as f64 > BUSY_RECORDER * activity.changes.len() as f64;
        let workers =
            freedom.most_workers.min(if is_recorder_busy { cores() - 1 } else { usize::MAX });
        if workers < 2 {
            return Some(Plan::Alone);
        }
        // If the run ends first, nobody waits for this thread.
        let planner =
            std::thread::Builder::new().spawn(move || plan(&whole, &activity, trial, workers));
        let Ok(planner) = planner else { return Some(Plan::Alone) };
        self.until(sequential::SLICE, |_, _| JoinHandle::is_finished(&planner))?;
        let plan = planner.join().unwrap_or(Plan::Alone);
        // The head does not wait for a scout that is short of a core, so that needs no such care.
        if let Plan::ByGates(parts) = &plan {
            self.wait_for_cores(parts.len() - 1, length)?;
            self.until(1, |cluster, work| cluster.is_quiet() || work >= 16 * length)?;
        }
        Some(plan)
    }
}

enum Plan {
    Alone,
    ByGates(Vec<Cluster>),
    ByTime(Party),
}

/// How a run goes on in parallel.
pub enum Sequel {
    ByGates(Vec<Cluster>),
    ByTime(Box<Cluster>, Party),
}

/// Runs `cluster` to its end, or to the point where its sequel takes over.
pub fn start(
    mut cluster: Cluster,
    freedom: Freedom,
    collector: &mut dyn Collector<Trace>,
    counters: &mut Counters,
) -> Option<Sequel> {
    let mut run = Run { cluster: &mut cluster, collector, counters };
    match run.find_plan(freedom)? {
        Plan::ByTime(party) => Some(Sequel::ByTime(Box::new(cluster), party)),
        Plan::ByGates(mut parts) if run.cluster.is_quiet() => {
            cluster.hand_over(&mut parts);
            Some(Sequel::ByGates(parts))
        }
        Plan::Alone | Plan::ByGates(_) => run.until(sequential::SLICE, |_, _| false).and(None),
    }
}

fn plan(
    whole: &Arc<Part>,
    activity: &Activity,
    trial: Option<Stretch>,
    most_workers: usize,
) -> Plan {
    let circuit = &whole.circuit;
    let proposal = trial.and_then(|trial| {
        Proposal::from_trial(Predictor::new(circuit), circuit, trial, most_workers)
    });
    let is_unrivalled = proposal.as_ref().is_some_and(|it| it.is_unrivalled(most_workers));
    let most_parts = most_workers.min(circuit.facts.len() / MIN_GATES_PER_WORKER);
    let doubled = |&workers: &usize| (workers < most_parts).then(|| (2 * workers).min(most_parts));
    let (mut best, mut best_time) = (Vec::new(), 1.0);
    for workers in
        std::iter::successors(Some(2).filter(|_| !is_unrivalled && most_parts > 1), doubled)
    {
        let parts = Part::split(circuit, &divide(circuit, activity, workers));
        let time = forecast::time(circuit, &parts, activity);
        if time * MARGIN > best_time {
            break;
        }
        (best, best_time) = (parts, time);
    }
    let cluster = |part| Cluster::new(part, Feed::new(None, None), None);
    match proposal.filter(|proposal| proposal.time() < best_time.min(1.0 / MARGIN)) {
        Some(proposal) => Plan::ByTime(proposal.equip(whole)),
        None if best.is_empty() => Plan::Alone,
        None => Plan::ByGates(best.into_iter().map(cluster).collect()),
    }
}
