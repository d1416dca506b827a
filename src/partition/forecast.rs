//! How long a division would take.
//!
//! Parts that are cut at state elements meet whenever one changes, so each cycle lasts as long as
//! its busiest part. A processor that fetches in one cycle and adds in the next can be halved
//! perfectly on average, and still keep one half waiting. So this replays the profile cycle by cycle.

use rustc_hash::FxHashSet;

use super::cost::change_costs;
use crate::logic::{Activity, Circuit, Cluster, Cut, Part};
use crate::netlist::flat::{Function, Gate, NetId, Netlist};

/// Parts that seldom talk do not wait, and each change that crosses costs a rollback.
const MEETINGS_PER_ROLLBACK: f64 = 8.0;

/// What a trial says of a division.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Forecast {
    pub parts: usize,
    /// The most parts that any one sends to.
    pub neighbours: usize,
    /// The time of the busiest part of each cycle, as a share of the time of the whole circuit.
    pub busiest: f64,
    /// How often the parts meet, for each event of the whole circuit.
    pub meetings: f64,
}

impl Forecast {
    pub fn new(whole: &Circuit, parts: &[Part], activity: &Activity) -> Self {
        let (busiest, meetings) = replay(whole, parts, activity);
        let neighbours = parts.iter().map(|part| part.targets.len()).max().unwrap_or(0);
        Self { parts: parts.len(), neighbours, busiest, meetings }
    }

    /// As a share of the time on one worker, if a meeting takes as long as so many events.
    pub fn time(&self, meeting: f64) -> f64 {
        self.busiest + self.meetings * meeting
    }
}

/// Data that comes just after an edge can still move a notifier, and a flip-flop with no delay changes
/// while its clock's tick lasts. Either keeps the parts from promising silence at once.
fn meetings_per_cycle(netlist: &Netlist) -> f64 {
    let is_immediate =
        |gate: &Gate| matches!(gate.function, Function::State(..)) && gate.delay.is_zero();
    if netlist.checkers.is_empty() && !netlist.gates.iter().any(is_immediate) { 1.0 } else { 2.0 }
}

/// Where in the trial the parts must wait for one another, and how often they then meet in all.
fn meetings(whole: &Circuit, parts: &[Part], activity: &Activity) -> (Vec<usize>, f64) {
    let (all, cycles) = (activity.changes.len(), &activity.cycle_ends);
    let every_cycle = meetings_per_cycle(&whole.netlist) * cycles.len() as f64;
    if parts[0].cut == Cut::Pipeline {
        return (vec![all], meetings_per_cycle(&whole.netlist));
    }
    let has_testbench = !whole.behaviour_reads.is_empty()
        || whole.netlist.gates.iter().any(|gate| gate.function == Function::Behaviour);
    // Nobody runs ahead of a testbench, and promises that depend on one another reach no further than
    // the next step.
    if has_testbench && parts.iter().any(Cluster::has_poor_lookahead) {
        return (cycles.clone(), every_cycle.max(activity.steps as f64));
    }
    let origin = |circuit: &Circuit, net: NetId| circuit.facts[net.index()].origin;
    let exports = parts
        .iter()
        .flat_map(|part| part.exports.iter().map(move |export| origin(&part.circuit, export.net)));
    let exports: FxHashSet<NetId> = exports.collect();
    let crosses = |&place: &usize| exports.contains(&origin(whole, activity.changes[place]));
    let crossings: Vec<usize> = (0..all).filter(crosses).chain([all]).collect();
    let rollbacks = MEETINGS_PER_ROLLBACK * crossings.len() as f64;
    if !has_testbench && rollbacks < every_cycle {
        (crossings, rollbacks)
    } else if parts.iter().all(|part| !part.sources.is_empty()) {
        (cycles.clone(), every_cycle)
    } else {
        (vec![all], meetings_per_cycle(&whole.netlist))
    }
}

fn replay(whole: &Circuit, parts: &[Part], activity: &Activity) -> (f64, f64) {
    let (ends, meetings) = meetings(whole, parts, activity);
    let last_origin = whole.facts.iter().map(|facts| facts.origin.index()).max().unwrap_or(0);
    let cycle_costs = |circuit: &Circuit| {
        let mut by_origin = vec![0.0; last_origin + 1];
        for (facts, cost) in circuit.facts.iter().zip(change_costs(circuit)) {
            by_origin[facts.origin.index()] = cost;
        }
        let costs: Vec<f32> =
            whole.facts.iter().map(|facts| by_origin[facts.origin.index()]).collect();
        let mut start = 0;
        let cycle = |&end: &usize| {
            let changes = &activity.changes[std::mem::replace(&mut start, end)..end];
            changes.iter().map(|net| f64::from(costs[net.index()])).sum()
        };
        ends.iter().map(cycle).collect::<Vec<f64>>()
    };
    let mut longest = vec![0.0f64; ends.len()];
    for part in parts {
        let costs = cycle_costs(&part.circuit);
        longest.iter_mut().zip(costs).for_each(|(longest, cost)| *longest = longest.max(cost));
    }
    let total = cycle_costs(whole).iter().sum::<f64>().max(1.0);
    (longest.iter().sum::<f64>() / total, meetings / activity.changes.len().max(1) as f64)
}
