//! A whole circuit's cluster as a caller steps it: reading, driving and watching single nets, and
//! moving to another compilation of the same netlist.

use super::Cluster;
use super::layout::Kind;
use crate::kernel::{Tick, Time};
use crate::logic::stand_in::StandIn;
use crate::logic::{Behaviour, Change, Signal, Trace};
use crate::netlist::Logic;
use crate::netlist::flat::{Function, NetId};

/// Work between two looks at the trace.
const SLICE: u64 = 1 << 16;

impl Cluster {
    /// Takes the next delta, which is before `limit`, and any more that need only gates. It stops
    /// after one in which a reported net has changed. Returns the last delta.
    #[inline]
    pub fn step_before(&mut self, limit: Time, trace: &mut Trace) -> Time {
        self.step(limit.tick, self.fabric.tally().work + SLICE, trace)
    }

    /// How many changes wait for [`Self::take_trace`].
    #[inline]
    pub fn traced(&self) -> usize {
        self.fabric.traced()
    }

    pub fn take_trace(&mut self, trace: &mut Trace) {
        self.fabric.take_trace(trace);
    }

    #[inline]
    pub fn has_begun(&self) -> bool {
        self.course.has_begun
    }

    pub fn events(&self) -> u64 {
        self.fabric.tally().events
    }

    #[inline]
    pub fn value(&self, net: NetId) -> Logic {
        self.fabric.value(net)
    }

    /// Changes a net in a delta that has yet to be taken. It is a source, or a state element.
    #[inline]
    pub fn drive_in(&mut self, delta: Time, net: NetId, value: Logic) {
        self.course.backlog.add(&[(delta, Change::new(Signal(net.0), value))]);
        self.course.next = self.course.next.min(delta);
    }

    /// Applies a change from outside, or from an earlier stage.
    #[inline]
    pub(super) fn deposit(&mut self, net: NetId, value: Logic) {
        self.fabric.drive(net, value);
        let gate = self.fabric.gate(net);
        if gate.kind == Kind::Element {
            let state = self.course.updates.latest(net).unwrap_or(value);
            self.elements.deposit(gate.number(), state);
        }
    }

    /// Whether the net's changes are to be listed in [`Self::reported`].
    pub fn report(&mut self, net: NetId, is_reported: bool) {
        self.watchers.report(net, is_reported);
        self.fabric.watch_one(net, self.watchers.is_watched(net));
    }

    /// The origins of the reported nets that have changed. The caller empties it.
    #[inline]
    pub fn reported(&mut self) -> &mut Vec<NetId> {
        &mut self.reported
    }

    pub fn testbench(&self) -> Option<&dyn Behaviour> {
        self.behaviour.as_ref().map(StandIn::inner)
    }

    /// Changes the testbench, which may then need a step sooner.
    pub fn with_testbench(&mut self, change: impl FnOnce(&mut dyn Behaviour)) {
        if let Some(behaviour) = &mut self.behaviour {
            change(behaviour.inner_mut());
        }
        self.await_behaviour();
    }

    /// The net of each origin below `count`, unless it was merged away.
    pub fn places(&self, count: usize) -> Vec<Option<NetId>> {
        let mut places = vec![None; count];
        for (net, facts) in self.part.circuit.facts.iter().enumerate() {
            places[facts.origin.index()] = Some(NetId::new(net));
        }
        places
    }

    /// Goes on from where `old` is. Both have every gate that has a delay or a state, and this one has
    /// all that were driven from outside. The nets that only it has are worked out from their pins.
    pub fn take_over(&mut self, mut old: Self, origins: usize, now: Tick) {
        let (circuit, old_facts) = (&self.part.circuit, &old.part.circuit.facts);
        let (netlist, here, there) = (&circuit.netlist, self.places(origins), old.places(origins));
        let there = |net: NetId| there[circuit.facts[net.index()].origin.index()];
        let here = |net: NetId| here[old_facts[net.index()].origin.index()];
        if old.course.has_begun {
            let mut values = vec![Logic::X; netlist.gates.len()];
            let mut nets: Vec<NetId> = netlist.nets().collect();
            nets.sort_by_key(|&net| (there(net).is_none(), circuit.facts[net.index()].level));
            for net in nets {
                let pins = netlist.pins(net).iter().map(|pin| values[pin.index()]);
                values[net.index()] = match (there(net), netlist.gate(net).function) {
                    (Some(old_net), _) => old.fabric.value(old_net),
                    (None, Function::Table(table)) => netlist.tables[table].output(pins.collect()),
                    (None, Function::Constant(value)) => value,
                    (None, _) => Logic::X,
                };
            }
            self.fabric.take_over(netlist, &values, &old.fabric, here);
            let element = |net| there(net).expect("no element is merged away");
            let home = |net| (&old.elements, old.fabric.gate(element(net)).number());
            self.elements.adopt(home, now);
        }
        let kept = |net| here(net).expect("a net with a pending change is kept");
        old.course.overflow.renumber(kept);
        old.course.updates.renumber(kept);
        old.course.backlog.renumber(kept);
        (self.course, self.behaviour) = (old.course, old.behaviour);
        self.fabric.add_events(old.fabric.tally().events);
    }
}
