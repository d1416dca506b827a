//! How far apart snapshots are.
//!
//! With snapshots of cost `s` every `d` of work, and a rollback every `r`, saving takes a share
//! `s / d` of the time and coasting forward `d / 2r`. Their sum is least at `d = sqrt(2 s r)`.

/// Snapshots are at most this many times their own cost apart.
const WIDEST: u64 = 64;
/// Until it knows better, it expects a rollback after this many times the cost of a snapshot.
const FIRST_GAP: u64 = 32;
/// The latest gap between rollbacks counts for one part in this many of their mean.
const SMOOTHING: u64 = 4;

pub struct Spacing {
    save_cost: u64,
    mean_gap: u64,
    /// The work since the last rollback.
    gap: u64,
}

impl Spacing {
    pub fn new(save_cost: u64) -> Self {
        Self { save_cost, mean_gap: FIRST_GAP * save_cost, gap: 0 }
    }

    /// The work from one snapshot to the next.
    #[inline]
    pub fn work(&self) -> u64 {
        let best = (2 * self.save_cost).saturating_mul(self.mean_gap.max(self.gap)).isqrt();
        best.min(WIDEST * self.save_cost)
    }

    #[inline]
    pub fn note_work(&mut self, work: u64) {
        self.gap += work;
    }

    pub fn note_rollback(&mut self) {
        self.mean_gap =
            ((SMOOTHING - 1) * self.mean_gap + std::mem::take(&mut self.gap)) / SMOOTHING;
    }
}
