//! One run of a test: a point of its matrix, with every path and option worked out.

use std::path::{Path, PathBuf};

use super::manifest::{Allowance, Reference, Test};
use crate::load::LoadOptions;
use crate::netlist::options::{Init, Keep, TimingSwitches};
use crate::read::{Corner, verilog};
use crate::run::MAX_WORKERS;
use crate::run::options::{Engine, EngineOptions};
use crate::run::setup::Inputs;
use crate::source::{Error, Result};
use crate::wave::Duration;
use crate::wave::diff::Rules;
use crate::wave::stimulus::{Clock, StimulusOptions};

const MAX_CASES: usize = 100_000;

#[derive(Clone)]
pub struct Case {
    pub manifest: PathBuf,
    /// The test's name, and the point of its matrix.
    pub name: String,
    pub(super) inputs: Inputs,
    pub(super) engine: EngineOptions,
    pub(super) golden: Option<PathBuf>,
    pub(super) expect: Option<PathBuf>,
    pub(super) reference: Option<Inputs>,
    pub(super) output: Option<PathBuf>,
    pub(super) pass_pattern: Option<String>,
    pub(super) rules: Rules,
    pub(super) max_unmatched_sdf: Option<Allowance>,
    pub(super) fails_on_warning: bool,
    pub(super) timeout: Option<Duration>,
}

/// The values of an axis, or the one value `None` if it has none.
fn axis<T: Copy>(values: &[T]) -> Vec<Option<T>> {
    if values.is_empty() { vec![None] } else { values.iter().copied().map(Some).collect() }
}

pub(super) fn corner_name(corner: Corner) -> &'static str {
    Corner::NAMES.iter().find(|(_, named)| *named == corner).map_or("", |(name, _)| name)
}

impl Case {
    pub fn full_name(&self) -> String {
        format!("{}::{}", self.manifest.with_extension("").display(), self.name)
    }

    /// The files that it reads and never writes.
    pub(super) fn sources(&self) -> impl Iterator<Item = &Path> {
        let designs = self.reference.iter().chain([&self.inputs]).flat_map(Inputs::files);
        designs.chain(self.expect.as_deref()).chain([&*self.manifest])
    }

    /// The files that `--bless` writes.
    pub(super) fn goldens(&self) -> impl Iterator<Item = &Path> {
        self.golden.as_deref().into_iter().chain(self.output.as_deref())
    }

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.sources().chain(self.goldens())
    }

    pub(super) fn expand(manifest: &Path, test: &Test) -> Result<Vec<Self>> {
        let matrix = &test.matrix;
        let (engines, workers) = (axis(&matrix.engines), axis(&matrix.workers));
        let (corners, seeds) = (axis(&matrix.corners), axis(&matrix.seeds));
        let sizes = [engines.len(), workers.len(), corners.len(), seeds.len()];
        let lacks_netlists = test.reference.as_ref().is_some_and(|it| it.netlists.is_empty());
        let is_doubly_lenient = test.compare.sample_on.is_some() && test.compare.tolerance.0 > 0;
        for (is_wrong, message) in [
            (test.name.is_empty(), "this test has no `name`"),
            (test.netlists.is_empty(), "this test has no `netlists`"),
            (lacks_netlists, "the reference of this test has no `netlists`"),
            (is_doubly_lenient, "`sample_on` and `tolerance` exclude each other"),
            (
                matrix.workers.iter().any(|it| !(1..=MAX_WORKERS).contains(it)),
                &format!("`workers` are 1 to {MAX_WORKERS}"),
            ),
            (
                sizes.into_iter().fold(1, usize::saturating_mul) > MAX_CASES,
                &format!("this matrix has over {MAX_CASES} points"),
            ),
        ] {
            if is_wrong {
                return Err(Error::new(message));
            }
        }
        let mut cases = Vec::new();
        for (&corner, &seed) in
            corners.iter().flat_map(|it| seeds.iter().map(move |seed| (it, seed)))
        {
            let base = Self::new(manifest, test, corner.unwrap_or_default(), seed.unwrap_or(1))?;
            for &engine in &engines {
                let counts =
                    if engine == Some(Engine::Sequential) { &[None][..] } else { &workers };
                for &workers in counts {
                    let point = [
                        engine.map(Engine::name),
                        workers.map(|count| format!("j{count}")),
                        corner.map(|corner| corner_name(corner).to_owned()),
                        seed.map(|seed| format!("seed{seed}")),
                    ];
                    let point: String =
                        point.iter().flatten().map(|it| format!("::{it}")).collect();
                    let engine = engine.unwrap_or_default();
                    let engine = EngineOptions { engine, workers, ..EngineOptions::default() };
                    cases.push(Self {
                        name: format!("{}{point}", test.name),
                        engine,
                        ..base.clone()
                    });
                }
            }
        }
        Ok(cases)
    }

    fn new(manifest: &Path, test: &Test, corner: Corner, seed: u64) -> Result<Self> {
        let folder = manifest.parent().unwrap_or(Path::new(""));
        let path = |path: &PathBuf| {
            let path = path.to_string_lossy().replace("{corner}", corner_name(corner));
            folder.join(path.replace("{seed}", &seed.to_string()))
        };
        let paths = |paths: &[PathBuf]| paths.iter().map(path).collect();
        let design = |files: &Reference| LoadOptions {
            sources: verilog::Options {
                files: paths(&files.netlists),
                library_files: paths(&files.libraries),
                library_directories: paths(&files.library_dirs),
                library_extensions: test.library_extensions.clone(),
                include_directories: paths(&files.include_dirs),
                defines: files.defines.iter().map(|it| verilog::split_define(it)).collect(),
                top: files.top.clone(),
                other_tops: test.other_tops.clone(),
                parameters: test.parameters.iter().map(|it| verilog::split_define(it)).collect(),
                timescale: test.timescale,
                delay_mode: test.delay_mode,
                corner,
                ..Default::default()
            },
            sdf_files: paths(&files.sdf),
            init: test.init,
            // Where the seed does not shape the design, seeds can share it.
            seed: if test.init == Init::Random { seed } else { 0 },
            plus_arguments: test.plusargs.clone(),
            ..Default::default()
        };
        let clocks =
            test.clocks.iter().map(|(name, period)| format!("{name}={}", period.0).parse());
        let clocks =
            clocks.collect::<std::result::Result<Vec<Clock>, String>>().map_err(Error::new)?;
        let stimulus = StimulusOptions {
            file: test.stimulus.as_ref().map(path),
            scope: test.scope.clone(),
            clocks,
            random: test.random.map(|count| count.0),
            seed,
            period: test.period.map(|period| period.0),
            until: test.until,
        };
        let Test { netlists, top, libraries, library_dirs, include_dirs, defines, sdf, .. } =
            test.clone();
        let own = Reference { netlists, top, libraries, library_dirs, include_dirs, defines, sdf };
        let keep = Keep::from_words(&test.dump)?;
        let reference = test.reference.as_ref().map(|files| Inputs {
            design: LoadOptions { keep: keep.clone(), ..design(files) },
            stimulus: stimulus.clone(),
        });
        let timing = TimingSwitches {
            no_path_delays: test.no_path_delays,
            no_checks: test.no_timing_checks,
            no_notifiers: test.no_notifiers,
            no_negative_limits: test.no_negative_limits,
            exempt: test.exempt.clone(),
            fails_on_violation: test.fail_on_violation,
            ..Default::default()
        };
        let gate_delay = test.gate_delay.map(Duration::femtoseconds).transpose()?;
        let compare = test.compare.clone();
        Ok(Self {
            manifest: manifest.to_owned(),
            name: test.name.clone(),
            inputs: Inputs {
                design: LoadOptions { keep, timing, gate_delay, ..design(&own) },
                stimulus,
            },
            engine: EngineOptions::default(),
            golden: test.golden.as_ref().map(path),
            expect: test.expect.as_ref().map(path),
            reference,
            output: test.output.as_ref().map(path),
            pass_pattern: test.pass_pattern.clone(),
            rules: Rules {
                scope: compare.scope,
                sample_on: compare.sample_on,
                tolerance: compare.tolerance,
                from: compare.from,
                to: compare.to,
                signals: compare.signals,
                ignored: compare.ignore,
                ignores_x: compare.ignore_x,
                ..Rules::default()
            },
            max_unmatched_sdf: test.max_unmatched_sdf,
            fails_on_warning: test.fail_on_warning,
            timeout: test.timeout,
        })
    }
}
