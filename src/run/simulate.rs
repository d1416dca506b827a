//! Choosing an engine and running a flat netlist on it.

use std::sync::Arc;
use std::time::Instant;

use rayon::prelude::*;

use super::auto::Sequel;
use super::leapfrog::{Party, Proposal};
use super::stored::{Shelf, Stored};
use super::{auto, ranks};
use crate::engine::conservative::{Emsr, Rule};
use crate::kernel::{Collector, Tick, WorkerId};
use crate::logic::{
    Activity, Behaviour, Circuit, Cluster, Division, Ending, Feed, GateSet, MOST_GATES, Observer,
    Part, Predictor, Profile, Recorder, Stimulus, Trace, in_background,
};
use crate::machine::launch::{Host, Measurements, Protocol, launch, launch_objects};
use crate::machine::threads::cores;
use crate::netlist::flat::{NetId, Netlist};
use crate::partition::{divide, forecast};
use crate::source::{Error, Result};

/// With this many observed nets, recording moves to a thread of its own.
const BACKGROUND_SIGNALS: usize = 2000;

/// Sharing out the gates must be forecast to take less than this share of the time on one worker.
const WORTHWHILE: f64 = 0.9;

/// The protocol that runs a circuit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Engine {
    #[default]
    Auto,
    Sequential,
    #[value(name = "timewarp")]
    TimeWarp,
    ChandyMisra,
    Query,
    Passive,
    Emsr,
}

impl Engine {
    /// Its name on the command line and in statistics.
    pub(crate) fn name(self) -> String {
        let value = clap::ValueEnum::to_possible_value(&self);
        value.map(|value| value.get_name().to_owned()).unwrap_or_default()
    }
}

/// What rolls back under Time Warp.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Objects {
    #[default]
    Cluster,
    Gate,
}

/// What the workers of a run share out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Sharing {
    /// Each worker has some of the gates, for the whole run
    Gates,
    /// Each worker has all the gates, for some stretches of the stimulus
    Time,
    /// One worker has all the gates, and another the stimulus and the results
    #[value(skip)]
    Task,
}

/// How to run a circuit. None of it affects the waveform.
#[derive(Clone, Debug, Default)]
pub struct EngineOptions {
    pub engine: Engine,
    /// By default, one for each core, or for each processor of an array.
    pub workers: Option<usize>,
    pub objects: Objects,
    pub host: Host,
    pub emsr: Emsr,
    /// By default, whatever is forecast to be fastest. A comparison of protocols needs `Gates`.
    pub sharing: Option<Sharing>,
}

impl EngineOptions {
    /// The protocol of a parallel run.
    pub fn protocol(&self) -> Protocol {
        match self.engine {
            Engine::Sequential => Protocol::Sequential,
            Engine::Auto | Engine::TimeWarp => Protocol::TimeWarp,
            Engine::ChandyMisra => Protocol::Conservative(Rule::ChandyMisra),
            Engine::Query => Protocol::Conservative(Rule::Query),
            Engine::Passive => Protocol::Conservative(Rule::Passive),
            Engine::Emsr => Protocol::Conservative(Rule::Emsr(self.emsr)),
        }
    }

    pub fn worker_count(&self) -> usize {
        match (self.engine, self.workers, &self.host) {
            (Engine::Sequential, ..) => 1,
            (.., Host::Mpi(team)) => team.workers,
            (_, Some(workers), _) => workers,
            (_, None, Host::Array(array)) => array.topology.nodes(),
            (_, None, _) => cores(),
        }
    }

    /// Whether it may share out something other than the gates, if that is faster.
    fn may_choose_sharing(&self) -> bool {
        (self.protocol(), self.objects) == (Protocol::TimeWarp, Objects::Cluster)
            && matches!(self.host, Host::Threads)
            && self.sharing.is_none()
    }

    /// Whether the run starts as a sequential one, and spreads out if that promises a gain.
    fn adapts(&self) -> bool {
        (self.engine, self.objects) == (Engine::Auto, Objects::Cluster)
            && self.sharing != Some(Sharing::Time)
            && !matches!(self.host, Host::Array(_) | Host::Mpi(_))
    }
}

/// What to run.
pub struct Job {
    pub netlist: Netlist,
    /// If the gates are in files, and not in the netlist.
    pub stored: Option<Stored>,
    /// The nets that the observer sees, each once. Their positions are its signals.
    pub observed: Vec<NetId>,
    pub stimulus: Option<Box<dyn Stimulus>>,
    pub behaviour: Option<Box<dyn Behaviour>>,
    /// The last tick. By default a run without a testbench ends with the last instant of the
    /// stimulus, and one with a testbench when it finishes or nothing is left to do.
    pub until: Option<Tick>,
}

impl Job {
    pub fn gate_count(&self) -> usize {
        self.stored.as_ref().map_or(self.netlist.gates.len(), |stored| stored.gate_count)
    }
}

#[derive(Clone, Debug)]
pub struct Outcome {
    /// The engine that ran; never `Auto`.
    pub engine: Engine,
    pub workers: usize,
    /// None for a single worker.
    pub sharing: Option<Sharing>,
    pub measurements: Measurements,
    pub ending: Ending,
    /// The last tick of the run.
    pub end: Tick,
    /// The time taken to compile and partition the netlist.
    pub prepare_seconds: f64,
    pub run_seconds: f64,
}

/// A circuit in the form that its engine runs.
enum Prepared {
    Auto(Box<Cluster>),
    /// What `auto` has handed over to, and the events a second that it had reached.
    HandedOver(Vec<Cluster>, f64),
    Clusters(Vec<Cluster>, Protocol),
    ByTask(Vec<Cluster>),
    ByTime(Box<Cluster>, Party),
    Gates(Vec<GateSet>),
}

impl Prepared {
    fn new(
        circuit: Circuit,
        feed: Feed,
        behaviour: Option<Box<dyn Behaviour>>,
        options: &EngineOptions,
    ) -> Result<Self> {
        let whole = |circuit, feed, behaviour| Cluster::new(Part::whole(circuit), feed, behaviour);
        let protocol = options.protocol();
        if options.adapts() {
            return Ok(Self::Auto(Box::new(whole(circuit, feed, behaviour))));
        } else if protocol == Protocol::Sequential {
            return Ok(Self::Clusters(vec![whole(circuit, feed, behaviour)], protocol));
        }
        let workers = options.worker_count();
        let by_time = |circuit, feed, behaviour, proposal: Proposal| {
            let whole = Arc::new(Part::whole(circuit));
            let (party, head) = rayon::join(
                || proposal.equip(&whole),
                || Cluster::new(Arc::clone(&whole), feed, behaviour),
            );
            Ok(Self::ByTime(Box::new(head), party))
        };
        if workers > 1 && options.sharing == Some(Sharing::Time) {
            let proposal = Proposal::untried(&circuit, workers);
            return by_time(circuit, feed, behaviour, proposal);
        }
        let may_predict = options.may_choose_sharing() && Predictor::may_save_work(&circuit);
        let Profile { circuit, behaviour, activity, is_complete, stretch } = if workers == 1 {
            Profile {
                circuit,
                behaviour,
                activity: Activity::default(),
                is_complete: true,
                stretch: None,
            }
        } else {
            Profile::take(circuit, feed.clone(), behaviour, may_predict)
        };
        let trial = stretch.filter(|_| !is_complete);
        let mut proposal = trial.and_then(|trial| Proposal::from_trial(&circuit, trial, workers));
        if let Some(proposal) = proposal.take_if(|proposal| proposal.is_unrivalled(workers)) {
            return by_time(circuit, feed, behaviour, proposal);
        }
        let division = if workers == 1 {
            Division::whole(&circuit)
        } else {
            divide(&circuit, &activity, workers)
        };
        if (protocol, options.objects) == (Protocol::TimeWarp, Objects::Gate) {
            return Ok(Self::Gates(GateSet::split(circuit, &division, &feed, behaviour)));
        }
        let parts = Part::split(&circuit, &division);
        let is_chosen = !is_complete && options.may_choose_sharing();
        let time = if is_chosen { forecast::time(&circuit, &parts, &activity) } else { 0.0 };
        if let Some(proposal) = proposal.filter(|proposal| proposal.time() < time.min(WORTHWHILE)) {
            return by_time(circuit, feed, behaviour, proposal);
        } else if time > WORTHWHILE {
            drop(parts);
            let division = Division::by_task(&circuit, workers);
            let testbench = behaviour.map(|behaviour| (division.testbench, behaviour));
            return Ok(Self::ByTask(clusters(Part::split(&circuit, &division), &feed, testbench)));
        }
        let testbench = behaviour.map(|behaviour| (division.testbench, behaviour));
        drop((circuit, division, activity));
        let parts = ranks::share_circuit(&options.host, protocol, parts, &feed)?;
        Ok(Self::Clusters(clusters(parts, &feed, testbench), protocol))
    }

    fn from_files(shelf: &Shelf, feed: Feed, options: &EngineOptions) -> Result<Self> {
        if options.sharing == Some(Sharing::Time) {
            return Err(Error::new("partition files are already divided by gates")
                .help("leave out --divide"));
        }
        let parts = ranks::share_files(&options.host, options.protocol(), shelf, &feed)?;
        Ok(Self::Clusters(clusters(parts, &feed, None), options.protocol()))
    }

    fn workers(&self) -> usize {
        match self {
            Self::Auto(_) => 1,
            Self::Clusters(clusters, _)
            | Self::ByTask(clusters)
            | Self::HandedOver(clusters, _) => clusters.len(),
            Self::ByTime(_, party) => party.workers(),
            Self::Gates(sets) => sets.len(),
        }
    }

    fn sharing(&self) -> Sharing {
        match self {
            Self::ByTask(_) => Sharing::Task,
            Self::ByTime(..) => Sharing::Time,
            _ => Sharing::Gates,
        }
    }

    /// Runs to the end, or until it has become the next thing to run.
    fn run(
        self,
        options: &EngineOptions,
        collector: &mut dyn Collector<Trace>,
        measurements: &mut Measurements,
    ) -> Result<Option<Self>> {
        let mut last = match self {
            Self::Auto(cluster) => {
                let started = Instant::now();
                let sequel = auto::start(
                    *cluster,
                    (options.worker_count(), options.sharing.is_none()),
                    collector,
                    &mut measurements.counters,
                );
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

fn clusters(
    parts: Vec<Part>,
    feed: &Feed,
    mut testbench: Option<(WorkerId, Box<dyn Behaviour>)>,
) -> Vec<Cluster> {
    let with_testbench = |part: Part| {
        let behaviour = testbench.take_if(|(owner, _)| *owner == part.worker);
        (part, behaviour.map(|(_, behaviour)| behaviour))
    };
    let parts: Vec<_> = parts.into_iter().map(with_testbench).collect();
    parts
        .into_par_iter()
        .map(|(part, behaviour)| Cluster::new(part, feed.clone(), behaviour))
        .collect()
}

fn compile(netlist: Netlist, observed: Vec<NetId>, reads: &[(NetId, bool)]) -> Result<Circuit> {
    if netlist.gates.len() > MOST_GATES {
        return Err(Error::new(format!(
            "the design has {} gates, and the limit is {MOST_GATES}",
            netlist.gates.len()
        )));
    }
    Ok(Circuit::compile(netlist, &observed, reads))
}

/// The parts of a job that has no testbench, and the nets of its zero-delay loops.
pub fn split(job: Job, parts: usize) -> Result<(Vec<Part>, Vec<Vec<NetId>>)> {
    let mut circuit = compile(job.netlist, job.observed, &[])?;
    let loops = std::mem::take(&mut circuit.loops);
    let feed = Feed::new(job.stimulus, job.until);
    let feed_status = feed.status();
    let Profile { circuit, activity, .. } = Profile::take(circuit, feed, None, false);
    feed_status.last_tick()?;
    Ok((Part::split(&circuit, &divide(&circuit, &activity, parts)), loops))
}

pub fn simulate(job: Job, options: &EngineOptions, observer: &mut dyn Observer) -> Result<Outcome> {
    let started = Instant::now();
    let Job { netlist, stored, observed, stimulus, behaviour, until } = job;
    let options = &match &stored {
        Some(stored) => stored.shelf.fit(options)?,
        None => options.clone(),
    };
    let (signals, has_testbench) = (observed.len(), behaviour.is_some());
    let feed = Feed::new(stimulus, until.or(has_testbench.then_some(Feed::LAST_TICK)));
    let feed_status = feed.status();
    let (prepared, loops) = if let Some(Stored { shelf, loops, .. }) = stored {
        (Prepared::from_files(&shelf, feed, options)?, loops)
    } else {
        let reads = behaviour.as_ref().map(|behaviour| behaviour.reads()).unwrap_or_default();
        let mut circuit = compile(netlist, observed, &reads)?;
        let loops = std::mem::take(&mut circuit.loops);
        (Prepared::new(circuit, feed, behaviour, options)?, loops)
    };
    let prepare_seconds = started.elapsed().as_secs_f64();

    let mut recorder = Recorder::new(observer, signals);
    let mut sharing = prepared.sharing();
    let is_heavy = signals >= BACKGROUND_SIGNALS
        && sharing == Sharing::Gates
        && cores() > 1
        && matches!(options.host, Host::Threads);
    let (mut next, mut measurements, mut workers) = (Some(prepared), Measurements::default(), 1);
    while let Some(prepared) = next {
        workers =
            if let Host::Mpi(team) = &options.host { team.workers } else { prepared.workers() };
        sharing = prepared.sharing();
        recorder.spread_over(if sharing == Sharing::Time { 1 } else { workers });
        let run = |collector: &mut dyn Collector<Trace>| {
            prepared.run(options, collector, &mut measurements)
        };
        next = if is_heavy { in_background(&mut recorder, run) } else { run(&mut recorder) }?;
    }

    let (mut ending, mut end) = recorder.finish()?;
    match &mut ending {
        Ending::Complete => {
            end = feed_status.last_tick().map(|last| until.unwrap_or(end.max(last)))?
        }
        Ending::Oscillation(nets) => name_loops(nets, &loops),
        Ending::Finished | Ending::Interrupted | Ending::Failure(_) => {}
    }
    let engine = match options.engine {
        Engine::Auto if workers == 1 && options.adapts() => Engine::Sequential,
        Engine::Auto => Engine::TimeWarp,
        chosen => chosen,
    };
    let run_seconds = started.elapsed().as_secs_f64() - prepare_seconds;
    Ok(Outcome {
        engine,
        workers,
        sharing: (workers > 1).then_some(sharing),
        measurements,
        ending,
        end,
        prepare_seconds,
        run_seconds,
    })
}

/// Adds the other nets of the loops that these are in.
fn name_loops(nets: &mut Vec<NetId>, loops: &[Vec<NetId>]) {
    nets.sort_unstable();
    let others = loops.iter().filter(|cycle| nets.binary_search(&cycle[0]).is_ok());
    let others: Vec<NetId> = others.flatten().copied().collect();
    nets.extend(others);
    nets.sort_unstable();
    nets.dedup();
}
