//! A testbench whose every step depends on all that it has seen.

use crate::kernel::{Random, Tick, Time};
use crate::logic::{Behaviour, Drive, Notice};
use crate::netlist::Logic;
use crate::netlist::flat::NetId;

#[derive(Clone)]
pub struct Echo {
    /// The first is a clock.
    pub outputs: Vec<NetId>,
    pub reads: Vec<(NetId, bool)>,
    pub values: Vec<Logic>,
    pub half_period: Tick,
    pub edges: u64,
    pub last_edge: u64,
    /// It answers at most once a tick, so that it makes no zero-delay loop.
    pub answered: Option<Tick>,
}

impl Behaviour for Echo {
    fn reads(&self) -> Vec<(NetId, bool)> {
        self.reads.clone()
    }

    fn notice_change(&mut self, _: Time, read: usize, value: Logic) -> bool {
        self.values[read] = value;
        self.reads[read].1 && self.edges <= self.last_edge
    }

    fn next_time(&self) -> Time {
        if self.edges > self.last_edge {
            Time::NEVER
        } else {
            Time::at(self.edges * self.half_period)
        }
    }

    fn replica(&self) -> Option<Box<dyn Behaviour>> {
        Some(Box::new(self.clone()))
    }

    fn step(&mut self, now: Time, drives: &mut Vec<Drive>, notices: &mut Vec<Notice>) {
        let seen = self
            .values
            .iter()
            .fold(now.tick, |hash, &value| Random::stream(hash, value as u64).bits());
        notices.push(Notice::Print(format!("{seen:x} at {now:?}")));
        if now == self.next_time() {
            drives.push(Drive { net: self.outputs[0], value: Logic::from(self.edges % 2 == 1) });
            self.edges += 1;
            if self.edges > self.last_edge {
                notices.push(Notice::Finish);
            }
        }
        if self.answered.replace(now.tick) != Some(now.tick) {
            let data = self.outputs.iter().enumerate().skip(1);
            drives.extend(
                data.map(|(bit, &net)| Drive { net, value: Logic::from(seen >> bit & 1 == 1) }),
            );
        }
    }
}
