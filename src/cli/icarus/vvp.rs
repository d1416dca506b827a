//! The stand-in for `vvp`.

use std::path::{Path, PathBuf};

use super::compiled::Compiled;
use super::{ICARUS_VERSION, own_flags, parse, signature, value_of};
use crate::cli::Verdict;
use crate::cli::run::{Guise, execute_as};
use crate::cli::terminal::{note, print};
use crate::source::{Error, Result};
use crate::vpi::Identity;

/// Libraries that come with Icarus, whose tasks are built in here.
const BUILT_IN: [&str; 5] = ["system", "v2005_math", "v2009", "va_math", "vhdl_sys"];

pub fn main(given: Vec<String>) -> Result<Verdict> {
    let (mut words, mut modules, mut folders) = (given.into_iter(), Vec::new(), Vec::new());
    let file = loop {
        let word = words.next().ok_or_else(|| Error::new("`vvp` needs a file from `iverilog`"))?;
        let mut value = |flag| value_of(flag, &word, &mut words);
        match word.as_str() {
            "-V" => {
                print(format!("Icarus Verilog runtime {ICARUS_VERSION}: {}\n", signature("vvp")))?;
                return Ok(Verdict::Success);
            }
            // `$stop` always ends the run here, and nothing is buffered for long.
            "-n" | "-N" | "-i" | "-q" | "-v" => {}
            _ if let Some(name) = value("-m")? => modules.push(name),
            _ if let Some(folder) = value("-M")? => folders.push(PathBuf::from(folder)),
            _ if word.starts_with('-') => {
                return Err(Error::new(format!(
                    "`{word}` is not supported by {}",
                    signature("vvp")
                )));
            }
            _ => break word,
        }
    };
    let extended: Vec<String> = words.collect();
    let (compiled, root) = Compiled::read(Path::new(&file))?;
    note(signature("vvp"));
    let own = own_flags()?;
    let mut words = compiled.words;
    let annotates =
        own.iter().any(|word| word.starts_with("--sdf") || word.starts_with("--annotate"));
    if !annotates && !own.iter().any(|word| word == "--fail-on-violation") {
        // Icarus has no timing checks, and heeds no specify block unless it is asked to.
        words.push("--no-timing-checks".into());
        words.extend((!compiled.has_specify).then(|| "--no-path-delays".into()));
    }
    folders
        .extend(compiled.module_folders.into_iter().chain([".".into(), compiled.folder.clone()]));
    for name in
        compiled.modules.iter().chain(&modules).filter(|it| !BUILT_IN.contains(&it.as_str()))
    {
        words.push(format!("--vpi={}", find_library(name, &folders)?.display()));
    }
    let plus_arguments = extended.iter().filter_map(|word| word.strip_prefix('+'));
    words.extend(plus_arguments.map(|argument| format!("--plus-flag={argument}")).chain(own));
    let dumper =
        std::env::var("IVERILOG_DUMPER").map(|name| format!("-{name}")).unwrap_or_default();
    let asks = |start: &str| extended.iter().chain([&dumper]).any(|word| word.starts_with(start));
    let guise = Guise {
        ignores_dumpvars: asks("-none") || extended.iter().any(|word| word.ends_with("-none")),
        dumps_fst: asks("-fst"),
        sources: Some((compiled.folder, root.as_ref().map(|root| root.path().to_owned()))),
        // Tests choose their expectations by this name.
        identity: Some(Identity {
            product: "Icarus Verilog",
            version: format!("12.0 ({})", signature("it")),
            arguments: [file].into_iter().chain(extended).collect(),
        }),
        forgives_errors: true,
    };
    execute_as(parse(&words)?, guise)
}

fn find_library(name: &str, folders: &[PathBuf]) -> Result<PathBuf> {
    let names = [name.to_owned(), format!("{name}.vpi"), format!("{name}.vpl")];
    let mut paths = folders.iter().flat_map(|folder| names.iter().map(|name| folder.join(name)));
    paths.find(|path| path.is_file()).ok_or_else(|| {
        Error::new(format!("there is no VPI library `{name}`")).help("name its folder with -M")
    })
}
