//! A processor of the ring. Each is a slave, and the first is the master too.

use std::collections::VecDeque;

use super::Setup;
use super::master::{Inspector, Master};
use super::message::{Message, Order};
use super::slave::Slave;
use crate::kernel::{Activity, Counters, Flow, Status, Time, Transport, Worker, WorkerId};
use crate::models::Report;
use crate::source::Result;

pub struct Processor<'a> {
    me: usize,
    count: usize,
    slave: Slave<'a>,
    master: Option<Master<'a>>,
    /// What this processor has sent to itself.
    own: VecDeque<Message>,
    orders: Vec<(usize, Order)>,
    counters: Counters,
}

impl<'a> Processor<'a> {
    pub fn ring(setup: &'a Setup<'a>, inspector: &'a mut Inspector<'a>) -> Vec<Self> {
        let count = setup.assignment.processors;
        let slaves: Vec<Slave> = (0..count).map(|me| Slave::new(setup, me)).collect();
        let mut master = Some(Master::new(setup, slaves.iter().map(Slave::first), inspector));
        let processor = |(me, slave)| Self {
            me,
            count,
            slave,
            master: master.take(),
            own: VecDeque::new(),
            orders: Vec::new(),
            counters: Counters::default(),
        };
        slaves.into_iter().enumerate().map(processor).collect()
    }

    /// The report of a ring that has finished.
    pub fn report(ring: Vec<Self>) -> Result<Report> {
        let master = ring.into_iter().find_map(|processor| processor.master);
        master.expect("a ring has a master").finish()
    }

    fn send(&mut self, to: usize, message: Message, transport: &mut impl Transport<Message>) {
        if to == self.me {
            self.own.push_back(message);
        } else {
            self.counters.messages += 1;
            transport.send(WorkerId::new(to), message);
        }
    }

    fn command(&mut self, transport: &mut impl Transport<Message>) -> Flow {
        let Some(master) = &mut self.master else { return Flow::Continue };
        let (flow, round) = (master.command(&mut self.orders), master.round);
        if flow == Flow::Stop {
            (1..self.count).for_each(|slave| self.send(slave, Message::End, transport));
            return flow;
        }
        while let Some((slave, order)) = self.orders.pop() {
            self.send(slave, Message::Order(round, order), transport);
        }
        flow
    }
}

impl Worker for Processor<'_> {
    type Packet = Message;

    fn step(&mut self, transport: &mut impl Transport<Message>) -> Status {
        if self.command(transport) == Flow::Stop {
            return Status::Finished;
        }
        let own = self.own.pop_front().map(|message| (WorkerId::new(self.me), message));
        match own.or_else(|| transport.receive()) {
            None => return Status::Idle,
            Some((_, Message::End)) => return Status::Finished,
            Some((from, Message::Answer(answer))) => {
                transport.charge(Activity::Evaluate(1));
                if let Some(master) = &mut self.master {
                    master.hear(from.index(), answer);
                }
            }
            Some((_, Message::Order(round, order))) => {
                let (answer, passing) = self.slave.obey(round, order);
                transport.charge(Activity::Evaluate(answer.load + answer.forwarded));
                self.counters.committed_events += answer.executed;
                if !passing.is_empty() {
                    let next = (self.me + 1) % self.count;
                    self.send(next, Message::Order(round, Order::Carry(passing)), transport);
                }
                self.send(0, Message::Answer(answer), transport);
            }
        }
        Status::Busy
    }

    fn local_time(&self) -> Time {
        Time::at(self.slave.round.tick)
    }

    fn counters(&self) -> Counters {
        self.counters
    }
}
