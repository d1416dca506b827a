//! A model's own unit of time, as whole ticks, so that no engine can round differently.

use crate::kernel::Tick;
use crate::source::{Error, Result};

const TICKS_PER_UNIT: f64 = 1e9;
/// The least mean time that rounding to ticks does not distort.
pub const SHORTEST: f64 = 1e-6;
const LONGEST_RUN: f64 = 1e9;

/// Rounds to the nearest tick. A huge time becomes one that just outlasts any run.
#[inline]
pub fn ticks(units: f64) -> Tick {
    // The signed conversion is the quick one.
    (units * TICKS_PER_UNIT + 0.5).min(2.0 * LONGEST_RUN * TICKS_PER_UNIT) as i64 as Tick
}

pub fn units(ticks: f64) -> f64 {
    ticks / TICKS_PER_UNIT
}

pub fn run_length(until: f64) -> Result<Tick> {
    if (SHORTEST..=LONGEST_RUN).contains(&until) {
        return Ok(ticks(until));
    }
    Err(Error::new(format!("a run lasts from {SHORTEST} to {LONGEST_RUN} time units, not {until}")))
}
