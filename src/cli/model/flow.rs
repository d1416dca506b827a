//! `gatewarp model flow`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;

use super::Common;
use crate::cli::Verdict;
use crate::cli::terminal::catch_interrupts;
use crate::machine::flow::Topology;
use crate::models::ModelFile;
use crate::models::flow::{Pattern, simulate};
use crate::source::{Error, Result};

#[derive(Args)]
#[command(after_help = "Example:\n  gatewarp model flow --topology torus:8x8 --pattern tornado")]
pub struct Arguments {
    /// ring:N, mesh:AxB, torus:AxB or fattree:KxL
    #[arg(long, value_name = "T")]
    topology: Topology,
    /// uniform, transpose, tornado, all-to-all, or a file of `source destination [size]` lines
    #[arg(long, value_name = "NAME|FILE", default_value = "uniform")]
    pattern: PathBuf,
    /// Messages from each node [default: 10]; for all-to-all and a file, rounds of them [default: 1]
    #[arg(long, value_name = "N")]
    messages: Option<u64>,
    #[command(flatten)]
    common: Common,
}

impl Arguments {
    pub fn execute(self) -> Result<Verdict> {
        let (pattern, rounds) = match self.pattern.to_str() {
            Some("uniform") => (Pattern::Uniform(self.common.seed), 10),
            Some("transpose") => (Pattern::transpose(self.topology)?, 10),
            Some("tornado") => (Pattern::Tornado, 10),
            Some("all-to-all") => (Pattern::AllToAll, 1),
            _ => (Pattern::parse(&read_pattern(&self.pattern)?, self.topology)?, 1),
        };
        self.common.check([matches!(pattern, Pattern::Listed(_)).then_some(&self.pattern)])?;
        let start = Instant::now();
        let report = simulate(
            self.topology,
            &pattern,
            self.messages.unwrap_or(rounds),
            &catch_interrupts(),
        )?;
        self.common.publish(report, start.elapsed().as_secs_f64())
    }
}

fn read_pattern(path: &Path) -> Result<ModelFile> {
    if path.exists() {
        return ModelFile::read(path);
    }
    Err(Error::new(format!("`{}` is neither a pattern nor a file", path.display()))
        .help("the patterns are uniform, transpose, tornado and all-to-all"))
}
