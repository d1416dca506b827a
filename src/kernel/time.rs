//! Virtual time.

use serde::{Deserialize, Serialize};

/// Simulated time, as a count of the model's finest precision.
pub type Tick = u64;

/// A tick, and a position among the causally ordered steps that take no simulated time.
///
/// The position is (round, pass, level). State elements update between rounds, zero-delay loops go
/// round once a pass, and zero-delay logic settles level by level. So every effect is strictly
/// later than its cause, and every object has some lookahead.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Time {
    pub tick: Tick,
    position: u64,
}

const ROUND_SHIFT: u32 = 44;
const PASS_SHIFT: u32 = 28;

impl Time {
    pub const ZERO: Self = Self::at(0);
    /// Later than anything that happens.
    pub const NEVER: Self = Self { tick: Tick::MAX, position: u64::MAX };
    pub const LAST_ROUND: u32 = (1 << (64 - ROUND_SHIFT)) - 1;
    pub const LAST_PASS: u32 = (1 << (ROUND_SHIFT - PASS_SHIFT)) - 1;
    pub const LAST_LEVEL: u32 = (1 << PASS_SHIFT) - 1;

    /// The first moment of a tick.
    #[inline]
    pub const fn at(tick: Tick) -> Self {
        Self { tick, position: 0 }
    }

    /// The first moment of a round.
    #[inline]
    pub const fn in_round(tick: Tick, round: u32) -> Self {
        Self { tick, position: (round as u64) << ROUND_SHIFT }
    }

    /// Another moment of the same round.
    #[inline]
    pub const fn with_level(self, pass: u32, level: u32) -> Self {
        let round = self.position >> ROUND_SHIFT << ROUND_SHIFT;
        Self { tick: self.tick, position: round | (pass as u64) << PASS_SHIFT | level as u64 }
    }

    #[inline]
    pub const fn round(self) -> u32 {
        (self.position >> ROUND_SHIFT) as u32
    }

    #[inline]
    pub const fn pass(self) -> u32 {
        (self.position >> PASS_SHIFT) as u32 & Self::LAST_PASS
    }

    /// A cheap hash whose low bits differ among nearby times.
    #[inline]
    pub const fn digest(self) -> usize {
        let position = self.position ^ self.position >> (ROUND_SHIFT - 6);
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

    /// The first moment of the tick `delay` later, or of the next round if `delay` is zero.
    #[inline]
    pub const fn after(self, delay: Tick) -> Self {
        if delay == 0 {
            return self.with_level(Self::LAST_PASS, Self::LAST_LEVEL).successor();
        }
        match self.tick.checked_add(delay) {
            Some(tick) if tick < Tick::MAX => Self::at(tick),
            _ => Self::NEVER,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn orders_by_tick_then_round_then_pass_then_level() {
        let times = [
            Time::at(3),
            Time::at(3).with_level(0, Time::LAST_LEVEL),
            Time::at(3).with_level(1, 0),
            Time::in_round(3, 1),
            Time::at(4),
            Time::NEVER,
        ];
        assert!(times.is_sorted_by(|earlier, later| earlier < later));
    }

    #[test]
    fn a_zero_delay_ends_in_the_next_round_and_time_never_wraps() {
        assert_eq!(Time::in_round(3, 1).with_level(2, 7).after(0), Time::in_round(3, 2));
        assert_eq!(Time::at(3).after(Tick::MAX - 1), Time::NEVER);
        assert_eq!(Time::NEVER.after(0), Time::NEVER);
    }
}
