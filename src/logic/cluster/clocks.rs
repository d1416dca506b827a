//! Clocks, and the elements that wait for their edges.
//!
//! Most flip-flops do nothing at most clock edges. So a clock pin is not in its net's fan-out:
//! elements are grouped by clock, and a state element is *armed* for an edge only if that edge could
//! change it. A clean edge wakes those, and the checkers whose data has only just moved.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use crate::kernel::{Tick, typed_index};
use crate::netlist::Logic;
use crate::netlist::flat::NetId;

typed_index! {
    /// A clock of a cluster. Clock 0 never changes, and is that of the elements that have none.
    ClockId
}

/// A clock, and what it has done.
#[derive(Clone, Default)]
pub struct Clock {
    /// Its value before this delta, and in it.
    pub before: Logic,
    pub value: Logic,
    /// Before this delta: how often it has changed, and when it last went to 0 and to 1.
    pub changes: u64,
    pub went_to: [Tick; 2],
    /// The elements that are armed for an edge to 0, and to 1.
    pub armed: [Vec<u32>; 2],
    /// The checkers whose data has moved, each with the last tick at which an edge is too soon.
    pub exposed: VecDeque<(Tick, u32)>,
}

impl Clock {
    #[inline]
    pub fn expose(&mut self, element: u32, now: Tick, setup: Tick) {
        while self.exposed.pop_front_if(|(until, _)| *until < now).is_some() {}
        self.exposed.push_back((now.saturating_add(setup), element));
    }
}

#[derive(Default)]
struct Group {
    members: Vec<u32>,
    /// Edges closer together than this may violate a member's width or period check.
    least_gap: Tick,
}

pub struct Clocks {
    pub states: Vec<Clock>,
    groups: Vec<Group>,
    by_net: FxHashMap<NetId, ClockId>,
    changed: Vec<ClockId>,
}

/// Why an element is woken.
#[derive(Clone, Copy)]
pub enum Call {
    /// It was armed for a clean edge to this level, and is no longer.
    Armed(usize),
    Precaution,
}

impl Clocks {
    pub fn new() -> Self {
        Self {
            states: vec![Clock::default()],
            groups: vec![Group::default()],
            by_net: FxHashMap::default(),
            changed: Vec::new(),
        }
    }

    pub fn join(&mut self, net: Option<NetId>, element: usize, least_gap: Tick) -> ClockId {
        let Some(net) = net else { return ClockId(0) };
        let clock = *self.by_net.entry(net).or_insert_with(|| {
            self.states.push(Clock::default());
            self.groups.push(Group::default());
            ClockId::new(self.groups.len() - 1)
        });
        let group = &mut self.groups[clock.index()];
        group.members.push(element as u32);
        group.least_gap = group.least_gap.max(least_gap);
        clock
    }

    pub fn nets(&self) -> impl Iterator<Item = (NetId, ClockId)> {
        self.by_net.iter().map(|(&net, &clock)| (net, clock))
    }

    /// Gives each clock the value of its net, and no past.
    pub fn resume(&mut self, value: impl Fn(NetId) -> Logic) {
        self.states.fill(Clock::default());
        self.changed.clear();
        for (&net, clock) in &self.by_net {
            let state = &mut self.states[clock.index()];
            (state.before, state.value) = (value(net), value(net));
        }
    }

    #[inline]
    pub fn note_change(&mut self, clock: ClockId, value: Logic) {
        self.states[clock.index()].value = value;
        self.changed.push(clock);
    }

    #[inline]
    pub fn have_changed(&self) -> bool {
        !self.changed.is_empty()
    }

    /// Calls on the elements that this delta's edges may affect.
    #[inline]
    pub fn wake(&mut self, now: Tick, mut call: impl FnMut(u32, Call)) {
        for clock in &self.changed {
            let (state, group) = (&mut self.states[clock.index()], &self.groups[clock.index()]);
            if state.value == state.before {
                continue;
            }
            let is_hasty = now - state.went_to[0].max(state.went_to[1]) < group.least_gap;
            if is_hasty || !state.value.is_known() || !state.before.is_known() {
                group.members.iter().for_each(|&element| call(element, Call::Precaution));
            } else {
                let level = state.value as usize;
                state.armed[level].drain(..).for_each(|element| call(element, Call::Armed(level)));
                state.exposed.retain(|&(until, _)| until >= now);
                state.exposed.iter().for_each(|&(_, element)| call(element, Call::Precaution));
            }
        }
    }

    #[inline]
    pub fn end_delta(&mut self, now: Tick) {
        for clock in self.changed.drain(..) {
            let state = &mut self.states[clock.index()];
            if state.value != state.before {
                (state.before, state.changes) = (state.value, state.changes + 1);
                state.went_to[state.value as usize & 1] = now;
            }
        }
    }
}
