//! Values in the formats of `s_vpi_value`.

use super::Refusal;
use super::constants::format;
use crate::netlist::Logic;
use crate::program::value::{Type, Vector, Word};

/// A value as C has it.
#[derive(Debug, PartialEq)]
pub enum Formatted {
    Text(Vec<u8>),
    Int(i32),
    Real(f64),
    /// `aval` and `bval` for each 32 bits, from the least significant.
    Words(Vec<[u32; 2]>),
    Nothing,
}

/// The logic value of `vpi0`, `vpi1`, `vpiZ` and `vpiX`, which is also `aval + 2 * bval`.
const CODES: [Logic; 4] = [Logic::Zero, Logic::One, Logic::Z, Logic::X];

fn code(value: Logic) -> u32 {
    CODES.iter().position(|&it| it == value).unwrap_or_default() as u32
}

fn digit_bits(wanted: i32) -> Option<usize> {
    [(format::BINARY, 1), (format::OCTAL, 3), (format::HEX, 4)]
        .into_iter()
        .find_map(|(format, bits)| (format == wanted).then_some(bits))
}

/// What stands for bits of which some are x or z.
fn unknown_digit(bits: &[Logic]) -> Option<u8> {
    let count = |value| bits.iter().filter(|&&bit| bit == value).count();
    match (count(Logic::X), count(Logic::Z)) {
        (0, 0) => None,
        (xs, _) if xs == bits.len() => Some(b'x'),
        (0, zs) => Some(if zs == bits.len() { b'z' } else { b'Z' }),
        _ => Some(b'X'),
    }
}

fn number(bits: &[Logic]) -> u32 {
    bits.iter().rev().fold(0, |number, &bit| number << 1 | u32::from(bit == Logic::One))
}

fn decimal(bits: &[Logic], is_signed: bool) -> Vec<u8> {
    let is_negative = is_signed && bits.last() == Some(&Logic::One);
    let (mut digits, mut text) = (vec![0u8], Vec::from_iter(is_negative.then_some(b'-')));
    let mut add = |factor: u8, mut carry: u8| {
        for digit in &mut digits {
            (*digit, carry) = ((*digit * factor + carry) % 10, (*digit * factor + carry) / 10);
        }
        digits.extend((carry > 0).then_some(carry));
    };
    bits.iter().rev().for_each(|&bit| add(2, u8::from((bit == Logic::One) != is_negative)));
    add(1, is_negative.into());
    text.extend(digits.iter().rev().map(|digit| b'0' + digit));
    text
}

/// The format that `vpiObjTypeVal` stands for.
pub fn natural(ty: Type) -> i32 {
    match ty {
        Type { real: true, .. } => format::REAL,
        Type { width: 32, signed: true, .. } => format::INT,
        Type { width: 1, .. } => format::SCALAR,
        _ => format::VECTOR,
    }
}

pub fn to_format(value: &Vector, ty: Type, wanted: i32) -> Result<Formatted, Refusal> {
    if wanted == format::REAL {
        return Ok(Formatted::Real(value.converted(ty, Type::REAL).real()));
    } else if ty.real {
        return to_format(&value.converted(ty, Type::signed(64)), Type::signed(64), wanted);
    }
    let bits: Vec<Logic> = value.bits().collect();
    Ok(match wanted {
        _ if let Some(size) = digit_bits(wanted) => {
            let digit =
                |bits| unknown_digit(bits).unwrap_or(b"0123456789abcdef"[number(bits) as usize]);
            Formatted::Text(bits.chunks(size).rev().map(digit).collect())
        }
        format::DECIMAL => Formatted::Text(
            unknown_digit(&bits).map_or_else(|| decimal(&bits, ty.signed), |it| vec![it]),
        ),
        format::STRING => Formatted::Text(value.bytes().filter(|&byte| byte != 0).collect()),
        format::SCALAR => Formatted::Int(code(value.bit(0)) as i32),
        format::INT => Formatted::Int(value.resized(32, ty.signed).words()[0].ones() as i32),
        format::VECTOR => {
            let plane = |bits: &[Logic], plane: u32| {
                bits.iter().rev().fold(0, |word, &bit| word << 1 | code(bit) >> plane & 1)
            };
            Formatted::Words(bits.chunks(32).map(|bits| [plane(bits, 0), plane(bits, 1)]).collect())
        }
        format::SUPPRESS => Formatted::Nothing,
        _ => return Err(format!("the value format {wanted} is not supported")),
    })
}

pub fn from_format(given: Formatted, format: i32, ty: Type) -> Result<Vector, Refusal> {
    let (value, from) = match (given, format) {
        (Formatted::Real(real), _) => (Vector::from_real(real), Type::REAL),
        (Formatted::Int(code), format::SCALAR) => {
            let bit = CODES.get(code as usize).ok_or(format!("{code} is not a scalar value"))?;
            (Vector::filled(*bit, 1), Type::BIT)
        }
        (Formatted::Int(int), _) => (Vector::from_u64(int as u32 as u64, 32), Type::signed(32)),
        (Formatted::Words(words), _) => {
            let bit = |at: usize| {
                let [a, b] = words[at / 32].map(|plane| plane >> (at % 32) & 1);
                CODES[(a | b << 1) as usize]
            };
            unsigned(Vector::from_bits((0..32 * words.len()).map(bit)))
        }
        (Formatted::Text(text), format::STRING) => unsigned(Vector::from_text(&text)),
        (Formatted::Text(text), format) => {
            unsigned(parse(&text, format, ty.width).ok_or_else(|| {
                format!("`{}` is not a value in format {format}", String::from_utf8_lossy(&text))
            })?)
        }
        (Formatted::Nothing, _) => {
            return Err(format!("the value format {format} is not supported"));
        }
    };
    Ok(value.converted(from, ty))
}

fn unsigned(value: Vector) -> (Vector, Type) {
    let ty = Type::unsigned(value.width());
    (value, ty)
}

fn parse(text: &[u8], format: i32, width: u32) -> Option<Vector> {
    // Libraries that serve VHDL too write its nine values.
    let unknown = |digit: u8| match digit.to_ascii_lowercase() {
        b'x' | b'u' | b'w' | b'-' => Some(Logic::X),
        b'z' => Some(Logic::Z),
        b'l' => Some(Logic::Zero),
        b'h' => Some(Logic::One),
        _ => None,
    };
    let Some(size) = digit_bits(format) else {
        if let [digit @ (b'x' | b'X' | b'z' | b'Z')] = text {
            return Some(Vector::filled(unknown(*digit)?, width));
        }
        return parse_decimal(text, width);
    };
    let mut bits = Vec::with_capacity(text.len() * size);
    for &digit in text.iter().rev() {
        match char::from(digit).to_digit(1 << size) {
            Some(number) => bits.extend((0..size).map(|bit| Logic::from(number >> bit & 1 == 1))),
            None => bits.extend(std::iter::repeat_n(unknown(digit)?, size)),
        }
    }
    (!bits.is_empty()).then(|| Vector::from_bits(bits.into_iter()))
}

fn parse_decimal(text: &[u8], width: u32) -> Option<Vector> {
    let digits = text.strip_prefix(b"-").unwrap_or(text);
    let mut words = vec![0u64; width.div_ceil(64) as usize];
    let mut add = |factor: u128, mut carry: u128, flip: u64| {
        for word in &mut words {
            carry += u128::from(*word ^ flip) * factor;
            (*word, carry) = (carry as u64, carry >> 64);
        }
    };
    for &digit in digits {
        add(10, char::from(digit).to_digit(10)?.into(), 0);
    }
    if digits.len() < text.len() {
        add(1, 1, u64::MAX);
    }
    (!digits.is_empty()).then(|| Vector::from_words(width, words.into_iter().map(Word::known)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn through(text: &str, from: i32, ty: Type, to: i32) -> Formatted {
        let value = from_format(Formatted::Text(text.into()), from, ty).unwrap();
        to_format(&value, ty, to).unwrap()
    }

    #[test]
    fn text_is_read_and_written_in_every_radix() {
        let text = |text: &str| Formatted::Text(text.into());
        assert_eq!(
            through("1x", format::HEX, Type::unsigned(9), format::BINARY),
            text("00001xxxx")
        );
        assert_eq!(through("z01x", format::BINARY, Type::unsigned(4), format::OCTAL), text("zX"));
        assert_eq!(through("-2", format::DECIMAL, Type::signed(70), format::DECIMAL), text("-2"));
        let wide = "590295810358705651712";
        assert_eq!(
            through(wide, format::DECIMAL, Type::unsigned(70), format::HEX),
            text("200000000000000000")
        );
        assert!(from_format(text("12"), format::BINARY, Type::BIT).is_err());
    }

    #[test]
    fn numbers_keep_their_sign_and_lose_their_unknown_bits() {
        assert_eq!(
            through("1110", format::BINARY, Type::signed(4), format::INT),
            Formatted::Int(-2)
        );
        assert_eq!(
            through("1x1z", format::BINARY, Type::unsigned(4), format::INT),
            Formatted::Int(10)
        );
        let words = through("1x0z", format::BINARY, Type::unsigned(4), format::VECTOR);
        assert_eq!(words, Formatted::Words(vec![[0b1100, 0b0101]]));
    }
}
