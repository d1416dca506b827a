//! Where the borders between segments go.

use serde::{Deserialize, Serialize};

use crate::kernel::{Tick, Time};
use crate::logic::Feed;

/// Longer segments cost less, but the end of a run is shared badly. So they grow with the run, to
/// this share of its work so far, and up to this many times the first.
const SHARE_OF_RUN: u64 = 12;
const MAX_GROWTH: u64 = 4;
/// A segment that is this many times busier than planned is cut short.
const OVERRUN: u64 = 4;
/// The last lap may be stretched by this factor, rather than leave a little for another.
const MAX_STRETCH: f64 = 1.6;
/// In instants of the stimulus. With a testbench it stands for a whole segment.
const MAX_WARM_UP: u32 = 256;
/// After this many failures in a row the head backs off: it goes on alone, for longer each time.
const MAX_FAILURES: u32 = 6;
const MAX_DOUBLINGS: u32 = 6;

/// The sizes of a time-parallel run's pieces of work, in events.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Limits {
    /// The head's segment is at least this long, and longer for each gate, since taking and comparing
    /// states goes through them all.
    pub segment_work: u64,
    pub segment_work_per_gate: u64,
    /// What a worker does between two looks at its packets.
    pub slice: u64,
    /// Whether the head reads a lap ahead in the stimulus, to fit the last lap to the end of the run.
    pub reads_ahead: bool,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            segment_work: 1 << 19,
            segment_work_per_gate: 16,
            slice: 1 << 13,
            reads_ahead: false,
        }
    }
}

impl Limits {
    /// For a ring of so many workers. In a long one, the last has a small share of a lap, and takes as
    /// long to start as the first. And a lap that the end of the run cuts short wastes them all.
    fn for_ring(self, workers: usize) -> Self {
        let segment_work_per_gate = self.segment_work_per_gate * (workers as u64 / 2).clamp(1, 8);
        Self { segment_work_per_gate, reads_ahead: workers > 2, ..self }
    }
}

/// How a lap is shared out.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Schedule {
    /// The length of each segment, as a share of the head's. There are at least two, and workers
    /// beyond their number stay out of the ring.
    pub shares: Vec<f64>,
    pub limits: Limits,
}

impl Schedule {
    pub fn new(shares: Vec<f64>, limits: Limits) -> Self {
        Self { limits: limits.for_ring(shares.len()), shares }
    }
}

/// A place in the run. One in the stimulus is not yet known, because it may not have been read.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Border {
    /// A speculator starts its cluster at this tick, or at the first instant from it on.
    pub earliest: Tick,
    warm_up: WarmUp,
}

/// How long that cluster is left to take on pending changes and recent times.
#[derive(Clone, Copy, Serialize, Deserialize)]
enum WarmUp {
    /// Most circuits are at rest before an instant, and need none.
    Instants(u32),
    /// Nobody knows beforehand when a testbench will act.
    Ticks(Tick),
}

/// A border's two ticks. They are `Tick::MAX` if the stimulus ends first.
#[derive(Clone, Copy)]
pub struct Location {
    pub start: Tick,
    pub check: Tick,
}

impl Border {
    /// `feed` is not beyond the border.
    pub fn locate(self, feed: &Feed) -> Location {
        match self.warm_up {
            WarmUp::Ticks(ticks) => {
                Location { start: self.earliest, check: self.earliest.saturating_add(ticks) }
            }
            WarmUp::Instants(instants) => {
                let mut feed = feed.clone();
                feed.pass_until(self.earliest);
                let start = feed.next_tick();
                for _ in 0..instants {
                    feed.pass_until(feed.next_tick().saturating_add(1));
                }
                Location { start, check: feed.next_tick() }
            }
        }
    }
}

/// What became of a guess.
#[derive(Clone, Copy)]
pub enum Verdict {
    Right { warm_up_work: u64 },
    Wrong,
    Late,
}

/// What the run so far says about the next lap. It travels with the baton.
#[derive(Serialize, Deserialize)]
pub struct Pace {
    min_work: u64,
    /// About what one worker has done since the start.
    work_so_far: u64,
    /// The ticks of the head's next segment; 0 until some of the run has been measured.
    span: f64,
    /// Where the present measurement began, the work since, and the most of that by one worker.
    start: Tick,
    lap_work: u64,
    longest_segment: u64,
    warm_up: u32,
    successes: u32,
    failures: u32,
}

impl Pace {
    pub fn new(gates: usize, limits: Limits, now: Time) -> Self {
        Self {
            min_work: limits.segment_work + limits.segment_work_per_gate * gates as u64,
            work_so_far: 0,
            span: 0.0,
            start: now.tick,
            lap_work: 0,
            longest_segment: 0,
            warm_up: 0,
            successes: 0,
            failures: 0,
        }
    }

    fn work(&self) -> u64 {
        (self.work_so_far / SHARE_OF_RUN).clamp(self.min_work, MAX_GROWTH * self.min_work)
    }

    /// The most that anyone spends on one segment.
    pub fn max_work(&self) -> u64 {
        OVERRUN * self.work()
    }

    /// The work that the head should do before it opens the next lap.
    pub fn work_alone(&self) -> u64 {
        match self.failures.checked_sub(MAX_FAILURES) {
            Some(past) => self.work() << past.min(MAX_DOUBLINGS),
            None if self.span == 0.0 => self.min_work / 8,
            None => 0,
        }
    }

    /// Notes committed work of one worker.
    pub fn note_work(&mut self, work: u64) {
        self.lap_work += work;
        self.longest_segment = self.longest_segment.max(work);
    }

    /// Fits the segments to the work that has been noted on the way to `now`.
    pub fn measure(&mut self, now: Tick) {
        self.work_so_far += std::mem::take(&mut self.longest_segment);
        let ticks = (now - std::mem::replace(&mut self.start, now)).max(1) as f64;
        let work = std::mem::take(&mut self.lap_work).max(1) as f64;
        self.span = ticks * (self.work() as f64 / work).min(8.0);
    }

    /// Has the lap end with the run, if that ends about then or sooner.
    pub fn fit_to_end(&mut self, shares: &[f64], now: Tick, feed: &Feed) {
        let lap = shares.iter().sum::<f64>();
        let reach = now.saturating_add((MAX_STRETCH * lap * self.span) as Tick);
        let mut feed = feed.clone();
        feed.pass_until(reach);
        if let Some(end) = feed.known_end().filter(|&end| end < reach) {
            self.span = end.saturating_sub(now).max(1) as f64 / lap;
        }
    }

    /// One for each speculator.
    pub fn borders(&self, shares: &[f64], now: Tick, has_testbench: bool) -> Vec<Border> {
        let warm_up = if has_testbench {
            let share = f64::from(self.warm_up + 2) / f64::from(MAX_WARM_UP);
            WarmUp::Ticks((self.span * share).ceil() as Tick)
        } else {
            WarmUp::Instants(self.warm_up)
        };
        let mut earliest = now;
        let border = |share: &f64| {
            earliest = earliest.saturating_add(((self.span * share) as Tick).max(1));
            Border { earliest, warm_up }
        };
        shares[..shares.len() - 1].iter().map(border).collect()
    }

    pub fn learn(&mut self, verdict: Verdict) {
        match verdict {
            Verdict::Right { warm_up_work } => {
                (self.successes, self.failures) = (self.successes + 1, 0);
                // The failure that asked for a long warm-up may have had another cause.
                if self.successes >= MAX_FAILURES && warm_up_work > self.work() / 16 {
                    (self.warm_up, self.successes) = (self.warm_up / 2, 0);
                }
            }
            Verdict::Wrong => self.fail((3 * self.warm_up + 1).min(MAX_WARM_UP)),
            Verdict::Late => self.fail(self.warm_up / 2),
        }
    }

    fn fail(&mut self, warm_up: u32) {
        (self.warm_up, self.successes, self.failures) = (warm_up, 0, self.failures + 1);
    }
}
