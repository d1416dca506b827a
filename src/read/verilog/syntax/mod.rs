//! From files to syntax trees.
//!
//! The preprocessor cuts files into the texts of single modules and primitives without parsing
//! them, so a library costs one scan and its unused cells cannot be in error. The parser reads
//! tokens straight from such a text. It skips the declarations, gates and instances at the top level
//! of a module, which are nearly all of a netlist; the elaborator has those parsed one at a time.

mod definition;
mod lexer;
mod macros;
pub mod parse;
mod preprocess;
pub mod scan;
mod text;
pub mod tree;

pub use definition::DefinitionKind;
pub use preprocess::{Definition, Preprocessor};
pub use text::{Name, Text};
