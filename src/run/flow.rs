//! Running a job while its results go to files and to whoever waits for them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::dump::Dump;
use super::naming;
use super::options::EngineOptions;
use super::setup::{Context, Setup};
use super::simulate::{Job, Outcome, simulate};
use super::violations::Violations;
use crate::kernel::Tick;
use crate::logic::{Batch, Change, Ending, Intake, Notice, Observer};
use crate::source::{Error, ErrorKind, Result, check_outputs, spare_sources};
use crate::wave::Duration;
use crate::wave::write::{FstWriter, Recorder, SaifWriter, VcdWriter, Window, is_named_fst};

/// The files that a run writes.
#[derive(Clone, Debug, Default)]
pub struct Outputs {
    pub vcd: Option<PathBuf>,
    pub fst: Option<PathBuf>,
    pub saif: Option<PathBuf>,
    /// The span of time that the files cover.
    pub from: Option<Duration>,
    pub to: Option<Duration>,
    /// Files besides those of the design that a testbench's waveform must not replace.
    pub protected: Vec<PathBuf>,
    /// A testbench's waveform is FST, whatever its name.
    pub dumps_fst: bool,
}

impl Outputs {
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        [&self.vcd, &self.fst, &self.saif].into_iter().flatten().map(|path| path.as_path())
    }

    /// Adds a waveform, in the format that its name suggests.
    pub fn add_waveform(&mut self, path: &Path) {
        *(if is_named_fst(path) { &mut self.fst } else { &mut self.vcd }) = Some(path.to_owned());
    }

    fn open<'a>(&self, context: &'a Context) -> Result<Window<'a>> {
        let Context { hierarchy, layout, precision, .. } = context;
        let from = self.from.map_or(Ok(0), |time| time.ticks(*precision))?;
        let to = self.to.map_or(Ok(Tick::MAX), |time| time.ticks(*precision))?;
        if from > to {
            return Err(Error::new("the dump ends before it starts"));
        }
        let mut recorders: Vec<Box<dyn Recorder>> = Vec::new();
        if let Some(path) = &self.vcd {
            recorders.push(Box::new(VcdWriter::create(path, hierarchy, layout, *precision, from)?));
        }
        if let Some(path) = &self.fst {
            recorders.push(Box::new(FstWriter::create(path, hierarchy, layout, *precision)?));
        }
        if let Some(path) = &self.saif {
            recorders
                .push(Box::new(SaifWriter::create(path, hierarchy, layout, *precision, from)?));
        }
        Ok(Window::new(recorders, layout.observed.len(), from..=to, context.may_dump))
    }
}

/// Whoever waits for a run.
pub trait Console: Send {
    /// Text from the testbench.
    fn print(&mut self, text: &str) -> Result<()>;
    /// A diagnostic, such as a timing violation.
    fn report(&mut self, line: &str);
    /// How far the run is, in time and as a share of the whole. Returning false interrupts it.
    fn progress(&mut self, now: Duration, share: Option<f64>) -> bool;
}

pub struct Report {
    pub context: Context,
    pub outcome: Outcome,
    pub gate_count: usize,
    /// When the run ended.
    pub end: Duration,
    /// When the testbench first called `$error` or `$fatal`.
    pub testbench_failure: Option<Duration>,
    /// It called `$fatal`.
    pub is_fatal: bool,
    /// The first of the testbench's warnings, which it has printed, and how many there were.
    pub testbench_warnings: (Option<String>, usize),
    pub violations: usize,
    /// There were violations, and they were to count as a failure.
    pub timing_failed: bool,
    pub written: Vec<PathBuf>,
}

struct Watcher<'a> {
    context: &'a Context,
    console: &'a mut dyn Console,
    window: Window<'a>,
    dump: Dump<'a>,
    others: Vec<&'a mut dyn Observer>,
    testbench_failure: Option<Tick>,
    is_fatal: bool,
    testbench_warnings: (Option<String>, usize),
    violations: Violations<'a>,
}

impl Watcher<'_> {
    fn count_warning(&mut self, text: &str) {
        let (first, count) = &mut self.testbench_warnings;
        first.get_or_insert_with(|| text.to_owned());
        *count += 1;
    }
}

impl Observer for Watcher<'_> {
    fn instant(&mut self, tick: Tick, changes: &[Change]) -> Result<()> {
        self.others.iter_mut().try_for_each(|other| other.instant(tick, changes))?;
        self.dump.catch_up(tick, &mut self.window)?;
        self.window.instant(tick, changes)
    }

    fn intake(&self) -> Intake {
        if self.others.is_empty() { self.window.intake() } else { Intake::Instants }
    }

    fn batch(&mut self, batch: &Arc<Batch>) -> Result<bool> {
        self.dump.catch_up(*batch.ticks.start(), &mut self.window)?;
        Ok(self.others.is_empty() && self.window.batch(batch)?)
    }

    fn notice(&mut self, tick: Tick, notice: &Notice) -> Result<()> {
        self.dump.catch_up(tick, &mut self.window)?;
        let mut complaint = None;
        match notice {
            Notice::Print(text) => self.console.print(text)?,
            Notice::Violation(violation) => {
                if let Some(line) = self.violations.record(violation) {
                    self.console.report(&line);
                }
            }
            Notice::Fatal => self.is_fatal = true,
            Notice::TestFailed => _ = self.testbench_failure.get_or_insert(tick),
            Notice::Warning(text) => self.count_warning(text),
            _ if !self.context.may_dump => {}
            Notice::DumpFile(name) => complaint = self.dump.name_file(tick, name),
            Notice::DumpVariables(names) => complaint = self.dump.add(tick, names),
            Notice::Dumping(_) | Notice::DumpAll => self.window.notice(tick, notice)?,
            _ => {}
        }
        if let Some(text) = complaint {
            self.console.report(&format!("warning: {text}"));
            self.count_warning(&text);
        }
        self.others.iter_mut().try_for_each(|other| other.notice(tick, notice))
    }

    fn progress(&mut self, tick: Tick) -> bool {
        let Context { end, gauge, precision, .. } = self.context;
        let share = end.map(|end| tick as f64 / end.max(1) as f64);
        let share = share.or_else(|| gauge.as_ref()?.fraction());
        self.console.progress(Duration::of_ticks(tick, *precision), share)
    }
}

/// Runs a job to its end. `others` see every change too, whatever span the files cover.
pub fn run(
    setup: Setup,
    engine: &EngineOptions,
    outputs: &Outputs,
    console: &mut dyn Console,
    others: Vec<&mut dyn Observer>,
) -> Result<Report> {
    run_by(|job, observer| simulate(job, engine, observer), setup, outputs, console, others)
}

/// As [`run`], with something else in the place of an engine.
pub fn run_by(
    simulate: impl FnOnce(Job, &mut dyn Observer) -> Result<Outcome>,
    Setup { job, context }: Setup,
    outputs: &Outputs,
    console: &mut dyn Console,
    others: Vec<&mut dyn Observer>,
) -> Result<Report> {
    let files: Vec<&Path> = outputs.files().collect();
    check_outputs(&files, &context.files())?;
    spare_sources(files.iter().copied())?;
    let window = outputs.open(&context)?;
    let protected = outputs.protected.iter().map(PathBuf::as_path);
    let mut dump = Dump::new(&context, context.files().into_iter().chain(protected).collect());
    dump.is_fst = outputs.dumps_fst;
    let others = others.into_iter().map(|other| other as &mut dyn Observer).collect();
    let violations = Violations::new(&job.netlist, &context);
    let mut watcher = Watcher {
        context: &context,
        console,
        window,
        dump,
        others,
        testbench_failure: None,
        is_fatal: false,
        testbench_warnings: (None, 0),
        violations,
    };
    let gate_count = job.gate_count();
    let outcome = simulate(job, &mut watcher)?;
    // The waveform up to an oscillation or a failure is what explains it.
    let Watcher {
        mut window,
        mut dump,
        console,
        testbench_failure,
        is_fatal,
        testbench_warnings,
        violations,
        ..
    } = { watcher };
    dump.catch_up(outcome.end.saturating_add(1), &mut window)?;
    window.finish(outcome.end)?;
    let written = files.into_iter().map(Path::to_owned).chain(dump.into_written()).collect();
    if let Some(summary) = violations.summary() {
        console.report(&summary);
    }
    let violations = { violations }.count();
    match &outcome.ending {
        Ending::Oscillation(nets) => {
            Err(naming::oscillation(&context, gate_count, nets, outcome.end))
        }
        Ending::Failure(message) => Err(Error::new(message).of_kind(ErrorKind::Simulation)),
        Ending::Complete | Ending::Finished | Ending::Interrupted => Ok(Report {
            end: Duration::of_ticks(outcome.end, context.precision),
            outcome,
            gate_count,
            testbench_failure: testbench_failure
                .map(|it| Duration::of_ticks(it, context.precision)),
            is_fatal,
            testbench_warnings,
            violations,
            timing_failed: violations > 0 && context.inputs.design.timing.fails_on_violation,
            written,
            context,
        }),
    }
}
