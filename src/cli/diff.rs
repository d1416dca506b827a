//! `gatewarp diff`, and the flags that it shares with `run --expect`.

use std::path::PathBuf;

use clap::Args;

use super::Verdict;
use super::terminal::{print, warn};
use crate::source::Result;
use crate::wave::Duration;
use crate::wave::diff::{Rules, Spelling, diff};

const EXAMPLES: &str = "Examples:
  gatewarp diff golden.vcd new.fst
  gatewarp diff rtl.vcd gates.vcd --sample-on clk --from 100ns --ignore-x";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct DiffArguments {
    /// The expected waveform, VCD or FST
    expected: PathBuf,
    /// The actual waveform
    actual: PathBuf,
    #[command(flatten)]
    rules: RuleArguments,
    /// The scope of the actual waveform to compare [default: the one most like the other]
    #[arg(long, value_name = "A.B")]
    actual_scope: Option<String>,
    /// Exit with status 1 if some of the expected waveform was not compared
    #[arg(long)]
    fail_on_warning: bool,
}

#[derive(Args)]
#[group(id = "rules", multiple = true)]
#[command(next_help_heading = "Comparison")]
pub struct RuleArguments {
    /// Compare only just before the edges of an expected signal: clk, clk:fall or clk:both
    #[arg(long, value_name = "CLOCK")]
    sample_on: Option<String>,
    /// Excuse a difference that lasts no longer than this
    #[arg(long, value_name = "TIME", conflicts_with = "sample_on")]
    tolerance: Option<Duration>,
    /// Compare from this time, to skip start-up
    #[arg(long, value_name = "TIME")]
    from: Option<Duration>,
    /// Compare up to this time
    #[arg(long, value_name = "TIME")]
    to: Option<Duration>,
    /// Compare only the signals that match, as in 'data_*' or 'alu.sum'
    #[arg(long, value_name = "PATTERN")]
    signal: Vec<String>,
    /// Do not compare the signals that match
    #[arg(long, value_name = "PATTERN")]
    ignore: Vec<String>,
    /// Let an expected x match anything
    #[arg(long)]
    ignore_x: bool,
    /// The scope of the expected waveform to compare [default: the one most like the other]
    #[arg(long, value_name = "A.B")]
    expected_scope: Option<String>,
}

impl RuleArguments {
    pub fn rules(&self) -> Rules {
        Rules {
            scope: self.expected_scope.clone(),
            sample_on: self.sample_on.clone(),
            tolerance: self.tolerance.unwrap_or_default(),
            from: self.from.unwrap_or_default(),
            to: self.to,
            signals: self.signal.clone(),
            ignored: self.ignore.clone(),
            ignores_x: self.ignore_x,
            ..Rules::default()
        }
    }
}

pub fn execute(arguments: &DiffArguments) -> Result<Verdict> {
    let DiffArguments { expected, actual, rules, actual_scope, fail_on_warning } = arguments;
    let comparison = diff(expected, actual, actual_scope.as_deref(), &rules.rules())?;
    comparison.warnings.iter().for_each(warn);
    print(format!("{comparison}{}", comparison.hints(Spelling::Flags, false)))?;
    let is_whole = comparison.warnings.is_empty() && comparison.unmatched.is_empty();
    Ok(Verdict::of(comparison.is_equal() && (is_whole || !fail_on_warning)))
}
