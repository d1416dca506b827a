//! Pulse limits of module paths (IEEE 1364 clause 14.6).
//!
//! An inertial delay has at most one change pending. With limits below the delay there can be a train
//! of them. Each new change forms a pulse with the last of the train, and the limits of its own
//! transition say whether that pulse passes, turns to x or is dropped.

use smallvec::SmallVec;

use super::paths::{Tap, choose_path};
use crate::kernel::Tick;
use crate::netlist::Logic;
use crate::netlist::flat::Netlist;
use crate::netlist::timing::{PathSet, Pulses};

/// The pending changes of an output, earliest first. One that is due now waits for the next delta.
pub type Train = SmallVec<[(Tick, Logic); 4]>;

/// Adds the result `to` to the train of an output that now has `value`.
pub fn extend_train(
    netlist: &Netlist,
    (set, pulses): (&PathSet, &Pulses),
    train: &mut Train,
    (value, to): (Logic, Logic),
    now: Tick,
    tap: impl Fn(usize) -> Tap,
) {
    let last_value = |train: &Train| train.last().map_or(value, |change| change.1);
    while last_value(train) != to {
        let from = last_value(train);
        let (path, delay) = choose_path(netlist, set, (from, to), now, &tap);
        let due = now.saturating_add(delay);
        let Some(&(leading, _)) = train.last() else { return train.push((due, to)) };
        let limits =
            path.map(|path| pulses.limits[path].map(|id| netlist.delays[id.index()].of(from, to)));
        let [reject, error] = limits.unwrap_or_default();
        let unknown = match due.checked_sub(leading) {
            Some(width @ 1..) if width >= error => return train.push((due, to)),
            Some(width @ 1..) if width >= reject => Some([leading, due]),
            None if pulses.shows_cancelled => Some([due, leading]),
            _ => None,
        };
        train.pop();
        if let Some([start, end]) = unknown {
            let start = if pulses.on_detect { now } else { start };
            train.retain(|change| change.0 < start);
            for change in [(start, Logic::X), (end, to)] {
                if last_value(train) != change.1 {
                    train.push(change);
                }
            }
        }
    }
}
