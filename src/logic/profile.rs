//! A short trial run that notes each change of a net.

use std::sync::Arc;
use std::time::Instant;

use super::{Behaviour, Cluster, Feed, Part, Segment, Trace};
use crate::kernel::{Process, Time};

use crate::netlist::flat::NetId;

/// What a segment of a run did.
#[derive(Debug, Default)]
pub struct Activity {
    /// The net of every change, in order.
    pub changes: Vec<NetId>,
    /// How many changes there had been at each step in which a state element changed, and in all.
    pub cycle_ends: Vec<usize>,
    /// The steps in which anything changed.
    pub steps: usize,
}

impl Activity {
    /// The number of changes of each net.
    pub fn counts(&self, nets: usize) -> Vec<u32> {
        let mut counts = vec![0; nets];
        self.changes.iter().for_each(|net| counts[net.index()] += 1);
        counts
    }

    pub(super) fn end_cycle(&mut self) {
        self.cycle_ends.push(self.changes.len());
    }
}

pub struct Profile {
    pub behaviour: Option<Box<dyn Behaviour>>,
    pub activity: Activity,
    /// Whether the whole run is no longer than the profile.
    pub is_complete: bool,
    /// What it counted, if that was asked for.
    pub segment: Option<Segment>,
    /// Its events a second while it did not count them, if it lasted that long.
    pub rate: Option<f64>,
}

impl Profile {
    /// Runs the start of a simulation, and counts `length` work of it. The testbench comes back ready
    /// to start again.
    pub fn take(
        whole: &Arc<Part>,
        feed: Feed,
        behaviour: Option<Box<dyn Behaviour>>,
        length: u64,
        wants_segment: bool,
    ) -> Self {
        let gates = whole.circuit.facts.len();
        let mut cluster = Cluster::new(Arc::clone(whole), feed, behaviour);
        cluster.start_log();
        cluster.start_counting();
        let mut last_delta = None;
        let mut advance = |cluster: &mut Cluster, limit, work| {
            let progress = (cluster.next_time() < limit && work > 0)
                .then(|| cluster.advance(limit, work, &mut Vec::new(), &mut Trace::default()))?;
            last_delta = Some(progress.last);
            Some(progress.events)
        };
        // Start-up, when every net leaves x, is not typical, but a short run may have nothing else.
        advance(&mut cluster, Time::NEVER, length / 8 + gates as u64);
        let (mut activity, started) = (cluster.stop_counting(), Instant::now());
        let rest = (length / 4 + gates as u64).saturating_sub(cluster.work());
        let events = advance(&mut cluster, Time::NEVER, rest);
        let rate = events.map(|events| events as f64 / started.elapsed().as_secs_f64());
        let mut run = |cluster: &mut Cluster, work| {
            advance(cluster, Time::NEVER, work);
            wants_segment.then(|| {
                for _ in 0..Cluster::MAX_PAUSES {
                    let Some(pause) = cluster.next_pause() else { break };
                    advance(cluster, pause, length);
                }
                Some((cluster.predicted_state()?, cluster.work()))
            })?
        };
        let start = run(&mut cluster, 0);
        let mut segment = None;
        if cluster.next_time() != Time::NEVER {
            cluster.start_counting();
            let ends = start.zip(run(&mut cluster, length));
            segment = ends.map(|((start, before), (end, after))| Segment {
                start,
                end,
                end_time: cluster.next_time(),
                work: after - before,
            });
            let later = cluster.stop_counting();
            if later.changes.len() >= activity.changes.len().min(gates) {
                activity = later;
            }
        }
        let is_complete = cluster.next_time() == Time::NEVER;
        let log = cluster.take_log();
        let behaviour = cluster.take_testbench().map(|mut behaviour| {
            behaviour.rewind(log, last_delta);
            Box::new(behaviour) as _
        });
        Self { behaviour, activity, is_complete, segment, rate }
    }
}
