//! Which nets are observed, and how they make up the variables of a waveform.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::kernel::typed_index;
use crate::logic::{Change, Signal};
use crate::netlist::design::VariableKind;
use crate::netlist::flat::NetId;
use crate::netlist::hierarchy::{Hierarchy, Variable};

typed_index! {
    /// A series of values in a written file. Variables on the same nets share one.
    Track
}

#[derive(Clone)]
pub struct Layout {
    /// The net of each signal.
    pub observed: Vec<NetId>,
    /// The signal of each of `Hierarchy::bits`.
    signals: Vec<Signal>,
}

impl Layout {
    /// Observes every variable of the hierarchy.
    pub fn new(hierarchy: &Hierarchy) -> Self {
        let net_count = hierarchy.bits.iter().map(|net| net.index() + 1).max().unwrap_or(0);
        let mut signal_of = vec![None; net_count];
        let mut observed = Vec::new();
        let signal = |&net: &NetId| {
            *signal_of[net.index()].get_or_insert_with(|| {
                observed.push(net);
                Signal::new(observed.len() - 1)
            })
        };
        Self { signals: hierarchy.bits.iter().map(signal).collect(), observed }
    }

    /// Least significant first.
    pub fn signals(&self, variable: &Variable) -> &[Signal] {
        &self.signals[variable.bits.start as usize..variable.bits.end as usize]
    }
}

/// A name as one word of a waveform's header, escaped unless it is a plain identifier.
pub fn identifier(name: &str) -> String {
    let is_plain = name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "_$".contains(letter));
    if is_plain { name.to_owned() } else { format!("\\{}", without_blanks(name)) }
}

fn without_blanks(name: &str) -> String {
    name.replace(|letter: char| letter.is_whitespace() || letter.is_control(), "_")
}

/// The name of a scope is not escaped, as in Icarus Verilog, unless it would end its declaration.
pub fn one_word(name: &str) -> String {
    let word = without_blanks(name);
    if word.starts_with("$end") { format!("\\{word}") } else { word }
}

/// The real whose bits these are, most significant first. It is NaN if they are unknown.
pub fn real_of(symbols: &[u8]) -> f64 {
    let add = |bits: u64, symbol: &u8| {
        Some(bits << 1 | u64::from(b"01".binary_search(symbol).ok()? == 1))
    };
    symbols.iter().try_fold(0, add).map_or(f64::NAN, f64::from_bits)
}

/// The tracks of a waveform, and the current values of those that are buses.
pub struct Tracks {
    /// The track of each of `Hierarchy::variables`. They are numbered in order of first use.
    pub of_variable: Vec<Track>,
    /// The track that each signal has to itself, if any.
    pub of_signal: Vec<Option<Track>>,
    buses: Vec<Bus>,
    /// The symbols of all buses, each most significant first.
    symbols: Vec<u8>,
    /// For signal `s`, `places[first_place[s]..first_place[s + 1]]`.
    first_place: Vec<u32>,
    places: Vec<Place>,
    changed: Vec<u32>,
}

struct Bus {
    track: Track,
    kind: VariableKind,
    symbols: Range<usize>,
    has_changed: bool,
}

/// Where a signal appears in a bus.
#[derive(Clone, Copy)]
struct Place {
    bus: u32,
    symbol: u32,
}

impl Tracks {
    /// Every bus starts as x, and as changed.
    pub fn new(hierarchy: &Hierarchy, layout: &Layout) -> Self {
        let mut of_signal = vec![None; layout.observed.len()];
        let mut of_bus: FxHashMap<&[Signal], Track> = FxHashMap::default();
        let (mut buses, mut places, mut count) = (Vec::new(), Vec::new(), 0);
        let mut track_of = |variable: &Variable| {
            let fresh = Track(count);
            let track = match layout.signals(variable) {
                [signal] => *of_signal[signal.index()].get_or_insert(fresh),
                signals => *of_bus.entry(signals).or_insert_with(|| {
                    let (bus, start) = (buses.len() as u32, places.len());
                    let placed = signals.iter().rev().zip(start as u32..);
                    places.extend(placed.map(|(&signal, symbol)| (signal, Place { bus, symbol })));
                    let symbols = start..places.len();
                    buses.push(Bus {
                        track: fresh,
                        kind: variable.kind,
                        symbols,
                        has_changed: true,
                    });
                    fresh
                }),
            };
            count += u32::from(track == fresh);
            track
        };
        let of_variable = hierarchy.variables.iter().map(&mut track_of).collect();
        places.sort_by_key(|&(signal, _)| signal);
        let mut first_place = vec![0; of_signal.len() + 1];
        places.iter().for_each(|(signal, _)| first_place[signal.index() + 1] += 1);
        (1..first_place.len()).for_each(|signal| first_place[signal] += first_place[signal - 1]);
        Self {
            of_variable,
            of_signal,
            symbols: vec![b'x'; places.len()],
            first_place,
            places: places.into_iter().map(|(_, place)| place).collect(),
            changed: (0..buses.len() as u32).collect(),
            buses,
        }
    }

    pub fn is_in_bus(&self, signal: Signal) -> bool {
        self.first_place[signal.index()] < self.first_place[signal.index() + 1]
    }

    #[inline]
    pub fn update_buses(&mut self, change: Change) {
        let signal = change.signal().index();
        let places = self.first_place[signal] as usize..self.first_place[signal + 1] as usize;
        for place in &self.places[places] {
            self.symbols[place.symbol as usize] = change.value().symbol();
            if !std::mem::replace(&mut self.buses[place.bus as usize].has_changed, true) {
                self.changed.push(place.bus);
            }
        }
    }

    /// The buses that have changed since the last call, with their kinds and symbols.
    #[inline]
    pub fn changed_buses(&mut self) -> impl Iterator<Item = (Track, VariableKind, &[u8])> {
        self.changed.drain(..).map(|bus| {
            let bus = &mut self.buses[bus as usize];
            bus.has_changed = false;
            (bus.track, bus.kind, &self.symbols[bus.symbols.clone()])
        })
    }
}
