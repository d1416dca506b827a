//! The stand-in for `iverilog`.

use std::path::{Path, PathBuf};

use super::compiled::Compiled;
use super::{ICARUS_VERSION, expand, own_flags, parse, signature, value_of};
use crate::cli::Verdict;
use crate::cli::terminal::print;
use crate::load::check;
use crate::source::{Error, Result, check_outputs, spare_sources};

pub fn main(given: Vec<String>) -> Result<Verdict> {
    let folder =
        std::env::current_dir().map_err(|cause| Error::io("find", Path::new("."), &cause))?;
    let (modules, module_folders, sources) = Default::default();
    let words = vec!["-D__ICARUS__".to_owned()];
    let mut compiled =
        Compiled { folder, words, has_specify: false, modules, module_folders, sources };
    let (mut output, mut dependencies) = (Some(PathBuf::from("a.out")), None);
    let mut given = given.into_iter();
    while let Some(word) = given.next() {
        let mut value = |flag| value_of(flag, &word, &mut given);
        match word.as_str() {
            "-V" => {
                print(format!("Icarus Verilog {ICARUS_VERSION}: {}\n", signature("iverilog")))?;
                return Ok(Verdict::Success);
            }
            "-gspecify" | "-gno-specify" => compiled.has_specify = word == "-gspecify",
            // Verbosity, and the split into compilation units.
            "-v" | "-u" => {}
            "-E" | "-S" | "-i" => {
                return Err(Error::new(format!(
                    "`{word}` is not supported by {}",
                    signature("iverilog")
                )));
            }
            _ if let Some(path) = value("-o")? => output = output.map(|_| path.into()),
            _ if let Some(name) = value("-m")? => compiled.modules.push(name),
            _ if let Some(path) = value("-L")? => {
                compiled.module_folders.push(compiled.folder.join(path))
            }
            _ if let Some(path) = value("-M")? => dependencies = Some(path),
            _ if let Some(list) = value("-c")?.or(value("-f")?) => {
                compiled.words.extend(["-f".into(), list])
            }
            _ if let Some(file) = value("-l")? => compiled.words.extend(["-v".into(), file]),
            _ if let Some(target) = value("-t")? => match target.as_str() {
                "vvp" => {}
                "null" => output = None,
                _ => {
                    return Err(Error::new(format!(
                        "`-t {target}` is not supported by {}",
                        signature("iverilog")
                    )));
                }
            },
            // Flags of the code generator, debugging, and the folder of Icarus's own programs.
            _ if value("-p")?.or(value("-d")?).or(value("-B")?).is_some() => {}
            _ => compiled.words.push(word),
        }
    }
    compiled.words = expand(compiled.words)?;
    let arguments = parse(&[compiled.words.clone(), own_flags()?].concat())?;
    let sources = check(&arguments.inputs.design.options()?)?;
    if let Some(path) = dependencies {
        let path = path.split_once('=').map_or(&*path, |(_, path)| path);
        let names: String =
            sources.iter().map(|source| format!("{}\n", source.display())).collect();
        spare_sources([Path::new(path)])?;
        crate::source::OutputFile::save(Path::new(path), names)?;
    }
    if let Some(output) = output {
        check_outputs(&[&output], &sources.iter().map(PathBuf::as_path).collect::<Vec<_>>())?;
        spare_sources([output.as_path()])?;
        compiled.write(&output, &sources)?;
    }
    Ok(Verdict::Success)
}
