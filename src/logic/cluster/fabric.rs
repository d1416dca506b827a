//! The gates of a cluster and their pending changes: a safe wrapper round the inner loop.
//!
//! A gate enters one of the lists here only from a fan-out or after a checked look-up, which is
//! what the unchecked [`Passes`] need.

use super::layout::{Gate, Layout, Live, NO_SLOT, WATCHED};
use super::lists::Lists;
use super::passes::{Passes, Tally};
use crate::kernel::Tick;
use crate::logic::circuit::MOST_PASSES;
use crate::netlist::flat::{NetId, Netlist};
use crate::netlist::{Logic, Pins};

/// A copy of the state of the gates between two steps.
#[derive(Default)]
pub struct Signals {
    gates: Vec<Live>,
    changed_at: Vec<Tick>,
    wheel: Vec<(usize, u32)>,
    next_round: Vec<u32>,
}

pub struct Fabric {
    passes: Passes,
    wheel: Lists,
    levels: Lists,
    /// Gates whose pending value takes effect in the next round.
    next_round: Vec<u32>,
    /// Candidates that wait until the zero-delay logic has settled.
    delayed: Vec<u32>,
}

impl Fabric {
    pub fn new(layout: Layout, netlist: &Netlist) -> Self {
        Self {
            wheel: Lists::new(layout.wheel_slots),
            levels: Lists::new(layout.feedback_level + 1),
            passes: Passes::new(layout, !netlist.path_sets.is_empty()),
            next_round: Vec::new(),
            delayed: Vec::new(),
        }
    }

    pub fn save(&self, copy: &mut Signals) {
        copy.gates.clear();
        copy.gates.extend(self.passes.layout.gates.iter().map(|gate| gate.live));
        copy.changed_at.clone_from(&self.passes.changed_at);
        copy.wheel.clear();
        copy.wheel.extend(self.wheel.entries());
        copy.next_round.clone_from(&self.next_round);
    }

    /// `copy` was saved from this fabric.
    pub fn restore(&mut self, copy: &Signals) {
        assert_eq!(copy.gates.len(), self.passes.layout.gates.len());
        self.passes
            .layout
            .gates
            .iter_mut()
            .zip(&copy.gates)
            .for_each(|(gate, &live)| gate.live = live);
        self.passes.changed_at.copy_from_slice(&copy.changed_at);
        self.next_round.clone_from(&copy.next_round);
        self.wheel.clear();
        let mut wheel = self.wheel.filler();
        copy.wheel.iter().for_each(|&(slot, gate)| wheel.push(slot, gate));
    }

    /// The memory that a copy has to go through.
    pub fn snapshot_bytes(&self) -> usize {
        size_of_val(&self.passes.layout.gates[..]) + size_of_val(&self.passes.changed_at[..])
    }

    /// Takes the values of a quiet fabric, in which `there` finds each net.
    pub fn adopt(&mut self, netlist: &Netlist, other: &Self, there: impl Fn(NetId) -> NetId) {
        let Passes { layout, changed_at, .. } = &mut self.passes;
        for net in netlist.nets() {
            layout.gates[net.index()].live =
                layout.at_rest(netlist, net, |net| other.value(there(net)));
        }
        for (net, changed_at) in netlist.nets().zip(changed_at) {
            *changed_at = other.changed_at(there(net));
        }
    }

    pub fn watch(&mut self, is_watched: impl Fn(NetId) -> bool) {
        for (net, gate) in self.passes.layout.gates.iter_mut().enumerate() {
            gate.flags =
                gate.flags & !WATCHED | if is_watched(NetId::new(net)) { WATCHED } else { 0 };
        }
    }

    pub fn is_quiet(&self) -> bool {
        self.wheel.is_empty() && self.next_round.is_empty()
    }

    #[inline]
    pub fn tally(&self) -> Tally {
        self.passes.tally
    }

    #[inline]
    pub fn add_work(&mut self, work: u64) {
        self.passes.tally.work += work;
    }

    #[inline]
    pub fn gate(&self, net: NetId) -> &Gate {
        &self.passes.layout.gates[net.index()]
    }

    #[inline]
    pub fn value(&self, net: NetId) -> Logic {
        self.gate(net).live.value()
    }

    /// The value that is pending, or else the present one.
    #[inline]
    pub fn next(&self, net: NetId) -> Logic {
        Logic::from_bits(self.gate(net).live.next.into())
    }

    #[inline]
    pub fn changed_at(&self, net: NetId) -> Tick {
        self.passes.changed_at[net.index()]
    }

    /// The pins of an element.
    #[inline]
    pub fn pins(&self, net: NetId) -> Pins {
        Pins(self.gate(net).live.index)
    }

    /// What a table gives for its present pins.
    #[inline]
    pub fn output(&self, net: NetId) -> Logic {
        Logic::from_bits(self.passes.layout.tables[self.gate(net).live.index as usize].into())
    }

    #[inline(always)]
    fn make_pending(&mut self, net: NetId, value: Logic, slot: u16) {
        let live = &mut self.passes.layout.gates[net.index()].live;
        let news = (live.next ^ value as u8) & 3;
        (live.next, live.flip, live.slot) = (live.next ^ news, live.flip ^ news, slot);
    }

    /// Makes `value` the pending one, due at no time yet. Any other pending change is cancelled.
    #[inline]
    pub fn set_next(&mut self, net: NetId, value: Logic) {
        self.make_pending(net, value, NO_SLOT);
    }

    /// Changes a net in the next round, or in this one if its changes have yet to be applied.
    #[inline]
    pub fn drive(&mut self, net: NetId, value: Logic) {
        self.set_next(net, value);
        self.next_round.push(net.0);
    }

    /// Whether a change this far ahead fits on the wheel.
    #[inline]
    pub fn reaches(&self, delay: Tick) -> bool {
        delay < self.wheel.count() as Tick
    }

    #[inline(always)]
    pub fn drive_at(&mut self, net: NetId, value: Logic, due: Tick) {
        let slot = self.slot_of(due);
        self.make_pending(net, value, slot as u16);
        self.wheel.filler().push(slot, net.0);
    }

    #[inline]
    fn slot_of(&self, tick: Tick) -> usize {
        tick as usize & (self.wheel.count() - 1)
    }

    #[inline]
    pub fn next_round(&self) -> impl ExactSizeIterator<Item = NetId> {
        self.next_round.iter().map(|&gate| NetId(gate))
    }

    /// The first tick after `now` that has an entry on the wheel, or `Tick::MAX`.
    #[inline(always)]
    pub fn next_tick(&self, now: Tick) -> Tick {
        let slot = self.slot_of(now);
        match self.wheel.first_from(slot).or_else(|| self.wheel.first_from(0)) {
            Some(found) => now + self.slot_of(found.wrapping_sub(slot) as Tick) as Tick,
            None => Tick::MAX,
        }
    }

    /// Has a table evaluated in this round, whether or not its pins change.
    pub fn touch(&mut self, net: NetId) {
        assert!(net.index() < self.passes.layout.gates.len());
        self.passes.candidates.push(net.0);
    }

    /// Applies the changes that the last round decided.
    #[inline(never)]
    fn apply_decided(&mut self, now: Tick) {
        // SAFETY: the list holds gates, and `spread` follows with no new value in between.
        unsafe { self.passes.apply(&self.next_round, NO_SLOT, now) };
        self.next_round.clear();
    }

    /// Takes a round as far as the delayed gates, which it evaluates but for those that it adds to
    /// `unusual`. The first round of a tick includes the changes on the wheel. Returns false if the
    /// zero-delay logic does not settle.
    #[inline(never)]
    pub fn propagate(&mut self, now: Tick, is_first: bool, unusual: &mut Vec<u32>) -> bool {
        if !self.next_round.is_empty() {
            self.apply_decided(now);
        }
        if is_first {
            let slot = self.slot_of(now);
            // SAFETY: as in `apply_decided`.
            unsafe { self.passes.apply(self.wheel.get(slot), slot as u16, now) };
            self.wheel.empty(slot);
        }
        self.passes.spread();
        if self.passes.layout.feedback_level != 0 && !self.settle(now) {
            return false;
        }
        // SAFETY: candidates come from a fan-out or from `touch`.
        unsafe {
            if self.passes.layout.paths.is_empty() {
                self.passes.schedule_delays::<false>(&mut self.wheel, now, unusual);
            } else {
                self.passes.schedule_delays::<true>(&mut self.wheel, now, unusual);
            }
        }
        true
    }

    /// Leaves only candidates that have a delay, and returns whether that was possible.
    #[inline(never)]
    fn settle(&mut self, now: Tick) -> bool {
        let (mut level, mut passes) = (0, 0);
        loop {
            // SAFETY: candidates come from a fan-out or from `touch`.
            unsafe { self.passes.schedule_levels(&mut self.levels, &mut self.delayed) };
            let Some(next) = self.levels.first_from(level) else {
                std::mem::swap(&mut self.passes.candidates, &mut self.delayed);
                return true;
            };
            level = next;
            if next == self.passes.layout.feedback_level {
                (level, passes) = (0, passes + 1);
                if passes == MOST_PASSES {
                    return false;
                }
            }
            // SAFETY: as in `apply_decided`.
            unsafe { self.passes.apply(self.levels.get(next), NO_SLOT, now) };
            self.levels.empty(next);
            self.passes.spread();
        }
    }

    /// Gives up on a round, and returns the feedback gates that were still changing.
    pub fn abandon(&mut self) -> Vec<NetId> {
        let waiting = self.levels.entries().map(|(_, gate)| NetId(gate));
        let nets = waiting.filter(|&net| self.value(net) != self.next(net)).collect();
        self.levels.clear();
        self.delayed.clear();
        self.passes.watched.clear();
        nets
    }

    #[inline]
    pub fn has_watched(&self) -> bool {
        !self.passes.watched.is_empty()
    }

    /// The watched gates that have changed in this round, each with its value.
    #[inline]
    pub fn take_watched(&mut self) -> impl Iterator<Item = (NetId, Logic)> {
        let Passes { watched, layout, .. } = &mut self.passes;
        watched.drain(..).map(|id| (NetId(id), layout.gates[id as usize].live.value()))
    }
}
