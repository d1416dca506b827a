//! Simulating a later segment of the run from a predicted state.

use super::head::End;
use super::outlet::MAX_VOLUME;
use super::pace::Border;
use super::packet::{Assignment, Piece};
use super::worker::Equipment;
use crate::kernel::{Activity, Output, Process, Progress, Tick, Time};
use crate::logic::{CanonicalState, Cluster, Feed, PredictedState, Predictor, Trace};

/// Output is held in pieces of about this size.
const PIECE_VOLUME: usize = 1 << 13;
/// Starting a cluster from the values of its nets evaluates each gate twice.
const START_WORK_PER_GATE: u64 = 2;

#[derive(Clone, Copy)]
enum Stage {
    /// To the earliest tick of the border, and then to where it proves to be.
    Predicting,
    /// To this tick, at which the guess is taken.
    WarmingUp(Tick),
    Simulating,
    /// It has reached its end or a bound, with or without a guess.
    Resting,
}

pub struct Speculator {
    stage: Stage,
    from: Border,
    pub end: Option<End>,
    max_work: u64,
    /// In this stage.
    work: u64,
    pub warm_up_work: u64,
    /// The cluster's count of work at the guess.
    pub first_work: u64,
    /// Once there is a guess, the cluster has taken every step before this, and no other.
    pub reached: Time,
    /// What has happened since the guess.
    pub output: Vec<Piece>,
    volume: usize,
    pub events: u64,
}

impl Speculator {
    /// `feed` is at the start of the lap, here and below.
    pub fn start(
        assignment: Assignment,
        predictor: &mut Predictor,
        feed: &Feed,
        mut charge: impl FnMut(Activity),
    ) -> Self {
        let Assignment { nets, replica, from, to, max_work } = assignment;
        charge(Activity::Predict(START_WORK_PER_GATE * nets.len() as u64));
        predictor.start(PredictedState { nets, feed: feed.clone(), replica });
        Self {
            stage: Stage::Predicting,
            from,
            end: to.map(End::Near),
            max_work,
            work: 0,
            warm_up_work: 0,
            first_work: 0,
            reached: Time::ZERO,
            output: Vec::new(),
            volume: 0,
            events: 0,
        }
    }

    pub fn is_busy(&self) -> bool {
        !matches!(self.stage, Stage::Resting)
    }

    /// Whether the worker before it may be about to need its guess.
    pub fn owes_guess(&self) -> bool {
        matches!(self.stage, Stage::Predicting | Stage::WarmingUp(_))
    }

    /// Does about `slice` work. It returns the guess, once.
    pub fn step(
        &mut self,
        Equipment { cluster, predictor }: &mut Equipment,
        feed: &Feed,
        slice: u64,
        mut charge: impl FnMut(Activity),
    ) -> Option<CanonicalState> {
        let next = match self.stage {
            Stage::Predicting => predictor.cluster.next_time(),
            _ => cluster.next_time(),
        };
        if next == Time::NEVER || self.work >= self.max_work || self.volume >= MAX_VOLUME {
            self.stage = Stage::Resting;
        }
        match self.stage {
            Stage::Predicting => {
                let location = (next.tick >= self.from.earliest).then(|| self.from.locate(feed));
                let limit = Time::at(location.map_or(self.from.earliest, |it| it.start));
                match location {
                    Some(location) if location.check == Tick::MAX => self.stage = Stage::Resting,
                    Some(location) if next >= limit => {
                        predictor.pass_on(cluster);
                        let gates = cluster.part().circuit.facts.len() as u64;
                        charge(Activity::Predict(START_WORK_PER_GATE * gates));
                        (self.stage, self.work) = (Stage::WarmingUp(location.check), 0);
                    }
                    _ => charge(self.skip(&mut predictor.cluster, limit, slice)),
                }
            }
            Stage::WarmingUp(check) if next.tick < check => {
                charge(self.skip(cluster, Time::at(check), slice));
            }
            Stage::WarmingUp(check) => {
                let guess = cluster.canonical_state(check);
                self.stage = if guess.is_some() { Stage::Simulating } else { Stage::Resting };
                (self.warm_up_work, self.work) = (self.work, 0);
                (self.first_work, self.reached) = (cluster.work(), Time::at(check));
                cluster.start_log();
                return guess;
            }
            Stage::Simulating => {
                match self.end.as_mut().map_or(Some(Time::NEVER), |end| end.limit(cluster, feed)) {
                    Some(limit) => charge(self.simulate(cluster, limit, slice)),
                    None => self.stage = Stage::Resting,
                }
            }
            Stage::Resting => {}
        }
        None
    }

    fn skip(&mut self, cluster: &mut Cluster, limit: Time, slice: u64) -> Activity {
        let work = cluster.advance(limit, slice, &mut Vec::new(), &mut Trace::default()).work;
        self.work += work.max(1);
        Activity::Predict(work)
    }

    fn simulate(&mut self, cluster: &mut Cluster, limit: Time, slice: u64) -> Activity {
        let mut trace = Trace::default();
        let Progress { last, events, work } =
            cluster.advance(limit, slice, &mut Vec::new(), &mut trace);
        (self.work, self.events) = (self.work + work.max(1), self.events + events);
        self.volume += trace.volume();
        // The real testbench may yet wake before the cluster's next step.
        self.reached = last.successor();
        match self.output.last_mut().filter(|piece| piece.trace.volume() < PIECE_VOLUME) {
            Some(piece) => {
                piece.trace.append(&mut trace);
                piece.through = self.reached;
            }
            None => self.output.push(Piece { trace, through: self.reached }),
        }
        Activity::Evaluate(work)
    }
}
