//! The receiver's statistics, by which EMSR finds each link's interval.

use serde::{Deserialize, Serialize};

use crate::kernel::Tick;

/// A share of fewer transmissions than this says too little, so the period goes on.
const MIN_SAMPLE: u32 = 16;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Emsr {
    /// The events between two transmissions on a link, at first and at least.
    pub start: u64,
    pub floor: u64,
    /// A receiver asks for more if a greater share of a link's transmissions ended a wait.
    pub threshold: f64,
    /// Statistics are taken this many times a run, until the interval has settled.
    pub periods: u64,
}

impl Default for Emsr {
    fn default() -> Self {
        Self::DEFAULT
    }
}

impl Emsr {
    pub const DEFAULT: Self = Self { start: 1024, floor: 8, threshold: 0.1, periods: 1000 };

    pub(super) fn first_interval(self) -> u64 {
        self.start.max(self.floor)
    }

    pub(super) fn halve(self, interval: u64) -> u64 {
        (interval / 2).max(self.floor)
    }
}

/// The interval that a link had at the end of a run. The field names are JSON keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LinkInterval {
    pub from: u32,
    pub to: u32,
    pub s: u64,
}

/// What a receiver has seen of one link.
#[derive(Clone, Debug)]
pub struct WaitStatistics {
    settings: Emsr,
    period: Tick,
    period_end: Tick,
    /// The sender's interval, once it has had every request.
    interval: u64,
    received: u32,
    ended_waits: u32,
    is_settled: bool,
}

impl WaitStatistics {
    /// In a run of unknown length, a period is just long enough for a sample.
    pub fn new(settings: Emsr, last_tick: Option<Tick>) -> Self {
        let period = last_tick.unwrap_or(0) / settings.periods.max(1);
        let interval = settings.first_interval();
        let is_settled = interval == settings.floor;
        Self {
            settings,
            period,
            period_end: period,
            interval,
            received: 0,
            ended_waits: 0,
            is_settled,
        }
    }

    /// Counts a transmission, and says whether to ask for more.
    pub fn note(&mut self, has_ended_wait: bool, now: Tick) -> bool {
        if self.is_settled {
            return false;
        }
        self.received = self.received.saturating_add(1);
        self.ended_waits = self.ended_waits.saturating_add(has_ended_wait.into());
        if now < self.period_end || self.received < MIN_SAMPLE {
            return false;
        }
        let share = f64::from(self.ended_waits) / f64::from(self.received);
        let wants_more = share > self.settings.threshold;
        (self.received, self.ended_waits) = (0, 0);
        self.period_end = now.saturating_add(self.period);
        self.interval = self.settings.halve(self.interval);
        self.is_settled = !wants_more || self.interval == self.settings.floor;
        wants_more
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The ticks of the requests, with one transmission a tick.
    fn requests(last_tick: Option<Tick>, ends_wait: impl Fn(Tick) -> bool) -> Vec<Tick> {
        let mut statistics = WaitStatistics::new(Emsr::DEFAULT, last_tick);
        (1..2000).filter(|&tick| statistics.note(ends_wait(tick), tick)).collect()
    }

    #[test]
    fn asks_every_thousandth_of_the_run_until_the_floor() {
        assert_eq!(requests(Some(100_000), |_| true), [100, 200, 300, 400, 500, 600, 700]);
        assert_eq!(requests(None, |_| true)[..2], [16, 32]);
    }

    #[test]
    fn settles_for_good_once_a_tenth_or_less_end_a_wait() {
        let ends_wait = |tick| !(201..=300).contains(&tick) || tick % 10 == 0;
        assert_eq!(requests(Some(100_000), ends_wait), [100, 200]);
    }
}
