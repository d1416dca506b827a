//! Input files, places in them, and diagnostics.

mod diagnostic;
mod file;
mod map;

pub use diagnostic::{Error, Result, Warning};
pub use file::{open, read_bytes, read_text};
pub use map::{FileId, Location, SourceMap, Span};
