//! Every engine against a naive evaluator, and against the sequential engine, on seeded circuits.

mod circuits;
mod handover;
mod oblivious;
mod protocols;
mod ranks;
mod reference;
mod semantics;
mod stepper;
mod sweep;
mod testbench;
mod time_parallel;

use self::circuits::{Case, Recipe};
use crate::engine::time_parallel::Limits;
use crate::kernel::{Counters, Random, Tick};
use crate::logic::{Behaviour, Change, Drive, Ending, Notice, Observer, Stimulus};
use crate::machine::launch::Host;
use crate::partition::Penalties;
use crate::plan::Policy;
use crate::run::options::{Engine, EngineOptions, Objects, Sharing};
use crate::run::simulate::{Job, simulate};
use crate::source::Result;

/// They have a circuit cut into blocks, however much crosses.
const BLOCKS: Penalties = Penalties { meeting: 1e9, crossing: 0.3, min_gain_of_blocks: 0.0 };

/// All that an observer was told.
#[derive(Debug, Default, PartialEq)]
struct Transcript {
    changes: Vec<(Tick, Change)>,
    notices: Vec<(Tick, Notice)>,
}

impl Observer for Transcript {
    fn instant(&mut self, tick: Tick, changes: &[Change]) -> Result<()> {
        self.changes.extend(changes.iter().map(|&change| (tick, change)));
        Ok(())
    }

    fn notice(&mut self, tick: Tick, notice: &Notice) -> Result<()> {
        self.notices.push((tick, notice.clone()));
        Ok(())
    }
}

impl Transcript {
    #[track_caller]
    fn assert_same(&self, expected: &Self, case: &Case, context: &str) {
        let first = (0..).find(|&at| {
            self.changes.get(at) != expected.changes.get(at) || at == self.changes.len()
        });
        let show = |transcript: &Self| {
            let change = first.and_then(|at| transcript.changes.get(at));
            change.map(|(tick, change)| {
                let net = case.observed[change.signal().index()];
                let gate = case.netlist.gate(net);
                (*tick, net, change.value(), gate.function, gate.delay, case.netlist.pins(net))
            })
        };
        assert_eq!(show(self), show(expected), "first different change, {context}");
        assert_eq!(self.notices, expected.notices, "{context}");
    }
}

struct Script(std::vec::IntoIter<(Tick, Vec<Drive>)>);

impl Stimulus for Script {
    fn next_instant(&mut self, drives: &mut Vec<Drive>) -> Result<Option<Tick>> {
        Ok(self.0.next().map(|(tick, instant)| {
            drives.extend(instant);
            tick
        }))
    }
}

fn job_of(case: &Case) -> Job {
    Job {
        netlist: case.netlist.clone(),
        stored: None,
        observed: case.observed.clone(),
        stimulus: Some(Box::new(Script(case.stimulus.clone().into_iter()))),
        behaviour: case
            .testbench
            .clone()
            .map(|testbench| Box::new(testbench) as Box<dyn Behaviour>),
        until: case.until,
    }
}

fn run(case: &Case, options: &EngineOptions) -> (Transcript, Ending, Counters) {
    let mut transcript = Transcript::default();
    let outcome = simulate(job_of(case), options, &mut transcript).expect("the run has no error");
    (transcript, outcome.ending, outcome.measurements.counters)
}

/// Trials and segments that the seeded circuits outlast. A segment still takes longer than starting
/// a speculator, or every guess would be late.
fn small_policy() -> Policy {
    let time_parallel = Limits {
        segment_work: 1 << 6,
        segment_work_per_gate: 8,
        slice: 1 << 5,
        reads_ahead: false,
    };
    Policy { trial_work: 1 << 13, time_parallel, ..Policy::default() }
}

fn sequential() -> EngineOptions {
    EngineOptions { engine: Engine::Sequential, policy: small_policy(), ..EngineOptions::default() }
}

fn time_warp(objects: Objects, workers: usize, host: Host) -> EngineOptions {
    EngineOptions {
        engine: Engine::TimeWarp,
        workers: Some(workers),
        objects,
        host,
        ..sequential()
    }
}

/// `GATEWARP_SEEDS` asks for a longer soak, or for a part of one such as `900..1000`.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    let Ok(text) = std::env::var("GATEWARP_SEEDS") else { return 0..usual };
    let (first, end) = text.split_once("..").unwrap_or(("0", &text));
    let [first, end] = [first, end].map(|it| it.parse().expect("a count or a range of seeds"));
    first..end
}

/// Runs each seed's circuit with the options chosen for it, and returns the total of the counters.
fn agrees_with_sequential(
    seeds: impl Iterator<Item = u64>,
    options: impl Fn(u64, usize) -> EngineOptions,
) -> Counters {
    let mut total = Counters::default();
    for seed in seeds {
        let case = Recipe::any(seed).make();
        let (expected, expected_ending, expected_counters) = run(&case, &sequential());
        let options = options(seed, 1 + Random::new(seed).below(5));
        let (transcript, ending, counters) = run(&case, &options);
        let context = format!("seed {seed}, {options:?}");
        transcript.assert_same(&expected, &case, &context);
        assert_eq!(
            std::mem::discriminant(&ending),
            std::mem::discriminant(&expected_ending),
            "{context}"
        );
        if matches!(ending, Ending::Complete | Ending::Finished) {
            assert_eq!(counters.committed_events, expected_counters.committed_events, "{context}");
        }
        total += counters;
    }
    total
}

#[test]
fn sequential_agrees_with_the_naive_evaluator() {
    let (mut changes, mut notices) = (0, 0);
    // In the last, an input reaches a clock only by going round a loop of gates.
    for seed in seeds(250).chain([706, 24_954]) {
        let case = Recipe { zero_delay_loops: false, ..Recipe::any(seed) }.make();
        let (transcript, ending, _) = run(&case, &sequential());
        let (expected, settles) = reference::run(&case);
        transcript.assert_same(&expected, &case, &format!("seed {seed}"));
        assert_eq!(matches!(ending, Ending::Oscillation(_)), !settles, "seed {seed}");
        (changes, notices) =
            (changes + transcript.changes.len(), notices + transcript.notices.len());
    }
    assert!(changes > 50_000 && notices > 500, "{changes} changes, {notices} notices");
}

#[test]
fn clusters_agree_when_batches_are_delayed() {
    let total = agrees_with_sequential(seeds(200), |seed, workers| {
        time_warp(Objects::Cluster, workers, Host::Delayed(seed))
    });
    assert!(
        total.rollbacks > 100 && total.anti_messages > 10 && total.stale_dropped > 0,
        "{total:?}"
    );
}

#[test]
fn blocks_agree_under_every_kind_of_protocol() {
    let total = agrees_with_sequential(seeds(200), |seed, workers| {
        let mut options = time_warp(Objects::Cluster, workers, Host::Delayed(seed));
        options.policy.partition = BLOCKS;
        match seed % 8 {
            0 | 1 => options.engine = Engine::ChandyMisra,
            2 => options.objects = Objects::Gate,
            _ => {}
        }
        options
    });
    assert!(total.rollbacks > 100 && total.event_messages > 10_000, "{total:?}");
}

#[test]
fn gates_agree_when_batches_are_delayed() {
    // In the last, a clock goes to x at an element that is touchy.
    let total = agrees_with_sequential(seeds(120).chain([982]), |seed, workers| {
        time_warp(Objects::Gate, workers, Host::Delayed(seed))
    });
    assert!(
        total.rollbacks > 1000 && total.anti_messages > 100 && total.stale_dropped > 100,
        "{total:?}"
    );
}

#[test]
fn both_kinds_of_object_agree_on_real_threads() {
    let objects = |seed| if seed % 2 == 0 { Objects::Cluster } else { Objects::Gate };
    let total = agrees_with_sequential(seeds(40), |seed, workers| {
        time_warp(objects(seed), workers, Host::Threads)
    });
    assert!(total.messages > 0);
}

#[test]
fn long_runs_of_quiet_circuits_are_divided_by_task_unless_they_must_be_even() {
    let mut by_task = [0; 2];
    for seed in 0..8 {
        let has_testbench = seed % 2 == 1;
        let recipe =
            Recipe { gates: 40, edges: 1500, state_share: 30, has_testbench, ..Recipe::any(seed) };
        let case = recipe.make();
        let sharing = (seed % 4 == 2).then_some(Sharing::Gates);
        let options = EngineOptions { sharing, ..time_warp(Objects::Cluster, 3, Host::Threads) };
        let mut transcript = Transcript::default();
        let outcome = simulate(job_of(&case), &options, &mut transcript).expect("no error");
        assert!(sharing.is_none() || outcome.sharing == sharing, "seed {seed}");
        by_task[usize::from(has_testbench)] += u32::from(outcome.sharing == Some(Sharing::Task));
        transcript.assert_same(&run(&case, &sequential()).0, &case, &format!("seed {seed}"));
    }
    assert!(by_task.iter().all(|&count| count > 0), "{by_task:?}");
}
