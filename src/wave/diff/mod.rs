//! Comparing waveforms by meaning.
//!
//! Variables are paired bit by bit, by name, so timescales, identifier codes and the shape of buses
//! do not matter. The actual side is pushed at a [`Comparator`], from a file or a running circuit,
//! and the comparator pulls the expected side along. Nothing is kept but current values and a
//! bounded tail of changes for the picture of the first mismatch.

mod comparator;
mod evidence;
mod excerpt;
mod expected;
mod pairing;
mod report;
mod scopes;

use std::path::Path;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use comparator::Comparator;
use expected::{Edge, Recording, Rows};
use pairing::{Pair, Pairing};
pub use report::{Comparison, Mismatch, Spelling};

use super::Duration;
use super::read::{Header, Trace, TraceBit, TraceVariable, is_named_like_clock};
use super::table::BoundTable;
use super::write::Layout;
use crate::kernel::Tick;
use crate::logic::{Change, Observer, Signal};
use crate::netlist::Precision;
use crate::netlist::design::Direction;
use crate::netlist::hierarchy::{Hierarchy, Variable};
use crate::source::{Error, Result};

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
    pub required: Required,
    /// When the run is made to end, which is not the same as asking for no more to be compared.
    pub until: Option<Duration>,
}

/// The variables of the outermost expected scope that the actual side must have. A waveform of RTL
/// holds many that no netlist has, so by default it is only those that the file marks as outputs.
#[derive(Clone, Debug, Default)]
pub enum Required {
    #[default]
    Marked,
    Named(Vec<String>),
    All,
}

impl Required {
    fn covers(&self, variable: &TraceVariable) -> bool {
        match self {
            Self::Marked => variable.is_output,
            Self::Named(names) => names.contains(&variable.name),
            Self::All => true,
        }
    }
}

/// Pairs the bits of a waveform with those of another header. `signal_of` gives the signal of each
/// of those, and whether it is a result.
fn against_file(
    path: &Path,
    (header, scope): (&Header, Option<usize>),
    rules: &Rules,
    signal_of: impl FnMut(TraceBit) -> (Signal, bool),
) -> Result<Comparator> {
    let Trace { header: own, mut changes } = Trace::open(path)?;
    let own_scope = rules.scope.as_ref().map(|name| own.scope(name, path)).transpose()?;
    let roots = scopes::choose_roots([&own, header], [own_scope, scope]);
    let mut pairing =
        Pairing::new([&own, header], roots, rules, |it| changes.watch(it), signal_of)?;
    let mut find = |name: &str| Edge::find(name, &own, roots[0], &mut changes);
    let (edge, likely_clock) = match &rules.sample_on {
        Some(name) => {
            let edge = find(name)?;
            // Just before its own edge, a clock always has the same value.
            pairing.pairs.iter_mut().for_each(|it| it.is_result &= it.signals[0] != edge.signal);
            (Some(edge), None)
        }
        None => {
            let scalars = own.scopes[roots[0]].variables.iter().filter(|it| it.width == 1);
            let clocks = scalars.map(|it| &it.name).filter(|name| is_named_like_clock(name));
            let clock = clocks.min_by_key(|name| name.len());
            clock.and_then(|name| Some((find(name).ok()?, name.clone()))).unzip()
        }
    };
    let recording = Recording::new(changes, own.unit, edge, rules.ignores_x);
    let comparator =
        Comparator::new(pairing, Box::new(recording), rules, rules.sample_on.is_some());
    Ok(comparator.with_likely_clock(likely_clock))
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
    let signal_of = |bit| (changes.watch(bit), true);
    let mut comparator = against_file(expected, (&header, scope), rules, signal_of)?;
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
    covered: FxHashSet<usize>,
}

/// Whether each bit of a variable says something about the design, unlike an input by any name.
pub fn result_bits<'a>(
    hierarchy: &'a Hierarchy,
    layout: &'a Layout,
) -> impl Fn(&Variable, Signal) -> bool + 'a {
    let is_input = |port: &&Variable| port.direction == Some(Direction::Input);
    let inputs = hierarchy.ports().iter().filter(is_input).flat_map(|port| layout.signals(port));
    let inputs: FxHashSet<Signal> = inputs.copied().collect();
    move |variable, signal| match variable.direction.filter(|_| variable.scope.0 == 0) {
        Some(direction) => direction != Direction::Input,
        None => !inputs.contains(&signal),
    }
}

impl Check {
    pub fn of_waveform(
        path: &Path,
        (hierarchy, layout, precision): (&Hierarchy, &Layout, Precision),
        rules: &Rules,
    ) -> Result<Self> {
        let (header, is_result) = (pairing::header_of(hierarchy)?, result_bits(hierarchy, layout));
        let mut covered = FxHashSet::default();
        let signal_of = |bit: TraceBit| {
            let variable = &hierarchy.variables[bit.series.index()];
            let signal = layout.signals(variable)[bit.offset as usize];
            let is_result = is_result(variable, signal);
            covered.extend(is_result.then_some(bit.series.index()));
            (signal, is_result)
        };
        let comparator = against_file(path, (&header, Some(1)), rules, signal_of)?;
        if covered.is_empty() && !comparator.has_failed_already() {
            return Err(Error::new(format!(
                "only inputs would be compared with {}",
                path.display()
            ))
            .help("the expected waveform must hold an output, or a net that is dumped"));
        }
        Ok(Self { comparator, precision, covered })
    }

    /// Whether it compares some of this one of `Hierarchy::variables`.
    pub fn covers(&self, variable: usize) -> bool {
        self.covered.contains(&variable)
    }

    /// `None` if the table expects nothing. A row is checked just before the next one starts.
    pub fn of_table(
        table: &Arc<BoundTable>,
        (hierarchy, layout, precision): (&Hierarchy, &Layout, Precision),
        &Rules { to, until, .. }: &Rules,
    ) -> Option<Self> {
        let expected = table.bits().enumerate().filter(|(_, (_, is_expected))| *is_expected);
        let (mut pairing, mut places) = (Pairing::default(), FxHashMap::default());
        for (index, ((port, offset), _)) in expected {
            let declared = &hierarchy.outside(port);
            let variable = *places.entry(port).or_insert_with(|| {
                pairing.variables.push((hierarchy.name(declared.name).to_owned(), declared.bounds));
                pairing.variables.len() as u32 - 1
            });
            let signals = [Signal::new(index), layout.signals(declared)[offset]];
            pairing.pairs.push(Pair { variable, offset: offset as u32, signals, is_result: true });
        }
        let (rows, rules) = (Box::new(Rows::new(table)), Rules { to, until, ..Rules::default() });
        (!pairing.pairs.is_empty()).then(|| Self {
            comparator: Comparator::new(pairing, rows, &rules, true),
            precision,
            covered: places.into_keys().collect(),
        })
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
