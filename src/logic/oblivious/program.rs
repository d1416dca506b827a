//! A circuit as a list of batches, each of up to 64 gates that do not read one another.
//!
//! The lanes are, in order: constants; inputs; state elements; the gates, level by level; and taps.
//! A *tap* repeats a net, so that nets which are wanted together, such as the data pins of 64
//! flip-flops, end up in one word. Inputs and state elements are the *sources*.

use std::ops::Range;

use super::planes::{BLOCK_LANES, Lane, Planes, WORD_LANES, Word};
use crate::logic::Circuit;
use crate::logic::packing::pack_tables;
use crate::netlist::flat::{Function, NetId, Netlist};
use crate::netlist::table::{Table, TableId};
use crate::netlist::{Logic, Pins};

/// A set of groups of source words. A batch is skipped unless a group of its cone has changed, and
/// needs only two states unless one has an x or a z.
pub type Cone = u64;

/// The groups of the inputs that reach a clock, of other inputs, and of state elements.
const CONTROL_GROUPS: Range<usize> = 0..15;
const DATA_GROUPS: Range<usize> = 15..23;
const STATE_GROUPS: Range<usize> = 23..63;
/// Never changes and is never known: x or z from a constant, or from a gate with known pins.
pub const UNKNOWN_GROUP: Cone = 1 << 63;

/// Wider gates have batches of their own, and no kernel takes them 64 at a time.
pub const MAX_VECTOR_PINS: usize = 6;

#[derive(Clone, Copy)]
pub struct Batch {
    pub cone: Cone,
    /// Its gates fill the first lanes of this word.
    pub word: u32,
    first_entry: u32,
    pub lanes: u8,
    pub pins: u8,
    pub is_tap: bool,
}

/// Every lane that a batch reads is in an earlier word than its own, and all are below `words`.
pub struct Program {
    pub batches: Vec<Batch>,
    /// For each gate of each batch: the start of its table, and the lanes of the batch's pins.
    entries: Vec<u32>,
    pub tables: Vec<u8>,
    table_starts: Vec<u32>,
    pub words: usize,
    /// The group of each source word. They are the first words.
    pub groups: Vec<Cone>,
    pub first_state_word: usize,
    /// For each net.
    pub lanes: Vec<Lane>,
    cones: Vec<Cone>,
}

impl Program {
    /// The circuit has no loop of tables. `states` are its state elements, word by word, and
    /// `controls` the nets at their clock pins.
    pub fn new(circuit: &Circuit, states: &[Vec<NetId>], controls: &[NetId]) -> Self {
        let netlist = &circuit.netlist;
        let (tables, table_starts) = pack_tables(netlist);
        let mut program = Self {
            batches: Vec::new(),
            entries: Vec::new(),
            tables,
            table_starts,
            words: 1,
            groups: vec![0],
            first_state_word: 0,
            lanes: vec![Lane::PADDING; netlist.gates.len()],
            cones: vec![0; netlist.gates.len()],
        };
        program.tables.extend(Logic::ALL.map(|value| value as u8));
        program.place_sources(netlist, states, controls);
        program.place_gates(circuit);
        program
    }

    fn place_sources(&mut self, netlist: &Netlist, states: &[Vec<NetId>], controls: &[NetId]) {
        let mut is_control = vec![false; netlist.gates.len()];
        controls.iter().for_each(|net| is_control[net.index()] = true);
        let (mut control_inputs, mut data_inputs) = (Vec::new(), Vec::new());
        for net in netlist.nets().rev() {
            match netlist.gate(net).function {
                Function::Table(_) if is_control[net.index()] => {
                    netlist.pins(net).iter().for_each(|pin| is_control[pin.index()] = true);
                }
                Function::Constant(value) => {
                    self.lanes[net.index()] = Lane(1 + value as u32);
                    self.cones[net.index()] = if value.is_known() { 0 } else { UNKNOWN_GROUP };
                }
                _ => {}
            }
        }
        for net in netlist.nets() {
            if matches!(netlist.gate(net).function, Function::Input | Function::Behaviour) {
                if is_control[net.index()] { &mut control_inputs } else { &mut data_inputs }
                    .push(net);
            }
        }
        // A clock has a word to itself if it can, so that its edge wakes only its own tree.
        let per_word = control_inputs.len().div_ceil(CONTROL_GROUPS.len()).clamp(1, WORD_LANES);
        self.place_words(control_inputs.chunks(per_word), CONTROL_GROUPS);
        self.place_words(data_inputs.chunks(WORD_LANES), DATA_GROUPS);
        self.first_state_word = self.words;
        self.place_words(states.iter().map(Vec::as_slice), STATE_GROUPS);
    }

    fn place_words<'a>(
        &mut self,
        words: impl ExactSizeIterator<Item = &'a [NetId]>,
        groups: Range<usize>,
    ) {
        let count = words.len();
        for (index, nets) in words.enumerate() {
            let group = 1 << (groups.start + index * groups.len() / count);
            for (bit, net) in nets.iter().enumerate() {
                self.lanes[net.index()] = Lane::new(self.words * WORD_LANES + bit);
                self.cones[net.index()] = group;
            }
            self.groups.push(group);
            self.words += 1;
        }
    }

    fn place_gates(&mut self, circuit: &Circuit) {
        let netlist = &circuit.netlist;
        let own_cones: Vec<Cone> = (0..netlist.tables.count())
            .map(|table| makes_unknowns(&netlist.tables[TableId::new(table)]))
            .map(|makes_unknowns| if makes_unknowns { UNKNOWN_GROUP } else { 0 })
            .collect();
        let mut gates = Vec::new();
        for net in netlist.nets() {
            let Function::Table(table) = netlist.gate(net).function else { continue };
            let pins = netlist.pins(net);
            let cone = self.cone_of(pins);
            self.cones[net.index()] = cone | own_cones[table.index()];
            // Gates that the same changes wake, and then those of one width, share batches. Equal
            // ones stay in the order of signal flow, and so read few blocks.
            let is_woken_by =
                |groups: Range<usize>| cone >> groups.start << (64 - groups.len()) != 0;
            let kind = match (is_woken_by(DATA_GROUPS), is_woken_by(CONTROL_GROUPS)) {
                _ if pins.len() > MAX_VECTOR_PINS => (3, pins.len()),
                (false, false) => (0, pins.len()),
                (true, _) => (1, Pins::MAX - pins.len()),
                (false, true) => (2, pins.len()),
            };
            gates.push((circuit.facts[net.index()].level, kind.0 as u8, kind.1 as u8, net, table));
        }
        gates.sort_unstable();
        for level in gates.chunk_by(|a, b| (a.0, a.1 == 3) == (b.0, b.1 == 3)) {
            if level.len() > WORD_LANES {
                self.start_block();
            }
            for gates in level.chunks(WORD_LANES) {
                let rows: Vec<_> = (gates.iter())
                    .map(|&(.., net, table)| (self.table_starts[table.index()], netlist.pins(net)))
                    .collect();
                let cone = gates.iter().fold(0, |cone, gate| cone | self.cones[gate.3.index()]);
                for (bit, gate) in gates.iter().enumerate() {
                    self.lanes[gate.3.index()] = Lane::new(self.words * WORD_LANES + bit);
                }
                self.add_batch(&rows, cone, false);
            }
        }
        self.start_block();
    }

    /// A load of a block waits for any store to it, so batches should not read the one they fill.
    fn start_block(&mut self) {
        self.words = self.words.next_multiple_of(BLOCK_LANES / WORD_LANES);
    }

    fn add_batch(&mut self, rows: &[(u32, &[NetId])], cone: Cone, is_tap: bool) {
        let pins = rows.iter().map(|(_, pins)| pins.len()).max().unwrap_or(0).max(1);
        self.batches.push(Batch {
            cone,
            word: self.words as u32,
            first_entry: u32::try_from(self.entries.len()).expect("gates and pins are limited"),
            lanes: rows.len() as u8,
            pins: pins as u8,
            is_tap,
        });
        for (table, nets) in rows {
            let lane =
                |pin| nets.get(pin).map_or(Lane::PADDING, |net: &NetId| self.lanes[net.index()]);
            self.entries.push(*table);
            self.entries.extend((0..pins).map(|pin| lane(pin).0));
        }
        self.words += 1;
    }

    /// Repeats nets in consecutive lanes, and returns the words.
    pub fn add_taps(&mut self, nets: &[NetId]) -> Range<usize> {
        let (first, identity) = (self.words, (self.tables.len() - Logic::ALL.len()) as u32);
        for nets in nets.chunks(WORD_LANES) {
            let rows: Vec<_> =
                nets.iter().map(|net| (identity, std::slice::from_ref(net))).collect();
            self.add_batch(&rows, self.cone_of(nets), true);
        }
        first..self.words
    }

    pub fn cone_of(&self, nets: &[NetId]) -> Cone {
        nets.iter().fold(0, |cone, net| cone | self.cones[net.index()])
    }

    /// The gates of a batch: for each, the start of its table and then its pins' lanes.
    #[inline]
    pub fn entries(&self, batch: &Batch) -> &[u32] {
        let length = usize::from(batch.lanes) * (1 + usize::from(batch.pins));
        &self.entries[batch.first_entry as usize..][..length]
    }

    /// Evaluates one gate by its four-state table.
    #[inline]
    pub fn evaluate(&self, batch: &Batch, bit: u32, planes: &Planes) -> Logic {
        let stride = 1 + usize::from(batch.pins);
        let entry = &self.entries(batch)[bit as usize * stride..][..stride];
        let pins = entry[1..]
            .iter()
            .rev()
            .fold(0, |pins, &lane| pins << 2 | planes.get(Lane(lane)) as u32);
        Logic::from_bits(self.tables[(entry[0] + pins) as usize].into())
    }

    /// Planes in which the nets have these values, and the taps repeat them.
    pub fn planes(&self, value: impl Fn(NetId) -> Logic) -> Planes {
        let mut planes = Planes::new(self.words);
        for (net, &lane) in self.lanes.iter().enumerate() {
            planes.set(lane, value(NetId::new(net)));
        }
        for batch in self.batches.iter().filter(|batch| batch.is_tap) {
            let mut word = Word::default();
            (0..batch.lanes.into())
                .for_each(|bit| word.set(bit, self.evaluate(batch, bit, &planes)));
            planes.replace(batch.word as usize, word);
        }
        planes
    }
}

fn makes_unknowns(table: &Table) -> bool {
    (0..1u32 << table.inputs()).any(|levels| {
        let pins = (0..table.inputs()).map(|pin| Logic::from(levels >> pin & 1 == 1));
        !table.output(pins.collect()).is_known()
    })
}
