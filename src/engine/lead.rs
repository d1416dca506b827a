//! A bound on how far a worker gets ahead of the slowest.
//!
//! A worker that depends on no other could run to the end at once, and its messages and output
//! would pile up. Counting work rather than virtual time bounds that memory for any model.

use std::collections::VecDeque;

use crate::kernel::Time;

/// Work done at times that a moving bound has not yet passed.
#[derive(Debug, Default)]
pub struct Lead {
    /// In order of time.
    marks: VecDeque<(Time, u64)>,
    work: u64,
}

impl Lead {
    /// The most work that a worker does beyond GVT.
    pub const MAX: u64 = 1 << 21;

    pub fn work(&self) -> u64 {
        self.work
    }

    /// The latest time at which work is counted.
    pub fn frontier(&self) -> Option<Time> {
        self.marks.back().map(|&(time, _)| time)
    }

    /// As [`Self::add`], but work after a rollback is counted at its own time. At the frontier it would
    /// pile up for as long as the run takes to get there again.
    pub fn insert(&mut self, time: Time, work: u64) {
        if self.frontier().is_none_or(|frontier| frontier <= time) {
            return self.add(time, work);
        }
        self.work += work;
        self.marks.insert(self.marks.partition_point(|mark| mark.0 < time), (time, work));
    }

    /// Work before the frontier is counted there.
    pub fn add(&mut self, time: Time, work: u64) {
        self.work += work;
        match self.marks.back_mut() {
            Some((latest, total)) if *latest >= time => *total += work,
            _ => self.marks.push_back((time, work)),
        }
    }

    /// Forgets the work before `bound`, and returns how much that was.
    pub fn pass(&mut self, bound: Time) -> u64 {
        let before = self.work;
        while let Some((_, work)) = self.marks.pop_front_if(|(time, _)| *time < bound) {
            self.work -= work;
        }
        before - self.work
    }

    /// Forgets the latest `work`, which has been undone.
    pub fn retract(&mut self, mut work: u64) {
        while let Some((_, latest)) = self.marks.back_mut() {
            let share = work.min(*latest);
            (*latest, work, self.work) = (*latest - share, work - share, self.work - share);
            if *latest > 0 {
                break;
            }
            self.marks.pop_back();
        }
    }
}
