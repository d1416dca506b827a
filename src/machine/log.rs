//! Where one processor's time went, and how its virtual time moved.

use serde::Serialize;

use crate::kernel::Tick;

/// A series is thinned to half when it gets this long, so a log does not grow with the run.
const MAX_POINTS: usize = 256;

/// What a processor spends time on. A thread tells only working from waiting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    Work,
    Predict,
    Save,
    RollBack,
    Send,
    Receive,
    Wait,
}

impl Use {
    pub const ALL: [Self; 7] = [
        Self::Work,
        Self::Predict,
        Self::Save,
        Self::RollBack,
        Self::Send,
        Self::Receive,
        Self::Wait,
    ];

    /// Its JSON key.
    pub fn name(self) -> &'static str {
        ["working", "predicting", "saving", "rolling_back", "sending", "receiving", "waiting"]
            [self as usize]
    }
}

/// Points of (seconds, tick), spread over the run.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[serde(transparent)]
pub struct Series {
    pub points: Vec<(f64, Tick)>,
    #[serde(skip)]
    spacing: f64,
}

impl Series {
    pub fn note(&mut self, seconds: f64, tick: Tick) {
        if self.points.last().is_some_and(|&(last, _)| seconds < last + self.spacing) {
            return;
        }
        self.points.push((seconds, tick));
        if self.points.len() >= MAX_POINTS {
            self.spacing = 2.0 * seconds / MAX_POINTS as f64;
            self.points.dedup_by(|later, kept| later.0 <= kept.0 + self.spacing);
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Log {
    /// Seconds, by [`Use`].
    pub spent: [f64; Use::ALL.len()],
    pub progress: Series,
    /// The ticks that rollbacks went back to.
    pub rollbacks: Series,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_series_stays_short_and_covers_the_whole_run() {
        let mut series = Series::default();
        (0..100_000).for_each(|tick| series.note(tick as f64, tick));
        assert!((MAX_POINTS / 4..MAX_POINTS).contains(&series.points.len()));
        assert!(series.points.windows(2).all(|pair| pair[1].1 - pair[0].1 < 2000));
        assert!(series.points[series.points.len() - 1].1 > 98_000);
    }
}
