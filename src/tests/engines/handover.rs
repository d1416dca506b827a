//! A run that moves from one cluster to several, and back.

use super::circuits::Recipe;
use super::{BLOCKS, Script, Transcript, job_of, run, seeds, sequential, time_warp};
use crate::engine::halt::Halt;
use crate::engine::sequential::{self, step};
use crate::kernel::{Counters, Flow, Process, Time};
use crate::logic::{Activity, Behaviour, Circuit, Cluster, Feed, Part, Recorder};
use crate::machine::launch::{Host, Protocol, launch};
use crate::partition::{Penalties, divide};
use crate::plan::Reason;
use crate::run::options::Objects;
use crate::run::simulate::simulate;

#[test]
fn handing_over_and_back_between_any_two_ticks_changes_nothing() {
    let (mut handovers, mut busy_returns) = (0, 0);
    for seed in seeds(150) {
        let case = Recipe::any(seed).make();
        let behaviour =
            case.testbench.clone().map(|testbench| Box::new(testbench) as Box<dyn Behaviour>);
        let reads = behaviour.as_ref().map(|behaviour| behaviour.reads()).unwrap_or_default();
        let circuit = Circuit::compile(case.netlist.clone(), &case.observed, &reads);
        let until = case.until.or(behaviour.is_some().then_some(Feed::LAST_TICK));
        let feed = Feed::new(Some(Box::new(Script(case.stimulus.clone().into_iter()))), until);
        let penalties = if seed % 2 == 0 { BLOCKS } else { Penalties::default() };
        let division = divide(&circuit, &Activity::default(), 3, penalties);
        let parts = Part::split(&circuit, &division).into_iter();
        let mut parts: Vec<_> =
            parts.map(|part| Cluster::new(part, Feed::new(None, None), None)).collect();

        let mut transcript = Transcript::default();
        let mut recorder = Recorder::new(&mut transcript, case.observed.len());
        let mut whole = Cluster::new(Part::whole(circuit), feed, behaviour);
        let (mut again, mut flow) = ([whole.twin()], Flow::Continue);
        while flow == Flow::Continue && whole.work() <= 5 * (seed % 100) {
            let limit = (whole.next_time().after(1), 1 << 40);
            flow = step(&mut whole, limit, &mut recorder, &mut Counters::default());
        }
        if flow == Flow::Continue {
            let (now, halt) = (whole.next_time().tick, Halt::none_yet());
            Cluster::hand_over(&mut [whole], &mut parts, now);
            recorder.spread_over(parts.len());
            halt.call(now + 1 + 7 * (seed % 50));
            let halting = parts.iter_mut().map(|part| halt.over(part)).collect();
            let host = Host::Delayed(seed);
            launch(halting, &mut halt.over(&mut recorder), Protocol::TimeWarp, &host).unwrap();
            handovers += 1;
            if let Some(now) = halt.resumption() {
                Cluster::hand_over(&mut parts, &mut again, now);
                busy_returns +=
                    u32::from(!again[0].is_quiet() && again[0].next_time() < Time::NEVER);
                recorder.spread_over(1);
                sequential::run(&mut again[0], &mut recorder);
            }
        }
        transcript.assert_same(&run(&case, &sequential()).0, &case, &format!("seed {seed}"));
    }
    assert!(handovers > 50 && busy_returns > 20, "{handovers} {busy_returns}");
}

#[test]
fn a_plan_that_proves_slow_is_abandoned() {
    let mut abandoned = 0;
    for seed in seeds(12) {
        let case = Recipe { gates: 150, edges: 1000, ..Recipe::any(seed) }.make();
        let mut options = time_warp(Objects::Cluster, 2, Host::Threads);
        // Every division is taken, and none is fast enough.
        let policy = &mut options.policy;
        (policy.min_gain, policy.min_speed, policy.allowance) = (0.0, 1e6, 1e-3);
        (policy.trial_work, policy.min_trials_by_time, policy.back_off) = (1 << 10, 1 << 40, 1000);
        let mut transcript = Transcript::default();
        let outcome = simulate(job_of(&case), &options, &mut transcript).unwrap();
        transcript.assert_same(&run(&case, &sequential()).0, &case, &format!("seed {seed}"));
        abandoned += u32::from(outcome.reason == Reason::Abandoned && outcome.workers == 1);
    }
    assert!(abandoned > 3, "{abandoned}");
}
