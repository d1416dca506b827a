//! Keeping the standard's order where processes and state elements meet.
//!
//! In the standard, non-blocking assignments come after everything else of their time. The engines
//! update all flip-flops together, and apply what processes drive along with them. That would decide
//! some races against what Verilog code relies on. They are found in the netlist beforehand, so
//! other designs pay nothing.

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

/// Whether one of these nets leads to a clock, with no delay on the way.
fn reaches_a_clock(from: &FxHashSet<NetId>, code: &Code, links: &Links, netlist: &Netlist) -> bool {
    if from.is_empty() {
        return false;
    }
    let on_edges = (code.watches.iter())
        .filter(|watch| watch.triggers.iter().any(|trigger| trigger.edges != Edges::ANY));
    let clocks: FxHashSet<VariableId> = on_edges
        .flat_map(|watch| code.interests[watch.interests.clone()].iter().map(|entry| entry.1))
        .collect();
    let of_processes = (links.reads.iter())
        .filter(|read| read.bits.iter().any(|bit| bit.2 && clocks.contains(&bit.0)));
    let of_gates = (netlist.nets())
        .filter(|&net| matches!(machine(netlist, net), Some(Machine::FlipFlop { .. })))
        .map(|net| netlist.pins(net)[0]);
    let mut open: Vec<NetId> = of_processes.map(|read| read.net).chain(of_gates).collect();
    let mut seen = FxHashSet::default();
    while let Some(net) = open.pop() {
        let gate = netlist.gate(net);
        if matches!((gate.function, gate.delay), (Function::Table(_), Delay::None)) {
            open.extend(netlist.pins(net).iter().filter(|&&pin| seen.insert(pin)));
        } else if from.contains(&net) {
            return true;
        }
    }
    false
}

/// Makes non-blocking assignments that became gates show a round later, through a latch that is
/// always open. Those with a delay must wait for the processes of their time. The others must wait
/// if a clock is a round late: because a process passes it on, or one of the `blocking` flip-flops.
pub fn postpone_updates(
    code: &Code,
    links: &Links,
    blocking: &FxHashSet<NetId>,
    netlist: &mut Netlist,
) {
    let relays = code.variables.iter().zip(&links.drives).filter(|entry| entry.0.relays);
    let relayed = relays.flat_map(|entry| entry.1).map(|drive| drive.1);
    let late = relayed.chain(blocking.iter().copied()).collect();
    let has_late_clock = reaches_a_clock(&late, code, links, netlist);
    let must_wait = |net: &NetId| match (machine(netlist, *net), netlist.gate(*net).delay) {
        (Some(Machine::FlipFlop { .. } | Machine::Latch), Delay::Transport(_)) => true,
        (Some(Machine::FlipFlop { .. }), Delay::None) => has_late_clock && !blocking.contains(net),
        _ => false,
    };
    let waiting: Vec<_> = netlist.nets().filter(must_wait).collect();
    if waiting.is_empty() {
        return;
    }
    let latch = MachineId::new(netlist.machines.len());
    netlist.machines.push(Machine::Latch);
    let open = netlist.add(Function::Constant(Logic::One), Delay::None, &[]);
    for net in waiting {
        let (gate, pins) = (*netlist.gate(net), netlist.pins(net).to_vec());
        let Function::State(_, start) = gate.function else { continue };
        let early = netlist.add(gate.function, gate.delay, &pins);
        netlist.replace(net, Function::State(latch, start), Delay::None, &[open, early]);
    }
}
