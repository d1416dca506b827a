//! The values that nets had, in bounded memory.
//!
//! A run keeps the latest changes of every net. A question about a time that has been forgotten
//! runs the circuit again, up to that time.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use crate::kernel::Tick;
use crate::logic::{Change, Ending, Notice, Observer, Violation};
use crate::netlist::Logic;
use crate::netlist::flat::NetId;
use crate::netlist::timing::CheckerId;
use crate::run::naming::fully_named;
use crate::run::options::EngineOptions;
use crate::run::setup::Inputs;
use crate::run::simulate::{Job, simulate};
use crate::source::{Error, Result};

/// Shared among the nets, within the bounds below.
const KEPT_CHANGES: usize = 1 << 22;
const FEWEST_KEPT: usize = 8;
const MAX_KEPT: usize = 1 << 12;
const MAX_RUNS: usize = 12;

/// A net's value, and when it took it. `None` if it has always been x.
pub type Held = (Logic, Option<Tick>);

/// Says whether to stop looking.
pub type GiveUp<'a> = &'a (dyn Fn() -> bool + Sync);

struct Latest<'a> {
    gives_up: GiveUp<'a>,
    depth: usize,
    changes: Vec<VecDeque<(Tick, Logic)>>,
    violations: FxHashMap<CheckerId, VecDeque<(Tick, Violation)>>,
}

fn push_bounded<T>(queue: &mut VecDeque<T>, depth: usize, item: T) {
    if queue.len() == depth {
        queue.pop_front();
    }
    queue.push_back(item);
}

impl Observer for Latest<'_> {
    fn instant(&mut self, tick: Tick, changes: &[Change]) -> Result<()> {
        for it in changes {
            push_bounded(&mut self.changes[it.signal().index()], self.depth, (tick, it.value()));
        }
        Ok(())
    }

    fn notice(&mut self, tick: Tick, notice: &Notice) -> Result<()> {
        if let &Notice::Violation(it) = notice {
            push_bounded(self.violations.entry(it.checker).or_default(), self.depth, (tick, it));
        }
        Ok(())
    }

    fn progress(&mut self, _: Tick) -> bool {
        !(self.gives_up)()
    }
}

pub struct Past<'a> {
    inputs: &'a Inputs,
    engine: &'a EngineOptions,
    latest: Latest<'a>,
    /// The last tick of the latest run.
    pub end: Tick,
    runs: usize,
}

impl<'a> Past<'a> {
    /// `job` is that of [`fully_named`].
    pub fn record(
        inputs: &'a Inputs,
        engine: &'a EngineOptions,
        job: Job,
        until: Tick,
        gives_up: GiveUp<'a>,
    ) -> Result<Self> {
        let (count, observed) = (job.netlist.gates.len(), job.netlist.nets().collect());
        let depth = (KEPT_CHANGES / count.max(1)).clamp(FEWEST_KEPT, MAX_KEPT).next_power_of_two();
        let changes = vec![VecDeque::new(); count];
        let mut latest = Latest { gives_up, depth, changes, violations: FxHashMap::default() };
        let outcome = simulate(Job { observed, until: Some(until), ..job }, engine, &mut latest)?;
        match outcome.ending {
            Ending::Failure(message) => Err(Error::new(message)),
            Ending::Oscillation(_) => Err(Error::new("a loop never settles before that time")
                .help("run without --why to see its nets")),
            Ending::Interrupted => Err(Error::new("the search was given up")),
            _ => Ok(Self { inputs, engine, latest, end: outcome.end, runs: 1 }),
        }
    }

    /// What a net holds at the end of a tick. `None` if finding out would take too many runs.
    pub fn at(&mut self, net: NetId, tick: Tick) -> Option<Held> {
        loop {
            let changes = self.latest.changes.get(net.index())?;
            match changes.partition_point(|&(when, _)| when <= tick).checked_sub(1) {
                _ if tick > self.end => {}
                Some(last) => return Some((changes[last].1, Some(changes[last].0))),
                None if changes.len() < self.latest.depth => return Some((Logic::X, None)),
                None => {}
            }
            let runs = Some(self.runs + 1).filter(|&runs| runs <= MAX_RUNS)?;
            self.latest.changes = Vec::new();
            let job = fully_named(self.inputs).ok()?.job;
            let past = Self::record(self.inputs, self.engine, job, tick, self.latest.gives_up);
            *self = Self { runs, ..past.ok()? };
        }
    }

    /// The checker's last violation up to a tick.
    pub fn violation(&self, checker: CheckerId, tick: Tick) -> Option<Violation> {
        let violations = self.latest.violations.get(&checker)?;
        violations.iter().rfind(|(when, _)| *when <= tick).map(|&(_, violation)| violation)
    }
}
