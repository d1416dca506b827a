//! A design and its stimulus, joined and ready to run.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use super::clocks::warn_of_random_clocks;
use super::simulate::Job;
use super::stored;
use crate::kernel::Tick;
use crate::load::{Access, LoadOptions, Loaded, load};
use crate::logic::Behaviour;
use crate::netlist::Precision;
use crate::netlist::flatten::CheckLags;
use crate::netlist::hierarchy::Hierarchy;
use crate::read::sdf;
use crate::source::{Error, Gauge, Result, Warning};
use crate::wave::read::is_named_like_clock;
use crate::wave::stimulus::{Source, StimulusOptions};
use crate::wave::table::BoundTable;
use crate::wave::write::Layout;

/// Everything that decides the waveform of a run.
#[derive(Clone, Debug, Default)]
pub struct Inputs {
    pub design: LoadOptions,
    pub stimulus: StimulusOptions,
}

pub struct Setup {
    /// It observes every variable of the hierarchy.
    pub job: Job,
    pub context: Context,
}

/// What it takes to make sense of a job's signals and ticks.
pub struct Context {
    pub inputs: Inputs,
    pub hierarchy: Hierarchy,
    pub layout: Layout,
    pub precision: Precision,
    pub notes: Vec<String>,
    pub sdf_summaries: Vec<sdf::Summary>,
    pub check_lags: CheckLags,
    pub may_dump: bool,
    files: Vec<PathBuf>,
    /// The last tick, if it is known beforehand.
    pub end: Option<Tick>,
    /// How far the stimulus has been read.
    pub gauge: Option<Gauge>,
    pub table: Option<Arc<BoundTable>>,
    pub load_seconds: f64,
}

impl Context {
    /// Every file that has been read.
    pub fn files(&self) -> Vec<&Path> {
        self.inputs.files().chain(self.files.iter().map(PathBuf::as_path)).collect()
    }
}

impl Setup {
    /// Refuses a stored partition, whose gates only its workers see.
    pub fn require_gates(&self, purpose: &str) -> Result<()> {
        match self.job.stored {
            Some(_) => {
                Err(Error::new(format!("{purpose} needs the netlist, and not its partition")))
            }
            None => Ok(()),
        }
    }
}

impl Inputs {
    /// The files that are named outright.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        let sources = &self.design.sources;
        (sources.files.iter().chain(&sources.library_files))
            .chain(self.design.sdf_files.iter().chain(&self.stimulus.file))
            .chain(self.design.placed_sdf_files.iter().map(|file| &file.path))
            .map(|path| path.as_path())
    }

    /// One of the files that cannot be read a second time.
    pub fn pipe(&self) -> Option<&Path> {
        self.files().find(|path| path.exists() && !path.is_file() && !path.is_dir())
    }

    /// Reads the files. Each call gives a fresh job.
    pub fn prepare(&self, warnings: &mut Vec<Warning>) -> Result<Setup> {
        self.prepare_with(load, warnings)
    }

    /// As [`Inputs::prepare`], for a caller that may have loaded the design before.
    pub fn prepare_with(
        &self,
        load: impl FnOnce(&LoadOptions, &mut Vec<Warning>) -> Result<Loaded>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Setup> {
        let started = Instant::now();
        let source = Source::open(&self.stimulus)?;
        let options = LoadOptions { stimulus_precision: source.precision(), ..self.design.clone() };
        let (loaded, stored) = match stored::open(&options)? {
            Some((loaded, stored)) => (loaded, Some(stored)),
            None => (load(&options, warnings)?, None),
        };
        let Loaded { netlist, hierarchy, precision, behaviour, .. } = loaded;
        let bound = source.bind(&hierarchy, precision, warnings)?;
        if !bound.has_end
            && self.design.access == Access::None
            && !has_testbench(behaviour.as_deref(), &hierarchy)
        {
            return Err(self.endless(&hierarchy));
        }
        if stored.is_none() {
            let design = (&netlist, &hierarchy, behaviour.as_deref());
            warnings.extend(warn_of_random_clocks(design, &bound));
        }
        if self.design.timing.fails_on_violation && netlist.checkers.is_empty() {
            let message =
                "the design has no timing checks, so there can be no violation to fail on";
            let help = "the cell models need their specify blocks, which -D FUNCTIONAL leaves out";
            warnings.push(Error::new(message).help(help).into_warning());
        }
        let layout = Layout::new(&hierarchy);
        let observed = layout.observed.clone();
        let job = Job {
            netlist,
            stored,
            observed,
            stimulus: bound.stimulus,
            behaviour,
            until: bound.until,
        };
        let context = Context {
            inputs: self.clone(),
            hierarchy,
            layout,
            precision,
            notes: loaded.notes,
            sdf_summaries: loaded.sdf_summaries,
            check_lags: loaded.check_lags,
            may_dump: loaded.may_dump,
            files: loaded.files,
            end: bound.end,
            gauge: bound.gauge,
            table: bound.table,
            load_seconds: started.elapsed().as_secs_f64(),
        };
        Ok(Setup { job, context })
    }

    fn endless(&self, hierarchy: &Hierarchy) -> Error {
        if !self.stimulus.clocks.is_empty() || hierarchy.inputs.is_empty() {
            return Error::new("nothing says when the run ends")
                .help("add --until TIME, --random N or --stimulus FILE");
        }
        let names = hierarchy.inputs.iter().map(|(port, _)| hierarchy.variables[*port].name);
        let clock = names.map(|name| hierarchy.name(name)).find(|name| is_named_like_clock(name));
        let clock = clock.map_or(String::new(), |name| format!("--clock {name}=10ns "));
        Error::new("there is no stimulus").help(format!(
            "add `--stimulus FILE` with a waveform or a vector table, a testbench, \
             or `{clock}--random 1000`"
        ))
    }
}

/// Whether there are processes that can run the design by themselves. In a design that has inputs
/// they are more likely to be a memory or a delayed bus, and to wait for stimulus as gates do.
pub fn has_testbench(behaviour: Option<&dyn Behaviour>, hierarchy: &Hierarchy) -> bool {
    behaviour.is_some_and(|it| hierarchy.inputs.is_empty() || it.directs_run())
}
