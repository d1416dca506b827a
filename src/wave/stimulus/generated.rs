//! Stimulus that needs no file.

use crate::kernel::{Random, Tick};
use crate::logic::{Drive, Stimulus};
use crate::netlist::flat::NetId;
use crate::source::Result;

/// A clock.
pub struct Toggle {
    net: NetId,
    half_period: Tick,
    edges: u64,
}

impl Toggle {
    pub fn new(net: NetId, half_period: Tick) -> Self {
        Self { net, half_period, edges: 0 }
    }
}

impl Stimulus for Toggle {
    fn next_instant(&mut self, drives: &mut Vec<Drive>) -> Result<Option<Tick>> {
        let tick = self.edges.checked_mul(self.half_period).filter(|&tick| tick < Tick::MAX);
        drives.extend(tick.map(|_| Drive { net: self.net, value: (self.edges % 2 == 1).into() }));
        self.edges += 1;
        Ok(tick)
    }
}

/// A fair coin for each net in each period. The last instant, at `end`, drives nothing.
pub struct RandomVectors {
    nets: Vec<NetId>,
    random: Random,
    period: Tick,
    next: Option<Tick>,
    end: Tick,
}

impl RandomVectors {
    /// `end` is a multiple of `period`.
    pub fn new(nets: Vec<NetId>, seed: u64, period: Tick, end: Tick) -> Self {
        Self { nets, random: Random::new(seed), period, next: Some(0), end }
    }
}

impl Stimulus for RandomVectors {
    fn next_instant(&mut self, drives: &mut Vec<Drive>) -> Result<Option<Tick>> {
        let now = self.next.take();
        if let Some(now) = now.filter(|&now| now < self.end) {
            for nets in self.nets.chunks(64) {
                let coins = self.random.bits();
                let drive = |(at, &net)| Drive { net, value: (coins >> at & 1 == 1u64).into() };
                drives.extend(nets.iter().enumerate().map(drive));
            }
            self.next = Some(now + self.period);
        }
        Ok(now)
    }
}
