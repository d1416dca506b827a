//! A worker's unevaluated messages: in order of time, and last in, first out within a time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::message::Message;
use crate::kernel::{ObjectId, Time};

/// Everything that is due at one time.
pub struct Bucket<P> {
    /// A stack, so that an anti-message is met before the message that it cancels.
    pub arrived: Vec<Message<P>>,
    /// Put back by a rollback. They are older than any that arrived, and so lie beneath them.
    pub returned: Vec<Message<P>>,
    /// Objects that asked for a step. One that has changed its mind is ignored.
    pub wakes: Vec<ObjectId>,
}

impl<P> Default for Bucket<P> {
    fn default() -> Self {
        Self { arrived: Vec::new(), returned: Vec::new(), wakes: Vec::new() }
    }
}

const RECENT: usize = 512;

pub struct Scheduler<P> {
    order: BinaryHeap<Reverse<(Time, u32)>>,
    by_time: FxHashMap<Time, u32>,
    /// A direct-mapped cache of `by_time`.
    recent: Box<[(Time, u32); RECENT]>,
    buckets: Vec<Bucket<P>>,
    unused: Vec<u32>,
}

impl<P> Default for Scheduler<P> {
    fn default() -> Self {
        Self {
            order: BinaryHeap::new(),
            by_time: FxHashMap::default(),
            recent: Box::new([(Time::NEVER, 0); RECENT]),
            buckets: Vec::new(),
            unused: Vec::new(),
        }
    }
}

impl<P> Scheduler<P> {
    #[inline]
    pub fn next_time(&self) -> Time {
        self.order.peek().map_or(Time::NEVER, |Reverse((time, _))| *time)
    }

    pub fn peek(&self) -> Option<&Bucket<P>> {
        self.order.peek().map(|Reverse((_, bucket))| &self.buckets[*bucket as usize])
    }

    /// The bucket of a time, which is not `Time::NEVER`.
    #[inline]
    pub fn at(&mut self, time: Time) -> &mut Bucket<P> {
        let line = time.digest() % RECENT;
        if self.recent[line].0 != time {
            self.recent[line] = (time, self.find(time));
        }
        &mut self.buckets[self.recent[line].1 as usize]
    }

    #[inline(never)]
    fn find(&mut self, time: Time) -> u32 {
        *self.by_time.entry(time).or_insert_with(|| {
            let bucket = self.unused.pop().unwrap_or_else(|| {
                self.buckets.push(Bucket::default());
                self.buckets.len() as u32 - 1
            });
            self.order.push(Reverse((time, bucket)));
            bucket
        })
    }

    /// Exchanges the earliest bucket for an empty one.
    #[inline]
    pub fn pop_into(&mut self, empty: &mut Bucket<P>) {
        if let Some(Reverse((time, bucket))) = self.order.pop() {
            self.by_time.remove(&time);
            self.recent[time.digest() % RECENT].0 = Time::NEVER;
            std::mem::swap(empty, &mut self.buckets[bucket as usize]);
            self.unused.push(bucket);
        }
    }
}
