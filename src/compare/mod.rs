//! One model under many protocols and machines, side by side.
//!
//! Threads are timed by the wall clock and arrays by their own. The two are never divided by each
//! other: each has its own sequential run, and every figure says which clock it is from.

mod chart;
mod finding;
mod page;
mod subject;
mod table;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

pub use subject::{Circuit, Queues, Subject};

use crate::engine::conservative::Emsr;
use crate::machine::array::{Array, Costs};
use crate::machine::flow::Topology;
use crate::machine::launch::{Host, Measurements};
use crate::run::options::{Engine, EngineOptions, Objects, Sharing};
use crate::source::Result;

/// What to compare.
pub struct Plan {
    /// The parallel engines. The sequential one always runs.
    pub engines: Vec<Engine>,
    pub thread_counts: Vec<usize>,
    /// All with the same costs.
    pub arrays: Vec<Array>,
    pub objects: Objects,
    /// Every engine shares out the gates, and only Time Warp the time.
    pub sharings: Vec<Sharing>,
    pub emsr: Emsr,
    /// A run on threads is made this many times, and the fastest counts.
    pub repeats: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Clock {
    Measured,
    Emulated,
}

impl Clock {
    fn name(self) -> &'static str {
        match self {
            Self::Measured => "measured",
            Self::Emulated => "emulated",
        }
    }
}

/// One engine on one machine.
struct Run {
    engine: Engine,
    is_by_time: bool,
    /// `threads`, or a topology.
    machine: String,
    clock: Clock,
    /// Those that it used, and those that it might have.
    workers: usize,
    offered_workers: usize,
    seconds: f64,
    speed_up: f64,
    /// The speed-up that the critical path allows these clusters.
    bound: Option<f64>,
    agrees: bool,
    measurements: Measurements,
}

pub struct Comparison {
    subject: String,
    costs: Option<Costs>,
    /// The runs of each clock together, its sequential run first.
    runs: Vec<Run>,
}

/// What a [`Subject`] gives for one run.
pub struct Trial {
    /// Equal for equal results.
    pub digest: u64,
    pub workers: usize,
    /// By the wall clock, without loading and partitioning.
    pub seconds: f64,
    pub measurements: Measurements,
}

fn options(engine: Engine, workers: usize, host: Host) -> EngineOptions {
    EngineOptions {
        engine,
        workers: Some(workers),
        host,
        sharing: Some(Sharing::Gates),
        ..EngineOptions::default()
    }
}

/// The work on the critical path, which for one worker is all of it.
fn critical_work(subject: &mut dyn Subject, workers: usize) -> Result<f64> {
    let trial = subject.run(&options(Engine::ChandyMisra, workers, Host::Ideal))?;
    Ok(trial.measurements.critical_work.unwrap_or(0).max(1) as f64)
}

/// The costs of running this subject on this host.
pub fn calibrate(subject: &mut dyn Subject, repeats: u32) -> Result<Costs> {
    let mut seconds = f64::INFINITY;
    for _ in 0..repeats {
        seconds = seconds.min(subject.run(&options(Engine::Sequential, 1, Host::Threads))?.seconds);
    }
    Costs::calibrate(seconds / critical_work(subject, 1)?)
}

impl Plan {
    /// Every run, with the sequential one of each clock before the others of that clock.
    fn runs(&self) -> Vec<EngineOptions> {
        let threads = self.thread_counts.iter().map(|&count| (count, Host::Threads));
        let arrays = self.arrays.iter().map(|&it| (it.topology.nodes(), Host::Array(it)));
        let mut runs = Vec::new();
        for machines in [threads.collect::<Vec<_>>(), arrays.collect()] {
            runs.extend(machines.first().map(|it| options(Engine::Sequential, 1, it.1.clone())));
            for (workers, host) in machines {
                if self.sharings.contains(&Sharing::Time) {
                    let by_gates = options(Engine::TimeWarp, workers, host.clone());
                    runs.push(EngineOptions { sharing: Some(Sharing::Time), ..by_gates });
                }
                let engines =
                    self.engines.iter().filter(|_| self.sharings.contains(&Sharing::Gates));
                runs.extend(engines.map(|&engine| EngineOptions {
                    objects: if engine == Engine::TimeWarp {
                        self.objects
                    } else {
                        Objects::Cluster
                    },
                    emsr: self.emsr,
                    ..options(engine, workers, host.clone())
                }));
            }
        }
        runs
    }

    /// `announce` is told of each run before it starts, and of how many there are.
    pub fn carry_out(
        &self,
        subject: &mut dyn Subject,
        announce: &mut dyn FnMut(&str, usize),
    ) -> Result<Comparison> {
        let (planned, mut runs) = (self.runs(), Vec::new());
        let (mut expected, mut baseline) = (None, 0.0);
        let mut critical = BTreeMap::from([(1, critical_work(subject, 1)?)]);
        for options in &planned {
            let (engine, asked) = (options.engine, options.worker_count());
            let (clock, repeats, machine) = match options.host {
                Host::Array(_) if engine == Engine::Sequential => {
                    (Clock::Emulated, 1, Topology::Ring { nodes: 1 }.to_string())
                }
                Host::Array(array) => (Clock::Emulated, 1, array.topology.to_string()),
                _ => (Clock::Measured, self.repeats, "threads".to_owned()),
            };
            announce(&format!("{} on {machine}", engine.name()), planned.len());
            let mut best = subject.run(options)?;
            let expected = *expected.get_or_insert(best.digest);
            let mut agrees = best.digest == expected;
            for _ in 1..repeats {
                let trial = subject.run(options)?;
                agrees &= trial.digest == expected;
                best = if trial.seconds < best.seconds { trial } else { best };
            }
            let Trial { workers, seconds, measurements, .. } = best;
            let seconds = measurements.emulated_seconds.unwrap_or(seconds).max(1e-12);
            if engine == Engine::Sequential {
                baseline = seconds;
            }
            let is_by_time = options.sharing == Some(Sharing::Time);
            let has_bound =
                options.objects == Objects::Cluster && engine != Engine::Auto && !is_by_time;
            if has_bound && !critical.contains_key(&asked) {
                critical.insert(asked, critical_work(subject, asked)?);
            }
            let bound = has_bound.then(|| critical[&1] / critical[&asked]);
            let speed_up = baseline / seconds;
            runs.push(Run {
                engine,
                is_by_time,
                machine,
                clock,
                workers,
                offered_workers: asked,
                seconds,
                speed_up,
                bound,
                agrees,
                measurements,
            });
        }
        let costs = self.arrays.first().map(|array| array.costs);
        Ok(Comparison { subject: subject.name(), costs, runs })
    }
}

impl Run {
    /// Its protocol, for people.
    fn name(&self) -> String {
        self.engine.name() + if self.is_by_time { " by time" } else { "" }
    }
}

impl Comparison {
    pub fn agrees(&self) -> bool {
        self.runs.iter().all(|run| run.agrees)
    }

    fn by_clock(&self) -> impl Iterator<Item = &[Run]> {
        self.runs.chunk_by(|one, next| one.clock == next.clock)
    }

    fn verdict(&self) -> String {
        match self.runs.iter().filter(|run| !run.agrees).count() {
            0 => format!("All {} runs agree.", self.runs.len()),
            count => format!("{count} of {} runs DIFFER from the sequential one.", self.runs.len()),
        }
    }
}
