//! The choice of engine, workers and machine.

use crate::engine::conservative::{Emsr, Rule};
use crate::engine::sweep::Terms;
use crate::logic::Intake;
use crate::machine::launch::{Host, Protocol};
use crate::machine::threads::cores;
use crate::plan::{Meeting, Policy, Request};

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
    Sweep,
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
    /// Each worker has all the gates, for some segments of the run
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
    pub policy: Policy,
}

impl EngineOptions {
    /// The protocol of a parallel run.
    pub fn protocol(&self) -> Protocol {
        match self.engine {
            Engine::Sequential | Engine::Sweep => Protocol::Sequential,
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

    /// What the planner may choose from.
    pub(super) fn request(&self, has_testbench: bool) -> Request {
        let may_choose = (self.protocol(), self.objects) == (Protocol::TimeWarp, Objects::Cluster)
            && self.sharing.is_none();
        let (is_threads, is_mpi) =
            (matches!(self.host, Host::Threads), matches!(self.host, Host::Mpi(_)));
        let (meeting, can_share_states) = match &self.host {
            Host::Array(array) => (Meeting::on_array(array), true),
            // A testbench cannot leave its process.
            Host::Mpi(_) => (self.policy.rank_meeting, !has_testbench),
            _ => (self.policy.thread_meeting, is_threads),
        };
        Request {
            workers: self.worker_count(),
            may_use_fewer: self.adapts(),
            may_divide_by_gates: self.sharing != Some(Sharing::Time),
            may_divide_by_time: may_choose && can_share_states,
            // An array is there to show what a protocol does, whether or not that pays.
            may_stay_whole: self.adapts() || may_choose && (is_threads || is_mpi),
            workers_beside_recorder: None,
            shares_host: is_threads,
            meeting,
        }
    }

    /// How the run is swept, if that is to be tried.
    pub(super) fn sweep_terms(&self, gates: usize, intake: Intake) -> Option<Terms> {
        let Policy { sweep: limits, oblivious, warm_up_trials, .. } = self.policy;
        let (workers, is_asked) = (self.worker_count(), self.engine == Engine::Sweep);
        let is_tried = self.adapts() && self.sharing.is_none() && limits.is_tried;
        let patience = warm_up_trials.saturating_mul(self.policy.trial_length(gates));
        let patience = (!is_asked && workers > 1).then_some(patience);
        let workers = limits.workers(workers, gates);
        (is_asked || is_tried).then_some(Terms {
            workers,
            limits,
            oblivious,
            is_asked,
            intake,
            patience,
        })
    }

    /// Whether the run starts as a sequential one, and spreads out if that promises a gain.
    pub(super) fn adapts(&self) -> bool {
        (self.engine, self.objects) == (Engine::Auto, Objects::Cluster)
            && self.sharing != Some(Sharing::Time)
            && !matches!(self.host, Host::Array(_) | Host::Mpi(_))
    }
}
