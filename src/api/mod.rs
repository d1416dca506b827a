//! Driving a simulation from Rust.

mod simulation;
mod value;

use std::path::PathBuf;

pub use simulation::Simulation;
pub use value::Value;

use crate::netlist::options::{Init, Keep};
use crate::run::flow::Outputs;
use crate::run::options::{Engine, EngineOptions};
use crate::run::setup::Inputs;
use crate::source::Result;

/// The files of a design and how to run it. Each method is the flag of `gatewarp run` that it names.
///
/// ```
/// use gatewarp::{Builder, Engine};
///
/// let folder = tempfile::tempdir()?;
/// let (netlist, waveform) = (folder.path().join("inverter.v"), folder.path().join("inverter.vcd"));
/// std::fs::write(&netlist, "module inverter(input a, output y); not #`DELAY (y, a); endmodule")?;
///
/// let mut inverter = Builder::new(netlist)
///     .define("DELAY", "2")
///     .engine(Engine::TimeWarp)
///     .workers(2)
///     .waveform(&waveform)
///     .start()?;
/// inverter.set("a", 0)?;
/// inverter.advance(1_999)?;
/// assert_eq!(inverter.get("y")?, "x");
/// inverter.advance(1)?;
/// assert_eq!(inverter.get("y")?, 1);
/// inverter.finish()?;
/// assert!(std::fs::read_to_string(waveform)?.contains("#2000"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Builder {
    inputs: Inputs,
    engine: EngineOptions,
    outputs: Outputs,
}

impl Builder {
    /// A design in a Verilog, `.bench`, BLIF or AIGER file.
    pub fn new(file: impl Into<PathBuf>) -> Self {
        let (inputs, engine, outputs) = Default::default();
        Self { inputs, engine, outputs }.file(file)
    }

    /// Another file of the design.
    pub fn file(mut self, file: impl Into<PathBuf>) -> Self {
        self.inputs.design.sources.files.push(file.into());
        self
    }

    /// `-v`: a file that supplies only the cells that are used.
    pub fn library(mut self, file: impl Into<PathBuf>) -> Self {
        self.inputs.design.sources.library_files.push(file.into());
        self
    }

    /// `-I`: a directory of included files.
    pub fn include_directory(mut self, directory: impl Into<PathBuf>) -> Self {
        self.inputs.design.sources.include_directories.push(directory.into());
        self
    }

    /// `-D`: a macro.
    pub fn define(mut self, name: &str, text: &str) -> Self {
        self.inputs.design.sources.defines.push((name.into(), text.into()));
        self
    }

    /// `--top`: the top module.
    pub fn top(mut self, module: &str) -> Self {
        self.inputs.design.sources.top = Some(module.into());
        self
    }

    /// `--sdf`: a file of delays.
    pub fn sdf(mut self, file: impl Into<PathBuf>) -> Self {
        self.inputs.design.sdf_files.push(file.into());
        self
    }

    /// `--init 0` or `--init 1`: the first value of state that the source does not set.
    pub fn init(mut self, value: bool) -> Self {
        self.inputs.design.init = if value { Init::One } else { Init::Zero };
        self
    }

    /// `--dump`: the nets that match a pattern such as `cpu.alu.*` can be read, and are recorded.
    /// The ports of the top module always are.
    pub fn probe(mut self, pattern: &str) -> Self {
        match &mut self.inputs.design.keep {
            Keep::Matching(patterns) => patterns.push(pattern.into()),
            keep => *keep = Keep::Matching(vec![pattern.into()]),
        }
        self
    }

    /// `--fst` if the name ends in `.fst`, and otherwise `--vcd`: a waveform to write.
    pub fn waveform(mut self, file: impl Into<PathBuf>) -> Self {
        self.outputs.add_waveform(&file.into());
        self
    }

    /// `--engine`. The values and the waveform are the same on all, and a simulation that is stepped
    /// is fastest on its caller's thread, so that is where it runs whatever is chosen here.
    pub fn engine(mut self, engine: Engine) -> Self {
        self.engine.engine = engine;
        self
    }

    /// `-j`: how many threads a parallel engine may have. See [`engine`](Self::engine).
    pub fn workers(mut self, count: usize) -> Self {
        self.engine.workers = Some(count);
        self
    }

    /// Loads the design, and stops at time 0. Warnings go to standard error.
    ///
    /// # Errors
    ///
    /// If a file cannot be read or is not a valid design.
    pub fn start(&self) -> Result<Simulation> {
        Simulation::start(self.clone())
    }
}
