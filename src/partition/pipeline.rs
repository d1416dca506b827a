//! Stages of equal work, by depth, for a circuit with no cycle.

use super::Plan;
use crate::kernel::WorkerId;
use crate::logic::{Circuit, Cut, Division, post_order};
use crate::netlist::flat::{Function, NetId};

/// What reading a net of an earlier stage costs, as a share of the cost of its gate.
const CROSSING_COST: f64 = 1.0;

pub fn divide(circuit: &Circuit, costs: &[f32], parts: usize) -> Option<Plan> {
    let netlist = &circuit.netlist;
    let mut has_cycle = !circuit.behaviour_reads.is_empty()
        || netlist.gates.iter().any(|gate| gate.function == Function::Behaviour);
    let mut order = post_order(netlist, netlist.nets(), |_, _| true, |_| has_cycle = true);
    if has_cycle {
        return None;
    }
    let mut depths = vec![0u32; order.len()];
    for &net in &order {
        depths[net.index()] =
            netlist.reads(net).map(|read| depths[read.index()] + 1).max().unwrap_or(0);
    }
    order.sort_by_key(|net| depths[net.index()]);

    let cost = |net: NetId| f64::from(costs[net.index()]);
    let total: f64 = netlist.nets().map(cost).sum();
    let mut owners = vec![WorkerId(0); order.len()];
    let mut loads = vec![0.0; parts];
    let mut done = 0.0;
    for net in order.into_iter().filter(|&net| netlist.gate(net).function != Function::Input) {
        let stage = ((done / total * parts as f64) as usize).min(parts - 1);
        owners[net.index()] = WorkerId::new(stage);
        done += cost(net);
        let is_crossing =
            |read: &NetId| depths[read.index()] > 0 && owners[read.index()].index() != stage;
        loads[stage] += cost(net)
            + CROSSING_COST * netlist.reads(net).filter(is_crossing).map(cost).sum::<f64>();
    }
    let speed_up = total / loads.into_iter().fold(f64::MIN_POSITIVE, f64::max);
    Some(Plan { division: Division::new(Cut::Pipeline, parts, owners), speed_up })
}
