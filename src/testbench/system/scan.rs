//! The formats of `$fscanf` and `$sscanf` (IEEE 1364 clause 17.2.4.3).

use super::files::OpenFile;
use super::format::Field;
use crate::read::verilog::value::{Type, Unary, Vector, parse_digits};

/// Characters in one field.
const MOST_LENGTH: usize = 1 << 20;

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

fn read_field(input: &mut impl Characters, field: Field) -> Option<(Vector, Type)> {
    let most = field.width.filter(|&width| width > 0).unwrap_or(MOST_LENGTH);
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
            return (!text.is_empty())
                .then(|| (Vector::from_text(&text), Type::unsigned(8 * text.len() as u32)));
        }
        b'e' | b'f' | b'g' | b't' => {
            let text = input.take_while(most, |before, byte| match byte {
                b'+' | b'-' => matches!(before.last(), None | Some(b'e' | b'E')),
                _ => b"0123456789.eE".contains(&byte),
            });
            return Some((
                Vector::from_real(str::from_utf8(&text).ok()?.parse().ok()?),
                Type::REAL,
            ));
        }
        _ => return None,
    };
    let text = input.take_while(most, |before, byte| match byte {
        b'+' | b'-' => before.is_empty() && radix == 10,
        b'x' | b'X' | b'z' | b'Z' | b'?' => before.is_empty() || radix != 10,
        _ => byte == b'_' || char::from(byte).is_digit(radix),
    });
    let value =
        parse_digits(&text[usize::from(matches!(text.first(), Some(b'+' | b'-')))..], radix)?;
    // As signed, an x or z at the top fills the target.
    let ty = Type::signed(value.width() + 1);
    let value = value.resized(ty.width, !value.bit(value.width() - 1).is_known());
    Some((if text[0] == b'-' { value.unary(Unary::Negate, ty) } else { value }, ty))
}

/// The values that match, or `None` if the input ends before any does.
pub fn scan(input: &mut impl Characters, mut format: &[u8]) -> Option<Vec<(Vector, Type)>> {
    let mut values = Vec::new();
    while let Some(&wanted) = format.split_off_first() {
        let field = (wanted == b'%')
            .then(|| Field::parse(&mut format))
            .filter(|field| field.letter != b'%');
        if wanted.is_ascii_whitespace() || field.is_some_and(|field| field.letter != b'c') {
            input.skip_blanks();
        }
        match field {
            None if wanted.is_ascii_whitespace() => {}
            _ if input.peek().is_none() => return Some(values).filter(|values| !values.is_empty()),
            None if input.peek() == Some(wanted) => input.advance(),
            Some(field) if let Some(value) = read_field(input, field) => {
                values.extend((!field.skipped).then_some(value))
            }
            _ => break,
        }
    }
    Some(values)
}
