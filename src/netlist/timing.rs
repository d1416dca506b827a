//! Delays, module paths and timing checks of a flat netlist, in ticks.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::flat::NetId;
use super::hierarchy::ScopeId;
use super::table::TableId;
use super::{Edges, Logic};
use crate::kernel::{Tick, typed_index};

typed_index! {
    /// An index into `Netlist::delays`.
    DelayId
}
typed_index! {
    /// An index into `Netlist::path_sets`.
    PathSetId
}
typed_index! {
    /// An index into `Netlist::path_shapes`.
    PathShapeId
}
typed_index! {
    /// An index into `Netlist::checkers`.
    CheckerId
}
typed_index! {
    /// An index into `Netlist::check_shapes`.
    CheckShapeId
}

/// The delay of each transition of an output, as `[from][to]`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Delays(pub [[Tick; 4]; 4]);

impl Delays {
    /// Gate delays: they depend on the new value alone, and x takes the least.
    pub fn of_gate(rise: Tick, fall: Tick, turn_off: Tick) -> Self {
        Self([[fall, rise, rise.min(fall).min(turn_off), turn_off]; 4])
    }

    #[inline]
    pub fn of(&self, from: Logic, to: Logic) -> Tick {
        self.0[from as usize][to as usize]
    }

    /// Those of the twelve changes of value.
    pub fn of_changes(self) -> impl Iterator<Item = Tick> {
        (0..16).filter(|cell| cell / 4 != cell % 4).map(move |cell| self.0[cell / 4][cell % 4])
    }
}

/// A function of some of a path set's taps, or of a checker's pins.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Condition {
    pub table: TableId,
    /// The tap or pin that feeds each input of the table.
    pub inputs: Vec<u16>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum PathCondition {
    Always,
    /// The path is active unless the condition is 0 (IEEE 1364 clause 14.2.4.1).
    If(Condition),
    /// Active when no `If` path from the same source is.
    IfNone,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Path {
    /// An index into the taps.
    pub source: u16,
    /// It is active only if the last change of its source was one of these, or between x and z.
    pub edges: Edges,
    pub condition: PathCondition,
}

/// The paths to one output of a cell type.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct PathShape {
    pub paths: Vec<Path>,
}

/// The paths to one output of a cell instance.
///
/// Of the active paths, those whose source changed last decide, and of those the one with the least
/// delay. The delay counts from the change of the source. With no active path there is no delay.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PathSet {
    pub shape: PathShapeId,
    /// The nets that sources and conditions read. They need not be pins of the gate.
    pub taps: SmallVec<[NetId; 4]>,
    /// One for each path of the shape.
    pub delays: SmallVec<[DelayId; 4]>,
    /// Without them the delays are inertial.
    pub pulses: Option<Box<Pulses>>,
}

/// What becomes of the pulses at an output (IEEE 1364 clause 14.6).
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pulses {
    /// For each path, the reject limit and the error limit. Neither is above the delay.
    pub limits: Vec<[DelayId; 2]>,
    pub on_detect: bool,
    pub shows_cancelled: bool,
}

/// A transition of a checker's pin, which counts only if the condition is then 1.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct CheckEvent {
    pub pin: u16,
    pub edges: Edges,
    pub condition: Option<Condition>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum CheckKind {
    Setup,
    Hold,
    Recovery,
    Removal,
    Width,
    Period,
    /// Violated when `second` comes *more* than the limit after the latest `first`.
    Skew,
    /// One of the three stretches of a `$nochange`: before, within and after the level.
    NoChange,
    /// A `$timeskew`, or half of a `$fullskew`: `second` must follow `first` within the limit.
    TimeSkew(SkewRule),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SkewRule {
    /// The pin that repeats `first` after the limit. Without one, only a late `second` is a violation.
    pub timer: Option<u16>,
    pub remains_active: bool,
    /// The shape has another check with the two events exchanged.
    pub is_two_sided: bool,
}

impl CheckKind {
    /// Whether its limit is the longest gap that passes, and not the shortest.
    pub fn is_skew(self) -> bool {
        matches!(self, Self::Skew | Self::TimeSkew(_))
    }
}

/// It is violated when `second` comes less than the limit after the latest `first`.
///
/// Events at one tick violate hold and recovery checks only (IEEE 1364 clause 15.2). Events at
/// tick 0 are start-up, and do not count.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Check {
    pub kind: CheckKind,
    pub first: CheckEvent,
    pub second: CheckEvent,
    /// A width check ignores pulses no longer than this, and a no-change check shorter gaps.
    pub threshold: Tick,
}

/// The checks of a cell type that share a notifier.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct CheckShape {
    pub checks: Vec<Check>,
    /// The name of each pin, for reports.
    pub pin_names: Vec<String>,
}

/// The checks of a cell instance that share a notifier.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Checker {
    pub shape: CheckShapeId,
    pub instance: ScopeId,
    /// One for each check of the shape. Negative limits have been removed by delaying signals.
    pub limits: Box<[Tick]>,
}
