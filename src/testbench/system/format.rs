//! The formats of `$display` (IEEE 1364 clause 17.1.1). Where the standard is silent, they follow
//! Icarus Verilog.

use crate::netlist::{Logic, Precision};
use crate::program::system::VALUE_FORMATS;
use crate::program::value::{Type, Vector, unknown_digit};
use crate::testbench::code::Call;

/// Of a field, and of the digits after a point.
const MAX_WIDTH: usize = 10_000;

pub enum Item {
    Empty,
    /// A string literal: a format, unless an earlier format takes it as a value.
    Format(Vec<u8>),
    Value(Vector, Type),
    /// A value of the type `string`.
    Text(Vec<u8>),
    /// `$realtime`, which without a format shows as many digits as the precision has.
    Time(Vector),
    /// The text for a `%v`.
    Shown(String),
}

impl Item {
    pub fn into_value(self) -> Option<(Vector, Type)> {
        match self {
            Self::Empty | Self::Shown(_) => None,
            Self::Format(text) | Self::Text(text) => Some(Vector::from_text(&text))
                .map(|value| (value.clone(), Type::unsigned(value.width()))),
            Self::Time(value) => Some((value, Type::REAL)),
            Self::Value(value, ty) => Some((value, ty)),
        }
    }
}

#[derive(Clone)]
pub struct TimeFormat {
    unit: Precision,
    digits: usize,
    suffix: String,
    width: usize,
}

impl TimeFormat {
    pub fn new(precision: Precision) -> Self {
        Self { unit: precision, digits: 0, suffix: String::new(), width: 20 }
    }

    /// `unit` is a power of ten seconds.
    pub fn given(
        precision: Precision,
        unit: Option<i64>,
        digits: Option<i64>,
        suffix: String,
        width: Option<i64>,
    ) -> Self {
        let count = |given: i64| given.clamp(0, MAX_WIDTH as i64) as usize;
        let unit = unit.map_or(precision, |power| Precision((power.clamp(-15, 2) + 15) as u8));
        Self { unit, digits: digits.map_or(0, count), suffix, width: width.map_or(20, count) }
    }

    pub fn style<'s>(&'s self, call: &'s Call, radix: u8) -> Style<'s> {
        Style { radix, call, time: self }
    }

    /// A time as it is written, rounded to the format's digits, in `unit`s.
    pub fn read(&self, written: f64, unit: Precision) -> f64 {
        let digits = self.digits.min(f64::DIGITS as usize) as i32;
        let shift = i32::from(self.unit.0) - i32::from(unit.0) - digits;
        shifted((written * 10f64.powi(digits)).round(), shift)
    }

    /// A time in `unit`s.
    fn show(&self, value: &Vector, ty: Type, unit: Precision, digits: Option<usize>) -> String {
        let (shift, digits) =
            (i32::from(unit.0) - i32::from(self.unit.0), digits.unwrap_or(self.digits));
        let number = if ty.real {
            format!("{:.digits$}", shifted(value.real(), shift))
        } else if value.is_known() {
            // Moving the point keeps every digit exact.
            let fraction = (-shift).max(0) as usize;
            let zeros = if value.truth() == Logic::One { shift.max(0) as usize } else { 0 };
            let all = format!("{:0>1$}", value.decimal(false) + &"0".repeat(zeros), fraction + 1);
            let (whole, part) = all.split_at(all.len() - fraction);
            if digits == 0 { whole.to_owned() } else { format!("{whole}.{part:0<digits$.digits$}") }
        } else {
            value.decimal_or_unknown(false)
        };
        number + &self.suffix
    }
}

/// Negative powers of ten are not exact, so it divides instead.
fn shifted(real: f64, places: i32) -> f64 {
    real * 10f64.powi(places.max(0)) / 10f64.powi((-places).max(0))
}

pub struct Style<'s> {
    pub radix: u8,
    pub call: &'s Call,
    pub time: &'s TimeFormat,
}

/// What follows a `%`.
#[derive(Clone, Copy, Default)]
pub struct Field {
    left: bool,
    plus: bool,
    zeros: bool,
    /// For scanning: the value is not stored.
    pub skipped: bool,
    pub width: Option<usize>,
    digits: Option<usize>,
    /// In lower case; zero if the format ends first.
    pub letter: u8,
    upper: bool,
}

impl Field {
    /// Reads a field, and leaves `text` after it.
    pub fn parse(text: &mut &[u8]) -> Self {
        fn take(text: &mut &[u8], byte: u8) -> bool {
            text.strip_prefix(&[byte]).map(|rest| *text = rest).is_some()
        }
        fn number(text: &mut &[u8]) -> Option<usize> {
            let (digits, rest) =
                text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count());
            *text = rest;
            let value = digits
                .iter()
                .fold(0, |value, digit| (value * 10 + usize::from(digit - b'0')).min(MAX_WIDTH));
            (!digits.is_empty()).then_some(value)
        }
        let (skipped, left, plus) = (take(text, b'*'), take(text, b'-'), take(text, b'+'));
        let (zeros, width) = (text.starts_with(b"0"), number(text));
        let digits = take(text, b'.').then(|| number(text).unwrap_or(0));
        let letter = text.split_off_first().copied().unwrap_or(0);
        Self {
            left,
            plus,
            zeros,
            skipped,
            width,
            digits,
            letter: letter.to_ascii_lowercase(),
            upper: letter.is_ascii_uppercase(),
        }
    }

    fn takes_value(self) -> bool {
        VALUE_FORMATS.contains(&self.letter)
    }

    fn pad(self, text: &[u8], usual_width: usize, out: &mut Vec<u8>) {
        let room = self.width.unwrap_or(usual_width).saturating_sub(text.len());
        let is_zeroed = self.zeros && !self.left && self.letter != b's';
        let split = match text.first() {
            _ if self.left => text.len(),
            Some(b'-' | b'+') if is_zeroed => 1,
            _ => 0,
        };
        out.extend(&text[..split]);
        out.extend(std::iter::repeat_n(if is_zeroed { b'0' } else { b' ' }, room));
        out.extend(&text[split..]);
    }
}

pub fn format(items: Vec<Item>, style: &Style) -> Vec<u8> {
    let (mut out, mut items) = (Vec::new(), items.into_iter());
    while let Some(item) = items.next() {
        let format = match item {
            Item::Format(format) => format,
            Item::Empty => b" ".to_vec(),
            Item::Time(value) => {
                let digits =
                    usize::from(style.call.timescale.unit.0 - style.call.timescale.precision.0);
                format!("{:.digits$}", value.real()).into_bytes()
            }
            Item::Shown(text) => text.into_bytes(),
            Item::Value(value, Type::REAL) => shortest(value.real(), 6, true).into_bytes(),
            Item::Value(value, ty) => {
                show(
                    Field { letter: style.radix, ..Field::default() },
                    &value,
                    ty,
                    style,
                    &mut out,
                );
                continue;
            }
            // The standard asks this only of literals, and other simulators do it for any string.
            Item::Text(format) if items.len() > 0 && format.contains(&b'%') => format,
            Item::Text(text) => {
                out.extend(text);
                continue;
            }
        };
        let mut rest = &format[..];
        while let Some(percent) = rest.iter().position(|&byte| byte == b'%') {
            out.extend(&rest[..percent]);
            let written = &rest[percent..];
            rest = &written[1..];
            let field = Field::parse(&mut rest);
            match (field.letter, field.takes_value().then(|| items.next()).flatten()) {
                (_, Some(Item::Shown(text))) => field.pad(text.as_bytes(), 0, &mut out),
                (b's' | b'p', Some(Item::Text(text))) => field.pad(&text, 0, &mut out),
                (b's', Some(Item::Format(text))) if text.is_empty() => field.pad(&[], 0, &mut out),
                (letter, Some(item)) if letter != b'v' && !matches!(item, Item::Empty) => {
                    let value = item.into_value().into_iter();
                    value.for_each(|(value, ty)| show(field, &value, ty, style, &mut out));
                }
                (b'%' | 0, _) => out.push(b'%'),
                (b'm', _) => field.pad(style.call.scope.as_bytes(), 0, &mut out),
                (b'l', _) => {
                    field.pad(format!("work.{}", style.call.definition).as_bytes(), 0, &mut out)
                }
                _ => out.extend([b"<", &written[..written.len() - rest.len()], b">"].concat()),
            }
        }
        out.extend(rest);
    }
    out
}

fn show(field: Field, value: &Vector, ty: Type, style: &Style, out: &mut Vec<u8>) {
    let signed =
        |text: String| if field.plus && !text.starts_with('-') { format!("+{text}") } else { text };
    match field.letter {
        b't' => field.pad(
            style.time.show(value, ty, style.call.timescale.unit, field.digits).as_bytes(),
            style.time.width,
            out,
        ),
        b'e' | b'f' | b'g' => {
            let (real, digits) =
                (value.converted(ty, Type::REAL).real(), field.digits.unwrap_or(6));
            let text = match field.letter {
                _ if !real.is_finite() => real.to_string().to_lowercase(),
                b'e' => scientific(real, digits),
                b'f' => format!("{real:.digits$}"),
                _ => shortest(real, digits.max(1), false),
            };
            field.pad(
                signed(if field.upper { text.to_uppercase() } else { text }).as_bytes(),
                0,
                out,
            );
        }
        b'd' if ty.real && !value.real().is_finite() => {
            show(Field { letter: b'f', ..field }, value, ty, style, out)
        }
        _ if ty.real => {
            let (whole, field) =
                (Type::signed(64), Field { width: field.width.or(Some(0)), ..field });
            show(field, &value.converted(ty, whole), whole, style, out);
        }
        b'p' => show(Field { letter: b'd', width: Some(0), ..field }, value, ty, style, out),
        b'd' => {
            let digits = (f64::from(ty.width - u32::from(ty.signed)) * std::f64::consts::LOG10_2)
                .ceil() as usize;
            field.pad(
                signed(value.decimal_or_unknown(ty.signed)).as_bytes(),
                digits + usize::from(ty.signed),
                out,
            );
        }
        b'u' | b'z' => out.extend(raw_bytes(value, field.letter == b'z')),
        b'c' => field.pad(&[value.words()[0].ones() as u8], 0, out),
        b's' => {
            let used = value.bytes().skip_while(|&byte| byte == 0);
            let text: Vec<u8> = used.map(|byte| if byte == 0 { b' ' } else { byte }).collect();
            field.pad(&text, ty.width.div_ceil(8) as usize, out);
        }
        letter => {
            let all = digits(
                value,
                if letter == b'b' {
                    1
                } else if letter == b'o' {
                    3
                } else {
                    4
                },
            );
            let zeros = all[..all.len() - 1].iter().take_while(|&&digit| digit == b'0').count();
            field.pad(
                &all[if field.zeros && (field.left || field.width == Some(0)) {
                    zeros
                } else {
                    0
                }..],
                0,
                out,
            );
        }
    }
}

/// Words of 32 bits, least significant byte first. With four states, each is the `aval` and `bval`
/// of clause 27.14, and otherwise x and z are 0.
fn raw_bytes(value: &Vector, has_four_states: bool) -> impl Iterator<Item = u8> {
    (0..value.width()).step_by(32).flat_map(move |from| {
        let word = value.window(from.into(), 32, Logic::Zero).words()[0];
        let (bits, count) = match has_four_states {
            true => (word.unknown << 32 | word.value ^ word.unknown, 8),
            false => (word.ones(), 4),
        };
        bits.to_le_bytes().into_iter().take(count)
    })
}

/// Digits of `step` bits each, most significant first.
pub fn digits(value: &Vector, step: u32) -> Vec<u8> {
    let digit = |from: u32| {
        let bits = || (from..value.width().min(from + step)).rev().map(|bit| value.bit(bit));
        unknown_digit(bits()).unwrap_or_else(|| {
            b"0123456789abcdef"[bits().fold(0, |sum, bit| sum * 2 + bit as usize)]
        })
    };
    (0..value.width().div_ceil(step)).rev().map(|index| digit(index * step)).collect()
}

/// The digits of C's `%e`, and the exponent.
fn mantissa(real: f64, digits: usize) -> (String, i32) {
    let text = format!("{real:.digits$e}");
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    (mantissa.to_owned(), exponent.parse().unwrap_or(0))
}

fn scientific(real: f64, digits: usize) -> String {
    let (mantissa, exponent) = mantissa(real, digits);
    format!("{mantissa}e{exponent:+03}")
}

/// C's `%g`, or `%#g` if it keeps trailing zeros.
fn shortest(real: f64, significant: usize, keeps_zeros: bool) -> String {
    let (mantissa, exponent) = mantissa(real, significant - 1);
    let (number, suffix) = match significant as i32 - 1 - exponent {
        _ if !real.is_finite() => return real.to_string().to_lowercase(),
        digits if digits >= 0 && exponent >= -4 => {
            (format!("{real:.0$}", digits as usize), String::new())
        }
        _ => (mantissa, format!("e{exponent:+03}")),
    };
    match (keeps_zeros, number.contains('.')) {
        (true, false) => format!("{number}.{suffix}"),
        (false, true) => format!("{}{suffix}", number.trim_end_matches('0').trim_end_matches('.')),
        _ => number + &suffix,
    }
}
