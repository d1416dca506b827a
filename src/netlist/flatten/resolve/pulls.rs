//! Drivers as pulls towards 0 or 1, and the tables that resolve them.
//!
//! A pull is on (1), off (0) or in doubt (x). A driver at x has both of its pulls in doubt, and one
//! at L or H only one, so ambiguous strengths (IEEE 1364 clause 7.10) need no further values. A net
//! takes a value if a pull towards it is on, and every opposing pull as strong is off.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::netlist::design::{Operator, Strength};
use crate::netlist::flat::{Delay, Function};
use crate::netlist::flatten::wiring::{Node, Source, Wiring};
use crate::netlist::pool::{WIDEST_TABLE, invert, reduce};
use crate::netlist::table::{Table, TableId};
use crate::netlist::{Logic, Pins};

/// One of the things that must be 1 for a pull to be on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Factor {
    pub node: Node,
    /// The factor for each value of the node.
    pub by_value: [Logic; 4],
}

impl Factor {
    pub fn new(node: Node, by_value: impl Fn(Logic) -> Logic) -> Self {
        Self { node, by_value: Logic::ALL.map(by_value) }
    }

    /// A control input is at the value that turns its switch on.
    pub fn control(node: Node, active: bool) -> Self {
        Self::new(node, |value| pulls_towards(active, value.driven()))
    }
}

/// Whether a driver at `value` pulls high, or low.
pub fn pulls_towards(high: bool, value: Logic) -> Logic {
    if value == Logic::X { Logic::X } else { Logic::from(value == Logic::from(high)) }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Pull {
    pub strength: Strength,
    pub high: bool,
    pub factors: SmallVec<[Factor; 2]>,
}

/// What to make of a list of pulls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Verdict {
    /// Whether any is on.
    Any,
    /// The value of the net. On a wired net, one direction wins a tie.
    Value { tie_goes_high: Option<bool> },
}

impl Verdict {
    /// The nodes of `pulls` are pins.
    fn of(self, pulls: &[Pull], pins: Pins) -> Logic {
        let state = |pull: &Pull| {
            let value = |factor: &Factor| factor.by_value[pins.get(factor.node.index()) as usize];
            reduce(Operator::And, pull.factors.iter().map(value))
        };
        let Self::Value { tie_goes_high } = self else {
            return reduce(Operator::Or, pulls.iter().map(state));
        };
        let (mut surely, mut perhaps) = ([None; 2], [None; 2]);
        for pull in pulls {
            let (side, state) = (usize::from(pull.high), state(pull));
            let rank = Some((pull.strength, tie_goes_high == Some(pull.high)));
            perhaps[side] = perhaps[side].max(rank.filter(|_| state != Logic::Zero));
            surely[side] = surely[side].max(rank.filter(|_| state == Logic::One));
        }
        match perhaps {
            [None, None] => Logic::Z,
            [_, high] if surely[0] > high => Logic::Zero,
            [low, _] if surely[1] > low => Logic::One,
            _ => Logic::X,
        }
    }
}

/// Builds the gates for lists of pulls. Nets that are driven alike share their tables.
#[derive(Default)]
pub struct Resolver {
    tables: FxHashMap<(Verdict, Vec<Pull>), TableId>,
}

impl Resolver {
    /// The value of a net.
    pub fn value(
        &mut self,
        mut pulls: Vec<Pull>,
        tie_goes_high: Option<bool>,
        wiring: &mut Wiring,
    ) -> Source {
        if nodes_of(&pulls).len() > WIDEST_TABLE {
            let mut rails = BTreeMap::<_, Vec<Pull>>::new();
            for pull in pulls.drain(..) {
                rails.entry((pull.strength, pull.high)).or_default().push(pull);
            }
            for ((strength, high), group) in rails {
                let factors = if group.iter().any(|pull| pull.factors.is_empty()) {
                    SmallVec::new()
                } else {
                    let source = self.any(group, wiring);
                    smallvec![Factor::control(wiring.node_with(source), true)]
                };
                pulls.push(Pull { strength, high, factors });
            }
        }
        if nodes_of(&pulls).len() > WIDEST_TABLE {
            return self.value_by_sides(&pulls, tie_goes_high, wiring);
        }
        self.gate(Verdict::Value { tie_goes_high }, pulls, wiring)
    }

    /// The same for more strengths than a table should have pins: each side finds whether it wins.
    fn value_by_sides(
        &mut self,
        pulls: &[Pull],
        tie_goes_high: Option<bool>,
        wiring: &mut Wiring,
    ) -> Source {
        let rank = |pull: &Pull| (pull.strength, tie_goes_high == Some(pull.high));
        let unopposed = |pull: &Pull| {
            let rivals = pulls.iter().filter(|it| it.high != pull.high && rank(it) >= rank(pull));
            let mut pull = pull.clone();
            for rival in rivals {
                // Each has one factor or none by now, and one with none is always on.
                let Factor { node, by_value } = *rival.factors.first()?;
                pull.factors.push(Factor { node, by_value: by_value.map(invert) });
            }
            Some(pull)
        };
        let side = |high| pulls.iter().filter(|it| it.high == high).filter_map(unopposed).collect();
        let pins = [side(false), side(true), pulls.to_vec()].map(|pulls| {
            let source = self.any(pulls, wiring);
            wiring.node_with(source)
        });
        let table = wiring.pool.netlist.tables.intern(Table::from_fn(3, |pins| {
            match [0, 1, 2].map(|pin| pins.get(pin)) {
                [Logic::One, ..] => Logic::Zero,
                [_, Logic::One, _] => Logic::One,
                [.., Logic::Zero] => Logic::Z,
                _ => Logic::X,
            }
        }));
        wiring.pool.netlist.tables.resolutions.insert(table);
        Source::Gate(wiring.gate(Function::Table(table), Delay::None, &pins))
    }

    /// Whether any of the pulls is on, as a tree of tables.
    pub fn any(&mut self, mut pulls: Vec<Pull>, wiring: &mut Wiring) -> Source {
        for pull in &mut pulls {
            while pull.factors.len() > WIDEST_TABLE / 2 {
                let rest = pull.factors.len().saturating_sub(WIDEST_TABLE);
                let part = Pull { factors: pull.factors.drain(rest..).collect(), ..*pull };
                let factor = self.summary(vec![part], wiring);
                pull.factors.push(factor);
            }
        }
        while nodes_of(&pulls).len() > WIDEST_TABLE {
            let mut groups: Vec<Vec<Pull>> = Vec::new();
            for pull in pulls.drain(..) {
                match groups.last_mut() {
                    Some(group) if nodes_of(group).len() + pull.factors.len() <= WIDEST_TABLE => {
                        group.push(pull);
                    }
                    _ => groups.push(vec![pull]),
                }
            }
            for group in groups {
                let Pull { strength, high, .. } = group[0];
                pulls.push(Pull {
                    strength,
                    high,
                    factors: smallvec![self.summary(group, wiring)],
                });
            }
        }
        self.gate(Verdict::Any, pulls, wiring)
    }

    fn summary(&mut self, pulls: Vec<Pull>, wiring: &mut Wiring) -> Factor {
        let source = self.gate(Verdict::Any, pulls, wiring);
        Factor::control(wiring.node_with(source), true)
    }

    fn gate(&mut self, verdict: Verdict, mut pulls: Vec<Pull>, wiring: &mut Wiring) -> Source {
        let nodes = nodes_of(&pulls);
        if nodes.is_empty() {
            return Source::Gate(wiring.constant(verdict.of(&pulls, Pins(0))));
        }
        for factor in pulls.iter_mut().flat_map(|pull| &mut pull.factors) {
            factor.node = Node::new(nodes.iter().take_while(|&&node| node != factor.node).count());
        }
        let table = *self.tables.entry((verdict, pulls)).or_insert_with_key(|(_, pulls)| {
            let table = Table::from_fn(nodes.len(), |pins| verdict.of(pulls, pins));
            wiring.pool.netlist.tables.intern(table)
        });
        if verdict != Verdict::Any {
            wiring.pool.netlist.tables.resolutions.insert(table);
        }
        if table == wiring.pool.identity {
            return Source::Copy(nodes[0]);
        }
        Source::Gate(wiring.gate(Function::Table(table), Delay::None, &nodes))
    }
}

/// The distinct nodes, cut off once they are more than any table takes.
fn nodes_of(pulls: &[Pull]) -> SmallVec<[Node; Pins::MAX + 1]> {
    let mut nodes = SmallVec::new();
    for factor in pulls.iter().flat_map(|pull| &pull.factors) {
        if nodes.len() > Pins::MAX {
            break;
        }
        if !nodes.contains(&factor.node) {
            nodes.push(factor.node);
        }
    }
    nodes
}
