//! One stimulus, read once, for any number of workers.
//!
//! The stimulus becomes a linked list of chunks, extended by whichever reader gets to its end
//! first. A reader is a counted pointer into the list: copying it saves its place for a rollback,
//! and a chunk is freed when the last reader has left it.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::{Drive, Stimulus};
use crate::kernel::Tick;
use crate::source::{Error, Result};

/// Instants and drives in a chunk, roughly.
const CHUNK_SIZE: usize = 4096;
const MAX_LOOK_AHEAD: usize = 256 * CHUNK_SIZE;

#[derive(Default)]
struct Chunk {
    /// Each with the end of its drives.
    instants: Vec<(Tick, usize)>,
    drives: Vec<Drive>,
    /// In the last chunk, the last tick of the run.
    end: Option<Tick>,
    next: OnceLock<Arc<Chunk>>,
}

impl Drop for Chunk {
    fn drop(&mut self) {
        // A long list would overflow the stack if each chunk dropped the next.
        let mut next = self.next.take();
        while let Some(mut chunk) = next.and_then(Arc::into_inner) {
            next = chunk.next.take();
        }
    }
}

struct Source {
    stimulus: Option<Box<dyn Stimulus>>,
    until: Option<Tick>,
    latest: Tick,
    error: Option<Error>,
}

impl Source {
    fn read_chunk(&mut self) -> Chunk {
        let mut chunk = Chunk::default();
        while chunk.end.is_none() && chunk.instants.len() + chunk.drives.len() < CHUNK_SIZE {
            let stimulus = self.stimulus.as_mut();
            match stimulus.map_or(Ok(None), |stimulus| stimulus.next_instant(&mut chunk.drives)) {
                Ok(Some(tick)) if tick <= self.until.unwrap_or(Feed::LAST_TICK) => {
                    chunk.instants.push((tick, chunk.drives.len()));
                    self.latest = tick;
                }
                Ok(_) => chunk.end = Some(self.until.unwrap_or(self.latest)),
                Err(error) => (chunk.end, self.error) = (Some(self.latest), Some(error)),
            }
        }
        chunk
    }
}

/// A place in the stimulus.
#[derive(Clone)]
pub struct Feed {
    source: Arc<Mutex<Source>>,
    chunk: Arc<Chunk>,
    instant: usize,
}

/// Tells how the stimulus ended. Unlike a [`Feed`] it keeps none of it in memory.
pub struct FeedStatus(Arc<Mutex<Source>>);

fn lock(source: &Mutex<Source>) -> MutexGuard<'_, Source> {
    source.lock().unwrap_or_else(PoisonError::into_inner)
}

impl FeedStatus {
    /// The tick of the last instant read, or the error that cut the stimulus short.
    pub fn last_tick(&self) -> Result<Tick> {
        let source = lock(&self.0);
        source.error.clone().map_or(Ok(source.latest), Err)
    }
}

impl Feed {
    /// No run goes beyond it, so adding a wheel's delay to the time cannot overflow.
    pub const LAST_TICK: Tick = Tick::MAX - (1 << 32);

    /// The run ends at `until`, or else with the last instant of the stimulus.
    pub fn new(stimulus: Option<Box<dyn Stimulus>>, until: Option<Tick>) -> Self {
        let until = until.map(|until| until.min(Self::LAST_TICK));
        let mut source = Source { stimulus, until, latest: 0, error: None };
        let chunk = Arc::new(source.read_chunk());
        Self { source: Arc::new(Mutex::new(source)), chunk, instant: 0 }
    }

    pub fn status(&self) -> FeedStatus {
        FeedStatus(Arc::clone(&self.source))
    }

    /// The last tick of the run, if it was given.
    pub fn until(&self) -> Option<Tick> {
        lock(&self.source).until
    }

    /// The tick of the next instant, or `Tick::MAX`.
    #[inline]
    pub fn next_tick(&self) -> Tick {
        self.chunk.instants.get(self.instant).map_or(Tick::MAX, |&(tick, _)| tick)
    }

    /// The last tick of the run. It is known by the time that the last instant has been passed.
    #[inline]
    pub fn end(&self) -> Tick {
        self.chunk.end.unwrap_or(Self::LAST_TICK)
    }

    /// The last tick of the run, if it was given or has been read.
    pub fn known_end(&self) -> Option<Tick> {
        self.chunk.end.or_else(|| self.until()).filter(|&end| end < Self::LAST_TICK)
    }

    /// The drives of the next instant, which must exist.
    pub fn drives(&self) -> &[Drive] {
        let start = self.instant.checked_sub(1).map_or(0, |before| self.chunk.instants[before].1);
        &self.chunk.drives[start..self.chunk.instants[self.instant].1]
    }

    /// Passes the instants before `tick`.
    pub fn pass_until(&mut self, tick: Tick) {
        while self.next_tick() < tick {
            self.pass_instant();
        }
    }

    /// As [`Self::pass_until`], for a reader that is ahead of the others, who keep all that it reads in
    /// memory. It says whether it got there before that was too much.
    pub fn look_ahead(&mut self, tick: Tick) -> bool {
        let mut size = 0;
        while self.next_tick() < tick && size < MAX_LOOK_AHEAD {
            size += 1 + self.drives().len();
            self.pass_instant();
        }
        self.next_tick() >= tick
    }

    pub fn pass_instant(&mut self) {
        self.instant += 1;
        if self.instant == self.chunk.instants.len() && self.chunk.end.is_none() {
            let next = self.chunk.next.get_or_init(|| Arc::new(lock(&self.source).read_chunk()));
            (self.chunk, self.instant) = (Arc::clone(next), 0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Endless(Tick);

    impl Stimulus for Endless {
        fn next_instant(&mut self, _: &mut Vec<Drive>) -> Result<Option<Tick>> {
            self.0 += 1;
            Ok(Some(self.0))
        }
    }

    #[test]
    fn looking_ahead_reads_only_so_much() {
        let mut feed = Feed::new(Some(Box::new(Endless(0))), None);
        assert!(feed.look_ahead(5000) && feed.next_tick() == 5000);
        assert!(!feed.look_ahead(Feed::LAST_TICK));
        assert_eq!(feed.next_tick(), 5000 + MAX_LOOK_AHEAD as Tick);
    }
}
