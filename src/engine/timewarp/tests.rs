//! The paper's example, and the traps that it leaves, on one object with two channels.

use super::evaluator::Evaluator;
use super::message::{Message, Serial};
use crate::kernel::{
    ChannelId, Channels, ObjectId, ObjectSet, Output, PortId, Progress, Stride, Tick, Time, Wiring,
    WorkerId,
};

impl Output for String {
    fn volume(&self) -> usize {
        self.len()
    }

    fn append(&mut self, other: &mut Self) {
        self.push_str(&std::mem::take(other));
    }
}

/// At each step it writes down the letters that it was sent, and passes on the last of them.
#[derive(Default)]
struct Scribe {
    delivered: Vec<char>,
    written: String,
}

impl ObjectSet for Scribe {
    type Inlet = ();
    type Payload = char;
    type Snapshot = String;
    type Output = String;

    fn wiring(&self, _: WorkerId) -> Wiring<()> {
        let (receivers, ports) =
            (vec![(ObjectId(0), ()); 2], vec![(WorkerId(1), Channels::only(ChannelId(0)))]);
        Wiring { objects: 1, receivers, ports, targets: vec![WorkerId(1)], ..Wiring::default() }
    }

    fn payload_bytes(_: &char) -> usize {
        1
    }

    fn wake_time(&self, _: ObjectId) -> Time {
        Time::NEVER
    }

    fn deliver(&mut self, _: ObjectId, (): (), _: Time, letter: &char) -> bool {
        self.delivered.push(*letter);
        true
    }

    fn evaluate(
        &mut self,
        _: ObjectId,
        stride: Stride,
        mut send: impl FnMut(PortId, Time, char),
        output: &mut String,
    ) -> Progress {
        self.delivered.sort_unstable();
        if let Some(&last) = self.delivered.last() {
            send(PortId(0), stride.now.after(1), last);
            let word = format!("{} ", self.delivered.drain(..).collect::<String>());
            self.written.push_str(&word);
            output.push_str(&word);
        }
        Progress { last: stride.now, events: 1, work: 1 }
    }

    fn save(&self, _: ObjectId, _: Option<String>) -> String {
        self.written.clone()
    }

    fn restore(&mut self, _: ObjectId, written: &String) {
        self.written.clone_from(written);
    }

    fn snapshot_bytes(&self) -> usize {
        0
    }
}

struct Bench {
    evaluator: Evaluator<Scribe>,
    counts: [Serial; 2],
}

const ANTI: char = '-';

impl Bench {
    fn counting_from(count: u32) -> Self {
        let scribe = Scribe::default();
        let wiring = scribe.wiring(WorkerId(0));
        Self {
            evaluator: Evaluator::new(scribe, &wiring, Serial(count)),
            counts: [Serial(count); 2],
        }
    }

    /// Lets messages arrive in this order, as (channel, tick, letter), and then evaluates them.
    fn receive(&mut self, messages: &[(usize, Tick, char)]) -> &str {
        self.post(messages);
        while self.evaluator.next_time() != Time::NEVER {
            self.evaluator.evaluate_next(false, Time::NEVER, 1);
        }
        self.evaluator.model.written.trim_end()
    }

    fn post(&mut self, messages: &[(usize, Tick, char)]) {
        for &(channel, tick, letter) in messages {
            let (serial, payload) =
                (self.counts[channel].advance(), Some(letter).filter(|&letter| letter != ANTI));
            let message =
                Message { channels: Channels::only(ChannelId::new(channel)), serial, payload };
            self.evaluator.post.scheduler.receive(vec![(Time::at(tick), message)]);
        }
    }

    fn sent(&mut self) -> Vec<(Tick, char)> {
        let sent = self.evaluator.post.batches[0].drain(..);
        sent.map(|(time, message)| (time.tick, message.payload.unwrap_or(ANTI))).collect()
    }
}

const XYZ: [(usize, Tick, char); 3] = [(0, 10, 'X'), (0, 20, 'Y'), (0, 30, 'Z')];

#[test]
fn one_anti_message_makes_y_and_z_stale() {
    let mut bench = Bench::counting_from(0);
    // Z goes too, though the paper prints its inequality the other way round.
    assert_eq!(bench.receive(&[XYZ[0], XYZ[1], XYZ[2], (0, 20, ANTI)]), "X");
    let counters = bench.evaluator.counters();
    assert_eq!((counters.stale_dropped, counters.rollbacks), (2, 0));
}

#[test]
fn a_late_anti_message_erases_y_and_z_and_is_passed_on_once() {
    let mut bench = Bench::counting_from(0);
    assert_eq!(bench.receive(&XYZ), "X Y Z");
    bench.sent();
    assert_eq!(bench.receive(&[(0, 20, ANTI)]), "X");
    assert_eq!(bench.sent(), [(21, ANTI)]);
    assert_eq!(bench.evaluator.counters().rollbacks, 1);
}

#[test]
fn a_replacing_message_needs_no_anti_message() {
    let mut bench = Bench::counting_from(0);
    bench.receive(&XYZ);
    bench.sent();
    assert_eq!(bench.receive(&[(0, 15, 'W')]), "X W");
    assert_eq!(bench.sent(), [(16, 'W')]);
    assert_eq!(bench.evaluator.counters().anti_messages, 0);
}

#[test]
fn the_first_message_is_not_stale() {
    assert_eq!(Bench::counting_from(0).receive(&[(0, 0, 'A')]), "A");
}

#[test]
fn messages_put_back_by_a_rollback_are_not_stale() {
    let mut bench = Bench::counting_from(0);
    bench.receive(&XYZ);
    assert_eq!(bench.receive(&[(1, 15, 'b')]), "X b Y Z");
}

#[test]
fn messages_put_back_can_still_be_cancelled() {
    let mut bench = Bench::counting_from(0);
    bench.receive(&XYZ);
    assert_eq!(bench.receive(&[(0, 20, 'V'), (1, 15, 'b')]), "X b V");
}

#[test]
fn equal_times_on_two_channels_are_evaluated_together() {
    let mut bench = Bench::counting_from(0);
    bench.receive(&XYZ);
    assert_eq!(bench.receive(&[(1, 20, 'b')]), "X Yb Z");
}

#[test]
fn serial_numbers_survive_overflow() {
    for count in u32::MAX - 5..=u32::MAX {
        let mut bench = Bench::counting_from(count);
        assert_eq!(bench.receive(&[XYZ[0], XYZ[1], XYZ[2], (0, 20, ANTI), (0, 40, 'W')]), "X W");
        assert_eq!(bench.receive(&[(1, 5, 'b')]), "b X W");
    }
}

#[test]
fn fossil_collection_commits_only_what_is_past() {
    let mut bench = Bench::counting_from(0);
    bench.receive(&XYZ);
    bench.evaluator.collect_fossils(Time::at(20));
    assert_eq!((bench.evaluator.committed.as_str(), bench.evaluator.history.len()), ("X ", 2));
    bench.receive(&[(1, 20, 'b')]);
    bench.evaluator.collect_fossils(Time::NEVER);
    assert_eq!((bench.evaluator.committed.as_str(), bench.evaluator.history.len()), ("X Yb Z ", 0));
}

#[test]
fn a_final_evaluation_that_undoes_all_history_outlives_a_collection() {
    let mut bench = Bench::counting_from(0);
    bench.receive(&XYZ);
    bench.post(&[(1, 5, 'b')]);
    bench.evaluator.evaluate_next(true, Time::at(6), 1);
    bench.evaluator.collect_fossils(Time::at(5));
    assert_eq!((bench.evaluator.committed.as_str(), bench.evaluator.history.len()), ("", 1));
    assert_eq!(bench.receive(&[(1, 8, 'c')]), "b c X Y Z");
    bench.evaluator.collect_fossils(Time::NEVER);
    assert_eq!(bench.evaluator.committed, "b c X Y Z ");
}
