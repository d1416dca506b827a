//! Telling promises that get somewhere from those that crawl.
//!
//! Idle workers in a cycle raise each other's promises by their lookahead, which may be one delta at a
//! time. A promise of that kind is withheld, and the worker asks for GVT instead.

use crate::kernel::Time;

/// A promise gets somewhere if this many like it would reach the sender's next step.
const MAX_STRIDES: u64 = 16;
/// How many promises that get nowhere an idle worker makes before it turns to GVT.
const MAX_SHUFFLES: u32 = 3;

/// One link's record.
#[derive(Default)]
pub struct Crawl {
    /// The worker's count of advances at the last promise, and the shuffles since it changed.
    last_advance: u64,
    shuffles: u32,
}

impl Crawl {
    /// Whether to make a better promise with no event. `advances` rises whenever the worker evaluates
    /// or GVT moves it on, and `next` is its next step.
    pub fn admits(&mut self, (before, promise): (Time, Time), advances: u64, next: Time) -> bool {
        if std::mem::replace(&mut self.last_advance, advances) != advances {
            self.shuffles = 0;
            return true;
        }
        let stride = promise.tick - before.tick;
        if stride > 0 && next.tick.saturating_sub(promise.tick) / MAX_STRIDES <= stride {
            return true;
        }
        self.shuffles = (self.shuffles + 1).min(MAX_SHUFFLES + 1);
        self.shuffles <= MAX_SHUFFLES || promise == Time::NEVER && before != Time::NEVER
    }
}
