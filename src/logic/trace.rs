//! What a worker has seen of the observed nets, on its way to the recorder.

use serde::{Deserialize, Serialize};

use super::{Change, Notice};
use crate::kernel::{Output, Time};

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Trace {
    pub(super) changes: Vec<Change>,
    /// Each time at which there were changes, and the end of them. Gates that roll back one by one
    /// commit out of order, so these need not be sorted.
    pub(super) runs: Vec<(Time, u32)>,
    pub(super) notices: Vec<(Time, Notice)>,
}

impl Trace {
    /// Gives a time to the changes pushed since the last call.
    #[inline]
    pub(super) fn close_run(&mut self, time: Time) {
        let end = self.changes.len() as u32;
        match self.runs.last_mut() {
            Some((last, last_end)) if *last == time || *last_end == end => *last_end = end,
            None if end == 0 => {}
            _ => self.runs.push((time, end)),
        }
    }
}

impl Output for Trace {
    fn volume(&self) -> usize {
        self.changes.len() + self.notices.len()
    }

    fn append(&mut self, other: &mut Self) {
        if self.volume() == 0 {
            return std::mem::swap(self, other);
        }
        let offset = self.changes.len() as u32;
        self.runs.extend(other.runs.drain(..).map(|(time, end)| (time, end + offset)));
        self.changes.append(&mut other.changes);
        self.notices.append(&mut other.notices);
    }
}
