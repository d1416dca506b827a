//! Files that people give a simulator by mistake.

use std::path::Path;

use super::{Error, ErrorKind, Result};

const UNPACK: &str = "unpack it first; only gzip is read directly";

/// First bytes, what they mark, and what to do.
const SIGNATURES: [(&[u8], &str, &str); 11] = [
    (b"version https://git-lfs", "a Git LFS pointer", "fetch the real file with `git lfs pull`"),
    (b"PK\x03\x04", "a zip archive or a workbook", "unpack it, or save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "an Excel or Word document", "save the sheet as CSV"),
    (b"\xfd7zXZ\0", "compressed with xz", UNPACK),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", UNPACK),
    (b"BZh91AY", "compressed with bzip2", UNPACK),
    (b"\x7fELF", "a compiled program", "give the source files"),
    (b"%PDF-", "a PDF document", "give the source files"),
    (b"GHDLwave", "a GHW waveform", "have GHDL write one with --vcd or --fst"),
    (b"\0\x06\0\x02", "a GDSII layout", "give the Verilog netlist of the design"),
    (b"\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0", "filled with zero bytes", "write the file again"),
];

/// Fails if the start of a file shows that it is of a kind that nothing here reads.
pub fn refuse(path: &Path, head: &[u8]) -> Result<()> {
    let marked = SIGNATURES.iter().find(|(signature, ..)| head.starts_with(signature));
    match marked.map(|&(_, kind, help)| (kind, help)).or_else(|| language(path, head)) {
        Some((kind, help)) => Err(Error::new(format!("{} is {kind}", path.display()))
            .of_kind(ErrorKind::Unsupported)
            .help(help)),
        None => Ok(()),
    }
}

fn language(path: &Path, head: &[u8]) -> Option<(&'static str, &'static str)> {
    let head = String::from_utf8_lossy(head).to_lowercase();
    let line = past_comments(&head).lines().next().unwrap_or("");
    let words: Vec<&str> = line.split_whitespace().collect();
    let name = path.to_string_lossy().to_lowercase();
    let extension = name.trim_end_matches(".gz").rsplit_once('.').map_or("", |(_, last)| last);
    let after = |keyword: &str| line.strip_prefix(keyword).map_or("", str::trim_start);

    if after("library").starts_with('(') || (line.is_empty() && extension == "lib") {
        Some(("a Liberty library", "give the Verilog models of the cells with -v"))
    } else if matches!(words[..], ["library", name, ..] if name.ends_with(';'))
        || matches!(words[..], ["entity", _, "is", ..])
        || matches!(extension, "vhd" | "vhdl")
    {
        Some(("VHDL", "write a Verilog netlist of it, as with `ghdl synth --out=verilog`"))
    } else if line.starts_with("(edif") {
        Some(("an EDIF netlist", "have the synthesis tool write Verilog or BLIF"))
    } else if line.starts_with("*spef") {
        Some(("a SPEF file of parasitics", "have a timing analyser write SDF from it"))
    } else if matches!(words[..], ["version", number, ";"] if number.starts_with('5')) {
        Some(("a LEF or DEF layout", "give the Verilog netlist of the design"))
    } else if line.starts_with("<!doctype html") || line.starts_with("<html") {
        Some(("a web page", "download the raw file, not the page that shows it"))
    } else {
        None
    }
}

/// The text from the first word that is not in a comment, of any language.
pub fn past_comments(mut text: &str) -> &str {
    loop {
        text = text.trim_start();
        let end = match text.get(..2) {
            Some("/*") => "*/",
            Some("//" | "--") => "\n",
            _ if text.starts_with('#') => "\n",
            _ => return text,
        };
        text = text.split_once(end).map_or("", |(_, rest)| rest);
    }
}
