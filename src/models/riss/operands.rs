//! Reading the operands of one statement.

use std::ops::RangeInclusive;
use std::str::FromStr;

use rustc_hash::FxHashMap;

use super::program::{ATTRIBUTES, BlockId, CounterId, FacilityId, SectionId, Value};
use crate::models::ModelFile;
use crate::source::{Error, Result};

/// Numbers names in order of declaration, without regard to case.
#[derive(Default)]
pub struct Names {
    pub spellings: Vec<String>,
    indices: FxHashMap<String, usize>,
}

impl Names {
    /// Says whether the name is new.
    pub fn declare(&mut self, name: &str) -> bool {
        let count = self.spellings.len();
        let is_new = *self.indices.entry(name.to_ascii_uppercase()).or_insert(count) == count;
        self.spellings.extend(is_new.then(|| name.to_owned()));
        is_new
    }

    fn find(&self, name: &str) -> Option<usize> {
        self.indices.get(&name.to_ascii_uppercase()).copied()
    }
}

#[derive(Default)]
pub struct Scope {
    pub labels: Names,
    pub facilities: Names,
    pub sections: Names,
    pub counters: Names,
}

pub struct Operands<'a> {
    file: &'a ModelFile,
    scope: &'a Scope,
    /// The form of the statement, for messages.
    usage: &'static str,
    rest: &'a [&'a str],
    /// The word that was read last.
    word: &'a str,
}

/// The value that a word stands for without any declaration.
pub fn built_in_value(word: &str) -> Option<Value> {
    match word.to_ascii_uppercase().as_bytes() {
        b"CLOCK" => Some(Value::Clock),
        b"PR" => Some(Value::Priority),
        &[b'A', digit @ b'1'..=b'9'] if usize::from(digit - b'1') < ATTRIBUTES => {
            Some(Value::Attribute(usize::from(digit - b'1')))
        }
        _ => word.parse().ok().filter(|number: &f64| number.is_finite()).map(Value::Number),
    }
}

impl<'a> Operands<'a> {
    /// `words` starts with the block's name.
    pub fn new(
        file: &'a ModelFile,
        scope: &'a Scope,
        usage: &'static str,
        words: &'a [&'a str],
    ) -> Self {
        Self { file, scope, usage, rest: &words[1..], word: words[0] }
    }

    /// An error at the word that was read last.
    pub fn error(&self, message: impl Into<String>) -> Error {
        let error = self.file.error_at(self.file.offset_of(self.word), message);
        error.help(format!("the form is `{}`", self.usage))
    }

    pub fn has_more(&self) -> bool {
        !self.rest.is_empty()
    }

    pub fn finish(&mut self) -> Result<()> {
        let Some(&word) = self.rest.first() else { return Ok(()) };
        self.word = word;
        Err(self.error(format!("`{word}` is one operand too many")))
    }

    fn take(&mut self, expected: &str) -> Result<&'a str> {
        let Some((&word, rest)) = self.rest.split_first() else {
            return Err(self.error(format!("expected {expected} after `{}`", self.word)));
        };
        (self.word, self.rest) = (word, rest);
        Ok(word)
    }

    fn read<T>(&mut self, expected: &str, meaning: impl FnOnce(&str) -> Option<T>) -> Result<T> {
        let word = self.take(expected)?;
        meaning(word).ok_or_else(|| self.error(format!("expected {expected}, found `{word}`")))
    }

    pub fn number<T: FromStr + PartialOrd>(
        &mut self,
        expected: &str,
        range: RangeInclusive<T>,
    ) -> Result<T> {
        self.read(expected, |word| word.parse().ok().filter(|number| range.contains(number)))
    }

    /// One of some words, each with its meaning.
    pub fn choice<T: Copy>(&mut self, choices: &[(&str, T)]) -> Result<T> {
        let words: Vec<&str> = choices.iter().map(|&(word, _)| word).collect();
        self.read(&format!("one of {}", words.join(" ")), |word| {
            choices.iter().find(|choice| choice.0.eq_ignore_ascii_case(word)).map(|choice| choice.1)
        })
    }

    pub fn label(&mut self) -> Result<BlockId> {
        let labels = &self.scope.labels;
        self.read("the label of a statement", |word| labels.find(word).map(BlockId::new))
    }

    pub fn facility(&mut self) -> Result<FacilityId> {
        let facilities = &self.scope.facilities;
        self.read("a facility that has a GATE", |word| facilities.find(word).map(FacilityId::new))
    }

    pub fn section(&mut self) -> Result<SectionId> {
        let sections = &self.scope.sections;
        self.read("a section that has a CIN", |word| sections.find(word).map(SectionId::new))
    }

    pub fn counter(&mut self) -> Result<CounterId> {
        let counters = &self.scope.counters;
        self.read("a counter's name that is not also a value", |word| {
            let is_free = built_in_value(word).is_none() && !word.contains('.');
            counters.find(word).filter(|_| is_free).map(CounterId::new)
        })
    }

    pub fn attribute(&mut self) -> Result<usize> {
        self.read("an attribute, A1 to A4", |word| match built_in_value(word) {
            Some(Value::Attribute(index)) => Some(index),
            _ => None,
        })
    }

    pub fn value(&mut self) -> Result<Value> {
        let Scope { facilities, sections, counters, .. } = self.scope;
        let expected =
            "a number, A1 to A4, PR, CLOCK, a counter, F.facility, Q.facility or S.section";
        self.read(expected, |word| {
            built_in_value(word).or_else(|| match word.split_once('.') {
                Some(("F" | "f", name)) => {
                    Some(Value::Busy(FacilityId::new(facilities.find(name)?)))
                }
                Some(("Q" | "q", name)) => {
                    Some(Value::Queue(FacilityId::new(facilities.find(name)?)))
                }
                Some(("S" | "s", name)) => {
                    Some(Value::Inside(SectionId::new(sections.find(name)?)))
                }
                _ => Some(Value::Counter(CounterId::new(counters.find(word)?))),
            })
        })
    }
}
