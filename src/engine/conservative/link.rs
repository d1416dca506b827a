//! The sending end of a link: what is held, and whether it is time to transmit.

use super::Rule;
use crate::kernel::{Time, WorkerId};

/// A promise gets somewhere if this many like it would reach the sender's next step.
const MAX_STRIDES: u64 = 16;
/// How many promises that get nowhere an idle worker makes before it turns to GVT.
const MAX_SHUFFLES: u32 = 3;

pub struct OutLink<P> {
    pub target: WorkerId,
    pub held: Vec<(Time, P)>,
    pub promised: Time,
    pub is_asked: bool,
    /// EMSR's `s`, and the worker's count of events when it last had a turn.
    pub interval: u64,
    last_turn: u64,
    /// The worker's count of advances at the last promise, and the shuffles since it changed.
    last_advance: u64,
    shuffles: u32,
}

impl<P> OutLink<P> {
    pub fn new(target: WorkerId, rule: Rule) -> Self {
        Self {
            target,
            held: Vec::new(),
            promised: Time::ZERO,
            is_asked: false,
            interval: if let Rule::Emsr(emsr) = rule { emsr.first_interval() } else { 1 },
            last_turn: 0,
            last_advance: 0,
            shuffles: 0,
        }
    }

    /// The events until its next turn under EMSR.
    pub fn events_to_turn(&self, events: u64) -> u64 {
        self.interval.saturating_sub(events - self.last_turn)
    }

    /// Whether the rule lets it transmit, if it has anything to say.
    pub fn is_open(&self, rule: Rule, events: u64, is_blocked: bool) -> bool {
        match rule {
            Rule::ChandyMisra => true,
            Rule::Query => self.is_asked || !self.held.is_empty(),
            Rule::Passive => self.is_asked,
            Rule::Emsr(_) => is_blocked || self.events_to_turn(events) == 0,
        }
    }

    pub fn note_turn(&mut self, events: u64) {
        self.last_turn = events;
    }

    /// Whether to make a better promise with no event, or to withhold it as a crawl. `advances`
    /// rises whenever the worker evaluates or GVT moves it on, and `next` is its next step.
    pub fn admits_null(&mut self, promise: Time, advances: u64, next: Time) -> bool {
        if std::mem::replace(&mut self.last_advance, advances) != advances {
            self.shuffles = 0;
            return true;
        }
        let stride = promise.tick - self.promised.tick;
        if stride > 0 && next.tick.saturating_sub(promise.tick) / MAX_STRIDES <= stride {
            return true;
        }
        self.shuffles = (self.shuffles + 1).min(MAX_SHUFFLES + 1);
        self.shuffles <= MAX_SHUFFLES || promise == Time::NEVER
    }
}
