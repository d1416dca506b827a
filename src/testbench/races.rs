//! Keeping the standard's order where processes and state elements meet.
//!
//! What a process drives reaches the nets a round later, together with the outputs of flip-flops.
//! That would decide two races against what Verilog code relies on. Both are found in the netlist
//! beforehand, so other designs pay nothing.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::code::{Code, VariableId};
use super::link::Links;
use crate::netlist::flat::{Delay, Function, NetId, Netlist};
use crate::netlist::machine::{Machine, MachineId};
use crate::netlist::{Edges, Logic};

fn machine(netlist: &Netlist, net: NetId) -> Option<&Machine> {
    let Function::State(machine, _) = netlist.gate(net).function else { return None };
    Some(&netlist.machines[machine.index()])
}

/// For each variable, the others that drive a pin of the same sequential primitive. A primitive
/// takes its inputs one at a time, so their changes must reach it in the order of their assignments.
pub fn rivals(drives: &[Vec<(u32, NetId)>], netlist: &Netlist) -> Vec<FxHashSet<VariableId>> {
    let mut drivers = FxHashMap::default();
    for (drives, id) in drives.iter().zip(0..) {
        drivers.extend(drives.iter().map(|&(_, net)| (net, VariableId(id))));
    }
    let mut rivals = vec![FxHashSet::default(); drives.len()];
    for net in netlist.nets().filter(|&net| matches!(machine(netlist, net), Some(Machine::Udp(_))))
    {
        let all: SmallVec<[VariableId; 4]> =
            netlist.pins(net).iter().filter_map(|pin| drivers.get(pin).copied()).collect();
        for &one in &all {
            rivals[one.index()].extend(all.iter().filter(|&&other| other != one));
        }
    }
    rivals
}

/// Whether a process passes a net on to a clock, with no delay on the way.
fn relays_a_clock(code: &Code, links: &Links, netlist: &Netlist) -> bool {
    let relays = code.variables.iter().zip(&links.drives).filter(|entry| entry.0.relays);
    let relayed: FxHashSet<NetId> = relays.flat_map(|entry| entry.1).map(|drive| drive.1).collect();
    if relayed.is_empty() {
        return false;
    }
    let on_edges = (code.watches.iter())
        .filter(|watch| watch.triggers.iter().any(|trigger| trigger.edges != Edges::ANY));
    let clocks: FxHashSet<VariableId> = on_edges
        .flat_map(|watch| code.interests[watch.interests.clone()].iter().map(|entry| entry.1))
        .collect();
    let of_processes = (links.reads.iter())
        .filter(|read| read.bits.iter().any(|bit| bit.2 && clocks.contains(&bit.0)));
    let of_gates = flip_flops(netlist).map(|net| netlist.pins(net)[0]);
    let mut open: Vec<NetId> = of_processes.map(|read| read.net).chain(of_gates).collect();
    let mut seen = FxHashSet::default();
    while let Some(net) = open.pop() {
        let gate = netlist.gate(net);
        if matches!((gate.function, gate.delay), (Function::Table(_), Delay::None)) {
            open.extend(netlist.pins(net).iter().filter(|&&pin| seen.insert(pin)));
        } else if relayed.contains(&net) {
            return true;
        }
    }
    false
}

fn flip_flops(netlist: &Netlist) -> impl Iterator<Item = NetId> {
    netlist.nets().filter(|&net| matches!(machine(netlist, net), Some(Machine::FlipFlop { .. })))
}

/// A clock that a process passes on is a round late. So the flip-flops then show their new values a
/// round later too, through a latch that is always open.
pub fn wait_for_relayed_clocks(code: &Code, links: &Links, netlist: &mut Netlist) {
    if !relays_a_clock(code, links, netlist) {
        return;
    }
    let prompt: Vec<_> =
        flip_flops(netlist).filter(|&net| netlist.gate(net).delay == Delay::None).collect();
    let latch = MachineId::new(netlist.machines.len());
    netlist.machines.push(Machine::Latch);
    let open = netlist.add(Function::Constant(Logic::One), Delay::None, &[]);
    for net in prompt {
        let (function, pins) = (netlist.gate(net).function, netlist.pins(net).to_vec());
        let Function::State(_, start) = function else { continue };
        let early = netlist.add(function, Delay::None, &pins);
        netlist.replace(net, Function::State(latch, start), Delay::None, &[open, early]);
    }
}
