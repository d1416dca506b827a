//! The receiving ends of a worker's links.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::emsr::WaitStatistics;
use crate::kernel::{Tick, Time, WorkerId};

struct Source<P> {
    id: WorkerId,
    promise: Time,
    /// In order of time.
    payloads: VecDeque<P>,
    is_asked: bool,
    statistics: Option<WaitStatistics>,
}

pub struct Inbox<P> {
    sources: Vec<Source<P>>,
    /// The time and source of each message.
    agenda: BinaryHeap<Reverse<(Time, usize)>>,
    /// The least promise, and how many sources have made it.
    least: (Time, usize),
    /// The latest safe time at which the sources were asked.
    asked_at: Option<Time>,
}

impl<P> Inbox<P> {
    pub fn new(sources: &[WorkerId], statistics: Option<WaitStatistics>) -> Self {
        let source = |&id| Source {
            id,
            promise: Time::ZERO,
            payloads: VecDeque::new(),
            is_asked: false,
            statistics: statistics.clone(),
        };
        let sources = sources.iter().map(source).collect();
        let mut inbox =
            Self { sources, agenda: BinaryHeap::new(), least: (Time::ZERO, 0), asked_at: None };
        inbox.find_least();
        inbox
    }

    fn find_least(&mut self) {
        let promises = || self.sources.iter().map(|source| source.promise);
        let least = promises().min().unwrap_or(Time::NEVER);
        self.least = (least, promises().filter(|&promise| promise == least).count());
    }

    /// No message that has yet to arrive is earlier.
    pub fn promised(&self) -> Time {
        self.least.0
    }

    pub fn next_time(&self) -> Time {
        self.agenda.peek().map_or(Time::NEVER, |first| first.0.0)
    }

    /// Takes a message for `now`, if that is the earliest time.
    pub fn take(&mut self, now: Time) -> Option<P> {
        if self.next_time() != now {
            return None;
        }
        let Reverse((_, source)) = self.agenda.pop()?;
        self.sources[source].payloads.pop_front()
    }

    /// Files a transmission, and says whether EMSR asks its sender for more.
    pub fn accept(
        &mut self,
        from: WorkerId,
        (messages, promise): (Vec<(Time, P)>, Time),
        is_waiting: bool,
        now: Tick,
    ) -> bool {
        let index = self.sources.partition_point(|source| source.id < from);
        let source = &mut self.sources[index];
        for (time, payload) in messages {
            debug_assert!(time >= source.promise, "{from:?} broke its promise");
            self.agenda.push(Reverse((time, index)));
            source.payloads.push_back(payload);
        }
        let before = std::mem::replace(&mut source.promise, promise);
        if promise > before && std::mem::take(&mut source.is_asked) {
            self.asked_at = None;
        }
        let was_least = promise > before && before == self.least.0;
        self.least.1 -= usize::from(was_least);
        let has_raised_least = was_least && self.least.1 == 0;
        let statistics = source.statistics.as_mut();
        let wants_more = statistics.is_some_and(|it| it.note(is_waiting && has_raised_least, now));
        if has_raised_least {
            self.find_least();
        }
        wants_more
    }

    /// Asks each source that holds the safe time down, unless it has been asked already.
    pub fn ask(&mut self, safe: Time, mut query: impl FnMut(WorkerId, Time)) {
        if safe == Time::NEVER || self.asked_at.replace(safe) == Some(safe) {
            return;
        }
        for source in self.sources.iter_mut().filter(|source| source.promise <= safe) {
            if !std::mem::replace(&mut source.is_asked, true) {
                query(source.id, source.promise);
            }
        }
    }
}
