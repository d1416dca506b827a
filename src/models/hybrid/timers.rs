//! Things that are to happen at given times.

use std::collections::BTreeMap;

/// Equal times keep the order in which they were set.
#[derive(Debug)]
pub struct Timers<T> {
    /// The bits of a time that is not negative rise with it.
    pending: BTreeMap<(u64, u64), T>,
    count: u64,
}

impl<T> Timers<T> {
    pub fn new() -> Self {
        Self { pending: BTreeMap::new(), count: 0 }
    }

    pub fn set(&mut self, time: f64, item: T) {
        self.count += 1;
        self.pending.insert((time.abs().to_bits(), self.count), item);
    }

    /// Infinite if there is none.
    pub fn next_time(&self) -> f64 {
        self.pending.first_key_value().map_or(f64::INFINITY, |(&(bits, _), _)| f64::from_bits(bits))
    }

    pub fn pop(&mut self) -> Option<T> {
        self.pending.pop_first().map(|(_, item)| item)
    }
}
