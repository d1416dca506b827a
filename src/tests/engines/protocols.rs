//! The conservative protocols, and every protocol on the emulated array.

use super::*;
use crate::engine::conservative::Emsr;
use crate::machine::array::{Array, Costs};

const CONSERVATIVE: [Engine; 4] =
    [Engine::ChandyMisra, Engine::Query, Engine::Passive, Engine::Emsr];

fn options(engine: Engine, workers: usize, host: Host) -> EngineOptions {
    EngineOptions { engine, workers: Some(workers), host, ..EngineOptions::default() }
}

fn array(seed: u64) -> Host {
    let topology = ["ring:5", "mesh:3x2", "torus:3x3", "fattree:2x3"][seed as usize / 5 % 4];
    let costs = ["cluster", "shared-memory", "ap1000-normal"][seed as usize % 3];
    Host::Array(Array::new(topology.parse().unwrap(), Costs::preset(costs).unwrap()).unwrap())
}

/// The delaying machine panics on a deadlock, and the circuits have zero-delay paths and loops.
#[test]
fn conservative_protocols_agree_and_never_deadlock_when_packets_are_delayed() {
    for engine in CONSERVATIVE {
        let total = agrees_with_sequential(seeds(80), |seed, workers| EngineOptions {
            emsr: Emsr { start: 1 << (seed % 12), floor: 1 + seed % 8, ..Emsr::DEFAULT },
            ..options(engine, workers, Host::Delayed(seed))
        });
        assert!(total.null_messages > 100 && total.messages > total.null_messages, "{total:?}");
        assert_eq!((total.rollbacks, total.anti_messages), (0, 0));
    }
}

#[test]
fn conservative_protocols_agree_on_real_threads() {
    let total = agrees_with_sequential(seeds(24), |seed, workers| {
        options(CONSERVATIVE[seed as usize % 4], workers, Host::Threads)
    });
    assert!(total.null_messages > 0);
}

#[test]
fn every_protocol_agrees_on_an_array_and_repeats_itself() {
    let run_all = || {
        agrees_with_sequential(seeds(50), |seed, workers| {
            let engine = CONSERVATIVE.get(seed as usize % 5).copied().unwrap_or(Engine::TimeWarp);
            options(engine, workers, array(seed))
        })
    };
    let total = run_all();
    assert!(total.rollbacks > 0 && total.null_messages > 0, "{total:?}");
    assert_eq!(run_all(), total);
}

#[test]
fn idle_time_is_jumped_and_not_crawled_through() {
    let mut tried = 0;
    for seed in seeds(40) {
        let stretched = |factor: Tick| {
            let mut case = Recipe { zero_delay_loops: false, ..Recipe::any(seed) }.make();
            case.stimulus.iter_mut().for_each(|(tick, _)| *tick *= factor);
            Case { until: None, ..case }
        };
        // A ring of delayed gates is never idle, so only a circuit that comes to rest will do.
        let events = |factor| run(&stretched(factor), &sequential()).2.committed_events;
        // A long delay may let through in a slow run what it swallows in a quick one.
        if stretched(1).testbench.is_some()
            || [32, 16_000_000].into_iter().any(|factor| events(factor) != events(16))
        {
            continue;
        }
        let options = options(CONSERVATIVE[seed as usize % 4], 3, array(seed));
        let [short, long] = [16, 16_000_000].map(|it| run(&stretched(it), &options).2.messages);
        assert!(long < 3 * short + 100, "seed {seed}: {short} messages became {long}");
        tried += 1;
    }
    assert!(tried >= 8, "{tried}");
}
