//! Ending a parallel run early, with every part at the same point, so that it can go on another way.
//!
//! To a protocol it looks as if the model had no steps from some tick on. So it commits all that came
//! before and finishes as usual, and needs no rules of its own for this.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::kernel::{Collector, Flow, Outgoing, Process, Progress, Promise, Tick, Time, WorkerId};

/// What the parts of one run share.
pub struct Halt {
    tick: AtomicU64,
    /// The collector has ended the run for good.
    is_stopped: AtomicBool,
}

impl Halt {
    pub fn none_yet() -> Self {
        Self { tick: Tick::MAX.into(), is_stopped: false.into() }
    }

    /// No worker is in a step, and none has reached the tick.
    pub fn call(&self, tick: Tick) {
        self.tick.store(tick, Relaxed);
    }

    /// Once the protocol has finished: the tick from which the run must go on, if it must.
    pub fn resumption(&self) -> Option<Tick> {
        Some(self.tick.load(Relaxed))
            .filter(|&it| it != Tick::MAX && !self.is_stopped.load(Relaxed))
    }

    /// Puts a process or a collector under it.
    pub fn over<'a, T: ?Sized>(&'a self, inner: &'a mut T) -> Halting<'a, T> {
        Halting { halt: self, inner }
    }

    fn limit(&self, time: Time) -> Time {
        match self.tick.load(Relaxed) {
            Tick::MAX => time,
            tick => time.min(Time::at(tick)),
        }
    }

    fn hide(&self, time: Time) -> Time {
        if time.tick < self.tick.load(Relaxed) { time } else { Time::NEVER }
    }
}

pub struct Halting<'a, T: ?Sized> {
    halt: &'a Halt,
    inner: &'a mut T,
}

impl<O, C: Collector<O> + ?Sized> Collector<O> for Halting<'_, C> {
    fn accept(&mut self, from: WorkerId, output: O, through: Time) -> Flow {
        let flow = self.inner.accept(from, output, self.halt.limit(through));
        self.halt.is_stopped.fetch_or(flow == Flow::Stop, Relaxed);
        flow
    }
}

impl<P: Process> Process for Halting<'_, P> {
    type Payload = P::Payload;
    type Snapshot = P::Snapshot;
    type Output = P::Output;

    fn sources(&self) -> &[WorkerId] {
        self.inner.sources()
    }

    fn targets(&self) -> &[WorkerId] {
        self.inner.targets()
    }

    fn payload_bytes(payload: &P::Payload) -> usize {
        P::payload_bytes(payload)
    }

    fn next_time(&self) -> Time {
        self.halt.hide(self.inner.next_time())
    }

    /// The model's messages stay within their tick, so a later one is from a step that was undone.
    fn receive(&mut self, time: Time, payload: &P::Payload) {
        if self.halt.hide(time) != Time::NEVER {
            self.inner.receive(time, payload);
        }
    }

    fn advance(
        &mut self,
        limit: Time,
        budget: u64,
        sent: &mut Vec<Outgoing<P::Payload>>,
        output: &mut P::Output,
    ) -> Progress {
        self.inner.advance(self.halt.limit(limit), budget, sent, output)
    }

    fn promise(&mut self, link: usize, earliest_input: Time) -> Promise {
        let Promise { certain, likely } = self.inner.promise(link, earliest_input);
        Promise { certain: self.halt.hide(certain), likely: self.halt.hide(likely) }
    }

    fn sees_far(&self) -> bool {
        self.inner.sees_far()
    }

    fn can_roll_back(&self) -> bool {
        self.inner.can_roll_back()
    }

    fn save(&self, spare: Option<P::Snapshot>) -> P::Snapshot {
        self.inner.save(spare)
    }

    fn restore(&mut self, snapshot: &P::Snapshot) {
        self.inner.restore(snapshot);
    }

    fn snapshot_bytes(&self) -> usize {
        self.inner.snapshot_bytes()
    }
}
