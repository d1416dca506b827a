//! Evaluating all that is due at one time.

mod accept;
mod rollback;

use super::history::{History, Position};
use super::message::Serial;
use super::post::Post;
use super::scheduler::Bucket;
use super::spacing::Spacing;
use crate::kernel::{
    ChannelId, Counters, ObjectId, ObjectSet, Output, Progress, Stride, Time, Wiring, prefetch,
};

/// About as many bytes are copied in the time that one event takes.
const BYTES_PER_WORK: usize = 192;

struct Channel<I> {
    receiver: ObjectId,
    inlet: I,
    /// The highest number evaluated.
    count: Serial,
}

/// The price of speculation, since it was last asked for.
#[derive(Clone, Copy, Debug, Default)]
pub struct Overhead {
    pub snapshots: u64,
    pub rollbacks: u64,
    pub undone: u64,
    pub coasted: u64,
}

pub struct Evaluator<M: ObjectSet> {
    pub model: M,
    pub post: Post<M::Payload>,
    pub history: History<M>,
    /// Output that can no longer be undone.
    pub committed: M::Output,
    pub overhead: Overhead,
    /// The work that takes as long as saving one snapshot.
    pub save_cost: u64,
    pub spacing: Spacing,
    counters: Counters,
    channels: Vec<Channel<M::Inlet>>,
    irreversible: Option<ObjectId>,
    /// Whether the current evaluation is final.
    is_safe: bool,
    bucket: Bucket<M::Payload>,
    /// The objects to evaluate now.
    due: Vec<ObjectId>,
    is_due: Vec<bool>,
    /// While history is kept, an object is due for any message, even one that needs no evaluation.
    is_needed: Vec<bool>,
    /// The channels of short fan-outs, each with the index of its message.
    spread: Vec<(u32, u32)>,
    chain: Vec<Position>,
    held: M::Output,
}

impl<M: ObjectSet> Evaluator<M> {
    /// Both ends of every channel start at `count`.
    pub fn new(model: M, wiring: &Wiring<M::Inlet>, count: Serial) -> Self {
        let mut post = Post::new(wiring, count);
        for object in (0..wiring.objects).map(ObjectId::new) {
            post.wake(object, model.wake_time(object));
        }
        let save_cost = (model.snapshot_bytes() / BYTES_PER_WORK) as u64;
        Self {
            save_cost,
            spacing: Spacing::new(save_cost),
            model,
            post,
            history: History::new(wiring.objects),
            committed: M::Output::default(),
            overhead: Overhead::default(),
            counters: Counters::default(),
            channels: wiring
                .receivers
                .iter()
                .map(|&(receiver, inlet)| Channel { receiver, inlet, count })
                .collect(),
            irreversible: wiring.irreversible,
            is_safe: false,
            bucket: Bucket::default(),
            due: Vec::new(),
            is_due: vec![false; wiring.objects],
            is_needed: vec![false; wiring.objects],
            spread: Vec::new(),
            chain: Vec::new(),
            held: M::Output::default(),
        }
    }

    pub fn counters(&self) -> Counters {
        Counters { anti_messages: self.post.anti_messages, ..self.counters }
    }

    #[inline]
    pub fn next_time(&self) -> Time {
        self.post.scheduler.next_time()
    }

    /// Whether everything that is due next can be undone.
    pub fn may_speculate(&self) -> bool {
        let (Some(object), Some(bucket)) = (self.irreversible, self.post.scheduler.peek()) else {
            return true;
        };
        let mut messages = bucket.arrived.iter().chain(&bucket.returned);
        !bucket.wakes.contains(&object)
            && messages.all(|message| {
                self.channels[message.channels.indices()]
                    .iter()
                    .all(|channel| channel.receiver != object)
            })
    }

    /// Whether the worker's only object has steps before `limit` and before its next message.
    #[inline]
    pub fn has_stopped_early(&self, limit: Time) -> bool {
        self.is_due.len() == 1
            && self.next_time() < limit
            && self.post.scheduler.peek().is_some_and(|bucket| bucket.arrived.is_empty())
    }

    pub fn collect_fossils(&mut self, horizon: Time) {
        self.counters.committed_events +=
            self.history.collect_fossils(horizon, &mut self.committed);
    }

    /// Evaluates all that is due at the earliest time. An object with steps of its own may go on
    /// until `limit`. If `safe`, nothing before `limit` can arrive any more.
    pub fn evaluate_next(&mut self, safe: bool, limit: Time, budget: u64) -> Progress {
        self.is_safe = safe;
        if safe && self.history.len() == 0 {
            self.evaluate_bucket::<false>(limit, budget)
        } else {
            self.evaluate_bucket::<true>(limit, budget)
        }
    }

    fn evaluate_bucket<const LOGGED: bool>(&mut self, limit: Time, budget: u64) -> Progress {
        let now = self.next_time();
        let mut bucket = std::mem::take(&mut self.bucket);
        // A rollback may put messages back at this very time.
        while self.next_time() == now {
            self.post.scheduler.pop_into(&mut bucket);
            bucket.wakes.iter().for_each(|&object| self.model.prefetch(object));
            for messages in [&mut bucket.arrived, &mut bucket.returned] {
                if LOGGED {
                    self.accept_logged(now, messages)
                } else if !messages.is_empty() {
                    self.accept_final(now, messages)
                }
            }
            for object in bucket.wakes.drain(..) {
                if self.model.wake_time(object) == now {
                    self.post.prefetch(self.model.likely_port(object));
                    self.make_due::<LOGGED>(now, object, None);
                    if LOGGED {
                        self.is_needed[object.index()] = true;
                    }
                }
            }
        }
        self.bucket = bucket;

        let stride = Stride { now, limit: limit.min(self.next_time()), budget };
        let mut total = Progress { last: now, events: 0, work: 0 };
        for index in 0..self.due.len() {
            let object = self.due[index];

            self.is_due[object.index()] = false;
            let progress = if LOGGED {
                if !std::mem::take(&mut self.is_needed[object.index()]) {
                    continue;
                }
                self.evaluate_logged(object, stride)
            } else {
                let send = |port, time, payload| {
                    let channels = self.post.send(port, time, payload);
                    prefetch(self.channels.as_ptr().wrapping_add(channels.first.index()));
                };
                self.model.evaluate(object, stride, send, &mut self.committed)
            };
            // Only an object that is alone goes beyond `now`.
            total.last = progress.last;
            total.events += progress.events;
            total.work += progress.work;
        }
        for object in self.due.drain(..) {
            self.post.wake(object, self.model.wake_time(object));
        }
        if !LOGGED {
            self.counters.committed_events += total.events;
        } else {
            self.spacing.note_work(total.work);
            self.post.settle_all();
        }
        total
    }

    #[inline(always)]
    fn make_due<const LOGGED: bool>(&mut self, now: Time, object: ObjectId, by: Option<ChannelId>) {
        if std::mem::replace(&mut self.is_due[object.index()], true) {
            return;
        }
        if LOGGED {
            // A message at the object's own time is late too: it must meet its contemporaries.
            if self.history.latest(object).is_some_and(|latest| latest.progress.last >= now) {
                self.roll_back(object, now, by);
            }
            let is_saved = self.is_safe
                || (self.history.latest(object))
                    .is_some_and(|latest| latest.unsaved_work < self.spacing.work());
            let snapshot = (!is_saved).then(|| self.model.save(object, self.history.spares.take()));
            self.overhead.snapshots += u64::from(!is_saved);
            self.history.open(object, now, snapshot);
            if self.is_safe {
                // A final evaluation takes no snapshot, so nothing may coast through it.
                let position = self.history.head(object);
                self.history.log.entries[position as usize].unsaved_work = u64::MAX;
            }
        }
        self.due.push(object);
    }

    fn evaluate_logged(&mut self, object: ObjectId, stride: Stride) -> Progress {
        let position = self.history.head(object);
        let log = &mut self.history.log;
        let first_sent = log.sent.len();
        let send = |port, time, payload| {
            log.sent.push((port, time));
            self.post.send(port, time, payload);
        };
        let progress = self.model.evaluate(object, stride, send, &mut self.held);
        let entry = &mut log.entries[position as usize];
        entry.progress = progress;
        entry.unsaved_work = entry.unsaved_work.saturating_add(progress.work);
        entry.sent = first_sent..log.sent.len();
        entry.output = take_output(&mut self.held);
        progress
    }
}

#[inline]
fn take_output<O: Output>(output: &mut O) -> Option<Box<O>> {
    (output.volume() > 0).then(|| Box::new(std::mem::take(output)))
}
