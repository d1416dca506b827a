//! Moving a run from some clusters to others, without starting again.

use std::sync::Arc;

use super::{Cluster, Course, State};
use crate::kernel::{Tick, Time};
use crate::logic::Cut;
use crate::netlist::Logic;
use crate::netlist::flat::Function;
use crate::netlist::flat::NetId;

impl Cluster {
    /// Passes a run from some clusters to new ones of the same circuit, however each lot is divided.
    /// The old ones have taken every step before `now`, which is not tick 0, and no other.
    pub fn hand_over(old: &mut [Self], new: &mut [Self], now: Tick) {
        let all = old.iter().flat_map(|cluster| &cluster.part.circuit.facts);
        let origins = all.map(|facts| facts.origin.index() + 1).max().unwrap_or(0);
        let (mut homes, mut stamps) = (vec![(0, NetId(0)); origins], vec![0; origins]);
        for (index, cluster) in old.iter().enumerate() {
            for (net, facts) in (0..).map(NetId).zip(&cluster.part.circuit.facts) {
                if facts.is_owned {
                    homes[facts.origin.index()] = (index, net);
                }
                // Only a cluster that has module paths keeps these.
                if cluster.state.gate_array.has_paths() {
                    stamps[facts.origin.index()] = cluster.state.gate_array.stamp(net);
                }
            }
        }
        let next = old.iter().map(|cluster| cluster.state.course.next).min().unwrap_or(Time::NEVER);
        for cluster in new.iter_mut() {
            let part = Arc::clone(&cluster.part);
            let origin = |net: NetId| part.circuit.facts[net.index()].origin.index();
            let home = |net: NetId| (&old[homes[origin(net)].0], homes[origin(net)].1);
            let (netlist, gate_array) = (&part.circuit.netlist, &mut cluster.state.gate_array);
            let value = |net| home(net).0.state.gate_array.value(home(net).1);
            gate_array.adopt(netlist, value, |net| stamps[origin(net)]);
            let element = |net| {
                (
                    &home(net).0.state.elements,
                    home(net).0.state.gate_array.gate(home(net).1).number(),
                )
            };
            cluster.state.elements.adopt(element, now);
            let course = Course::at_start(old[0].state.course.feed.clone());
            // A hold check may still be open, or an edge on its way.
            let unsettled_until = now.saturating_add(cluster.peers.lookahead.longest_activity());
            cluster.state.course = Course { next, unsettled_until, has_begun: true, ..course };
            cluster.adopt_pending(old, origins, now);
        }
        new[0].hosting.behaviour = old[0].hosting.behaviour.take();
    }

    fn adopt_pending(&mut self, old: &[Self], origins: usize, now: Tick) {
        let (facts, mut places) = (&self.part.circuit.facts, self.places(origins));
        // A stage hears of an earlier one's changes only when they happen.
        for import in self.part.imports.iter().filter(|_| self.part.cut == Cut::Pipeline) {
            places[facts[import.net.index()].origin.index()] = None;
        }
        for Self { part, state: State { gate_array, course, .. }, .. } in old {
            let place = |net: NetId| {
                let facts = part.circuit.facts[net.index()];
                places[facts.origin.index()].filter(|_| facts.is_owned)
            };
            for (net, value, due) in gate_array.pending(now) {
                match (place(net), due) {
                    (Some(net), Some(due)) => self.state.gate_array.drive_at(net, value, due),
                    (Some(net), None) => self.state.gate_array.set_next(net, value),
                    (None, _) => {}
                }
            }
            self.state.course.overflow.adopt(&course.overflow, place);
            self.state.course.updates.adopt(&course.updates, place);
        }
    }

    /// Goes on from where `old` is. Both have every gate that has a delay or a state, and this one has
    /// all that were driven from outside. The nets that only it has are worked out from their pins.
    pub fn take_over(&mut self, mut old: Self, origins: usize, now: Tick) {
        let (circuit, old_facts) = (&self.part.circuit, &old.part.circuit.facts);
        let (netlist, here, there) = (&circuit.netlist, self.places(origins), old.places(origins));
        let there = |net: NetId| there[circuit.facts[net.index()].origin.index()];
        let here = |net: NetId| here[old_facts[net.index()].origin.index()];
        if old.state.course.has_begun {
            let mut values = vec![Logic::X; netlist.gates.len()];
            let mut nets: Vec<NetId> = netlist.nets().collect();
            nets.sort_by_key(|&net| (there(net).is_none(), circuit.facts[net.index()].level));
            for net in nets {
                let pins = netlist.pins(net).iter().map(|pin| values[pin.index()]);
                values[net.index()] = match (there(net), netlist.gate(net).function) {
                    (Some(old_net), _) => old.state.gate_array.value(old_net),
                    (None, Function::Table(table)) => netlist.tables[table].output(pins.collect()),
                    (None, Function::Constant(value)) => value,
                    (None, _) => Logic::X,
                };
            }
            self.state.gate_array.take_over(netlist, &values, &old.state.gate_array, here);
            let element = |net| there(net).expect("no element is merged away");
            let home =
                |net| (&old.state.elements, old.state.gate_array.gate(element(net)).number());
            self.state.elements.adopt(home, now);
        }
        let kept = |net| here(net).expect("a net with a pending change is kept");
        let Course { overflow, updates, backlog, .. } = &mut old.state.course;
        let (old_overflow, old_updates) = (std::mem::take(overflow), std::mem::take(updates));
        overflow.adopt(&old_overflow, |net| Some(kept(net)));
        updates.adopt(&old_updates, |net| Some(kept(net)));
        backlog.renumber(kept);
        (self.state.course, self.hosting.behaviour) = (old.state.course, old.hosting.behaviour);
        self.state.gate_array.add_events(old.state.gate_array.tally().events);
    }
}
