//! Fewer events for the same waveform: unobserved zero-delay gates are merged into their readers.
//!
//! A gate is evaluated only once its zero-delay inputs have settled, so composing four-state tables
//! is exact. Equal gates on equal inputs become one, which also turns the clock inverters inside
//! many flip-flop cells, and equal wire delays on their clock pins, into a single clock.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::order::{Settling, is_zero_delay, post_order};
use crate::netlist::flat::{Delay, Function, NetId, Netlist};
use crate::netlist::state_kind::StateKind;
use crate::netlist::table::{Table, TableId};
use crate::netlist::{Logic, Pins};

/// How far merging goes.
#[derive(Clone, Copy)]
pub struct Effort {
    max_pins: usize,
    /// A gate with more pins than this is merged only if it has one reader.
    max_copied_pins: usize,
    /// The bytes of new tables after which only those that exist are used.
    table_budget: usize,
}

impl Effort {
    /// Wider tables take longer to make than a short run saves, and miss the cache.
    pub const USUAL: Self = Self { max_pins: 5, max_copied_pins: 1, table_budget: 1 << 21 };
    /// About a quarter fewer events in a synthesised processor.
    pub const HIGH: Self = Self { max_pins: 6, max_copied_pins: 3, table_budget: 1 << 23 };
}

type PinList = SmallVec<[NetId; Pins::MAX]>;

/// An outer table with one pin fed by an inner table, and where each of their pins went.
#[derive(PartialEq, Eq, Hash)]
struct Composition {
    outer: TableId,
    inner: TableId,
    /// Four bits for each pin of the outer table, then of the inner. `FED` marks those it feeds.
    places: u64,
}
const FED: u64 = 15;

struct Merger<'a> {
    netlist: &'a mut Netlist,
    /// Gates that must stay as they are.
    is_kept: &'a [bool],
    readers: Vec<u32>,
    compositions: FxHashMap<Composition, TableId>,
    table_bytes: usize,
    effort: Effort,
}

/// Merges gates in place, and says which nets are still needed.
pub fn merge(
    netlist: &mut Netlist,
    settling: &mut Settling,
    is_kept: &[bool],
    effort: Effort,
) -> Vec<bool> {
    share_equal_gates(netlist, is_kept);
    settling.reorder(netlist);
    let readers = count_readers(netlist, &settling.order, is_kept);
    let compositions = FxHashMap::default();
    let mut merger = Merger { netlist, is_kept, readers, compositions, table_bytes: 0, effort };
    settling.order.iter().for_each(|&net| merger.absorb_inputs(net));
    for net in merger.netlist.nets() {
        // Module paths are fastest when they read the gate's own pins.
        if !matches!(merger.netlist.gate(net).delay, Delay::None | Delay::Paths(_)) {
            merger.absorb_inputs(net);
        }
    }
    let readers = count_readers(netlist, &settling.order, is_kept);
    let is_optional = |net| {
        is_zero_delay(netlist, net) || matches!(netlist.gate(net).function, Function::Constant(_))
    };
    (netlist.nets())
        .map(|net| is_kept[net.index()] || readers[net.index()] > 0 || !is_optional(net))
        .collect()
}

/// Counts only the readers that are needed themselves.
fn count_readers(netlist: &Netlist, order: &[NetId], is_kept: &[bool]) -> Vec<u32> {
    let mut readers = vec![0; netlist.gates.len()];
    for net in netlist.nets().filter(|&net| !is_zero_delay(netlist, net)) {
        netlist.reads(net).for_each(|read| readers[read.index()] += 1);
    }
    for &net in order.iter().rev() {
        if is_kept[net.index()] || readers[net.index()] > 0 {
            netlist.reads(net).for_each(|read| readers[read.index()] += 1);
        }
    }
    readers
}

fn share_equal_gates(netlist: &mut Netlist, is_kept: &[bool]) {
    let can_float: Vec<bool> = (0..netlist.tables.count())
        .map(|table| netlist.tables[TableId::new(table)].outputs().contains(&Logic::Z))
        .collect();
    let mut substitutes: Vec<NetId> = netlist.nets().collect();
    let mut first_of_kind = FxHashMap::default();
    let is_table = |net| matches!(netlist.gate(net).function, Function::Table(_));
    for net in post_order(netlist, netlist.nets(), |_, read| is_table(read), |_| {}) {
        let gate = netlist.gate(net);
        let (Function::Table(table), false) = (gate.function, is_kept[net.index()]) else {
            continue;
        };
        let substitute = |pin: &NetId| substitutes[pin.index()];
        let pins = match (netlist.pins(net), gate.delay) {
            ([pin], Delay::None) if passes_on(netlist, table, substitute(pin), &can_float) => {
                substitutes[net.index()] = substitute(pin);
                continue;
            }
            ([pin], Delay::None | Delay::Inertial(_) | Delay::Transport(_)) => [substitute(pin); 2],
            ([left, right], Delay::None) => [substitute(left), substitute(right)],
            _ => continue,
        };
        substitutes[net.index()] = *first_of_kind.entry((table, gate.delay, pins)).or_insert(net);
    }
    for net in netlist.nets() {
        if substitutes[net.index()] != net {
            // Nothing will read it, so it is dropped.
            netlist.replace(net, Function::Constant(Logic::X), Delay::None, &[]);
        }
        netlist.pins_mut(net).iter_mut().for_each(|pin| *pin = substitutes[pin.index()]);
    }
    let taps = netlist.path_sets.iter_mut().flat_map(|set| set.taps.iter_mut());
    taps.for_each(|tap| *tap = substitutes[tap.index()]);
}

/// Whether a one-input table leaves every value that `input` can have as it is.
fn passes_on(netlist: &Netlist, table: TableId, input: NetId, can_float: &[bool]) -> bool {
    let may_be_z = match netlist.gate(input).function {
        // State elements treat these differently from a gate that repeats them.
        _ if netlist.has_first_value(input) => return false,
        Function::Constant(_) | Function::Checker(_) => return false,
        Function::Table(driver) => can_float[driver.index()],
        Function::State(state_kind, _) => {
            !matches!(netlist.state_kinds[state_kind.index()], StateKind::Udp(_))
        }
        Function::Input | Function::Behaviour => true,
    };
    let values = if may_be_z { 4 } else { 3 };
    netlist.tables[table].outputs()[..values] == Logic::ALL[..values]
}

impl Merger<'_> {
    fn absorb_inputs(&mut self, net: NetId) {
        if is_zero_delay(self.netlist, net)
            && !self.is_kept[net.index()]
            && self.readers[net.index()] == 0
        {
            return;
        }
        let Function::Table(original) = self.netlist.gate(net).function else { return };
        let (mut table, mut pins) = (original, PinList::from_slice(self.netlist.pins(net)));
        let inputs = pins.clone();
        for &input in &inputs {
            if let Some(merged) = self.absorb(table, &pins, input) {
                merged.1.iter().for_each(|pin| self.readers[pin.index()] += 1);
                pins.iter().for_each(|pin| self.readers[pin.index()] -= 1);
                if self.readers[input.index()] == 0 {
                    self.netlist.pins(input).iter().for_each(|pin| self.readers[pin.index()] -= 1);
                }
                (table, pins) = merged;
            }
        }
        if pins != inputs {
            self.netlist.replace(net, Function::Table(table), self.netlist.gate(net).delay, &pins);
        }
    }

    /// The gate with `input`'s driver made part of it, if that is allowed and worthwhile.
    fn absorb(
        &mut self,
        outer: TableId,
        pins: &[NetId],
        input: NetId,
    ) -> Option<(TableId, PinList)> {
        let Function::Table(inner) = self.netlist.gate(input).function else { return None };
        let inner_pins = self.netlist.pins(input);
        let is_worthwhile =
            self.readers[input.index()] == 1 || inner_pins.len() <= self.effort.max_copied_pins;
        if !is_zero_delay(self.netlist, input)
            || self.is_kept[input.index()]
            || !is_worthwhile
            || !pins.contains(&input)
        {
            return None;
        }
        let mut merged = PinList::new();
        let mut places = 0;
        for (position, &pin) in pins.iter().chain(inner_pins).enumerate() {
            let place = match merged.iter().position(|&known| known == pin) {
                _ if pin == input => FED,
                Some(place) => place as u64,
                None => {
                    merged.push(pin);
                    merged.len() as u64 - 1
                }
            };
            if merged.len() > self.effort.max_pins || position >= 16 {
                return None;
            }
            places |= place << (4 * position);
        }
        let table = match self.compositions.entry(Composition { outer, inner, places }) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(_) if self.table_bytes > self.effort.table_budget => return None,
            Entry::Vacant(unknown) => {
                let table = compose(
                    &self.netlist.tables[outer],
                    &self.netlist.tables[inner],
                    places,
                    merged.len(),
                );
                self.table_bytes += table.outputs().len();
                *unknown.insert(self.netlist.tables.intern(table))
            }
        };
        Some((table, merged))
    }
}

fn compose(outer: &Table, inner: &Table, places: u64, inputs: usize) -> Table {
    // What a value of 1 at each merged pin, and at `FED`, adds to the rows of the two tables.
    let mut weights = [[0; 2]; 16];
    let pins =
        (0..outer.inputs()).map(|pin| (0, pin)).chain((0..inner.inputs()).map(|pin| (1, pin)));
    for (position, (table, pin)) in pins.enumerate() {
        weights[(places >> (4 * position) & 15) as usize][table] |= 1 << (2 * pin);
    }
    let mut rows = vec![[0; 2]; 1 << (2 * inputs)];
    for (pin, [in_outer, in_inner]) in weights[..inputs].iter().enumerate() {
        let (known, rest) = rows.split_at_mut(1 << (2 * pin));
        for (value, part) in (1..4).zip(rest.chunks_mut(known.len())) {
            for (row, [outer, inner]) in part.iter_mut().zip(&*known) {
                *row = [outer + value * in_outer, inner + value * in_inner];
            }
        }
    }
    Table::from_fn(inputs, |pins| {
        let [in_outer, in_inner] = rows[pins.0 as usize];
        let fed = inner.output(Pins(in_inner)) as u32;
        outer.output(Pins(in_outer + fed * weights[FED as usize][0]))
    })
}
