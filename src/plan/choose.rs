//! The planner.

use super::{Meeting, Policy, Reason};
use crate::partition::Forecast;

/// What the user and the machine allow.
#[derive(Clone, Copy, Debug)]
pub struct Request {
    pub workers: usize,
    /// The workers are only an upper bound: the engine is `auto`.
    pub may_use_fewer: bool,
    pub may_divide_by_gates: bool,
    pub may_divide_by_time: bool,
    /// Whether one worker may get every gate, if no division gains.
    pub may_stay_whole: bool,
    /// The workers that leave a core for the recorder's thread, if they are to.
    pub workers_beside_recorder: Option<usize>,
    /// Whether the workers share one host's memory and cores with other work.
    pub shares_host: bool,
    pub meeting: Meeting,
}

/// What is known of a run.
#[derive(Clone, Debug)]
pub struct Findings {
    pub gates: usize,
    /// Whether the circuit could be much faster without its delays.
    pub is_worth_predicting: bool,
    pub trial: Option<Trial>,
    /// For each partition made so far, in order.
    pub forecasts: Vec<Forecast>,
}

/// What a short piece of the run showed.
#[derive(Clone, Copy, Debug)]
pub struct Trial {
    pub length: Length,
    /// The share of the changes that go to the recorder.
    pub recorded_share: f64,
    pub prediction: Prediction,
}

/// How long the run is, beside its trial.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Length {
    NoLonger,
    /// It is known to end within [`Policy::min_trials_by_time`].
    Short,
    Long,
}

/// Whether the circuit without its delays foresaw the state in which the trial ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Prediction {
    Untried,
    /// Or right, but no cheaper than simulating.
    Wrong,
    /// In this share of the time.
    Right(f64),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Strategy {
    /// One worker simulates everything.
    Whole,
    /// Each of so many workers has some of the gates.
    ByGates(usize),
    /// Each worker has all the gates, for segments of these lengths relative to the first.
    ByTime(Vec<f64>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    pub strategy: Strategy,
    pub reason: Reason,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    /// Fill in [`Findings::trial`].
    Trial {
        with_prediction: bool,
    },
    /// Add a forecast for so many parts.
    Partition(usize),
    Run(Plan),
}

pub fn next_step(request: &Request, findings: &Findings, policy: &Policy) -> Step {
    let run = |strategy, reason| Step::Run(Plan { strategy, reason });
    let &Request { workers, may_use_fewer, may_divide_by_gates, may_divide_by_time, .. } = request;
    if workers == 1 {
        return run(Strategy::Whole, Reason::NoChoice);
    }
    if !may_divide_by_gates {
        // Many processors of their own are kept busy only by segments that fit the predictor.
        let wants_trial = !request.shares_host && workers > 2 && findings.is_worth_predicting;
        let time = match findings.trial {
            None if wants_trial => return Step::Trial { with_prediction: true },
            Some(Trial { prediction: Prediction::Right(time), .. }) => time,
            _ => policy.usual_prediction_time,
        };
        let shares = segments(time, workers, policy.min_share(request.shares_host));
        return run(Strategy::ByTime(shares), Reason::NoChoice);
    }
    let with_prediction = may_divide_by_time && findings.is_worth_predicting;
    let min_gates =
        if with_prediction { policy.min_gates_by_time } else { 2 * policy.min_gates_per_part };
    match findings.trial {
        _ if may_use_fewer && findings.gates < min_gates => run(Strategy::Whole, Reason::Small),
        None => Step::Trial { with_prediction },
        Some(trial) => after_trial(request, findings, trial, policy),
    }
}

fn after_trial(request: &Request, findings: &Findings, trial: Trial, policy: &Policy) -> Step {
    let run = |strategy, reason| Step::Run(Plan { strategy, reason });
    let is_recorder_busy = trial.recorded_share > policy.busy_recorder_share;
    let beside_recorder = request.workers_beside_recorder.filter(|_| is_recorder_busy);
    let workers = request.workers.min(beside_recorder.unwrap_or(usize::MAX));
    if workers < 2 {
        return run(Strategy::Whole, Reason::BusyRecorder);
    }
    if !request.may_divide_by_time && !request.may_stay_whole {
        return run(Strategy::ByGates(workers), Reason::NoChoice);
    }
    if trial.length == Length::NoLonger {
        return run(Strategy::ByGates(workers), Reason::TooShortToMatter);
    }

    let shares = match trial.prediction {
        Prediction::Right(time) if trial.length == Length::Long => {
            let affordable = (policy.max_copied_gates / findings.gates.max(1)).max(2);
            let workers = if request.shares_host { workers.min(affordable) } else { workers };
            Some(segments(time, workers, policy.min_share(request.shares_host)))
                .filter(|it| it.len() > 1)
        }
        _ => None,
    };
    let by_time = shares.as_ref().map(|shares| shares.iter().sum::<f64>());
    let is_unrivalled =
        by_time.is_some_and(|gain| gain >= policy.best_efficiency_by_gates * workers as f64);
    let by_gates = match best_partition(request, findings, workers, policy) {
        _ if is_unrivalled => None,
        Ok(best) => best,
        Err(parts) => return Step::Partition(parts),
    };

    let min_gain = if request.may_use_fewer { policy.min_gain_unasked } else { policy.min_gain };
    let candidates = [
        by_gates.map(|(parts, gain)| (Strategy::ByGates(parts), gain)),
        shares.map(Strategy::ByTime).zip(by_time),
    ];
    let strategy = match candidates.into_iter().flatten().max_by(|a, b| a.1.total_cmp(&b.1)) {
        Some((strategy, gain)) if gain >= min_gain || !request.may_stay_whole => strategy,
        _ => Strategy::Whole,
    };
    let by_gates = by_gates.map(|(_, gain)| gain);
    run(strategy, Reason::Forecast { by_gates, by_time, prediction: trial.prediction })
}

/// The best number of parts and its gain, or else the number that must be tried first. `auto` doubles
/// the parts for as long as that pays.
fn best_partition(
    request: &Request,
    findings: &Findings,
    workers: usize,
    policy: &Policy,
) -> Result<Option<(usize, f64)>, usize> {
    let (first, last) = match request.may_use_fewer {
        true => (2, workers.min(findings.gates / policy.min_gates_per_part)),
        false => (workers, workers),
    };
    let doubled = |&parts: &usize| (parts < last).then(|| (2 * parts).min(last));
    let mut best: Option<(usize, f64)> = None;
    for parts in std::iter::successors(Some(first).filter(|_| first <= last), doubled) {
        let forecast = findings.forecasts.iter().find(|it| it.parts == parts).ok_or(parts)?;
        let Meeting { latency, per_neighbour } = request.meeting;
        let gain = 1.0 / forecast.time(latency + per_neighbour * forecast.neighbours as f64);
        let pays = gain >= policy.min_gain_unasked * best.map_or(1.0, |(_, gain)| gain);
        if pays || best.is_none() {
            best = Some((parts, gain));
        }
        if !pays {
            break;
        }
    }
    Ok(best)
}

/// Each speculator must first predict all the segments before its own, so for all to end together
/// each has less time left to simulate than the one before.
fn segments(prediction_time: f64, workers: usize, min_share: f64) -> Vec<f64> {
    let shares = std::iter::successors(Some(1.0), |share| Some(share * (1.0 - prediction_time)));
    shares.take_while(|&share| share >= min_share).take(workers).collect()
}
