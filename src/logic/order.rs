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
        let mut is_feedback = vec![false; netlist.gates.len()];
        let mut loops = Vec::new();
        let order = post_order(
            netlist,
            netlist.nets().filter(|&net| is_zero_delay(netlist, net)),
            |_, read| is_zero_delay(netlist, read),
            |cycle| {
                if !std::mem::replace(&mut is_feedback[cycle[0].0.index()], true) {
                    loops.push(cycle.iter().take(NAMED_NETS).map(|&(net, _)| net).collect());
                }
            },
        );
        Self { order, is_feedback, loops }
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
