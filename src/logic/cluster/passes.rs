//! The inner loop.
//!
//! Whether a gate's output changes, and how many gates read it, are close to random, so a loop that
//! branches on them spends most of its time on mispredictions. Here an instant is a few tight
//! passes instead, each of which writes unconditionally and advances its output by a condition:
//!
//! 1. [`Passes::apply`] the changes that are due, copying their fan-out to a work list.
//! 2. [`Passes::spread`] the work list into the readers' pins, keeping those whose output may change.
//! 3. Schedule those gates' new outputs, by level if they have no delay, or else on the wheel.
//!
//! Bounds checks would add a third to these loops. Their unchecked indexing rests on the invariants
//! of [`Layout`], and on the caller's lists holding only its gates.

use std::hint::cold_path;

use super::layout::{Gate, Kind, LONG_FAN, Layout, STRIDE, TRACED, WATCHED};
use super::lists::Lists;
use super::paths::Touch;
use super::wheel::Slots;
use crate::kernel::{Tick, prefetch};
use crate::logic::{Change, Trace};
use crate::netlist::{Logic, Pins};

/// For the low bits of a work entry, the bits that flip in the reader's pins.
const PIN_FLIPS: [u32; 64] = {
    let mut flips = [0; 64];
    let mut low_bits = 0;
    while low_bits < 64 {
        flips[low_bits] = (low_bits as u32 & 3) << (low_bits / 4 * 2);
        low_bits += 1;
    }
    flips
};

/// Changes applied: all of them, and those of gates that are not copies.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub work: u64,
    pub events: u64,
}

pub struct Passes {
    pub layout: Layout,
    /// When each net last changed, above the two bits that flipped; empty if there are no module paths.
    pub changed_at: Vec<Tick>,
    /// Likewise for each gate's pins. It counts only within the delta that wrote it.
    touches: Vec<Touch>,
    /// Fan-out entries, each with the bits that its net flipped. There is room for all of them and
    /// a stride, which is enough since a gate changes at most once between two spreads.
    work: Vec<u32>,
    /// Gates whose output may change.
    pub candidates: Vec<u32>,
    /// The watched gates that have changed.
    pub watched: Vec<u32>,
    /// The changes of traced gates.
    pub trace: Trace,
    pub tally: Tally,
    /// How many of the tally's events have been counted in a trace.
    pub counted: u64,
    /// Events are counted after each delta, because the testbench is elsewhere or has finished.
    pub counts_each_delta: bool,
}

impl Passes {
    pub fn new(layout: Layout, has_paths: bool) -> Self {
        let timed = if has_paths { layout.gates.len() } else { 0 };
        Self {
            changed_at: vec![0; timed],
            touches: vec![Touch::default(); timed],
            work: Vec::with_capacity(layout.connections + STRIDE),
            layout,
            candidates: Vec::new(),
            watched: Vec::new(),
            trace: Trace::default(),
            tally: Tally::default(),
            counted: 0,
            counts_each_delta: false,
        }
    }

    /// Counts the events since the last call in the trace. None is later than `tick`.
    #[inline]
    pub fn count_events(&mut self, tick: Tick) {
        let before = std::mem::replace(&mut self.counted, self.tally.events);
        self.trace.count_events(tick, self.tally.events - before);
    }

    pub fn has_paths(&self) -> bool {
        !self.changed_at.is_empty()
    }

    /// Gives their pending values to those of the gates that are due in `slot`.
    ///
    /// # Safety
    /// They are gates of the layout, and none has been given a new value since the last `spread`.
    /// `PATHS` is [`Self::has_paths`].
    #[inline(always)]
    pub unsafe fn apply<const PATHS: bool>(
        &mut self,
        due: impl Iterator<Item = u32>,
        slot: u16,
        now: Tick,
    ) {
        let (gates, changed_at, work) =
            (self.layout.gates.as_mut_ptr(), self.changed_at.as_mut_ptr(), self.work.as_mut_ptr());
        let (mut entries, mut events) = (0, 0);
        // SAFETY: the caller's promise, and see `work`. Long fan-outs are followed by a stride of padding.
        unsafe {
            let mut end = work.add(self.work.len());
            for id in due {
                entries += 1;
                let gate = &mut *gates.add(id as usize);
                let flip = gate.live.flip;
                if gate.live.slot != slot || flip == 0 {
                    cold_path();
                    continue;
                }
                gate.live.flip = 0;
                let copy = |fan: [u32; STRIDE], to: *mut u32| {
                    to.cast::<[u32; STRIDE]>().write(fan.map(|entry| entry | u32::from(flip)))
                };
                copy(gate.fan, end);
                end = end.add(gate.fan_count.into());
                events += u64::from(gate.is_owned);
                if PATHS {
                    changed_at.add(id as usize).write(now << 2 | Tick::from(flip));
                }
                if gate.flags != 0 {
                    if gate.flags & LONG_FAN != 0 {
                        let mut from = self.layout.long_fans.as_ptr().add(gate.fan[0] as usize);
                        let mut to = end;
                        end = end.add(gate.fan[1] as usize);
                        while to < end {
                            copy(from.cast::<[u32; STRIDE]>().read(), to);
                            (from, to) = (std::hint::black_box(from.add(STRIDE)), to.add(STRIDE));
                        }
                    }
                    if gate.flags & TRACED != 0 {
                        let value = Logic::from_bits(gate.live.next.into());
                        self.trace
                            .changes
                            .push(Change::new(self.layout.signals[id as usize], value));
                    }
                    if gate.flags & WATCHED != 0 {
                        self.watched.push(id);
                    }
                }
            }
            self.work.set_len(end.offset_from_unsigned(work));
        }
        self.tally.work += entries;
        self.tally.events += events;
    }

    /// A gate whose output will differ from its pending one differs after the last of its pins has
    /// changed, so none is missed; the few that differ only on the way are dropped later.
    ///
    /// # Safety
    /// `PATHS` is [`Self::has_paths`].
    #[inline(always)]
    pub unsafe fn spread<const PATHS: bool>(&mut self, now: Tick) {
        let touches = self.touches.as_mut_ptr();
        self.candidates.reserve(self.work.len());
        let (gates, tables) = (self.layout.gates.as_mut_ptr(), self.layout.tables.as_ptr());
        let (candidates, mut count) = (self.candidates.as_mut_ptr(), self.candidates.len());
        // SAFETY: an entry names a gate and one of its pins, whose every value the tables cover.
        // There is room for a candidate for each entry.
        unsafe {
            for &entry in &self.work {
                let live = &mut (*gates.add(entry as usize >> 6)).live;
                live.index ^= PIN_FLIPS[entry as usize & 63];
                if PATHS {
                    (*touches.add(entry as usize >> 6)).note(entry >> 2 & 15, now);
                }
                let differs = *tables.add(live.index as usize) != live.next;
                candidates.add(count).write(entry >> 6);
                count += usize::from(differs);
            }
            self.candidates.set_len(count);
        }
        self.work.clear();
    }

    /// Evaluates the zero-delay candidates, and moves the others to `delayed`.
    ///
    /// # Safety
    /// The candidates are gates of the layout.
    #[inline(always)]
    pub unsafe fn schedule_levels(&mut self, levels: &mut Lists, delayed: &mut Vec<u32>) {
        let (gates, tables, mut levels) =
            (self.layout.gates.as_mut_ptr(), self.layout.tables.as_ptr(), levels.filler());
        for &id in &self.candidates {
            // SAFETY: it is a gate, and the tables cover its pins.
            let (gate, output) = unsafe { look_up(gates, tables, id) };
            if gate.kind != Kind::Level {
                delayed.push(id);
                continue;
            }
            let was_pending = gate.live.flip != 0;
            gate.live.flip ^= output ^ gate.live.next;
            gate.live.next = output;
            if !was_pending && gate.live.flip != 0 {
                levels.push(gate.number(), id);
            }
        }
        self.candidates.clear();
    }

    /// Evaluates the candidates, none of which has a level. Those that need more than a table and
    /// the wheel are added to `unusual`, some of them more than once.
    ///
    /// # Safety
    /// The candidates are gates of the layout.
    #[inline(always)]
    pub unsafe fn schedule_delays<const PATHS: bool, W: Slots>(
        &mut self,
        wheel: &mut W,
        (now, is_first): (Tick, bool),
        unusual: &mut Vec<u32>,
    ) {
        // Every net counts as having changed at tick 0.
        let knows_touches = PATHS && is_first && now != 0;
        let (gates, tables, mut add) =
            (self.layout.gates.as_mut_ptr(), self.layout.tables.as_ptr(), wheel.adder());
        for &id in &self.candidates {
            // SAFETY: it is a gate, and the tables cover its pins.
            let (gate, output) = unsafe { look_up(gates, tables, id) };
            let delay = if gate.kind as u8 | output >> 1 == Kind::Timed as u8 {
                gate.detail[usize::from(output & 1)]
            } else {
                let delay = if knows_touches && gate.kind == Kind::Paths {
                    let (taps, source) = (Pins(gate.live.index), self.touches[id as usize].pin());
                    let transition = (gate.live.next ^ gate.live.flip) << 2 | output;
                    self.layout.paths.after_one(gate.number(), taps, source, transition)
                } else {
                    0
                };
                if delay == 0
                    && (gate.kind != Kind::Paths || output != gate.live.next ^ gate.live.flip)
                {
                    cold_path();
                    unusual.push(id);
                    continue;
                }
                delay
            };
            let news = output ^ gate.live.next;
            (gate.live.next, gate.live.flip) = (output, gate.live.flip ^ news);
            if news == 0 || gate.live.flip == 0 {
                cold_path();
                continue;
            }
            gate.live.slot = add(now + Tick::from(delay), id);
            if W::IS_SPARSE {
                // Its readers are needed when it falls due, and a tick alone has too few misses to overlap.
                if gate.flags & LONG_FAN == 0 {
                    gate.fan
                        .iter()
                        .for_each(|&entry| prefetch(gates.wrapping_add(entry as usize >> 6)));
                } else {
                    prefetch(self.layout.long_fans.as_ptr().wrapping_add(gate.fan[0] as usize));
                }
            }
        }
        self.candidates.clear();
    }
}

/// # Safety
/// `id` is a gate of the layout that the pointers come from, and nothing else refers to it.
#[inline(always)]
unsafe fn look_up<'a>(gates: *mut Gate, tables: *const u8, id: u32) -> (&'a mut Gate, u8) {
    // SAFETY: the caller's promise; the tables cover the gate's pins.
    unsafe {
        let gate = &mut *gates.add(id as usize);
        let output = *tables.add(gate.live.index as usize);
        (gate, output)
    }
}
