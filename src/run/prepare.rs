//! Putting a circuit into the form that its plan calls for, and starting its engine.

use std::sync::Arc;

use rayon::prelude::*;

use super::options::{EngineOptions, Objects, Sharing};
use super::ranks;
use crate::engine::sweep::{self, Terms};
use crate::engine::time_parallel::{Equipment, Schedule};
use crate::kernel::{Collector, Flow, WorkerId};
use crate::logic::{Behaviour, Circuit, Cluster, Division, Feed, GateSet, Observer, Part, Trace};
use crate::machine::launch::{
    Host, Measurements, Protocol, launch, launch_by_time, launch_objects, launch_on_probation,
};
use crate::machine::threads::cores;
use crate::partfiles::PartFiles;
use crate::plan::auto::{self, Sequel};
use crate::plan::{Plan, Planning, Policy, Reason, Request, Strategy};
use crate::source::{Error, Result};

type Testbench = Option<Box<dyn Behaviour>>;

/// A circuit in the form that its engine runs.
pub enum Prepared {
    /// For as long as that pays.
    Sweep(Box<Cluster>, Terms),
    /// On one worker, until it finds something better.
    Auto(Box<Cluster>, Box<Policy>),
    /// Parts that the planner chose, with the whole to go back to and its events a second.
    OnProbation(Vec<Cluster>, Arc<Part>, f64, Box<Policy>),
    Clusters(Vec<Cluster>, Protocol),
    ByTask(Vec<Cluster>),
    /// With the stimulus from where worker 0 is.
    ByTime(Vec<Equipment>, Feed, Schedule),
    Gates(Vec<GateSet>),
}

impl Prepared {
    /// `cluster` has the whole circuit. Only `sequential` and `auto` take one that has begun.
    pub fn new(
        mut cluster: Cluster,
        options: &EngineOptions,
        observer: &dyn Observer,
    ) -> Result<(Self, Reason)> {
        if options.adapts() || options.protocol() == Protocol::Sequential {
            cluster.allow_oblivious(options.policy.oblivious);
            let prepared =
                match options.sweep_terms(cluster.part().circuit.facts.len(), observer.intake()) {
                    Some(terms) => Self::Sweep(Box::new(cluster), terms),
                    None => Self::by_events(Box::new(cluster), options),
                };
            return Ok((prepared, Reason::NoChoice));
        }
        let (whole, feed, mut behaviour) = cluster.into_start();
        let request = options.request(behaviour.is_some());
        let mut planning = Planning::new(whole, request, options.policy);
        let Plan { strategy, reason } = planning.plan_ahead(&feed, &mut behaviour);
        let prepared = match strategy {
            Strategy::ByTime(shares) => Self::by_time(planning, shares, feed, behaviour, options)?,
            Strategy::ByGates(parts)
                if let (Some(rate), Reason::Forecast { .. }) = (planning.rate(), reason)
                    && request.may_stay_whole
                    && request.shares_host =>
            {
                let clusters = clusters(planning.take_parts(parts), &feed, WorkerId(0), behaviour);
                let whole = Arc::clone(planning.whole());
                Self::OnProbation(clusters, whole, rate, Box::new(options.policy))
            }
            Strategy::ByGates(parts) => Self::by_gates(planning, parts, feed, behaviour, options)?,
            Strategy::Whole if options.worker_count() == 1 => {
                Self::by_gates(planning, 1, feed, behaviour, options)?
            }
            Strategy::Whole => Self::by_task(&planning.whole().circuit, feed, behaviour, options)?,
        };
        Ok((prepared, reason))
    }

    fn by_events(cluster: Box<Cluster>, options: &EngineOptions) -> Self {
        match options.adapts() {
            true => Self::Auto(cluster, Box::new(options.policy)),
            false => Self::Clusters(vec![*cluster], Protocol::Sequential),
        }
    }

    fn by_gates(
        mut planning: Planning,
        count: usize,
        feed: Feed,
        behaviour: Testbench,
        options: &EngineOptions,
    ) -> Result<Self> {
        let (protocol, parts) = (options.protocol(), planning.take_parts(count));
        let whole = &planning.whole().circuit;
        if (protocol, options.objects) == (Protocol::TimeWarp, Objects::Gate)
            && GateSet::suits(whole)
        {
            return Ok(Self::Gates(GateSet::of_parts(whole, parts, &feed, behaviour)));
        }
        drop(planning);
        let parts = ranks::share_circuit(&options.host, protocol, parts, &feed)?;
        Ok(Self::Clusters(clusters(parts, &feed, WorkerId(0), behaviour), protocol))
    }

    fn by_task(
        circuit: &Circuit,
        feed: Feed,
        behaviour: Testbench,
        options: &EngineOptions,
    ) -> Result<Self> {
        let division = match &options.host {
            // Only the leader has the stimulus and the testbench.
            Host::Mpi(team) => Division::whole(circuit, team.workers),
            _ => Division::by_task(circuit, options.worker_count()),
        };
        let parts = Part::split(circuit, &division);
        let parts = ranks::share_circuit(&options.host, Protocol::TimeWarp, parts, &feed)?;
        Ok(Self::ByTask(clusters(parts, &feed, division.testbench, behaviour)))
    }

    fn by_time(
        planning: Planning,
        shares: Vec<f64>,
        feed: Feed,
        behaviour: Testbench,
        options: &EngineOptions,
    ) -> Result<Self> {
        if behaviour.is_some() && matches!(options.host, Host::Mpi(_)) {
            return Err(Error::new("a run with a testbench cannot be divided by time among ranks")
                .help("leave out --divide or --mpi, or record the stimulus as a waveform"));
        }
        let schedule = Schedule::new(shares, options.policy.time_parallel);
        let workers = ranks::share_time(&options.host, planning.whole(), &schedule, &feed)?;
        let mut equipment = planning.into_equipment(workers);
        equipment[0].cluster.begin_with(feed.clone(), behaviour);
        Ok(Self::ByTime(equipment, feed, schedule))
    }

    pub fn from_files(
        files: &PartFiles,
        feed: Feed,
        behaviour: Testbench,
        options: &EngineOptions,
    ) -> Result<Self> {
        if options.sharing == Some(Sharing::Time) {
            return Err(Error::new("partition files are already divided by gates")
                .help("leave out --divide"));
        }
        let parts = ranks::share_files(&options.host, options.protocol(), files, &feed)?;
        Ok(Self::Clusters(clusters(parts, &feed, WorkerId(0), behaviour), options.protocol()))
    }

    pub fn workers(&self) -> usize {
        match self {
            Self::Sweep(..) | Self::Auto(..) => 1,
            Self::Clusters(clusters, _)
            | Self::ByTask(clusters)
            | Self::OnProbation(clusters, ..) => clusters.len(),
            Self::ByTime(equipment, ..) => equipment.len(),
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
        reason: &mut Reason,
    ) -> Result<Option<Self>> {
        let mut last = match self {
            Self::Sweep(mut cluster, terms) => {
                let counters = &mut measurements.counters;
                let (flow, report) = sweep::run(&mut cluster, terms, collector, counters);
                let has_tried = report.windows > 0 || !report.fallbacks.is_empty();
                measurements.sweep = (terms.is_asked || has_tried).then_some(report);
                return Ok((flow == Flow::Continue).then(|| Self::by_events(cluster, options)));
            }
            Self::Auto(cluster, policy) => {
                let leaves_core = has_recorder_thread && options.workers.is_none();
                let request = Request {
                    workers_beside_recorder: leaves_core.then(|| cores() - 1),
                    ..options.request(cluster.has_testbench())
                };
                let (whole, counters) = (Arc::clone(cluster.part()), &mut measurements.counters);
                let (sequel, why) = auto::start(*cluster, request, &policy, collector, counters);
                if sequel.is_some() || *reason != Reason::Abandoned {
                    *reason = why;
                }
                return Ok(sequel.map(|sequel| match sequel {
                    Sequel::ByGates(parts, rate) => Self::OnProbation(parts, whole, rate, policy),
                    Sequel::ByTime(equipment, shares) => {
                        let feed = equipment[0].cluster.feed().clone();
                        Self::ByTime(equipment, feed, Schedule::new(shares, policy.time_parallel))
                    }
                }));
            }
            Self::OnProbation(mut parts, whole, rate, policy) => {
                let terms = policy.probation(rate);
                let (counters, halt) = launch_on_probation(&mut parts, collector, terms)?;
                measurements.counters += counters;
                return Ok(halt.map(|now| {
                    let mut whole = Box::new(Cluster::new(whole, Feed::new(None, None), None));
                    Cluster::hand_over(&mut parts, std::slice::from_mut(&mut whole), now);
                    *reason = Reason::Abandoned;
                    Self::Auto(whole, Box::new(policy.backed_off()))
                }));
            }
            Self::Clusters(clusters, protocol) => {
                launch(clusters, collector, protocol, &options.host)?
            }
            Self::ByTask(clusters) => {
                launch(clusters, collector, Protocol::TimeWarp, &options.host)?
            }
            Self::ByTime(equipment, feed, schedule) => {
                launch_by_time(equipment, feed, &schedule, collector, &options.host)?
            }
            Self::Gates(sets) => launch_objects(sets, collector, &options.host)?,
        };
        last.counters += measurements.counters;
        last.sweep = measurements.sweep.take();
        *measurements = last;
        Ok(None)
    }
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
