//! Running one case, and deciding whether it passed.

use std::fs::File;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use super::case::Case;
use super::designs::Designs;
use crate::logic::{Ending, Observer};
use crate::netlist::pattern::matches;
use crate::run::expect::Checks;
use crate::run::flow::{self, Console, Outputs};
use crate::run::naming::sequential;
use crate::source::{Error, OutputFile, Result, Warning, check_outputs, counted, read_text};
use crate::wave::Duration;
use crate::wave::coverage::{Coverage, Toggles};

const MAX_OUTPUT_BYTES: usize = 256 << 20;
/// How many of a failed testbench's last lines are shown.
const SHOWN_LINES: usize = 20;

/// What the cases of a suite share.
pub struct Shared {
    pub designs: Designs,
    pub coverage: Option<Mutex<Coverage>>,
}

struct Capture<'a> {
    printed: String,
    reports: String,
    must_stop: &'a AtomicBool,
}

impl<'a> Capture<'a> {
    fn new(must_stop: &'a AtomicBool) -> Self {
        Self { printed: String::new(), reports: String::new(), must_stop }
    }
}

impl Console for Capture<'_> {
    fn print(&mut self, text: &str) -> Result<()> {
        self.printed += text;
        match self.printed.len() {
            ..=MAX_OUTPUT_BYTES => Ok(()),
            _ => Err(Error::new("the testbench has printed over 256 MiB")),
        }
    }

    fn report(&mut self, line: &str) {
        self.reports.extend([line, "\n"]);
    }

    fn progress(&mut self, _: Duration, _: Option<f64>) -> bool {
        !self.must_stop.load(Ordering::Relaxed)
    }
}

/// The text that explains a failure, or `None` for a pass. With `blesses`, the golden files are
/// replaced if all else passes.
pub fn judge(
    case: &Case,
    shared: &Shared,
    blesses: bool,
    must_stop: &AtomicBool,
    warnings: &mut Vec<Warning>,
) -> Result<Option<String>> {
    let temporary = std::env::temp_dir();
    let scratch = tempfile::tempdir().map_err(|cause| Error::io("write", &temporary, &cause))?;
    let goldens: Vec<&Path> = case.goldens().collect();
    if blesses {
        check_outputs(&goldens, &case.sources().collect::<Vec<_>>())?;
    } else if let Some(missing) = goldens.iter().find(|path| !path.exists()) {
        return Err(Error::new(format!("{} does not exist", missing.display()))
            .help("record it with `gatewarp test --bless`"));
    }
    let load = |options: &_, warnings: &mut _| shared.designs.load(options, warnings);
    let reference = case.reference.as_ref().map(|inputs| {
        let outputs = Outputs { vcd: Some(scratch.path().join("reference")), ..Outputs::default() };
        let setup = inputs.prepare_with(load, warnings)?;
        flow::run(setup, &sequential(), &outputs, &mut Capture::new(must_stop), Vec::new())?;
        Ok::<_, Error>(outputs.vcd)
    });
    let reference = reference.transpose()?.flatten();

    let setup = case.inputs.prepare_with(load, warnings)?;
    let golden = case.golden.as_deref().filter(|_| !blesses);
    let waveforms = [golden, case.expect.as_deref(), reference.as_deref()].into_iter().flatten();
    let mut checks = Checks::new(&setup.context, &waveforms.collect::<Vec<_>>(), &case.rules)?;
    if checks.is_empty() && goldens.is_empty() && case.pass_pattern.is_none() {
        return Err(Error::new("this test expects nothing").help(
            "give it `golden`, `expect`, `reference`, `output`, `pass_pattern`, \
             or a vector table with a column for an output",
        ));
    }
    let mut outputs = Outputs::default();
    if let Some(golden) = case.golden.as_ref().filter(|_| blesses) {
        let extension = golden.extension().unwrap_or_default();
        outputs.add_waveform(&scratch.path().join("golden").with_extension(extension));
    }
    if shared.coverage.is_some() {
        setup.require_gates("coverage")?;
    }
    let new_toggles = |_| Toggles::new(&setup.job.netlist, &setup.context.layout);
    let mut toggles = shared.coverage.as_ref().map(new_toggles);
    let (mut observers, mut capture) = (checks.observers(), Capture::new(must_stop));
    observers.extend(toggles.as_mut().map(|toggles| toggles as &mut dyn Observer));
    let report = flow::run(setup, &case.engine, &outputs, &mut capture, observers)?;
    if report.outcome.ending == Ending::Interrupted || must_stop.load(Ordering::Relaxed) {
        return Ok(Some(format!("stopped at {}\n", report.end)));
    }
    if let (Some(toggles), Some(Ok(mut all))) = (toggles, shared.coverage.as_ref().map(Mutex::lock))
    {
        all.add(&toggles, &report.context.hierarchy, &report.context.layout);
    }

    let (has_passed, comparisons) = checks.finish(report.end)?;
    let mut faults = if has_passed { String::new() } else { comparisons };
    if report.testbench_failed {
        faults += "the testbench reported an error\n";
    }
    if report.timing_failed {
        faults += &format!("{}\n", counted(report.violations, "timing violation"));
    }
    if let Some(pattern) = &case.pass_pattern
        && !capture.printed.lines().any(|line| matches(pattern, line.trim()))
    {
        faults += &format!("no line of the output matches `{pattern}`\n");
    }
    if let Some(path) = case.output.as_ref().filter(|_| !blesses) {
        faults.extend(first_difference(&read_text(path)?, &capture.printed, path));
    }
    if !faults.is_empty() {
        return Ok(Some(format!("{}{}{faults}", last_lines(&capture.printed), capture.reports)));
    }
    if let (Some(golden), Some(fresh)) = (&case.golden, outputs.files().next()) {
        let mut file = OutputFile::create(golden)?;
        let copied = File::open(fresh).and_then(|mut fresh| std::io::copy(&mut fresh, &mut file));
        copied.map_err(|cause| Error::io("write", golden, &cause))?;
        file.commit()?;
    }
    let output = case.output.as_ref().filter(|_| blesses);
    output.map_or(Ok(()), |path| OutputFile::save(path, &capture.printed)).map(|()| None)
}

fn last_lines(text: &str) -> String {
    let skipped = text.lines().count().saturating_sub(SHOWN_LINES);
    text.lines().skip(skipped).map(|line| format!("| {line}\n")).collect()
}

/// Line ends do not count, since a checkout may change them.
fn first_difference(expected: &str, actual: &str, path: &Path) -> Option<String> {
    let (mut expected, mut actual) = (expected.lines(), actual.lines());
    let pairs = (1..).map(|number: usize| (number, [expected.next(), actual.next()]));
    let (number, lines) = pairs
        .take_while(|(_, lines)| *lines != [None; 2])
        .find(|(_, [one, other])| one != other)?;
    let [expected, actual] = lines.map(|line| line.unwrap_or("(the end)"));
    let place = format!("{}:{number}", path.display());
    Some(format!("the output differs from {place}\n  expected  {expected}\n  actual    {actual}\n"))
}
