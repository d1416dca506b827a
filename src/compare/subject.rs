//! The models that can be compared.

use std::hash::{Hash, Hasher};
use std::time::Instant;

use rustc_hash::FxHasher;

use super::Trial;
use crate::kernel::Tick;
use crate::logic::{Change, Ending, Notice, Observer};
use crate::machine::launch::launch;
use crate::models::queueing::{Experiment, Statistics};
use crate::run::options::EngineOptions;
use crate::run::simulate::{Job, simulate};
use crate::source::{Error, Result};

pub trait Subject {
    /// For people: the files, or the kind of network.
    fn name(&self) -> String;
    /// Runs it from the start.
    fn run(&mut self, options: &EngineOptions) -> Result<Trial>;
}

/// A circuit, whose result is its waveform and all that it prints or reports.
pub struct Circuit<'a> {
    pub name: String,
    pub make_job: &'a mut dyn FnMut() -> Result<Job>,
}

/// It is part of every timed run, so it must be cheap.
#[derive(Default)]
struct Digest(FxHasher);

impl Observer for Digest {
    fn instant(&mut self, tick: Tick, changes: &[Change]) -> Result<()> {
        (tick, changes).hash(&mut self.0);
        Ok(())
    }

    fn notice(&mut self, tick: Tick, notice: &Notice) -> Result<()> {
        (tick, notice).hash(&mut self.0);
        Ok(())
    }
}

impl Subject for Circuit<'_> {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn run(&mut self, options: &EngineOptions) -> Result<Trial> {
        let mut digest = Digest::default();
        let outcome = simulate((self.make_job)()?, options, &mut digest)?;
        let fault = match outcome.ending {
            Ending::Complete | Ending::Finished | Ending::Interrupted => None,
            Ending::Failure(message) => Some(message),
            Ending::Oscillation(_) => Some("a zero-delay loop never settles".to_owned()),
        };
        if let Some(fault) = fault {
            return Err(Error::new(fault).help("`gatewarp run` on the same inputs says more"));
        }
        outcome.end.hash(&mut digest.0);
        Ok(Trial {
            digest: digest.0.finish(),
            workers: outcome.workers,
            seconds: outcome.run_seconds,
            measurements: outcome.measurements,
        })
    }
}

/// A queueing network, whose result is the checksum of every visit.
pub struct Queues {
    pub name: String,
    pub experiment: Experiment,
}

impl Subject for Queues {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn run(&mut self, options: &EngineOptions) -> Result<Trial> {
        let mut statistics = Statistics::new(&self.experiment);
        let parts = self.experiment.parts(options.worker_count());
        let (workers, started) = (parts.len(), Instant::now());
        let measurements = launch(parts, &mut statistics, options.protocol(), &options.host)?;
        let seconds = started.elapsed().as_secs_f64();
        Ok(Trial { digest: statistics.checksum, workers, seconds, measurements })
    }
}
