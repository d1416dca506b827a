//! A sequential simulator of a circuit, or of one part of it.
//!
//! A step is one round of one tick: the changes that are due are applied, zero-delay logic settles,
//! delayed gates are evaluated, and then state elements, timing checks and the testbench all decide
//! what happens in the next round. [`fabric`] does the first three for ordinary gates.

mod elements;
mod fabric;
mod handover;
mod layout;
mod lists;
mod lookahead;
mod outputs;
mod process;
mod watch;

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use self::elements::Elements;
use self::fabric::Fabric;
pub use self::layout::MOST_GATES;
use self::layout::{Kind, Layout};
use self::lookahead::Lookahead;
use self::outputs::Overflow;
use self::watch::{Casting, Interest, Watchers};
use super::circuit::{MOST_PASSES, MOST_ROUNDS};
use super::profile::{Activity, Step};
use super::{Behaviour, Change, Cut, Drive, Feed, Notice, Part, Signal, Trace};
use crate::kernel::{Tick, Time};
use crate::netlist::Logic;
use crate::netlist::flat::{Function, NetId};

/// What changes from step to step, beyond gates and elements.
#[derive(Clone)]
struct Course {
    /// The start of the round of the next step.
    next: Time,
    feed: Feed,
    overflow: Overflow,
    /// The trigger cone may be active before this tick.
    unsettled_until: Tick,
    has_begun: bool,
    has_failed: bool,
}

pub struct Cluster {
    part: Part,
    fabric: Fabric,
    elements: Elements,
    watchers: Watchers,
    lookahead: Lookahead,
    course: Course,
    behaviour: Option<Box<dyn Behaviour>>,
    /// The nets that the stimulus or the testbench drives, by origin.
    driven: FxHashMap<NetId, NetId>,
    /// Changes from other clusters for the next step, and for each of them from this one. Here a
    /// signal is the net's number in the cluster that receives it.
    imports: Vec<Change>,
    exports: Vec<Vec<Change>>,
    has_exports: bool,
    /// The last promise, after which the others are waiting for news.
    promised: Time,
    /// The next stimulus that may pull a trigger, if it has been looked for.
    next_trigger: Option<Tick>,
    is_behaviour_due: bool,
    /// What is noted during a profile.
    activity: Option<Activity>,
    pub(super) rehearsal: Option<VecDeque<Step>>,
    scratch: Scratch,
}

/// Lists that are kept only so that they need not be allocated again.
#[derive(Default)]
struct Scratch {
    gates: Vec<u32>,
    decided: Vec<(NetId, Logic)>,
    drives: Vec<Drive>,
    notices: Vec<Notice>,
}

impl Cluster {
    /// Worker 0 has the testbench, if there is one.
    pub fn new(part: Part, feed: Feed, behaviour: Option<Box<dyn Behaviour>>) -> Self {
        let (circuit, netlist) = (&part.circuit, &part.circuit.netlist);
        let lookahead =
            if part.cut == Cut::Cones { Lookahead::of(&part) } else { Lookahead::default() };
        let elements = Elements::new(circuit, |net| lookahead.trigger(net).is_some());
        let watchers = Watchers::new(&part, &elements);
        let layout = Layout::new(circuit, &Casting::new(&part, &watchers, &elements));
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
            fabric: Fabric::new(layout, netlist),
            elements,
            watchers,
            lookahead,
            course: Course {
                next: Time::ZERO,
                feed,
                overflow: Overflow::default(),
                unsettled_until: 0,
                has_begun: false,
                has_failed: false,
            },
            behaviour,
            driven,
            imports: Vec::new(),
            exports: vec![Vec::new(); part.targets.len()],
            has_exports: false,
            promised: Time::NEVER,
            next_trigger: None,
            is_behaviour_due: false,
            activity: None,
            rehearsal: None,
            scratch: Scratch::default(),
            part,
        }
    }

    /// Takes the step that is next, and works out when the one after it is.
    #[inline(always)]
    fn step(&mut self, trace: &mut Trace) {
        let time = self.course.next;
        let (now, round) = (time.tick, time.round());
        if (MOST_ROUNDS..Time::LAST_ROUND).contains(&round) {
            let nets = self.fabric.next_round().collect();
            return self.fail(nets, trace);
        }
        if !self.course.has_begun {
            self.begin();
        }
        if !self.imports.is_empty() {
            self.take_imports(now);
        }
        if round == 0 {
            if self.course.feed.next_tick() == now {
                self.take_stimulus(now);
            }
            self.course.overflow.release(now, &mut self.fabric);
        }

        self.fabric.begin_round(now, round == 0);
        let mut passes = 0;
        while self.fabric.settle(now) {
            passes += 1;
            if passes == MOST_PASSES {
                let nets = self.fabric.abandon();
                return self.fail(nets, trace);
            }
            self.fabric.begin_pass(now);
        }
        if self.fabric.has_watched() {
            self.tell_watchers(time, trace);
        }
        self.fabric.schedule(now, &mut self.scratch.gates);
        if !self.scratch.gates.is_empty() {
            self.evaluate_unusual(now);
        }
        if !self.elements.is_idle() {
            self.update_elements(time, trace);
        }

        let mut next = self.course.feed.next_tick().min(self.course.overflow.next_tick());
        next = next.min(self.fabric.next_tick(now));
        self.course.next = if next > self.course.feed.end() { Time::NEVER } else { Time::at(next) };
        if self.behaviour.is_some() {
            self.run_behaviour(time, trace);
        }
        if self.fabric.next_round().len() > 0 {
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
        (0..self.elements.nets().count()).for_each(|element| self.elements.enqueue(element));
    }

    #[cold]
    fn fail(&mut self, nets: Vec<NetId>, trace: &mut Trace) {
        let origins = nets.iter().map(|net| self.part.circuit.facts[net.index()].origin).collect();
        trace.notices.push((self.course.next, Notice::Oscillation(origins)));
        self.fabric.take_watched(&mut self.scratch.gates);
        self.imports.clear();
        (self.course.next, self.course.has_failed) = (Time::NEVER, true);
    }

    /// Notes how long a new result of a gate in the trigger cone can keep the cone active.
    #[inline]
    fn pull_trigger(&mut self, net: NetId, (from, to): (Logic, Logic), now: Tick) {
        if let Some(trigger) = self.lookahead.trigger(net) {
            let until = now.saturating_add(trigger.activity(from, to));
            self.course.unsettled_until = self.course.unsettled_until.max(until);
        }
    }

    fn take_imports(&mut self, now: Tick) {
        while let Some(import) = self.imports.pop() {
            let (net, value) = (NetId(import.signal().0), import.value());
            if self.lookahead.import_delay.is_some() {
                // A delay may hide what it was before.
                self.pull_trigger(net, (Logic::X, value), now);
            }
            self.course.overflow.drive(
                &mut self.fabric,
                &self.part.circuit.netlist,
                net,
                value,
                now,
            );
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

    fn tell_watchers(&mut self, time: Time, trace: &mut Trace) {
        let mut changed = std::mem::take(&mut self.scratch.gates);
        self.fabric.take_watched(&mut changed);
        if let Some(activity) = &mut self.activity {
            changed.iter().for_each(|&gate| activity.changes[gate as usize] += 1);
        }
        for net in changed.iter().map(|&gate| NetId(gate)) {
            let value = self.fabric.value(net);
            if let Some(signal) = self.watchers.signal(net) {
                trace.changes.push(Change::new(signal, value));
            }
            let Some(&interest) = self.watchers.interest(net) else { continue };
            if let Some(clock) = interest.clock {
                self.elements.note_clock(clock);
            }
            if let (Some(read), Some(behaviour)) = (interest.read, &mut self.behaviour) {
                self.is_behaviour_due |= behaviour.notice_change(read as usize, value);
            }
            if self.part.cut == Cut::Pipeline {
                self.export(interest, value);
            }
        }
        trace.close_run(time);
        self.scratch.gates = changed;
    }

    #[inline]
    fn export(&mut self, interest: Interest, value: Logic) {
        for export in
            &self.part.exports[interest.first_export as usize..][..interest.export_count as usize]
        {
            self.exports[export.link as usize].push(Change::new(Signal(export.remote.0), value));
            self.has_exports = true;
        }
    }

    #[inline]
    fn export_decision(&mut self, net: NetId, value: Logic) {
        if let (Cut::Cones, Some(&interest)) = (self.part.cut, self.watchers.interest(net)) {
            self.export(interest, value);
        }
    }

    fn evaluate_unusual(&mut self, now: Tick) {
        for net in self.scratch.gates.iter().map(|&gate| NetId(gate)) {
            let fixed = self.fabric.fixed(net);
            if fixed.kind == Kind::Element {
                self.elements.enqueue(fixed.number());
            } else {
                let output = self.fabric.output(net);
                self.course.overflow.drive(
                    &mut self.fabric,
                    &self.part.circuit.netlist,
                    net,
                    output,
                    now,
                );
            }
        }
    }

    fn update_elements(&mut self, time: Time, trace: &mut Trace) {
        let mut decided = std::mem::take(&mut self.scratch.decided);
        let report = |violation| trace.notices.push((time, Notice::Violation(violation)));
        let moment = (time.tick, time.round());
        let visits =
            self.elements.update(&self.fabric, &self.part.circuit, moment, &mut decided, report);
        self.fabric.tally.work += visits;
        if let Some(activity) = &mut self.activity {
            activity.decisive_steps += u64::from(!decided.is_empty());
        }
        for (net, value) in decided.drain(..) {
            self.course.overflow.drive(
                &mut self.fabric,
                &self.part.circuit.netlist,
                net,
                value,
                time.tick,
            );
            self.export_decision(net, value);
        }
        self.scratch.decided = decided;
    }

    fn run_behaviour(&mut self, time: Time, trace: &mut Trace) {
        let Some(behaviour) = &mut self.behaviour else { return };
        if std::mem::take(&mut self.is_behaviour_due) || behaviour.next_time() <= time {
            behaviour.step(time, &mut self.scratch.drives, &mut self.scratch.notices);
            if let Some(steps) = &mut self.rehearsal {
                steps.push_back(Step {
                    time,
                    drives: self.scratch.drives.clone(),
                    notices: self.scratch.notices.clone(),
                });
            }
            trace.notices.extend(self.scratch.notices.drain(..).map(|notice| (time, notice)));
        }
        let wake = behaviour.next_time();
        if wake.tick <= self.course.feed.end() {
            self.course.next = self.course.next.min(wake);
        }
        let mut drives = std::mem::take(&mut self.scratch.drives);
        for drive in drives.drain(..) {
            if let Some(net) = self.take_drive(drive, time.tick) {
                self.export_decision(net, drive.value);
            }
        }
        self.scratch.drives = drives;
    }
}
