//! A running simulation, as its caller sees it.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::mpsc::{Receiver, SyncSender, channel, sync_channel};
use std::thread::JoinHandle;

use super::remote::{Command, Remote};
use super::{Builder, Value};
use crate::load::{LoadOptions, Loaded, load};
use crate::logic::Drive;
use crate::netlist::design::Direction;
use crate::netlist::flat::{Delay, Function, Limits, NetId};
use crate::netlist::hierarchy::{Hierarchy, ScopeId};
use crate::netlist::{Logic, Precision};
use crate::run::MAX_WORKERS;
use crate::run::flow::{self, Console, Report};
use crate::source::{Error, ErrorKind, Result, nearest};
use crate::wave::Duration;

/// How far the caller may run ahead of the engine.
const QUEUED_COMMANDS: usize = 1024;
/// State elements that clock each other without delay, for which a read waits.
const LONGEST_RIPPLE: usize = 64;

struct Signal {
    /// Its part of the nets that can be read.
    nets: Range<usize>,
    /// The nets that drive it, if it is an input or an inout.
    inputs: Vec<NetId>,
}

/// A design that is being simulated. Time stands still between calls of [`advance`](Self::advance).
///
/// Inputs start at x, and inouts at z. Everything that is set at one time changes together, and a
/// flip-flop whose clock and data change together takes the new data: let time pass between them.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let netlist = folder.path().join("counter.v");
/// std::fs::write(&netlist, "
///     module counter(input clk, reset, output reg [7:0] count);
///       always @(posedge clk) count <= reset ? 0 : count + 1;
///     endmodule")?;
///
/// let mut counter = gatewarp::Builder::new(netlist).start()?;
/// for cycle in 0..4 {
///     counter.set("reset", u64::from(cycle == 0))?;
///     for level in [0, 1] {
///         counter.set("clk", level)?;
///         counter.advance(5_000)?;
///     }
///     assert_eq!(counter.get("count")?, cycle);
/// }
/// counter.finish()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Simulation {
    signals: BTreeMap<String, Signal>,
    commands: Option<SyncSender<Command>>,
    replies: Receiver<Vec<Logic>>,
    engine: Option<JoinHandle<Result<Report>>>,
    now: u64,
    ticks_per_picosecond: u64,
    /// What has been set and not yet sent.
    drives: Vec<Drive>,
    is_settled: bool,
    /// How many passes it takes to settle, and how many of them this time has had.
    settling_passes: u32,
    passes: u32,
}

/// Sends what the design prints where `cargo test` captures it.
struct Printer;

impl Console for Printer {
    fn print(&mut self, text: &str) -> Result<()> {
        print!("{text}");
        Ok(())
    }

    fn report(&mut self, line: &str) {
        eprintln!("{line}");
    }

    fn progress(&mut self, _: Duration, _: Option<f64>) -> bool {
        true
    }
}

/// The variables by their names below the top module.
fn signals(hierarchy: &Hierarchy) -> BTreeMap<String, Signal> {
    let inputs: BTreeMap<_, _> = hierarchy.inputs.iter().cloned().collect();
    let top = hierarchy.path(ScopeId(0)).len() + 1;
    let each = hierarchy.variables.iter().enumerate().map(|(index, variable)| {
        let name = format!("{}.{}", hierarchy.path(variable.scope), hierarchy.name(variable.name));
        let nets = variable.bits.start as usize..variable.bits.end as usize;
        (
            name[top..].to_owned(),
            Signal { nets, inputs: inputs.get(&index).cloned().unwrap_or_default() },
        )
    });
    each.collect()
}

impl Simulation {
    pub(super) fn start(Builder { inputs, engine, outputs }: Builder) -> Result<Self> {
        if engine.workers.is_some_and(|count| !(1..=MAX_WORKERS).contains(&count)) {
            return Err(Error::new(format!("there must be from 1 to {MAX_WORKERS} workers")));
        }
        let ((commands, for_remote), (from_remote, replies)) =
            (sync_channel(QUEUED_COMMANDS), channel());
        let mut simulation = Self {
            signals: BTreeMap::new(),
            commands: Some(commands),
            replies,
            engine: None,
            now: 0,
            ticks_per_picosecond: 1,
            drives: Vec::new(),
            is_settled: false,
            settling_passes: 1,
            passes: 0,
        };
        let mut warnings = Vec::new();
        let load = |options: &LoadOptions, warnings: &mut Vec<_>| {
            let mut loaded = load(
                &LoadOptions { stimulus_precision: Some(Precision::PICOSECOND), ..options.clone() },
                warnings,
            )?;
            simulation.take_inputs(&mut loaded);
            let remote =
                Remote::new((for_remote, from_remote), &loaded.hierarchy.bits, loaded.behaviour);
            Ok(Loaded { behaviour: Some(Box::new(remote)), ..loaded })
        };
        let setup = inputs.prepare_with(load, &mut warnings);
        warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
        let setup = setup?;
        let run = move || flow::run(setup, &engine, &outputs, &mut Printer, Vec::new());
        let thread = std::thread::Builder::new().spawn(run);
        simulation.engine = Some(thread.map_err(|cause| {
            Error::new(format!("cannot start a thread: {cause}")).of_kind(ErrorKind::Limit)
        })?);
        Ok(simulation)
    }

    /// Learns the design's signals, and takes its inputs over from the stimulus.
    fn take_inputs(
        &mut self,
        Loaded { netlist, hierarchy, precision, behaviour, .. }: &mut Loaded,
    ) {
        self.signals = signals(hierarchy);
        self.ticks_per_picosecond = Precision::PICOSECOND.femtoseconds() / precision.femtoseconds();
        let states =
            netlist.gates.iter().filter(|gate| matches!(gate.delay, Delay::NonBlocking(_)));
        let ripple = if behaviour.is_some() {
            2 * LONGEST_RIPPLE
        } else {
            states.take(LONGEST_RIPPLE).count()
        };
        self.settling_passes = 1 + ripple as u32;
        for (port, nets) in std::mem::take(&mut hierarchy.inputs) {
            nets.iter()
                .for_each(|&net| netlist.replace(net, Function::Behaviour, Delay::None, &[]));
            if hierarchy.variables[port].direction == Some(Direction::Inout) {
                self.drives.extend(nets.into_iter().map(|net| Drive { net, value: Logic::Z }));
            }
        }
    }

    fn signal(&self, name: &str) -> Result<&Signal> {
        self.signals.get(name).ok_or_else(|| {
            let error = Error::new(format!("there is no port or probed net `{name}`"));
            match nearest(name, self.signals.keys().map(String::as_str)) {
                Some(other) => error.help(format!("there is a `{other}`")),
                None => error,
            }
        })
    }

    /// Sets an input or an inout to a number.
    ///
    /// # Errors
    ///
    /// If there is no such input, or the number does not fit in it.
    pub fn set(&mut self, name: &str, number: u64) -> Result<()> {
        let digits = format!("{number:b}");
        let zeros = "0".repeat(self.signal(name)?.nets.len().saturating_sub(digits.len()));
        self.set_bits(name, &(zeros + &digits))
    }

    /// Sets an input or an inout to bits such as `"10xz"`, most significant first.
    ///
    /// # Errors
    ///
    /// If there is no such input, or the text is not one of `0`, `1`, `x` and `z` for each bit.
    pub fn set_bits(&mut self, name: &str, bits: &str) -> Result<()> {
        let value_of = |symbol: u8| Logic::ALL.into_iter().find(|value| value.symbol() == symbol);
        let values: Option<Vec<_>> = bits.bytes().rev().map(value_of).collect();
        let inputs = &self.signal(name)?.inputs;
        let drives: Vec<_> = match values {
            _ if inputs.is_empty() => return Err(Error::new(format!("`{name}` is not an input"))),
            Some(values) if values.len() == inputs.len() => {
                inputs.iter().zip(values).map(|(&net, value)| Drive { net, value }).collect()
            }
            _ => {
                return Err(Error::new(format!(
                    "`{bits}` is not a value for the {} bits of `{name}`",
                    inputs.len()
                )));
            }
        };
        self.drives.extend(drives);
        self.is_settled = false;
        Ok(())
    }

    /// The value of a port, or of a [probed](Builder::probe) net such as `alu.carry`, once the
    /// logic that has no delay has settled.
    ///
    /// # Errors
    ///
    /// If there is no such signal, or the run has failed or finished.
    pub fn get(&mut self, name: &str) -> Result<Value> {
        let nets = self.signal(name)?.nets.clone();
        if !self.is_settled {
            self.passes += self.settling_passes;
            if self.passes + self.settling_passes >= Limits::default().deltas {
                return Err(Error::new("inputs have been set and read too often at one time")
                    .help("call `advance`"));
            }
            self.send(Command::Settle(self.settling_passes))?;
            self.is_settled = true;
        }
        self.send(Command::Read(nets))?;
        self.replies.recv().map(Value).map_err(|_| self.ending())
    }

    /// Lets time pass.
    ///
    /// # Errors
    ///
    /// If the run has failed or finished. The engine works while the caller goes on, so that may
    /// be known only at a later call.
    pub fn advance(&mut self, picoseconds: u64) -> Result<()> {
        if picoseconds == 0 {
            return Ok(());
        }
        let now = self.now.saturating_add(picoseconds);
        let tick = now.checked_mul(self.ticks_per_picosecond).filter(|&tick| tick < u64::MAX);
        self.send(Command::AdvanceTo(
            tick.ok_or_else(|| Error::new("that is beyond the last time"))?,
        ))?;
        (self.now, self.passes, self.is_settled) = (now, 0, false);
        Ok(())
    }

    /// The time in picoseconds.
    pub fn now(&self) -> u64 {
        self.now
    }

    /// Ends the run and completes its waveform. Dropping a simulation does too, but ignores errors.
    ///
    /// # Errors
    ///
    /// If the run failed, the design called `$error` or `$fatal`, or a file could not be written.
    pub fn finish(mut self) -> Result<()> {
        self.stop()
    }

    fn send(&mut self, command: Command) -> Result<()> {
        let drives =
            (!self.drives.is_empty()).then(|| Command::Drive(std::mem::take(&mut self.drives)));
        let sent = self.commands.as_ref().and_then(|commands| {
            drives.into_iter().chain([command]).try_for_each(|command| commands.send(command)).ok()
        });
        sent.ok_or_else(|| self.ending())
    }

    /// Why the engine no longer listens.
    fn ending(&mut self) -> Error {
        self.stop().err().unwrap_or_else(|| {
            Error::new("the simulation has finished").of_kind(ErrorKind::Simulation)
        })
    }

    fn stop(&mut self) -> Result<()> {
        if let Some(commands) = self.commands.take() {
            // If the engine has stopped, its result says why.
            let _ = commands.send(Command::Drive(std::mem::take(&mut self.drives)));
        }
        match self.engine.take().map(JoinHandle::join) {
            Some(Ok(Ok(report))) if report.testbench_failure.is_some() => {
                Err(Error::new("the design reported an error").of_kind(ErrorKind::TestFailed))
            }
            Some(Ok(report)) => report.map(drop),
            Some(Err(_)) => Err(Error::new("the engine panicked").of_kind(ErrorKind::Simulation)),
            None => Ok(()),
        }
    }
}

impl Drop for Simulation {
    fn drop(&mut self) {
        let _ = self.stop();
    }
}
