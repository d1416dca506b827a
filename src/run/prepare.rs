//! Dividing a circuit as the options and a trial suggest, and starting its engine.

use std::sync::Arc;
use std::time::Instant;

use rayon::prelude::*;

use super::auto::{self, Freedom, Sequel};
use super::leapfrog::{Party, Proposal};
use super::options::{EngineOptions, Objects, Sharing};
use super::ranks;
use crate::kernel::{Collector, Tick, WorkerId};
use crate::logic::{
    Behaviour, Circuit, Cluster, Division, Feed, GateSet, Part, Predictor, Profile, Stretch, Trace,
};
use crate::machine::launch::{Host, Measurements, Protocol, launch, launch_objects};
use crate::partfiles::PartFiles;
use crate::partition::{divide, forecast};
use crate::source::{Error, Result};

/// Sharing out the gates must be forecast to take less than this share of the time on one worker.
const WORTHWHILE: f64 = 0.9;
/// A stimulus that ends within this many times the length of the trial has too few stretches to share.
const MIN_TRIALS: u64 = 8;

type Testbench = Option<Box<dyn Behaviour>>;

/// A circuit in the form that its engine runs.
pub enum Prepared {
    Auto(Box<Cluster>),
    /// What `auto` has handed over to, and the events a second that it had reached.
    HandedOver(Vec<Cluster>, f64),
    Clusters(Vec<Cluster>, Protocol),
    ByTask(Vec<Cluster>),
    ByTime(Box<Cluster>, Party),
    Gates(Vec<GateSet>),
}

impl Prepared {
    pub fn new(
        circuit: Circuit,
        feed: Feed,
        behaviour: Testbench,
        options: &EngineOptions,
    ) -> Result<Self> {
        let (whole, workers) = (Arc::new(Part::whole(circuit)), options.worker_count());
        if options.adapts() {
            Ok(Self::Auto(Box::new(Cluster::new(whole, feed, behaviour))))
        } else if options.protocol() == Protocol::Sequential {
            Ok(Self::Clusters(vec![Cluster::new(whole, feed, behaviour)], Protocol::Sequential))
        } else if workers == 1 {
            let division = Division::whole(&whole.circuit);
            Self::by_gates(whole, division, feed, behaviour, options)
        } else if options.sharing == Some(Sharing::Time) {
            let proposal = Proposal::untried(Predictor::new(&whole.circuit), workers);
            Ok(Self::by_time(&whole, proposal, feed, behaviour))
        } else {
            Self::after_trial(whole, feed, behaviour, options)
        }
    }

    fn after_trial(
        whole: Arc<Part>,
        feed: Feed,
        behaviour: Testbench,
        options: &EngineOptions,
    ) -> Result<Self> {
        let (circuit, workers) = (&whole.circuit, options.worker_count());
        let may_predict = options.may_choose_sharing() && Predictor::may_save_work(circuit);
        let (Profile { behaviour, activity, is_complete, stretch }, predictor) = rayon::join(
            || Profile::take(&whole, feed.clone(), behaviour, may_predict),
            || may_predict.then(|| Predictor::new(circuit)),
        );
        let trial =
            stretch.filter(|trial| !is_complete && (behaviour.is_some() || is_early(trial)));
        let mut proposal = (predictor.zip(trial)).and_then(|(predictor, trial)| {
            Proposal::from_trial(predictor, circuit, trial, workers)
        });
        if let Some(proposal) = proposal.take_if(|proposal| proposal.is_unrivalled(workers)) {
            return Ok(Self::by_time(&whole, proposal, feed, behaviour));
        }
        let division = divide(circuit, &activity, workers);
        if is_complete || !options.may_choose_sharing() {
            drop(activity);
            return Self::by_gates(whole, division, feed, behaviour, options);
        }
        let parts = Part::split(circuit, &division);
        let time = forecast::time(circuit, &parts, &activity);
        if let Some(proposal) = proposal.filter(|proposal| proposal.time() < time.min(WORTHWHILE)) {
            drop(parts);
            Ok(Self::by_time(&whole, proposal, feed, behaviour))
        } else if time > WORTHWHILE {
            drop(parts);
            let division = Division::by_task(circuit, workers);
            let parts = Part::split(circuit, &division);
            Ok(Self::ByTask(clusters(parts, &feed, division.testbench, behaviour)))
        } else {
            drop((whole, activity));
            Ok(Self::Clusters(
                clusters(parts, &feed, division.testbench, behaviour),
                options.protocol(),
            ))
        }
    }

    fn by_gates(
        whole: Arc<Part>,
        division: Division,
        feed: Feed,
        behaviour: Testbench,
        options: &EngineOptions,
    ) -> Result<Self> {
        let (circuit, protocol) = (Arc::unwrap_or_clone(whole).circuit, options.protocol());
        if (protocol, options.objects) == (Protocol::TimeWarp, Objects::Gate)
            && GateSet::suits(&circuit)
        {
            return Ok(Self::Gates(GateSet::split(circuit, &division, &feed, behaviour)));
        }
        let (parts, testbench) = (Part::split(&circuit, &division), division.testbench);
        drop((circuit, division));
        let parts = ranks::share_circuit(&options.host, protocol, parts, &feed)?;
        Ok(Self::Clusters(clusters(parts, &feed, testbench, behaviour), protocol))
    }

    fn by_time(whole: &Arc<Part>, proposal: Proposal, feed: Feed, behaviour: Testbench) -> Self {
        let head = || Cluster::new(Arc::clone(whole), feed, behaviour);
        let (head, party) = rayon::join(head, || proposal.equip(whole));
        Self::ByTime(Box::new(head), party)
    }

    pub fn from_files(files: &PartFiles, feed: Feed, options: &EngineOptions) -> Result<Self> {
        if options.sharing == Some(Sharing::Time) {
            return Err(Error::new("partition files are already divided by gates")
                .help("leave out --divide"));
        }
        let parts = ranks::share_files(&options.host, options.protocol(), files, &feed)?;
        Ok(Self::Clusters(clusters(parts, &feed, WorkerId(0), None), options.protocol()))
    }

    pub fn workers(&self) -> usize {
        match self {
            Self::Auto(_) => 1,
            Self::Clusters(clusters, _)
            | Self::ByTask(clusters)
            | Self::HandedOver(clusters, _) => clusters.len(),
            Self::ByTime(_, party) => party.workers(),
            Self::Gates(sets) => sets.len(),
        }
    }

    pub fn sharing(&self) -> Sharing {
        match self {
            Self::ByTask(_) => Sharing::Task,
            Self::ByTime(..) => Sharing::Time,
            _ => Sharing::Gates,
        }
    }

    /// Runs to the end, or until it has become the next thing to run.
    pub fn run(
        self,
        options: &EngineOptions,
        has_recorder_thread: bool,
        collector: &mut dyn Collector<Trace>,
        measurements: &mut Measurements,
    ) -> Result<Option<Self>> {
        let mut last = match self {
            Self::Auto(cluster) => {
                let started = Instant::now();
                let freedom = Freedom {
                    most_workers: options.worker_count(),
                    may_divide_by_time: options.sharing.is_none(),
                    shares_with_recorder: has_recorder_thread && options.workers.is_none(),
                };
                let sequel = auto::start(*cluster, freedom, collector, &mut measurements.counters);
                let rate =
                    measurements.counters.committed_events as f64 / started.elapsed().as_secs_f64();
                return Ok(sequel.map(|sequel| match sequel {
                    Sequel::ByGates(parts) => Self::HandedOver(parts, rate),
                    Sequel::ByTime(head, party) => Self::ByTime(head, party),
                }));
            }
            Self::HandedOver(clusters, rate) => {
                launch(clusters, collector, Protocol::TimeWarp, &Host::Adaptive(rate))?
            }
            Self::Clusters(clusters, protocol) => {
                launch(clusters, collector, protocol, &options.host)?
            }
            Self::ByTask(clusters) => {
                launch(clusters, collector, Protocol::TimeWarp, &options.host)?
            }
            Self::ByTime(head, party) => {
                Measurements { counters: party.run(*head, collector)?, ..Measurements::default() }
            }
            Self::Gates(sets) => launch_objects(sets, collector, &options.host)?,
        };
        last.counters += measurements.counters;
        *measurements = last;
        Ok(None)
    }
}

/// Whether most of the stimulus comes after the trial.
fn is_early(trial: &Stretch) -> bool {
    let mut feed = trial.end.feed.clone();
    feed.pass_until(trial.end_time.tick.saturating_mul(MIN_TRIALS));
    feed.next_tick() != Tick::MAX
}

/// `owner` gets the testbench.
fn clusters(
    parts: Vec<Part>,
    feed: &Feed,
    owner: WorkerId,
    mut behaviour: Testbench,
) -> Vec<Cluster> {
    let with_testbench = |part: Part| (behaviour.take_if(|_| part.worker == owner), part);
    let parts: Vec<_> = parts.into_iter().map(with_testbench).collect();
    parts
        .into_par_iter()
        .map(|(behaviour, part)| Cluster::new(part, feed.clone(), behaviour))
        .collect()
}
