//! Orders of a netlist's gates.

use crate::netlist::flat::{Delay, Function, NetId, Netlist};

/// The most nets of one loop that are kept for an error message.
const NAMED_NETS: usize = 32;

/// Visits gates depth first from `roots`, each after those that it reads. It enters only the nets
/// that `follow` accepts. `on_loop` gets each cycle found, starting at the net that closes it.
pub fn post_order(
    netlist: &Netlist,
    roots: impl IntoIterator<Item = NetId>,
    follow: impl Fn(NetId, NetId) -> bool,
    mut on_loop: impl FnMut(&[(NetId, u32)]),
) -> Vec<NetId> {
    const UNSEEN: u32 = u32::MAX;
    const DONE: u32 = u32::MAX - 1;
    let mut depths = vec![UNSEEN; netlist.gates.len()];
    let mut order = Vec::new();
    let mut stack: Vec<(NetId, u32)> = Vec::new();
    for root in roots {
        if depths[root.index()] == UNSEEN {
            depths[root.index()] = 0;
            stack.push((root, 0));
        }
        while let Some((net, visited)) = stack.last_mut() {
            let net = *net;
            let Some(read) = netlist.reads(net).nth(*visited as usize) else {
                depths[net.index()] = DONE;
                order.push(net);
                stack.pop();
                continue;
            };
            *visited += 1;
            match depths[read.index()] {
                DONE => {}
                _ if !follow(net, read) => {}
                UNSEEN => {
                    depths[read.index()] = stack.len() as u32;
                    stack.push((read, 0));
                }
                depth => on_loop(&stack[depth as usize..]),
            }
        }
    }
    order
}

pub fn is_zero_delay(netlist: &Netlist, net: NetId) -> bool {
    let gate = netlist.gate(net);
    matches!(gate.function, Function::Table(_)) && gate.delay == Delay::None
}

/// For each zero-delay gate, one gate of its strongly connected component (Kosaraju's method).
fn knots(netlist: &Netlist, post_order: &[NetId]) -> Vec<Option<NetId>> {
    let edges =
        post_order.iter().flat_map(|&net| netlist.pins(net).iter().map(move |&pin| (pin, net)));
    let mut edges: Vec<_> = edges.filter(|&(pin, _)| is_zero_delay(netlist, pin)).collect();
    edges.sort_unstable();
    let (mut knots, mut found) = (vec![None; netlist.gates.len()], Vec::new());
    for &root in post_order.iter().rev() {
        found.push(root);
        while let Some(net) = found.pop() {
            if knots[net.index()].is_none() {
                knots[net.index()] = Some(root);
                let readers = edges[edges.partition_point(|&(pin, _)| pin < net)..].iter();
                found.extend(readers.take_while(|edge| edge.0 == net).map(|edge| edge.1));
            }
        }
    }
    knots
}

/// The zero-delay logic in an order in which it can settle.
pub struct Settling {
    /// Each gate comes after its inputs, other than the feedback ones.
    pub order: Vec<NetId>,
    /// The gates that break loops: their changes wait for the next lap.
    pub is_feedback: Vec<bool>,
    /// For each feedback gate, the nets of a loop through it, starting with its own.
    pub loops: Vec<Vec<NetId>>,
}

impl Settling {
    pub fn of(netlist: &Netlist) -> Self {
        let gates = || netlist.nets().filter(|&net| is_zero_delay(netlist, net));
        let mut has_loops = false;
        let order = post_order(
            netlist,
            gates(),
            |_, read| is_zero_delay(netlist, read),
            |_| has_loops = true,
        );
        let mut settling =
            Self { order, is_feedback: vec![false; netlist.gates.len()], loops: Vec::new() };
        if has_loops {
            // Each knot of loops is entered at its first gate, and not from whatever reads it. So
            // the gates that a dump adds have no say in how a race within it ends.
            let knots = knots(netlist, &settling.order);
            let is_within = |net: NetId, read: NetId| knots[net.index()] == knots[read.index()];
            post_order(netlist, gates(), is_within, |cycle| {
                if !std::mem::replace(&mut settling.is_feedback[cycle[0].0.index()], true) {
                    settling.loops.push(cycle.iter().take(NAMED_NETS).map(|it| it.0).collect());
                }
            });
            settling.reorder(netlist);
        }
        settling
    }

    /// Finds the order again, after gates have been given other inputs.
    pub fn reorder(&mut self, netlist: &Netlist) {
        let gates = netlist.nets().filter(|&net| is_zero_delay(netlist, net));
        let follow =
            |_, read: NetId| is_zero_delay(netlist, read) && !self.is_feedback[read.index()];
        self.order = post_order(netlist, gates, follow, |_| {});
    }

    /// The level of each zero-delay gate, from 1; other gates have 0.
    pub fn levels(&self, netlist: &Netlist) -> Vec<u32> {
        let mut levels = vec![0; netlist.gates.len()];
        for &net in &self.order {
            let settled = netlist.pins(net).iter().filter(|pin| !self.is_feedback[pin.index()]);
            levels[net.index()] = 1 + settled.map(|pin| levels[pin.index()]).max().unwrap_or(0);
        }
        levels
    }
}
