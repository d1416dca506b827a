//! The formats of `$fscanf` and `$sscanf` (IEEE 1364 clause 17.2.4.3).

use super::files::OpenFile;
use super::format::{Field, Style};
use crate::program::value::{Type, Unary, Vector, Word, parse_digits};
use crate::testbench::code::Argument;

/// Characters in one field.
const MAX_LENGTH: usize = 1 << 20;

pub trait Characters {
    fn peek(&mut self) -> Option<u8>;
    fn advance(&mut self);

    fn take_while(&mut self, most: usize, mut test: impl FnMut(&[u8], u8) -> bool) -> Vec<u8> {
        let mut taken = Vec::new();
        while taken.len() < most
            && let Some(byte) = self.peek().filter(|&byte| test(&taken, byte))
        {
            taken.push(byte);
            self.advance();
        }
        taken
    }

    fn skip_blanks(&mut self) {
        while self.peek().is_some_and(|byte| byte.is_ascii_whitespace()) {
            self.advance();
        }
    }
}

impl Characters for &[u8] {
    fn peek(&mut self) -> Option<u8> {
        self.first().copied()
    }

    fn advance(&mut self) {
        self.split_off_first();
    }
}

impl Characters for OpenFile {
    fn peek(&mut self) -> Option<u8> {
        Self::peek(self)
    }

    fn advance(&mut self) {
        self.take();
    }
}

/// The bytes that `%u` or `%z` writes for a target of this width.
fn read_raw(input: &mut impl Characters, width: u32, has_four_states: bool) -> Option<Vector> {
    let (mut value, count) = (Vector::from_u64(0, width), if has_four_states { 8 } else { 4 });
    for from in (0..width).step_by(32) {
        let bytes = Some(input.take_while(count, |_, _| true)).filter(|all| all.len() == count)?;
        let both = bytes.iter().rev().fold(0, |both, &byte| both << 8 | u64::from(byte));
        let word = Word { value: both ^ both >> 32, unknown: both >> 32 };
        value.overlay(from.into(), &Vector::from_words(32, [word]));
    }
    Some(value)
}

fn text_value(text: &[u8]) -> (Vector, Type) {
    let value = Vector::from_text(text);
    let ty = Type::unsigned(value.width());
    (value, ty)
}

/// `width` is that of the field's target.
fn read_field(
    input: &mut impl Characters,
    field: Field,
    width: u32,
    style: &Style,
) -> Option<(Vector, Type)> {
    let most = field.width.filter(|&width| width > 0).unwrap_or(MAX_LENGTH);
    let radix = match field.letter {
        b'b' => 2,
        b'o' => 8,
        b'd' => 10,
        b'h' | b'x' => 16,
        b'c' | b's' => {
            let is_word = field.letter == b's';
            let text = input.take_while(if is_word { most } else { 1 }, |_, byte| {
                !is_word || !byte.is_ascii_whitespace()
            });
            return (!text.is_empty()).then(|| text_value(&text));
        }
        b'u' | b'z' => {
            let width = field.width.filter(|&given| given > 0).map_or(width, |given| given as u32);
            return Some((read_raw(input, width, field.letter == b'z')?, Type::unsigned(width)));
        }
        b'e' | b'f' | b'g' | b't' => {
            let text = input.take_while(most, |before, byte| match byte {
                b'+' | b'-' => matches!(before.last(), None | Some(b'e' | b'E')),
                _ => b"0123456789.eE".contains(&byte),
            });
            let mut real = str::from_utf8(&text).ok()?.parse().ok()?;
            if field.letter == b't' {
                real = style.time.read(real, style.call.timescale.unit);
            }
            return Some((Vector::from_real(real), Type::REAL));
        }
        _ => return None,
    };
    let is_unknown = |byte: &u8| b"xXzZ?".contains(byte);
    let mut text = input.take_while(most, |before, byte| match byte {
        b'+' | b'-' => before.is_empty(),
        // In decimal, an x or z is the whole number.
        _ if radix == 10 && before.first().is_some_and(is_unknown) => false,
        _ if is_unknown(&byte) => before.is_empty() || radix != 10,
        b'_' => !matches!(before, [] | [b'+' | b'-']),
        _ => char::from(byte).is_digit(radix),
    });
    text.iter_mut().filter(|byte| **byte == b'?').for_each(|byte| *byte = b'x');
    let value =
        parse_digits(&text[usize::from(matches!(text.first(), Some(b'+' | b'-')))..], radix)?;
    // As signed, an x or z at the top fills the target.
    let ty = Type::signed(value.width() + 1);
    let value = value.resized(ty.width, !value.bit(value.width() - 1).is_known());
    Some((if text[0] == b'-' { value.unary(Unary::Negate, ty) } else { value }, ty))
}

/// The values that match, or `None` if the input ends before any does.
pub fn scan(
    input: &mut impl Characters,
    mut format: &[u8],
    targets: &[Argument],
    style: &Style,
) -> Option<Vec<(Vector, Type)>> {
    let mut values = Vec::new();
    while let Some(&wanted) = format.split_off_first() {
        let field = (wanted == b'%')
            .then(|| Field::parse(&mut format))
            .filter(|field| field.letter != b'%');
        if wanted.is_ascii_whitespace()
            || field.is_some_and(|field| !b"cuzm".contains(&field.letter))
        {
            input.skip_blanks();
        }
        let width = match targets.get(values.len()) {
            Some(Argument::Target(ty, _)) => ty.width,
            _ => 1,
        };
        match field {
            None if wanted.is_ascii_whitespace() => {}
            Some(Field { letter: b'm', skipped, .. }) => {
                values.extend((!skipped).then(|| text_value(style.call.scope.as_bytes())))
            }
            _ if input.peek().is_none() => return Some(values).filter(|values| !values.is_empty()),
            None if input.peek() == Some(wanted) => input.advance(),
            Some(field) if let Some(value) = read_field(input, field, width, style) => {
                values.extend((!field.skipped).then_some(value))
            }
            _ => break,
        }
    }
    Some(values)
}
