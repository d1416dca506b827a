//! The preprocessed text of a module or primitive, and the way back to the files that it came from.

use std::ops::Range;
use std::sync::Arc;

use crate::netlist::Precision;
use crate::read::verilog::diagnostic::Diagnostic;
use crate::read::verilog::value::Word;
use crate::source::Span;

const UNITS: [&str; 6] = ["fs", "ps", "ns", "us", "ms", "s"];

/// A stretch of a [`Text`]: an identifier, or the characters of a literal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Name {
    pub at: u32,
    pub length: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timescale {
    pub unit: Precision,
    pub precision: Precision,
}

impl Timescale {
    /// Of modules that no `timescale` directive covers.
    pub const DEFAULT: Self =
        Self { unit: Precision::NANOSECOND, precision: Precision::NANOSECOND };

    /// The delay of a procedural statement in units of the precision, unless that overflows. An
    /// unknown delay is zero.
    #[inline]
    pub fn precision_count(self, delay: Word, real: bool) -> Option<u64> {
        let scale = self.unit.femtoseconds() / self.precision.femtoseconds();
        match delay {
            Word { unknown: 1.., .. } => Some(0),
            Word { value, .. } if real => {
                let count = (f64::from_bits(value) * scale as f64).round();
                (0.0..u64::MAX as f64).contains(&count).then_some(count as u64)
            }
            Word { value, .. } => value.checked_mul(scale),
        }
    }

    /// The power of ten, in femtoseconds, of `s`, `ms` and so on.
    pub fn power_of(unit: &str) -> Option<u8> {
        UNITS.iter().position(|&known| known == unit).map(|index| 3 * index as u8)
    }

    /// As `100ps`.
    pub fn spell(length: Precision) -> String {
        format!("{}{}", 10u32.pow(u32::from(length.0 % 3)), UNITS[usize::from(length.0 / 3)])
    }

    /// Reads the like of `1ns / 10ps`.
    pub fn parse(text: &str) -> Option<Self> {
        let length = |text: &str| {
            let after_one = text.trim().strip_prefix('1')?;
            let unit = after_one.trim_start_matches('0');
            let zeros =
                u8::try_from(after_one.len() - unit.len()).ok().filter(|&zeros| zeros < 3)?;
            Some(Precision(Self::power_of(unit.trim_start())? + zeros))
        };
        let (unit, precision) = text.split_once('/')?;
        let (unit, precision) = (length(unit)?, length(precision)?);
        (precision <= unit).then_some(Self { unit, precision })
    }
}

/// Where a buffer's characters were written.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    pub span: Span,
    /// They came from a macro, and all have the place of its use.
    pub expanded: bool,
}

impl Origin {
    pub fn advanced(self, distance: usize) -> Self {
        let offset = self.span.offset + if self.expanded { 0 } else { distance as u32 };
        Self { span: Span { offset, ..self.span }, ..self }
    }
}

#[derive(Debug, Default)]
pub struct Text {
    /// The file itself, for as long as the text is one stretch of it.
    buffer: Arc<String>,
    range: Range<usize>,
    /// The origin of the text from each offset on.
    origins: Vec<(u32, Origin)>,
}

impl Text {
    /// Appends part of a buffer whose first character is from `origin`.
    pub fn push(&mut self, buffer: &Arc<String>, range: Range<usize>, origin: Origin) {
        self.origins.push((self.range.len() as u32, origin.advanced(range.start)));
        match self.origins.len() {
            1 => return (self.buffer, self.range) = (buffer.clone(), range),
            2 => self.buffer = Arc::new(self.as_str().to_owned()),
            _ => {}
        }
        Arc::make_mut(&mut self.buffer).push_str(&buffer[range]);
        self.range = 0..self.buffer.len();
    }

    #[inline]
    pub fn as_str(&self) -> &str {
        &self.buffer[self.range.clone()]
    }

    #[inline]
    pub fn bytes(&self, name: Name) -> &[u8] {
        &self.buffer.as_bytes()[self.range.start + name.at as usize..][..name.length as usize]
    }

    #[inline]
    pub fn name(&self, name: Name) -> &str {
        let start = self.range.start + name.at as usize;
        &self.buffer[start..start + name.length as usize]
    }

    pub fn span(&self, at: u32) -> Span {
        let (start, origin) = self.origins[self.origins.partition_point(|entry| entry.0 <= at) - 1];
        origin.advanced((at - start) as usize).span
    }

    pub fn fault(&self, at: u32, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(self.span(at), message)
    }
}
