//! Evaluating messages: dropping the stale, and rolling back for the late.

use super::history::{History, Link, NONE};
use super::message::{Message, Serial};
use super::post::Post;
use super::scheduler::Bucket;
use super::spacing::Spacing;
use crate::kernel::{
    ChannelId, Channels, Counters, ObjectId, ObjectSet, Output, Progress, Stride, Time, Wiring,
    prefetch,
};

/// About as many bytes are copied in the time that one event takes.
const BYTES_PER_WORK: usize = 192;

/// How many channels ahead a long fan-out's receivers are asked for.
const PREFETCH_DISTANCE: usize = 8;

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
    spacing: Spacing,
    counters: Counters,
    channels: Vec<Channel<M::Inlet>>,
    irreversible: Option<ObjectId>,
    /// Whether the current evaluation is final.
    is_safe: bool,
    bucket: Bucket<M::Payload>,
    /// The objects to evaluate now.
    due: Vec<ObjectId>,
    is_due: Vec<bool>,
    chain: Vec<Link>,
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
            self.prefetch(&bucket);
            while let Some(message) = bucket.arrived.pop() {
                self.accept::<LOGGED>(now, message);
            }
            while let Some(message) = bucket.returned.pop() {
                self.accept::<LOGGED>(now, message);
            }
            for object in bucket.wakes.drain(..) {
                if self.model.wake_time(object) == now {
                    self.post.prefetch(self.model.likely_port(object));
                    self.make_due::<LOGGED>(now, object, None);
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
                self.evaluate_logged(object, stride)
            } else {
                let send = |port, time, payload| {
                    let channels = self.post.send(port, time, payload);
                    prefetch(self.channels.as_ptr().wrapping_add(channels.first.index()));
                };
                self.model.evaluate(object, stride, send, &mut self.committed)
            };
            self.post.wake(object, self.model.wake_time(object));
            // Only an object that is alone goes beyond `now`.
            total.last = progress.last;
            total.events += progress.events;
            total.work += progress.work;
        }
        self.due.clear();
        if !LOGGED {
            self.counters.committed_events += total.events;
        } else {
            self.spacing.note_work(total.work);
            self.post.settle_all();
        }
        total
    }

    /// Small objects spend most of their time waiting for memory, unless their misses overlap.
    #[inline(always)]
    fn prefetch(&self, bucket: &Bucket<M::Payload>) {
        bucket.wakes.iter().for_each(|&object| self.model.prefetch(object));
        for message in &bucket.arrived {
            // A fixed number costs no branch; those beyond its own are near in the circuit.
            if let Some(channels) =
                self.channels[message.channels.first.index()..].first_chunk::<3>()
            {
                channels.iter().for_each(|channel| self.model.prefetch(channel.receiver));
            }
        }
    }

    #[inline(always)]
    fn accept<const LOGGED: bool>(&mut self, now: Time, message: Message<M::Payload>) {
        if LOGGED {
            // Objects roll back one by one, so each keeps a message of its own.
            let mut channels = message.channels.indices().map(ChannelId::new);
            let Some(last) = channels.next_back() else { return };
            channels.for_each(|channel| self.accept_logged(now, channel, message.clone()));
            return self.accept_logged(now, last, message);
        }
        let channels = &mut self.channels[message.channels.indices()];
        for index in 0..channels.len() {
            self.model
                .prefetch(channels[(index + PREFETCH_DISTANCE).min(channels.len() - 1)].receiver);
            let channel = &mut channels[index];
            if !message.serial.is_after(channel.count) {
                self.counters.stale_dropped += 1;
                continue;
            }
            channel.count = message.serial;
            let (Some(payload), receiver) = (&message.payload, channel.receiver) else { continue };
            if self.model.deliver(receiver, channel.inlet, now, payload)
                && !std::mem::replace(&mut self.is_due[receiver.index()], true)
            {
                self.due.push(receiver);
            }
        }
    }

    #[inline(always)]
    fn accept_logged(&mut self, now: Time, channel: ChannelId, message: Message<M::Payload>) {
        let Channel { receiver, inlet, count } = self.channels[channel.index()];
        if !message.serial.is_after(count) {
            self.counters.stale_dropped += 1;
            return;
        }
        self.make_due::<true>(now, receiver, Some(channel));
        let count = std::mem::replace(&mut self.channels[channel.index()].count, message.serial);
        if let Some(payload) = &message.payload {
            self.model.deliver(receiver, inlet, now, payload);
        }
        let message = Message { channels: Channels::only(channel), ..message };
        self.history.note_input(receiver, message, count);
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
            let snapshot = (!is_saved).then(|| self.model.save(object, self.history.spare.take()));
            self.overhead.snapshots += u64::from(!is_saved);
            self.history.open(object, now, snapshot);
        }
        self.due.push(object);
    }

    fn evaluate_logged(&mut self, object: ObjectId, stride: Stride) -> Progress {
        let link = self.history.head(object);
        let log = &mut self.history.log;
        let first_sent = log.sent.len();
        let send = |port, time, payload| {
            log.sent.push((port, time));
            self.post.send(port, time, payload);
        };
        let progress = self.model.evaluate(object, stride, send, &mut self.held);
        let entry = &mut log.entries[link as usize];
        entry.progress = progress;
        // A final evaluation took no snapshot, so nothing may coast through it.
        entry.unsaved_work =
            if self.is_safe { u64::MAX } else { entry.unsaved_work + progress.work };
        entry.sent = first_sent..log.sent.len();
        entry.output = take_output(&mut self.held);
        progress
    }

    /// Undoes the object's steps from `to` on, for a late message on channel `by`.
    #[cold]
    fn roll_back(&mut self, object: ObjectId, to: Time, by: Option<ChannelId>) {
        self.counters.rollbacks += 1;
        self.overhead.rollbacks += 1;
        self.spacing.note_rollback();
        let mut link = self.history.head(object);
        let mut oldest_undone = None;
        while self.history.log.entries.get(link as usize).is_some_and(|entry| entry.time >= to) {
            self.undo(link, by);
            let entry = &mut self.history.log.entries[link as usize];
            let newer = std::mem::replace(&mut oldest_undone, entry.snapshot.take());
            self.history.spare = newer.or(self.history.spare.take());
            link = entry.previous;
        }
        self.history.set_head(object, link);
        let overshot = self.history.latest(object).is_some_and(|entry| entry.progress.last >= to);
        match &oldest_undone {
            Some(snapshot) if !overshot => self.model.restore(object, snapshot),
            _ => self.coast(object, to),
        }
        self.history.spare = oldest_undone.or(self.history.spare.take());
        self.post.wake(object, self.model.wake_time(object));
    }

    fn undo(&mut self, link: Link, by: Option<ChannelId>) {
        let entry = &mut self.history.log.entries[link as usize];
        entry.undone = true;
        entry.output = None;
        self.counters.rolled_back_events += entry.progress.events;
        self.overhead.undone += entry.progress.work;
        let (time, sent, mut link) = (entry.time, entry.sent.clone(), entry.last_input);
        while let Some(input) = self.history.log.inputs.get_mut(link as usize) {
            link = input.previous;
            let Some(message) = input.message.take() else { continue };
            // Without its old count the channel would take its own messages for stale ones.
            let channel = message.channels.first;
            self.channels[channel.index()].count = input.count_before;
            if Some(channel) != by {
                self.post.scheduler.at(time).returned.push(message);
            }
        }
        self.post.owe(&self.history.log.sent[sent]);
    }

    /// Recovers the state just before `to` from the latest snapshot, sending nothing.
    fn coast(&mut self, object: ObjectId, to: Time) {
        let mut link = self.history.head(object);
        while link != NONE {
            self.chain.push(link);
            let entry = &self.history.log.entries[link as usize];
            link = entry.previous;
            if let Some(snapshot) = &entry.snapshot {
                self.model.restore(object, snapshot);
                break;
            }
        }
        while let Some(link) = self.chain.pop() {
            let (progress, sent) = self.replay(link, to);
            let entry = &mut self.history.log.entries[link as usize];
            self.overhead.coasted += progress.work;
            self.overhead.undone += entry.progress.work.saturating_sub(progress.work);
            self.counters.rolled_back_events += entry.progress.events - progress.events;
            entry.progress = progress;
            entry.output = take_output(&mut self.held);
            let unsent = entry.sent.start + sent..entry.sent.end;
            entry.sent.end = unsent.start;
            self.post.owe(&self.history.log.sent[unsent]);
        }
    }

    /// Evaluates again the steps of an entry that are before `to`, and counts what they send.
    fn replay(&mut self, link: Link, to: Time) -> (Progress, usize) {
        let entry = &self.history.log.entries[link as usize];
        let mut link = entry.last_input;
        while let Some(input) = self.history.log.inputs.get(link as usize) {
            link = input.previous;
            if let Some(Message { channels, payload: Some(payload), .. }) = &input.message {
                self.model.deliver(
                    entry.object,
                    self.channels[channels.first.index()].inlet,
                    entry.time,
                    payload,
                );
            }
        }
        let limit = to.min(entry.progress.last.successor());
        let (mut total, mut sent, mut now) = (Progress::default(), 0, entry.time);
        while now < limit {
            let stride = Stride { now, limit, budget: u64::MAX };
            let step =
                self.model.evaluate(entry.object, stride, |_, _, _| sent += 1, &mut self.held);
            total = Progress {
                events: total.events + step.events,
                work: total.work + step.work,
                ..step
            };
            now = self.model.wake_time(entry.object);
        }
        (total, sent)
    }
}

#[inline]
fn take_output<O: Output>(output: &mut O) -> Option<Box<O>> {
    (output.volume() > 0).then(|| Box::new(std::mem::take(output)))
}
