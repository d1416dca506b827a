//! The timing wheel, in the form that suits the circuit's delays.

use super::chains::Chains;
use super::lists::Lists;
use crate::kernel::Tick;

/// A wheel with more slots has few gates in each.
const MAX_DENSE_SLOTS: usize = 256;

/// What the inner loop needs of either form. A slot is a tick, modulo the number of slots.
pub trait Slots {
    const IS_SPARSE: bool;

    /// A power of two.
    fn count(&self) -> usize;
    fn first_from(&self, slot: usize) -> Option<usize>;
    /// Gives a function that adds a gate at a tick, and returns its slot.
    fn adder(&mut self) -> impl FnMut(Tick, u32) -> u16;
    /// Empties a slot into `sink`.
    fn pour(&mut self, slot: usize, sink: impl Sink);

    #[inline(always)]
    fn slot_of(&self, tick: Tick) -> usize {
        tick as usize & (self.count() - 1)
    }

    /// The first tick from `now` on that has an entry, or `Tick::MAX`.
    #[inline(always)]
    fn next_tick(&self, now: Tick) -> Tick {
        let slot = self.slot_of(now);
        match self.first_from(slot) {
            Some(found) => now + (found - slot) as Tick,
            None => (self.first_from(0))
                .map_or(Tick::MAX, |found| now + (found + self.count() - slot) as Tick),
        }
    }
}

/// Takes all the gates of a slot.
pub trait Sink {
    fn take(self, gates: impl Iterator<Item = u32>);
}

impl Slots for Lists {
    const IS_SPARSE: bool = false;

    #[inline(always)]
    fn count(&self) -> usize {
        self.count()
    }

    #[inline(always)]
    fn first_from(&self, slot: usize) -> Option<usize> {
        self.first_from(slot)
    }

    #[inline(always)]
    fn adder(&mut self) -> impl FnMut(Tick, u32) -> u16 {
        let mut filler = self.filler();
        #[inline(always)]
        move |tick, gate| filler.push(tick as usize, gate) as u16
    }

    #[inline(always)]
    fn pour(&mut self, slot: usize, sink: impl Sink) {
        sink.take(self.get(slot).iter().copied());
        self.empty(slot);
    }
}

impl Slots for Chains {
    const IS_SPARSE: bool = true;

    #[inline(always)]
    fn count(&self) -> usize {
        self.count()
    }

    #[inline(always)]
    fn first_from(&self, slot: usize) -> Option<usize> {
        self.first_from(slot)
    }

    #[inline(always)]
    fn adder(&mut self) -> impl FnMut(Tick, u32) -> u16 {
        #[inline(always)]
        move |tick, gate| {
            let slot = self.slot_of(tick);
            self.push(slot, gate);
            slot as u16
        }
    }

    #[inline(always)]
    fn pour(&mut self, slot: usize, sink: impl Sink) {
        sink.take(self.drain(slot));
    }
}

pub enum Wheel {
    Dense(Lists),
    Sparse(Chains),
}

impl Wheel {
    pub fn new(slots: usize) -> Self {
        if slots <= MAX_DENSE_SLOTS {
            Self::Dense(Lists::new(slots))
        } else {
            Self::Sparse(Chains::new(slots))
        }
    }

    #[inline]
    pub fn count(&self) -> usize {
        match self {
            Self::Dense(lists) => lists.count(),
            Self::Sparse(chains) => chains.count(),
        }
    }

    pub fn is_empty(&self) -> bool {
        match self {
            Self::Dense(lists) => lists.is_empty(),
            Self::Sparse(chains) => chains.is_empty(),
        }
    }

    /// Returns the slot.
    #[inline(always)]
    pub fn add(&mut self, due: Tick, gate: u32) -> u16 {
        match self {
            Self::Dense(lists) => lists.adder()(due, gate),
            Self::Sparse(chains) => chains.adder()(due, gate),
        }
    }

    #[inline(always)]
    pub fn next_tick(&self, now: Tick) -> Tick {
        match self {
            Self::Dense(lists) => lists.next_tick(now),
            Self::Sparse(chains) => chains.next_tick(now),
        }
    }

    pub fn save(&self, entries: &mut Vec<(usize, u32)>) {
        entries.clear();
        match self {
            Self::Dense(lists) => entries.extend(lists.entries()),
            Self::Sparse(chains) => entries.extend(chains.entries()),
        }
    }

    pub fn restore(&mut self, entries: &[(usize, u32)]) {
        match self {
            Self::Dense(lists) => lists.clear(),
            Self::Sparse(chains) => *chains = Chains::new(chains.count()),
        }
        for &(slot, gate) in entries {
            self.add(slot as Tick, gate);
        }
    }
}
