//! Reporting timing violations: the first of each check in full, and the repeats as counts.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::setup::Context;
use crate::kernel::Tick;
use crate::logic::Violation;
use crate::netlist::Edges;
use crate::netlist::flat::Netlist;
use crate::netlist::timing::{Check, CheckEvent, CheckKind, CheckShape, Checker, CheckerId};
use crate::source::counted;
use crate::wave::Duration;

/// How many violations are reported in full, and how many checks the summary names.
const MAX_REPORTED: usize = 20;
const MAX_SUMMARISED: usize = 10;

/// An instance, by its checker, and one of its checks.
type CheckKey = (CheckerId, usize);

pub struct Violations<'a> {
    context: &'a Context,
    checkers: Vec<Checker>,
    shapes: Vec<CheckShape>,
    /// For each check that has failed: how often, and when it first and last did.
    failures: BTreeMap<CheckKey, (usize, [Tick; 2])>,
}

impl<'a> Violations<'a> {
    pub fn new(netlist: &Netlist, context: &'a Context) -> Self {
        let (checkers, shapes) = (netlist.checkers.clone(), netlist.check_shapes.clone());
        Self { context, checkers, shapes, failures: BTreeMap::new() }
    }

    pub fn count(&self) -> usize {
        self.failures.values().map(|(count, _)| count).sum()
    }

    /// Returns the line to show now, if any.
    pub fn record(&mut self, violation: &Violation) -> Option<String> {
        let key = (violation.checker, violation.check);
        // The checker sees delayed signals, but the user knows the times at the ports.
        let lags = self.context.check_lags.get(&key.0).map_or([0; 2], |lags| lags[key.1]);
        let first = violation.first.saturating_sub(lags[0]);
        let second = violation.second.saturating_sub(lags[1]);
        let when = first.max(second);
        let (count, [_, last]) = self.failures.entry(key).or_insert((0, [when; 2]));
        (*count, *last) = (*count + 1, when);
        if *count > 1 || self.failures.len() > MAX_REPORTED {
            return None;
        }
        let limit = self.checkers[key.0.index()].limits[key.1].saturating_add(lags[0]);
        let (kind, instance, [first_event, second_event]) = self.describe(key);
        let rule = match self.check(key).1.kind {
            CheckKind::TimeSkew(rule) if rule.timer.is_some() => {
                let (first, limit) = (self.time(first), self.time(limit));
                return Some(format!(
                    "{kind} violation in {instance}: {first_event} at {first}, and no {second_event} within {limit}"
                ));
            }
            CheckKind::NoChange => "no change is allowed then".to_owned(),
            _ => format!("the limit is {}", self.difference(limit, lags[1])),
        };
        Some(format!(
            "{kind} violation in {instance}: {first_event} at {}, {second_event} at {}, \
             {} apart; {rule}",
            self.time(first),
            self.time(second),
            self.difference(second, first),
        ))
    }

    pub fn summary(&self) -> Option<String> {
        let mut failures: Vec<_> = self.failures.iter().collect();
        failures.sort_by_key(|&(_, &(count, times))| (Reverse(count), times));
        let (total, checks) =
            (counted(self.count(), "timing violation"), counted(failures.len(), "check"));
        let mut text = format!("{total} of {checks}");
        for &(&key, &(count, [first, last])) in failures.iter().take(MAX_SUMMARISED) {
            let (kind, instance, [from, to]) = self.describe(key);
            let when = match count {
                1 => format!("at {}", self.time(first)),
                _ => format!("from {} to {}", self.time(first), self.time(last)),
            };
            text += &format!("\n{count:>8}  {kind} in {instance} ({from}, {to}), {when}");
        }
        if let others @ 1.. = failures.len().saturating_sub(MAX_SUMMARISED) {
            text += &format!("\n{:>8}  and {}", "", counted(others, "more check"));
        }
        (!failures.is_empty()).then_some(text)
    }

    fn check(&self, (checker, check): CheckKey) -> (&CheckShape, &Check) {
        let shape = &self.shapes[self.checkers[checker.index()].shape.index()];
        (shape, &shape.checks[check])
    }

    /// The kind of a check, its instance and its two events.
    fn describe(&self, key: CheckKey) -> (&'static str, String, [String; 2]) {
        let checker = &self.checkers[key.0.index()];
        let (shape, Check { kind, first, second, .. }) = self.check(key);
        let kind = match kind {
            CheckKind::Setup => "setup",
            CheckKind::Hold => "hold",
            CheckKind::Recovery => "recovery",
            CheckKind::Removal => "removal",
            CheckKind::Width => "width",
            CheckKind::Period => "period",
            CheckKind::Skew => "skew",
            CheckKind::TimeSkew(rule) if rule.is_two_sided => "fullskew",
            CheckKind::TimeSkew(_) => "timeskew",
            CheckKind::NoChange => "nochange",
        };
        let event = |event: &CheckEvent| {
            let edge = match event.edges {
                Edges::RISING => "posedge ",
                Edges::FALLING => "negedge ",
                _ => "",
            };
            format!("{edge}{}", shape.pin_names[usize::from(event.pin)])
        };
        (kind, self.context.hierarchy.path(checker.instance), [first, second].map(event))
    }

    fn time(&self, tick: Tick) -> Duration {
        Duration::of_ticks(tick, self.context.precision)
    }

    fn difference(&self, later: Tick, earlier: Tick) -> String {
        let sign = if later < earlier { "-" } else { "" };
        format!("{sign}{}", self.time(later.abs_diff(earlier)))
    }
}
