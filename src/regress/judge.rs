//! Running one case, and deciding whether it passed.

use std::fs::File;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::case::Case;
use super::designs::Designs;
use super::manifest::Allowance;
use crate::inspect::why::sources_of_x;
use crate::kernel::Tick;
use crate::logic::{Change, Ending, Observer};
use crate::netlist::design::Direction;
use crate::netlist::pattern::matches;
use crate::read::sdf::Summary;
use crate::run::expect::{Checks, Expectation, Findings, command_line};
use crate::run::flow::{self, Console, Outputs, Report};
use crate::run::naming::sequential;
use crate::run::setup::{Context, Inputs, Setup};
use crate::source::{
    Error, OutputFile, Result, Warning, check_outputs, counted, read_text, spare_sources,
};
use crate::wave::Duration;
use crate::wave::coverage::{Coverage, Toggles};
use crate::wave::diff::{Required, Spelling, result_bits};

const MAX_SEARCH_FOR_X: std::time::Duration = std::time::Duration::from_secs(30);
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

/// What a case has to say besides its verdict.
#[derive(Default)]
pub struct Remarks {
    pub warnings: Vec<Warning>,
    /// The report of timing violations.
    pub violations: String,
    /// A line for each thing that the run was found equal to.
    pub compared: Vec<String>,
}

/// The text that explains a failure, or `None` for a pass. With `blesses`, the golden files are
/// replaced if all else passes.
pub fn judge(
    case: &Case,
    shared: &Shared,
    blesses: bool,
    must_stop: &AtomicBool,
    remarks: &mut Remarks,
) -> Result<Option<String>> {
    let temporary = std::env::temp_dir();
    let scratch = tempfile::tempdir().map_err(|cause| Error::io("write", &temporary, &cause))?;
    let goldens: Vec<&Path> = case.goldens().collect();
    if blesses {
        check_outputs(&goldens, &case.sources().collect::<Vec<_>>())?;
        spare_sources(case.golden.as_deref())?;
    } else if let Some(missing) = goldens.iter().find(|path| !path.exists()) {
        return Err(Error::new(format!("{} does not exist", missing.display()))
            .help("record it with `gatewarp test --bless`"));
    }
    let mut prepare = |inputs: &Inputs| {
        let load = |options: &_, warnings: &mut _| shared.designs.load(options, warnings);
        let setup = inputs.prepare_with(load, &mut remarks.warnings)?;
        check_annotation(&setup.context, case.max_unmatched_sdf).map(|()| setup)
    };
    let mut expected = Vec::new();
    expected.extend(case.golden.as_deref().filter(|_| !blesses).map(|path| Expectation {
        required: Required::All,
        is_golden: true,
        ..Expectation::of(path)
    }));
    expected.extend(case.expect.as_deref().map(Expectation::of));
    let recording = scratch.path().join("reference");
    if let Some(inputs) = &case.reference {
        expected.push(run_reference(prepare(inputs)?, &recording, must_stop)?);
    }
    let setup = prepare(&case.inputs)?;
    let mut checks = Checks::new(&setup.context, expected, &case.rules)?;
    if checks.is_empty() && goldens.is_empty() && case.pass_pattern.is_none() {
        return Err(Error::new("this test expects nothing").help(
            "give it `golden`, `expect`, `reference`, `output`, `pass_pattern`, \
             or a vector table with a column for an output",
        ));
    }
    let (mut outputs, mut liveness) = (Outputs::default(), None);
    if let Some(golden) = case.golden.as_ref().filter(|_| blesses) {
        let extension = golden.extension().unwrap_or_default();
        outputs.add_waveform(&scratch.path().join("golden").with_extension(extension));
        liveness = Some(Liveness::new(&setup.context));
    }
    if shared.coverage.is_some() {
        setup.require_gates("coverage")?;
    }
    let new_toggles = |_| Toggles::new(&setup.job.netlist, &setup.context.layout);
    let mut toggles = shared.coverage.as_ref().map(new_toggles);
    let (mut observers, mut capture) = (checks.observers(), Capture::new(must_stop));
    observers.extend(toggles.as_mut().map(|toggles| toggles as &mut dyn Observer));
    observers.extend(liveness.as_mut().map(|liveness| liveness as &mut dyn Observer));
    let report = flow::run(setup, &case.engine, &outputs, &mut capture, observers);
    remarks.violations = capture.reports;
    let (report, printed) = (report?, capture.printed);
    if report.outcome.ending == Ending::Interrupted || must_stop.load(Ordering::Relaxed) {
        return Ok(Some(format!("stopped at {}\n", report.end)));
    }
    if let (Some(toggles), Some(Ok(mut all))) = (toggles, shared.coverage.as_ref().map(Mutex::lock))
    {
        all.add(&toggles, &report.context.hierarchy, &report.context.layout);
    }

    let mut findings = checks.finish(report.end, Spelling::Manifest)?;
    let mut faults = weigh_comparisons(&mut findings, remarks);
    let testbench_faults = weigh_testbench(case, &report, &printed, blesses, remarks)?;
    faults += &testbench_faults;
    if report.timing_failed {
        faults += &format!("{}\n", counted(report.violations, "timing violation"));
    }
    if liveness.is_some_and(|liveness| !liveness.has_seen_value) {
        faults += "every result is x throughout, so a golden waveform would check nothing\n";
        findings.unknown.get_or_insert((report.end, Vec::new()));
    }
    if case.fails_on_warning && !(remarks.warnings.is_empty() && remarks.violations.is_empty()) {
        faults += "there were warnings, which are to count as a failure\n";
    }
    if !faults.is_empty() {
        let failed_at = report.testbench_failure.unwrap_or(report.end);
        let unknown = (findings.unknown)
            .or_else(|| (!testbench_faults.is_empty()).then(|| (failed_at, Vec::new())));
        faults.extend(unknown.and_then(|(time, bits)| find_x(case, time, &bits, must_stop)));
        return Ok(Some(last_lines(&printed) + &faults));
    }
    if let (Some(golden), Some(fresh)) = (&case.golden, outputs.files().next()) {
        let mut file = OutputFile::create(golden)?;
        let copied = File::open(fresh).and_then(|mut fresh| std::io::copy(&mut fresh, &mut file));
        copied.map_err(|cause| Error::io("write", golden, &cause))?;
        file.commit()?;
    }
    let output = case.output.as_ref().filter(|_| blesses);
    output.map_or(Ok(()), |path| OutputFile::save(path, &printed)).map(|()| None)
}

/// A test of timing whose delays went missing would pass all the more easily.
fn check_annotation(context: &Context, allowance: Option<Allowance>) -> Result<()> {
    for summary @ Summary { applied, total, .. } in &context.sdf_summaries {
        if *applied == 0 {
            return Err(Error::new(format!("{summary}, so its timing was not tested")));
        } else if allowance.is_some_and(|allowance| !allowance.covers(total - applied, *total)) {
            return Err(Error::new(format!("{summary}; `max_unmatched_sdf` asks for more")));
        }
    }
    Ok(())
}

/// Records what the reference design does in a file.
fn run_reference<'a>(
    setup: Setup,
    path: &'a Path,
    must_stop: &AtomicBool,
) -> Result<Expectation<'a>> {
    let outputs = Outputs { vcd: Some(path.to_owned()), ..Outputs::default() };
    let mut capture = Capture::new(must_stop);
    let report = flow::run(setup, &sequential(), &outputs, &mut capture, Vec::new())?;
    if let Some(time) = report.testbench_failure {
        let printed = last_lines(&capture.printed);
        return Err(Error::new(format!("the reference reported an error at {time}\n{printed}")));
    }
    let hierarchy = &report.context.hierarchy;
    let results = hierarchy.ports().iter().filter(|it| it.direction != Some(Direction::Input));
    let required = Required::Named(results.map(|it| hierarchy.name(it.name).into()).collect());
    Ok(Expectation { path, label: "the reference".into(), required, is_golden: false })
}

/// Returns the text of the comparisons that failed.
fn weigh_comparisons(findings: &mut Findings, remarks: &mut Remarks) -> String {
    let mut faults = String::new();
    remarks.warnings.append(&mut findings.warnings);
    for (label, comparison, text) in &findings.comparisons {
        if comparison.is_equal() {
            remarks.compared.push(format!("equal to {label}: {}", comparison.extent));
            let unmatched = comparison.unmatched_note();
            remarks.warnings.extend(unmatched.map(|note| Error::new(note).into_warning()));
        } else {
            let is_one_of_several = findings.comparisons.len() > 1;
            faults.extend(is_one_of_several.then(|| format!("not equal to {label}:\n")));
            faults += text;
        }
    }
    faults
}

/// Returns what is wrong with what the testbench did and printed.
fn weigh_testbench(
    case: &Case,
    report: &Report,
    printed: &str,
    blesses: bool,
    remarks: &mut Remarks,
) -> Result<String> {
    let mut faults = String::new();
    if let (Some(first), count) = &report.testbench_warnings {
        let more = if *count > 1 { format!(" (and {} more)", count - 1) } else { String::new() };
        remarks.warnings.push(Error::new(format!("{first}{more}")).into_warning());
    }
    if let Some(time) = report.testbench_failure {
        faults += &format!("the testbench reported an error at {time}\n");
    }
    if let Some(pattern) = &case.pass_pattern {
        match printed.lines().position(|line| matches(pattern, line.trim())) {
            Some(at) => remarks.compared.push(format!("line {} matches `{pattern}`", at + 1)),
            None => faults += &format!("no line of the output matches `{pattern}`\n"),
        }
    }
    let Some(path) = &case.output else { return Ok(faults) };
    let difference =
        if blesses { None } else { first_difference(&read_text(path)?, printed, path) };
    // Silence is a verdict only if something else is checked.
    let is_alone = remarks.compared.is_empty() && case.golden.is_none();
    if let Some(difference) = difference {
        faults += &difference;
    } else if printed.trim().is_empty() && is_alone {
        faults += &format!("nothing was printed, so {} checks nothing\n", path.display());
    } else if !blesses {
        let lines = counted(printed.lines().count(), "line");
        remarks.compared.push(format!("equal to {}: {lines}", path.display()));
    }
    Ok(faults)
}

/// The sources of x, if there is any and they can be found in time. The test has failed either way.
fn find_x(case: &Case, time: Duration, bits: &[String], must_stop: &AtomicBool) -> Option<String> {
    let started = Instant::now();
    let gives_up = || must_stop.load(Ordering::Relaxed) || started.elapsed() > MAX_SEARCH_FOR_X;
    match sources_of_x(&case.inputs, &sequential(), time, bits, &gives_up) {
        Ok(sources) => (!sources.is_empty()).then(|| sources.to_string()),
        Err(_) if gives_up() => {
            Some(format!("to look for x:\n  {} --why-x {time}\n", command_line(&case.inputs)))
        }
        Err(_) => None,
    }
}

/// Notices whether any result ever has a value.
struct Liveness {
    is_result: Vec<bool>,
    has_seen_value: bool,
}

impl Liveness {
    fn new(Context { hierarchy, layout, .. }: &Context) -> Self {
        let (test, mut is_result) =
            (result_bits(hierarchy, layout), vec![false; layout.observed.len()]);
        for variable in &hierarchy.variables {
            layout
                .signals(variable)
                .iter()
                .for_each(|&it| is_result[it.index()] |= test(variable, it));
        }
        Self { is_result, has_seen_value: false }
    }
}

impl Observer for Liveness {
    fn instant(&mut self, _: Tick, changes: &[Change]) -> Result<()> {
        // Every signal starts at x, so its first change is to something else.
        self.has_seen_value =
            self.has_seen_value || changes.iter().any(|it| self.is_result[it.signal().index()]);
        Ok(())
    }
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
