//! What sweeping costs and gains, in events' worth of the event engine's time.
//!
//! The costs come from a model and not from a clock, so one worker makes the same choices in every run.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::logic::Instructions;
use crate::logic::sweep::{Effort, Hindrance, Setback};

/// Every threshold of the engine. Work is counted in events.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    /// Whether `auto` tries it.
    pub is_tried: bool,
    /// Whether it sweeps whatever that costs.
    pub is_reckless: bool,
    /// A window aims at so many events, and more for each busy gate, but at no more than the last. The
    /// longer it is, the less each gate's overhead counts, and the worse it fits the cache.
    pub window_events: u64,
    pub window_events_per_gate: u64,
    pub max_window_events: u64,
    /// Each worker has memory for a window, so there are no more than have this many events in all.
    pub max_events_at_once: u64,
    /// The first guess of a spell has so many changes, and each may be so many times the one before.
    pub first_guess: usize,
    pub growth: usize,
    /// After more rounds than these it may only be twice as large: wrong values, unlike wrong times,
    /// take more rounds the longer the window is.
    pub max_calm_rounds: u64,
    /// The work between two spells, and more for each gate.
    pub min_wait: u64,
    pub min_wait_per_gate: u64,
    /// After a spell that lost time, the wait is this many times the loss, and as many times
    /// that for each loss just before it.
    pub back_off: u64,
    /// About what compiling and the first windows cost, and more for each gate.
    pub min_run: u64,
    pub min_run_per_gate: u64,
    /// After so many spells in a row that lost time, other ways of using the workers are tried.
    pub max_losses: u32,
    /// With fewer observed nets, sorting their changes by time is cheaper than making a batch.
    pub min_batch_signals: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            is_tried: true,
            is_reckless: false,
            window_events: 1 << 20,
            window_events_per_gate: 48,
            max_window_events: 1 << 23,
            max_events_at_once: 1 << 26,
            first_guess: 1 << 8,
            growth: 8,
            max_calm_rounds: 4,
            min_wait: 1 << 13,
            min_wait_per_gate: 1,
            back_off: 16,
            min_run: 1 << 18,
            min_run_per_gate: 16,
            max_losses: 3,
            min_batch_signals: 1000,
        }
    }
}

impl Limits {
    pub(super) fn window_events(&self, gates: usize) -> u64 {
        (self.window_events + self.window_events_per_gate * gates as u64)
            .min(self.max_window_events)
    }

    pub fn workers(&self, offered: usize, gates: usize) -> usize {
        offered.min((self.max_events_at_once / self.window_events(gates).max(1)).max(2) as usize)
    }

    pub(super) fn min_wait(&self, gates: usize) -> u64 {
        self.min_wait + self.min_wait_per_gate * gates as u64
    }

    pub(super) fn wait_after(&self, loss: u64, earlier_losses: u32) -> u64 {
        loss.saturating_mul(self.back_off.saturating_pow(1 + earlier_losses))
    }

    pub(super) fn min_run(&self, gates: usize) -> u64 {
        self.min_run + self.min_run_per_gate * gates as u64
    }
}

/// Moving the state to the predictor and back to the event engine.
pub const START_COST_PER_GATE: u64 = 2;

/// In hundredths of an event.
const LOOK_COST: u64 = 8;
const EVALUATION_COST: u64 = 120;

/// The gates that a window must be long enough for, with room for more of them to begin to move.
pub fn busy_gates(effort: Effort) -> usize {
    (2 * effort.evaluations + effort.looks * LOOK_COST / EVALUATION_COST) as usize
}

pub fn cost(effort: Effort, instructions: Instructions) -> u64 {
    let change = if instructions == Instructions::Portable { 30 } else { 8 };
    let Effort { looks, evaluations, changes, slow_changes, .. } = effort;
    (LOOK_COST * looks + EVALUATION_COST * evaluations + change * changes + 40 * slow_changes) / 100
}

/// What became of sweeping. The field names are JSON keys of `--stats`.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Report {
    /// The events that windows committed, and their share of all.
    pub events: u64,
    pub share: f64,
    pub windows: u64,
    #[serde(skip)]
    pub workers: usize,
    /// Windows that were swept again, because they had been started from a wrong state.
    pub restarts: u64,
    /// How often the event engine took over, for each reason.
    pub fallbacks: BTreeMap<Setback, u64>,
    /// Why it never began, if there is more to say than that the run was short.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hindrance: Option<Hindrance>,
}

impl Report {
    /// A line for the summary of a run.
    pub fn explain(&self) -> String {
        let mut text = format!("swept {:.1}% of the events", 100.0 * self.share);
        let counts =
            self.fallbacks.iter().map(|(setback, count)| format!("{} ({count})", setback.name()));
        let counts: Vec<String> = counts.collect();
        if let Some(hindrance) = self.hindrance {
            text += &format!(", because {}", hindrance.explain());
        } else if !counts.is_empty() {
            text += &format!("; the event engine took over for: {}", counts.join(", "));
        }
        text
    }
}
