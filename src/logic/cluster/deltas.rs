//! The order of the [`Passes`] within a delta, and from one tick to the next.

use super::layout::NO_SLOT;
use super::lists::Lists;
use super::passes::Passes;
use super::wheel::{Sink, Slots};
use crate::kernel::{Tick, Time};

/// Where a run of plain ticks must end.
#[derive(Clone, Copy)]
pub struct Bounds {
    /// The first tick that it may not take.
    pub limit: Tick,
    pub most_work: u64,
}

/// The zero-delay gates of a delta.
pub struct Levels {
    pub lists: Lists,
    /// Candidates that wait until the zero-delay logic has settled.
    pub delayed: Vec<u32>,
    pub most_laps: u32,
}

/// What a delta works on. Its lists hold only gates of the layout.
pub struct Run<'a> {
    pub passes: &'a mut Passes,
    pub levels: &'a mut Levels,
    pub next_delta: &'a mut Vec<u32>,
    pub unusual: &'a mut Vec<u32>,
}

/// Applies the changes of a slot of the wheel.
struct Due<'a, const PATHS: bool> {
    passes: &'a mut Passes,
    slot: u16,
    now: Tick,
}

impl<const PATHS: bool> Sink for Due<'_, PATHS> {
    #[inline(always)]
    fn take(self, gates: impl Iterator<Item = u32>) {
        // SAFETY: only `Run::go` makes one, and see there.
        unsafe { self.passes.apply::<PATHS>(gates, self.slot, self.now) };
    }
}

impl Run<'_> {
    /// # Safety
    /// `PATHS` is [`Passes::has_paths`]. The wheel and the lists hold only gates of the layout.
    #[inline(never)]
    pub unsafe fn go<const PATHS: bool>(
        self,
        wheel: &mut impl Slots,
        mut time: Time,
        bounds: Bounds,
    ) -> Result<Time, Time> {
        let Self { passes, levels, next_delta, unusual } = self;
        let (mut now, mut is_first) = (time.tick, time == Time::at(time.tick));
        // SAFETY: the lists hold gates, `spread` follows `apply` with no new value in between, and
        // candidates come from a fan-out or from `touch`.
        unsafe {
            if !next_delta.is_empty() {
                passes.apply::<PATHS>(next_delta.iter().copied(), NO_SLOT, now);
                next_delta.clear();
            }
            loop {
                if is_first {
                    let slot = wheel.slot_of(now);
                    wheel.pour(slot, Due::<PATHS> { passes, slot: slot as u16, now });
                }
                passes.spread::<PATHS>(now);
                if passes.layout.feedback_level != 0 && !levels.settle::<PATHS>(passes, now) {
                    passes.trace.close_run(time);
                    return Err(time);
                }
                passes.schedule_delays::<PATHS, _>(wheel, (now, is_first), unusual);
                passes.tally.work += 1;
                passes.trace.close_run(time);
                if passes.counts_each_delta {
                    passes.count_events(now);
                }
                if unusual.len() | passes.watched.len() != 0 {
                    break;
                }
                let next = wheel.next_tick(now);
                if next >= bounds.limit || passes.tally.work >= bounds.most_work {
                    break;
                }
                (time, now, is_first) = (Time::at(next), next, true);
            }
        }
        Ok(time)
    }
}

impl Levels {
    /// Leaves only candidates that have a delay, and returns whether that was possible.
    ///
    /// # Safety
    /// `PATHS` is [`Passes::has_paths`].
    #[inline(never)]
    unsafe fn settle<const PATHS: bool>(&mut self, passes: &mut Passes, now: Tick) -> bool {
        let (mut level, mut lap) = (0, 0);
        // SAFETY: as in `Run::go`.
        unsafe {
            loop {
                passes.schedule_levels(&mut self.lists, &mut self.delayed);
                let Some(next) = self.lists.first_from(level) else {
                    std::mem::swap(&mut passes.candidates, &mut self.delayed);
                    return true;
                };
                level = next;
                if next == passes.layout.feedback_level {
                    (level, lap) = (0, lap + 1);
                    if lap == self.most_laps {
                        return false;
                    }
                }
                passes.apply::<PATHS>(self.lists.get(next).iter().copied(), NO_SLOT, now);
                self.lists.empty(next);
                passes.spread::<PATHS>(now);
            }
        }
    }
}
