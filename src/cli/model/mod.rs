//! `gatewarp model`: the simulators that are not of logic.

mod flow;
mod hybrid;
pub mod queueing;
mod riss;

use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use serde_json::Value;

use super::Verdict;
use super::terminal::{print, warn};
use crate::models::{Cell, Report};
use crate::source::{Error, OutputFile, Result, check_outputs};

#[derive(Subcommand)]
pub enum Model {
    /// Simulate a network of queues
    Queueing(queueing::Arguments),
    /// Run a program in RISS, a block language like GPSS
    Riss(riss::Arguments),
    /// Simulate the jobs of a computer, and solve its inside by mean value analysis
    Hybrid(hybrid::Arguments),
    /// Simulate messages as flows on an interconnect
    Flow(flow::Arguments),
}

/// What every model takes.
#[derive(Args)]
struct Common {
    /// The seed of all random numbers
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Write the results as JSON
    #[arg(long, value_name = "FILE")]
    stats: Option<PathBuf>,
}

pub fn execute(model: Model) -> Result<Verdict> {
    match model {
        Model::Queueing(arguments) => arguments.execute(),
        Model::Riss(arguments) => arguments.execute(),
        Model::Hybrid(arguments) => arguments.execute(),
        Model::Flow(arguments) => arguments.execute(),
    }
}

impl Common {
    /// Refuses, before the run, a `--stats` that could not or should not be written.
    fn check<const N: usize>(&self, inputs: [Option<&Path>; N]) -> Result<()> {
        let inputs: Vec<&Path> = inputs.into_iter().flatten().collect();
        check_outputs(self.stats.as_deref().as_slice(), &inputs)
    }

    fn publish(&self, mut report: Report, run_seconds: f64) -> Result<Verdict> {
        report.add("run_seconds", Cell::Number(run_seconds));
        if let Some(path) = &self.stats {
            OutputFile::save(path, format!("{:#}\n", Value::Object(report.json())))?;
        }
        print(&report)?;
        report.cautions.iter().for_each(|text| warn(&Error::new(text).into_warning()));
        Ok(if report.is_interrupted() { Verdict::Interrupted } else { Verdict::Success })
    }
}
