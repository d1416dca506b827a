//! Telling which kind of netlist a file holds.

use std::io::Read;
use std::path::Path;

use crate::source::{Error, Result, open};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Verilog,
    Bench,
    Blif,
    Aiger,
}

/// How much of a file is looked at.
const SAMPLE_BYTES: u64 = 16 << 10;

/// How other files start, in lower case and without blanks; what they are; and what to do.
const STRANGERS: [(&[&str], &str, &str); 3] = [
    (&["(delayfile"], "an SDF file", "give it with --sdf"),
    (&["$date", "$version", "$timescale", "$scope"], "a VCD file", "give it with --stimulus"),
    (&["{\""], "JSON", "write the netlist with `write_verilog` in Yosys"),
];

impl Format {
    /// By its extension, or else by how it starts. A file that is no netlist is named as such.
    pub fn of(path: &Path) -> Result<Self> {
        let mut sample = Vec::new();
        // A pipe can be read only once.
        if path.is_file() {
            // Whoever reads the whole file reports what is wrong with it.
            let _ = open(path)?.stream.take(SAMPLE_BYTES).read_to_end(&mut sample);
        }
        let start = significant_start(&String::from_utf8_lossy(&sample));
        let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| start.starts_with(prefix));
        let by_name = match split_name(path).1.to_ascii_lowercase().as_str() {
            "bench" => Some(Self::Bench),
            "blif" | "eblif" => Some(Self::Blif),
            "aig" | "aag" => Some(Self::Aiger),
            "v" | "sv" | "vg" | "vh" => Some(Self::Verilog),
            _ => None,
        };
        if let Some((_, kind, help)) = STRANGERS.iter().find(|(prefixes, ..)| starts(prefixes)) {
            let message = format!("{} is {kind}, not a netlist that can be read", path.display());
            return Err(Error::new(message).help(*help));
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

/// What follows the leading comments of any of the formats, in lower case and without blanks.
fn significant_start(mut text: &str) -> String {
    loop {
        text = text.trim_start();
        let end = match text {
            _ if text.starts_with("/*") => "*/",
            _ if ["//", "#"].iter().any(|mark| text.starts_with(mark)) => "\n",
            _ => break,
        };
        text = text.split_once(end).map_or("", |(_, rest)| rest);
    }
    let symbols = text.chars().filter(|symbol| !symbol.is_whitespace());
    symbols.take(32).map(|symbol| symbol.to_ascii_lowercase()).collect()
}
