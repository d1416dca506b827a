//! The sending end of a link: what is held, and whether it is time to transmit.

use super::Rule;
use crate::engine::crawl::Crawl;
use crate::kernel::{Time, WorkerId};

pub struct OutLink<P> {
    pub target: WorkerId,
    pub held: Vec<(Time, P)>,
    pub promised: Time,
    pub is_asked: bool,
    /// EMSR's `s`, and the worker's count of events when it last had a turn.
    pub interval: u64,
    last_turn: u64,
    pub crawl: Crawl,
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
            crawl: Crawl::default(),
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
}
