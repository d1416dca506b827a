//! Errors and warnings, as data.
//!
//! An error gets its kind where that is first known. Most are made with none, and take that of the
//! stage that they come out of: what fails while a design is loaded is about the design, unless
//! something nearer has said that it is about syntax, say, or a limit.

use std::fmt;
use std::io;
use std::path::Path;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use super::Location;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What is wrong, where, and what to do about it.
///
/// Its `Display` form has all of that, with an excerpt of the source. The wording may change from
/// one release to the next, so a program should go by [`Error::kind`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Box<Report>);

/// The sort of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file could not be read or written, for this reason.
    Io(io::ErrorKind),
    /// A file is not well formed in its language or format.
    Syntax,
    /// A file holds something that may be right, but that gatewarp cannot simulate.
    Unsupported,
    /// The design is wrong: a module is missing, a name is not declared, a port does not exist.
    Design,
    /// The design needs more memory than there is, or is larger than gatewarp allows.
    Limit,
    /// An argument is wrong, such as the name of a port or the width of a value.
    Usage,
    /// The run cannot go on: a loop never settles, a process never waits, or it has ended.
    Simulation,
    /// The design called `$error` or `$fatal`, or an assertion failed.
    TestFailed,
}

/// Something suspect that does not stop a run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning(Error);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Report {
    kind: Option<ErrorKind>,
    message: String,
    location: Option<Location>,
    help: Option<String>,
}

/// How many characters of a source line are shown on each side of the place.
const EXCERPT_REACH: usize = 80;

impl Error {
    pub fn kind(&self) -> ErrorKind {
        self.0.kind.unwrap_or(ErrorKind::Usage)
    }

    /// What is wrong, without the place or the advice.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The file, and the line and column from 1, if the error has a place.
    pub fn location(&self) -> Option<(&Path, usize, usize)> {
        self.0.location.as_ref().map(|place| (&*place.path, place.line, place.column))
    }

    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Report { kind: None, message: message.into(), location: None, help: None }))
    }

    pub(crate) fn io(verb: &str, path: &Path, cause: &io::Error) -> Self {
        let error = Self::new(format!("cannot {verb} {}: {cause}", path.display()));
        error.of_kind(ErrorKind::Io(cause.kind()))
    }

    /// Gives it a kind, unless it has one.
    pub(crate) fn of_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind.get_or_insert(kind);
        self
    }

    pub(crate) fn at(mut self, location: Location) -> Self {
        self.0.location = Some(location);
        self
    }

    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    pub(crate) fn into_warning(self) -> Warning {
        Warning(self)
    }
}

/// The line of a place, with its word underlined. A netlist may be all one line, so it is cut first.
fn excerpt(Location { line, column, line_text, .. }: &Location) -> String {
    let skipped = column.saturating_sub(1 + EXCERPT_REACH);
    let shown = line_text.chars().skip(skipped).take(2 * EXCERPT_REACH);
    let text: String = shown.map(|letter| if letter.is_control() { ' ' } else { letter }).collect();
    let offset = column.saturating_sub(1 + skipped);
    let start = text.char_indices().nth(offset).map_or(text.len(), |(at, _)| at);
    let in_word = |letter: char| letter.is_alphanumeric() || "_$`".contains(letter);
    let end = text.len() - text[start..].trim_start_matches(in_word).len();
    let snippet = Snippet::source(&text).line_start(*line).fold(false);
    let snippet = snippet.annotation(AnnotationKind::Primary.span(start..end));
    let renderer = Renderer::plain().term_width(5 * EXCERPT_REACH);
    renderer.render(&[Group::with_level(Level::ERROR).element(snippet)])
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.0.message)?;
        if let Some(place @ Location { path, line, column, .. }) = &self.0.location {
            // The renderer would count the column from where the line was cut.
            write!(out, "\n  --> {}:{line}:{column}", path.display())?;
            let indent = if *line < 10 { " " } else { "" };
            excerpt(place).lines().try_for_each(|line| write!(out, "\n{indent}{line}"))?;
        }
        match &self.0.help {
            Some(help) => write!(out, "\n  help: {help}"),
            None => Ok(()),
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(out)
    }
}

impl std::error::Error for Error {}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(text: &str, offset: usize) -> String {
        Error::new("bad").at(Location::in_text(Path::new("f"), text, offset)).to_string()
    }

    #[test]
    fn an_excerpt_underlines_its_word_by_the_width_of_what_is_before_it() {
        let text = "\n\t/*表*/ wyre a;";
        let lines = "bad\n  --> f:2:8\n   |\n 2 |  /*表*/ wyre a;\n   |         ^^^^";
        assert_eq!(shown(text, text.find('w').unwrap()), lines);
    }

    #[test]
    fn any_place_can_be_shown_and_briefly() {
        let long = "é,".repeat(100_000) + "word" + &" x".repeat(100_000);
        let cut = shown(&long, 300_000);
        assert!(cut.contains("f:1:200001") && cut.contains("^^^^") && cut.len() < 600, "{cut}");
        for text in ["", " ", "a", "a;\r\n", "\u{202e}\0é\u{301}\n\n", &" ".repeat(300)] {
            for offset in 0..=text.len() {
                assert!(shown(text, offset).contains('^'), "{text:?} at {offset}");
            }
        }
    }
}
