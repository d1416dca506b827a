//! A worker's unevaluated messages: in order of time, and last in, first out within a time.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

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

type Batch<P> = Vec<(Time, Message<P>)>;

const RECENT: usize = 512;
const NOTHING: (Time, u32) = (Time::NEVER, 0);

pub struct Scheduler<P> {
    /// A bucket that is before all others, or nothing. Many new ones are, and never enter the heap.
    first: (Time, u32),
    later: BinaryHeap<Reverse<(Time, u32)>>,
    /// Each time is in this direct-mapped table, or has been pushed out of it into `displaced`.
    recent: Box<[(Time, u32); RECENT]>,
    displaced: FxHashMap<Time, u32>,
    buckets: Vec<Bucket<P>>,
    unused: Vec<u32>,
    /// Batches of a sender that is far ahead, whose times would only crowd the heap and the table. They
    /// are in order both of arrival and of their earliest times, which are after the earliest bucket.
    waiting: VecDeque<(Time, Batch<P>)>,
}

impl<P> Default for Scheduler<P> {
    fn default() -> Self {
        Self {
            first: NOTHING,
            later: BinaryHeap::new(),
            recent: Box::new([NOTHING; RECENT]),
            displaced: FxHashMap::default(),
            buckets: Vec::new(),
            unused: Vec::new(),
            waiting: VecDeque::new(),
        }
    }
}

impl<P> Scheduler<P> {
    #[inline]
    fn earliest(&self) -> (Time, u32) {
        match self.later.peek() {
            Some(&Reverse(next)) if self.first.0 == Time::NEVER => next,
            _ => self.first,
        }
    }

    #[inline]
    pub fn next_time(&self) -> Time {
        self.earliest().0
    }

    pub fn peek(&self) -> Option<&Bucket<P>> {
        let (time, bucket) = self.earliest();
        (time != Time::NEVER).then(|| &self.buckets[bucket as usize])
    }

    /// The bucket of a time, which is not `Time::NEVER`.
    #[inline]
    pub fn at(&mut self, time: Time) -> &mut Bucket<P> {
        let line = time.digest() % RECENT;
        if self.recent[line].0 != time {
            self.fetch(time, line);
        }
        &mut self.buckets[self.recent[line].1 as usize]
    }

    /// Takes messages from another worker.
    pub fn receive(&mut self, batch: Batch<P>) {
        let Some(earliest) = batch.iter().map(|&(time, _)| time).min() else { return };
        if self.waiting.back().is_some_and(|last| last.0 > earliest) {
            self.unpack(|_| Time::NEVER);
        }
        self.waiting.push_back((earliest, batch));
        self.unpack(Self::next_time);
    }

    /// Puts into buckets the waiting batches that begin no later than a bound.
    #[inline(never)]
    fn unpack(&mut self, bound: fn(&Self) -> Time) {
        while let limit = bound(self)
            && let Some((_, batch)) = self.waiting.pop_front_if(|first| first.0 <= limit)
        {
            batch.into_iter().for_each(|(time, message)| self.at(time).arrived.push(message));
        }
    }

    #[inline(never)]
    fn fetch(&mut self, time: Time, line: usize) {
        let known = if self.displaced.is_empty() { None } else { self.displaced.remove(&time) };
        let bucket = known.unwrap_or_else(|| self.open(time));
        let (other, bucket) = std::mem::replace(&mut self.recent[line], (time, bucket));
        if other != Time::NEVER {
            self.displaced.insert(other, bucket);
        }
    }

    fn open(&mut self, time: Time) -> u32 {
        let bucket = self.unused.pop().unwrap_or_else(|| {
            self.buckets.push(Bucket::default());
            self.buckets.len() as u32 - 1
        });
        let mut entry = (time, bucket);
        if time < self.next_time() {
            std::mem::swap(&mut entry, &mut self.first);
        }
        if entry.0 != Time::NEVER {
            self.later.push(Reverse(entry));
        }
        bucket
    }

    /// Exchanges the earliest bucket for an empty one.
    #[inline]
    pub fn pop_into(&mut self, empty: &mut Bucket<P>) {
        let first = Some(std::mem::replace(&mut self.first, NOTHING)).filter(|&it| it != NOTHING);
        let Some((time, bucket)) = first.or_else(|| self.later.pop().map(|next| next.0)) else {
            return;
        };
        match &mut self.recent[time.digest() % RECENT] {
            line if line.0 == time => *line = NOTHING,
            _ => drop(self.displaced.remove(&time)),
        }
        std::mem::swap(empty, &mut self.buckets[bucket as usize]);
        self.unused.push(bucket);
        if self.waiting.front().is_some_and(|first| first.0 <= self.next_time()) {
            self.unpack(Self::next_time);
        }
    }
}
