//! Comparing waveforms by meaning.
//!
//! Variables are paired bit by bit, by name, so timescales, identifier codes and the shape of buses
//! do not matter. The actual side is pushed at a [`Comparator`], from a file or a running circuit,
//! and the comparator pulls the expected side along. Nothing is kept but current values and a
//! bounded tail of changes for the picture of the first mismatch.

mod comparator;
mod excerpt;
mod expected;
mod pairing;
mod scopes;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use comparator::Comparator;
use excerpt::Excerpt;
use expected::{Edge, Recording, Rows};
use pairing::{Pair, Pairing};

use super::Duration;
use super::read::{Header, Trace, TraceBit};
use super::table::BoundTable;
use super::write::Layout;
use crate::kernel::Tick;
use crate::logic::{Change, Observer, Signal};
use crate::netlist::design::Direction;
use crate::netlist::hierarchy::Hierarchy;
use crate::netlist::{Logic, Precision};
use crate::source::{Error, Result, counted, some_of};

/// What counts as a difference.
#[derive(Clone, Debug, Default)]
pub struct Rules {
    /// The scope of the expected waveform that stands for the design.
    pub scope: Option<String>,
    /// Compare only just before the edges of this expected signal: `clk`, `clk:fall`, `clk:both`.
    pub sample_on: Option<String>,
    /// A difference that lasts no longer is excused.
    pub tolerance: Duration,
    pub from: Duration,
    pub to: Option<Duration>,
    /// Patterns of the signals to compare; all if there is none.
    pub signals: Vec<String>,
    pub ignored: Vec<String>,
    /// An expected x matches anything.
    pub ignores_x: bool,
}

#[derive(Debug)]
pub struct Mismatch {
    /// A path below the compared scope.
    pub name: String,
    pub time: Duration,
    /// It was seen just before `time`, at a sample.
    pub is_sampled: bool,
    expected: Logic,
    actual: Logic,
    excerpt: Excerpt,
}

/// The result of a comparison.
#[derive(Debug)]
pub struct Comparison {
    pub first: Option<Mismatch>,
    /// How many bits differ at some time, and a list of those that do so first.
    differing: (usize, String),
    compared: usize,
    samples: Option<u64>,
    end: Duration,
    /// Variables that have one name and two widths.
    misshapen: Vec<String>,
    notes: Vec<String>,
}

impl Comparison {
    pub fn is_equal(&self) -> bool {
        self.first.is_none() && self.misshapen.is_empty()
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bits = counted(self.compared, "bit");
        if let Some(Mismatch { name, time, is_sampled, expected, actual, excerpt }) = &self.first {
            let [expected, actual] = [expected, actual].map(|value| char::from(value.symbol()));
            let when = if *is_sampled { "just before" } else { "at" };
            writeln!(out, "mismatch: `{name}` is {actual} {when} {time}, expected {expected}")?;
            writeln!(out, "{excerpt}")?;
            let (count, names) = &self.differing;
            writeln!(out, "differences in {count} of {bits}: {names}")?;
        } else if self.is_equal() {
            let samples = self.samples.map(|it| format!(" at {}", counted(it as usize, "sample")));
            writeln!(out, "equal: {bits}{} up to {}", samples.unwrap_or_default(), self.end)?;
        }
        if !self.misshapen.is_empty() {
            writeln!(out, "mismatch: the widths differ for {}", some_of(&self.misshapen))?;
        }
        self.notes.iter().try_for_each(|note| writeln!(out, "note: {note}"))
    }
}

/// Pairs the bits of a waveform with those of another header, whose signals `signal_of` gives.
fn against_file(
    path: &Path,
    (header, scope): (&Header, Option<usize>),
    rules: &Rules,
    signal_of: impl FnMut(TraceBit) -> Signal,
) -> Result<Comparator> {
    let Trace { header: own, mut changes } = Trace::open(path)?;
    let own_scope = rules.scope.as_ref().map(|name| own.scope(name, path)).transpose()?;
    let roots = scopes::choose_roots([&own, header], [own_scope, scope]);
    let pairing = Pairing::new([&own, header], roots, rules, |it| changes.watch(it), signal_of)?;
    let edge = rules.sample_on.as_ref().map(|name| Edge::find(name, &own, roots[0], &mut changes));
    let edge = edge.transpose()?;
    let is_sampled = edge.is_some();
    let recording = Recording::new(changes, own.unit, edge, rules.ignores_x);
    Ok(Comparator::new(pairing, Box::new(recording), rules, is_sampled))
}

/// Compares two files.
pub fn diff(
    expected: &Path,
    actual: &Path,
    actual_scope: Option<&str>,
    rules: &Rules,
) -> Result<Comparison> {
    let Trace { header, mut changes } = Trace::open(actual)?;
    let scope = actual_scope.map(|name| header.scope(name, actual)).transpose()?;
    let mut comparator = against_file(expected, (&header, scope), rules, |it| changes.watch(it))?;
    let (mut instant, mut end) = (Vec::new(), Duration::ZERO);
    while let Some(time) = changes.next_instant(&mut instant)? {
        end = Duration(u128::from(time) * header.unit.0);
        comparator.actual(end, &instant)?;
        instant.clear();
        if rules.to.is_some_and(|to| end > to) {
            break;
        }
    }
    comparator.finish(end)
}

/// Compares a running circuit with what is expected of it.
pub struct Check {
    comparator: Comparator,
    precision: Precision,
}

impl Check {
    pub fn of_waveform(
        path: &Path,
        (hierarchy, layout, precision): (&Hierarchy, &Layout, Precision),
        rules: &Rules,
    ) -> Result<Self> {
        let (header, mut has_result) = (pairing::header_of(hierarchy)?, false);
        let signal_of = |bit: TraceBit| {
            let variable = &hierarchy.variables[bit.series.index()];
            has_result |= variable.scope.0 != 0 || variable.direction != Some(Direction::Input);
            layout.signals(variable)[bit.offset as usize]
        };
        let comparator = against_file(path, (&header, Some(1)), rules, signal_of)?;
        if !has_result {
            return Err(Error::new(format!(
                "only inputs would be compared with {}",
                path.display()
            ))
            .help("the expected waveform must hold an output, or a net that is dumped"));
        }
        Ok(Self { comparator, precision })
    }

    /// `None` if the table expects nothing. A row is checked just before the next one starts.
    pub fn of_table(
        table: &Arc<BoundTable>,
        (hierarchy, layout, precision): (&Hierarchy, &Layout, Precision),
        to: Option<Duration>,
    ) -> Option<Self> {
        let expected = table.bits().enumerate().filter(|(_, (_, is_expected))| *is_expected);
        let (mut pairing, mut places) = (Pairing::default(), FxHashMap::default());
        for (index, ((port, offset), _)) in expected {
            let declared = &hierarchy.variables[port];
            let variable = *places.entry(port).or_insert_with(|| {
                pairing.variables.push((hierarchy.name(declared.name).to_owned(), declared.bounds));
                pairing.variables.len() as u32 - 1
            });
            let signals = [Signal::new(index), layout.signals(declared)[offset]];
            pairing.pairs.push(Pair { variable, offset: offset as u32, signals });
        }
        let (rows, rules) = (Box::new(Rows::new(table)), Rules { to, ..Rules::default() });
        (!pairing.pairs.is_empty())
            .then(|| Self { comparator: Comparator::new(pairing, rows, &rules, true), precision })
    }

    pub fn finish(self, end: Duration) -> Result<Comparison> {
        self.comparator.finish(end)
    }
}

impl Observer for Check {
    fn instant(&mut self, tick: Tick, changes: &[Change]) -> Result<()> {
        self.comparator.actual(Duration::of_ticks(tick, self.precision), changes)
    }
}
