//! Handing messages to their objects, and dropping the stale ones.

use super::{Channel, Evaluator};
use crate::engine::timewarp::message::Message;
use crate::kernel::{ChannelId, Channels, ObjectId, ObjectSet, Time};

/// How many channels ahead a long fan-out's receivers are asked for.
const PREFETCH_DISTANCE: usize = 8;
/// The longest fan-out that counts as short.
const STRIDE: usize = 8;

impl<M: ObjectSet> Evaluator<M> {
    /// Takes a stack of messages that can never be undone.
    ///
    /// How many channels a message has, and whether it makes a receiver due, are close to random. So
    /// short fan-outs are first spread into one list, where nothing branches on either, and where the
    /// receivers' cache misses can overlap.
    #[inline(never)]
    pub(super) fn accept_final(&mut self, now: Time, messages: &mut Vec<Message<M::Payload>>) {
        let Self { model, channels, counters, due, is_due, spread, .. } = self;
        spread.resize(spread.len().max(STRIDE * messages.len()), (0, 0));
        let (channels, is_due, spread) = (&mut channels[..], &mut is_due[..], &mut spread[..]);
        let mut take =
            |channel: &mut Channel<M::Inlet>, message: &Message<M::Payload>, model: &mut M| {
                if !message.serial.is_after(channel.count) {
                    counters.stale_dropped += 1;
                    return false;
                }
                channel.count = message.serial;
                message.payload.as_ref().is_some_and(|payload| {
                    model.deliver(channel.receiver, channel.inlet, now, payload)
                })
            };
        let mut length = 0;
        for (index, message) in messages.iter().enumerate().rev() {
            let Channels { first, count } = message.channels;
            if count as usize <= STRIDE {
                let entries: [_; STRIDE] =
                    std::array::from_fn(|at| (first.0 + at as u32, index as u32));
                spread[length..][..STRIDE].copy_from_slice(&entries);
                length += count as usize;
                continue;
            }
            let channels = &mut channels[message.channels.indices()];
            for index in 0..channels.len() {
                model.prefetch(
                    channels[(index + PREFETCH_DISTANCE).min(channels.len() - 1)].receiver,
                );
                let channel = &mut channels[index];
                if take(channel, message, model)
                    && !std::mem::replace(&mut is_due[channel.receiver.index()], true)
                {
                    due.push(channel.receiver);
                }
            }
        }
        spread[..length]
            .iter()
            .for_each(|&(channel, _)| model.prefetch(channels[channel as usize].receiver));
        let mut count = due.len();
        due.resize(count + length, ObjectId(0));
        let due_slots = &mut due[..];
        for &(channel, message) in &spread[..length] {
            let channel = &mut channels[channel as usize];
            let is_needed = take(channel, &messages[message as usize], model);
            let is_due = &mut is_due[channel.receiver.index()];
            due_slots[count] = channel.receiver;
            count += usize::from(is_needed & !*is_due);
            *is_due |= is_needed;
        }
        due.truncate(count);
        messages.clear();
    }

    #[inline(always)]
    pub(super) fn accept_logged(&mut self, now: Time, messages: &mut Vec<Message<M::Payload>>) {
        while let Some(message) = messages.pop() {
            // Objects roll back one by one, so each keeps a message of its own.
            let mut channels = message.channels.indices().map(ChannelId::new);
            let Some(last) = channels.next_back() else { continue };
            channels.for_each(|channel| self.accept_on(now, channel, message.clone()));
            self.accept_on(now, last, message);
        }
    }

    #[inline(always)]
    fn accept_on(&mut self, now: Time, channel: ChannelId, message: Message<M::Payload>) {
        let Channel { receiver, inlet, count } = self.channels[channel.index()];
        if !message.serial.is_after(count) {
            self.counters.stale_dropped += 1;
            return;
        }
        self.make_due::<true>(now, receiver, Some(channel));
        let count = std::mem::replace(&mut self.channels[channel.index()].count, message.serial);
        let deliver = |payload| self.model.deliver(receiver, inlet, now, payload);
        self.is_needed[receiver.index()] |= message.payload.as_ref().is_none_or(deliver);
        let message = Message { channels: Channels::only(channel), ..message };
        self.history.note_input(receiver, message, count);
    }
}
