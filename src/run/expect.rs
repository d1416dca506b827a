//! What a run is checked against, and how to look into a mismatch.

use std::path::Path;

use super::setup::{Context, Inputs};
use crate::logic::Observer;
use crate::netlist::options::Init;
use crate::read::Corner;
use crate::source::{Result, shell_word};
use crate::wave::Duration;
use crate::wave::diff::{Check, Mismatch, Rules};

pub struct Checks {
    checks: Vec<Check>,
    inputs: Inputs,
    tick: Duration,
}

impl Checks {
    /// The expected columns of a vector table, and these waveforms.
    pub fn new(context: &Context, waveforms: &[&Path], rules: &Rules) -> Result<Self> {
        let design = (&context.hierarchy, &context.layout, context.precision);
        // A run that is cut short on purpose is compared as far as it goes.
        let to = rules.to.into_iter().chain(context.inputs.stimulus.until).min();
        let rules = Rules { to, ..rules.clone() };
        let table = context.table.as_ref().and_then(|table| Check::of_table(table, design, to));
        let files = waveforms.iter().map(|path| Check::of_waveform(path, design, &rules));
        Ok(Self {
            checks: table.map(Ok).into_iter().chain(files).collect::<Result<_>>()?,
            inputs: context.inputs.clone(),
            tick: Duration::of_ticks(1, context.precision),
        })
    }

    pub fn is_empty(&self) -> bool {
        self.checks.is_empty()
    }

    pub fn observers(&mut self) -> Vec<&mut dyn Observer> {
        self.checks.iter_mut().map(|check| check as &mut dyn Observer).collect()
    }

    /// Whether all was as expected in a run that ended at `end`, and the text that says so.
    pub fn finish(self, end: Duration) -> Result<(bool, String)> {
        let (mut passed, mut text) = (true, String::new());
        for check in self.checks {
            let comparison = check.finish(end)?;
            passed &= comparison.is_equal();
            text += &comparison.to_string();
            if let Some(Mismatch { name, time, is_sampled, .. }) = &comparison.first {
                let time = Duration(time.0.saturating_sub((*is_sampled).into())).min(end);
                let question = format!("{name}@{}", Duration(time.0 - time.0 % self.tick.0));
                let command = command_line(&self.inputs);
                text += &format!("to see why:\n  {command} --why {}\n", shell_word(&question));
            }
        }
        Ok((passed, text))
    }
}

/// A command that makes the same run.
fn command_line(Inputs { design, stimulus }: &Inputs) -> String {
    let (sources, timing) = (&design.sources, &design.timing);
    let mut line = String::from("gatewarp run");
    let mut add = |flag: &str, values: Vec<String>| {
        values.iter().for_each(|value| line += &format!(" {flag}{}", shell_word(value)));
    };
    fn paths<'a>(paths: impl IntoIterator<Item = &'a std::path::PathBuf>) -> Vec<String> {
        paths.into_iter().map(|path| path.display().to_string()).collect()
    }
    fn texts(values: impl IntoIterator<Item: ToString>) -> Vec<String> {
        values.into_iter().map(|value| value.to_string()).collect()
    }
    add("", paths(&sources.files));
    add("--top ", texts(&sources.top));
    add("-v ", paths(&sources.library_files));
    add("-y ", paths(&sources.library_directories));
    add("+libext+", texts(&sources.library_extensions));
    add("-I ", paths(&sources.include_directories));
    add("-D ", texts(sources.defines.iter().map(|(name, text)| format!("{name}={text}"))));
    add("+", texts(design.plus_arguments.iter().map(|it| it.trim_start_matches('+'))));
    add("--sdf ", paths(&design.sdf_files));
    let corner = Corner::NAMES.iter().find(|it| it.1 == sources.corner && it.1 != Corner::Typ);
    add("--corner ", texts(corner.map(|it| it.0)));
    add("--gate-delay ", texts(design.gate_delay.map(|delay| Duration(delay.into()))));
    add("--init ", texts(Init::NAMES.iter().find(|it| it.1 == design.init).map(|it| it.0)));
    add("", texts(timing.no_path_delays.then_some("--no-path-delays")));
    add("", texts(timing.no_checks.then_some("--no-timing-checks")));
    add("", texts(timing.no_notifiers.then_some("--no-notifiers")));
    add("--exempt ", texts(&timing.exempt));
    add("--stimulus ", paths(&stimulus.file));
    add("--scope ", texts(&stimulus.scope));
    add("--clock ", texts(stimulus.clocks.iter().map(|it| format!("{}={}", it.name, it.period))));
    add("--random ", texts(stimulus.random));
    add("--period ", texts(stimulus.period));
    let is_seeded = stimulus.random.is_some() || design.init == Init::Random;
    add("--seed ", texts(is_seeded.then_some(stimulus.seed)));
    add("--until ", texts(stimulus.until));
    line
}
