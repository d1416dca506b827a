//! Numbering and sending messages, and cancelling those that a rollback has undone.

use rustc_hash::FxHashMap;

use super::message::{Message, Serial};
use super::scheduler::Scheduler;
use crate::kernel::{Channels, ObjectId, PortId, Time, Wiring, WorkerId, prefetch};

/// The link of a port that stays within the worker.
const LOCAL: u32 = u32::MAX;

struct Port {
    link: u32,
    channels: Channels,
    count: Serial,
}

/// Numbers messages and passes them to the scheduler or to a batch for another worker.
pub struct Post<P> {
    pub scheduler: Scheduler<P>,
    /// For each target worker.
    pub batches: Vec<Vec<(Time, Message<P>)>>,
    ports: Vec<Port>,
    /// The time from which a port's messages have been undone, and not yet cancelled.
    owed: FxHashMap<PortId, Time>,
    pub anti_messages: u64,
}

impl<P> Post<P> {
    pub fn new<I>(wiring: &Wiring<I>, count: Serial) -> Self {
        let link = |to: WorkerId| wiring.targets.binary_search(&to).map_or(LOCAL, |at| at as u32);
        Self {
            scheduler: Scheduler::default(),
            batches: wiring.targets.iter().map(|_| Vec::new()).collect(),
            ports: wiring
                .ports
                .iter()
                .map(|&(to, channels)| Port { link: link(to), channels, count })
                .collect(),
            owed: FxHashMap::default(),
            anti_messages: 0,
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, port: PortId) {
        prefetch(self.ports.as_ptr().wrapping_add(port.index()));
    }

    /// Notes messages, in the order sent, that must be cancelled or replaced.
    pub fn owe(&mut self, undone: &[(PortId, Time)]) {
        // Backwards, so that each port is left with its earliest time.
        self.owed.extend(undone.iter().rev().copied());
    }

    #[inline(always)]
    pub fn send(&mut self, port: PortId, time: Time, payload: P) -> Channels {
        if !self.owed.is_empty() {
            self.settle(port, time);
        }
        self.transmit(port, time, Some(payload));
        self.ports[port.index()].channels
    }

    /// A message that is no later than the first undone one does the anti-message's job.
    #[cold]
    fn settle(&mut self, port: PortId, time: Time) {
        if let Some(undone) = self.owed.remove(&port).filter(|&undone| undone < time) {
            self.cancel(port, undone);
        }
    }

    /// Cancels what no message has replaced.
    #[inline]
    pub fn settle_all(&mut self) {
        if self.owed.is_empty() {
            return;
        }
        let mut owed = std::mem::take(&mut self.owed);
        owed.drain().for_each(|(port, time)| self.cancel(port, time));
        self.owed = owed;
    }

    fn cancel(&mut self, port: PortId, time: Time) {
        self.anti_messages += 1;
        self.transmit(port, time, None);
    }

    #[inline(always)]
    fn transmit(&mut self, port: PortId, time: Time, payload: Option<P>) {
        let port = &mut self.ports[port.index()];
        let message = Message { channels: port.channels, serial: port.count.advance(), payload };
        if port.link == LOCAL {
            self.scheduler.at(time).arrived.push(message);
        } else {
            self.batches[port.link as usize].push((time, message));
        }
    }

    #[inline(always)]
    pub fn wake(&mut self, object: ObjectId, time: Time) {
        if time != Time::NEVER {
            let wakes = &mut self.scheduler.at(time).wakes;
            if wakes.len() == wakes.capacity() {
                // An object asks again for its wake time after every evaluation.
                wakes.dedup();
                wakes.reserve(wakes.len());
            }
            wakes.push(object);
        }
    }
}
