//! Virtual time: a tick, and a place in the order of what takes no simulated time.
//!
//! The place spells out the regions of IEEE 1364 clause 11, as four counters from major to minor:
//!
//! - the *pass* rises when non-blocking assignments are applied;
//! - the *inactive* count rises when processes that wait on `#0` resume;
//! - the *delta* rises with every other cause and effect: these are the active events;
//! - the *step* orders the work within a delta, and is each engine's own affair.
//!
//! An event is given the time at which its region begins, and nobody has to ask whether the regions
//! before it have run dry: whatever they still cause has an earlier time. So the standard's order
//! needs no more agreement between processors than any other order of events, and every effect is
//! strictly later than its cause, which gives every object some lookahead.

use serde::{Deserialize, Serialize};

/// Simulated time, as a count of the model's finest precision.
pub type Tick = u64;

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Time {
    pub tick: Tick,
    position: u64,
}

const COUNTER_BITS: u32 = 15;
const DELTA_SHIFT: u32 = 19;
const INACTIVE_SHIFT: u32 = DELTA_SHIFT + COUNTER_BITS;
const PASS_SHIFT: u32 = INACTIVE_SHIFT + COUNTER_BITS;
/// A counter has this value only at the end of a pass or of a tick.
const LAST: u32 = (1 << COUNTER_BITS) - 1;

impl Time {
    pub const ZERO: Self = Self::at(0);
    /// Later than anything that happens.
    pub const NEVER: Self = Self { tick: Tick::MAX, position: u64::MAX };
    pub const LAST_STEP: u32 = (1 << DELTA_SHIFT) - 1;

    /// The first moment of a tick.
    #[inline]
    pub const fn at(tick: Tick) -> Self {
        Self { tick, position: 0 }
    }

    /// The first moment of a pass.
    #[inline]
    pub const fn in_pass(tick: Tick, pass: u32) -> Self {
        Self { tick, position: (pass as u64) << PASS_SHIFT }
    }

    /// The last delta of a tick, in which no net changes: the standard's monitor region.
    #[inline]
    pub const fn end_of(tick: Tick) -> Self {
        Self { tick, position: u64::MAX << DELTA_SHIFT }
    }

    /// The last delta of its pass, in which no net changes. The next delta begins the next pass.
    #[inline]
    pub const fn end_of_pass(self) -> Self {
        Self { tick: self.tick, position: self.position | ((1 << PASS_SHIFT) - 1) }.with_step(0)
    }

    /// Another moment of the same delta.
    #[inline]
    pub const fn with_step(self, step: u32) -> Self {
        Self { tick: self.tick, position: self.position & !(Self::LAST_STEP as u64) | step as u64 }
    }

    #[inline]
    pub const fn pass(self) -> u32 {
        (self.position >> PASS_SHIFT) as u32
    }

    #[inline]
    pub const fn inactive(self) -> u32 {
        (self.position >> INACTIVE_SHIFT) as u32 & LAST
    }

    #[inline]
    pub const fn delta(self) -> u32 {
        (self.position >> DELTA_SHIFT) as u32 & LAST
    }

    #[inline]
    pub const fn step(self) -> u32 {
        self.position as u32 & Self::LAST_STEP
    }

    /// Whether it is in the delta in which the stimulus and delayed gates change.
    #[inline]
    pub const fn is_first_delta(self) -> bool {
        self.position >> DELTA_SHIFT == 0
    }

    #[inline]
    pub const fn is_end_of_pass(self) -> bool {
        self.delta() == LAST
    }

    #[inline]
    pub const fn is_end_of_tick(self) -> bool {
        self.pass() == LAST
    }

    /// Whether a counter has reached `limit`, as it will in a loop that takes no time.
    #[inline]
    pub fn has_spun(self, limit: u32) -> bool {
        !self.is_first_delta()
            && [self.pass(), self.inactive(), self.delta()]
                .iter()
                .any(|count| (limit..LAST).contains(count))
    }

    /// A cheap hash whose low bits differ among nearby times.
    #[inline]
    pub const fn digest(self) -> usize {
        let position =
            self.position ^ self.position >> (DELTA_SHIFT - 6) ^ self.position >> (PASS_SHIFT - 8);
        self.tick.wrapping_mul(2).wrapping_add(position) as usize
    }

    /// The earliest time after this one. `NEVER` is its own successor.
    #[inline]
    pub const fn successor(self) -> Self {
        match (self.position.checked_add(1), self.tick.checked_add(1)) {
            (Some(position), _) => Self { tick: self.tick, position },
            (None, Some(tick)) => Self::at(tick),
            (None, None) => Self::NEVER,
        }
    }

    /// When an active event with this delay falls due: in the next delta if it is zero.
    #[inline]
    pub const fn after(self, delay: Tick) -> Self {
        if delay == 0 {
            return self.with_step(Self::LAST_STEP).successor();
        }
        match self.tick.checked_add(delay) {
            Some(tick) if tick < Tick::MAX => Self::at(tick),
            _ => Self::NEVER,
        }
    }

    /// When a process that now waits on `#0` resumes.
    #[inline]
    pub const fn next_inactive(self) -> Self {
        Self { tick: self.tick, position: self.position | ((1 << INACTIVE_SHIFT) - 1) }.successor()
    }

    /// When a non-blocking assignment with this delay is applied.
    #[inline]
    pub const fn after_non_blocking(self, delay: Tick) -> Self {
        match self.after(delay).tick {
            _ if delay == 0 => self.end_of_pass().after(0),
            Tick::MAX => Self::NEVER,
            tick => Self::in_pass(tick, 1),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn regions_come_in_the_order_of_the_standard() {
        let start = Time::at(3);
        let times = [
            start,
            start.with_step(Time::LAST_STEP),
            start.after(0),
            start.after(0).after(0),
            start.next_inactive(),
            start.next_inactive().after(0),
            start.end_of_pass(),
            start.after_non_blocking(0),
            start.after_non_blocking(0).next_inactive(),
            Time::end_of(3),
            start.after(1),
            start.after_non_blocking(1),
            Time::NEVER,
        ];
        assert!(times.is_sorted_by(|earlier, later| earlier < later));
    }

    #[test]
    fn a_region_begins_at_one_time_whatever_leads_to_it() {
        let (early, late) = (Time::at(3), Time::at(3).after(0).after(0).with_step(7));
        assert_eq!(early.next_inactive(), late.next_inactive());
        assert_eq!(late.next_inactive().after_non_blocking(0), Time::in_pass(3, 1));
        assert_eq!(Time::in_pass(1, 5).after_non_blocking(2), Time::in_pass(3, 1));
    }

    #[test]
    fn only_a_count_spins_and_not_the_end_of_a_region() {
        assert!(Time::in_pass(3, 2).has_spun(2) && Time::at(3).after(0).after(0).has_spun(2));
        assert!(!Time::in_pass(3, 1).end_of_pass().has_spun(2) && !Time::end_of(3).has_spun(2));
    }

    #[test]
    fn time_never_wraps() {
        assert_eq!(Time::at(3).after(Tick::MAX - 1), Time::NEVER);
        assert_eq!(Time::at(3).after_non_blocking(Tick::MAX - 1), Time::NEVER);
        assert_eq!(Time::NEVER.after(0), Time::NEVER);
    }
}
