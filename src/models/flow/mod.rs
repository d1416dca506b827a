//! Traffic on an interconnect: every node sends its messages one after another.

mod pattern;
#[cfg(test)]
mod tests;

use std::sync::atomic::{AtomicBool, Ordering};

pub use pattern::Pattern;

use super::{Cell, Report};
use crate::machine::flow::{Network, Topology};
use crate::source::{Error, Result};

/// The network's time for one standard message. It has many factors, so most shares are exact.
const MESSAGE_TIME: f64 = 720_720.0 * 1024.0;
const MAX_MESSAGES: u64 = 1 << 30;
/// Bounds the memory for routes, at eight bytes a hop.
const MAX_HOPS: usize = 1 << 27;

struct Traffic<'a> {
    topology: Topology,
    pattern: &'a Pattern,
    rounds: u64,
    /// Its cargo is the sending node.
    network: Network<usize>,
    sent: Vec<u64>,
    /// The unhindered time of all messages that have started.
    volume: f64,
}

impl Traffic<'_> {
    /// Starts the node's next message, if it has one.
    fn send_next(&mut self, now: u64, node: usize) -> bool {
        if self.sent[node] == self.rounds * self.pattern.round_length(self.topology, node) {
            return false;
        }
        let message = self.pattern.message(self.topology, node, self.sent[node]);
        let duration = (message.size * MESSAGE_TIME).round();
        self.network.start(now, node, message.to, duration as u64, node);
        self.sent[node] += 1;
        self.volume += duration;
        true
    }

    fn delivered(&self) -> f64 {
        self.volume - self.network.unsent().map(|(_, left)| left as f64).sum::<f64>()
    }
}

/// Sends `rounds` rounds of the pattern from every node, unless `interrupt` is set first.
pub fn simulate(
    topology: Topology,
    pattern: &Pattern,
    rounds: u64,
    interrupt: &AtomicBool,
) -> Result<Report> {
    let nodes = topology.nodes();
    let round: u64 = (0..nodes).map(|node| pattern.round_length(topology, node)).sum();
    let messages = round.saturating_mul(rounds);
    if !(1..=MAX_MESSAGES).contains(&messages) {
        let limit = format!("a run has from 1 to {MAX_MESSAGES} messages");
        return Err(Error::new(format!("{limit}, and this one would have {messages}")));
    }
    if nodes * topology.radices().sum::<usize>() > MAX_HOPS {
        return Err(Error::new(format!("the routes of {topology} would not fit in memory")));
    }

    let (network, sent) = (Network::new(topology), vec![0; nodes]);
    let mut traffic = Traffic { topology, pattern, rounds, network, sent, volume: 0.0 };
    let senders = (0..nodes).filter(|&node| traffic.send_next(0, node)).count();
    let (mut throughput, mut finish, mut arrived) = (None, 0, 0);
    while let Some((now, node)) = traffic.network.complete_next() {
        if now == u64::MAX {
            return Err(Error::new("the messages take longer than the clock can count"));
        }
        (finish, arrived) = (now, arrived + 1);
        // The network is saturated only until the first node runs out of messages.
        let must_stop = interrupt.load(Ordering::Relaxed);
        if (!traffic.send_next(now, node) || must_stop) && throughput.is_none() {
            throughput = Some(traffic.delivered() / (now as f64 * senders as f64));
        }
        if must_stop {
            break;
        }
    }

    let mut report = Report::default();
    report.add("topology", Cell::Text(topology.to_string()));
    report.add("nodes", Cell::Count(nodes as u64));
    report.add("messages", Cell::Count(arrived));
    report.add("throughput", Cell::Number(throughput.unwrap_or(f64::NAN)));
    report.add("finish_time", Cell::Number(finish as f64 / MESSAGE_TIME));
    if arrived < messages {
        report.interrupt(format!("{arrived} of {messages} messages"));
    }
    Ok(report)
}
