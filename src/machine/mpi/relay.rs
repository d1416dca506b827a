//! The leader's stimulus, streamed to the other ranks.
//!
//! It is read once, so it may be a pipe or a file that only the leader can see. Each rank draws on
//! it at its own pace, and asks for a stretch ahead of the one that it is using.

use serde::{Deserialize, Serialize};

use super::{Kind, World, decode, encode};
use crate::kernel::Tick;
use crate::logic::{Drive, Feed, Stimulus};
use crate::source::{Error, Result};

/// Generous room for an instant or a drive, so that a stretch usually fits in a frame.
const ENTRY_BYTES: usize = 32;

#[derive(Default, Serialize, Deserialize)]
struct Stretch {
    /// Each with the end of its drives.
    instants: Vec<(Tick, usize)>,
    drives: Vec<Drive>,
    /// In the last stretch, the last tick of the run.
    end: Option<Tick>,
}

impl Stretch {
    fn read(feed: &mut Feed, entries: usize) -> Self {
        let mut stretch = Self::default();
        while stretch.instants.len() + stretch.drives.len() < entries {
            if feed.next_tick() == Tick::MAX {
                stretch.end = Some(feed.end());
                break;
            }
            stretch.drives.extend_from_slice(feed.drives());
            stretch.instants.push((feed.next_tick(), stretch.drives.len()));
            feed.pass_instant();
        }
        stretch
    }
}

/// From now on the leader answers requests whenever it moves the mail.
pub fn offer(world: &World, feed: &Feed) {
    let mut places: Vec<Feed> = world.followers().map(|_| feed.clone()).collect();
    let entries = world.post().frame_bytes().div_ceil(ENTRY_BYTES);
    let supply =
        move |rank: usize| encode(&Stretch::read(&mut places[rank - 1], entries), Vec::new());
    world.post().supplier = Some(Box::new(supply));
}

/// A copy of the feed on offer, which was made with this `until`.
pub fn subscribe(world: &World, until: Option<Tick>) -> Feed {
    world.post().send(0, Kind::Request, &[]);
    let relay = Relay { world: world.clone(), until, stretch: Stretch::default(), instant: 0 };
    Feed::new(Some(Box::new(relay)), until)
}

struct Relay {
    world: World,
    until: Option<Tick>,
    stretch: Stretch,
    instant: usize,
}

impl Stimulus for Relay {
    fn next_instant(&mut self, drives: &mut Vec<Drive>) -> Result<Option<Tick>> {
        if self.instant == self.stretch.instants.len() && self.stretch.end.is_none() {
            let record = self.world.wait_for(|post| post.supplies.pop_front())?;
            self.stretch = decode(&record).unwrap_or_else(|error| self.world.abandon(&error));
            self.instant = 0;
            if self.stretch.end.is_none() {
                self.world.post().send(0, Kind::Request, &[]);
            }
        }
        let Some(&(tick, end)) = self.stretch.instants.get(self.instant) else {
            // An error ends the leader's feed early, and must end this one at the same tick.
            let is_cut_short = self.until.is_some() && self.until != self.stretch.end;
            return if is_cut_short { Err(Error::new("the stimulus failed")) } else { Ok(None) };
        };
        let start = self.instant.checked_sub(1).map_or(0, |before| self.stretch.instants[before].1);
        drives.extend_from_slice(&self.stretch.drives[start..end]);
        self.instant += 1;
        Ok(Some(tick))
    }
}
