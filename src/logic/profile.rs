//! A short trial run that notes each change of a net.
//!
//! A testbench cannot run twice. So the trial notes what it did, and in the real run a stand-in
//! repeats that, and then hands over to the testbench where the trial left it.

use std::collections::VecDeque;

use super::{Behaviour, Circuit, Cluster, Drive, Feed, Notice, Part, Stretch, Trace};
use crate::kernel::{Process, Time};
use crate::netlist::Logic;
use crate::netlist::flat::NetId;

/// The work that a profile counts is this much, and a little for each gate. Unit tests need
/// runs that outlast it.
const LEAST_WORK: u64 = if cfg!(test) { 1 << 13 } else { 1 << 19 };
const WORK_PER_GATE: u64 = 2;

/// One step of a testbench.
pub(super) struct Step {
    pub time: Time,
    pub drives: Vec<Drive>,
    pub notices: Vec<Notice>,
}

struct StandIn {
    steps: VecDeque<Step>,
    /// The round of the trial's last step. The testbench has seen all changes up to then.
    last_round: Option<Time>,
    behaviour: Box<dyn Behaviour>,
}

impl Behaviour for StandIn {
    fn reads(&self) -> Vec<(NetId, bool)> {
        self.behaviour.reads()
    }

    fn notice_change(&mut self, read: usize, value: Logic) -> bool {
        self.last_round.is_none() && self.behaviour.notice_change(read, value)
    }

    fn next_time(&self) -> Time {
        let repeated = self.steps.front().map(|step| step.time).or(self.last_round);
        repeated.unwrap_or_else(|| self.behaviour.next_time())
    }

    fn step(&mut self, now: Time, drives: &mut Vec<Drive>, notices: &mut Vec<Notice>) {
        if self.last_round.is_none() {
            return self.behaviour.step(now, drives, notices);
        }
        if let Some(mut step) = self.steps.pop_front() {
            drives.append(&mut step.drives);
            notices.append(&mut step.notices);
        }
        self.last_round.take_if(|last_round| *last_round == now);
    }
}

/// What a stretch of a run did.
#[derive(Debug, Default)]
pub struct Activity {
    /// The net of every change, in order.
    pub changes: Vec<NetId>,
    /// How many changes there had been at each step in which a state element changed, and in all.
    pub cycle_ends: Vec<usize>,
}

impl Activity {
    /// The number of changes of each net.
    pub fn counts(&self, nets: usize) -> Vec<u32> {
        let mut counts = vec![0; nets];
        self.changes.iter().for_each(|net| counts[net.index()] += 1);
        counts
    }

    pub(super) fn end_cycle(&mut self) {
        self.cycle_ends.push(self.changes.len());
    }
}

pub struct Profile {
    pub circuit: Circuit,
    pub behaviour: Option<Box<dyn Behaviour>>,
    pub activity: Activity,
    /// Whether the whole run is no longer than the profile.
    pub is_complete: bool,
    /// What it counted, if that was asked for.
    pub stretch: Option<Stretch>,
}

impl Profile {
    /// How much work a profile of a circuit of this many gates counts.
    pub fn length(gates: usize) -> u64 {
        LEAST_WORK + WORK_PER_GATE * gates as u64
    }

    /// Runs the start of a simulation. The circuit and testbench come back ready to start again.
    pub fn take(
        circuit: Circuit,
        feed: Feed,
        behaviour: Option<Box<dyn Behaviour>>,
        wants_stretch: bool,
    ) -> Self {
        let gates = circuit.facts.len();
        let mut cluster = Cluster::new(Part::whole(circuit), feed, behaviour);
        cluster.rehearsal = Some(VecDeque::new());
        cluster.start_counting();
        let mut last_round = None;
        let mut run = |cluster: &mut Cluster, work| {
            let mut advance = |cluster: &mut Cluster, limit| {
                if cluster.next_time() < limit {
                    let progress =
                        cluster.advance(limit, work, &mut Vec::new(), &mut Trace::default());
                    last_round = Some(progress.last);
                }
            };
            advance(cluster, Time::NEVER);
            wants_stretch.then(|| {
                for _ in 0..Cluster::MOST_PAUSES {
                    let Some(pause) = cluster.next_pause() else { break };
                    advance(cluster, pause);
                }
                (cluster.sketch(), cluster.work())
            })
        };
        // Start-up, when every net leaves x, is not typical, but a short run may have nothing else.
        let start = run(&mut cluster, Self::length(gates) / 4 + gates as u64);
        let mut stretch = None;
        if cluster.next_time() != Time::NEVER {
            cluster.start_counting();
            let ends = start.zip(run(&mut cluster, Self::length(gates)));
            stretch = ends.map(|((start, before), (end, after))| Stretch {
                start,
                end,
                work: after - before,
            });
        }
        let is_complete = cluster.next_time() == Time::NEVER;
        let (activity, steps) =
            (cluster.stop_counting(), cluster.rehearsal.take().unwrap_or_default());
        let (part, behaviour) = cluster.dismantle();
        let behaviour =
            behaviour.map(|behaviour| Box::new(StandIn { steps, last_round, behaviour }) as _);
        Self { circuit: part.circuit, behaviour, activity, is_complete, stretch }
    }
}
