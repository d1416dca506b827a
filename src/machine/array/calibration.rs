//! Costs measured on this host's threads and memory.

use std::hint::black_box;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::costs::{Costs, Nanoseconds};
use crate::kernel::{Counters, Packet, Status, Time, Transport, Worker, WorkerId};
use crate::machine::threads;
use crate::source::Result;

const PACKETS: u32 = 4000;
/// The best of this many trials counts, since other programs can only slow one down.
const TRIALS: usize = 5;

/// Like a batch, it is allocated by one thread and freed by another.
#[derive(Serialize, Deserialize)]
struct Ball(Vec<u32>);

impl Packet for Ball {
    fn bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }
}

/// One of two workers that send a ball to and fro.
#[repr(align(128))]
struct Player {
    other: WorkerId,
    has_ball: bool,
    sent: u32,
    received: u32,
    send_seconds: f64,
    receive_seconds: f64,
}

impl Worker for Player {
    type Packet = Ball;

    fn step(&mut self, transport: &mut impl Transport<Ball>) -> Status {
        let started = Instant::now();
        if let Some((_, ball)) = transport.receive() {
            drop(black_box(ball));
            self.receive_seconds += started.elapsed().as_secs_f64();
            (self.has_ball, self.received) = (true, self.received + 1);
        }
        if self.sent < PACKETS && std::mem::take(&mut self.has_ball) {
            let started = Instant::now();
            transport.send(self.other, Ball(vec![self.sent; 8]));
            self.send_seconds += started.elapsed().as_secs_f64();
            self.sent += 1;
        }
        if self.sent.min(self.received) == PACKETS { Status::Finished } else { Status::Idle }
    }

    fn local_time(&self) -> Time {
        Time::ZERO
    }

    fn counters(&self) -> Counters {
        Counters::default()
    }
}

/// The seconds of one way, and of the sending and the receiving within it.
fn rally() -> Result<[f64; 3]> {
    let mut players = [1, 0].map(|other| Player {
        other: WorkerId(other),
        has_ball: other == 1,
        sent: 0,
        received: 0,
        send_seconds: 0.0,
        receive_seconds: 0.0,
    });
    let started = Instant::now();
    threads::run(&mut players)?;
    let one_way = started.elapsed().as_secs_f64() / 2.0;
    let totals = [one_way, players[0].send_seconds, players[0].receive_seconds];
    Ok(totals.map(|total| total / f64::from(PACKETS)))
}

fn seconds_per_byte() -> f64 {
    const COPIES: usize = 16;
    let (source, mut copy) = (vec![1u8; 1 << 18], vec![2u8; 1 << 18]);
    let started = Instant::now();
    (0..COPIES).for_each(|_| black_box(&mut copy).copy_from_slice(black_box(&source)));
    started.elapsed().as_secs_f64() / (COPIES * source.len()) as f64
}

impl Costs {
    /// `event_seconds` is the model's own cost. A step and a rollback keep their usual costs.
    pub fn calibrate(event_seconds: f64) -> Result<Self> {
        let (mut best, mut byte) = ([f64::INFINITY; 3], f64::INFINITY);
        for _ in 0..TRIALS {
            let trial = rally()?;
            best = if trial[0] < best[0] { trial } else { best };
            byte = byte.min(seconds_per_byte());
        }
        let [one_way, send, receive] = best;
        let cost = |seconds: f64| Nanoseconds((seconds.clamp(0.0, 0.1) * 1e12).round() / 1e3);
        let mut costs = Self::default();
        (costs.evaluate, costs.hop) = (cost(event_seconds), cost(0.0));
        (costs.send, costs.receive) = (cost(send), cost(receive));
        costs.latency = cost(one_way - send - receive);
        (costs.copy_byte, costs.link_byte) = (cost(byte), cost(byte));
        Ok(costs)
    }
}
