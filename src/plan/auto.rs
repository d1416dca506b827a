//! The `auto` engine: start sequentially, and go parallel only if the run shows that it will pay.
//!
//! A short run is over before anything has been spent on it. In a longer one the trial is a part of
//! the run itself, and the planning is done on another core while the run goes on. Parts take over
//! only once their cores are idle. Nothing is simulated twice.

use std::sync::Arc;
use std::time::Instant;

use super::{Length, Planning, Policy, Reason, Request, Sample, Step, Strategy};
use crate::engine::solo::Solo;
use crate::engine::time_parallel::Equipment;
use crate::kernel::{Collector, Counters, Process};
use crate::logic::{Cluster, Feed, PredictedState, Segment, Trace};
use crate::machine::idle_probe::IdleProbe;

/// How a run goes on in parallel.
pub enum Sequel {
    /// With the events a second that one worker had reached.
    ByGates(Vec<Cluster>, f64),
    /// With the shares of the segments.
    ByTime(Vec<Equipment>, Vec<f64>),
}

/// Runs `cluster` to its end, or to the point where its sequel takes over.
pub fn start(
    mut cluster: Cluster,
    request: Request,
    policy: &Policy,
    collector: &mut dyn Collector<Trace>,
    counters: &mut Counters,
) -> (Option<Sequel>, Reason) {
    let reason = Reason::EndedFirst;
    let began = (Instant::now(), counters.committed_events);
    let mut run = Run { solo: Solo::new(&mut cluster, collector, counters), policy, reason, began };
    let mut sequel = run.find_sequel(request);
    let reason = run.reason;
    match &mut sequel {
        Some(Sequel::ByGates(parts, _)) => {
            let now = cluster.next_time().tick;
            Cluster::hand_over(&mut [cluster], parts, now);
        }
        Some(Sequel::ByTime(equipment, _)) => equipment[0].cluster = cluster,
        None => {}
    }
    (sequel, reason)
}

/// Its methods give `None` if the run ends.
struct Run<'a> {
    solo: Solo<'a>,
    policy: &'a Policy,
    /// Why it is doing what it does now.
    reason: Reason,
    /// When, and with how many events committed.
    began: (Instant, u64),
}

impl Run<'_> {
    fn finish_alone<T>(&mut self, reason: Reason) -> Option<T> {
        self.reason = reason;
        self.solo.cluster.allow_oblivious(self.policy.oblivious);
        self.solo.go_on_for(u64::MAX).and(None)
    }

    /// Goes on until that many other cores are idle. It looks ever less often.
    fn wait_for_cores(&mut self, cores: usize, mut interval: u64) -> Option<()> {
        loop {
            let probe = IdleProbe::start(cores);
            self.solo.go_on_while(|| !probe.is_finished())?;
            if probe.found_all_free() {
                self.reason = Reason::EndedFirst;
                return Some(());
            }
            self.reason = Reason::NoIdleCore;
            self.solo.go_on_for(interval)?;
            interval = (4 * interval).min(self.policy.max_probe_interval);
        }
    }

    /// Goes on to where a predicted state is likely to be good, and makes it if it can.
    fn predicted_state(&mut self) -> Option<Option<PredictedState>> {
        self.solo.go_to_pause()?;
        Some(self.solo.cluster.predicted_state())
    }

    /// Notes activity for a moment, and for a prediction also how that begins and ends.
    fn take_sample(&mut self, work: u64, with_prediction: bool) -> Option<Sample> {
        let start = if with_prediction { self.predicted_state()? } else { None };
        let work_before = self.solo.cluster.work();
        self.solo.cluster.start_counting();
        self.solo.go_on_for(work)?;
        let activity = self.solo.cluster.stop_counting();
        let end = if start.is_some() { self.predicted_state()? } else { None };
        let (end_time, work) =
            (self.solo.cluster.next_time(), self.solo.cluster.work() - work_before);
        let segment = start.zip(end).map(|(start, end)| Segment { start, end, end_time, work });
        Some(Sample { activity, segment, length: Length::Long })
    }

    fn find_sequel(&mut self, request: Request) -> Option<Sequel> {
        let policy = *self.policy;
        let length = policy.trial_length(self.solo.cluster.part().circuit.facts.len());
        let mut planning = Planning::new(Arc::clone(self.solo.cluster.part()), request, policy);
        let Step::Trial { with_prediction } = planning.next_step() else {
            return self.finish_alone(planning.conclude().reason);
        };
        if with_prediction {
            self.solo.go_on_for(policy.warm_up_trials_by_time.saturating_mul(length))?;
        } else {
            self.solo.go_on_for(policy.warm_up_trials.saturating_mul(length))?;
            // Partitioning would itself slow the run on a busy machine.
            if !self.solo.cluster.is_oblivious() {
                self.wait_for_cores(1, 4 * length)?;
            }
        }
        let events = self.solo.counters.committed_events - self.began.1;
        let rate = events as f64 / self.began.0.elapsed().as_secs_f64();
        if self.solo.cluster.is_oblivious() {
            return self.finish_alone(Reason::Oblivious);
        }
        self.solo.cluster.forbid_oblivious();
        let sample = self.take_sample(length, with_prediction)?;
        // If the run ends first, nobody waits for this thread.
        let planner = std::thread::Builder::new().spawn(move || {
            planning.note_trial(sample);
            equip(planning, rate)
        });
        let Ok(planner) = planner else { return self.finish_alone(Reason::NoIdleCore) };
        self.solo.go_on_while(|| !planner.is_finished())?;
        let (sequel, reason) = planner.join().unwrap_or((None, Reason::NoChoice));
        let Some(sequel) = sequel else { return self.finish_alone(reason) };
        // The head does not wait for a speculator that is short of a core, so that needs no such care.
        if let Sequel::ByGates(parts, _) = &sequel {
            self.wait_for_cores(parts.len() - 1, length)?;
            self.solo.go_until(self.solo.cluster.next_time().after(1))?;
        }
        self.reason = reason;
        Some(sequel)
    }
}

/// Concludes the planning, and builds all that the sequel needs but the state of the run.
fn equip(mut planning: Planning, rate: f64) -> (Option<Sequel>, Reason) {
    let plan = planning.conclude();
    let sequel = match plan.strategy {
        Strategy::Whole => None,
        Strategy::ByGates(count) => {
            let cluster = |part| Cluster::new(part, Feed::new(None, None), None);
            Some(Sequel::ByGates(
                planning.take_parts(count).into_iter().map(cluster).collect(),
                rate,
            ))
        }
        Strategy::ByTime(shares) => {
            Some(Sequel::ByTime(planning.into_equipment(shares.len()), shares))
        }
    };
    (sequel, plan.reason)
}
