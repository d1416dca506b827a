//! Time as people write it: a number and a unit.

use std::fmt;
use std::str::FromStr;

use crate::kernel::Tick;
use crate::netlist::Precision;
use crate::source::{Error, Result};

/// The unit at index `n` is `1000^n` femtoseconds.
pub const UNITS: [&str; 6] = ["fs", "ps", "ns", "us", "ms", "s"];

/// A length of time, or a time since the start, in femtoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Duration(pub u128);

impl Duration {
    pub const ZERO: Self = Self(0);

    pub fn of_ticks(ticks: Tick, precision: Precision) -> Self {
        Self(u128::from(ticks) * u128::from(precision.femtoseconds()))
    }

    /// The number of whole ticks in it.
    pub fn ticks(self, precision: Precision) -> Result<Tick> {
        let ticks = Tick::try_from(self.0 / u128::from(precision.femtoseconds()));
        ticks.ok().filter(|&ticks| ticks < Tick::MAX).ok_or_else(|| {
            let (tick, last) = (Self::of_ticks(1, precision), Self::of_ticks(!1, precision));
            Error::new(format!("the time {self} is too late to count in steps of {tick}"))
                .help(format!("at this precision time ends at {last}"))
        })
    }

    pub fn femtoseconds(self) -> Result<u64> {
        self.ticks(Precision(0))
    }

    /// The coarsest precision that holds it exactly, up to a second.
    pub fn precision(self) -> Precision {
        let exact = |&power: &u8| self.0.is_multiple_of(10u128.pow(power.into()));
        Precision((0..=15).rev().find(exact).unwrap_or(0))
    }

    /// One of the unit with this name.
    pub fn unit(name: &str) -> Option<Self> {
        let name = name.to_lowercase().replace(['µ', 'μ'], "u").replace("sec", "s");
        UNITS.iter().position(|&unit| unit == name).map(|index| Self(1000u128.pow(index as u32)))
    }

    /// Reads `2.5ns`, or a bare number if there is a `default_unit`.
    pub fn parse(text: &str, default_unit: Option<Self>) -> std::result::Result<Self, String> {
        let text = text.trim();
        let number = text.trim_end_matches(char::is_alphabetic);
        let (number, unit_name) = (number.trim_end(), &text[number.len()..]);
        let malformed = || format!("`{text}` is not a time; write one like 10ns or 2.5us");
        let (digits, exponent) = decimal(number).ok_or_else(malformed)?;
        let unit = match (unit_name, default_unit) {
            ("", Some(unit)) => unit,
            ("", None) if digits == 0 => return Ok(Self::ZERO),
            ("", None) => return Err(format!("the time `{text}` needs a unit, as in {text}ns")),
            (name, _) => Self::unit(name).ok_or_else(malformed)?,
        };
        let too_long = || format!("the time `{text}` is out of range");
        let scaled = digits.checked_mul(unit.0).ok_or_else(too_long)?;
        let power = 10u128.checked_pow(exponent.unsigned_abs()).ok_or_else(too_long)?;
        match exponent {
            // The bound leaves room to add times and to multiply one by a small number.
            0.. => scaled.checked_mul(power).filter(|&time| time < 1 << 120).ok_or_else(too_long),
            _ if scaled.is_multiple_of(power) => Ok(scaled / power),
            _ => Err(format!("the time `{text}` is finer than a femtosecond")),
        }
        .map(Self)
    }

    /// Reads a time, or a frequency such as `100MHz`. Half of a period that is not exact is rounded
    /// to a picosecond, or for very fast clocks a femtosecond, so that it needs no finer tick.
    pub fn parse_period(text: &str) -> std::result::Result<Self, String> {
        let lower = text.trim().to_lowercase();
        let Some(number) = lower.strip_suffix("hz") else { return text.parse() };
        let frequency = scaled(number).filter(|&(digits, _)| digits > 0);
        let (digits, exponent) = frequency
            .ok_or_else(|| format!("`{text}` is not a frequency; write one like 100MHz"))?;
        let power = u32::try_from(15 - exponent).ok().filter(|&power| power < 36);
        let half = power.map(|power| 10u128.pow(power) / 2).filter(|&half| half >= digits);
        let half = half.ok_or_else(|| format!("the frequency `{text}` is out of range"))?;
        let step = if half.is_multiple_of(digits) || half / digits < 50_000 { 1 } else { 1000 };
        Ok(Self(2 * step * ((half + digits * step / 2) / (digits * step))))
    }
}

/// Reads a whole number such as `1000`, `1_000`, `1e6` or `2.5k`.
pub fn parse_count(text: &str) -> std::result::Result<u64, String> {
    let count =
        scaled(&text.trim().to_lowercase().replace('_', "")).and_then(|(digits, exponent)| {
            let power = 10u128.checked_pow(exponent.unsigned_abs())?;
            let count = match exponent {
                0.. => digits.checked_mul(power)?,
                _ => digits.is_multiple_of(power).then(|| digits / power)?,
            };
            count.try_into().ok()
        });
    count.ok_or_else(|| format!("`{text}` is not a count; write one like 1000 or 1e6"))
}

/// As [`decimal`], for a number in lower case that may end in k, m for mega, or g.
fn scaled(text: &str) -> Option<(u128, i32)> {
    let suffixed = [('k', 3), ('m', 6), ('g', 9)]
        .into_iter()
        .find_map(|(suffix, power)| Some((text.strip_suffix(suffix)?, power)));
    let (number, power) = suffixed.unwrap_or((text, 0));
    decimal(number.trim_end()).map(|(digits, exponent)| (digits, exponent + power))
}

/// A decimal number as digits and a power of ten.
fn decimal(text: &str) -> Option<(u128, i32)> {
    let (mantissa, exponent) = match text.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => (mantissa, exponent.parse::<i16>().ok()?),
        None => (text, 0),
    };
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = format!("{whole}{fraction}").parse().ok()?;
    Some((digits, i32::from(exponent) - i32::try_from(fraction.len()).ok()?))
}

impl FromStr for Duration {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        Self::parse(text, None)
    }
}

/// Exact, in the largest unit that leaves a whole part.
impl fmt::Display for Duration {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(index) = (0..UNITS.len()).rfind(|&index| self.0 >= 1000u128.pow(index as u32))
        else {
            return out.pad("0");
        };
        let unit = 1000u128.pow(index as u32);
        let exact = format!("{}.{:0width$}", self.0 / unit, self.0 % unit, width = 3 * index);
        out.pad(&format!("{}{}", exact.trim_end_matches('0').trim_end_matches('.'), UNITS[index]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_and_writes_times_exactly() {
        for (text, shown) in [
            ("10ns", "10ns"),
            ("2.50 US", "2.5us"),
            ("1000ps", "1ns"),
            ("1.5e-9s", "1.5ns"),
            ("100fs", "100fs"),
            ("1000001 fs", "1.000001ns"),
            ("0", "0"),
        ] {
            assert_eq!(text.parse::<Duration>().unwrap().to_string(), shown);
        }
    }

    #[test]
    fn reads_frequencies_and_counts() {
        for (text, period) in [
            ("100MHz", "10ns"),
            ("2.5 ghz", "400ps"),
            ("32.768kHz", "30.517578us"),
            ("33MHz", "30.304ns"),
            ("30GHz", "33.334ps"),
            ("1e3Hz", "1ms"),
            ("7ns", "7ns"),
        ] {
            assert_eq!(Duration::parse_period(text).unwrap().to_string(), period);
        }
        for text in ["0Hz", "MHz", "1e30Hz", "1e-30Hz", "-1MHz"] {
            assert!(Duration::parse_period(text).is_err(), "{text}");
        }
        for (text, count) in [("1e6", 1_000_000), ("2.5K", 2500), ("1_000", 1000), ("7", 7)] {
            assert_eq!(parse_count(text), Ok(count));
        }
        assert!(["1.5", "1e30", "-1", "e"].iter().all(|text| parse_count(text).is_err()));
    }

    #[test]
    fn says_why_a_time_is_refused() {
        for (text, reason) in [
            ("10", "needs a unit"),
            ("-1ns", "not a time"),
            ("ns", "not a time"),
            ("1 parsec", "not a time"),
            ("0.1fs", "finer"),
            ("1e99s", "out of range"),
        ] {
            assert!(text.parse::<Duration>().unwrap_err().contains(reason), "{text}");
        }
        let late = "20000s".parse::<Duration>().unwrap().ticks(Precision(0));
        assert!(late.unwrap_err().to_string().contains("too late"));
    }
}
