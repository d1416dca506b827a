//! A worker that keeps a [`Log`] in real time.
//!
//! It reads the clock only when it starts or stops waiting, at a rollback, and once in many steps.

use std::time::Instant;

use super::log::{Log, Use};
use crate::kernel::{Activity, Counters, Status, Time, Transport, Worker, WorkerId};

const STEPS_PER_POINT: u32 = 32;

/// Aligned so that two workers never write to one cache line.
#[repr(align(128))]
pub struct Watched<'a, W> {
    worker: &'a mut W,
    started: Instant,
    /// When it last stopped waiting, unless it waits now.
    working_since: Option<f64>,
    steps: u32,
    log: Log,
}

impl<'a, W: Worker> Watched<'a, W> {
    pub fn team(workers: &'a mut [W]) -> Vec<Self> {
        let started = Instant::now();
        let watch =
            |worker| Self { worker, started, working_since: None, steps: 0, log: Log::default() };
        workers.iter_mut().map(watch).collect()
    }

    pub fn into_log(mut self) -> Log {
        self.log.spent[Use::Wait as usize] = self.seconds() - self.log.spent[Use::Work as usize];
        self.log
    }

    fn seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }
}

struct Tap<'a, T> {
    transport: &'a mut T,
    started: Instant,
    log: &'a mut Log,
}

impl<P, T: Transport<P>> Transport<P> for Tap<'_, T> {
    fn send(&mut self, to: WorkerId, packet: P) {
        self.transport.send(to, packet);
    }

    fn receive(&mut self) -> Option<(WorkerId, P)> {
        self.transport.receive()
    }

    fn charge(&mut self, activity: Activity) {
        if let Activity::RollBack { to, .. } = activity {
            self.log.rollbacks.note(self.started.elapsed().as_secs_f64(), to.tick);
        }
    }
}

impl<W: Worker> Worker for Watched<'_, W> {
    type Packet = W::Packet;

    fn step(&mut self, transport: &mut impl Transport<W::Packet>) -> Status {
        let since = self.working_since.unwrap_or_else(|| self.seconds());
        let status =
            self.worker.step(&mut Tap { transport, started: self.started, log: &mut self.log });
        self.steps = (self.steps + 1) % STEPS_PER_POINT;
        self.working_since = (status == Status::Busy).then_some(since);
        if status != Status::Busy || self.steps == 0 {
            let now = self.seconds();
            self.log.progress.note(now, self.worker.local_time().tick);
            if status != Status::Busy {
                self.log.spent[Use::Work as usize] += now - since;
            }
        }
        status
    }

    fn is_linked(&self) -> bool {
        self.worker.is_linked()
    }

    fn local_time(&self) -> Time {
        self.worker.local_time()
    }

    fn counters(&self) -> Counters {
        self.worker.counters()
    }
}
