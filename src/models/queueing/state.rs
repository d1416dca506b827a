//! All that changes in one worker's part of a network. A snapshot is a copy of it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use serde::{Deserialize, Serialize};

use super::lookahead::Forecast;
use super::network::{QueueId, Visit};
use super::tally::Tally;
use crate::kernel::{Random, Tick, Time};

/// The changing part of a queue.
#[derive(Clone, Copy, Debug)]
pub struct Station {
    pub id: QueueId,
    pub first_server: u32,
    pub servers: u32,
    pub random: Random,
    /// Drawn one visit early, so that the agenda need not wait for a logarithm.
    pub coming: Visit,
    pub visits: u64,
    pub service_given: Tick,
    pub tally: Tally,
}

impl Station {
    /// Its slice of [`State::free_at`], which is empty if its servers are infinite.
    #[inline]
    pub fn servers(&self) -> std::ops::Range<usize> {
        self.first_server as usize..self.first_server as usize + self.servers as usize
    }
}

/// A customer's coming arrival, packed so that it compares without a branch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Arrival(Reverse<u128>);

impl Arrival {
    /// `source` is 0, or one more than the index of the outside source that the customer is from.
    #[inline]
    pub fn new(tick: Tick, station: u32, source: u32) -> Self {
        Self(Reverse(u128::from(tick) << 64 | u128::from(station) << 32 | u128::from(source)))
    }

    #[inline]
    pub fn tick(self) -> Tick {
        (self.0.0 >> 64) as Tick
    }

    #[inline]
    pub fn station(self) -> usize {
        (self.0.0 >> 32) as u32 as usize
    }

    #[inline]
    pub fn source(self) -> Option<usize> {
        (self.0.0 as u32 as usize).checked_sub(1)
    }
}

/// A customer on its way to a station of another worker.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Transfer {
    pub due: Tick,
    pub station: u32,
}

/// The changing part of a link.
#[derive(Clone, Debug, Default)]
pub struct Outbox {
    pub bundle: Vec<Transfer>,
    /// The time of the message that carries the bundle, or carried the last one.
    pub stamp: Time,
    /// One for each feeder.
    pub forecasts: Vec<Forecast>,
}

#[derive(Clone, Debug, Default)]
pub struct State {
    pub agenda: BinaryHeap<Arrival>,
    pub stations: Vec<Station>,
    /// When each server will have served all that it has been given; rising within a station.
    pub free_at: Vec<Tick>,
    /// The streams of arrivals from outside.
    pub sources: Vec<Random>,
    pub outboxes: Vec<Outbox>,
    /// When each open bundle is to be sent, and its link.
    pub closings: BinaryHeap<Reverse<(Tick, usize)>>,
    /// The time of a message that has been handed over, until the step at that time.
    pub received: Option<Time>,
    pub period: usize,
    pub checksum: u64,
}

impl State {
    /// Unlike the derived `clone_from`, it keeps the allocations.
    pub fn copy_from(&mut self, other: &Self) {
        self.agenda.clone_from(&other.agenda);
        self.stations.clone_from(&other.stations);
        self.free_at.clone_from(&other.free_at);
        self.sources.clone_from(&other.sources);
        self.outboxes.resize_with(other.outboxes.len(), Outbox::default);
        for (outbox, other) in self.outboxes.iter_mut().zip(&other.outboxes) {
            outbox.bundle.clone_from(&other.bundle);
            outbox.forecasts.clone_from(&other.forecasts);
            outbox.stamp = other.stamp;
        }
        self.closings.clone_from(&other.closings);
        (self.received, self.period, self.checksum) =
            (other.received, other.period, other.checksum);
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.agenda.as_slice())
            + size_of_val(&self.stations[..])
            + size_of_val(&self.free_at[..])
            + size_of_val(&self.outboxes[..])
    }
}
