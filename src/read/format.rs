//! Telling which kind of netlist a file holds.

use std::io::Read;
use std::path::Path;

use crate::source::{Error, Result, Role, open, significant_start};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Verilog,
    Bench,
    Blif,
    Aiger,
}

/// How much of a file is looked at.
const SAMPLE_BYTES: u64 = 16 << 10;

impl Format {
    /// By its extension, or else by how it starts. A file that is no netlist is named as such.
    pub fn of(path: &Path) -> Result<Self> {
        let mut sample = Vec::new();
        // A pipe can be read only once.
        if path.is_file() {
            // Whoever reads the whole file reports what is wrong with it.
            let _ = open(path)?.stream.take(SAMPLE_BYTES).read_to_end(&mut sample);
        }
        Role::Design.check(path, &sample)?;
        let start = significant_start(&sample);
        let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| start.starts_with(prefix));
        let by_name = match split_name(path).1.to_ascii_lowercase().as_str() {
            "bench" => Some(Self::Bench),
            "blif" | "eblif" => Some(Self::Blif),
            "aig" | "aag" => Some(Self::Aiger),
            "v" | "sv" | "vg" | "vh" => Some(Self::Verilog),
            _ => None,
        };
        if starts(&["{\""]) {
            return Err(Error::new(format!(
                "{} is JSON, not a netlist that can be read",
                path.display()
            ))
            .help("write the netlist with `write_verilog` in Yosys"));
        }
        Ok(by_name.unwrap_or(match () {
            () if sample.starts_with(b"aig ") || sample.starts_with(b"aag ") => Self::Aiger,
            () if starts(&[".model", ".inputs"]) => Self::Blif,
            () if starts(&["input(", "output("]) => Self::Bench,
            () => Self::Verilog,
        }))
    }
}

/// The stem and extension of a file's name, without `.gz`.
pub fn split_name(path: &Path) -> (String, String) {
    let is_packed = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
    let path = path.file_stem().filter(|_| is_packed).map_or(path, Path::new);
    let text = |part: Option<&std::ffi::OsStr>| part.unwrap_or_default().to_string_lossy().into();
    (text(path.file_stem()), text(path.extension()))
}
