//! `gatewarp model riss`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::time::Instant;

use clap::Args;

use super::Common;
use crate::cli::Verdict;
use crate::cli::terminal::{catch_interrupts, note, warn};
use crate::kernel::Flow;
use crate::machine::array::{Array, Costs};
use crate::machine::flow::Topology;
use crate::machine::launch::{Host, run_on};
use crate::models::riss::{Processor, Program, Setup};
use crate::models::{Cell, ModelFile, Report};
use crate::source::Result;

/// How many unreachable blocks are pointed out.
const MAX_WARNINGS: usize = 10;

#[derive(Args)]
#[command(
    after_help = "Example:\n  gatewarp model riss examples/riss/factory.riss --array ring:32 --until 5000"
)]
pub struct Arguments {
    /// The program
    file: PathBuf,
    /// The time at which the run ends, if it has not stopped before
    #[arg(long, value_name = "TIME", default_value_t = 100_000.0)]
    until: f64,
    /// Spread the blocks over an emulated array, such as ring:32
    #[arg(long, value_name = "TOPOLOGY")]
    array: Option<Topology>,
    /// The array's costs: a preset or a TOML file, as for `run`
    #[arg(long, value_name = "PRESET|FILE", requires = "array")]
    costs: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
}

impl Arguments {
    pub fn execute(self) -> Result<Verdict> {
        let file = ModelFile::read(&self.file)?;
        let program = Program::parse(&file)?;
        for block in program.unreachable().take(MAX_WARNINGS) {
            let message = format!("block `{}` is unreachable", block.label);
            warn(&file.error_at(block.offset, message).into_warning());
        }
        let costs = self.costs.as_deref().map_or(Ok(Costs::default()), Costs::find)?;
        let array = self.array.map(|topology| Array::new(topology, costs)).transpose()?;
        let processors = self.array.map_or(1, Topology::nodes);
        let interrupt = catch_interrupts();
        let setup =
            Setup::new(&file, &program, processors, self.until, self.common.seed, &interrupt)?;
        self.common.check([Some(self.file.as_path()), self.costs.as_deref()])?;

        let mut pauses = io::stdin().is_terminal() && io::stderr().is_terminal();
        let mut inspector = |halt: &str, report: &dyn Fn() -> Report| match pauses {
            true => inspect(halt, report, &mut pauses),
            false => Flow::Continue,
        };
        let start = Instant::now();
        let mut ring = Processor::ring(&setup, &mut inspector);
        let measurements = run_on(&array.map_or(Host::Threads, Host::Array), &mut ring)?;
        let mut report = Processor::report(ring)?;
        report.add("workers", Cell::Count(processors as u64));
        report.add_measurements(measurements);
        self.common.publish(report, start.elapsed().as_secs_f64())
    }
}

/// Talks with the user at a HALT.
fn inspect(halt: &str, report: &dyn Fn() -> Report, pauses: &mut bool) -> Flow {
    note(halt);
    loop {
        note("Enter continues; or type report, run (no more pauses) or quit.");
        let answer = io::stdin().lines().next().and_then(io::Result::ok);
        match answer.as_deref().map(str::trim) {
            Some("") => return Flow::Continue,
            Some("report") => note(report()),
            Some("quit") => return Flow::Stop,
            Some("run") | None => {
                *pauses = false;
                return Flow::Continue;
            }
            Some(_) => {}
        }
    }
}
