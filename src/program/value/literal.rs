//! The values of number and string literals (IEEE 1364 clauses 3.5 and 3.6).

use super::{MAX_BITS, Type, Vector, Word};
use crate::netlist::Logic;

/// Decimal digits take quadratic time.
const MAX_DECIMAL_DIGITS: usize = 20_000;

/// The value of digits in radix 2, 8, 10 or 16, as wide as they need. Underscores are skipped.
pub fn parse_digits(text: &[u8], radix: u32) -> Option<Vector> {
    let digits = || text.iter().filter(|&&byte| byte != b'_');
    let unknown = |byte: u8| match byte {
        b'x' | b'X' => Some(Logic::X),
        b'z' | b'Z' | b'?' => Some(Logic::Z),
        _ => None,
    };
    let (count, first) = (digits().count(), *digits().next()?);
    if radix == 10 {
        return match unknown(first) {
            Some(bit) => (count == 1).then(|| bit.into()),
            None if count > MAX_DECIMAL_DIGITS => None,
            None => parse_decimal(digits()),
        };
    }
    let step = radix.ilog2();
    let width = u32::try_from(count * step as usize).ok().filter(|&width| width <= MAX_BITS)?;
    let mut vector = Vector::filled(Logic::Zero, width);
    for (&byte, place) in digits().rev().zip(0..) {
        let digit = match unknown(byte) {
            Some(bit) => Vector::filled(bit, step),
            None => Vector::from_u64(char::from(byte).to_digit(radix)?.into(), step),
        };
        vector.overlay(place * i64::from(step), &digit);
    }
    Some(vector)
}

fn parse_decimal<'t>(digits: impl Iterator<Item = &'t u8>) -> Option<Vector> {
    let mut words: smallvec::SmallVec<[u64; 2]> = smallvec::smallvec![0];
    for &byte in digits {
        let mut carry = u128::from(char::from(byte).to_digit(10)?);
        for word in &mut words {
            carry += u128::from(*word) * 10;
            (*word, carry) = (carry as u64, carry >> 64);
        }
        words.extend((carry > 0).then_some(carry as u64));
    }
    let width = 64 * words.len() as u32 - words[words.len() - 1].leading_zeros();
    Some(Vector::from_words(width.max(1), words.into_iter().map(Word::known)))
}

/// The value of a number, and whether its top bit fills any wider context.
///
/// `body` is decimal digits, or starts with the apostrophe.
pub fn parse_number(size: Option<&str>, body: &str) -> Result<(Vector, Type, bool), &'static str> {
    const BAD_DIGIT: &str = "this number has no digits, or one that its base does not have";
    let Some(based) = body.strip_prefix('\'') else {
        let value = parse_digits(body.as_bytes(), 10).ok_or(BAD_DIGIT)?;
        let width = (value.width() + 1).max(32);
        return Ok((value.resized(width, false), Type::signed(width), false));
    };
    let unsigned = based.strip_prefix(['s', 'S']);
    let (radix, digits) = match unsigned.unwrap_or(based).as_bytes() {
        [b'b' | b'B', digits @ ..] => (2, digits),
        [b'o' | b'O', digits @ ..] => (8, digits),
        [b'd' | b'D', digits @ ..] => (10, digits),
        [b'h' | b'H', digits @ ..] => (16, digits),
        bit => return Ok((parse_digits(bit, 2).ok_or(BAD_DIGIT)?, Type::BIT, true)),
    };
    let value = parse_digits(digits.trim_ascii_start(), radix).ok_or(BAD_DIGIT)?;
    let width = match size {
        None => value.width().max(32),
        Some(size) => (parse_digits(size.as_bytes(), 10).and_then(|size| size.integer(false)))
            .filter(|size| (1..=MAX_BITS.into()).contains(size))
            .ok_or("the size of a number must be from 1 to 16,777,216 bits")?
            as u32,
    };
    let fills = !value.bit(value.width() - 1).is_known();
    let ty = Type { width, signed: unsigned.is_some(), real: false };
    Ok((value.resized(width, fills), ty, fills && size.is_none()))
}

/// The bytes that the text between the quotes of a string stands for.
pub fn unescape(text: &str) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    let mut rest = text.bytes().peekable();
    while let Some(byte) = rest.next() {
        if byte != b'\\' {
            bytes.push(byte);
            continue;
        }
        match rest.next() {
            Some(b'n') => bytes.push(b'\n'),
            Some(b't') => bytes.push(b'\t'),
            Some(b'a') => bytes.push(7),
            Some(b'v') => bytes.push(11),
            Some(b'f') => bytes.push(12),
            Some(b'x') if rest.peek().is_some_and(u8::is_ascii_hexdigit) => {
                let digits = std::iter::from_fn(|| rest.next_if(u8::is_ascii_hexdigit)).take(2);
                let values = digits.filter_map(|digit| char::from(digit).to_digit(16));
                bytes.push(values.fold(0, |code, digit| code << 4 | digit as u8));
            }
            Some(first @ b'0'..=b'7') => {
                let more = std::iter::from_fn(|| rest.next_if(|next| matches!(next, b'0'..=b'7')));
                bytes.push(
                    more.take(2).fold(first - b'0', |code, digit| code << 3 | (digit - b'0')),
                );
            }
            Some(b'\r') => drop(rest.next_if_eq(&b'\n')),
            Some(b'\n') | None => {}
            Some(other) => bytes.push(other),
        }
    }
    bytes
}

/// The letter for bits that are not all known (clause 17.1.1.4).
pub fn unknown_digit(bits: impl Iterator<Item = Logic>) -> Option<u8> {
    match bits.fold(0, |seen, bit| seen | 1 << bit as u8) {
        0b0100 => Some(b'x'),
        0b1000 => Some(b'z'),
        seen if seen & 0b0100 != 0 => Some(b'X'),
        seen => (seen & 0b1000 != 0).then_some(b'Z'),
    }
}
