//! What the leader of an MPI job orders, and how the other ranks carry it out.
//!
//! A rank builds its share of the model and says whether it could. Then it calls [`launch`], as the
//! leader does, so every protocol runs every model by one path.

use std::borrow::Cow;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::engine::time_parallel::{Equipment, Schedule};
use crate::kernel::{Collector, Flow, Process, Tick, Time, WorkerId};
use crate::logic::{Cluster, Feed, Part, Predictor};
use crate::machine::launch::{Host, Protocol, launch, launch_by_time};
use crate::machine::mpi::{Team, World, relay};
use crate::models::queueing::{Experiment, Records};
use crate::partfiles::PartFiles;
use crate::source::{Error, Result};

const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(Serialize, Deserialize)]
struct Order<'a> {
    protocol: Protocol,
    workers: usize,
    model: Model<'a>,
}

#[derive(Clone, Serialize, Deserialize)]
enum Model<'a> {
    /// Without part files, the rank's parts follow, one a letter.
    Circuit {
        until: Option<Tick>,
        files: Option<PartFiles>,
    },
    /// The whole circuit follows, in a letter.
    Segments {
        until: Option<Tick>,
        schedule: Schedule,
    },
    Queueing(Cow<'a, Experiment>),
}

fn order(team: &Team, protocol: Protocol, model: Model) {
    let order = Order { protocol, workers: team.workers, model };
    for rank in team.world.followers() {
        team.world.tell(rank, &VERSION);
        team.world.tell(rank, &order);
    }
}

/// At the leader, the first reason that any rank has not to start.
fn roll_call(world: &World, fault: Option<&Error>) -> Result<()> {
    let faults = world.gather(fault.map(Error::to_string))?;
    let first = faults.into_iter().enumerate().find_map(|(rank, fault)| Some((rank, fault?)));
    first.map_or(Ok(()), |(rank, fault)| Err(Error::new(format!("rank {rank}: {fault}"))))
}

/// Sends the other ranks their parts, and returns those that are left for this one.
pub fn share_circuit(
    host: &Host,
    protocol: Protocol,
    mut parts: Vec<Part>,
    feed: &Feed,
) -> Result<Vec<Part>> {
    let Host::Mpi(team) = host else { return Ok(parts) };
    relay::offer(&team.world, feed);
    order(team, protocol, Model::Circuit { until: feed.until(), files: None });
    for rank in team.world.followers().rev() {
        parts.drain(team.share_of(rank)).for_each(|part| team.world.tell(rank, &part));
    }
    roll_call(&team.world, None)?;
    Ok(parts)
}

/// Sends the other ranks the whole circuit, and returns how many workers run here.
pub fn share_time(host: &Host, whole: &Part, schedule: &Schedule, feed: &Feed) -> Result<usize> {
    let Host::Mpi(team) = host else { return Ok(schedule.shares.len()) };
    relay::offer(&team.world, feed);
    let model = Model::Segments { until: feed.until(), schedule: schedule.clone() };
    order(team, Protocol::TimeWarp, model);
    team.world.followers().for_each(|rank| team.world.tell(rank, whole));
    roll_call(&team.world, None)?;
    Ok(team.share().len())
}

/// Has each rank read its own parts, and returns those of this one.
pub fn share_files(
    host: &Host,
    protocol: Protocol,
    files: &PartFiles,
    feed: &Feed,
) -> Result<Vec<Part>> {
    let Host::Mpi(team) = host else { return files.read(0..files.part_count()) };
    relay::offer(&team.world, feed);
    order(team, protocol, Model::Circuit { until: feed.until(), files: Some(files.clone()) });
    let parts = files.read(team.share())?;
    roll_call(&team.world, None)?;
    Ok(parts)
}

/// Sends the other ranks the experiment, and returns the parts that this one runs.
pub fn share_experiment<'a>(
    host: &Host,
    protocol: Protocol,
    experiment: &'a Experiment,
    workers: usize,
) -> Result<Vec<impl Process<Output = Records> + 'a>> {
    let mut parts = experiment.parts(workers);
    if let Host::Mpi(team) = host {
        order(team, protocol, Model::Queueing(Cow::Borrowed(experiment)));
        parts.truncate(team.share().end);
        roll_call(&team.world, None)?;
    }
    Ok(parts)
}

/// All that a rank other than the leader does.
pub fn follow(world: &World) -> Result<()> {
    let version: String = world.hear(0)?;
    if version != VERSION {
        let fault = Error::new(format!("it runs gatewarp {VERSION}, and rank 0 runs {version}"));
        return roll_call(world, Some(&fault));
    }
    let Order { protocol, workers, model } = world.hear(0)?;
    let team = Team { world: world.clone(), workers };
    match model {
        Model::Circuit { until, files } => {
            let parts = match files {
                Some(files) => files.read(team.share()),
                None => team.share().map(|_| world.hear(0)).collect(),
            };
            let clusters = parts.map(|parts| {
                let feed = relay::subscribe(world, until);
                parts.into_iter().map(|part| Cluster::new(part, feed.clone(), None)).collect()
            });
            take_part(team, protocol, clusters)
        }
        Model::Segments { until, schedule } => {
            let whole: Arc<Part> = Arc::new(world.hear(0)?);
            roll_call(world, None)?;
            let predictor = Predictor::new(&whole.circuit, workers);
            let equipment = Equipment::for_workers(&whole, predictor, team.share().len());
            let feed = relay::subscribe(world, until);
            launch_by_time(equipment, feed, &schedule, &mut Elsewhere, &Host::Mpi(team)).map(drop)
        }
        Model::Queueing(experiment) => {
            let parts = experiment.parts(workers).drain(team.share()).collect();
            take_part(team, protocol, Ok(parts))
        }
    }
}

fn take_part(team: Team, protocol: Protocol, share: Result<Vec<impl Process>>) -> Result<()> {
    roll_call(&team.world, share.as_ref().err())?;
    let Ok(processes) = share else { return Ok(()) };
    launch(processes, &mut Elsewhere, protocol, &Host::Mpi(team)).map(drop)
}

/// Stands for the collector on a rank that does not have worker 0.
struct Elsewhere;

impl<O> Collector<O> for Elsewhere {
    fn accept(&mut self, _: WorkerId, _: O, _: Time) -> Flow {
        unreachable!("only worker 0 collects")
    }
}
