//! The shapes of interconnect, and the static route between two nodes.
//!
//! Links are one-way. Every node has a link into the network and a link out of it, so a node
//! sends and receives at one link's bandwidth at most, however many neighbours it has.

use std::fmt;
use std::str::FromStr;

use crate::kernel::typed_index;

typed_index! {
    /// A one-way link of a [`Topology`].
    LinkId
}

/// Keeps the table of links to a few hundred megabytes.
const MAX_NODES: usize = 1 << 20;
/// Keeps routes short enough to store one for every node.
const LONGEST_SIDE: usize = 4096;

/// Nodes are numbered from 0; on a mesh or torus, node `y * columns + x` is at (x, y).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topology {
    Ring {
        nodes: usize,
    },
    Mesh {
        columns: usize,
        rows: usize,
    },
    Torus {
        columns: usize,
        rows: usize,
    },
    /// A k-ary n-tree with full bisection bandwidth.
    FatTree {
        arity: usize,
        levels: usize,
    },
}

impl Topology {
    pub fn nodes(self) -> usize {
        self.radices().product()
    }

    /// The radix of each digit of a node's number, the least significant first.
    pub fn radices(self) -> impl Iterator<Item = usize> {
        let (first, others, count) = match self {
            Self::Ring { nodes } => (nodes, 0, 0),
            Self::Mesh { columns, rows } | Self::Torus { columns, rows } => (columns, rows, 1),
            Self::FatTree { arity, levels } => (arity, arity, levels - 1),
        };
        std::iter::once(first).chain(std::iter::repeat_n(others, count))
    }

    /// The links between switches on a route; the links of the two nodes are not counted.
    pub fn hops(self, from: usize, to: usize) -> usize {
        let mut links = 0;
        self.route(from, to, |_| links += 1);
        links - 2
    }

    pub(super) fn links(self) -> usize {
        let stages = match self {
            Self::Ring { .. } => 2,
            Self::Mesh { .. } | Self::Torus { .. } => 3,
            Self::FatTree { levels, .. } => levels,
        };
        2 * stages * self.nodes()
    }

    /// Visits each link from one node to another once, in no particular order.
    ///
    /// Links come in stages: the nodes' own, then one stage for each dimension or level. A stage
    /// has two links, one each way, for every node.
    pub(super) fn route(self, from: usize, to: usize, mut visit: impl FnMut(LinkId)) {
        let nodes = self.nodes();
        assert!(from < nodes && to < nodes, "no route from {from} to {to} on {self}");
        let mut link = |stage: usize, place: usize, forward: bool| {
            visit(LinkId::new(2 * (stage * nodes + place) + usize::from(forward)));
        };
        link(0, from, true);
        link(0, to, false);
        match self {
            Self::Ring { .. } => walk(from, to, nodes, true, |x, forward| link(1, x, forward)),
            Self::Mesh { columns, rows } | Self::Torus { columns, rows } => {
                let wraps = matches!(self, Self::Torus { .. });
                let (row, column) = (from / columns, to % columns);
                walk(from % columns, column, columns, wraps, |x, forward| {
                    link(1, row * columns + x, forward);
                });
                walk(row, to / columns, rows, wraps, |y, forward| {
                    link(2, y * columns + column, forward);
                });
            }
            // A subtree of `span` nodes has `span` links up, and the low digits of the destination
            // choose among them. So flows to different nodes never meet on the way down.
            Self::FatTree { arity, .. } => {
                let (mut level, mut span) = (1, arity);
                while from / span != to / span {
                    link(level, from / span * span + to % span, true);
                    link(level, to, false);
                    (level, span) = (level + 1, span * arity);
                }
            }
        }
    }
}

/// Steps along one dimension by the shorter way. A tie goes the way that does not wrap round.
fn walk(from: usize, to: usize, length: usize, wraps: bool, mut leave: impl FnMut(usize, bool)) {
    let forward = (from < to) != (wraps && 2 * from.abs_diff(to) > length);
    let mut place = from;
    while place != to {
        leave(place, forward);
        place = (place + if forward { 1 } else { length - 1 }) % length;
    }
}

impl FromStr for Topology {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let malformed = || {
            format!("`{text}` is not a topology; write ring:N, mesh:AxB, torus:AxB or fattree:KxL")
        };
        let lower = text.to_ascii_lowercase();
        let (kind, sizes) = lower.split_once(':').ok_or_else(malformed)?;
        let sizes: Vec<usize> =
            sizes.split('x').map(str::parse).collect::<Result<_, _>>().map_err(|_| malformed())?;
        let topology = match (kind, sizes.as_slice()) {
            ("ring", &[nodes]) => Self::Ring { nodes },
            ("mesh", &[columns, rows]) => Self::Mesh { columns, rows },
            ("torus", &[columns, rows]) => Self::Torus { columns, rows },
            ("fattree", &[arity, levels]) => Self::FatTree { arity, levels },
            _ => return Err(malformed()),
        };
        if sizes.iter().any(|size| !(1..=LONGEST_SIDE).contains(size)) {
            return Err(format!("the sizes in `{text}` must be from 1 to {LONGEST_SIDE}"));
        }
        if topology.radices().fold(1, usize::saturating_mul) > MAX_NODES {
            return Err(format!("`{text}` has more than {MAX_NODES} nodes"));
        }
        Ok(topology)
    }
}

impl fmt::Display for Topology {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ring { nodes } => write!(out, "ring:{nodes}"),
            Self::Mesh { columns, rows } => write!(out, "mesh:{columns}x{rows}"),
            Self::Torus { columns, rows } => write!(out, "torus:{columns}x{rows}"),
            Self::FatTree { arity, levels } => write!(out, "fattree:{arity}x{levels}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn topology(text: &str) -> Topology {
        text.parse().unwrap()
    }

    #[test]
    fn parses_what_it_prints() {
        for (text, nodes) in
            [("ring:32", 32), ("mesh:4x2", 8), ("torus:8x8", 64), ("fattree:30x3", 27_000)]
        {
            assert_eq!(topology(text).to_string(), text);
            assert_eq!(topology(text).nodes(), nodes);
        }
    }

    #[test]
    fn refuses_malformed_empty_and_huge_shapes() {
        for (text, reason) in [
            ("cube:4", "not a topology"),
            ("mesh:4", "not a topology"),
            ("ring:-1", "not a topology"),
            ("ring:0", "from 1 to"),
            ("fattree:4x0", "from 1 to"),
            ("fattree:64x64", "more than"),
        ] {
            assert!(text.parse::<Topology>().unwrap_err().contains(reason), "{text}");
        }
    }

    #[test]
    fn routes_are_shortest() {
        assert_eq!(topology("ring:8").hops(1, 7), 2);
        assert_eq!(topology("mesh:4x3").hops(0, 11), 5);
        assert_eq!(topology("torus:4x3").hops(0, 11), 2);
        assert_eq!([3, 4, 63].map(|to| topology("fattree:4x3").hops(0, to)), [0, 2, 4]);
    }

    #[test]
    fn a_route_uses_links_that_exist_once_each() {
        for shape in ["ring:1", "ring:6", "mesh:3x4", "torus:4x5", "fattree:3x3"].map(topology) {
            for pair in 0..shape.nodes().pow(2) {
                let mut used = vec![false; shape.links()];
                shape.route(pair / shape.nodes(), pair % shape.nodes(), |link| {
                    assert!(!std::mem::replace(&mut used[link.index()], true));
                });
            }
        }
    }
}
