//! From files and options to a flat netlist.

use std::path::PathBuf;

use crate::netlist::Precision;
use crate::netlist::flat::Netlist;
use crate::netlist::hierarchy::Hierarchy;
use crate::netlist::options::{Init, Keep, TimingSwitches};
use crate::read::verilog;
use crate::source::{Error, Result, Warning};

#[derive(Clone, Debug, Default)]
pub struct LoadOptions {
    /// Its files may also be in `.bench`, BLIF or AIGER form. Its corner applies to SDF too.
    pub sources: verilog::Options,
    pub sdf_files: Vec<PathBuf>,
    /// In femtoseconds, for gates that have no delay of their own.
    pub gate_delay: Option<u64>,
    pub init: Init,
    pub seed: u64,
    pub timing: TimingSwitches,
    pub keep: Keep,
    /// The precision that the stimulus needs.
    pub stimulus_precision: Option<Precision>,
}

pub struct Loaded {
    pub netlist: Netlist,
    pub hierarchy: Hierarchy,
    /// The length of a tick.
    pub precision: Precision,
    /// Lines for the user that are no warnings, such as how much of an SDF file was applied.
    pub notes: Vec<String>,
}

pub fn load(_options: &LoadOptions, _warnings: &mut Vec<Warning>) -> Result<Loaded> {
    Err(Error::new("flattening is not built in yet"))
}
