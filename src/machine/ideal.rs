//! The critical path of a divided model (Berry and Jefferson, "Critical Path Analysis of
//! Distributed Simulation").
//!
//! On an ideal machine messages cost nothing and a process knows when none is coming. A step then
//! waits only for the step before it and for the steps that sent its messages. No protocol can run
//! the same parts in less work than the longest such chain.

use std::collections::{BTreeMap, BTreeSet};

use crate::engine::sequential::SLICE;
use crate::kernel::{Collector, Flow, Process, Time, WorkerId};

struct Runner<P: Process> {
    process: P,
    /// The work on the longest chain that ends with its latest step.
    chain: u64,
    /// By time and sender, with the chain that sent each.
    inbox: BTreeMap<(Time, usize), (u64, P::Payload)>,
    output: P::Output,
}

impl<P: Process> Runner<P> {
    fn next_message(&self) -> Time {
        self.inbox.keys().next().map_or(Time::NEVER, |key| key.0)
    }

    fn next_time(&self) -> Time {
        self.process.next_time().min(self.next_message())
    }
}

/// Runs the processes in order of virtual time, and gives the work on the critical path.
pub fn critical_work<P: Process>(
    processes: Vec<P>,
    collector: &mut dyn Collector<P::Output>,
) -> u64 {
    let runner = |process| Runner {
        process,
        chain: 0,
        inbox: BTreeMap::new(),
        output: P::Output::default(),
    };
    let mut runners: Vec<Runner<P>> = processes.into_iter().map(runner).collect();
    let mut agenda: BTreeSet<(Time, usize)> =
        runners.iter().map(Runner::next_time).zip(0..).collect();
    let (mut sent, mut undelivered) = (Vec::new(), 0);
    while let Some((now, index)) = agenda.pop_first() {
        if now == Time::NEVER || undelivered >= SLICE {
            undelivered = 0;
            let is_stopped = runners.iter_mut().enumerate().any(|(from, runner)| {
                let output = std::mem::take(&mut runner.output);
                collector.accept(WorkerId::new(from), output, now) == Flow::Stop
            });
            if is_stopped || now == Time::NEVER {
                break;
            }
        }
        let runner = &mut runners[index];
        while let Some(message) = runner.inbox.first_entry().filter(|first| first.key().0 == now) {
            let (chain, payload) = message.remove();
            runner.chain = runner.chain.max(chain);
            runner.process.receive(now, &payload);
        }
        if runner.process.next_time() <= now {
            let work =
                runner.process.advance(now.successor(), 1, &mut sent, &mut runner.output).work;
            runner.chain += work;
            undelivered += work.max(1);
        }
        agenda.insert((runner.next_time(), index));
        let chain = runner.chain;
        for message in sent.drain(..) {
            let target = runners[index].process.targets()[message.link].index();
            agenda.remove(&(runners[target].next_time(), target));
            runners[target].inbox.insert((message.time, index), (chain, message.payload));
            agenda.insert((runners[target].next_time(), target));
        }
    }
    runners.iter().map(|runner| runner.chain).max().unwrap_or(0)
}
