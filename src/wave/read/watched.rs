//! The bits of a waveform that were asked for, and their values.

use super::header::{Series, TraceBit};
use crate::logic::{Change, Signal};
use crate::netlist::Logic;

/// What a character of a value stands for. Those of VHDL's `std_logic` are included.
const VALUES: [Option<Logic>; 256] = {
    let mut values = [None; 256];
    let mut symbol = 0;
    while symbol < 256 {
        values[symbol] = match (symbol as u8).to_ascii_lowercase() {
            b'0' | b'l' => Some(Logic::Zero),
            b'1' | b'h' => Some(Logic::One),
            b'x' | b'u' | b'w' | b'-' => Some(Logic::X),
            b'z' => Some(Logic::Z),
            _ => None,
        };
        symbol += 1;
    }
    values
};

#[inline]
pub fn value_of(symbol: u8) -> Option<Logic> {
    VALUES[symbol as usize]
}

#[derive(Clone, Copy)]
struct Place {
    width: u32,
    /// The signal of the least significant bit, or `UNWATCHED`.
    first: u32,
}

const UNWATCHED: u32 = u32::MAX;

#[derive(Clone)]
pub struct Watched {
    places: Vec<Place>,
    values: Vec<Logic>,
}

impl Watched {
    pub fn new(widths: &[u32]) -> Self {
        let places = widths.iter().map(|&width| Place { width, first: UNWATCHED }).collect();
        Self { places, values: Vec::new() }
    }

    pub fn watch(&mut self, bit: TraceBit) -> Signal {
        let place = &mut self.places[bit.series.index()];
        if place.first == UNWATCHED {
            place.first = self.values.len() as u32;
            self.values.resize(self.values.len() + place.width as usize, Logic::X);
        }
        Signal(place.first + bit.offset)
    }

    pub fn signal_count(&self) -> usize {
        self.values.len()
    }

    pub fn series(&self) -> impl Iterator<Item = Series> {
        (0..self.places.len()).filter(|&at| self.places[at].first != UNWATCHED).map(Series::new)
    }

    /// Takes a value as a file spells it, most significant first, and appends the bits that change.
    /// A short value is extended as in IEEE 1364 clause 18.2.1.
    #[inline]
    pub fn set(
        &mut self,
        series: Series,
        symbols: &[u8],
        changes: &mut Vec<Change>,
    ) -> Result<(), &'static str> {
        const MALFORMED: &str = "a value may hold only 0, 1, x and z";
        let Place { width, first } = self.places[series.index()];
        if first == UNWATCHED {
            return Ok(());
        }
        let (excess, symbols) = symbols.split_at(symbols.len().saturating_sub(width as usize));
        if excess.iter().any(|&symbol| symbol != b'0') {
            return Err("this value is wider than its variable");
        }
        let leading = symbols.first().and_then(|&symbol| value_of(symbol)).ok_or(MALFORMED)?;
        let padding = if leading == Logic::One { b'0' } else { symbols[0] };
        let mut symbols = symbols.iter().rev();
        for (held, signal) in
            self.values[first as usize..][..width as usize].iter_mut().zip(first..)
        {
            let value = value_of(*symbols.next().unwrap_or(&padding)).ok_or(MALFORMED)?;
            if std::mem::replace(held, value) != value {
                changes.push(Change::new(Signal(signal), value));
            }
        }
        Ok(())
    }
}
