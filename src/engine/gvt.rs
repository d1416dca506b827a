//! Global virtual time, found without stopping the workers.
//!
//! This is Mattern's two-colour algorithm ("Efficient Algorithms for Distributed Snapshots and
//! Global Virtual Time Approximation") on a tree. A poll goes down from worker 0 and gives every
//! worker a new colour. Reports come back with the number of batches of the old colour that are
//! still in flight, and the earliest time at which anything may yet arrive. If none is in flight
//! that time is the new bound; otherwise the poll is repeated with the same colour.
//!
//! The bound is on arrivals, and so is just past the earliest unevaluated event: that event is
//! always safe, which is what guarantees progress.

use serde::{Deserialize, Serialize};

use crate::kernel::{Time, WorkerId};

const CHILDREN: usize = 4;

/// The wave in which a batch of messages was sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Colour(bool);

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum GvtPacket {
    Poll { colour: Colour, bound: Time },
    Report { in_flight: i64, bound: Time },
}

/// One worker's share of the algorithm.
#[derive(Debug)]
pub struct Gvt {
    me: WorkerId,
    children: std::ops::Range<usize>,
    bound: Time,
    colour: Colour,
    /// Batches sent less batches received, by colour.
    balance: [i64; 2],
    earliest_sent: Time,
    /// The wave that this worker has yet to answer.
    wave: Option<Wave>,
}

#[derive(Debug)]
struct Wave {
    silent_children: usize,
    in_flight: i64,
    bound: Time,
}

impl Gvt {
    pub fn new(me: WorkerId, workers: usize) -> Self {
        let first_child = me.index() * CHILDREN + 1;
        Self {
            me,
            children: first_child.min(workers)..(first_child + CHILDREN).min(workers),
            bound: Time::ZERO,
            colour: Colour::default(),
            balance: [0; 2],
            earliest_sent: Time::NEVER,
            wave: None,
        }
    }

    /// No message before this time will ever arrive anywhere. `Time::NEVER` means that the run is
    /// over, and that this worker has told its children.
    pub fn bound(&self) -> Time {
        self.bound
    }

    /// Notes a batch whose earliest message is at `earliest`, and gives the colour it must carry.
    pub fn note_sent(&mut self, earliest: Time) -> Colour {
        self.balance[usize::from(self.colour.0)] += 1;
        self.earliest_sent = self.earliest_sent.min(earliest);
        self.colour
    }

    pub fn note_received(&mut self, colour: Colour) {
        self.balance[usize::from(colour.0)] -= 1;
    }

    pub fn handle(&mut self, packet: GvtPacket, send: impl FnMut(WorkerId, GvtPacket)) {
        match (packet, &mut self.wave) {
            (GvtPacket::Poll { colour, bound }, _) => {
                self.bound = bound;
                self.poll(colour, send);
            }
            (GvtPacket::Report { in_flight, bound }, Some(wave)) => {
                wave.silent_children -= 1;
                wave.in_flight += in_flight;
                wave.bound = wave.bound.min(bound);
            }
            (GvtPacket::Report { .. }, None) => unreachable!("a report answers a poll"),
        }
    }

    fn poll(&mut self, colour: Colour, mut send: impl FnMut(WorkerId, GvtPacket)) {
        if colour != self.colour {
            self.colour = colour;
            self.earliest_sent = Time::NEVER;
        }
        for child in self.children.clone() {
            send(WorkerId::new(child), GvtPacket::Poll { colour, bound: self.bound });
        }
        let silent_children = self.children.len();
        self.wave = Some(Wave { silent_children, in_flight: 0, bound: Time::NEVER });
    }

    /// Whether [`Self::report`] would do anything. Waves follow one another for ever, so workers
    /// set their pace by putting off their reports while they are busy.
    pub fn awaits_report(&self) -> bool {
        match &self.wave {
            _ if self.bound == Time::NEVER => false,
            Some(wave) => wave.silent_children == 0,
            None => self.me == WorkerId(0),
        }
    }

    /// Answers the current wave. `next` is the time of the earliest unevaluated event here, and
    /// every message made so far must have been noted as sent. Worker 0 starts the next wave.
    pub fn report(&mut self, next: Time, mut send: impl FnMut(WorkerId, GvtPacket)) {
        if !self.awaits_report() {
            return;
        }
        let other_colour = Colour(!self.colour.0);
        let Some(wave) = self.wave.take() else {
            return self.poll(other_colour, send);
        };
        let in_flight = wave.in_flight + self.balance[usize::from(other_colour.0)];
        let bound = wave.bound.min(self.earliest_sent).min(next.successor());
        if let Some(position) = self.me.index().checked_sub(1) {
            send(WorkerId::new(position / CHILDREN), GvtPacket::Report { in_flight, bound });
        } else if in_flight == 0 {
            self.bound = self.bound.max(bound);
            self.poll(other_colour, send);
        } else {
            self.poll(self.colour, send);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wave(root: &mut Gvt, leaf: &mut Gvt, poll: &mut Vec<GvtPacket>, next: Time) {
        let mut reports = Vec::new();
        leaf.handle(poll.remove(0), |_, _| unreachable!());
        leaf.report(next, |_, packet| reports.push(packet));
        root.handle(reports[0], |_, _| unreachable!());
        root.report(Time::at(90), |_, packet| poll.push(packet));
    }

    #[test]
    fn waits_for_a_batch_in_flight() {
        let (mut root, mut leaf) = (Gvt::new(WorkerId(0), 2), Gvt::new(WorkerId(1), 2));
        let colour = root.note_sent(Time::at(5));
        let mut poll = Vec::new();
        root.report(Time::at(90), |_, packet| poll.push(packet));
        wave(&mut root, &mut leaf, &mut poll, Time::at(70));
        assert_eq!(root.bound(), Time::ZERO);

        leaf.note_received(colour);
        wave(&mut root, &mut leaf, &mut poll, Time::at(5));
        assert_eq!(root.bound(), Time::at(5).successor());
    }
}
