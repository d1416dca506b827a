//! A cluster as the protocols see it.

use std::ops::ControlFlow;

use super::Cluster;
use super::exchange::Payload;
use super::lookahead::Lookahead;
use super::state::Snapshot;
use crate::kernel::{Outgoing, Process, Progress, Promise, Tick, Time, WorkerId};
use crate::logic::{Cut, Import, Part, Trace};

/// How many instants of the stimulus are searched for a trigger.
const SEARCH_DEPTH: usize = 32;

impl Cluster {
    /// Whether a part's promises would depend on its next step, or on what other parts' gates send.
    pub fn has_poor_lookahead(part: &Part) -> bool {
        let lookahead = Lookahead::of(part);
        let is_trigger = |it: &Import| !it.is_from_testbench && lookahead.trigger(it.net).is_some();
        lookahead.is_restless || part.imports.iter().any(is_trigger)
    }

    /// Within a delta, the stages of a pipeline follow one another.
    fn on_stage(&self, delta: Time, worker: WorkerId) -> Time {
        if self.part.cut == Cut::Pipeline && delta != Time::NEVER {
            delta.with_step(worker.0)
        } else {
            delta
        }
    }

    /// The tick of the next stimulus that may pull a trigger.
    fn find_next_trigger(&self) -> Tick {
        let mut feed = self.state.course.feed.clone();
        for _ in 0..SEARCH_DEPTH {
            if feed.next_tick() == Tick::MAX {
                break;
            }
            let mut triggers = feed.drives().iter().filter_map(|drive| {
                let net = *self.driven.get(&drive.net)?;
                Some((
                    self.peers.lookahead.trigger(net)?,
                    self.state.gate_array.value(net),
                    drive.value,
                ))
            });
            if triggers.any(|(trigger, from, to)| trigger.is_pulled(from, to)) {
                break;
            }
            feed.pass_instant();
        }
        feed.next_tick()
    }

    /// The earliest steps that may send something: for certain, and as far as can be expected.
    fn earliest_causes(&mut self, earliest_input: Time) -> Promise {
        let anything = self.state.course.next.min(earliest_input);
        if !self.state.course.has_begun || self.peers.lookahead.is_restless {
            return Promise { certain: anything, likely: anything };
        }
        let known =
            self.peers.next_trigger.filter(|&tick| tick >= self.state.course.feed.next_tick());
        let trigger = known.unwrap_or_else(|| self.find_next_trigger());
        self.peers.next_trigger = Some(trigger);
        let while_unsettled = |time: Time| {
            if time.tick < self.state.course.unsettled_until { time } else { Time::NEVER }
        };

        let mut likely = if trigger == Tick::MAX { Time::NEVER } else { Time::at(trigger) };
        likely = likely.min(while_unsettled(self.state.course.next));
        likely = likely.min(self.hosting.next_time());
        let by_import = match self.peers.lookahead.import_delay {
            Some(0) => earliest_input,
            Some(delay) => earliest_input.after(delay),
            None => Time::NEVER,
        };
        let mut certain = likely.min(by_import);
        if self.peers.lookahead.has_checks {
            certain = certain.min(while_unsettled(earliest_input));
        }
        if self.state.elements.touchy > 0 {
            certain = anything;
        }
        Promise {
            certain,
            likely: if self.peers.lookahead.follows_testbench { certain } else { likely },
        }
    }
}

impl Process for Cluster {
    type Payload = Payload;
    type Snapshot = Snapshot;
    type Output = Trace;

    fn sources(&self) -> &[WorkerId] {
        &self.part.sources
    }

    fn targets(&self) -> &[WorkerId] {
        &self.part.targets
    }

    fn payload_bytes(payload: &Self::Payload) -> usize {
        payload.bytes()
    }

    #[inline]
    fn next_time(&self) -> Time {
        self.on_stage(self.state.course.next, self.part.worker)
    }

    fn receive(&mut self, time: Time, payload: &Self::Payload) {
        if !self.state.course.has_failed {
            match payload {
                // They are taken from the end, and of two drives of one net the later counts.
                Payload::Decisions(changes) => self.peers.imports.extend(changes.iter().rev()),
                Payload::Changes(changes) => self.state.course.backlog.add(changes),
            }
            self.state.course.next = time.with_step(0);
        }
    }

    fn advance(
        &mut self,
        limit: Time,
        budget: u64,
        sent: &mut Vec<Outgoing<Self::Payload>>,
        trace: &mut Trace,
    ) -> Progress {
        let budget = match self.try_oblivious((limit, budget), trace) {
            ControlFlow::Break(progress) => return progress,
            ControlFlow::Continue(budget) => budget,
        };
        let (before, may_finish) =
            (self.state.gate_array.tally(), self.part.circuit.netlist.may_finish);
        self.state.gate_array.begin_count();
        if may_finish && self.hosting.behaviour.is_none() {
            self.state.gate_array.count_each_delta();
        }
        loop {
            let delta = self.step(
                limit.tick.min(self.peers.promised.tick),
                before.work.saturating_add(budget),
                trace,
            );
            let mut has_news = self.peers.exports.are_urgent;
            if delta >= self.peers.promised {
                (has_news, self.peers.promised) = (true, Time::NEVER);
            }
            let work = self.state.gate_array.tally().work - before.work;
            if has_news || work >= budget || self.next_time() >= limit {
                self.peers.exports.send(&self.part, delta, sent);
                if may_finish {
                    self.state.gate_array.count_events(delta.tick);
                }
                self.state.gate_array.take_trace(trace);
                return Progress {
                    last: self.on_stage(delta, self.part.worker),
                    events: self.state.gate_array.tally().events - before.events,
                    work,
                };
            }
        }
    }

    fn promise(&mut self, link: usize, earliest_input: Time) -> Promise {
        if self.state.course.has_failed {
            return Promise { certain: Time::NEVER, likely: Time::NEVER };
        }
        if self.part.cut == Cut::Pipeline {
            let cause = self.next_time().min(earliest_input);
            let arrival = self.on_stage(cause, self.part.targets[link]).max(cause.successor());
            return Promise { certain: arrival, likely: arrival };
        }
        let Promise { certain, likely } = self.earliest_causes(earliest_input);
        self.peers.promised = if self.peers.lookahead.is_restless { Time::NEVER } else { likely };
        let arrival = |cause: Time| if cause == Time::NEVER { cause } else { cause.after(0) };
        Promise { certain: arrival(certain), likely: arrival(likely) }
    }

    fn sees_far(&self) -> bool {
        let is_settled = self.state.course.next.tick >= self.state.course.unsettled_until;
        self.part.cut == Cut::Cones && !self.peers.lookahead.is_restless && is_settled
    }

    fn last_tick(&self) -> Option<Tick> {
        self.state.course.feed.known_end()
    }

    fn can_roll_back(&self) -> bool {
        self.hosting.behaviour.is_none()
            && (self.part.cut == Cut::Cones || self.part.targets.is_empty())
    }

    fn save(&self, spare: Option<Snapshot>) -> Snapshot {
        self.state.save(spare)
    }

    fn restore(&mut self, snapshot: &Snapshot) {
        self.state.restore(snapshot);
        self.peers.next_trigger = None;
    }

    fn snapshot_bytes(&self) -> usize {
        self.state.snapshot_bytes()
    }
}
