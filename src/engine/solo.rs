//! A whole circuit on one worker, taken forward in stages by a caller that has plans for it.

use super::sequential::{self, SLICE};
use crate::kernel::{Collector, Counters, Flow, Process, Time};
use crate::logic::{Cluster, Trace};

/// Its methods give `None` if the run ends.
pub struct Solo<'a> {
    pub cluster: &'a mut Cluster,
    pub collector: &'a mut dyn Collector<Trace>,
    pub counters: &'a mut Counters,
    work: u64,
    work_at_violation: Option<u64>,
    last_step: Time,
}

impl<'a> Solo<'a> {
    pub fn new(
        cluster: &'a mut Cluster,
        collector: &'a mut dyn Collector<Trace>,
        counters: &'a mut Counters,
    ) -> Self {
        let last_step = Time::ZERO;
        Self { cluster, collector, counters, work: 0, work_at_violation: None, last_step }
    }

    /// What its steps have taken.
    pub fn work(&self) -> u64 {
        self.work
    }

    pub fn work_since_violation(&self) -> Option<u64> {
        self.work_at_violation.map(|then| self.work - then)
    }

    pub fn step(&mut self, limit: Time, budget: u64) -> Option<()> {
        let (trace, progress) = sequential::advance(self.cluster, (limit, budget), self.counters);
        if let Some(progress) = progress {
            (self.work, self.last_step) = (self.work + progress.work, progress.last);
        }
        if trace.has_violations() {
            self.work_at_violation = Some(self.work);
        }
        (sequential::deliver(self.cluster, trace, self.collector) == Flow::Continue).then_some(())
    }

    pub fn go_on_for(&mut self, work: u64) -> Option<()> {
        let goal = self.work.saturating_add(work);
        while self.work < goal {
            self.step(Time::NEVER, SLICE.min(goal - self.work))?;
        }
        Some(())
    }

    /// Goes on while another thread does something.
    pub fn go_on_while(&mut self, is_busy: impl Fn() -> bool) -> Option<()> {
        while is_busy() {
            self.step(Time::NEVER, SLICE)?;
        }
        Some(())
    }

    pub fn go_until(&mut self, limit: Time) -> Option<()> {
        while self.cluster.next_time() < limit {
            self.step(limit, SLICE)?;
        }
        Some(())
    }

    /// Takes what is left of the tick of its last step.
    pub fn finish_tick(&mut self) -> Option<()> {
        self.go_until(Time::at(self.last_step.tick + 1))
    }

    /// Goes on, if it can, to where no clock edge is on its way.
    pub fn go_to_pause(&mut self) -> Option<()> {
        for _ in 0..Cluster::MAX_PAUSES {
            let Some(pause) = self.cluster.next_pause() else { break };
            self.go_until(pause)?;
        }
        Some(())
    }
}
