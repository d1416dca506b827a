//! `gatewarp test`.

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use clap::Args;
use rustc_hash::FxHashSet;

use super::Verdict;
use super::engine::worker_count;
use super::terminal::{Colour, catch_interrupts, note, paint, print};
use crate::machine::threads::cores;
use crate::regress::{Case, CaseResult, Settings, Suite, discover, junit};
use crate::source::{OutputFile, Result, check_outputs, counted, spare_sources};
use crate::wave::Duration;

const EXAMPLES: &str = "Examples:
  gatewarp test testbenches --junit report.xml
  gatewarp test testbenches --filter counter --bless";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct TestArguments {
    /// Manifests, or directories to search for them
    #[arg(value_name = "PATH", default_value = ".")]
    paths: Vec<PathBuf>,
    /// Run only the tests whose names hold this text
    #[arg(long, value_name = "TEXT")]
    filter: Vec<String>,
    /// List the tests, and run none
    #[arg(long)]
    list: bool,
    /// Tests to run at once [default: one for each core]
    #[arg(short = 'j', value_name = "N", value_parser = worker_count())]
    threads: Option<usize>,
    /// The real time that a test may take, unless its manifest says
    #[arg(long, value_name = "TIME", default_value = "600s", value_parser = real_time)]
    timeout: Duration,
    /// Write the results as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Rewrite golden waveforms and outputs from this run
    #[arg(long, conflicts_with_all = ["coverage", "min_coverage"])]
    bless: bool,
    /// Fail a test that has a warning or a timing violation
    #[arg(long)]
    fail_on_warning: bool,
    /// Print toggle coverage by instance, merged over the tests
    #[arg(long)]
    coverage: bool,
    /// Fail if toggle coverage is lower
    #[arg(long, value_name = "PERCENT", value_parser = percent)]
    min_coverage: Option<f64>,
}

/// A bare number counts seconds.
fn real_time(text: &str) -> std::result::Result<Duration, String> {
    Duration::parse(text, Duration::unit("s"))
}

fn percent(text: &str) -> std::result::Result<f64, &'static str> {
    let number = text.trim_end_matches('%').parse().ok();
    number.filter(|number| (0.0..=100.0).contains(number)).ok_or("write a number from 0 to 100")
}

fn status(has_passed: bool) -> String {
    let (colour, word) = if has_passed { (Colour::Green, "ok") } else { (Colour::Red, "FAILED") };
    paint(&std::io::stdout(), colour, word)
}

pub fn execute(arguments: &TestArguments) -> Result<Verdict> {
    let started = Instant::now();
    let mut cases = discover(&arguments.paths)?;
    let read: Vec<&Path> = cases.iter().flat_map(Case::files).collect();
    check_outputs(arguments.junit.as_deref().as_slice(), &read)?;
    spare_sources(arguments.junit.as_deref())?;
    let (found, filters) = (cases.len(), &arguments.filter);
    cases.retain(|case| {
        filters.is_empty() || filters.iter().any(|it| case.full_name().contains(it))
    });
    let count = cases.len();
    if count == 0 {
        note(match found {
            0 => "no test was found; `gatewarp info FILE --manifest NAME.toml` writes one".into(),
            _ => format!("no test was found: the filter matches none of {found}"),
        });
        return Ok(Verdict::Failure);
    } else if arguments.list {
        cases.iter().try_for_each(|case| print(case.full_name() + "\n"))?;
        return Ok(Verdict::Success);
    }

    print(format!("\nrunning {}\n", counted(count, "test")))?;
    let is_interrupted = catch_interrupts();
    let settings = Settings {
        threads: arguments.threads.unwrap_or_else(cores),
        blesses: arguments.bless,
        fails_on_warning: arguments.fail_on_warning,
        measures_coverage: arguments.coverage || arguments.min_coverage.is_some(),
        timeout: arguments.timeout,
        is_interrupted: is_interrupted.clone(),
    };
    let suite = Suite::new(cases, settings);
    let shown = Mutex::default();
    let results = suite.run(|result| {
        // The lock also keeps a warning ahead of the tests that refer to it.
        let mut shown = shown.lock().unwrap_or_else(PoisonError::into_inner);
        let details = details(result, &mut shown);
        let (name, status) = (result.case.full_name(), status(result.failure.is_none()));
        let remark = if result.is_blessed { " (blessed)" } else { "" };
        // With nobody reading, the run stops, and the next print reports it.
        let printed = print(format!("test {name} ... {status}{remark}\n{details}"));
        is_interrupted.fetch_or(printed.is_err(), Ordering::Relaxed);
    })?;
    let failed: Vec<&CaseResult> = results.iter().filter(|it| it.failure.is_some()).collect();
    print(failures(&failed))?;

    let coverage = suite.take_coverage();
    coverage.iter().try_for_each(|coverage| print(format!("\n{coverage}")))?;
    let shortfall = (coverage.map(|it| it.percent()).zip(arguments.min_coverage))
        .filter(|(reached, least)| reached < least)
        .map(|(reached, least)| format!("toggle coverage of {reached}% is below {least}%\n"));
    print(shortfall.as_deref().unwrap_or_default())?;
    let has_passed = failed.is_empty() && shortfall.is_none() && results.len() == count;
    print(format!(
        "\ntest result: {}. {} passed; {} failed; {} filtered out; {}finished in {:.2}s\n\n",
        status(has_passed),
        results.len() - failed.len(),
        failed.len(),
        found - count,
        match results.iter().filter(|result| result.warnings().next().is_some()).count() {
            0 => String::new(),
            count => format!("{count} with warnings; "),
        },
        started.elapsed().as_secs_f64(),
    ))?;
    if is_interrupted.load(Ordering::Relaxed) {
        return Ok(Verdict::Interrupted);
    }
    if let Some(path) = &arguments.junit {
        OutputFile::save(path, junit(&results, shortfall.as_deref()))?;
    }
    Ok(Verdict::of(has_passed))
}

/// What a test compared and warned of, indented. A matrix would repeat a long warning many times, so
/// one that has been `shown` is cut to its first line.
fn details(result: &CaseResult, shown: &mut FxHashSet<String>) -> String {
    let mut lines = result.remarks.compared.clone();
    for warning in result.warnings() {
        let count = if shown.insert(warning.clone()) { usize::MAX } else { 1 };
        lines.extend(warning.lines().take(count).map(str::to_owned));
    }
    lines.iter().map(|line| format!("    {line}\n")).collect()
}

fn failures(failed: &[&CaseResult]) -> String {
    let (mut details, mut names) = (String::new(), String::new());
    for CaseResult { case, failure, .. } in failed {
        let name = case.full_name();
        details += &format!("\n---- {name} ----\n{}", failure.as_deref().unwrap_or_default());
        names += &format!("    {name}\n");
    }
    if failed.is_empty() { details } else { format!("\nfailures:\n{details}\nfailures:\n{names}") }
}
