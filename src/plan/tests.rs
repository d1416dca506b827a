//! The planner's choices.

use super::*;
use crate::partition::Forecast;

fn request(workers: usize, is_auto: bool) -> Request {
    Request {
        workers,
        may_use_fewer: is_auto,
        may_divide_by_gates: true,
        may_divide_by_time: true,
        may_stay_whole: true,
        workers_beside_recorder: None,
        shares_host: true,
        meeting: Policy::default().thread_meeting,
    }
}

/// A long run of a large circuit.
fn findings(prediction: Prediction) -> Findings {
    let trial = Trial { length: Length::Long, recorded_share: 0.5, prediction };
    Findings {
        gates: 100_000,
        is_worth_predicting: true,
        trial: Some(trial),
        forecasts: Vec::new(),
    }
}

/// The plan, and the partitions that it took, if parts are even and meet once in so many events.
fn plan(request: Request, mut findings: Findings, cycle: f64) -> (Plan, Vec<usize>) {
    loop {
        match next_step(&request, &findings, &Policy::default()) {
            Step::Trial { .. } => panic!("it has had its trial"),
            Step::Partition(parts) => findings.forecasts.push(Forecast {
                parts,
                neighbours: parts - 1,
                busiest: 1.1 / parts as f64,
                meetings: 1.0 / cycle,
            }),
            Step::Run(plan) => {
                return (plan, findings.forecasts.iter().map(|it| it.parts).collect());
            }
        }
    }
}

#[test]
fn a_trial_is_made_only_if_there_is_a_choice() {
    let untried = |gates| Findings { gates, trial: None, ..findings(Prediction::Untried) };
    let step = |request, gates| next_step(&request, &untried(gates), &Policy::default());
    let whole = |reason| Step::Run(Plan { strategy: Strategy::Whole, reason });
    assert_eq!(step(request(1, true), 100_000), whole(Reason::NoChoice));
    assert_eq!(step(request(4, true), 50), whole(Reason::Small));
    assert_eq!(step(request(4, false), 50), Step::Trial { with_prediction: true });
    let by_gates = Request { may_divide_by_time: false, ..request(4, true) };
    assert_eq!(step(by_gates, 100_000), Step::Trial { with_prediction: false });
}

#[test]
fn a_cheap_prediction_wins_on_two_workers_with_no_partition_made() {
    let (plan, partitions) = plan(request(2, true), findings(Prediction::Right(0.25)), 1e6);
    assert_eq!((plan.strategy, partitions), (Strategy::ByTime(vec![1.0, 0.75]), vec![]));
    assert_eq!(plan.reason.explain().unwrap(), "a trial forecast a speed-up of 1.75 by time");
}

#[test]
fn many_workers_share_out_the_gates_of_a_busy_circuit() {
    let (plan, _) = plan(request(16, false), findings(Prediction::Right(0.25)), 1e6);
    assert_eq!(plan.strategy, Strategy::ByGates(16));
}

#[test]
fn auto_doubles_the_parts_while_that_pays() {
    let (plan, partitions) = plan(request(64, true), findings(Prediction::Wrong), 3000.0);
    assert_eq!((plan.strategy, partitions), (Strategy::ByGates(4), vec![2, 4, 8]));
}

#[test]
fn a_circuit_that_does_little_in_a_cycle_stays_whole_if_it_may() {
    let strategy = |request| plan(request, findings(Prediction::Wrong), 100.0).0.strategy;
    assert_eq!(strategy(request(2, true)), Strategy::Whole);
    assert_eq!(strategy(request(2, false)), Strategy::Whole);
    let on_array = Request { may_stay_whole: false, ..request(2, false) };
    assert_eq!(strategy(on_array), Strategy::ByGates(2));
}

#[test]
fn a_busy_recorder_keeps_its_core() {
    let request = Request { workers_beside_recorder: Some(1), ..request(2, true) };
    let (plan, _) = plan(request, findings(Prediction::Right(0.25)), 1e6);
    assert_eq!(plan, Plan { strategy: Strategy::Whole, reason: Reason::BusyRecorder });
}

#[test]
fn copies_of_a_huge_circuit_are_limited_only_on_a_shared_host() {
    let workers = |shares_host| {
        let findings = Findings { gates: 3 << 20, ..findings(Prediction::Right(0.1)) };
        match plan(Request { shares_host, ..request(8, false) }, findings, 100.0).0.strategy {
            Strategy::ByTime(shares) => shares.len(),
            other => panic!("{other:?}"),
        }
    };
    assert_eq!([true, false].map(workers), [2, 8]);
}

#[test]
fn a_forced_division_by_time_fits_its_segments_to_the_predictor_on_an_array() {
    let on_array = Request { may_divide_by_gates: false, shares_host: false, ..request(16, false) };
    let untried = Findings { trial: None, ..findings(Prediction::Untried) };
    let step = next_step(&on_array, &untried, &Policy::default());
    assert_eq!(step, Step::Trial { with_prediction: true });
    let workers = |prediction| match plan(on_array, findings(prediction), 1.0).0.strategy {
        Strategy::ByTime(shares) => shares.len(),
        other => panic!("{other:?}"),
    };
    assert_eq!([Prediction::Right(0.1), Prediction::Wrong].map(workers), [16, 10]);
}
