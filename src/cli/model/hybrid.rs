//! `gatewarp model hybrid`.

use std::path::PathBuf;
use std::time::Instant;

use clap::{Args, ValueEnum};

use super::Common;
use crate::cli::Verdict;
use crate::cli::terminal::catch_interrupts;
use crate::models::hybrid::{Cycles, Study};
use crate::models::{Cell, ModelFile};
use crate::source::Result;

#[derive(Args)]
#[command(after_help = "Example:\n  gatewarp model hybrid examples/hybrid/mainframe.toml")]
pub struct Arguments {
    /// The computer and its workload, in TOML
    file: PathBuf,
    /// How many jobs to measure, after a warm-up of a tenth as many
    #[arg(long, value_name = "N", default_value_t = 20_000)]
    jobs: u64,
    /// Simulate every visit to a CPU or device instead
    #[arg(long, ignore_case = true)]
    detailed: Option<Detail>,
    #[command(flatten)]
    common: Common,
}

#[derive(Clone, Copy, ValueEnum)]
enum Detail {
    /// A job's number of cycles is geometrically distributed
    A,
    /// A job's number of cycles is constant
    B,
}

impl Arguments {
    pub fn execute(self) -> Result<Verdict> {
        let study = Study::parse(&ModelFile::read(&self.file)?)?;
        self.common.check([Some(&self.file)])?;
        let (method, cycles) = match self.detailed {
            None => ("hybrid", None),
            Some(Detail::A) => ("detailed-a", Some(Cycles::Geometric)),
            Some(Detail::B) => ("detailed-b", Some(Cycles::Constant)),
        };
        let start = Instant::now();
        let mut report = study.run(self.jobs, self.common.seed, cycles, &catch_interrupts())?;
        report.add("method", Cell::Text(method.into()));
        self.common.publish(report, start.elapsed().as_secs_f64())
    }
}
