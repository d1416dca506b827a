//! A sequential simulator of a circuit, or of one part of it.
//!
//! A step is one delta of one tick: the changes that are due are applied, zero-delay logic settles,
//! delayed gates are evaluated, and then state elements, timing checks and the testbench all decide
//! what happens in the next delta. [`passes`] does the first three for ordinary gates.

mod chains;
mod clocks;
mod deltas;
mod elements;
mod exchange;
mod fabric;
mod handover;
mod layout;
mod lists;
mod lookahead;
mod oblivious;
mod outputs;
mod passes;
mod paths;
mod portrait;
mod process;
mod stepping;
mod updates;
mod watch;
mod wheel;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::deltas::Bounds;
use self::elements::{Decision, Elements, Findings};
use self::exchange::{Backlog, Exports};
use self::fabric::Fabric;
pub use self::layout::MAX_GATES;
use self::layout::{Kind, Layout};
use self::lookahead::Lookahead;
use self::oblivious::Detour;
use self::outputs::Overflow;
pub use self::portrait::{NetState, Portrait, Sketch};
use self::updates::Updates;
use self::watch::{Casting, Watchers};
use super::profile::Activity;
use super::stand_in::{Diary, StandIn};
use super::{Behaviour, Change, Cut, Drive, Feed, Notice, Part, Trace};
use crate::kernel::{Tick, Time};
use crate::netlist::Logic;
use crate::netlist::flat::{Delay, Function, NetId};

/// What changes from step to step, beyond gates and elements.
#[derive(Clone)]
struct Course {
    /// The start of the delta of the next step.
    next: Time,
    feed: Feed,
    overflow: Overflow,
    updates: Updates,
    backlog: Backlog,
    /// The trigger cone may be active before this tick.
    unsettled_until: Tick,
    has_begun: bool,
    has_failed: bool,
}

impl Course {
    fn at_start(feed: Feed) -> Self {
        let (overflow, updates, backlog) = Default::default();
        let (has_begun, has_failed) = (false, false);
        Self {
            next: Time::ZERO,
            feed,
            overflow,
            updates,
            backlog,
            unsettled_until: 0,
            has_begun,
            has_failed,
        }
    }

    /// The first tick with a change that is not on the wheel.
    #[inline]
    fn next_off_wheel(&self) -> Tick {
        self.overflow.next_tick().min(self.updates.next_time().tick)
    }
}

pub struct Cluster {
    part: Arc<Part>,
    fabric: Fabric,
    elements: Elements,
    watchers: Watchers,
    lookahead: Lookahead,
    course: Course,
    behaviour: Option<StandIn>,
    /// The nets that the stimulus or the testbench drives, by origin.
    driven: FxHashMap<NetId, NetId>,
    /// Other clusters' decisions, for the next step.
    imports: Vec<Change>,
    exports: Exports,
    /// The last promise, after which the others are waiting for news.
    promised: Time,
    /// The next stimulus that may pull a trigger, if it has been looked for.
    next_trigger: Option<Tick>,
    is_behaviour_due: bool,
    /// What is noted during a profile.
    activity: Option<Activity>,
    /// While there is one, the testbench's notices go only there.
    diary: Option<Diary>,
    reported: Vec<NetId>,
    /// If it may simulate obliviously.
    detour: Option<Box<Detour>>,
    /// The steps that the event loop has taken.
    deltas: u64,
    scratch: Scratch,
}

/// Lists that are kept only so that they need not be allocated again.
#[derive(Default)]
struct Scratch {
    unusual: Vec<u32>,
    findings: Findings,
    drives: Vec<Drive>,
    notices: Vec<Notice>,
}

impl Cluster {
    /// One cluster has the testbench, if there is one.
    pub fn new(
        part: impl Into<Arc<Part>>,
        feed: Feed,
        behaviour: Option<Box<dyn Behaviour>>,
    ) -> Self {
        let part: Arc<Part> = part.into();
        let (circuit, netlist) = (&part.circuit, &part.circuit.netlist);
        let lookahead =
            if part.cut == Cut::Cones { Lookahead::of(&part) } else { Lookahead::default() };
        let elements = Elements::new(circuit, |net| lookahead.trigger(net).is_some());
        let watchers = Watchers::new(&part, &elements);
        let mut fabric =
            Fabric::new(Layout::new(circuit, &Casting::new(&part, &elements)), netlist);
        fabric.watch(|net| watchers.is_watched(net));
        let mut driven: FxHashMap<NetId, NetId> = (netlist.nets())
            .filter(|&net| {
                matches!(netlist.gate(net).function, Function::Input | Function::Behaviour)
            })
            .map(|net| (circuit.facts[net.index()].origin, net))
            .collect();
        for import in &part.imports {
            driven.remove(&circuit.facts[import.net.index()].origin);
        }
        Self {
            fabric,
            elements,
            watchers,
            lookahead,
            course: Course::at_start(feed),
            behaviour: behaviour.map(StandIn::new),
            driven,
            imports: Vec::new(),
            exports: Exports::new(&part),
            promised: Time::NEVER,
            next_trigger: None,
            is_behaviour_due: false,
            activity: None,
            diary: None,
            detour: None,
            deltas: 0,
            reported: Vec::new(),
            scratch: Scratch::default(),
            part,
        }
    }

    /// Takes the step that is next, and works out when the one after it is. While ticks need only
    /// gates it goes straight on to them, short of `limit` and `most_work`. Returns the last delta.
    #[inline(always)]
    fn step(&mut self, limit: Tick, most_work: u64, trace: &mut Trace) -> Time {
        let mut time = self.course.next;
        self.deltas += 1;
        self.take_inputs(time);
        if time.has_spun(self.part.circuit.netlist.limits.deltas) {
            let nets = self.fabric.next_delta().collect();
            return self.fail(time, nets, trace);
        }
        let wake =
            self.behaviour.as_ref().map_or(Tick::MAX, |behaviour| behaviour.next_time().tick);
        let limit = if self.elements.is_idle() { limit } else { time.tick };
        let limit = limit
            .min(wake)
            .min(self.course.feed.next_tick())
            .min(self.course.feed.end())
            .min(self.course.backlog.next_delta().tick);
        loop {
            let bounds = Bounds { limit: limit.min(self.course.next_off_wheel()), most_work };
            time = match self.fabric.propagate(time, bounds, &mut self.scratch.unusual) {
                Ok(last) => last,
                Err(last) => {
                    let nets = self.fabric.abandon();
                    return self.fail(last, nets, trace);
                }
            };
            let now = time.tick;
            if self.fabric.has_watched() {
                self.tell_watchers(time);
            }
            if !self.scratch.unusual.is_empty() {
                self.evaluate_unusual(time);
            }
            if !self.elements.is_idle() {
                self.update_elements(time, trace);
            }
            let next = self.fabric.next_tick(now);
            let is_plain = !(self.is_behaviour_due
                | self.exports.are_urgent
                | !self.reported.is_empty()
                | (self.fabric.next_delta().len() > 0));
            if !is_plain
                || next >= limit.min(self.course.next_off_wheel())
                || self.fabric.tally().work >= most_work
            {
                self.end_step(time, next, trace);
                return time;
            }
            time = Time::at(next);
        }
    }

    fn take_inputs(&mut self, time: Time) {
        if !self.course.has_begun {
            self.begin();
        }
        self.take_imports(time);
        self.course.updates.release(time, &mut self.fabric);
        while let Some(change) = self.course.backlog.take(time) {
            self.deposit(NetId(change.signal().0), change.value());
        }
        if time.is_first_delta() {
            if self.course.feed.next_tick() == time.tick {
                self.take_stimulus(time.tick);
            }
            self.course.overflow.release(time.tick, &mut self.fabric);
        }
    }

    fn end_step(&mut self, time: Time, next_on_wheel: Tick, trace: &mut Trace) {
        let next =
            next_on_wheel.min(self.course.feed.next_tick()).min(self.course.overflow.next_tick());
        let next = Time::at(next).min(self.course.updates.next_time());
        self.course.next = if next.tick > self.course.feed.end() { Time::NEVER } else { next };
        self.course.next = self.course.next.min(self.course.backlog.next_delta());
        self.run_behaviour(time, trace);
        if self.fabric.next_delta().len() > 0 {
            self.course.next = time.after(0);
        }
    }

    #[cold]
    fn begin(&mut self) {
        self.course.has_begun = true;
        self.course.unsettled_until = self.lookahead.longest_activity();
        let netlist = &self.part.circuit.netlist;
        for net in netlist.nets() {
            match netlist.gate(net).function {
                Function::Constant(value) => self.fabric.drive(net, value),
                Function::State(_, start) => self.fabric.drive(net, start.value()),
                Function::Table(_) => self.fabric.touch(net),
                Function::Input | Function::Behaviour | Function::Checker(_) => {}
            }
        }
        self.elements.enqueue_all();
    }

    #[cold]
    fn fail(&mut self, time: Time, nets: Vec<NetId>, trace: &mut Trace) -> Time {
        let origins = nets.iter().map(|net| self.part.circuit.facts[net.index()].origin).collect();
        trace.notices.push((time, Notice::Oscillation(origins)));
        self.imports.clear();
        (self.course.next, self.course.has_failed) = (Time::NEVER, true);
        time
    }

    /// Notes how long a new result of a gate in the trigger cone can keep the cone active.
    #[inline]
    fn pull_trigger(&mut self, net: NetId, (from, to): (Logic, Logic), now: Tick) {
        if let Some(trigger) = self.lookahead.trigger(net) {
            let until = now.saturating_add(trigger.activity(from, to));
            self.course.unsettled_until = self.course.unsettled_until.max(until);
        }
    }

    /// A decision arrives a delta after it was made, and so within the same pass.
    fn take_imports(&mut self, time: Time) {
        while let Some(import) = self.imports.pop() {
            let (net, value) = (NetId(import.signal().0), import.value());
            if self.lookahead.import_delay.is_some() {
                // A delay may hide what it was before.
                self.pull_trigger(net, (Logic::X, value), time.tick);
            }
            self.assign(net, value, time);
        }
    }

    /// Gives a gate's new result its delay, of whatever kind.
    fn assign(&mut self, net: NetId, value: Logic, time: Time) {
        let netlist = &self.part.circuit.netlist;
        if let Delay::NonBlocking(delays) = netlist.gate(net).delay {
            if value != self.fabric.next(net) || !self.course.updates.is_empty() {
                self.course.updates.add(net, value, time.after_non_blocking(netlist.ticks(delays)));
            }
        } else {
            self.course.overflow.drive(&mut self.fabric, netlist, net, value, time.tick);
        }
    }

    fn take_stimulus(&mut self, now: Tick) {
        for index in 0..self.course.feed.drives().len() {
            self.take_drive(self.course.feed.drives()[index], now);
        }
        self.course.feed.pass_instant();
    }

    #[inline]
    fn take_drive(&mut self, Drive { net, value }: Drive, now: Tick) -> Option<NetId> {
        let net = *self.driven.get(&net).filter(|&&net| self.fabric.next(net) != value)?;
        self.pull_trigger(net, (self.fabric.next(net), value), now);
        self.fabric.drive(net, value);
        Some(net)
    }

    #[inline(never)]
    fn tell_watchers(&mut self, time: Time) {
        self.activity.iter_mut().for_each(|activity| activity.steps += 1);
        for (net, value) in self.fabric.take_watched() {
            if let Some(activity) = &mut self.activity {
                activity.changes.push(net);
            }

            let Some(interest) = self.watchers.interest(net) else { continue };
            if let Some(clock) = interest.clock {
                self.elements.clocks.note_change(clock, value);
            }
            if let (Some(read), Some(behaviour)) = (interest.read, &mut self.behaviour) {
                self.is_behaviour_due |= behaviour.notice_change(time, read as usize, value);
                if let Some(diary) = &mut self.diary {
                    diary.changes.push((time, read as usize, value));
                }
            }
            if interest.is_reported {
                self.reported.push(self.part.circuit.facts[net.index()].origin);
            }
            if self.part.cut == Cut::Pipeline {
                self.exports.add(&self.part, interest, time, value);
            }
        }
    }

    #[inline]
    fn export_decision(&mut self, net: NetId, time: Time, value: Logic) {
        if let (Cut::Cones, Some(interest)) = (self.part.cut, self.watchers.interest(net)) {
            self.exports.add(&self.part, interest, time, value);
        }
    }

    #[inline(never)]
    fn evaluate_unusual(&mut self, time: Time) {
        let mut unusual = std::mem::take(&mut self.scratch.unusual);
        for net in unusual.drain(..).map(NetId) {
            let gate = self.fabric.gate(net);
            if gate.kind == Kind::Element {
                self.elements.notice(gate.number(), self.fabric.pins(net), time.tick);
            } else if gate.kind == Kind::NonBlocking {
                self.assign(net, self.fabric.output(net), time);
            } else {
                if gate.kind == Kind::General && self.fabric.output(net) != self.fabric.next(net) {
                    self.export_decision(net, time, self.fabric.output(net));
                }
                let netlist = &self.part.circuit.netlist;
                self.course.overflow.evaluate(&mut self.fabric, netlist, net, time.tick);
            }
        }
        self.scratch.unusual = unusual;
    }

    #[inline(never)]
    fn update_elements(&mut self, time: Time, trace: &mut Trace) {
        let (now, findings) = (time.tick, &mut self.scratch.findings);
        let visits = self.elements.update(&self.fabric, &self.part.circuit, time, findings);
        self.fabric.add_work(visits as u64);
        trace
            .notices
            .extend(findings.violations.drain(..).map(|found| (time, Notice::Violation(found))));
        if let Some(activity) = self.activity.as_mut().filter(|_| !findings.decisions.is_empty()) {
            activity.end_cycle();
        }
        let mut decisions = std::mem::take(&mut findings.decisions);
        for Decision { net, value, delay, is_non_blocking, is_relevant } in decisions.drain(..) {
            let is_alone = self.fabric.gate(net).live.flip == 0 && self.course.overflow.is_empty();
            match delay {
                Some(delay) if is_non_blocking => {
                    self.course.updates.add(net, value, time.after_non_blocking(delay))
                }
                Some(0) if is_alone => self.fabric.drive(net, value),
                Some(delay) if is_alone && self.fabric.reaches(delay) => {
                    self.fabric.drive_at(net, value, now + delay)
                }
                _ => self.assign(net, value, time),
            }
            if is_relevant {
                self.export_decision(net, time, value);
            }
        }
        self.scratch.findings.decisions = decisions;
    }

    fn await_behaviour(&mut self) {
        let wake = self.behaviour.as_ref().map_or(Time::NEVER, StandIn::next_time);
        if wake.tick <= self.course.feed.end() {
            self.course.next = self.course.next.min(wake);
        }
    }

    fn run_behaviour(&mut self, time: Time, trace: &mut Trace) {
        let Some(behaviour) = &mut self.behaviour else { return };
        if std::mem::take(&mut self.is_behaviour_due) || behaviour.next_time() <= time {
            behaviour.step(time, &mut self.scratch.drives, &mut self.scratch.notices);
            if self.scratch.notices.contains(&Notice::Finish) {
                self.fabric.count_events(time.tick);
                self.fabric.count_each_delta();
            }
            if let Some(diary) = &mut self.diary {
                diary.note_step(
                    time,
                    &self.scratch.drives,
                    std::mem::take(&mut self.scratch.notices),
                );
            }
            trace.notices.extend(self.scratch.notices.drain(..).map(|notice| (time, notice)));
        }
        self.await_behaviour();
        let mut drives = std::mem::take(&mut self.scratch.drives);
        for drive in drives.drain(..) {
            if let Some(net) = self.take_drive(drive, time.tick) {
                self.export_decision(net, time, drive.value);
            }
        }
        self.scratch.drives = drives;
    }
}
