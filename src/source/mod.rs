//! Input and output files, places in them, and diagnostics.

mod diagnostic;
mod encoding;
mod file;
mod foreign;
mod map;
mod memory;
mod output;
mod role;
mod toml_file;
mod wording;

pub use diagnostic::{Error, ErrorKind, Result, Warning};
pub use file::{Gauge, Opened, Stream, open, read_bytes, read_text, unreadable};
pub use map::{FileId, Location, SourceMap, Span};
pub use memory::require_memory;
pub use output::{OutputFile, check_outputs, remove_unfinished_outputs, spare_sources};
pub use role::{FST_SIGNATURES, Role, significant_start};
pub use toml_file::parse_toml;
pub use wording::{counted, nearest, shell_word, some_of};
