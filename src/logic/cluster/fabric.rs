//! The inner loop.
//!
//! Whether a gate's output changes, and how many gates read it, are close to random, so a loop that
//! branches on them spends most of its time on mispredictions. Here an instant is a few tight
//! passes instead, each of which writes unconditionally and advances its output by a condition:
//!
//! 1. *Apply* the changes that are due, copying their fan-out to a work list.
//! 2. *Spread* the work list into the readers' pins, keeping the gates whose output may change.
//! 3. *Schedule* those gates' new outputs, by level if they have no delay, or on the wheel.
//!
//! Whatever is rarer than that is handed back to the cluster. All unchecked indexing rests on the
//! invariants of [`Layout`], and on gates entering the lists only through checked methods.

use std::hint::select_unpredictable;
use std::mem::MaybeUninit;

use super::layout::{FAN_STRIDE, Fixed, Kind, Layout, Live, MANY, NO_SLOT, PATH_STRIDE};
use super::lists::Lists;
use crate::kernel::Tick;
use crate::netlist::flat::{NetId, Netlist};
use crate::netlist::{Logic, Pins};

/// The state of the gates between two steps.
#[derive(Default)]
pub struct Signals {
    gates: Vec<Live>,
    /// When each net last changed; empty if there are no module paths.
    changed_at: Vec<Tick>,
    wheel: Lists,
    /// Gates whose `next` takes effect in the next round.
    next_round: Vec<u32>,
}

impl Signals {
    fn copy_from(&mut self, other: &Self) {
        self.gates.clone_from(&other.gates);
        self.changed_at.clone_from(&other.changed_at);
        self.wheel.copy_from(&other.wheel);
        self.next_round.clone_from(&other.next_round);
    }
}

/// Changes applied: all of them, and those of gates that are not copies.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub work: u64,
    pub events: u64,
}

pub struct Fabric {
    layout: Layout,
    signals: Signals,
    levels: Lists,
    /// Fan-out entries, each with the bits that its net flipped.
    work: Vec<u32>,
    candidates: Vec<u32>,
    /// Candidates that wait until the zero-delay logic has settled.
    settled: Vec<u32>,
    /// The watched gates that have changed, and the candidates that the cluster must evaluate.
    watched: Vec<u32>,
    unusual: Vec<u32>,
    pub tally: Tally,
}

/// Appends to a vector that has room, without branching on whether to.
struct Appender<'a> {
    vector: &'a mut Vec<u32>,
    start: *mut u32,
    length: usize,
}

impl<'a> Appender<'a> {
    #[inline(always)]
    fn new(vector: &'a mut Vec<u32>, room: usize) -> Self {
        vector.reserve(room);
        Self { start: vector.as_mut_ptr(), length: vector.len(), vector }
    }

    /// # Safety
    /// Fewer than `room` items have been kept.
    #[inline(always)]
    unsafe fn push_if(&mut self, is_wanted: bool, item: u32) {
        // SAFETY: by the caller's promise the place is within the capacity.
        unsafe { self.start.add(self.length).write(item) };
        self.length += usize::from(is_wanted);
    }
}

impl Drop for Appender<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: everything before `length` has been written.
        unsafe { self.vector.set_len(self.length) };
    }
}

/// The pass that applies changes. Each gate changes at most once in it, so the work list needs no
/// more room than the whole fan-out, nor the watched list than there are gates.
struct Applier<'a, const PATHS: bool> {
    fixed: &'a [Fixed],
    fan: &'a [u32],
    gates: &'a mut [Live],
    changed_at: &'a mut [Tick],
    now: Tick,
    work: Appender<'a>,
    watched: Appender<'a>,
    /// Work in the lower half, events in the upper.
    tally: u64,
}

impl<const PATHS: bool> Applier<'_, PATHS> {
    /// # Safety
    /// `gate` is a gate of the layout.
    #[inline(always)]
    unsafe fn apply(&mut self, gate: u32, slot: Option<u16>) {
        // SAFETY: `gates`, `fixed` and, with paths, `changed_at` have an item for each gate. The
        // fan-out is followed by a stride of padding, and the work list has as much spare room.
        unsafe {
            let live = self.gates.get_unchecked_mut(gate as usize);
            let fixed = self.fixed.get_unchecked(gate as usize);
            let is_due = slot.is_none_or(|slot| live.slot == slot);
            let flip = select_unpredictable(is_due, live.value ^ live.next, 0) & 3;
            let changes = flip != 0;
            live.value ^= flip;
            if PATHS {
                let changed_at = self.changed_at.get_unchecked_mut(gate as usize);
                *changed_at = select_unpredictable(changes, self.now, *changed_at);
            }
            self.watched.push_if(changes & fixed.is_watched, gate);
            self.tally += select_unpredictable(changes, 1 | u64::from(fixed.is_owned) << 32, 0);

            let from = self.fan.as_ptr().add(fixed.first_fan as usize);
            let to = self.work.start.add(self.work.length);
            let copy_stride = |offset: usize| {
                let entries = from.add(offset).cast::<[u32; FAN_STRIDE]>().read();
                let entries = entries.map(|entry| MaybeUninit::new(entry | u32::from(flip)));
                to.add(offset).cast::<[MaybeUninit<u32>; FAN_STRIDE]>().write(entries);
            };
            let mut count = select_unpredictable(changes, usize::from(fixed.fan_count), 0);
            copy_stride(0);
            if count > FAN_STRIDE {
                if count == usize::from(MANY) {
                    count = from.sub(1).read() as usize;
                }
                let mut offset = FAN_STRIDE;
                while offset < count {
                    copy_stride(std::hint::black_box(offset));
                    offset += FAN_STRIDE;
                }
            }
            self.work.length += count;
        }
    }
}

/// Where the changes of one pass come from.
#[derive(Clone, Copy)]
enum Due {
    /// The last round's, and those of a slot of the wheel.
    Round(Option<usize>),
    Level(usize),
}

impl Fabric {
    pub fn new(layout: Layout, netlist: &Netlist) -> Self {
        let timed_nets = if netlist.path_sets.is_empty() { 0 } else { netlist.gates.len() };
        assert!(timed_nets > 0 || layout.paths().is_empty());
        Self {
            signals: Signals {
                gates: layout.start(netlist, |_| Logic::X),
                changed_at: vec![0; timed_nets],
                wheel: layout.wheel(),
                next_round: Vec::new(),
            },
            levels: Lists::new(layout.feedback_level + 1),
            layout,
            work: Vec::new(),
            candidates: Vec::new(),
            settled: Vec::new(),
            watched: Vec::new(),
            unusual: Vec::new(),
            tally: Tally::default(),
        }
    }

    pub fn save(&self, copy: &mut Signals) {
        copy.copy_from(&self.signals);
    }

    pub fn restore(&mut self, copy: &Signals) {
        assert_eq!(copy.gates.len(), self.signals.gates.len());
        self.signals.copy_from(copy);
    }

    pub fn watch(&mut self, is_watched: impl Fn(NetId) -> bool) {
        self.layout.watch(is_watched);
    }

    pub fn is_quiet(&self) -> bool {
        self.signals.wheel.is_empty() && self.signals.next_round.is_empty()
    }

    /// Takes the values of a quiet fabric, in which `there` finds each net.
    pub fn adopt(&mut self, netlist: &Netlist, other: &Self, there: impl Fn(NetId) -> NetId) {
        self.signals.gates = self.layout.start(netlist, |net| other.value(there(net)));
        for (net, changed_at) in netlist.nets().zip(&mut self.signals.changed_at) {
            *changed_at = other.changed_at(there(net));
        }
    }

    pub fn snapshot_bytes(&self) -> usize {
        let Signals { gates, changed_at, wheel, .. } = &self.signals;
        size_of_val(&gates[..]) + size_of_val(&changed_at[..]) + wheel.bytes()
    }

    #[inline]
    pub fn fixed(&self, net: NetId) -> &Fixed {
        &self.layout.gates()[net.index()]
    }

    #[inline]
    pub fn value(&self, net: NetId) -> Logic {
        Logic::from_bits(self.signals.gates[net.index()].value.into())
    }

    /// The value that is pending, or else the present one.
    #[inline]
    pub fn next(&self, net: NetId) -> Logic {
        Logic::from_bits(self.signals.gates[net.index()].next.into())
    }

    #[inline]
    pub fn changed_at(&self, net: NetId) -> Tick {
        self.signals.changed_at[net.index()]
    }

    /// The pins of an element.
    #[inline]
    pub fn pins(&self, net: NetId) -> Pins {
        Pins(self.signals.gates[net.index()].index)
    }

    /// What a table gives for its present pins.
    #[inline]
    pub fn output(&self, net: NetId) -> Logic {
        Logic::from_bits(
            self.layout.tables()[self.signals.gates[net.index()].index as usize].into(),
        )
    }

    /// Makes `value` the pending one, due at no time yet. Any other pending change is cancelled.
    #[inline]
    pub fn set_next(&mut self, net: NetId, value: Logic) {
        let live = &mut self.signals.gates[net.index()];
        (live.next, live.slot) = (live.next & !3 | value as u8, NO_SLOT);
    }

    /// Changes a net in the next round, or in this one if its changes have yet to be applied.
    #[inline]
    pub fn drive(&mut self, net: NetId, value: Logic) {
        self.set_next(net, value);
        self.signals.next_round.push(net.0);
    }

    /// Whether a change this far ahead fits on the wheel.
    #[inline]
    pub fn reaches(&self, delay: Tick) -> bool {
        delay < self.signals.wheel.count() as Tick
    }

    #[inline]
    pub fn drive_at(&mut self, net: NetId, value: Logic, due: Tick) {
        self.set_next(net, value);
        let slot = self.slot_of(due);
        self.signals.gates[net.index()].slot = slot as u16;
        self.signals.wheel.filler(1).push_if(true, slot, net.0);
    }

    #[inline]
    fn slot_of(&self, tick: Tick) -> usize {
        tick as usize & (self.signals.wheel.count() - 1)
    }

    #[inline]
    pub fn next_round(&self) -> impl ExactSizeIterator<Item = NetId> {
        self.signals.next_round.iter().map(|&gate| NetId(gate))
    }

    /// The first tick after `now` that has an entry on the wheel, or `Tick::MAX`.
    #[inline]
    pub fn next_tick(&self, now: Tick) -> Tick {
        let distance = self.signals.wheel.distance_to_occupied(self.slot_of(now + 1));
        distance.map_or(Tick::MAX, |distance| now + 1 + distance as Tick)
    }

    /// Has a table evaluated in this round, whether or not its pins change.
    pub fn touch(&mut self, net: NetId) {
        assert!(net.index() < self.signals.gates.len());
        self.candidates.push(net.0);
    }

    /// Applies the changes of a round, with those on the wheel if it is the first of its tick.
    #[inline]
    pub fn begin_round(&mut self, now: Tick, is_first: bool) {
        self.apply(Due::Round(is_first.then(|| self.slot_of(now))), now);
    }

    /// Settles zero-delay logic for one pass. Returns whether feedback is waiting for another.
    #[inline]
    pub fn settle(&mut self, now: Tick) -> bool {
        let feedback_level = self.layout.feedback_level;
        if feedback_level == 0 {
            std::mem::swap(&mut self.candidates, &mut self.settled);
            return false;
        }
        let mut level = 0;
        loop {
            self.schedule_levels();
            let Some(distance) = self.levels.distance_to_occupied(level) else { return false };
            level += distance;
            if level == feedback_level {
                return true;
            }
            self.apply(Due::Level(level), now);
        }
    }

    pub fn begin_pass(&mut self, now: Tick) {
        self.apply(Due::Level(self.layout.feedback_level), now);
    }

    /// Gives up on a round, and returns the feedback gates that were still changing.
    pub fn abandon(&mut self) -> Vec<NetId> {
        let mut nets = Vec::new();
        self.levels.drain(self.layout.feedback_level, |gate| nets.push(NetId(gate)));
        nets.retain(|&net| self.value(net) != self.next(net));
        self.settled.clear();
        nets
    }

    #[inline]
    pub fn has_watched(&self) -> bool {
        !self.watched.is_empty()
    }

    /// Exchanges the list of watched gates that have changed for an empty one.
    #[inline]
    pub fn take_watched(&mut self, empty: &mut Vec<u32>) {
        empty.clear();
        std::mem::swap(&mut self.watched, empty);
    }

    #[inline(always)]
    fn apply(&mut self, due: Due, now: Tick) {
        if self.signals.changed_at.is_empty() {
            self.apply_with::<false>(due, now);
        } else {
            self.apply_with::<true>(due, now);
        }
        self.spread();
    }

    #[inline(always)]
    fn apply_with<const PATHS: bool>(&mut self, due: Due, now: Tick) {
        let Signals { gates, changed_at, wheel, next_round } = &mut self.signals;
        let mut applier = Applier::<PATHS> {
            fixed: self.layout.gates(),
            fan: self.layout.fan(),
            work: Appender::new(&mut self.work, self.layout.fan().len()),
            watched: Appender::new(&mut self.watched, gates.len() + 1),
            gates,
            changed_at,
            now,
            tally: 0,
        };
        // SAFETY: gates enter these lists from the fan-out, or after a checked look-up.
        unsafe {
            match due {
                Due::Round(slot) => {
                    next_round.iter().for_each(|&gate| applier.apply(gate, None));
                    next_round.clear();
                    if let Some(slot) = slot {
                        wheel.drain(slot, |gate| applier.apply(gate, Some(slot as u16)));
                    }
                }
                Due::Level(level) => self.levels.drain(level, |gate| applier.apply(gate, None)),
            }
        }
        self.tally.work += applier.tally & u64::from(u32::MAX);
        self.tally.events += applier.tally >> 32;
    }

    /// A gate whose output will differ from its pending one differs after the last of its pins has
    /// changed, so none is missed; the few that differ only on the way are dropped later.
    #[inline(always)]
    fn spread(&mut self) {
        let (gates, tables) = (&mut self.signals.gates[..], self.layout.tables());
        let mut candidates = Appender::new(&mut self.candidates, self.work.len());
        for &entry in &self.work {
            let gate = entry >> 6;
            // SAFETY: the entry names a gate and one of its pins, whose every value the tables
            // cover. There is room for a candidate for each entry.
            unsafe {
                let live = gates.get_unchecked_mut(gate as usize);
                live.index ^= (entry & 3) << (entry >> 1 & 30);
                candidates.push_if(*tables.get_unchecked(live.index as usize) != live.next, gate);
            }
        }
        self.work.clear();
    }

    #[inline(always)]
    fn schedule_levels(&mut self) {
        let (gates, fixed, tables) =
            (&mut self.signals.gates[..], self.layout.gates(), self.layout.tables());
        let mut levels = self.levels.filler(self.candidates.len());
        let mut settled = Appender::new(&mut self.settled, self.candidates.len());
        for &gate in &self.candidates {
            // SAFETY: a candidate is a gate, and there is room for each.
            unsafe {
                let (live, fixed) =
                    (gates.get_unchecked_mut(gate as usize), fixed.get_unchecked(gate as usize));
                let has_level = fixed.kind == Kind::Level;
                let output = *tables.get_unchecked(live.index as usize);
                levels.push_if(
                    has_level & (output != live.next) & (live.next == live.value),
                    fixed.number(),
                    gate,
                );
                live.next = select_unpredictable(has_level, output, live.next);
                settled.push_if(!has_level, gate);
            }
        }
        self.candidates.clear();
    }

    /// Evaluates the delayed gates whose pins have changed. Those that it leaves to the cluster,
    /// some more than once, are exchanged for the contents of `unusual`.
    #[inline(always)]
    pub fn schedule(&mut self, now: Tick, unusual: &mut Vec<u32>) {
        let Signals { gates, changed_at, wheel, .. } = &mut self.signals;
        let (gates, fixed, tables) = (&mut gates[..], self.layout.gates(), self.layout.tables());
        let last_slot = wheel.count() - 1;
        let mut wheel = wheel.filler(self.settled.len());
        self.unusual.clear();
        for &gate in &self.settled {
            // SAFETY: a candidate is a gate, and the tables cover its pins.
            let (live, fixed, output) = unsafe {
                let live = gates.get_unchecked_mut(gate as usize);
                let output = *tables.get_unchecked(live.index as usize);
                (live, fixed.get_unchecked(gate as usize), output)
            };
            let delay = if fixed.kind == Kind::Timed {
                fixed.detail[usize::from(output & 3)]
            } else {
                let is_clean = fixed.kind == Kind::Paths && output | live.value <= 1;
                let delay = if is_clean {
                    path_delay(&self.layout, fixed, changed_at, now, output)
                } else {
                    0
                };
                if delay == 0 {
                    self.unusual.push(gate);
                    continue;
                }
                delay
            };
            let (is_new, slot) =
                (output != live.next, (now as usize).wrapping_add(delay.into()) & last_slot);
            live.slot = select_unpredictable(is_new, slot as u16, live.slot);
            live.next = output;
            wheel.push_if(is_new & (output != live.value), slot, gate);
        }
        self.settled.clear();
        std::mem::swap(&mut self.unusual, unusual);
    }
}

/// The least delay among the paths whose source has just changed, or 0 if there is none.
#[inline(always)]
fn path_delay(layout: &Layout, fixed: &Fixed, changed_at: &[Tick], now: Tick, output: u8) -> u16 {
    let mut least = u16::MAX;
    for block in &layout.paths()[fixed.number()..][..usize::from(fixed.detail[2])] {
        let delays = &block.delays[usize::from(output & 1)];
        for lane in 0..PATH_STRIDE {
            // SAFETY: a source is a gate, and with paths there is a time for each.
            let has_changed =
                unsafe { *changed_at.get_unchecked(block.sources[lane] as usize) } == now;
            least = least.min(select_unpredictable(has_changed, delays[lane], u16::MAX));
        }
    }
    if least == u16::MAX { 0 } else { least }
}
