//! What a worker has been promised, and what it has promised others.

use super::stance::Wish;
use crate::engine::crawl::Crawl;
use crate::kernel::{Promise, Time, WorkerId};

pub struct OutLink {
    pub target: WorkerId,
    pub promised: Promise,
    pub wants_silence: bool,
    pub crawl: Crawl,
}

/// Both lists are in the order of their workers.
pub struct Links {
    sources: Vec<(WorkerId, Promise)>,
    pub targets: Vec<OutLink>,
    /// What the sources were last asked for.
    wish: Wish,
}

impl Links {
    pub fn new(sources: &[WorkerId], targets: &[WorkerId]) -> Self {
        let promised = Promise::default();
        let link =
            |&target| OutLink { target, promised, wants_silence: false, crawl: Crawl::default() };
        Self {
            sources: sources.iter().map(|&source| (source, promised)).collect(),
            targets: targets.iter().map(link).collect(),
            wish: Wish::Promises,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.sources.is_empty() && self.targets.is_empty()
    }

    /// Gives the index of the source.
    pub fn note_promise(&mut self, from: WorkerId, promise: Promise) -> Option<usize> {
        let source = self.sources.binary_search_by_key(&from, |&(id, _)| id).ok()?;
        self.sources[source].1 = promise;
        Some(source)
    }

    /// What all the sources together have promised.
    pub fn promised(&self) -> Promise {
        let least = |bound: fn(&Promise) -> Time| {
            self.sources.iter().map(|(_, promise)| bound(promise)).min().unwrap_or(Time::NEVER)
        };
        Promise { certain: least(|it| it.certain), likely: least(|it| it.likely) }
    }

    pub fn note_wish(&mut self, from: WorkerId, wish: Wish) {
        if let Ok(link) = self.targets.binary_search_by_key(&from, |link| link.target) {
            self.targets[link].wants_silence = wish == Wish::Silence;
        }
    }

    /// The sources that have yet to hear of this wish.
    pub fn tell(&mut self, wish: Wish) -> impl Iterator<Item = WorkerId> {
        let is_news = std::mem::replace(&mut self.wish, wish) != wish;
        self.sources.iter().take_while(move |_| is_news).map(|&(source, _)| source)
    }
}
