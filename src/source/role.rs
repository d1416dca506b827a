//! Files that can be read, but were given in the wrong place on the command line.

use std::path::Path;

use super::foreign::past_comments;
use super::{Error, ErrorKind, Result};

/// What a file is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Design,
    Delays,
    Stimulus,
}

/// The header block of an FST file, and the block that wraps a whole one in gzip.
pub const FST_SIGNATURES: [&[u8]; 2] = [&[0, 0, 0, 0, 0, 0, 0, 1, 0x49], &[254, 0, 0, 0]];

impl Role {
    /// Fails if the start of a file shows that it has another role.
    pub fn check(self, path: &Path, head: &[u8]) -> Result<()> {
        let wanted = match self {
            Self::Design => "a netlist",
            Self::Delays => "an SDF file",
            Self::Stimulus => "a waveform or a vector table",
        };
        // One Verilog file of several may well be empty.
        if self != Self::Design && head.is_empty() {
            return Err(Error::new(format!("{} is empty, not {wanted}", path.display())));
        }
        let Some((kind, role)) = recognise(path, head).filter(|&(_, role)| role != self) else {
            return Ok(());
        };
        let error = Error::new(format!("{} is {kind}, not {wanted}", path.display()));
        Err(error.of_kind(ErrorKind::Usage).help(match role {
            Self::Design => "name a netlist or a testbench with no flag before it",
            Self::Delays => "give it with --sdf",
            Self::Stimulus => "give it with --stimulus",
        }))
    }
}

/// What follows the leading comments of a file, in lower case and without blanks.
pub fn significant_start(head: &[u8]) -> String {
    let text = String::from_utf8_lossy(head);
    let symbols = past_comments(&text).chars().filter(|symbol| !symbol.is_whitespace());
    symbols.take(32).map(|symbol| symbol.to_ascii_lowercase()).collect()
}

/// What a file is, if its name or its start shows it to be something that people write or keep.
pub(super) fn source_kind(path: &Path, head: &[u8]) -> Option<&'static str> {
    let (name, start) = (path.to_string_lossy().to_lowercase(), significant_start(head));
    let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| start.starts_with(prefix));
    let extension = name.trim_end_matches(".gz").rsplit_once('.').map_or("", |(_, last)| last);
    match (recognise(Path::new(""), head), extension) {
        _ if head.is_empty() || starts(&["(saifile"]) => None,
        (Some((_, Role::Stimulus)), _) => None,
        (Some((kind, _)), _) => Some(kind),
        (_, "v" | "vh" | "sv" | "svh" | "vg" | "vp") => Some("Verilog"),
        _ if starts(&["module", "primitive", "`celldefine", "`default_nettype"]) => Some("Verilog"),
        (_, "bench" | "blif" | "aig" | "aag") => Some("a netlist"),
        _ if starts(&[".model", "input("]) => Some("a netlist"),
        (_, "sdf") => Some("an SDF file"),
        (_, "csv" | "tsv") => Some("a table"),
        (_, "vhd" | "vhdl" | "lib" | "sdc" | "tcl" | "f" | "toml" | "hex" | "mem" | "py") => {
            Some("a source file")
        }
        _ => None,
    }
}

fn recognise(path: &Path, head: &[u8]) -> Option<(&'static str, Role)> {
    let start = significant_start(head);
    let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| start.starts_with(prefix));
    let is_named = |names: &[&str]| {
        path.extension().is_some_and(|it| names.iter().any(|name| it.eq_ignore_ascii_case(name)))
    };
    if FST_SIGNATURES.iter().any(|signature| head.starts_with(signature)) {
        Some(("an FST file", Role::Stimulus))
    } else if starts(&["$date", "$version", "$timescale", "$scope"]) {
        Some(("a VCD file", Role::Stimulus))
    } else if starts(&["(delayfile"]) {
        Some(("an SDF file", Role::Delays))
    // The title of a table may start with "module" too.
    } else if starts(&["`timescale", "`include", "`define", "`ifdef", "`ifndef"])
        || (starts(&["module"]) && is_named(&["v", "sv"]))
    {
        Some(("Verilog", Role::Design))
    } else if is_named(&["csv", "tsv"]) && !starts(&["module", "input(", ".model"]) {
        Some(("a vector table", Role::Stimulus))
    } else {
        None
    }
}
