//! A diagnostic that has a span, but not yet a line and column.
//!
//! Finding the line takes a pass over the file, and some diagnostics are made and dropped.

use crate::source::{Error, ErrorKind, SourceMap, Span};

pub type Result<T> = std::result::Result<T, Diagnostic>;

#[derive(Clone, Debug)]
pub struct Diagnostic(Box<(Error, Place)>);

#[derive(Clone, Copy, Debug)]
enum Place {
    At(Span),
    Instance,
    /// The error says where it is, if anywhere.
    Own,
}

impl Diagnostic {
    pub fn new(span: Span, message: impl Into<String>) -> Self {
        Self(Box::new((Error::new(message), Place::At(span))))
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        let (error, span) = *self.0;
        Self(Box::new((error.help(help), span)))
    }

    pub fn of_kind(self, kind: ErrorKind) -> Self {
        let (error, span) = *self.0;
        Self(Box::new((error.of_kind(kind), span)))
    }

    pub fn unsupported(self) -> Self {
        self.of_kind(ErrorKind::Unsupported)
    }

    pub fn over_limit(self) -> Self {
        self.of_kind(ErrorKind::Limit)
    }

    /// One that is about the parameters given to a module, and belongs where it is instantiated.
    pub fn of_instance(message: String) -> Self {
        Self(Box::new((Error::new(message), Place::Instance)))
    }

    /// Places a diagnostic of an instance.
    pub fn or_at(self, place: impl Fn(String) -> Self) -> Self {
        if matches!(self.0.1, Place::Instance) { place(self.0.0.to_string()) } else { self }
    }

    pub fn located(self, sources: &SourceMap) -> Error {
        match *self.0 {
            (error, Place::At(span)) => error.at(sources.locate(span)),
            (error, _) => error,
        }
    }
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        Self(Box::new((error, Place::Own)))
    }
}
