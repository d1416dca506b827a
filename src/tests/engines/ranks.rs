//! The path that MPI takes, with threads for ranks.

use super::*;
use crate::machine::mpi::tests::job;
use crate::machine::mpi::{Team, World};
use crate::run::ranks::follow;
use crate::source::Error;

const ENGINES: [Engine; 5] =
    [Engine::TimeWarp, Engine::ChandyMisra, Engine::Query, Engine::Passive, Engine::Emsr];

fn on_ranks(world: &World, engine: Engine, workers: usize) -> EngineOptions {
    let host = Host::Mpi(Team { world: world.clone(), workers });
    EngineOptions { engine, host, sharing: Some(Sharing::Gates), ..sequential() }
}

#[test]
fn every_protocol_agrees_on_any_number_of_ranks() {
    for seed in seeds(30) {
        let case = Recipe::any(seed).make();
        let (expected, expected_ending, expected_counters) = run(&case, &sequential());
        let mut random = Random::new(seed);
        let (engine, ranks) = (ENGINES[seed as usize % 5], 1 + random.below(3));
        let workers = ranks + random.below(3);
        let (transcript, ending, counters) =
            job(ranks, |world| run(&case, &on_ranks(world, engine, workers)), follow);
        let context = format!("seed {seed}, {engine:?}, {workers} workers on {ranks} ranks");
        transcript.assert_same(&expected, &case, &context);
        if expected_ending == Ending::Complete {
            assert_eq!(ending, Ending::Complete, "{context}");
            assert_eq!(counters.committed_events, expected_counters.committed_events, "{context}");
        }
    }
}

#[test]
fn a_run_is_divided_by_time_among_ranks() {
    for seed in seeds(12) {
        let case = Recipe { edges: 120, has_testbench: false, ..Recipe::any(seed) }.make();
        let (ranks, sharing) = (2 + seed as usize % 2, Some(Sharing::Time));
        let lead = |world: &World| {
            let options = on_ranks(world, Engine::TimeWarp, ranks + seed as usize % 3);
            run(&case, &EngineOptions { sharing, ..options }).0
        };
        let expected = run(&case, &sequential()).0;
        job(ranks, lead, follow).assert_same(&expected, &case, &format!("seed {seed}"));
    }
}

/// Fails where it would have ended.
struct Torn(Script);

impl Stimulus for Torn {
    fn next_instant(&mut self, drives: &mut Vec<Drive>) -> Result<Option<Tick>> {
        self.0.next_instant(drives)?.map(Some).ok_or_else(|| Error::new("torn"))
    }
}

#[test]
fn a_stimulus_that_fails_ends_every_rank_with_its_error() {
    let case = Recipe { zero_delay_loops: false, ..Recipe::any(1) }.make();
    let lead = |world: &World| {
        let stimulus = Some(Box::new(Torn(Script(case.stimulus.clone().into_iter()))) as _);
        let job = Job { stimulus, behaviour: None, until: Some(1 << 40), ..job_of(&case) };
        simulate(job, &on_ranks(world, Engine::TimeWarp, 3), &mut Transcript::default())
    };
    assert_eq!(job(3, lead, follow).unwrap_err(), Error::new("torn"));
}
