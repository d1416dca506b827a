//! Starting a whole circuit's cluster from a guess at its state, and checking the guess.
//!
//! A [`Sketch`] is only the value of each net. A [`Portrait`] is all that the future of a run depends
//! on: two clusters of one circuit that have equal portraits at a tick do the same from then on. It
//! leaves out what a cluster keeps only for speed, and times that are too old to matter, so that a
//! cluster that was started from a good sketch soon has the portrait of one that ran from tick 0.

use std::sync::Arc;

use super::layout::Live;
use super::outputs::Overflow;
use super::{Cluster, Course};
use crate::kernel::{Tick, Time};
use crate::logic::element::Memory;
use crate::logic::stand_in::StandIn;
use crate::logic::{Behaviour, Feed};
use crate::netlist::Logic;
use crate::netlist::flat::{Function, NetId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct NetState {
    /// The value that it has, or is about to take.
    pub value: Logic,
    /// Its state element still guards a start value against x.
    pub is_asleep: bool,
}

/// A circuit at rest, before the next instant of its stimulus or testbench.
pub struct Sketch {
    pub nets: Vec<NetState>,
    pub feed: Feed,
    pub double: Option<Box<dyn Behaviour>>,
}

#[derive(PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Portrait {
    now: Tick,
    gates: Vec<Live>,
    overflow: Overflow,
    updates: Vec<(Time, NetId, Logic)>,
    recent_changes: Vec<(NetId, Tick)>,
    memories: Vec<Memory>,
    event_times: Vec<Tick>,
}

impl Portrait {
    /// Its size on an emulated network.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.gates[..])
            + size_of_val(&self.recent_changes[..])
            + size_of_val(&self.memories[..])
            + size_of_val(&self.event_times[..])
    }
}

impl Cluster {
    pub const MAX_PAUSES: usize = 15;

    /// Another cluster of the same circuit, at its start and with no stimulus.
    pub fn twin(&self) -> Self {
        Self::new(Arc::clone(&self.part), Feed::new(None, None), None)
    }

    pub fn feed(&self) -> &Feed {
        &self.course.feed
    }

    /// Gives a cluster that has taken no step its stimulus and its testbench.
    pub fn begin_with(&mut self, feed: Feed, behaviour: Option<Box<dyn Behaviour>>) {
        (self.course.feed, self.behaviour) = (feed, behaviour.map(StandIn::new));
    }

    /// Drops its place in the stimulus, which keeps all that follows in memory, and any testbench.
    pub fn drop_stimulus(&mut self) {
        (self.course.feed, self.behaviour) = (Feed::new(None, None), None);
    }

    /// A sketch misses a clock edge that is still on its way. So before one, it should go on to this
    /// time, unless there is none, and that up to [`Self::MAX_PAUSES`] times.
    pub fn next_pause(&self) -> Option<Time> {
        let wake = self.behaviour.as_ref().map_or(Time::NEVER, StandIn::next_time);
        let tick = self.course.feed.next_tick().min(wake.tick);
        let is_worthwhile =
            tick != Tick::MAX && !self.is_quiet() && self.elements.nets().next().is_some();
        is_worthwhile.then(|| Time::at(tick + Tick::from(self.course.next.tick >= tick)))
    }

    /// There is none while its testbench can have no double.
    pub fn sketch(&self) -> Option<Sketch> {
        let double = match &self.behaviour {
            Some(behaviour) => Some(behaviour.double()?),
            None => None,
        };
        Some(Sketch { nets: self.net_states(), feed: self.course.feed.clone(), double })
    }

    /// As [`Self::sketch`], but this cluster gives up its testbench, which is already a double.
    pub fn take_sketch(&mut self) -> Sketch {
        let double = self.behaviour.take().map(StandIn::into_inner);
        Sketch { nets: self.net_states(), feed: self.course.feed.clone(), double }
    }

    fn net_states(&self) -> Vec<NetState> {
        let nets = self.part.circuit.netlist.nets();
        let mut nets: Vec<NetState> =
            nets.map(|net| NetState { value: self.fabric.next(net), is_asleep: false }).collect();
        for (net, memory) in self.elements.memories() {
            nets[net.index()] = NetState { value: memory.state, is_asleep: memory.is_asleep() };
        }
        nets
    }

    /// Forgets its past, and goes on from a sketch. Tables that are not `given` are first worked out
    /// from their pins.
    pub fn resume(
        &mut self,
        Sketch { mut nets, feed, double }: Sketch,
        is_given: impl Fn(NetId) -> bool,
    ) {
        let (circuit, netlist) = (&self.part.circuit, &self.part.circuit.netlist);
        self.fabric.forget();
        for net in netlist.nets() {
            self.fabric.put_at_rest(netlist, net, |net| nets[net.index()].value);
            if matches!(netlist.gate(net).function, Function::Table(_)) && !is_given(net) {
                nets[net.index()].value = self.fabric.output(net);
            }
        }
        // Only now are the pins in loops known.
        for net in netlist.nets() {
            self.fabric.put_at_rest(netlist, net, |net| nets[net.index()].value);
        }
        self.elements.resume(circuit, &nets);
        self.scratch.unusual.clear();
        let next =
            if feed.next_tick() > feed.end() { Time::NEVER } else { Time::at(feed.next_tick()) };
        self.course = Course { next, has_begun: true, ..Course::at_start(feed) };
        (self.behaviour, self.is_behaviour_due) = (double.map(StandIn::new), false);
        self.await_behaviour();
    }

    /// It has taken every step before `now`, which is not tick 0, and no other. A run that has
    /// failed has no portrait.
    pub fn portrait(&self, now: Tick) -> Option<Portrait> {
        let circuit = &self.part.circuit;
        (self.course.has_begun && !self.course.has_failed).then(|| Portrait {
            now,
            gates: self.fabric.essentials(),
            overflow: self.course.overflow.clone(),
            updates: self.course.updates.changes(&self.fabric),
            recent_changes: self.fabric.recent_changes(now),
            memories: self.elements.memories().map(|(_, memory)| memory).collect(),
            event_times: self.elements.recent_times(circuit, now),
        })
    }
}
