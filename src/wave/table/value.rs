//! The value in a cell.

use crate::netlist::Logic;
use crate::source::{Error, Result};

/// Decimal conversion is quadratic, and nobody types more.
const MAX_DECIMAL_DIGITS: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Radix {
    Binary = 2,
    Octal = 8,
    Decimal = 10,
    Hexadecimal = 16,
}

/// Whether a cell cannot be a name.
pub fn looks_numeric(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_digit() || "'-?.".contains(first))
        || text.eq_ignore_ascii_case("true")
        || text.eq_ignore_ascii_case("false")
}

pub fn could_be_value(text: &str) -> bool {
    looks_numeric(text) || text.chars().all(|it| it.is_ascii_hexdigit() || "xXzZ_".contains(it))
}

/// Replaces `bits` with the `width` bits of a cell, least significant first. `None` is "do not
/// care" in an expected column, and "as before" in an input.
pub fn parse(
    cell: &str,
    column_radix: Option<Radix>,
    width: usize,
    bits: &mut Vec<Option<Logic>>,
) -> Result<()> {
    bits.clear();
    let text = cell.to_ascii_lowercase().replace('_', "");
    let text = match text.as_str() {
        "" => "-",
        "true" => "1",
        "false" => "0",
        text => without_zero_fraction(text),
    };
    let (marked, digits) = split_radix(text, column_radix);
    let radix = marked.or(column_radix).unwrap_or(Radix::Binary);
    let malformed = || malformed(cell, radix, marked.or(column_radix).is_none());
    if column_radix.is_none() && text.len() == width && is_binary_or_hexadecimal(text) {
        return Err(Error::new(format!("`{cell}` may be binary or hexadecimal"))
            .help("add `:bin` or `:hex` to the heading"));
    }
    if radix != Radix::Decimal && is_minus_sign(digits) && text.len() != width {
        return Err(Error::new(format!("the dash in `{cell}` may be a minus sign"))
            .help("add `:dec` to the heading, or write `?` for bits that do not matter"));
    }
    let unknown = |digit: char| match digit {
        'x' => Some(Some(Logic::X)),
        'z' => Some(Some(Logic::Z)),
        '-' | '?' => Some(None),
        _ => None,
    };
    let mut padding = digits.chars().next().and_then(unknown).unwrap_or(Some(Logic::Zero));
    if digits.is_empty() || cell.contains("E+") || cell.contains("e+") {
        return Err(malformed());
    } else if radix != Radix::Decimal {
        let digit_width = (radix as u32).ilog2();
        for digit in digits.chars().rev() {
            match (digit.to_digit(radix as u32), unknown(digit)) {
                (Some(it), _) => {
                    bits.extend((0..digit_width).map(|at| Some((it >> at & 1 == 1).into())))
                }
                (None, Some(value)) => bits.extend((0..digit_width).map(|_| value)),
                (None, None) => return Err(malformed()),
            }
        }
    } else if digits.len() > 1 || padding == Some(Logic::Zero) {
        padding = Some(decimal(digits, bits).ok_or_else(malformed)?);
        // A negative number needs room for its sign.
        bits.extend((padding == Some(Logic::One)).then_some(padding));
    }
    let is_negative = padding == Some(Logic::One);
    if bits.iter().skip(width - usize::from(is_negative)).any(|&bit| bit != padding) {
        return Err(Error::new(format!("`{cell}` does not fit in a width of {width}")));
    }
    bits.resize(width, padding);
    Ok(())
}

/// Writes `bits`, least significant first, in the radix of a cell and with its prefix.
pub fn spell_like(cell: &str, column_radix: Option<Radix>, bits: &[Logic]) -> String {
    let text = cell.to_ascii_lowercase().replace('_', "");
    let (marked, digits) = split_radix(&text, column_radix);
    let prefix = &text[..text.len() - digits.len()];
    let number = |bits: &[Logic]| {
        let add = |sum: u128, bit: &Logic| bit.is_known().then(|| 2 * sum + *bit as u128);
        (bits.len() < 128).then(|| bits.iter().rev().try_fold(0, add))?
    };
    let uniform = |bits: &[Logic]| bits.iter().all(|&it| it == bits[0]).then(|| bits[0].symbol());
    let spelt = match marked.or(column_radix).unwrap_or(Radix::Binary) {
        Radix::Decimal => match number(bits) {
            Some(value) if digits.starts_with('-') && bits.last() == Some(&Logic::One) => {
                Some(format!("-{}", (1 << bits.len()) - value))
            }
            Some(value) => Some(value.to_string()),
            None => uniform(bits).filter(|_| !bits[0].is_known()).map(|it| char::from(it).into()),
        },
        radix => (bits.chunks((radix as u32).ilog2() as usize).rev())
            .map(|digit| match number(digit) {
                Some(value) => char::from_digit(value as u32, radix as u32),
                None => uniform(digit).map(char::from),
            })
            .collect(),
    };
    // No digit can show that only some of its bits are unknown.
    let binary = || bits.iter().rev().map(|bit| char::from(bit.symbol())).collect::<String>();
    spelt.map_or_else(|| format!("'b{}", binary()), |digits| format!("{prefix}{digits}"))
}

fn is_binary_or_hexadecimal(text: &str) -> bool {
    text.len() > 2 && text.starts_with("0x") && text.chars().all(|digit| "01xz".contains(digit))
}

fn is_minus_sign(digits: &str) -> bool {
    digits.strip_prefix('-').is_some_and(|rest| rest.parse::<u128>().is_ok())
}

/// A spreadsheet may show 1 as `1.0` or `1,00`. Three zeros could be thousands.
fn without_zero_fraction(text: &str) -> &str {
    [".0", ",0", ".00", ",00"].iter().find_map(|zeros| text.strip_suffix(zeros)).unwrap_or(text)
}

/// Takes off `0x`, `0b`, `0d` or a Verilog base such as `8'h`.
fn split_radix(text: &str, column_radix: Option<Radix>) -> (Option<Radix>, &str) {
    let radix = |letter| match letter {
        "b" => Some(Radix::Binary),
        "o" => Some(Radix::Octal),
        "d" => Some(Radix::Decimal),
        "h" | "x" => Some(Radix::Hexadecimal),
        _ => None,
    };
    let marked = match (text.split_once('\''), text.strip_prefix('0')) {
        (Some((size, rest)), _) if size.bytes().all(|digit| digit.is_ascii_digit()) => Some(rest),
        // In a column of known radix, `0b1` or `0x1` may be plain digits.
        (_, Some(rest)) => match column_radix {
            Some(Radix::Hexadecimal) => rest.starts_with('x').then_some(rest),
            Some(Radix::Binary) => rest.starts_with('b').then_some(rest),
            _ => Some(rest),
        },
        _ => None,
    };
    (marked.and_then(|rest| rest.split_at_checked(1)))
        .filter(|(_, digits)| !digits.is_empty())
        .and_then(|(letter, digits)| Some((Some(radix(letter)?), digits)))
        .unwrap_or((None, text))
}

/// Appends the two's complement of a number, and returns the bit that extends it.
fn decimal(text: &str, bits: &mut Vec<Option<Logic>>) -> Option<Logic> {
    let digits = text.strip_prefix('-').unwrap_or(text);
    if digits.len() > MAX_DECIMAL_DIGITS {
        return None;
    }
    let mut magnitude: Vec<bool> = Vec::new();
    for digit in digits.chars() {
        let mut carry = digit.to_digit(10)?;
        for bit in &mut magnitude {
            carry += 10 * u32::from(*bit);
            (*bit, carry) = (carry & 1 == 1, carry >> 1);
        }
        magnitude.extend((0..u32::BITS - carry.leading_zeros()).map(|at| carry >> at & 1 == 1));
    }
    // Negation inverts every bit above the lowest 1.
    let mut inverts = false;
    for bit in magnitude {
        bits.push(Some((bit != inverts).into()));
        inverts |= bit && text.starts_with('-');
    }
    Some(inverts.into())
}

fn malformed(cell: &str, radix: Radix, is_assumed: bool) -> Error {
    if cell.to_ascii_lowercase().contains("e+") {
        return Error::new(format!("`{cell}` is a number that a spreadsheet has rounded"))
            .help("format the column as text, and enter the value again");
    }
    let radix = format!("{radix:?}").to_lowercase();
    let error = Error::new(format!("`{cell}` is not {radix}"));
    if is_assumed {
        return error
            .help("add `:dec` or `:hex` to the heading, or write the value as 0d12 or 0xc");
    }
    error
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(cell: &str, radix: Option<Radix>, width: usize) -> String {
        let mut bits = Vec::new();
        match parse(cell, radix, width, &mut bits) {
            Ok(()) => {
                bits.iter().rev().map(|bit| bit.map_or('-', |it| it.symbol().into())).collect()
            }
            Err(error) => error.to_string(),
        }
    }

    #[test]
    fn reads_every_spelling() {
        let (hex, dec) = (Some(Radix::Hexadecimal), Some(Radix::Decimal));
        for (cell, radix, bits) in [
            ("11", None, "000011"),
            ("11,0", None, "000011"),
            ("1_0z-", None, "0010z-"),
            ("X", None, "xxxxxx"),
            ("", None, "------"),
            ("0x2A", None, "101010"),
            ("6'd42", None, "101010"),
            ("'o7x", None, "111xxx"),
            ("0b1", None, "000001"),
            ("0b", hex, "001011"),
            ("0x1", Some(Radix::Binary), "0000x1"),
            ("63", dec, "111111"),
            ("-32", dec, "100000"),
            ("-3", dec, "111101"),
            ("-0", dec, "000000"),
            ("-", dec, "------"),
        ] {
            assert_eq!(read(cell, radix, 6), bits, "{cell}");
        }
        assert_eq!(
            read("1361129467683753853853498429727072845824", dec, 131),
            format!("1{:0130}", 0)
        );
    }

    #[test]
    fn writes_a_value_as_its_cell_is_written() {
        let (hex, dec) = (Some(Radix::Hexadecimal), Some(Radix::Decimal));
        for (cell, radix, value, spelt) in [
            ("11", None, "101010", "101010"),
            ("3f", hex, "101010", "2a"),
            ("0x3F", None, "xx1010", "0xxa"),
            ("3f", hex, "10101x", "'b10101x"),
            ("6'd7", None, "101010", "6'd42"),
            ("-3", dec, "111110", "-2"),
            ("3", dec, "zzzzzz", "z"),
        ] {
            let mut bits = Vec::new();
            parse(value, Some(Radix::Binary), 6, &mut bits).unwrap();
            let bits: Vec<Logic> = bits.into_iter().flatten().collect();
            assert_eq!(spell_like(cell, radix, &bits), spelt);
        }
    }

    #[test]
    fn refuses_what_does_not_fit_or_is_unclear() {
        let dec = Some(Radix::Decimal);
        for (cell, radix, reason) in [
            ("64", dec, "does not fit"),
            ("-33", dec, "does not fit"),
            ("0x40", None, "does not fit"),
            ("12", None, "add `:dec`"),
            ("-1", None, "minus sign"),
            ("0x1", None, "binary or hexadecimal"),
            ("1,01E+11", None, "spreadsheet"),
        ] {
            let width = if cell == "0x1" { 3 } else { 6 };
            assert!(read(cell, radix, width).contains(reason), "{cell}");
        }
    }
}
