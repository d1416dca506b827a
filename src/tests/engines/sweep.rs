//! The sweep engine against the sequential one.
//!
//! The seeded circuits race, violate their checks and oscillate, so a reckless sweep of them meets
//! wrong guesses in the middle of most windows, and borders with changes pending.

use std::sync::Arc;

use super::circuits::{Case, Recipe};
use super::{Transcript, job_of, run, seeds, sequential};
use crate::engine::sweep::{Limits, Report};
use crate::kernel::{Random, Tick};
use crate::logic::sweep::{Hindrance, Setback};
use crate::logic::{Batch, Change, Drive, Ending, Instructions, Intake, Notice, Observer};
use crate::netlist::flat::{Delay, Function, NetId, Netlist};
use crate::netlist::table::Table;
use crate::netlist::timing::{
    DelayId, Delays, Path, PathCondition, PathSet, PathSetId, PathShape, PathShapeId,
};
use crate::netlist::{Edges, Logic, Pins};
use crate::run::options::{Engine, EngineOptions};
use crate::run::simulate::simulate;
use crate::source::Result;

fn reckless(seed: u64, workers: usize, instructions: Instructions) -> EngineOptions {
    let mut random = Random::stream(seed, 7);
    let mut options = EngineOptions { workers: Some(workers), ..crate::tests::eager_sweep() };
    options.policy.oblivious.instructions = instructions;
    options.policy.sweep = Limits {
        window_events: [40, 400, 40_000][random.below(3)],
        window_events_per_gate: 1,
        first_guess: 1 << random.below(9),
        min_wait: 1 + random.bits() % 40,
        ..options.policy.sweep
    };
    options
}

/// Returns what was swept, and the number of all events.
fn agrees(case: &Case, options: &EngineOptions, seed: u64) -> (Report, u64) {
    let (expected, ending, counters) = run(case, &sequential());
    let mut transcript = Transcript::default();
    let outcome = simulate(job_of(case), options, &mut transcript).expect("the run has no error");
    let context =
        format!("seed {seed}, {:?} workers, {:?}", options.workers, options.policy.oblivious);
    transcript.assert_same(&expected, case, &context);
    assert_eq!(outcome.ending, ending, "{context}");
    if matches!(ending, Ending::Complete | Ending::Finished) {
        let events = outcome.measurements.counters.committed_events;
        assert_eq!(events, counters.committed_events, "{context}");
    }
    (outcome.measurements.sweep.unwrap_or_default(), counters.committed_events)
}

#[derive(Debug, Default)]
struct Total {
    report: Report,
    events: u64,
}

impl Total {
    fn add(&mut self, (report, events): (Report, u64)) {
        self.events += events;
        self.report.events += report.events;
        self.report.windows += report.windows;
        self.report.restarts += report.restarts;
        for (setback, count) in report.fallbacks {
            *self.report.fallbacks.entry(setback).or_default() += count;
        }
    }

    fn count(&self, setback: Setback) -> u64 {
        self.report.fallbacks.get(&setback).copied().unwrap_or(0)
    }
}

/// A circuit that meets its timing: its delays are short beside its clock.
fn calm(seed: u64, edges: u64) -> Case {
    let recipe = Recipe {
        edges,
        wild_clock_share: 0,
        feedback_share: 0,
        zero_delay_share: [0, 30][seed as usize % 2],
        has_testbench: false,
        ..Recipe::any(seed)
    };
    let mut case = recipe.make();
    let ticks = case.netlist.delays.iter_mut().flat_map(|it| it.0.as_flattened_mut());
    ticks.for_each(|ticks| *ticks = (*ticks).min(9));
    add_clock_paths(&mut case, &mut Random::stream(seed, 8));
    if seed.is_multiple_of(3) {
        case.stimulus.iter_mut().for_each(|(tick, _)| *tick *= 200);
    } else {
        steady_clock(&mut case, 120);
    }
    Case { until: None, ..case }
}

/// Gives each flip-flop an output with a path from its clock, as a cell has. Some outlast a cycle.
fn add_clock_paths(Case { netlist, observed, .. }: &mut Case, random: &mut Random) {
    let identity = Function::Table(netlist.tables.intern(Table::identity()));
    for net in netlist.nets() {
        let Function::State(kind, _) = netlist.gate(net).function else { continue };
        let Some(pin) = netlist.state_kinds[kind.index()].clock_pin() else { continue };
        let edges = [Edges::ANY, Edges::RISING][random.below(2)];
        let path = Path { source: 0, edges, condition: PathCondition::Always };
        let [rise, fall] = [(); 2].map(|()| [0, 3, 20, 240, 241][random.below(5)]);
        netlist.path_sets.push(PathSet {
            shape: PathShapeId::new(netlist.path_shapes.len()),
            taps: [netlist.pins(net)[pin]].into_iter().collect(),
            delays: [DelayId::new(netlist.delays.len())].into_iter().collect(),
            pulses: None,
        });
        netlist.path_shapes.push(PathShape { paths: vec![path] });
        netlist.delays.push(Delays::of_gate(rise, fall, fall));
        let paths = Delay::Paths(PathSetId::new(netlist.path_sets.len() - 1));
        observed.push(netlist.add(identity, paths, &[net]));
    }
}

/// Moves the instants so that the clock, which is the first input, has one period.
fn steady_clock(case: &mut Case, half_period: Tick) {
    let (mut edges, mut last_edge) = (0, 0);
    for (tick, drives) in &mut case.stimulus {
        if drives.iter().any(|drive| drive.net == NetId(0)) {
            (edges, last_edge) = (edges + 1, *tick);
        }
        *tick = (edges - 1) * half_period + (*tick - last_edge);
    }
}

#[test]
fn any_circuit_agrees_under_each_kernel() {
    let mut total = Total::default();
    let check = |seed| {
        let case = Recipe { edges: 60, ..Recipe::any(seed) }.make();
        agrees(&case, &reckless(seed, 1, Instructions::ALL[seed as usize % 3]), seed)
    };
    // These show that the circuits reach what they should. A soak only adds to them.
    (0..150).for_each(|seed| total.add(check(seed)));
    seeds(0).for_each(|seed| _ = check(seed));
    assert!(2 * total.report.events > total.events, "{total:?}");
    let usual =
        [Setback::WrongGuess, Setback::Violation, Setback::Testbench, Setback::ZeroDelayLoop];
    assert!(usual.iter().all(|&setback| total.count(setback) > 5), "{total:?}");
}

#[test]
fn the_kernels_agree_on_long_waveforms() {
    for seed in seeds(30) {
        let case = calm(seed, 500);
        let reports = Instructions::ALL.map(|instructions| {
            let mut options = reckless(seed, 1, instructions);
            options.policy.sweep.window_events = 40_000;
            agrees(&case, &options, seed).0
        });
        assert!(reports.iter().all(|report| *report == reports[0]), "seed {seed}: {reports:?}");
        assert!(reports[0].events > 0, "seed {seed}");
    }
}

#[test]
fn windows_agree_on_threads() {
    let mut total = Total::default();
    for seed in seeds(120) {
        let case = match seed % 2 {
            0 => calm(seed / 2, 200),
            _ => {
                Recipe { edges: 200, state_share: 0, feedback_share: 0, ..Recipe::any(seed) }.make()
            }
        };
        total.add(agrees(
            &case,
            &reckless(seed, 2 + seed as usize % 3, Instructions::default()),
            seed,
        ));
    }
    assert!(2 * total.report.events > total.events, "{total:?}");
}

#[test]
fn tables_of_every_width_agree() {
    for seed in seeds(8) {
        let (mut case, mut random) = (calm(seed, 200), Random::new(seed));
        for width in 6..=Pins::MAX - seed as usize % 2 {
            let parity = |pins: Pins| Logic::from((pins.0 ^ pins.0 >> 3).count_ones() % 3 == 1);
            let table = case.netlist.tables.intern(Table::from_fn(width, parity));
            let count = case.netlist.gates.len();
            let pins: Vec<NetId> = (0..width).map(|_| NetId::new(random.below(count))).collect();
            let delay = case.netlist.gate(pins[0]).delay;
            let delay = if matches!(delay, Delay::Paths(_)) { Delay::None } else { delay };
            case.observed.push(case.netlist.add(Function::Table(table), delay, &pins));
        }
        assert!(agrees(&case, &reckless(seed, 1, Instructions::default()), seed).0.events > 0);
    }
}

/// It takes every other batch, and has the rest turned into instants.
#[derive(Default)]
struct Choosy {
    transcript: Transcript,
    offers: usize,
}

impl Observer for Choosy {
    fn instant(&mut self, tick: Tick, changes: &[Change]) -> Result<()> {
        self.transcript.instant(tick, changes)
    }

    fn intake(&self) -> Intake {
        Intake::Batches
    }

    fn batch(&mut self, batch: &Arc<Batch>) -> Result<bool> {
        self.offers += 1;
        if self.offers.is_multiple_of(2) {
            return Ok(false);
        }
        let edges =
            batch.signals().flat_map(|(signal, edges)| edges.iter().map(move |it| (signal, it)));
        let mut changes: Vec<_> = edges
            .map(|(signal, it)| {
                (batch.timeline.tick(it.tick() as Tick), Change::new(signal, it.value()))
            })
            .collect();
        changes.sort_unstable();
        self.transcript.changes.extend(changes);
        Ok(true)
    }

    fn notice(&mut self, tick: Tick, notice: &Notice) -> Result<()> {
        self.transcript.notice(tick, notice)
    }
}

#[test]
fn batches_tell_what_instants_would() {
    let mut offers = 0;
    for seed in seeds(60) {
        let case = if seed % 2 == 0 { calm(seed / 2, 60) } else { Recipe::any(seed).make() };
        let (mut options, mut observer) =
            (reckless(seed, 1, Instructions::default()), Choosy::default());
        options.policy.sweep.min_batch_signals = 0;
        let end = simulate(job_of(&case), &options, &mut observer).expect("no error").end;
        let mut expected = Transcript::default();
        assert_eq!(
            end,
            simulate(job_of(&case), &sequential(), &mut expected).expect("no error").end
        );
        observer.transcript.assert_same(&expected, &case, &format!("seed {seed}"));
        offers += observer.offers;
    }
    assert!(offers > 200, "{offers}");
}

/// Thresholds that the seeded circuits reach.
fn prudent() -> EngineOptions {
    let mut options = EngineOptions { engine: Engine::Auto, workers: Some(1), ..sequential() };
    options.policy.sweep =
        Limits { min_wait: 200, min_run: 4000, window_events: 2000, ..Limits::default() };
    options
}

/// A chain of parity gates, in which each change of an input makes many glitches.
fn glitchy(instants: u64) -> Case {
    let (mut netlist, mut random) = (Netlist::default(), Random::new(1));
    let inputs: Vec<NetId> =
        (0..8).map(|_| netlist.add(Function::Input, Delay::None, &[])).collect();
    let parity =
        netlist.tables.intern(Table::from_fn(2, |pins| Logic::from(pins.get(0) != pins.get(1))));
    netlist.delays = (1..9).map(|ticks| Delays::of_gate(ticks, ticks, ticks)).collect();
    for last in 7..100 {
        let pins = [last, random.below(last)].map(NetId::new);
        netlist.add(Function::Table(parity), Delay::Inertial(DelayId::new(random.below(8))), &pins);
    }
    let mut drives =
        || inputs.iter().map(|&net| Drive { net, value: (random.below(2) == 1).into() }).collect();
    let stimulus = (0..instants).map(|instant| (1000 * instant, drives())).collect();
    Case { observed: netlist.nets().step_by(9).collect(), netlist, stimulus, ..Case::default() }
}

#[test]
fn auto_sweeps_a_long_run_with_delays_and_not_a_short_one() {
    let (report, events) = agrees(&glitchy(500), &prudent(), 1);
    assert!(
        report.share > 0.9 && report.events < events && report.fallbacks.values().sum::<u64>() < 3,
        "{report:?}"
    );
    assert_eq!(agrees(&glitchy(4), &prudent(), 1).0, Report::default());
}

#[test]
fn a_busy_start_does_not_make_a_quiet_run_seem_long() {
    let mut case = glitchy(3000);
    case.stimulus[1..].iter_mut().for_each(|(_, drives)| drives.clear());
    let ripple = case.input(&[]);
    for (index, (_, drives)) in case.stimulus.iter_mut().enumerate() {
        drives.push(Drive { net: ripple, value: (index % 2 == 0).into() });
    }
    let mut options = prudent();
    options.policy.sweep.min_wait = 1500;
    assert_eq!(agrees(&case, &options, 1).0, Report::default());
}

#[test]
fn a_sweep_that_does_not_pay_is_seldom_tried_again() {
    // With gates that never move there is nothing to gain on the guess.
    let mut case = glitchy(20_000);
    let still = case.netlist.add(Function::Constant(Logic::Zero), Delay::None, &[]);
    (9..still.0).for_each(|net| case.netlist.pins_mut(NetId(net)).fill(still));
    case.observed.truncate(1);
    let (report, _) = agrees(&case, &prudent(), 1);
    assert!(
        report.share < 0.5 && (1..4).contains(&report.fallbacks[&Setback::NoGain]),
        "{report:?}"
    );
}

#[test]
fn nothing_is_swept_while_timing_checks_keep_failing() {
    let recipe = Recipe {
        gates: 90,
        state_share: 30,
        zero_delay_share: 0,
        feedback_share: 0,
        has_testbench: false,
        edges: 3000,
        ..Recipe::any(1)
    };
    let mut case = Case { until: None, ..recipe.make() };
    case.netlist.checkers.iter_mut().for_each(|checker| checker.limits.fill(500));
    let (report, _) = agrees(&case, &EngineOptions { engine: Engine::Sweep, ..prudent() }, 1);
    assert_eq!((report.windows, report.hindrance), (0, Some(Hindrance::Violations)));
}
