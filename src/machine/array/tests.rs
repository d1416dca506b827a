use std::path::Path;

use serde::{Deserialize, Serialize};

use super::*;
use crate::kernel::{Counters, Time};

#[derive(Serialize, Deserialize)]
struct Bytes(usize);

impl Packet for Bytes {
    fn bytes(&self) -> usize {
        self.0
    }
}

/// Evaluates, sends its packets, and waits for so many.
#[derive(Default)]
struct Script {
    events: u64,
    sends: Vec<(u32, usize)>,
    awaits: usize,
    received: Vec<usize>,
}

impl Worker for Script {
    type Packet = Bytes;

    fn step(&mut self, transport: &mut impl Transport<Bytes>) -> Status {
        self.received.extend(std::iter::from_fn(|| transport.receive()).map(|(_, it)| it.0));
        transport.charge(Activity::Evaluate(std::mem::take(&mut self.events)));
        self.sends.drain(..).for_each(|(to, bytes)| transport.send(WorkerId(to), Bytes(bytes)));
        if self.received.len() < self.awaits { Status::Idle } else { Status::Finished }
    }

    fn local_time(&self) -> Time {
        Time::ZERO
    }

    fn counters(&self) -> Counters {
        Counters::default()
    }
}

const COSTS: &str =
    "evaluate = 2\nstep = 1\nsend = 30\nreceive = 40\nlatency = 500\nhop = 100\nlink_byte = 1";

fn parse(text: &str) -> Result<Costs> {
    Costs::parse(Path::new("costs"), text)
}

/// The nanoseconds of a run on three processors in a line.
fn run(scripts: &mut [Script]) -> Result<(f64, Vec<Log>)> {
    let array = Array::new("mesh:3x1".parse().unwrap(), parse(COSTS)?)?;
    array.run(scripts).map(|(seconds, logs)| ((seconds * 1e9).round(), logs))
}

fn sender(events: u64, sends: &[(u32, usize)]) -> Script {
    Script { events, sends: sends.to_vec(), ..Script::default() }
}

fn receiver(awaits: usize) -> Script {
    Script { awaits, ..Script::default() }
}

#[test]
fn a_packet_costs_its_ends_its_bytes_and_its_hops() {
    let (time, logs) = run(&mut [sender(10, &[(2, 1000)]), receiver(0), receiver(1)]).unwrap();
    assert_eq!(time, f64::from((1 + 20 + 30) + 1000 + (500 + 2 * 100) + (1 + 40)));
    for log in logs {
        assert_eq!((log.spent.iter().sum::<f64>() * 1e9).round(), time);
    }
}

#[test]
fn packets_share_a_link() {
    let scripts = &mut [sender(0, &[(1, 1000)]), receiver(2), sender(0, &[(1, 1000)])];
    assert_eq!(run(scripts).unwrap().0, f64::from(31 + 2000 + 600 + 81));
}

#[test]
fn a_short_packet_does_not_overtake_a_long_one() {
    let mut scripts = [sender(0, &[(1, 9000), (1, 1)]), receiver(2)];
    run(&mut scripts).unwrap();
    assert_eq!(scripts[1].received, [9000, 1]);
}

#[test]
fn deadlock_and_excess_are_errors() {
    let message = |scripts: &mut [Script]| run(scripts).unwrap_err().to_string();
    assert!(message(&mut [receiver(1)]).contains("deadlocked"));
    assert!(message(&mut [0; 4].map(receiver)).contains("do not fit"));
    assert!(message(&mut [sender(u64::MAX, &[])]).contains("hundred days"));
    let too_large = Array::new("ring:1025".parse().unwrap(), Costs::default());
    assert!(too_large.unwrap_err().to_string().contains("at most 1024"));
}

#[test]
fn costs_survive_a_file_and_faults_are_located() {
    let costs = Costs::preset("ap1000-fast").unwrap();
    assert_eq!(parse(&costs.to_toml()), Ok(costs));
    for (line, message) in [
        ("send = -1", "from 0 to"),
        ("send = nan", "from 0 to"),
        ("sned = 1", "did you mean `send`?"),
        ("version = 2", "only version 1"),
        ("send = 'fast'", "invalid type"),
    ] {
        let error = parse(&format!("hop = 1\n{line}")).unwrap_err().to_string();
        assert!(error.contains(message) && error.contains("costs:2:"), "{error}");
    }
    let error = Costs::find(Path::new("no-such-preset")).unwrap_err().to_string();
    assert!(error.contains("ap1000-normal"), "{error}");
}
