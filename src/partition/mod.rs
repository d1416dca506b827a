//! Dividing a circuit among workers, by the activity that a short profile has seen.

mod bisect;
mod cones;
mod pipeline;

use crate::logic::{Circuit, Division};
use crate::netlist::flat::Function;

/// A division, and the speed-up that it would give if workers never waited for one another.
pub struct Plan {
    pub division: Division,
    pub speed_up: f64,
}

/// `changes` counts the changes of each net in a profile.
pub fn divide(circuit: &Circuit, changes: &[u32], parts: usize) -> Plan {
    let costs = costs(circuit, changes);
    let cones = cones::divide(circuit, &costs, parts);
    match pipeline::divide(circuit, &costs, parts) {
        Some(pipeline) if pipeline.speed_up > cones.speed_up => pipeline,
        _ => cones,
    }
}

/// The time that each gate takes, in units of about one change of a pin.
fn costs(circuit: &Circuit, changes: &[u32]) -> Vec<f32> {
    let netlist = &circuit.netlist;
    // What the profile has not seen may yet happen.
    let total: f64 = changes.iter().map(|&count| f64::from(count)).sum();
    let unseen = (0.02 * total / changes.len().max(1) as f64).max(0.01) as f32;
    let activity = |index: usize| changes[index] as f32 + unseen;
    let cost = |net| {
        let (clock, per_pin) = match netlist.gate(net).function {
            Function::State(machine, _) => (circuit.rules().states[machine.index()].clock, 8.0),
            Function::Checker(checker) => (
                circuit.rules().checks[netlist.checkers[checker.index()].shape.index()].clock,
                16.0,
            ),
            _ => (None, 1.0),
        };
        let pins = netlist.pins(net).iter().enumerate().filter(|&(pin, _)| Some(pin) != clock);
        per_pin * pins.map(|(_, pin)| activity(pin.index())).sum::<f32>()
            + 3.0 * per_pin.sqrt() * activity(net.index())
    };
    netlist.nets().map(cost).collect()
}
