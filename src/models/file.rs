//! The text of a model file, and errors that point into it.

use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use toml::Spanned;

use crate::source::{Error, Location, Result, parse_toml, read_text};

pub struct ModelFile {
    path: PathBuf,
    pub text: String,
}

impl ModelFile {
    pub fn read(path: &Path) -> Result<Self> {
        Ok(Self { path: path.to_owned(), text: read_text(path)? })
    }

    pub fn error_at(&self, offset: usize, message: impl Into<String>) -> Error {
        Error::new(message).at(Location::in_text(&self.path, &self.text, offset))
    }

    pub fn error<T>(&self, place: &Spanned<T>, message: impl Into<String>) -> Error {
        self.error_at(place.span().start, message)
    }

    /// Where `word`, which is a slice of the text, starts.
    pub fn offset_of(&self, word: &str) -> usize {
        word.as_ptr().addr() - self.text.as_ptr().addr()
    }

    pub fn parse_toml<T: DeserializeOwned>(&self) -> Result<T> {
        parse_toml(&self.path, &self.text)
    }

    /// The words of each line that has any. Commas separate like spaces; `#` starts a comment.
    pub fn lines(&self) -> impl Iterator<Item = Vec<&str>> {
        let lines = self.text.split(['\r', '\n']).map(|line| {
            let code = line.split('#').next().unwrap_or(line);
            let words = code.split(|letter: char| letter == ',' || letter.is_whitespace());
            words.filter(|word| !word.is_empty()).collect::<Vec<_>>()
        });
        lines.filter(|words| !words.is_empty())
    }
}

#[cfg(test)]
impl ModelFile {
    pub fn of(text: &str) -> Self {
        Self { path: "model".into(), text: text.into() }
    }

    /// Seeded damage to a text: words dropped, doubled, moved or made extreme.
    pub fn mutants(text: &str, count: u64) -> impl Iterator<Item = Self> {
        const EXTREMES: [&str; 8] = ["0", "-1", "1e300", "nan", "99999999999", "\n", "é", "\"\""];
        let pieces: Vec<&str> = text.split_inclusive([' ', '\n', ',', '[', ']']).collect();
        (0..count).map(move |seed| {
            let mut random = crate::kernel::Random::new(seed);
            let mut mutant: Vec<String> = pieces.iter().map(|&piece| piece.into()).collect();
            for _ in 0..=random.below(2) {
                let at = random.below(pieces.len());
                let ending = pieces[at].chars().last().unwrap_or(' ');
                mutant[at] = match random.below(4) {
                    0 => String::new(),
                    1 => pieces[random.below(pieces.len())].into(),
                    _ => format!("{}{ending}", EXTREMES[random.below(EXTREMES.len())]),
                };
            }
            Self::of(&mutant.concat())
        })
    }
}
