//! Module paths as the inner loop reads them.
//!
//! An output nearly always changes in the tick in which one source does, and nearly always one path
//! from that source is active. Its delay is then two look-ups. In any other case this gives up, and
//! the whole rule of [`path_delay`](crate::logic::element::path_delay) decides.

use std::num::NonZeroU16;
use std::sync::Arc;

use super::layout::{halves, whole};
use crate::kernel::Tick;
use crate::logic::Circuit;
use crate::logic::element::{Choice, PathRules, Shape};
use crate::netlist::flat::NetId;
use crate::netlist::timing::{Delays, PathSet};
use crate::netlist::{Logic, Pins};

/// Which of a path's two delays a transition takes, by `4 * from + to`: the one to 0, the one to 1,
/// or neither.
const DIRECTIONS: [u8; 16] = [2, 1, 1, 2, 0, 2, 0, 2, 0, 1, 2, 2, 2, 2, 2, 2];

/// A gate's pin that last changed, below the low bits of the tick at which it did.
#[derive(Clone, Copy, Default)]
pub struct Touch(u16);

impl Touch {
    /// In place of a pin: more than one has changed. Ticks that share their low bits give this
    /// wrongly, which costs only time.
    const SEVERAL: u16 = 15;

    #[inline(always)]
    pub fn note(&mut self, pin: u32, now: Tick) {
        let stamp = (now as u16) << 4;
        let is_again = self.0 ^ stamp <= Self::SEVERAL;
        self.0 = stamp | std::hint::select_unpredictable(is_again, Self::SEVERAL, pin as u16);
    }

    #[inline(always)]
    pub fn pin(self) -> usize {
        usize::from(self.0 & Self::SEVERAL)
    }
}

pub struct Paths {
    rules: Arc<PathRules>,
    /// For each gate a record: its [`Shape`], and then each path's delay to 0 and to 1. Its taps
    /// come just before, last first.
    records: Vec<[u16; 2]>,
}

impl Paths {
    pub fn new(circuit: &Circuit) -> Self {
        Self { rules: Arc::clone(&circuit.rules().paths), records: Vec::new() }
    }

    /// Returns the gate's record, unless its paths are too many, have pulse limits or have a delay of `longest` or
    /// more, and whether its taps are its pins.
    pub fn add(
        &mut self,
        circuit: &Circuit,
        (net, set): (NetId, &PathSet),
        longest: Tick,
    ) -> Option<(usize, bool)> {
        let (netlist, shape) = (&circuit.netlist, self.rules.shape(set.shape)?);
        let all = || set.delays.iter().map(|delays| &netlist.delays[delays.index()]);
        if set.pulses.is_some()
            || all().flat_map(|delays| delays.0.as_flattened()).any(|&delay| delay >= longest)
        {
            return None;
        }
        let taps = &set.taps[..shape.taps()];
        self.records.extend(taps.iter().rev().map(|tap| halves(tap.0)));
        let record = self.records.len();
        self.records.push(halves(shape.0));
        self.records.extend(all().map(by_direction));
        Some((record, netlist.pins(net).starts_with(taps)))
    }

    #[inline(always)]
    fn shape(&self, record: usize) -> Shape {
        Shape(whole(self.records[record]))
    }

    /// The delay when `source` is the only tap that has changed in this tick. Bits of `taps` above
    /// those of the shape do not matter.
    #[inline(always)]
    pub fn after_one(&self, record: usize, taps: Pins, source: usize, transition: u8) -> u16 {
        let direction = usize::from(DIRECTIONS[usize::from(transition & 15)]);
        match self.rules.choose(self.shape(record), taps, source) {
            Choice::Path(path) => *self.records[record + 1 + path].get(direction).unwrap_or(&0),
            Choice::None | Choice::Several => 0,
        }
    }

    /// The delay when some tap has changed in this tick. `tap` gives a net's value, and whether it has.
    #[inline]
    pub fn after_any(
        &self,
        record: usize,
        tap: impl Fn(NetId) -> (Logic, bool),
        (from, to): (Logic, Logic),
    ) -> Option<NonZeroU16> {
        let direction = usize::from(DIRECTIONS[4 * from as usize + to as usize]);
        let (mut taps, mut changed, mut least) = (Pins(0), Pins(0), u16::MAX);
        for index in 0..self.shape(record).taps() {
            let (value, has_changed) = tap(NetId(whole(self.records[record - 1 - index])));
            (taps, changed) = (taps.with(index, value), changed.with(index, has_changed.into()));
        }
        for source in changed.differences(Pins(0)) {
            match self.rules.choose(self.shape(record), taps, source) {
                Choice::Path(path) => {
                    least = least.min(*self.records[record + 1 + path].get(direction)?);
                }
                Choice::None => {}
                Choice::Several => return None,
            }
        }
        NonZeroU16::new(least).filter(|_| least != u16::MAX)
    }
}

/// The delay to 0 and to 1, or 0 if the transitions of that direction differ.
fn by_direction(delays: &Delays) -> [u16; 2] {
    [0, 1].map(|direction| {
        let mut all = (delays.0.as_flattened().iter().zip(DIRECTIONS))
            .filter_map(|(&delay, of)| (of == direction).then_some(delay));
        let first = all.next().unwrap_or(0);
        if all.all(|delay| delay == first) { first as u16 } else { 0 }
    })
}
