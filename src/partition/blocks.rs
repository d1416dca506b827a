//! Cutting where little crosses: between blocks, or clock domains, that seldom talk.
//!
//! A cut at state elements sends whatever a part's logic reads, however often that changes. Two blocks
//! may be joined by one quiet net that is made of busy ones, so this cut may also fall after a gate
//! with a delay. A clock is a busy net like any other, which keeps a domain with its oscillator or
//! divider. Nothing here gives lookahead: it is a cut for optimism.

use super::multilevel::Graph;
use super::{Plan, Weights};
use crate::kernel::WorkerId;
use crate::logic::{Circuit, Cut, Division};
use crate::netlist::flat::{Function, NetId, Netlist};

/// The changes that are allowed for in a net that the trial never saw move.
const UNSEEN_CHANGES: f32 = 0.25;

/// Whether every clock comes from the stimulus or the testbench, through logic alone. Cones can then
/// promise silence until the next edge.
pub fn has_outside_clocks(circuit: &Circuit) -> bool {
    let netlist = &circuit.netlist;
    let is_source = |net| {
        matches!(
            netlist.gate(net).function,
            Function::Input | Function::Behaviour | Function::Constant(_)
        )
    };
    // Nets are in the order of signal flow, so a loop finds one that is not yet marked.
    let mut is_outside: Vec<bool> = netlist.nets().map(is_source).collect();
    for net in
        netlist.nets().filter(|&net| matches!(netlist.gate(net).function, Function::Table(_)))
    {
        is_outside[net.index()] = netlist.pins(net).iter().all(|pin| is_outside[pin.index()]);
    }
    netlist.nets().all(|net| {
        let Function::State(kind, _) = netlist.gate(net).function else { return true };
        let clock = netlist.state_kinds[kind.index()].clock_pin();
        clock.is_none_or(|pin| is_outside[netlist.pins(net)[pin].index()])
    })
}

/// `crossing` is the cost of a change that goes to another part. `rollback` is added to that in judging
/// the result, and does not move the cut.
pub fn divide(
    circuit: &Circuit,
    weights: &Weights,
    [crossing, rollback]: [f32; 2],
    parts: usize,
) -> Plan {
    let (netlist, costs) = (&circuit.netlist, &weights.costs);
    let traffic = traffic(netlist, &weights.changes);
    let mut readers = vec![0u32; costs.len()];
    netlist.nets().flat_map(|net| netlist.reads(net)).for_each(|net| readers[net.index()] += 1);
    // One message serves all of a part's readers, so none of them answers for all of it.
    let tie = |net: NetId| crossing * traffic[net.index()] / (readers[net.index()] as f32).sqrt();
    let ties: Vec<_> = (netlist.nets())
        .flat_map(|net| netlist.reads(net).map(move |read| (net.0, read.0, tie(read))))
        .collect();
    let graph = Graph::new(costs.clone(), ties.iter().copied());
    drop(ties);
    let sides = graph.partition(parts);

    let owner = |net: NetId| match netlist.gate(net).function {
        Function::Input | Function::Behaviour => WorkerId(0),
        _ => WorkerId(sides[net.index()]),
    };
    let owners: Vec<WorkerId> = netlist.nets().map(owner).collect();
    let reads = netlist.nets().flat_map(|net| netlist.reads(net).map(move |it| (it, owner(net))));
    let reads = reads.chain(circuit.behaviour_reads.iter().map(|&(net, _)| (net, WorkerId(0))));
    let mut crossings: Vec<_> = reads.filter(|&(net, reader)| owner(net) != reader).collect();
    crossings.sort_unstable();
    crossings.dedup();
    let mut loads = vec![0.0; parts];
    netlist.nets().for_each(|net| loads[owner(net).index()] += f64::from(costs[net.index()]));
    for (net, reader) in crossings {
        loads[reader.index()] += f64::from((crossing + rollback) * traffic[net.index()]);
    }
    let speed_up = weights.total / loads.into_iter().fold(f64::MIN_POSITIVE, f64::max);
    let division = Division::new(Cut::Cones, parts, owners);
    Plan { division: Division { sends_delayed_gates: true, ..division }, speed_up }
}

/// For each net, about how many changes must be sent if another part reads it.
fn traffic(netlist: &Netlist, changes: &[u32]) -> Vec<f32> {
    let all: f32 = changes.iter().map(|&count| count as f32).sum();
    let mut traffic: Vec<f32> = changes.iter().map(|&it| it as f32 + UNSEEN_CHANGES).collect();
    for net in netlist.nets() {
        let gate = netlist.gate(net);
        match gate.function {
            Function::Input | Function::Constant(_) => traffic[net.index()] = 0.0,
            // The reader gets a copy, and so needs its pins.
            Function::Table(_) if !Division::can_send(gate) => {
                let pins: f32 = netlist.reads(net).map(|pin| traffic[pin.index()]).sum();
                traffic[net.index()] = pins.min(all);
            }
            _ => {}
        }
    }
    traffic
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::netlist::flat::{Delay, Start};
    use crate::netlist::state_kind::{StateKind, StateKindId};
    use crate::netlist::table::Table;
    use crate::netlist::{Edges, Logic};

    /// Two chains of gates, joined by a flip-flop that is clocked by the input or by the first chain.
    fn chains(has_derived_clock: bool) -> Circuit {
        let mut netlist = Netlist::default();
        netlist.state_kinds = vec![StateKind::FlipFlop { clock: Edges::RISING, triggers: vec![] }];
        let buffer = Function::Table(netlist.tables.intern(Table::identity()));
        let state = Function::State(StateKindId(0), Start::Exactly(Logic::Zero));
        let input = netlist.add(Function::Input, Delay::None, &[]);
        let (mut clock, mut net) = (input, input);
        for _ in 0..2 {
            let output = netlist.add(state, Delay::None, &[clock, net, net]);
            net = (0..100).fold(output, |net, _| netlist.add(buffer, Delay::None, &[net]));
            clock = if has_derived_clock { net } else { input };
        }
        let all: Vec<NetId> = netlist.nets().collect();
        Circuit::compile(netlist, &all, &[])
    }

    #[test]
    fn a_clock_that_comes_through_a_flip_flop_is_not_from_outside() {
        assert_eq!([false, true].map(|it| has_outside_clocks(&chains(it))), [true, false]);
    }

    #[test]
    fn rollbacks_are_charged_to_what_crosses() {
        let circuit = chains(false);
        let nets = circuit.facts.len();
        let weights =
            Weights { changes: vec![1; nets], costs: vec![1.0; nets], total: nets as f64 };
        let [free, dear] = [0.0, 100.0].map(|it| divide(&circuit, &weights, [1.0, it], 2).speed_up);
        assert!(free > 1.7 && dear < 1.1, "{free}, {dear}");
    }
}
