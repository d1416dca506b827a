//! A design that has been compiled and partitioned once, into a directory.
//!
//! The index has what rank 0 needs to bind a stimulus and to name results, and no gates. Each part
//! is a file that only its own rank reads. A file is [`MAGIC`], [`FORMAT`], a CRC-32 of the rest,
//! and one value in postcard's encoding. The index lists the parts' CRCs, which ties them to it.

use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::options::{Engine, EngineOptions, Objects};
use super::setup::Setup;
use super::simulate::split;
use crate::load::{LoadOptions, Loaded};
use crate::logic::Part;
use crate::machine::launch::Host;
use crate::netlist::Precision;
use crate::netlist::flat::{NetId, Netlist};
use crate::netlist::flatten::CheckLags;
use crate::netlist::hierarchy::Hierarchy;
use crate::read::verilog;
use crate::source::{Error, Result, counted};
use crate::wave::Duration;

const MAGIC: [u8; 8] = *b"gatewarp";
/// Raise it whenever a type within [`Index`] or [`Part`] changes.
const FORMAT: u32 = 1;
const INDEX: &str = "index.gatewarp";
const REMEDY: &str = "run `gatewarp partition` again";

#[derive(Serialize, Deserialize)]
struct Index {
    /// Another release may compile the same design differently.
    release: String,
    checksums: Vec<u32>,
    gate_count: usize,
    loops: Vec<Vec<NetId>>,
    /// The timing checks alone, for reports of violations.
    checks: Netlist,
    check_lags: CheckLags,
    hierarchy: Hierarchy,
    precision: Precision,
}

/// The files of the parts.
#[derive(Clone, Serialize, Deserialize)]
pub struct Shelf {
    folder: PathBuf,
    checksums: Vec<u32>,
}

/// What stands for the gates of a job.
pub struct Stored {
    pub shelf: Shelf,
    pub gate_count: usize,
    pub loops: Vec<Vec<NetId>>,
}

impl Shelf {
    pub fn part_count(&self) -> usize {
        self.checksums.len()
    }

    /// The options for a run with one worker for each part, unless they ask for something else.
    pub fn fit(&self, options: &EngineOptions) -> Result<EngineOptions> {
        let (parts, mut fitted) = (self.part_count(), options.clone());
        let misfit = |what: String| {
            let (folder, parts) = (self.folder.display(), counted(parts, "part"));
            Err(Error::new(format!("{folder} has {parts}, which cannot run {what}"))
                .help("each part is one cluster and needs one worker; -j may be left out"))
        };
        let asked = options.worker_count();
        let is_exact = options.workers.is_some() || options.engine == Engine::Sequential;
        match &mut fitted.host {
            _ if options.objects == Objects::Gate => return misfit("as gate objects".into()),
            Host::Mpi(team) if parts < team.world.ranks() => {
                return misfit(format!("on {} ranks", team.world.ranks()));
            }
            Host::Array(array) if parts > array.topology.nodes() => {
                return misfit(format!("on {}", array.topology));
            }
            _ if is_exact && asked != parts => {
                return misfit(format!("on {}", counted(asked, "worker")));
            }
            Host::Mpi(team) => team.workers = parts,
            _ => {}
        }
        if options.engine == Engine::Auto {
            fitted.engine = Engine::TimeWarp;
        }
        Ok(fitted)
    }

    pub fn read(&self, parts: Range<usize>) -> Result<Vec<Part>> {
        let read = |part| read(&part_path(&self.folder, part), Some(self.checksums[part]));
        parts.map(read).collect()
    }
}

fn part_path(folder: &Path, part: usize) -> PathBuf {
    folder.join(format!("part-{part}.gatewarp"))
}

/// Refuses a place where [`save`] would destroy something.
pub fn check_vacant(folder: &Path) -> Result<()> {
    if folder.exists() && !folder.read_dir().is_ok_and(|mut files| files.next().is_none()) {
        return Err(Error::new(format!("{} exists already", folder.display()))
            .help("name a new or empty directory"));
    }
    Ok(())
}

/// The directory appears whole or not at all. The stimulus serves to balance the parts.
pub fn save(setup: Setup, parts: usize, folder: &Path) -> Result<()> {
    let Setup { job, context } = setup;
    if job.behaviour.is_some() || job.stored.is_some() {
        let what = if job.stored.is_some() { "is partitioned already" } else { "has a testbench" };
        return Err(Error::new(format!("a design that {what} cannot be stored in parts"))
            .help("partition the netlist alone, or give the sources to `gatewarp run`"));
    }
    let failed = |cause| Error::io("write", folder, &cause);
    let beside = Path::new(".").join(folder.parent().unwrap_or(folder));
    let draft = tempfile::Builder::new().prefix(".gatewarp-").tempdir_in(beside).map_err(failed)?;

    let (gate_count, mut checks) = (job.netlist.gates.len(), Netlist::default());
    checks.checkers.clone_from(&job.netlist.checkers);
    checks.check_shapes.clone_from(&job.netlist.check_shapes);
    let (parts, loops) = split(job, parts)?;
    let save_part = |(number, part)| write(&part_path(draft.path(), number), part);
    let checksums = parts.iter().enumerate().map(save_part).collect::<std::io::Result<_>>();
    let index = Index {
        release: env!("CARGO_PKG_VERSION").to_owned(),
        checksums: checksums.map_err(failed)?,
        gate_count,
        loops,
        checks,
        check_lags: context.check_lags,
        hierarchy: context.hierarchy,
        precision: context.precision,
    };
    write(&draft.path().join(INDEX), &index).map_err(failed)?;
    std::fs::rename(draft.path(), folder).map_err(failed)
}

/// Reads the index, if the options name a stored design.
pub fn open(options: &LoadOptions) -> Result<Option<(Loaded, Stored)>> {
    let Some(folder) = options.sources.files.iter().find(|path| path.join(INDEX).exists()) else {
        return Ok(None);
    };
    let LoadOptions { seed, stimulus_precision, obeys_dumpvars, .. } = *options;
    let sources = verilog::Options { files: vec![folder.clone()], ..Default::default() };
    let plain =
        LoadOptions { sources, seed, stimulus_precision, obeys_dumpvars, ..Default::default() };
    if *options != plain {
        return Err(Error::new(format!("the design in {} is fixed", folder.display()))
            .help("other files, --dump and the design's flags go to `gatewarp partition`"));
    }
    let index: Index = read(&folder.join(INDEX), None)?;
    let Index { release, checksums, gate_count, loops, precision, .. } = index;
    if release != env!("CARGO_PKG_VERSION") {
        let message = format!("{} was written by gatewarp {release}", folder.display());
        return Err(Error::new(message).help(REMEDY));
    }
    if let Some(needed) = stimulus_precision.filter(|&needed| needed < precision) {
        let [needed, tick] = [needed, precision].map(|it| Duration::of_ticks(1, it));
        let folder = folder.display();
        return Err(Error::new(format!(
            "the stimulus needs steps of {needed}, and {folder} has steps of {tick}"
        ))
        .help(format!("{REMEDY}, with this stimulus")));
    }
    let loaded = Loaded {
        netlist: index.checks,
        hierarchy: index.hierarchy,
        precision,
        notes: Vec::new(),
        check_lags: index.check_lags,
        behaviour: None,
        dump: None,
        files: Vec::new(),
    };
    // Other ranks may have been started in another directory.
    let whole = std::path::absolute(folder).map_err(|cause| Error::io("read", folder, &cause))?;
    if whole.to_str().is_none() {
        return Err(Error::new(format!("the path {} is not UTF-8", whole.display())));
    }
    Ok(Some((loaded, Stored { shelf: Shelf { folder: whole, checksums }, gate_count, loops })))
}

/// Returns the checksum.
fn write(path: &Path, value: &impl Serialize) -> std::io::Result<u32> {
    let body = postcard::to_stdvec(value).map_err(std::io::Error::other)?;
    let checksum = crc32fast::hash(&body);
    let file = [&MAGIC[..], &FORMAT.to_le_bytes(), &checksum.to_le_bytes(), &body].concat();
    std::fs::write(path, file).map(|()| checksum)
}

fn read<T: DeserializeOwned>(path: &Path, expected: Option<u32>) -> Result<T> {
    let file = std::fs::read(path).map_err(|cause| Error::io("read", path, &cause))?;
    let refuse = |fault: &str| Error::new(format!("{} {fault}", path.display())).help(REMEDY);
    let damaged = || refuse("is damaged");
    let rest = file.strip_prefix(&MAGIC).ok_or_else(damaged)?;
    let (format, rest) = rest.split_first_chunk().ok_or_else(damaged)?;
    let (checksum, body) = rest.split_first_chunk().ok_or_else(damaged)?;
    let (format, checksum) = (u32::from_le_bytes(*format), u32::from_le_bytes(*checksum));
    if format != FORMAT {
        Err(refuse(&format!("has format {format}, and this gatewarp reads format {FORMAT}")))
    } else if checksum != crc32fast::hash(body) {
        Err(damaged())
    } else if expected.is_some_and(|expected| expected != checksum) {
        Err(refuse("is not the part that the index lists"))
    } else {
        match postcard::take_from_bytes(body) {
            Ok((value, [])) => Ok(value),
            _ => Err(refuse("was written by another build of gatewarp")),
        }
    }
}
