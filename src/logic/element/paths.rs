//! Choosing a module path's delay (IEEE 1364 clause 14.3.3).

use crate::kernel::Tick;
use crate::netlist::flat::Netlist;
use crate::netlist::timing::{Path, PathCondition, PathSet};
use crate::netlist::{Edges, Logic};

/// What remains at `now` of the delay of an output that goes `from` one value `to` another.
/// `tap` gives the value of each tap, and when it last changed.
#[inline]
pub fn path_delay(
    netlist: &Netlist,
    set: &PathSet,
    (from, to): (Logic, Logic),
    now: Tick,
    tap: impl Fn(usize) -> (Logic, Tick),
) -> Tick {
    let paths = &netlist.path_shapes[set.shape.index()].paths;
    let has_edge = |path: &Path| match tap(path.source.into()).0 {
        Logic::Zero => path.edges != Edges::RISING,
        Logic::One => path.edges != Edges::FALLING,
        Logic::X | Logic::Z => true,
    };
    let holds = |path: &Path| {
        let PathCondition::If(condition) = &path.condition else { return false };
        let pins = condition.inputs.iter().map(|&input| tap(input.into()).0).collect();
        netlist.tables[condition.table].output(pins) != Logic::Zero
    };
    let is_met = |path: &Path| match path.condition {
        PathCondition::Always => true,
        PathCondition::If(_) => holds(path),
        PathCondition::IfNone => !paths
            .iter()
            .any(|other| other.source == path.source && has_edge(other) && holds(other)),
    };
    // The least age, and then the least delay.
    let mut best = (Tick::MAX, 0);
    for (path, delays) in paths.iter().zip(&set.delays) {
        let age = now - tap(path.source.into()).1;
        if age <= best.0 && has_edge(path) && is_met(path) {
            best = best.min((age, netlist.delays[delays.index()].of(from, to)));
        }
    }
    best.1.saturating_sub(best.0)
}
