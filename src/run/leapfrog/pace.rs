//! Where the borders between stretches go.

use crate::kernel::{Tick, Time};
use crate::logic::Feed;

/// The head's stretch is about this much work, and more for each gate, since sketches and portraits
/// go through them all. Unit tests need many stretches in a short run.
const MIN_WORK: u64 = if cfg!(test) { 1 << 6 } else { 1 << 19 };
const WORK_PER_GATE: u64 = if cfg!(test) { 0 } else { 16 };
/// Longer stretches cost less, but the last one has no scout. So they grow with the run, to this
/// share of its work so far, and up to this many times the first.
const SHARE_OF_RUN: u64 = 12;
const MAX_GROWTH: u64 = 4;
/// A stretch that is this many times busier than planned is cut short.
const OVERRUN: u64 = 4;
/// In instants of the stimulus. With a testbench it stands for a whole stretch.
const LONGEST_WARM_UP: u32 = 256;
/// After this many failures in a row the head goes on alone for a while, and for longer each time.
const PATIENCE: u32 = 6;
const MAX_DOUBLINGS: u32 = 6;

/// A place in the run. One in the stimulus is not yet known, because it may not have been read.
#[derive(Clone)]
pub struct Border {
    /// A scout starts its cluster at this tick, or at the first instant from it on.
    pub earliest: Tick,
    warm_up: WarmUp,
}

/// How long that cluster is left to take on pending changes and recent times.
#[derive(Clone)]
enum WarmUp {
    /// Most circuits are at rest before an instant, and need none.
    Instants(u32, Feed),
    /// Nobody knows beforehand when a testbench will act.
    Ticks(Tick),
}

/// A border's two ticks. They are `Tick::MAX` if the stimulus ends first.
pub struct Location {
    pub start: Tick,
    pub check: Tick,
}

impl Border {
    pub fn locate(&self) -> Location {
        let (instants, mut feed) = match self.warm_up.clone() {
            WarmUp::Instants(instants, feed) => (instants, feed),
            WarmUp::Ticks(ticks) => {
                return Location {
                    start: self.earliest,
                    check: self.earliest.saturating_add(ticks),
                };
            }
        };
        feed.pass_until(self.earliest);
        let start = feed.next_tick();
        for _ in 0..instants {
            if feed.next_tick() != Tick::MAX {
                feed.pass_instant();
            }
        }
        Location { start, check: feed.next_tick() }
    }
}

pub struct Pace {
    shares: Vec<f64>,
    least_work: u64,
    work_so_far: u64,
    /// The ticks of the head's next stretch; 0 until some of the run has been measured.
    span: f64,
    warm_up: u32,
    successes: u32,
    failures: u32,
}

impl Pace {
    pub fn new(gates: usize, shares: Vec<f64>) -> Self {
        let least_work = MIN_WORK + WORK_PER_GATE * gates as u64;
        Self {
            shares,
            least_work,
            work_so_far: 0,
            span: 0.0,
            warm_up: 0,
            successes: 0,
            failures: 0,
        }
    }

    fn work(&self) -> u64 {
        (self.work_so_far / SHARE_OF_RUN).clamp(self.least_work, MAX_GROWTH * self.least_work)
    }

    pub fn most_work(&self) -> u64 {
        OVERRUN * self.work()
    }

    /// The work that the head should do before it next sends scouts out.
    pub fn work_alone(&self) -> Option<u64> {
        let doublings = self.failures.checked_sub(PATIENCE).map(|past| past.min(MAX_DOUBLINGS));
        let first_look = (self.span == 0.0).then_some(self.least_work / 8);
        doublings.map(|doublings| self.work() << doublings).or(first_look)
    }

    /// Notes that the head has gone from one time to another.
    pub fn measure(&mut self, from: Time, to: Time, work: u64) {
        self.work_so_far += work;
        let ticks = (to.tick - from.tick).max(1) as f64;
        self.span = ticks * (self.work() as f64 / work.max(1) as f64).min(8.0);
    }

    /// One for each scout.
    pub fn borders(&self, now: Tick, feed: &Feed, has_testbench: bool) -> Vec<Border> {
        let warm_up = if has_testbench {
            WarmUp::Ticks(
                (self.span * f64::from(self.warm_up + 2) / f64::from(LONGEST_WARM_UP)).ceil()
                    as Tick,
            )
        } else {
            WarmUp::Instants(self.warm_up, feed.clone())
        };
        let mut earliest = now;
        let border = |share: &f64| {
            earliest = earliest.saturating_add(((self.span * share) as Tick).max(1));
            Border { earliest, warm_up: warm_up.clone() }
        };
        self.shares[..self.shares.len() - 1].iter().map(border).collect()
    }

    /// Learns from the first scout's guess, if it was checked.
    pub fn judge(&mut self, is_right: Option<bool>, warm_up_work: u64) {
        if is_right == Some(true) {
            (self.successes, self.failures) = (self.successes + 1, 0);
            // The failure that asked for a long warm-up may have had another cause.
            if self.successes >= PATIENCE && warm_up_work > self.work() / 16 {
                (self.warm_up, self.successes) = (self.warm_up / 2, 0);
            }
        } else {
            (self.successes, self.failures) = (0, self.failures + 1);
            if is_right == Some(false) {
                self.warm_up = (3 * self.warm_up + 1).min(LONGEST_WARM_UP);
            } else if warm_up_work > 0 {
                self.warm_up /= 2;
            }
        }
    }
}
