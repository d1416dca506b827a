//! All of a cluster that changes as it runs.
//!
//! There is one state, and three things that can be done with it. A [`Snapshot`] is a copy, for a
//! rollback. [`super::canonical`] gives its canonical form, for comparing two runs. And
//! [`super::handover`] numbers it afresh, for clusters of another division or compilation. A new field
//! here needs a line in each.

use super::elements::{ElementStates, Elements};
use super::exchange::Backlog;
use super::gate_array::{GateArray, Signals};
use super::layout::Kind;
use super::outputs::Overflow;
use super::updates::Updates;
use crate::kernel::{Tick, Time};
use crate::logic::Feed;
use crate::netlist::Logic;
use crate::netlist::flat::{Delay, NetId, Netlist};

pub struct State {
    pub gate_array: GateArray,
    pub elements: Elements,
    pub course: Course,
}

pub struct Snapshot {
    signals: Signals,
    elements: ElementStates,
    course: Course,
}

/// What changes from step to step, beyond gates and elements.
#[derive(Clone)]
pub struct Course {
    /// The start of the delta of the next step.
    pub next: Time,
    pub feed: Feed,
    pub overflow: Overflow,
    pub updates: Updates,
    pub backlog: Backlog,
    /// The trigger cone may be active before this tick.
    pub unsettled_until: Tick,
    pub has_begun: bool,
    pub has_failed: bool,
}

impl Course {
    pub fn at_start(feed: Feed) -> Self {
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
    pub fn next_off_wheel(&self) -> Tick {
        self.overflow.next_tick().min(self.updates.next_time().tick)
    }
}

impl State {
    /// Gives a gate's new result its delay, of whatever kind.
    pub fn assign(&mut self, netlist: &Netlist, net: NetId, value: Logic, time: Time) {
        if let Delay::NonBlocking(delays) = netlist.gate(net).delay {
            if value != self.gate_array.next(net) || !self.course.updates.is_empty() {
                self.course.updates.add(net, value, time.after_non_blocking(netlist.ticks(delays)));
            }
        } else {
            self.course.overflow.drive(&mut self.gate_array, netlist, net, value, time.tick);
        }
    }

    /// Applies a change from outside, or from an earlier stage.
    #[inline]
    pub fn deposit(&mut self, net: NetId, value: Logic) {
        self.gate_array.drive(net, value);
        let gate = self.gate_array.gate(net);
        if gate.kind == Kind::Element {
            let state = self.course.updates.latest(net).unwrap_or(value);
            self.elements.deposit(gate.number(), state);
        }
    }

    /// `spare` is a snapshot whose memory can be used again.
    pub fn save(&self, spare: Option<Snapshot>) -> Snapshot {
        let (mut signals, mut elements) =
            spare.map(|spare| (spare.signals, spare.elements)).unwrap_or_default();
        self.gate_array.save(&mut signals);
        self.elements.save(&mut elements);
        Snapshot { signals, elements, course: self.course.clone() }
    }

    pub fn restore(&mut self, snapshot: &Snapshot) {
        self.gate_array.restore(&snapshot.signals);
        self.elements.restore(&snapshot.elements);
        self.course = snapshot.course.clone();
    }

    pub fn snapshot_bytes(&self) -> usize {
        self.gate_array.snapshot_bytes() + self.elements.snapshot_bytes()
    }
}
