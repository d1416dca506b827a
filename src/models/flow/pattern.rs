//! Who sends what to whom.

use crate::kernel::Random;
use crate::machine::flow::Topology;
use crate::models::ModelFile;
use crate::source::{Error, Result};

const SIZES: std::ops::RangeInclusive<f64> = 1e-6..=1e6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Message {
    pub to: usize,
    /// In standard messages.
    pub size: f64,
}

/// A round of messages for each node.
#[derive(Clone, Debug)]
pub enum Pattern {
    /// With the seed of the destinations.
    Uniform(u64),
    /// With the side of the square of nodes.
    Transpose(usize),
    Tornado,
    AllToAll,
    Listed(Vec<Vec<Message>>),
}

impl Pattern {
    pub fn transpose(topology: Topology) -> Result<Self> {
        let (nodes, side) = (topology.nodes(), topology.nodes().isqrt());
        if side * side == nodes {
            return Ok(Self::Transpose(side));
        }
        Err(Error::new(format!("transpose needs a square number of nodes; {topology} has {nodes}")))
    }

    /// Reads lines of `source destination [size]`.
    pub fn parse(file: &ModelFile, topology: Topology) -> Result<Self> {
        let error = |word: &str, message: String| file.error_at(file.offset_of(word), message);
        let last = topology.nodes() - 1;
        let node = |word: &str| {
            let node = word.parse().ok().filter(|&node: &usize| node <= last);
            node.ok_or_else(|| error(word, format!("expected a node of {topology}, 0 to {last}")))
        };
        let mut lists = vec![Vec::new(); topology.nodes()];
        for words in file.lines() {
            let size = match words[..] {
                [_, _] => 1.0,
                [_, _, size] => (size.parse().ok().filter(|size| SIZES.contains(size)))
                    .ok_or_else(|| error(size, "expected a size from 1e-6 to 1e6".into()))?,
                _ => return Err(error(words[0], "expected `source destination [size]`".into())),
            };
            lists[node(words[0])?].push(Message { to: node(words[1])?, size });
        }
        if lists.iter().all(Vec::is_empty) {
            return Err(file.error_at(0, "the pattern has no messages"));
        }
        Ok(Self::Listed(lists))
    }

    /// The number of messages in one of a node's rounds.
    pub fn round_length(&self, topology: Topology, node: usize) -> u64 {
        match self {
            Self::AllToAll => topology.nodes() as u64 - 1,
            Self::Listed(lists) => lists[node].len() as u64,
            _ => 1,
        }
    }

    /// The message that `node` sends after `sent` others.
    pub fn message(&self, topology: Topology, node: usize, sent: u64) -> Message {
        let place = (sent % self.round_length(topology, node)) as usize;
        let to = match self {
            Self::Listed(lists) => return lists[node][place],
            Self::Uniform(seed) => {
                Random::stream(*seed, (node as u64) << 32 | sent).below(topology.nodes())
            }
            Self::Transpose(side) => node % side * side + node / side,
            Self::AllToAll => (node + 1 + place) % topology.nodes(),
            // The paper prints a ceiling, but its figures for k = 5 and k = 7 need the floor.
            Self::Tornado => {
                let (mut to, mut weight) = (0, 1);
                for radix in topology.radices() {
                    to += (node / weight + (radix / 2).saturating_sub(1)) % radix * weight;
                    weight *= radix;
                }
                to
            }
        };
        Message { to, size: 1.0 }
    }
}
