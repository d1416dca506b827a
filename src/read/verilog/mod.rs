//! Verilog: from source text to a [`Design`].

use std::path::PathBuf;

use crate::netlist::design::Design;
use crate::read::Corner;
use crate::source::{Error, Result, SourceMap, Warning};

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub files: Vec<PathBuf>,
    /// Read first. They supply only the modules that are used.
    pub library_files: Vec<PathBuf>,
    /// Searched for a file named after a module that is still missing.
    pub library_directories: Vec<PathBuf>,
    /// Of the files in library directories, with the dot. By default `.v` and `.sv`.
    pub library_extensions: Vec<String>,
    pub include_directories: Vec<PathBuf>,
    /// Macro names and their text.
    pub defines: Vec<(String, String)>,
    pub top: Option<String>,
    pub corner: Corner,
}

pub struct Elaborated {
    pub design: Design,
}

pub fn read(
    _options: &Options,
    _sources: &mut SourceMap,
    _warnings: &mut Vec<Warning>,
) -> Result<Elaborated> {
    Err(Error::new("the Verilog reader is not built in yet"))
}
