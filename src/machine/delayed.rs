//! A machine for tests: one thread steps the workers in a seeded order, and packets are held up
//! at random. A seed always gives the same run, so every rollback can be reproduced.

use std::collections::VecDeque;

use crate::kernel::{Random, Status, Transport, Worker, WorkerId};

struct Network<P> {
    random: Random,
    longest_delay: usize,
    clock: usize,
    stepping: usize,
    /// By receiver and sender: packets, with the time before which each cannot arrive.
    queues: Vec<Vec<VecDeque<(usize, P)>>>,
}

impl<P> Transport<P> for Network<P> {
    fn send(&mut self, to: WorkerId, packet: P) {
        let arrival = self.clock + self.random.below(self.longest_delay);
        self.queues[to.index()][self.stepping].push_back((arrival, packet));
    }

    fn receive(&mut self) -> Option<(WorkerId, P)> {
        self.queues[self.stepping].iter_mut().enumerate().find_map(|(from, queue)| {
            let (_, packet) = queue.pop_front_if(|(arrival, _)| *arrival <= self.clock)?;
            Some((WorkerId::new(from), packet))
        })
    }
}

/// Runs the workers until all have finished. It panics if they deadlock.
pub fn run<W: Worker>(workers: &mut [W], seed: u64) {
    let count = workers.len();
    let mut random = Random::new(seed);
    let mut network = Network {
        longest_delay: 1 << random.below(6),
        random,
        clock: 0,
        stepping: 0,
        queues: (0..count).map(|_| (0..count).map(|_| VecDeque::new()).collect()).collect(),
    };
    let mut statuses = vec![Status::Busy; count];
    while statuses.iter().any(|&status| status != Status::Finished) {
        let awake = |&index: &usize| match statuses[index] {
            Status::Busy => true,
            Status::Idle => network.queues[index].iter().any(|queue| !queue.is_empty()),
            Status::Finished => false,
        };
        let candidates: Vec<usize> = (0..count).filter(awake).collect();
        assert!(!candidates.is_empty(), "deadlock with seed {seed}: {statuses:?}");
        network.stepping = candidates[network.random.below(candidates.len())];
        network.clock += 1;
        statuses[network.stepping] = workers[network.stepping].step(&mut network);
    }
}
