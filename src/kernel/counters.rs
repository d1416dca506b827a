//! What a run cost.

use serde::{Deserialize, Serialize};

/// One worker's counts, or their sum. The field names are JSON keys of `--stats`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counters {
    pub committed_events: u64,
    pub rolled_back_events: u64,
    pub rollbacks: u64,
    /// Cancelled messages that were dropped at evaluation by their serial number.
    pub stale_dropped: u64,
    pub anti_messages: u64,
    /// Transmissions between workers; a batch is one.
    pub messages: u64,
    /// Transmissions that carried events or anti-messages.
    pub event_messages: u64,
    /// Transmissions that carried a promise and no event.
    pub null_messages: u64,
}

impl std::ops::AddAssign for Counters {
    fn add_assign(&mut self, other: Self) {
        self.committed_events += other.committed_events;
        self.rolled_back_events += other.rolled_back_events;
        self.rollbacks += other.rollbacks;
        self.stale_dropped += other.stale_dropped;
        self.anti_messages += other.anti_messages;
        self.messages += other.messages;
        self.event_messages += other.event_messages;
        self.null_messages += other.null_messages;
    }
}
