//! Toggle coverage: a bit is covered once it has gone from 0 to 1 and from 1 to 0.

use std::collections::BTreeMap;
use std::fmt;

use super::read::bit_name;
use super::write::Layout;
use crate::kernel::Tick;
use crate::logic::{Change, Observer};
use crate::netlist::Logic;
use crate::netlist::flat::{Function, Netlist};
use crate::netlist::hierarchy::Hierarchy;
use crate::source::{Result, counted, some_of};

const ROSE: u8 = 1;
const FELL: u8 = 2;
const MAX_ROWS: usize = 40;

/// The toggles of one run.
pub struct Toggles {
    signals: Vec<(Logic, u8)>,
    /// Constants and the notifiers of timing checks are not meant to toggle.
    counts: Vec<bool>,
}

impl Toggles {
    pub fn new(netlist: &Netlist, layout: &Layout) -> Self {
        let counts = layout.observed.iter().map(|&net| {
            !matches!(netlist.gate(net).function, Function::Constant(_) | Function::Checker(_))
        });
        Self { signals: vec![(Logic::X, 0); layout.observed.len()], counts: counts.collect() }
    }
}

impl Observer for Toggles {
    fn instant(&mut self, _: Tick, changes: &[Change]) -> Result<()> {
        for change in changes {
            let (value, seen) = &mut self.signals[change.signal().index()];
            *seen |= match (std::mem::replace(value, change.value()), change.value()) {
                (Logic::Zero, Logic::One) => ROSE,
                (Logic::One, Logic::Zero) => FELL,
                _ => 0,
            };
        }
        Ok(())
    }
}

/// The toggles of any number of runs, by the path of each instance and the name of each bit.
#[derive(Default)]
pub struct Coverage(BTreeMap<String, BTreeMap<String, u8>>);

impl Coverage {
    pub fn add(&mut self, toggles: &Toggles, hierarchy: &Hierarchy, layout: &Layout) {
        for variables in hierarchy.variables.chunk_by(|one, other| one.scope == other.scope) {
            let bits = self.0.entry(hierarchy.path(variables[0].scope)).or_default();
            for variable in variables.iter().filter(|variable| variable.kind.is_logic()) {
                let signals = layout.signals(variable).iter().enumerate();
                for (offset, signal) in signals.filter(|(_, it)| toggles.counts[it.index()]) {
                    let name = bit_name(hierarchy.name(variable.name), variable.bounds, offset);
                    *bits.entry(name).or_default() |= toggles.signals[signal.index()].1;
                }
            }
        }
    }

    /// Covered bits, and all bits.
    fn totals(&self) -> (usize, usize) {
        let bits = || self.0.values().flat_map(BTreeMap::values);
        (bits().filter(|&&seen| seen == ROSE | FELL).count(), bits().count())
    }

    pub fn percent(&self) -> f64 {
        percent(self.totals())
    }
}

/// Rounded down, so that 100% means all.
fn percent((covered, all): (usize, usize)) -> f64 {
    (covered * 1000 / all.max(1)) as f64 / 10.0
}

impl fmt::Display for Coverage {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (covered, all) = self.totals();
        writeln!(
            out,
            "toggle coverage: {:.1}%, {covered} of {}",
            self.percent(),
            counted(all, "bit")
        )?;
        let mut rows = Vec::new();
        for (path, bits) in &self.0 {
            let missed: Vec<_> = bits.iter().filter(|(_, seen)| **seen != ROSE | FELL).collect();
            rows.extend((!missed.is_empty()).then_some((path, bits.len(), missed)));
        }
        rows.sort_by_key(|(_, _, missed)| std::cmp::Reverse(missed.len()));
        for (path, all, missed) in rows.iter().take(MAX_ROWS) {
            let (covered, names) = (all - missed.len(), some_of(missed.iter().map(|it| it.0)));
            let share = percent((covered, *all));
            writeln!(out, "  {share:5.1}%  {path}: {covered} of {all}; missed {names}")?;
        }
        match rows.len().saturating_sub(MAX_ROWS) {
            0 => Ok(()),
            more => writeln!(out, "  and {more} more with fewer missed bits"),
        }
    }
}
