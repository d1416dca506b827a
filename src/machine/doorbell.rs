//! Putting idle threads to sleep without losing the news that should wake them.
//!
//! News is published first and the bell rung after; a sleeper looks for news after every ring. The
//! flag can be relaxed because a ring orders it. `tests/doorbell.rs` checks this file with loom,
//! by giving it other primitives.

use super::sync::{AtomicBool, Ordering, Parker, Unparker};

/// A bell for each thread, and the signal for all of them to stop.
pub struct Doorbells {
    bells: Vec<Unparker>,
    are_closed: AtomicBool,
}

/// One thread's end of its bell.
pub struct Sleeper(Parker);

impl Doorbells {
    pub fn new(threads: usize) -> (Self, Vec<Sleeper>) {
        let sleepers: Vec<Sleeper> = (0..threads).map(|_| Sleeper(Parker::new())).collect();
        let bells = sleepers.iter().map(|sleeper| sleeper.0.unparker().clone()).collect();
        (Self { bells, are_closed: AtomicBool::new(false) }, sleepers)
    }

    pub fn ring(&self, thread: usize) {
        self.bells[thread].unpark();
    }

    pub fn close(&self) {
        self.are_closed.store(true, Ordering::Relaxed);
        self.bells.iter().for_each(Unparker::unpark);
    }

    pub fn are_closed(&self) -> bool {
        self.are_closed.load(Ordering::Relaxed)
    }

    /// Returns when there is news, or the bells are closed.
    pub fn sleep(&self, sleeper: &Sleeper, has_news: impl Fn() -> bool) {
        while !has_news() && !self.are_closed() {
            sleeper.0.park();
        }
    }
}
