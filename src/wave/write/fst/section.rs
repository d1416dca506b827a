//! One section of an FST file: first values, each track's changes, where those are, and the ticks.

use std::hash::Hash;
use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::bytes::{BlockKind, block_start, push_signed_varint, push_varint, push_words};
use super::header::Track;
use crate::kernel::Tick;
use crate::logic::{Edge, RankedBatch, Signal};
use crate::netlist::Logic;
use crate::netlist::design::VariableKind;
use crate::wave::write::layout::real_of;

/// It says that the tracks are packed with LZ4.
const PACKING: u8 = b'4';
const MIN_PACKED_BYTES: usize = 32;

/// The changes of a batch at some of its ticks.
pub struct Piece {
    pub batch: Arc<RankedBatch>,
    pub ticks: Range<usize>,
}

impl Piece {
    #[inline]
    fn edges(&self, signal: Signal) -> &[Edge] {
        let all = self.batch.edges(signal);
        if self.ticks.len() == self.batch.ticks.len() {
            return all;
        }
        let [start, end] = [self.ticks.start, self.ticks.end]
            .map(|tick| all.partition_point(|it| it.tick() < tick));
        &all[start..end]
    }
}

pub struct Section {
    /// The last tick before it, and each signal's value then.
    start: Tick,
    pub values: Vec<Logic>,
    pub pieces: Vec<Piece>,
    /// The ticks at which the change of an event's signals is no trigger.
    pub untriggered: Vec<Tick>,
}

/// What a section has of a track.
enum Chain {
    Empty,
    Own(Vec<u8>),
    /// The same as an earlier track, as the clock pins of a bank of flip-flops have.
    Like(usize),
}

impl Section {
    pub fn first(values: Vec<Logic>) -> Self {
        Self { start: 0, values, pieces: Vec::new(), untriggered: Vec::new() }
    }

    /// It must have a tick. Afterwards it is the next section.
    pub fn write(&mut self, tracks: &[Track], file: &mut impl Write) -> io::Result<()> {
        let ticks = self.pieces.iter().flat_map(|piece| &piece.batch.ticks[piece.ticks.clone()]);
        let ticks: Vec<Tick> = ticks.copied().collect();
        let end = ticks.last().copied().unwrap_or(self.start);
        let (times, (chains, unpacked)) =
            rayon::join(|| time_table(&ticks), || self.chains(tracks, &ticks));

        let (mut body, mut first) = (Vec::new(), Vec::new());
        for track in tracks {
            match track.kind {
                VariableKind::Real => {
                    first.extend(real_of(&self.symbols(track).collect::<Vec<_>>()).to_le_bytes())
                }
                VariableKind::Event => first.push(b'x'),
                _ => first.extend(self.symbols(track)),
            }
        }
        push_words(&mut body, &[self.start, end, unpacked]);
        for number in [first.len(), first.len(), tracks.len()] {
            push_varint(&mut body, number as u64);
        }
        body.extend(first);
        push_varint(&mut body, tracks.len() as u64);
        body.push(PACKING);
        let places = push_chains(&mut body, &chains);
        body.extend_from_slice(&places);
        push_words(&mut body, &[places.len() as u64]);
        body.extend(times?);
        file.write_all(&block_start(BlockKind::Section, body.len()))?;
        file.write_all(&body)?;

        for piece in self.pieces.drain(..) {
            for (signal, value) in (0..).map(Signal).zip(&mut self.values) {
                *value = piece.edges(signal).last().map_or(*value, |edge| edge.value());
            }
        }
        self.untriggered.clear();
        self.start = end;
        Ok(())
    }

    fn symbols(&self, track: &Track) -> impl Iterator<Item = u8> {
        track.signals.iter().map(|signal| self.values[signal.index()].symbol())
    }

    /// With the bytes that a reader needs to unpack them all.
    fn chains(&self, tracks: &[Track], ticks: &[Tick]) -> (Vec<Chain>, u64) {
        // Signals that share their edges in every piece need be encoded only once.
        let places = |(index, track): (usize, &Track)| match track.signals[..] {
            [signal] if track.kind.is_logic() => {
                let edges = self.pieces.iter().map(|piece| piece.edges(signal));
                Ok(edges
                    .map(|it| it.first().map(|first| std::ptr::from_ref(first).addr()))
                    .collect::<SmallVec<[_; 4]>>())
            }
            _ => Err(index),
        };
        let twins = first_equals(tracks.iter().enumerate().map(places));
        let encode = |(index, track): (usize, &Track)| match track.signals[..] {
            _ if twins[index] != index => Vec::new(),
            [signal] if track.kind.is_logic() => self.encode_bit(signal),
            _ => self.encode_bus(track, ticks),
        };
        let encoded: Vec<Vec<u8>> = tracks.par_iter().enumerate().map(encode).collect();
        let equals = first_equals(encoded.iter());
        let chain = |(index, &twin): (usize, &usize)| match equals[twin] {
            _ if encoded[twin].is_empty() => Chain::Empty,
            first if first != index => Chain::Like(first),
            _ => Chain::Own(pack(&encoded[index])),
        };
        let unpacked = twins.iter().map(|&twin| encoded[twin].len() as u64).sum();
        (twins.par_iter().enumerate().map(chain).collect(), unpacked)
    }

    /// Visits a signal's changes, each with its place in the section's table of ticks.
    #[inline]
    fn for_changes(&self, signal: Signal, mut visit: impl FnMut(usize, Logic)) {
        let mut first = 0;
        for piece in &self.pieces {
            piece
                .edges(signal)
                .iter()
                .for_each(|it| visit(first + it.tick() - piece.ticks.start, it.value()));
            first += piece.ticks.len();
        }
    }

    fn encode_bit(&self, signal: Signal) -> Vec<u8> {
        let count: usize = self.pieces.iter().map(|piece| piece.edges(signal).len()).sum();
        let (mut bytes, mut before) = (Vec::with_capacity(3 * count), 0);
        self.for_changes(signal, |place, value| {
            push_bit(&mut bytes, place - std::mem::replace(&mut before, place), value)
        });
        bytes
    }

    fn encode_bus(&self, track: &Track, ticks: &[Tick]) -> Vec<u8> {
        let mut changes = Vec::new();
        for (bit, &signal) in (0u32..).zip(&track.signals) {
            self.for_changes(signal, |place, value| changes.push((place as u32, bit, value)));
        }
        changes.sort_by_key(|change| change.0);
        let (mut bytes, mut before, mut symbols) =
            (Vec::new(), 0, self.symbols(track).collect::<Vec<_>>());
        for together in changes.chunk_by(|a, b| a.0 == b.0) {
            let place = together[0].0 as usize;
            together.iter().for_each(|&(_, bit, value)| symbols[bit as usize] = value.symbol());
            let steps = (place - before) as u64;
            match track.kind {
                VariableKind::Event if self.untriggered.binary_search(&ticks[place]).is_ok() => {
                    continue;
                }
                VariableKind::Event => push_bit(&mut bytes, place - before, Logic::One),
                VariableKind::Real => {
                    push_varint(&mut bytes, steps << 1 | 1);
                    bytes.extend(real_of(&symbols).to_le_bytes());
                }
                _ if symbols.iter().fold(0, |all, symbol| all | symbol) <= b'1' => {
                    push_varint(&mut bytes, steps << 1);
                    let byte = |bits: &[u8]| {
                        (bits.iter().zip(0..)).map(|(bit, at)| bit << 7 >> at).sum::<u8>()
                    };
                    bytes.extend(symbols.chunks(8).map(byte));
                }
                _ => {
                    push_varint(&mut bytes, steps << 1 | 1);
                    bytes.extend_from_slice(&symbols);
                }
            }
            before = place;
        }
        bytes
    }
}

/// For each item, the index of the first that is equal to it.
fn first_equals<T: Eq + Hash>(items: impl ExactSizeIterator<Item = T>) -> Vec<usize> {
    let mut firsts = FxHashMap::with_capacity_and_hasher(items.len(), FxBuildHasher);
    items.enumerate().map(|(index, item)| *firsts.entry(item).or_insert(index)).collect()
}

/// `steps` counts the entries of the table of ticks since the track's last change.
#[inline]
fn push_bit(bytes: &mut Vec<u8>, steps: usize, value: Logic) {
    let (steps, low_bit) = (steps as u64, value as u64 & 1);
    push_varint(
        bytes,
        if value.is_known() { steps << 2 | low_bit << 1 } else { steps << 4 | low_bit << 1 | 1 },
    );
}

/// A chain starts with its unpacked length, or with 0 if it is not packed.
fn pack(bytes: &[u8]) -> Vec<u8> {
    let packed = (bytes.len() >= MIN_PACKED_BYTES).then(|| lz4_flex::compress(bytes));
    let packed = packed.filter(|packed| packed.len() < bytes.len());
    let mut chain = Vec::new();
    push_varint(&mut chain, if packed.is_some() { bytes.len() as u64 } else { 0 });
    chain.extend_from_slice(packed.as_deref().unwrap_or(bytes));
    chain
}

/// Returns the table of where they are, which counts from the last byte before them.
fn push_chains(body: &mut Vec<u8>, chains: &[Chain]) -> Vec<u8> {
    let (mut places, mut distance) = (Vec::new(), 1);
    for run in chains.chunk_by(|a, b| matches!((a, b), (Chain::Empty, Chain::Empty))) {
        match &run[0] {
            Chain::Empty => push_varint(&mut places, (run.len() as u64) << 1),
            Chain::Like(track) => push_signed_varint(&mut places, -(*track as i64 + 1) << 1 | 1),
            Chain::Own(bytes) => {
                push_signed_varint(&mut places, distance << 1 | 1);
                body.extend_from_slice(bytes);
                distance = bytes.len() as i64;
            }
        }
    }
    places
}

fn time_table(ticks: &[Tick]) -> io::Result<Vec<u8>> {
    let (mut steps, mut before) = (Vec::new(), 0);
    ticks
        .iter()
        .for_each(|&tick| push_varint(&mut steps, tick - std::mem::replace(&mut before, tick)));
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(&steps)?;
    let (len, packed) = (steps.len() as u64, encoder.finish()?);
    // Equal lengths mean that it is not packed.
    let mut table = if packed.len() < steps.len() { packed } else { steps };
    let lengths = [len, table.len() as u64, ticks.len() as u64];
    push_words(&mut table, &lengths);
    Ok(table)
}
