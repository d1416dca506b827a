//! Errors and warnings, as data.

use std::fmt;
use std::path::Path;

use super::Location;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Bad input or usage: what is wrong, where, and what to do about it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Box<Report>);

/// Something suspect that does not stop a run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning(Error);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Report {
    /// The reader of an output has gone, as `head` does.
    is_closed_pipe: bool,
    message: String,
    location: Option<Location>,
    help: Option<String>,
}

/// How many characters of a source line are shown on each side of the place.
const EXCERPT_REACH: usize = 80;

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Report {
            is_closed_pipe: false,
            message: message.into(),
            location: None,
            help: None,
        }))
    }

    pub(crate) fn io(verb: &str, path: &Path, cause: &std::io::Error) -> Self {
        let mut error = Self::new(format!("cannot {verb} {}: {cause}", path.display()));
        error.0.is_closed_pipe = cause.kind() == std::io::ErrorKind::BrokenPipe;
        error
    }

    pub(crate) fn is_closed_pipe(&self) -> bool {
        self.0.is_closed_pipe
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

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.0.message)?;
        if let Some(Location { path, line, column, line_text }) = &self.0.location {
            write!(out, "\n  --> {}:{line}:{column}", path.display())?;
            let skipped = column.saturating_sub(1 + EXCERPT_REACH);
            let excerpt: String = (line_text.chars().skip(skipped).take(2 * EXCERPT_REACH))
                .map(|character| if character.is_control() { ' ' } else { character })
                .collect();
            write!(out, "\n   | {excerpt}\n   | {:>1$}", "^", column - skipped)?;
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
