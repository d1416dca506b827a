//! Values for the inputs of a design: from a waveform, a vector table, clocks and random numbers.

mod generated;
mod mix;
mod recorded;

use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::Duration;
use super::read::{Trace, bit_name};
use super::table::{BoundTable, Table};
use crate::kernel::Tick;
use crate::logic::{Drive, Stimulus};
use crate::netlist::design::Direction;
use crate::netlist::flat::NetId;
use crate::netlist::hierarchy::{Hierarchy, Variable};
use crate::netlist::{Logic, Precision};
use crate::source::{self, Error, Gauge, Result, Role, Warning, counted, nearest, some_of};
use generated::{RandomVectors, Toggle};
use mix::Mix;

const DEFAULT_PERIOD: Duration = Duration(10_000_000);

/// An input that starts at 0, rises after half a period and falls after a whole one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Clock {
    pub name: String,
    pub period: Duration,
}

impl FromStr for Clock {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let (name, period) =
            text.rsplit_once('=').ok_or("write NAME=PERIOD, as in clk=10ns or clk=100MHz")?;
        let period = Duration::parse_period(period)?;
        if period == Duration::ZERO || !period.0.is_multiple_of(2) {
            return Err(format!("a clock cannot have a period of {period}"));
        }
        Ok(Self { name: name.trim().to_owned(), period })
    }
}

/// Clocks drive their inputs, the file drives others, and random vectors drive the rest.
#[derive(Clone, Debug, Default)]
pub struct StimulusOptions {
    pub file: Option<PathBuf>,
    /// The scope of a waveform that holds the inputs.
    pub scope: Option<String>,
    pub clocks: Vec<Clock>,
    /// The number of random vectors.
    pub random: Option<u64>,
    pub seed: u64,
    /// The time between vectors. By default the period of the first clock, or 10 ns.
    pub period: Option<Duration>,
    pub until: Option<Duration>,
}

enum File {
    Waveform(Box<Trace>),
    Table(Table),
}

/// Stimulus whose file has been opened, and which is yet to meet a design.
pub struct Source {
    options: StimulusOptions,
    period: Duration,
    file: Option<File>,
}

/// Stimulus for a design.
#[derive(Default)]
pub struct Bound {
    /// `None` if there is nothing to drive.
    pub stimulus: Option<Box<dyn Stimulus>>,
    pub until: Option<Tick>,
    /// Whether the run has an end without a testbench.
    pub has_end: bool,
    /// The last tick, if it is known beforehand.
    pub end: Option<Tick>,
    pub gauge: Option<Gauge>,
    pub table: Option<Arc<BoundTable>>,
    /// The inputs that have a clock, and those that get random vectors.
    pub clocked: Vec<NetId>,
    pub randomised: Vec<NetId>,
}

impl Source {
    pub fn open(options: &StimulusOptions) -> Result<Self> {
        let first_clock = options.clocks.first().map(|clock| clock.period);
        let period = options.period.or(first_clock).unwrap_or(DEFAULT_PERIOD);
        if period == Duration::ZERO {
            return Err(Error::new("the period between vectors cannot be 0"));
        }
        let read = |path: &PathBuf| {
            let opened = source::open(path)?;
            if Trace::recognises(&opened) {
                return Ok(File::Waveform(Box::new(Trace::read(path, opened)?)));
            }
            Role::Stimulus.check(path, &opened.head)?;
            Table::new(path, opened.into_text(path)?, period).map(File::Table)
        };
        let file = options.file.as_ref().map(read).transpose()?;
        Ok(Self { options: options.clone(), period, file })
    }

    /// The coarsest precision at which all of its times are whole ticks.
    pub fn precision(&self) -> Option<Precision> {
        let clocks = self.options.clocks.iter().map(|it| Duration(it.period.0 / 2).precision());
        let file = self.file.as_ref().map(|file| match file {
            File::Waveform(trace) => trace.header.unit.precision(),
            File::Table(table) => table.precision(),
        });
        clocks.chain(file).chain(self.options.random.map(|_| self.period.precision())).min()
    }

    /// `precision` is no coarser than [`Source::precision`].
    pub fn bind(
        self,
        hierarchy: &Hierarchy,
        precision: Precision,
        warnings: &mut Vec<Warning>,
    ) -> Result<Bound> {
        let Self { options, period, file } = self;
        let until = options.until.map(|until| until.ticks(precision)).transpose()?;
        let has_end = until.is_some() || file.is_some() || options.random.is_some();
        let mut bound = Bound { until, has_end, ..Bound::default() };
        if hierarchy.inputs.is_empty() && file.is_none() && options.clocks.is_empty() {
            if options.random.is_some() {
                return Err(Error::new("the design has no inputs for random vectors to drive"));
            }
            return Ok(Bound { end: until, ..bound });
        }

        let (mut mix, mut driven) = (Mix::new(until), FxHashSet::default());
        for clock in &options.clocks {
            let net = input_named(hierarchy, &clock.name)?;
            if !driven.insert(net) {
                return Err(Error::new(format!("`{}` is given two clocks", clock.name)));
            }
            bound.clocked.push(net);
            mix.add_endless(Toggle::new(net, Duration(clock.period.0 / 2).ticks(precision)?));
        }
        match file {
            Some(File::Waveform(trace)) => {
                bound.gauge = trace.changes.gauge.clone();
                let scope = options.scope.as_deref();
                mix.add(recorded::bind(*trace, scope, hierarchy, precision, &mut driven)?);
            }
            Some(File::Table(table)) => {
                let table = Arc::new(table.bind(hierarchy, &mut driven)?);
                bound.end = Some(table.end().ticks(precision)?);
                mix.add(table.stimulus(precision));
                bound.table = Some(table);
            }
            None => {}
        }
        if let Some(count) = options.random {
            let end = Duration(period.0.saturating_mul(count.into())).ticks(precision)?;
            bound.end = bound.end.max(Some(end)).filter(|_| bound.gauge.is_none());
            // In order of name, so that two netlists of one design get the same vectors.
            let mut free: Vec<_> = input_bits(hierarchy).filter(|bit| bit.is_input()).collect();
            free.sort_by_cached_key(|bit| bit.name(hierarchy));
            bound.randomised.extend(free.iter().map(|it| it.net).filter(|&net| driven.insert(net)));
            let nets = bound.randomised.clone();
            mix.add(RandomVectors::new(nets, options.seed, period.ticks(precision)?, end));
        }

        let floating: Vec<_> =
            input_bits(hierarchy).filter(|it| !driven.contains(&it.net)).collect();
        let names: Vec<_> =
            floating.iter().filter(|bit| bit.is_input()).map(|bit| bit.name(hierarchy)).collect();
        if !names.is_empty() && has_end {
            let count = counted(names.len(), "input");
            let warning = Error::new(format!("no stimulus for {count}: {}", some_of(&names)));
            warnings.push(warning.help("an input that nothing drives is z").into_warning());
        }
        mix.start_with(floating.iter().map(|bit| Drive { net: bit.net, value: Logic::Z }));
        Ok(Bound { stimulus: Some(Box::new(mix)), end: until.or(bound.end), ..bound })
    }
}

/// One bit of an input or inout of the top module.
struct InputBit<'a> {
    port: &'a Variable,
    offset: usize,
    net: NetId,
}

impl InputBit<'_> {
    fn name(&self, hierarchy: &Hierarchy) -> String {
        bit_name(hierarchy.name(self.port.name), self.port.bounds, self.offset)
    }

    fn is_input(&self) -> bool {
        self.port.direction == Some(Direction::Input)
    }
}

fn input_bits(hierarchy: &Hierarchy) -> impl Iterator<Item = InputBit<'_>> {
    hierarchy.inputs.iter().flat_map(|(variable, nets)| {
        let port = &hierarchy.variables[*variable];
        nets.iter().enumerate().map(move |(offset, &net)| InputBit { port, offset, net })
    })
}

fn input_named(hierarchy: &Hierarchy, name: &str) -> Result<NetId> {
    let is_named = |bit: &InputBit| {
        bit.name(hierarchy) == name
            || (bit.port.bits.len() == 1 && hierarchy.name(bit.port.name) == name)
    };
    input_bits(hierarchy).find(is_named).map(|bit| bit.net).ok_or_else(|| {
        let names = || input_bits(hierarchy).map(|bit| bit.name(hierarchy));
        let error = Error::new(format!("the design has no one-bit input `{name}` to clock"));
        match nearest(name, names()) {
            Some(near) => error.help(format!("did you mean `{near}`?")),
            None if hierarchy.inputs.is_empty() => error.help("it has no inputs at all"),
            None => error.help(format!("its inputs are {}", some_of(names()))),
        }
    })
}
