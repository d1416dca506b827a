//! The reference engine: one process, run from start to end.

use crate::kernel::{Collector, Counters, Flow, Process, Progress, Time, WorkerId};

/// Work between two deliveries of output.
pub const SLICE: u64 = 1 << 15;

/// Runs a process that has no links.
pub fn run<P: Process>(process: &mut P, collector: &mut dyn Collector<P::Output>) -> Counters {
    let mut counters = Counters::default();
    while step(process, (Time::NEVER, SLICE), collector, &mut counters) == Flow::Continue {}
    counters
}

/// Does a part of [`run`] that is bounded in time and work, and says whether more remains.
pub fn step<P: Process>(
    process: &mut P,
    bounds: (Time, u64),
    collector: &mut dyn Collector<P::Output>,
    counters: &mut Counters,
) -> Flow {
    let (output, _) = advance(process, bounds, counters);
    deliver(process, output, collector)
}

/// The first half of a [`step`]. There is no progress if nothing is due before the limit.
pub(super) fn advance<P: Process>(
    process: &mut P,
    (limit, budget): (Time, u64),
    counters: &mut Counters,
) -> (P::Output, Option<Progress>) {
    let mut output = P::Output::default();
    let progress = (process.next_time() < limit)
        .then(|| process.advance(limit, budget, &mut Vec::new(), &mut output));
    counters.committed_events += progress.map_or(0, |it| it.events);
    (output, progress)
}

pub(super) fn deliver<P: Process>(
    process: &P,
    output: P::Output,
    collector: &mut dyn Collector<P::Output>,
) -> Flow {
    let through = process.next_time();
    match collector.accept(WorkerId(0), output, through) {
        Flow::Continue if through != Time::NEVER => Flow::Continue,
        _ => Flow::Stop,
    }
}
