//! Numbering and sending messages, and cancelling those that a rollback has undone.

use rustc_hash::FxHashMap;

use super::message::{Message, Serial};
use super::scheduler::Scheduler;
use crate::kernel::{ChannelId, ObjectId, PortId, Ports, Time, Wiring, WorkerId};

/// The link of a port that stays within the worker.
const LOCAL: u32 = u32::MAX;

struct Port {
    link: u32,
    channel: ChannelId,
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

impl<P: Clone> Post<P> {
    pub fn new(wiring: &Wiring, count: Serial) -> Self {
        let link = |to: WorkerId| wiring.targets.binary_search(&to).map_or(LOCAL, |at| at as u32);
        Self {
            scheduler: Scheduler::default(),
            batches: wiring.targets.iter().map(|_| Vec::new()).collect(),
            ports: wiring
                .ports
                .iter()
                .map(|&(to, channel)| Port { link: link(to), channel, count })
                .collect(),
            owed: FxHashMap::default(),
            anti_messages: 0,
        }
    }

    /// Notes messages, in the order sent, that must be cancelled or replaced.
    pub fn owe(&mut self, undone: &[(Ports, Time)]) {
        // Backwards, so that each port is left with its earliest time.
        for &(ports, time) in undone.iter().rev() {
            self.owed.extend(ports.indices().map(|port| (PortId::new(port), time)));
        }
    }

    #[inline(always)]
    pub fn send(&mut self, ports: Ports, time: Time, payload: P) {
        if !self.owed.is_empty() {
            ports.indices().for_each(|port| self.settle(PortId::new(port), time));
        }
        self.transmit(ports, time, Some(payload));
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
        self.transmit(Ports::only(port), time, None);
    }

    #[inline(always)]
    fn transmit(&mut self, ports: Ports, time: Time, payload: Option<P>) {
        let ports = &mut self.ports[ports.indices()];
        let number = |port: &mut Port, payload| Message {
            channel: port.channel,
            serial: port.count.advance(),
            payload,
        };
        match ports {
            [port] if port.link != LOCAL => {
                self.batches[port.link as usize].push((time, number(port, payload)))
            }
            _ if self.batches.is_empty() || ports.iter().all(|port| port.link == LOCAL) => {
                self.scheduler
                    .at(time)
                    .arrived
                    .extend(ports.iter_mut().map(|port| number(port, payload.clone())));
            }
            _ => {
                for port in ports {
                    let message = number(port, payload.clone());
                    match self.batches.get_mut(port.link as usize) {
                        Some(batch) => batch.push((time, message)),
                        None => self.scheduler.at(time).arrived.push(message),
                    }
                }
            }
        }
    }

    #[inline(always)]
    pub fn wake(&mut self, object: ObjectId, time: Time) {
        if time != Time::NEVER {
            self.scheduler.at(time).wakes.push(object);
        }
    }
}
