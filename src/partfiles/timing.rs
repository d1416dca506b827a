//! Delays, module paths and timing checks to their records, and back.

use super::file::{Malformed, Sections};
use super::netlist::{each, net_numbers};
use super::records;
use crate::netlist::Edges;
use crate::netlist::flat::{NetId, Netlist};
use crate::netlist::hierarchy::ScopeId;
use crate::netlist::table::TableId;
use crate::netlist::timing::{
    Check, CheckEvent, CheckKind, CheckShape, CheckShapeId, Checker, Condition, DelayId, Delays,
    Path, PathCondition, PathSet, PathShape, PathShapeId, Pulses, SkewRule,
};

/// The section of the path sets that have pulse limits.
const PULSES: &str = "pulses";
type PulseRecord = (usize, Vec<[u32; 2]>, bool, bool);
/// The section of the skew checks, by shape and place, that are a `$timeskew` or a `$fullskew`.
const TIME_SKEWS: &str = "time-skews";
type SkewRecord = (usize, usize, Option<u16>, bool, bool);

pub fn record(netlist: &Netlist, record: &mut records::Netlist, sections: &mut Sections) {
    let pulses =
        netlist.path_sets.iter().enumerate().filter_map(|(set, PathSet { pulses, .. })| {
            let Pulses { limits, on_detect, shows_cancelled } = pulses.as_deref()?;
            Some((set, each(limits, |pair| pair.map(|id| id.0)), *on_detect, *shows_cancelled))
        });
    let pulses: Vec<PulseRecord> = pulses.collect();
    if !pulses.is_empty() {
        sections.put(PULSES, &pulses);
    }
    let mut skews: Vec<SkewRecord> = Vec::new();
    for (shape, CheckShape { checks, .. }) in netlist.check_shapes.iter().enumerate() {
        for (check, Check { kind, .. }) in checks.iter().enumerate() {
            if let CheckKind::TimeSkew(SkewRule { timer, remains_active, is_two_sided }) = *kind {
                skews.push((shape, check, timer, remains_active, is_two_sided));
            }
        }
    }
    if !skews.is_empty() {
        sections.put(TIME_SKEWS, &skews);
    }
    record.delays = each(&netlist.delays, |&Delays(delays)| delays);
    record.path_shapes = each(&netlist.path_shapes, |PathShape { paths }| each(paths, record_path));
    record.path_sets =
        each(&netlist.path_sets, |PathSet { shape, taps, delays, .. }| records::PathSet {
            shape: shape.0,
            taps: net_numbers(taps),
            delays: each(delays, |delays| delays.0),
        });
    record.check_shapes = each(&netlist.check_shapes, |CheckShape { checks, pin_names }| {
        records::CheckShape { checks: each(checks, record_check), pin_names: pin_names.clone() }
    });
    record.checkers = each(&netlist.checkers, |Checker { shape, instance, limits }| {
        records::Checker { shape: shape.0, instance: instance.0, limits: limits.to_vec() }
    });
}

pub fn restore(
    record: records::Netlist,
    netlist: &mut Netlist,
    sections: &mut Sections,
) -> Result<(), Malformed> {
    netlist.delays = each(record.delays, Delays);
    netlist.path_shapes =
        each(record.path_shapes, |paths| PathShape { paths: each(paths, restore_path) });
    netlist.path_sets = each(record.path_sets, |set| PathSet {
        shape: PathShapeId(set.shape),
        taps: set.taps.into_iter().map(NetId).collect(),
        delays: set.delays.into_iter().map(DelayId).collect(),
        pulses: None,
    });
    netlist.check_shapes = each(record.check_shapes, |shape| CheckShape {
        checks: each(shape.checks, restore_check),
        pin_names: shape.pin_names,
    });
    netlist.checkers = each(record.checkers, |checker| Checker {
        shape: CheckShapeId(checker.shape),
        instance: ScopeId(checker.instance),
        limits: checker.limits.into(),
    });
    for record in sections.take::<Vec<PulseRecord>>(PULSES)?.unwrap_or_default() {
        let (set, limits, on_detect, shows_cancelled) = record;
        let set = netlist.path_sets.get_mut(set).filter(|set| set.delays.len() == limits.len());
        let limits = each(limits, |pair| pair.map(DelayId));
        set.ok_or(Malformed)?.pulses =
            Some(Box::new(Pulses { limits, on_detect, shows_cancelled }));
    }
    for record in sections.take::<Vec<SkewRecord>>(TIME_SKEWS)?.unwrap_or_default() {
        let (shape, check, timer, remains_active, is_two_sided) = record;
        let check = netlist.check_shapes.get_mut(shape).and_then(|it| it.checks.get_mut(check));
        check.ok_or(Malformed)?.kind =
            CheckKind::TimeSkew(SkewRule { timer, remains_active, is_two_sided });
    }
    Ok(())
}

fn record_condition(Condition { table, inputs }: &Condition) -> records::Condition {
    records::Condition { table: table.0, inputs: inputs.clone() }
}

fn restore_condition(condition: records::Condition) -> Condition {
    Condition { table: TableId(condition.table), inputs: condition.inputs }
}

fn record_path(Path { source, edges, condition }: &Path) -> records::Path {
    let condition = match condition {
        PathCondition::Always => records::PathCondition::Always,
        PathCondition::If(condition) => records::PathCondition::If(record_condition(condition)),
        PathCondition::IfNone => records::PathCondition::IfNone,
    };
    records::Path { source: *source, edges: edges.0, condition }
}

fn restore_path(path: records::Path) -> Path {
    let condition = match path.condition {
        records::PathCondition::Always => PathCondition::Always,
        records::PathCondition::If(condition) => PathCondition::If(restore_condition(condition)),
        records::PathCondition::IfNone => PathCondition::IfNone,
    };
    Path { source: path.source, edges: Edges(path.edges), condition }
}

fn record_check(Check { kind, first, second, threshold }: &Check) -> records::Check {
    let event = |CheckEvent { pin, edges, condition }: &CheckEvent| records::CheckEvent {
        pin: *pin,
        edges: edges.0,
        condition: condition.as_ref().map(record_condition),
    };
    let kind = match kind {
        CheckKind::Setup => records::CheckKind::Setup,
        CheckKind::Hold => records::CheckKind::Hold,
        CheckKind::Recovery => records::CheckKind::Recovery,
        CheckKind::Removal => records::CheckKind::Removal,
        CheckKind::Width => records::CheckKind::Width,
        CheckKind::Period => records::CheckKind::Period,
        CheckKind::Skew | CheckKind::TimeSkew(_) => records::CheckKind::Skew,
        CheckKind::NoChange => records::CheckKind::NoChange,
    };
    records::Check { kind, first: event(first), second: event(second), threshold: *threshold }
}

fn restore_check(check: records::Check) -> Check {
    let event = |event: records::CheckEvent| CheckEvent {
        pin: event.pin,
        edges: Edges(event.edges),
        condition: event.condition.map(restore_condition),
    };
    let kind = match check.kind {
        records::CheckKind::Setup => CheckKind::Setup,
        records::CheckKind::Hold => CheckKind::Hold,
        records::CheckKind::Recovery => CheckKind::Recovery,
        records::CheckKind::Removal => CheckKind::Removal,
        records::CheckKind::Width => CheckKind::Width,
        records::CheckKind::Period => CheckKind::Period,
        records::CheckKind::Skew => CheckKind::Skew,
        records::CheckKind::NoChange => CheckKind::NoChange,
    };
    Check {
        kind,
        first: event(check.first),
        second: event(check.second),
        threshold: check.threshold,
    }
}
