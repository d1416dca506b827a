//! State elements and timing checks, which are left alone while they are idle.
//!
//! Most flip-flops do nothing at most clock edges. So a clock pin is not in its net's fan-out:
//! elements are grouped by clock, and an element is *armed* for an edge only if that edge could
//! change its state or violate one of its checks. A clean edge visits the armed ones alone. An
//! element that is visited for any reason first catches up with the edges that it missed.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::fabric::Fabric;
use crate::kernel::Tick;
use crate::logic::circuit::Rules;
use crate::logic::element::{CheckRules, Memory};
use crate::logic::{Circuit, Violation};
use crate::netlist::flat::{Function, NetId};
use crate::netlist::timing::CheckerId;
use crate::netlist::{Logic, Pins};

/// The clock of an element that has none.
const UNCLOCKED: u32 = u32::MAX;
/// An element's status has a bit for each level to which it is armed, and two flags.
const BOTH_EDGES: u8 = 3;
const QUEUED: u8 = 4;
const TOUCHY: u8 = 8;

struct Clock {
    net: NetId,
    /// Its part of `members`, and of each list of armed elements.
    members: std::ops::Range<usize>,
    /// Edges closer together than this may violate a member's width or period check.
    least_gap: Tick,
}

#[derive(Clone, Copy, Default)]
struct ClockState {
    /// The value before this round.
    value: Logic,
    changes: u64,
    /// When it last went to 0, and to 1.
    went_to: [Tick; 2],
    armed: [u32; 2],
}

/// State elements are numbered first, then checkers.
struct Element {
    net: NetId,
    clock: u32,
    /// An index into the rules for states or for checks.
    rules: u32,
    takes_clock_first: bool,
    /// Whether it can affect what the cluster sends.
    is_relevant: bool,
}

struct CheckerPlan {
    id: CheckerId,
    first_time: usize,
    /// The longest limit from another pin to the clock.
    setup: Tick,
}

#[derive(Clone, Copy)]
struct CheckerState {
    pins: Pins,
    notifier: Logic,
    /// The count of its clock's changes that it has seen.
    clock_changes: u64,
    last_data_event: Tick,
}

/// All that changes.
#[derive(Default)]
pub struct ElementStates {
    clocks: Vec<ClockState>,
    armed: [Vec<u32>; 2],
    status: Vec<u8>,
    memories: Vec<Memory>,
    checkers: Vec<CheckerState>,
    times: Vec<Tick>,
    /// How many relevant state elements are touchy.
    pub touchy: usize,
}

impl ElementStates {
    pub fn copy_from(&mut self, other: &Self) {
        self.clocks.clone_from(&other.clocks);
        self.armed.clone_from(&other.armed);
        self.status.clone_from(&other.status);
        self.memories.clone_from(&other.memories);
        self.checkers.clone_from(&other.checkers);
        self.times.clone_from(&other.times);
        self.touchy = other.touchy;
    }

    pub fn bytes(&self) -> usize {
        self.status.len() * (1 + 2 * size_of::<u32>())
            + size_of_val(&self.memories[..])
            + size_of_val(&self.checkers[..])
            + size_of_val(&self.times[..])
    }
}

pub struct Elements {
    rules: Arc<Rules>,
    clocks: Vec<Clock>,
    members: Vec<u32>,
    elements: Vec<Element>,
    checkers: Vec<CheckerPlan>,
    pub states: ElementStates,
    queue: Vec<u32>,
    changed_clocks: Vec<u32>,
}

impl Elements {
    pub fn new(circuit: &Circuit, is_relevant: impl Fn(NetId) -> bool) -> Self {
        let netlist = &circuit.netlist;
        let mut this = Self {
            rules: Arc::clone(circuit.rules()),
            clocks: Vec::new(),
            members: Vec::new(),
            elements: Vec::new(),
            checkers: Vec::new(),
            states: ElementStates::default(),
            queue: Vec::new(),
            changed_clocks: Vec::new(),
        };
        let mut clock_ids = FxHashMap::default();
        let mut add =
            |this: &mut Self, net: NetId, rules: u32, pin: Option<usize>, least_gap: Tick| {
                let clock = pin.map_or(UNCLOCKED, |pin| {
                    let clock =
                        *clock_ids.entry(netlist.pins(net)[pin]).or_insert_with_key(|&net| {
                            this.clocks.push(Clock { net, members: 0..0, least_gap: 0 });
                            this.clocks.len() - 1
                        });
                    this.clocks[clock].least_gap = this.clocks[clock].least_gap.max(least_gap);
                    this.members.push(this.elements.len() as u32);
                    clock as u32
                });
                let takes_clock_first = circuit.facts[net.index()].takes_clock_first;
                this.elements.push(Element {
                    net,
                    clock,
                    rules,
                    takes_clock_first,
                    is_relevant: is_relevant(net),
                });
            };
        for net in netlist.nets() {
            if let Function::State(machine, start) = netlist.gate(net).function {
                add(&mut this, net, machine.0, circuit.rules().states[machine.index()].clock, 0);
                this.states.memories.push(Memory::at_start(circuit, net, start));
            }
        }
        for net in netlist.nets() {
            let Function::Checker(id) = netlist.gate(net).function else { continue };
            let checker = &netlist.checkers[id.index()];
            let rules = &circuit.rules().checks[checker.shape.index()];
            add(
                &mut this,
                net,
                checker.shape.0,
                rules.clock,
                rules.longest(&checker.limits, (true, true)),
            );
            let setup = rules.longest(&checker.limits, (false, true));
            this.checkers.push(CheckerPlan { id, first_time: this.states.times.len(), setup });
            this.states.times.resize(this.states.times.len() + rules.event_count(), 0);
            let pins = Pins::unknown(netlist.pins(net).len());
            this.states.checkers.push(CheckerState {
                pins,
                notifier: Logic::X,
                clock_changes: 0,
                last_data_event: 0,
            });
        }

        let clock_of = |&element: &u32| this.elements[element as usize].clock;
        this.members.sort_by_key(clock_of);
        let mut start = 0;
        for (clock, members) in
            this.clocks.iter_mut().zip(this.members.chunk_by(|a, b| clock_of(a) == clock_of(b)))
        {
            clock.members = start..start + members.len();
            start = clock.members.end;
        }
        this.states.clocks = vec![ClockState::default(); this.clocks.len()];
        this.states.armed = [vec![0; start], vec![0; start]];
        this.states.status = vec![0; this.elements.len()];
        this
    }

    /// Takes the state of other elements, on whose fabric `there` finds each net.
    pub fn adopt(&mut self, other: &Self, fabric: &Fabric, there: impl Fn(NetId) -> NetId) {
        for index in 0..self.elements.len() {
            let source = fabric.fixed(there(self.elements[index].net)).number();
            if let Some(clock) = self.states.clocks.get_mut(self.elements[index].clock as usize) {
                *clock = ClockState {
                    armed: clock.armed,
                    ..other.states.clocks[other.elements[source].clock as usize]
                };
            }
            if let Some(checker) = index.checked_sub(self.states.memories.len()) {
                let source = source - other.states.memories.len();
                self.states.checkers[checker] = other.states.checkers[source];
                let count = self.rules.checks[self.elements[index].rules as usize].event_count();
                let times = &other.states.times[other.checkers[source].first_time..][..count];
                self.states.times[self.checkers[checker].first_time..][..count]
                    .copy_from_slice(times);
            } else {
                self.states.memories[index] = other.states.memories[source];
                self.note_outlook(index);
            }
            self.arm(index, other.states.status[source] & BOTH_EDGES);
        }
    }

    pub fn nets(&self) -> impl Iterator<Item = NetId> {
        self.elements.iter().map(|element| element.net)
    }

    pub fn clock_nets(&self) -> impl Iterator<Item = NetId> {
        self.clocks.iter().map(|clock| clock.net)
    }

    pub fn clock_pin(&self, element: usize) -> Option<usize> {
        let rules = self.elements[element].rules as usize;
        if element < self.states.memories.len() {
            self.rules.states[rules].clock
        } else {
            self.rules.checks[rules].clock
        }
    }

    /// Has an element visited in this round.
    #[inline]
    pub fn enqueue(&mut self, element: usize) {
        if self.states.status[element] & QUEUED == 0 {
            self.states.status[element] |= QUEUED;
            self.queue.push(element as u32);
        }
    }

    #[inline]
    pub fn note_clock(&mut self, clock: u32) {
        self.changed_clocks.push(clock);
    }

    #[inline]
    pub fn is_idle(&self) -> bool {
        self.queue.is_empty() && self.changed_clocks.is_empty()
    }

    /// Updates the elements, all together, once logic has settled. Their new values go to `decided`.
    pub fn update(
        &mut self,
        fabric: &Fabric,
        circuit: &Circuit,
        (now, round): (Tick, u32),
        decided: &mut Vec<(NetId, Logic)>,
        mut violated: impl FnMut(Violation),
    ) -> u64 {
        for index in 0..self.changed_clocks.len() {
            self.wake_members(self.changed_clocks[index] as usize, fabric, now);
        }
        let visits = self.queue.len();
        for index in 0..visits {
            let element = self.queue[index] as usize;
            let (edges, value) = match element.checked_sub(self.states.memories.len()) {
                None => self.visit_state(element, fabric, now, round),
                Some(checker) => {
                    self.visit_checker(element, checker, fabric, circuit, now, &mut violated)
                }
            };
            self.arm(element, edges);
            decided.extend(value.map(|value| (self.elements[element].net, value)));
        }
        self.queue.clear();
        for clock in self.changed_clocks.drain(..) {
            let (state, value) = (
                &mut self.states.clocks[clock as usize],
                fabric.value(self.clocks[clock as usize].net),
            );
            if value != state.value {
                (state.value, state.changes) = (value, state.changes + 1);
                state.went_to[value as usize & 1] = now;
            }
        }
        visits as u64
    }

    fn wake_members(&mut self, clock: usize, fabric: &Fabric, now: Tick) {
        let Clock { net, ref members, least_gap } = self.clocks[clock];
        let (state, value, members) =
            (self.states.clocks[clock], fabric.value(net), members.clone());
        if value == state.value {
            return;
        }
        let is_hasty = now - state.went_to[0].max(state.went_to[1]) < least_gap;
        if is_hasty || !value.is_known() || !state.value.is_known() {
            return members.for_each(|member| self.enqueue(self.members[member] as usize));
        }
        let level = value as usize;
        for place in
            members.take(std::mem::take(&mut self.states.clocks[clock].armed[level]) as usize)
        {
            let element = self.states.armed[level][place] as usize;
            self.states.status[element] &= !(1 << level);
            self.enqueue(element);
        }
    }

    #[inline]
    fn arm(&mut self, element: usize, edges: u8) {
        let (status, clock) =
            (&mut self.states.status[element], self.elements[element].clock as usize);
        let new_edges = edges & !*status;
        *status = *status & !QUEUED | edges;
        if new_edges != 0
            && let Some(state) = self.states.clocks.get_mut(clock)
        {
            for level in (0..2).filter(|level| new_edges >> level & 1 == 1) {
                self.states.armed[level]
                    [self.clocks[clock].members.start + state.armed[level] as usize] =
                    element as u32;
                state.armed[level] += 1;
            }
        }
    }

    /// Returns the edges to arm it for, and its state if that is new.
    #[inline]
    fn visit_state(
        &mut self,
        index: usize,
        fabric: &Fabric,
        now: Tick,
        round: u32,
    ) -> (u8, Option<Logic>) {
        let (element, memory) = (&self.elements[index], &mut self.states.memories[index]);
        let rules = &self.rules.states[element.rules as usize];
        let (mut pins, before) = (fabric.pins(element.net), memory.state);
        if let Some(pin) = rules.clock {
            memory.pins = memory.pins.with(pin, self.states.clocks[element.clock as usize].value);
            pins = pins.with(pin, fabric.value(self.clocks[element.clock as usize].net));
        }
        rules.update(memory, pins, element.takes_clock_first && round == 0, now);
        let state = memory.state;
        (self.note_outlook(index), (state != before).then_some(state))
    }

    /// Keeps the count of touchy elements, and returns the edges that would change this one.
    #[inline]
    fn note_outlook(&mut self, index: usize) -> u8 {
        let (element, states) = (&self.elements[index], &mut self.states);
        let outlook = self.rules.states[element.rules as usize].outlook(&states.memories[index]);
        let is_touchy = outlook.is_touchy() && element.is_relevant;
        if is_touchy != (states.status[index] & TOUCHY != 0) {
            states.status[index] ^= TOUCHY;
            states.touchy = if is_touchy { states.touchy + 1 } else { states.touchy - 1 };
        }
        outlook.edges()
    }

    /// Returns the edges to arm it for, and its notifier if that is new.
    #[inline]
    fn visit_checker(
        &mut self,
        index: usize,
        checker: usize,
        fabric: &Fabric,
        circuit: &Circuit,
        now: Tick,
        violated: &mut impl FnMut(Violation),
    ) -> (u8, Option<Logic>) {
        let (element, plan, state) =
            (&self.elements[index], &self.checkers[checker], &mut self.states.checkers[checker]);
        let rules = &self.rules.checks[element.rules as usize];
        let times = &mut self.states.times[plan.first_time..];
        let mut pins = fabric.pins(element.net);
        if let Some(pin) = rules.clock {
            let clock = &self.states.clocks[element.clock as usize];
            catch_up(rules, pin, clock, state, times);
            pins = pins.with(pin, fabric.value(self.clocks[element.clock as usize].net));
            state.clock_changes = clock.changes + u64::from(pins.get(pin) != clock.value);
        }
        let mut is_violated = false;
        let limits = &circuit.netlist.checkers[plan.id.index()].limits;
        let has_data_event =
            rules.update((state.pins, pins), now, times, limits, |check, first| {
                is_violated = true;
                violated(Violation {
                    checker: circuit.checker_origins[plan.id.index()],
                    check,
                    first,
                    second: now,
                });
            });
        state.pins = pins;
        if has_data_event {
            state.last_data_event = now;
        }
        if is_violated {
            state.notifier = CheckRules::toggled(state.notifier);
        }
        let is_exposed = now - state.last_data_event <= plan.setup;
        (if is_exposed { rules.data_edges } else { 0 }, is_violated.then_some(state.notifier))
    }
}

/// Notes the last two of the clock edges that a checker missed. They were clean, and its other pins
/// have not changed since before them.
#[inline]
fn catch_up(
    rules: &CheckRules,
    pin: usize,
    clock: &ClockState,
    state: &mut CheckerState,
    times: &mut [Tick],
) {
    let opposite = Logic::from(clock.value == Logic::Zero);
    let edges = [(clock.value, opposite), (opposite, clock.value)];
    let missed = (clock.changes - state.clock_changes).min(2) as usize;
    for &(from, to) in &edges[2 - missed..] {
        state.pins = state.pins.with(pin, to);
        for event in rules.events_of(pin, from, state.pins) {
            times[usize::from(event)] = clock.went_to[to as usize & 1];
        }
    }
}
