//! Running the parts of any model under a chosen protocol on a chosen machine.

use super::threads;
use crate::engine::sequential;
use crate::engine::timewarp::{TimeWarp, Whole};
use crate::kernel::{Collector, Counters, ObjectSet, Process, Worker};
use crate::source::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    /// For a model of one part.
    Sequential,
    TimeWarp,
}

#[derive(Clone, Debug, Default)]
pub enum Host {
    #[default]
    Threads,
    /// Threads, but only one while that is faster. With the events a second that one commits.
    Adaptive(f64),
    /// With the seed of the delays.
    #[cfg(test)]
    Delayed(u64),
}

/// Runs one process on each worker.
pub fn launch<P: Process>(
    mut processes: Vec<P>,
    collector: &mut dyn Collector<P::Output>,
    protocol: Protocol,
    host: &Host,
) -> Result<Counters> {
    match protocol {
        Protocol::Sequential => Ok(sequential::run(&mut processes[0], collector)),
        Protocol::TimeWarp => {
            launch_objects(processes.into_iter().map(Whole::new).collect(), collector, host)
        }
    }
}

/// Runs a set of objects on each worker, under Time Warp.
pub fn launch_objects<M: ObjectSet>(
    parts: Vec<M>,
    collector: &mut dyn Collector<M::Output>,
    host: &Host,
) -> Result<Counters> {
    run_on(host, TimeWarp::team(parts, collector))
}

fn run_on<W: Worker>(host: &Host, mut workers: Vec<W>) -> Result<Counters> {
    match host {
        Host::Threads => threads::run(&mut workers)?,
        Host::Adaptive(rate) => threads::run_adaptively(&mut workers, *rate)?,
        #[cfg(test)]
        Host::Delayed(seed) => super::delayed::run(&mut workers, *seed),
    }
    let mut total = Counters::default();
    workers.iter().for_each(|worker| total += worker.counters());
    Ok(total)
}
