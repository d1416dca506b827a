//! The waveform that a testbench asks for, opened when and if it does.
//!
//! The design was loaded with every net that some `$dumpvars` could name. The calls of one tick are
//! gathered, and once that tick is over the file is begun with what they did name.

use std::path::{Path, PathBuf};

use super::setup::Context;
use crate::kernel::Tick;
use crate::load::full_names;
use crate::netlist::hierarchy::Hierarchy;
use crate::netlist::pattern::DumpedScope;
use crate::source::{Result, check_outputs, spare_sources};
use crate::wave::Duration;
use crate::wave::write::{FstWriter, Recorder, VcdWriter, Window, is_named_fst};

pub struct Dump<'a> {
    context: &'a Context,
    /// Whatever its name.
    pub is_fst: bool,
    /// The files that it must not replace.
    inputs: Vec<&'a Path>,
    path: PathBuf,
    names: Vec<(String, usize)>,
    /// The tick of the first `$dumpvars`.
    start: Option<Tick>,
    is_open: bool,
    has_complained: bool,
}

impl<'a> Dump<'a> {
    pub fn new(context: &'a Context, inputs: Vec<&'a Path>) -> Self {
        let (path, names) = ("dump.vcd".into(), Vec::new());
        Self {
            context,
            inputs,
            path,
            names,
            start: None,
            is_open: false,
            is_fst: false,
            has_complained: false,
        }
    }

    /// `$dumpfile`. Returns a warning if it comes too late.
    pub fn name_file(&mut self, tick: Tick, name: &str) -> Option<String> {
        if self.is_open {
            return self.complain("$dumpfile", tick);
        }
        self.path = name.into();
        None
    }

    /// `$dumpvars`. Returns a warning if it comes too late (IEEE 1364 clause 18.1.2).
    pub fn add(&mut self, tick: Tick, names: &[(String, usize)]) -> Option<String> {
        if self.is_open {
            return self.complain("$dumpvars", tick);
        }
        self.start = Some(tick);
        self.names.extend_from_slice(names);
        None
    }

    fn complain(&mut self, task: &str, tick: Tick) -> Option<String> {
        let [now, start] =
            [tick, self.start?].map(|it| Duration::of_ticks(it, self.context.precision));
        let path = self.path.display();
        (!std::mem::replace(&mut self.has_complained, true))
            .then(|| format!("`{task}` at {now} is ignored, because {path} was begun at {start}"))
    }

    /// Begins the file, if `$dumpvars` ran before `tick`.
    #[inline]
    pub fn catch_up(&mut self, tick: Tick, window: &mut Window) -> Result<()> {
        match self.start {
            Some(start) if !self.is_open && start < tick => self.open(start, window),
            _ => Ok(()),
        }
    }

    #[cold]
    fn open(&mut self, start: Tick, window: &mut Window) -> Result<()> {
        let (path, Context { layout, precision, .. }) = (&*self.path, self.context);
        check_outputs(&[path], &self.inputs)?;
        spare_sources([path])?;
        self.is_open = true;
        let hierarchy = self.chosen();
        window.start(start, |start| {
            Ok::<Box<dyn Recorder>, _>(match self.is_fst || is_named_fst(path) {
                true => Box::new(FstWriter::create(path, &hierarchy, layout, *precision)?),
                false => Box::new(VcdWriter::create(path, &hierarchy, layout, *precision, start)?),
            })
        })
    }

    /// The hierarchy, with only the ports and the variables that were named.
    fn chosen(&self) -> Hierarchy {
        let all = &self.context.hierarchy;
        let names = full_names(&self.names, all.name(all.scopes[0].name));
        let mut chosen = all.clone();
        chosen.variables.truncate(all.ports().len());
        for variables in all.variables[all.ports().len()..].chunk_by(|a, b| a.scope == b.scope) {
            let scope = DumpedScope::new(&names, &all.path(variables[0].scope));
            chosen
                .variables
                .extend(variables.iter().filter(|it| scope.has(all.name(it.name))).cloned());
        }
        chosen
    }

    pub fn into_written(self) -> Option<PathBuf> {
        self.is_open.then_some(self.path)
    }
}
