//! Verilog from text to printed output, where a case takes code. The rest are in `tests/verilog/`.

mod errors;
mod packed;
mod random;
mod regions;
mod structure;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::kernel::Tick;
use crate::load::{LoadOptions, load};
use crate::logic::{Change, Ending, Notice, Observer};
use crate::netlist::options::Init;
use crate::read::verilog::LoopLimits;
use crate::run::options::{Engine, EngineOptions};
use crate::run::simulate::{Job, simulate};
use crate::source::{Error, Result};

struct Printed(String);

impl Observer for Printed {
    fn instant(&mut self, _: Tick, _: &[Change]) -> Result<()> {
        Ok(())
    }

    fn notice(&mut self, _: Tick, notice: &Notice) -> Result<()> {
        if let Notice::Print(text) = notice {
            self.0 += text;
        }
        Ok(())
    }
}

/// A source file in a directory of its own.
struct Source {
    directory: tempfile::TempDir,
    options: LoadOptions,
}

impl Source {
    fn new(text: &str) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let mut options = LoadOptions::default();
        options.sources.limits = LoopLimits { constant_steps: 200_000, turns: 1_000_000 };
        options.sources.files.push(directory.path().join("test.v"));
        std::fs::write(&options.sources.files[0], text).unwrap();
        Self { directory, options }
    }

    fn run_on(&self, engine: &EngineOptions) -> Result<String> {
        let loaded = load(&self.options, &mut Vec::new())?;
        let (netlist, behaviour) = (loaded.netlist, loaded.behaviour);
        let job = Job {
            netlist,
            stored: None,
            observed: BTreeSet::from_iter(loaded.hierarchy.bits).into_iter().collect(),
            stimulus: None,
            behaviour,
            until: None,
        };
        let mut printed = Printed(String::new());
        match simulate(job, engine, &mut printed)?.ending {
            Ending::Complete | Ending::Finished => Ok(printed.0),
            Ending::Failure(message) => Err(Error::new(message)),
            other => Err(Error::new(format!("{other:?}"))),
        }
    }

    fn run(&self) -> Result<String> {
        self.run_on(&EngineOptions { engine: Engine::Sequential, ..EngineOptions::default() })
    }

    /// What Icarus Verilog prints.
    fn icarus(&self) -> String {
        self.icarus_with(&[])
    }

    fn icarus_with(&self, flags: &[&str]) -> String {
        let compiled = self.directory.path().join("compiled");
        let mut compile = Command::new("iverilog");
        compile
            .args(flags)
            .args(["-gstrict-expr-width", "-gspecify", "-o"])
            .arg(&compiled)
            .args(&self.options.sources.files);
        let output = compile.output().expect("Icarus Verilog is installed");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let output = Command::new("vvp").arg("-n").arg(compiled).output().unwrap();
        String::from_utf8(output.stdout).unwrap()
    }
}

fn assert_same_lines(actual: &str, expected: &str, context: impl Fn(&str) -> String) {
    for (actual, expected) in actual.lines().zip(expected.lines()) {
        assert_eq!(actual, expected, "{}", context(expected));
    }
    assert_eq!(actual.lines().count(), expected.lines().count(), "{}\n{actual}", context(""));
}

fn fixtures() -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/verilog");
    let mut paths: Vec<PathBuf> =
        folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "v"));
    assert!(paths.len() >= 8);
    paths.sort();
    paths
}

#[test]
fn init_sets_the_variables_of_the_design_but_not_those_of_the_testbench() {
    let mut source = Source::new(
        "module bench; reg own; wire [69:0] word; store inner(word);
           initial #1 begin $write(\"%b %h\", own, word); own = 0; end
         endmodule
         module store(output [69:0] word); reg [69:0] words [0:1];
           assign word = words[1]; initial words[0] = 0;
         endmodule",
    );
    let mut printed = |init, seed| {
        (source.options.init, source.options.seed) = (init, seed);
        source.run().unwrap()
    };
    assert_eq!(printed(Init::AsFormat, 0), "x xxxxxxxxxxxxxxxxxx");
    assert_eq!(printed(Init::Zero, 0), "x 000000000000000000");
    assert_eq!(printed(Init::One, 0), "x 3fffffffffffffffff");
    let [first, again, other] = [1, 1, 2].map(|seed| printed(Init::Random, seed));
    assert!(first == again && first != other && !first[2..].contains('x'), "{first} {other}");
}
