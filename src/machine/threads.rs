//! Workers on threads of this machine.
//!
//! Each worker has a lock-free inbox. An idle worker spins, because the packet it waits for is
//! usually microseconds away and a sleeping core takes longer than that to wake. Spinning is
//! ruinous when the sender needs the same core, so a worker whose spins fail learns to sleep.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crossbeam_deque::{Injector, Steal};
use crossbeam_utils::CachePadded;
use crossbeam_utils::sync::{Parker, Unparker};

use crate::kernel::{Status, Transport, Worker, WorkerId};
use crate::source::{Error, Result};

const LONGEST_SPIN: Duration = Duration::from_micros(500);
/// A worker that has learnt to sleep tries a full spin once in this many waits.
const RETRY_INTERVAL: u32 = 256;

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

struct Inbox<P> {
    packets: Injector<(WorkerId, P)>,
    bell: Unparker,
}

struct Shared<P> {
    inboxes: Vec<CachePadded<Inbox<P>>>,
    aborted: AtomicBool,
}

impl<P> Shared<P> {
    fn abort(&self) {
        self.aborted.store(true, Ordering::Relaxed);
        self.inboxes.iter().for_each(|inbox| inbox.bell.unpark());
    }
}

struct Endpoint<'a, P> {
    me: WorkerId,
    shared: &'a Shared<P>,
    parker: Parker,
    longest_spin: Duration,
    spin: Duration,
    waits: u32,
}

impl<P> Transport<P> for Endpoint<'_, P> {
    fn send(&mut self, to: WorkerId, packet: P) {
        let inbox = &self.shared.inboxes[to.index()];
        inbox.packets.push((self.me, packet));
        inbox.bell.unpark();
    }

    fn receive(&mut self) -> Option<(WorkerId, P)> {
        loop {
            match self.shared.inboxes[self.me.index()].packets.steal() {
                Steal::Success(packet) => return Some(packet),
                Steal::Empty => return None,
                Steal::Retry => {}
            }
        }
    }
}

impl<P> Endpoint<'_, P> {
    fn has_news(&self) -> bool {
        !self.shared.inboxes[self.me.index()].packets.is_empty()
            || self.shared.aborted.load(Ordering::Relaxed)
    }

    fn wait(&mut self) {
        self.waits = (self.waits + 1) % RETRY_INTERVAL;
        let spin = if self.waits == 0 { self.longest_spin } else { self.spin };
        let start = Instant::now();
        while start.elapsed() < spin {
            for _ in 0..16 {
                if self.has_news() {
                    self.spin = (spin * 2).min(self.longest_spin);
                    return;
                }
                std::hint::spin_loop();
            }
        }
        self.spin /= 2;
        while !self.has_news() {
            self.parker.park();
        }
    }

    fn drive(mut self, worker: &mut impl Worker<Packet = P>) {
        while !self.shared.aborted.load(Ordering::Relaxed) {
            match worker.step(&mut self) {
                Status::Busy => {}
                Status::Idle => self.wait(),
                Status::Finished => return,
            }
        }
    }
}

impl<P> Drop for Endpoint<'_, P> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.shared.abort();
        }
    }
}

/// Runs each worker on a thread of its own until all have finished.
pub fn run<W: Worker>(workers: &mut [W]) -> Result<()> {
    let parkers: Vec<Parker> = workers.iter().map(|_| Parker::new()).collect();
    let inbox =
        |parker: &Parker| Inbox { packets: Injector::new(), bell: parker.unparker().clone() };
    let inboxes = parkers.iter().map(inbox).map(CachePadded::new).collect();
    let shared = &Shared { inboxes, aborted: AtomicBool::new(false) };
    let longest_spin = if workers.len() <= cores() { LONGEST_SPIN } else { Duration::ZERO };
    std::thread::scope(|scope| {
        let mut outcome = Ok(());
        let mut threads = Vec::new();
        for (index, (worker, parker)) in workers.iter_mut().zip(parkers).enumerate() {
            let me = WorkerId::new(index);
            let endpoint =
                Endpoint { me, shared, parker, longest_spin, spin: longest_spin, waits: 0 };
            let builder = std::thread::Builder::new().name(format!("worker {index}"));
            match builder.spawn_scoped(scope, move || endpoint.drive(worker)) {
                Ok(thread) => threads.push(thread),
                Err(cause) => {
                    shared.abort();
                    let error = Error::new(format!("cannot start worker {index}: {cause}"));
                    outcome = Err(error.help("ask for fewer workers with -j"));
                    break;
                }
            }
        }
        for (index, thread) in threads.into_iter().enumerate() {
            if thread.join().is_err() {
                outcome =
                    Err(Error::new(format!("worker {index} failed; this is a fault in gatewarp")));
            }
        }
        outcome
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::{Counters, Packet, Time};

    impl Packet for () {
        fn bytes(&self) -> usize {
            0
        }
    }

    struct Faulty(bool);

    impl Worker for Faulty {
        type Packet = ();

        fn step(&mut self, _: &mut impl Transport<()>) -> Status {
            assert!(!self.0, "planted fault");
            Status::Idle
        }

        fn local_time(&self) -> Time {
            Time::ZERO
        }

        fn counters(&self) -> Counters {
            Counters::default()
        }
    }

    #[test]
    fn a_panicking_worker_ends_the_run_with_a_message() {
        let error = run(&mut [Faulty(false), Faulty(true), Faulty(false)]).unwrap_err();
        assert!(error.to_string().contains("worker 1 failed"), "{error}");
    }
}
