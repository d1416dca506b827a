//! One instance's timing checks, which take their clock's edges only when they need them.

use crate::kernel::Tick;
use crate::logic::cluster::clocks::Clock;
use crate::logic::element::CheckRules;
use crate::netlist::timing::CheckerId;
use crate::netlist::{Logic, Pins};

#[derive(Clone, Copy)]
pub struct Checker {
    pub id: CheckerId,
    pub rules: u32,
    pub first_time: usize,
    /// The longest limit from another pin to the clock, and from the clock to another pin.
    pub setup: Tick,
    pub hold: Tick,
    /// The count of its clock's changes that it has seen.
    pub clock_changes: u64,
}

impl Checker {
    /// Notes the last two of the clock edges that it missed. They were clean, and its other pins
    /// have not changed since before them.
    #[inline(always)]
    pub fn catch_up(
        &mut self,
        rules: &CheckRules,
        clock: &Clock,
        pins: &mut Pins,
        times: &mut [Tick],
    ) {
        let missed = clock.changes - std::mem::replace(&mut self.clock_changes, clock.changes);
        let (Some(pin), 1..) = (rules.clock, missed) else { return };
        let opposite = Logic::from(clock.before == Logic::Zero);
        let edges = [(clock.before, opposite), (opposite, clock.before)];
        for &(from, to) in &edges[2 - missed.min(2) as usize..] {
            *pins = pins.with(pin, to);
            rules.stamp(pin, from, *pins, clock.went_to[to as usize & 1], times);
        }
    }

    /// Takes new pins if it is plain that they violate nothing, and says whether it did.
    #[inline(always)]
    pub fn take_data(
        &mut self,
        rules: &CheckRules,
        clock: &Clock,
        seen: &mut Pins,
        pins: Pins,
        now: Tick,
        times: &mut [Tick],
    ) -> bool {
        let is_past_hold = now - clock.went_to[0].max(clock.went_to[1]) > self.hold;
        let (Some(clock_pin), true) = (rules.clock, is_past_hold) else { return false };
        let pins = pins.with(clock_pin, clock.value);
        if seen.differences(pins).any(|pin| rules.independent_pins >> pin & 1 == 1) {
            return false;
        }
        let times = &mut times[self.first_time..];
        self.catch_up(rules, clock, seen, times);

        for pin in seen.differences(pins) {
            rules.stamp(pin, seen.get(pin), pins, now, times);
        }
        *seen = pins;
        true
    }
}
