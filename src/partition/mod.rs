//! Dividing a circuit among workers, by the activity that a short profile has seen.

mod bisect;
mod cones;
mod cost;
mod forecast;
mod pipeline;

pub use forecast::Forecast;

use crate::logic::{Activity, Circuit, Division};

/// A division, and the speed-up that it would give if workers never waited for one another.
struct Plan {
    division: Division,
    speed_up: f64,
}

/// Shares the gates out evenly.
pub fn divide(circuit: &Circuit, activity: &Activity, parts: usize) -> Division {
    let costs = cost::gate_costs(circuit, &activity.counts(circuit.facts.len()));
    let cones = cones::divide(circuit, &costs, parts);
    match pipeline::divide(circuit, &costs, parts) {
        Some(pipeline) if pipeline.speed_up > cones.speed_up => pipeline.division,
        _ => cones.division,
    }
}
