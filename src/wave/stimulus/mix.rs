//! Several streams of stimulus as one.

use crate::kernel::Tick;
use crate::logic::{Drive, Stimulus};
use crate::source::Result;

struct Part {
    stream: Box<dyn Stimulus>,
    is_endless: bool,
    /// Its next instant has yet to be fetched. Fetching late keeps errors in order of time.
    is_spent: bool,
    next: Option<Tick>,
    drives: Vec<Drive>,
}

/// It ends at `until`, or else with the last of its parts that has an end.
pub struct Mix {
    parts: Vec<Part>,
    until: Option<Tick>,
    /// Drives for tick 0.
    first: Option<Vec<Drive>>,
}

impl Mix {
    pub fn new(until: Option<Tick>) -> Self {
        Self { parts: Vec::new(), until, first: None }
    }

    pub fn add(&mut self, stream: impl Stimulus + 'static) {
        self.add_part(Box::new(stream), false);
    }

    pub fn add_endless(&mut self, stream: impl Stimulus + 'static) {
        self.add_part(Box::new(stream), true);
    }

    fn add_part(&mut self, stream: Box<dyn Stimulus>, is_endless: bool) {
        self.parts.push(Part {
            stream,
            is_endless,
            is_spent: true,
            next: None,
            drives: Vec::new(),
        });
    }

    pub fn start_with(&mut self, drives: impl Iterator<Item = Drive>) {
        self.first = Some(drives.collect());
    }
}

impl Stimulus for Mix {
    fn next_instant(&mut self, drives: &mut Vec<Drive>) -> Result<Option<Tick>> {
        for part in self.parts.iter_mut().filter(|part| part.is_spent) {
            part.next = part.stream.next_instant(&mut part.drives)?;
            part.is_spent = false;
        }
        let mut finite = self.parts.iter().filter(|part| !part.is_endless).peekable();
        let is_over = finite.peek().is_some() && finite.all(|part| part.next.is_none());
        let earliest = self.parts.iter().filter_map(|part| part.next).min();
        let now = match (self.first.take(), self.until) {
            (Some(first), _) => {
                drives.extend(first);
                Some(0)
            }
            (None, Some(until)) => earliest.filter(|&tick| tick <= until),
            (None, None) => earliest.filter(|_| !is_over),
        };
        for part in self.parts.iter_mut().filter(|part| now.is_some() && part.next == now) {
            drives.append(&mut part.drives);
            part.is_spent = true;
        }
        Ok(now)
    }
}
