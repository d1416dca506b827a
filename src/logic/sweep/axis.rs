//! A window's time, packed so that a change is 32 bits and sorts as a number.
//!
//! ```text
//! | tick | phase | pin (3 bits) | value (2 bits) |
//! ```
//!
//! The *phase* is the rank of the change's delta among those that the run has been seen to use. There
//! are seldom more than three. The tick counts from the start of the window, and leaves out most of
//! any long wait for the next instant, so that a slow clock does not make windows short.

use super::Setback;
use crate::kernel::{Tick, Time};
use crate::logic::timeline::Timeline;
use crate::netlist::Logic;

pub type Key = u32;

pub const PIN_SHIFT: u32 = 2;
/// They are set only while the waveforms of a gate's pins are merged.
pub const PIN_BITS: Key = 7 << PIN_SHIFT;
pub const MAX_MARKED_PINS: usize = 8;
pub const PHASE_SHIFT: u32 = 5;
pub const TIME_BITS: Key = Key::MAX << PHASE_SHIFT;
const MAX_PHASES: usize = 16;
/// The fewest ticks that a window has room for.
pub const MIN_SPAN: Tick = 1 << (Key::BITS - PHASE_SHIFT - MAX_PHASES.ilog2());

#[inline(always)]
pub fn value_of(key: Key) -> Logic {
    Logic::from_bits(key)
}

/// Why a window has no result as it stands.
#[derive(Clone, Copy, Debug)]
pub enum Snag {
    /// It needs a phase for the delta of this time.
    Delta(Time),
    /// It cannot go beyond the start of this tick.
    At(Tick, Setback),
}

/// The deltas in use, as times of tick 0, in order.
#[derive(Clone, Debug)]
pub struct Phases(Vec<Time>);

impl Default for Phases {
    fn default() -> Self {
        Self(vec![Time::ZERO])
    }
}

impl Phases {
    fn find(&self, mut time: Time) -> Result<usize, usize> {
        time.tick = 0;
        self.0.binary_search(&time)
    }

    /// Says whether there was room for it.
    pub fn add(&mut self, mut time: Time) -> bool {
        time.tick = 0;
        match self.find(time) {
            Err(_) if self.0.len() == MAX_PHASES => return false,
            Err(place) => self.0.insert(place, time),
            Ok(_) => {}
        }
        true
    }

    pub fn add_all(&mut self, other: &Self) {
        other.0.iter().for_each(|&time| _ = self.add(time));
    }

    fn tick_shift(&self) -> u32 {
        PHASE_SHIFT + self.0.len().next_power_of_two().ilog2()
    }

    /// The most ticks of a window, which leaves room for the changes that are pending at its end.
    pub fn span(&self, reach: &Reach) -> Tick {
        Tick::from(Key::MAX >> self.tick_shift()) - reach.memory - 1
    }
}

/// How far a circuit's activity reaches in time.
#[derive(Clone, Copy, Debug)]
pub struct Reach {
    /// The longest delay or limit of a check. Nothing looks further ahead or back.
    pub memory: Tick,
    /// No change that follows the order of the sweep is later than this after an instant.
    pub depth: Tick,
}

impl Reach {
    /// What is kept of a wait. A cut net may change as late as `depth`, what it drives as long after
    /// that, and then all must be forgotten.
    pub fn max_gap(&self) -> Tick {
        2 * self.depth + self.memory + 1
    }
}

pub struct Axis<'a> {
    phases: &'a Phases,
    reach: Reach,
    pub tick_shift: u32,
    pub start: Tick,
    pub timeline: Timeline,
    /// The first time that is not in the window.
    pub end: Key,
    /// For each phase, those of the next delta and of the next pass.
    successors: [[Option<Key>; 2]; MAX_PHASES],
    second_pass: Option<Key>,
}

impl<'a> Axis<'a> {
    /// `instants` are the ticks at which a source may change, in order.
    pub fn new(
        (start, end): (Tick, Tick),
        instants: impl Iterator<Item = Tick>,
        phases: &'a Phases,
        reach: Reach,
    ) -> Result<Self, Snag> {
        let (mut timeline, mut length, mut latest) = (Timeline::starting_at(start), 0, start);
        let (span, max_gap) = (phases.span(&reach), reach.max_gap());
        for tick in instants.take_while(|&tick| tick < end).chain([end]) {
            length += (tick - latest).min(max_gap);
            if length > span {
                return Err(Snag::At(latest, Setback::Size));
            }
            if tick - latest > max_gap {
                timeline.skip(length, tick);
            }
            latest = tick;
        }
        let phase = |time| Some((phases.find(time).ok()? as Key) << PHASE_SHIFT);
        let mut successors = [[None; 2]; MAX_PHASES];
        for (entry, time) in successors.iter_mut().zip(&phases.0) {
            *entry = [phase(time.after(0)), phase(time.after_non_blocking(0))];
        }
        let (tick_shift, second_pass) = (phases.tick_shift(), phase(Time::in_pass(0, 1)));
        let end = (length as Key) << tick_shift;
        Ok(Self { phases, reach, tick_shift, start, timeline, end, successors, second_pass })
    }

    /// Ticks since the start of the window, without what was left out.
    #[inline(always)]
    pub fn offset(&self, key: Key) -> Tick {
        (key >> self.tick_shift).into()
    }

    /// The first time of the tick at an offset, which may be beyond the end.
    #[inline(always)]
    pub fn at_offset(&self, offset: Tick) -> Key {
        offset.min((Key::MAX >> self.tick_shift).into()).wrapping_shl(self.tick_shift) as Key
    }

    /// A tick for the rules of delays and checks. Differences of up to [`Reach::memory`] are true.
    #[inline(always)]
    pub fn now(&self, key: Key) -> Tick {
        self.start + self.offset(key)
    }

    #[inline(always)]
    fn phase(&self, key: Key) -> usize {
        (key & !(Key::MAX << self.tick_shift)) as usize >> PHASE_SHIFT
    }

    #[inline(always)]
    pub fn is_first_delta(&self, key: Key) -> bool {
        self.phase(key) == 0
    }

    #[inline]
    pub fn tick(&self, key: Key) -> Tick {
        self.timeline.tick(self.offset(key))
    }

    #[inline]
    pub fn time(&self, key: Key) -> Time {
        let mut time = self.phases.0[self.phase(key)];
        time.tick = self.tick(key);
        time
    }

    /// The first time of a tick that has not been left out.
    #[inline]
    pub fn key_of_tick(&self, tick: Tick) -> Key {
        self.at_offset(self.timeline.offset(tick))
    }

    pub fn phase_of(&self, time: Time) -> Result<Key, Snag> {
        self.phases.find(time).map(|phase| (phase as Key) << PHASE_SHIFT).or(Err(Snag::Delta(time)))
    }

    /// As [`Time::after`].
    #[inline(always)]
    pub fn after(&self, key: Key, delay: Tick) -> Result<Key, Snag> {
        let tick = (self.offset(key) + delay).wrapping_shl(self.tick_shift) as Key;
        if delay > 0 {
            return Ok(tick);
        }
        match self.successors[self.phase(key)][0] {
            Some(phase) => Ok(tick | phase),
            None => Err(Snag::Delta(self.time(key).after(0))),
        }
    }

    /// As [`Time::after_non_blocking`].
    #[inline(always)]
    pub fn after_non_blocking(&self, key: Key, delay: Tick) -> Result<Key, Snag> {
        let tick = (self.offset(key) + delay).wrapping_shl(self.tick_shift) as Key;
        match if delay > 0 { self.second_pass } else { self.successors[self.phase(key)][1] } {
            Some(phase) => Ok(tick | phase),
            None => Err(Snag::Delta(self.time(key).after_non_blocking(delay))),
        }
    }

    /// The first of a cut net's changes whose effects might run into a wait that was shortened.
    pub fn first_overdue(&self, keys: &[Key]) -> Option<Key> {
        let margin = self.reach.max_gap() - self.reach.depth;
        keys.iter().copied().take_while(|&key| key < self.end).find(|&key| {
            self.timeline
                .next_skip(self.offset(key))
                .is_some_and(|it| it - self.offset(key) < margin)
        })
    }
}
