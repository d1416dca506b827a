//! The `auto` engine: start sequentially, and go parallel only if the run shows that it will pay.
//!
//! A short run is over before anything has been spent on it. In a longer one the sequential engine
//! counts activity for a moment, another core divides the circuit meanwhile, and the state moves to
//! the parts once their cores are free and no change is pending. Nothing is simulated twice.

use std::thread::JoinHandle;

use crate::engine::sequential;
use crate::kernel::{Collector, Counters, Flow};
use crate::logic::{Activity, Circuit, Cluster, Feed, Part, Profile, Trace};
use crate::machine::vacancy::Probe;
use crate::partition::{divide, forecast};

/// Smaller parts never repay the waiting.
const LEAST_GATES_PER_WORKER: usize = 500;
/// The run goes this many profiles' lengths before it takes one.
const WARM_UP: u64 = 5;
/// The most work between two looks for free cores.
const LONGEST_INTERVAL: u64 = 1 << 27;
/// More workers must be forecast to be this much faster than fewer.
const MARGIN: f64 = 1.2;

struct Run<'a> {
    cluster: &'a mut Cluster,
    collector: &'a mut dyn Collector<Trace>,
    counters: &'a mut Counters,
}

impl Run<'_> {
    /// Goes on, a slice at a time, until `is_done` with the work so far; `None` if the run ends.
    fn until(&mut self, slice: u64, is_done: impl Fn(&Cluster, u64) -> bool) -> Option<()> {
        let start = self.cluster.work();
        while !is_done(self.cluster, self.cluster.work() - start) {
            if sequential::step(self.cluster, slice, self.collector, self.counters) == Flow::Stop {
                return None;
            }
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

    fn find_parts(&mut self, workers: usize) -> Option<Vec<Cluster>> {
        let length = Profile::length(self.cluster.part().circuit.facts.len());
        self.until(sequential::SLICE, |_, work| work >= WARM_UP * length)?;
        self.cluster.start_counting();
        self.until(sequential::SLICE, |_, work| work >= length)?;
        let activity = self.cluster.stop_counting();
        let circuit = self.cluster.part().circuit.clone();
        // If the run ends first, nobody waits for this thread.
        let planner = std::thread::Builder::new().spawn(move || plan(&circuit, &activity, workers));
        let Ok(planner) = planner else { return Some(Vec::new()) };
        self.until(sequential::SLICE, |_, _| JoinHandle::is_finished(&planner))?;
        let parts = planner.join().unwrap_or_default();
        self.wait_for_cores(parts.len().saturating_sub(1), length)?;
        self.until(1, |cluster, work| {
            parts.is_empty() || cluster.is_quiet() || work >= 16 * length
        })?;
        Some(if self.cluster.is_quiet() { parts } else { Vec::new() })
    }
}

/// Runs `cluster` to its end, or to a point where it has handed over to the clusters returned.
pub fn start(
    mut cluster: Cluster,
    most_workers: usize,
    collector: &mut dyn Collector<Trace>,
    counters: &mut Counters,
) -> Vec<Cluster> {
    let workers = most_workers.min(cluster.part().circuit.facts.len() / LEAST_GATES_PER_WORKER);
    let mut run = Run { cluster: &mut cluster, collector, counters };
    let parts = if workers < 2 { Some(Vec::new()) } else { run.find_parts(workers) };
    let Some(mut parts) = parts else { return Vec::new() };
    if parts.is_empty() {
        run.until(sequential::SLICE, |_, _| false);
    } else {
        cluster.hand_over(&mut parts);
    }
    parts
}

/// The clusters of the best division, or none if one worker is best.
fn plan(circuit: &Circuit, activity: &Activity, most_workers: usize) -> Vec<Cluster> {
    let doubled =
        |&workers: &usize| (workers < most_workers).then(|| (2 * workers).min(most_workers));
    let (mut best, mut best_time) = (Vec::new(), 1.0);
    for workers in std::iter::successors(Some(2), doubled) {
        let parts = Part::split(circuit, &divide(circuit, activity, workers));
        let time = forecast::time(circuit, &parts, activity);
        if time * MARGIN > best_time {
            break;
        }
        (best, best_time) = (parts, time);
    }
    best.into_iter().map(|part| Cluster::new(part, Feed::new(None, None), None)).collect()
}
