//! The symbol table of a scope, built for a million names.
//!
//! A look-up in so large a hash table misses the cache three times, which was a third of the time to
//! read a netlist. But tools name nets `n123` or `_0123_`, and use them nearly in order. So in a large
//! scope such a name is an index into a plain array, of which there is one for each pattern.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry::{Occupied, Vacant};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::ScopeId;
use crate::program::{RoutineId, SignalId};
use crate::read::verilog::syntax::{Name, Text};

/// A table of fewer names stays in the cache.
const MIN_FOR_ARRAYS: usize = 4096;
/// The arrays may have this many places for each name.
const PLACES_PER_NAME: usize = 8;
const VACANT: SignalId = SignalId(u32::MAX);

#[derive(Clone, Copy, Debug)]
pub enum Symbol {
    Signal(SignalId),
    Parameter(u32),
    Genvar,
    /// An index into `Unit::types`.
    Type(u32),
    /// An index into `Unit::properties`.
    Property(u32),
    /// A class or the like: where its keyword is.
    Unsupported(u32),
    Routine(RoutineId),
    Scope(ScopeId),
    /// The blocks of a generate loop.
    Scopes(u32),
}

struct Entry {
    name: Name,
    /// Kept so that the table can grow without reading the names again.
    hash: u32,
    symbol: Symbol,
}

#[derive(Default)]
pub struct Symbols {
    entries: HashTable<Entry>,
    /// The signals of each pattern, by number.
    arrays: FxHashMap<u64, Vec<SignalId>>,
    /// The names that are not written in the text.
    pub generated: Option<Box<FxHashMap<Box<[u8]>, Symbol>>>,
    places: usize,
    names: usize,
}

#[inline]
fn short_hash(name: &[u8]) -> u32 {
    let hash = FxBuildHasher.hash_one(name);
    (hash ^ hash >> 32) as u32
}

/// The table takes its buckets from the low bits and its tags from the high ones.
#[inline]
fn spread(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9e37_79b9_0000_0001)
}

/// Splits a short prefix, a number and perhaps an underscore into a pattern and the number.
/// No two names give the same pair.
#[inline]
fn split(name: &[u8]) -> Option<(u64, usize)> {
    let stem = name.strip_suffix(b"_").unwrap_or(name);
    let (prefix, digits) = stem.split_at(stem.iter().rposition(|byte| !byte.is_ascii_digit())? + 1);
    if prefix.len() > 7 || !(1..=9).contains(&digits.len()) {
        return None;
    }
    let padded_width = if digits[0] == b'0' { digits.len() } else { 0 };
    let letters = prefix.iter().fold(0, |letters, &byte| letters << 8 | u64::from(byte));
    let pattern = letters << 8 | (padded_width << 1 | (name.len() - stem.len())) as u64;
    Some((pattern, digits.iter().fold(0, |number, digit| number * 10 + usize::from(digit - b'0'))))
}

impl Symbols {
    #[inline]
    fn numbered(&self, name: &[u8]) -> Option<Symbol> {
        let (pattern, number) = (!self.arrays.is_empty()).then(|| split(name))??;
        self.arrays
            .get(&pattern)?
            .get(number)
            .filter(|&&id| id != VACANT)
            .map(|&id| Symbol::Signal(id))
    }

    #[inline]
    fn entry(&self, text: &Text, name: &[u8]) -> Option<&Entry> {
        let hash = short_hash(name);
        self.entries
            .find(spread(hash), |entry| entry.hash == hash && text.bytes(entry.name) == name)
    }

    #[inline]
    pub fn find(&self, text: &Text, name: &[u8]) -> Option<Symbol> {
        let written = self.numbered(name).or_else(|| self.entry(text, name).map(|it| it.symbol));
        written.or_else(|| self.generated.as_ref()?.get(name).copied())
    }

    /// All names but those of some signals, in no order.
    pub fn unnumbered(&self) -> impl Iterator<Item = (Name, Symbol)> {
        self.entries.iter().map(|entry| (entry.name, entry.symbol))
    }

    /// Adds a name, unless it is here: then it returns what the name already means.
    pub fn insert(&mut self, text: &Text, name: Name, symbol: Symbol) -> Option<Symbol> {
        let bytes = text.bytes(name);
        if let Some(known) = self.numbered(bytes) {
            return Some(known);
        }
        self.names += 1;
        if let Symbol::Signal(id) = symbol
            && self.names >= MIN_FOR_ARRAYS
            && let Some((pattern, number)) = split(bytes)
            && let growth =
                (number + 1).saturating_sub(self.arrays.get(&pattern).map_or(0, Vec::len))
            && self.places + growth <= PLACES_PER_NAME * self.names
            && self.entry(text, bytes).is_none()
        {
            let array = self.arrays.entry(pattern).or_default();
            array.resize(array.len() + growth, VACANT);
            (array[number], self.places) = (id, self.places + growth);
            return None;
        }
        let hash = short_hash(bytes);
        let is_it = |entry: &Entry| entry.hash == hash && text.bytes(entry.name) == bytes;
        match self.entries.entry(spread(hash), is_it, |old| spread(old.hash)) {
            Occupied(found) => return Some(found.get().symbol),
            Vacant(room) => room.insert(Entry { name, hash, symbol }),
        };
        None
    }
}

#[cfg(test)]
mod tests {
    use super::split;

    #[test]
    fn names_that_differ_split_differently() {
        let names = ["n1", "n01", "n001", "n1_", "_1_", "_1", "n_1", "n10", "n1n1", "n0", "n00"];
        let pairs: std::collections::BTreeSet<_> =
            names.iter().map(|name| split(name.as_bytes()).unwrap()).collect();
        assert_eq!(pairs.len(), names.len());
        assert!(
            ["n", "12", "n1__", "long_name1"].iter().all(|name| split(name.as_bytes()).is_none())
        );
    }
}
