//! Input and output files, places in them, and diagnostics.

mod diagnostic;
mod encoding;
mod file;
mod foreign;
mod map;
mod output;
mod role;
mod toml_file;
mod wording;

pub use diagnostic::{Error, Result, Warning};
pub use file::{Gauge, Opened, Stream, open, read_bytes, read_text, unreadable};
pub use map::{FileId, Location, SourceMap, Span};
pub use output::{OutputFile, check_outputs};
pub use role::{FST_SIGNATURES, Role, significant_start};
pub use toml_file::parse_toml;
pub use wording::{counted, nearest, shell_word, some_of};
