//! Values that come from outside the source: parameters from flags, and specparams from SDF.

use super::Elaborator;
use crate::program::value::{Type, Vector, parse_number, unescape};
use crate::read::verilog::bind::{Constant, Override, Overrides};
use crate::read::verilog::catalog::DefinitionId;
use crate::read::verilog::diagnostic::Result;
use crate::source::Error;

fn real(value: f64) -> Constant {
    Constant::number(Vector::from_real(value), Type::REAL)
}

fn text(bytes: &[u8]) -> Constant {
    let value = Vector::from_text(bytes);
    let mut constant = Constant::number(value.clone(), Type::unsigned(value.width()));
    constant.is_text = true;
    constant
}

/// A number or a string. A shell takes the quotes off a string, so any other word is one too.
fn literal(word: &str) -> std::result::Result<Constant, &'static str> {
    if let Some(inner) = word.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        return Ok(text(&unescape(inner)));
    }
    let is_decimal = |digits: &str| {
        digits.starts_with(|it: char| it.is_ascii_digit())
            && digits.bytes().all(|it| it.is_ascii_digit() || it == b'_')
    };
    let (size, body) = match word.find('\'') {
        Some(0) => (None, word),
        Some(at) if is_decimal(&word[..at]) => (Some(&word[..at]), &word[at..]),
        _ if is_decimal(word) => (None, word),
        _ if word.is_empty() => return Err("it is empty"),
        _ if !word.starts_with(|it: char| it.is_ascii_digit() || it == '-' || it == '+') => {
            return Ok(text(word.as_bytes()));
        }
        _ => {
            let Ok(integer) = word.parse::<i64>() else {
                return word.parse().map(real).or(Err("it is neither a number nor a string"));
            };
            let ty = Type::signed(if i32::try_from(integer).is_ok() { 32 } else { 64 });
            let value = Vector::from_u64(integer as u64, ty.width);
            return Ok(Constant::number(value, ty));
        }
    };
    parse_number(size, body).map(|(value, ty, _)| Constant::number(value, ty))
}

impl Elaborator<'_> {
    /// What is given to each of the tops. A name that starts with none of them is in the first.
    pub(super) fn given(&self, tops: &[DefinitionId]) -> Result<Vec<Overrides>> {
        let names: Vec<&str> = tops.iter().map(|&id| self.catalog.entry(id).name).collect();
        let mut all: Vec<_> = names.iter().map(|name| self.lessons.overrides_of(name)).collect();
        let mut give = |name: &str, value, first_candidate| {
            let within = (first_candidate..names.len())
                .find_map(|top| Some((top, name.strip_prefix(names[top])?.strip_prefix('.')?)));
            let (top, name) = within.unwrap_or((0, name));
            all[top].named.push((name.to_owned(), Override::Value(value)));
        };
        for (name, word) in &self.options.parameters {
            let value = literal(word).map_err(|problem| {
                Error::new(format!("`{word}` is not a value for the parameter `{name}`: {problem}"))
            })?;
            give(&name.trim_start_matches('/').replace('/', "."), value, 0);
        }
        for label in &self.options.specparams {
            let key = Overrides::specparam_key(&label.name);
            give(format!("{}.{key}", label.instance).trim_start_matches('.'), real(label.value), 1);
        }
        Ok(all)
    }
}
