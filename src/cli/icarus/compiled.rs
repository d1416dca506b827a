//! The file that `iverilog` writes and `vvp` runs.
//!
//! It is a line that lets it be run, a line that names its format, a line of JSON, and then a copy of
//! each source. A flow may change or remove its sources between the two steps, and must still run what
//! it compiled; the copies are used only then.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use crate::read::verilog;
use crate::source::{Error, OutputFile, Result};

const HEAD: &[u8] = b"#!/usr/bin/env vvp\n# For `gatewarp exec` only. Format 1.\n";

#[derive(Serialize, Deserialize)]
pub struct Compiled {
    /// Where `iverilog` ran.
    pub folder: PathBuf,
    /// For `gatewarp run`.
    pub words: Vec<String>,
    pub has_specify: bool,
    /// The VPI libraries that were named, and where to look for them.
    pub modules: Vec<String>,
    pub module_folders: Vec<PathBuf>,
    /// Each source, and its length.
    pub sources: Vec<(PathBuf, usize)>,
}

fn below(root: &Path, absolute: &Path) -> PathBuf {
    root.join(absolute.strip_prefix("/").unwrap_or(absolute))
}

impl Compiled {
    pub fn write(mut self, path: &Path, sources: &[PathBuf]) -> Result<()> {
        let mut copies = Vec::new();
        for source in sources {
            let bytes = std::fs::read(source).map_err(|cause| Error::io("read", source, &cause))?;
            self.sources.push((self.folder.join(source), bytes.len()));
            copies.extend(bytes);
        }
        let json = serde_json::to_vec(&self).map_err(|cause| Error::new(cause.to_string()))?;
        OutputFile::save(path, [HEAD, &json, b"\n", &copies].concat())?;
        if path.is_file() {
            // Without it the file still runs under `vvp`.
            let _ = std::fs::set_permissions(path, std::fs::Permissions::from_mode(0o755));
        }
        Ok(())
    }

    /// With a folder that stands for the root of the files, if a source is not as it was.
    pub fn read(path: &Path) -> Result<(Self, Option<TempDir>)> {
        let file = std::fs::read(path).map_err(|cause| Error::io("read", path, &cause))?;
        let refuse = |reason: &str| {
            Error::new(format!("{} {reason}", path.display())).help(
                "remove it, with `make clean` say, and run `iverilog` again under `gatewarp exec`",
            )
        };
        let rest = file.strip_prefix(HEAD).ok_or_else(|| match file.starts_with(b"#! ") {
            true => refuse("was compiled by Icarus Verilog, and this `vvp` is gatewarp"),
            false => refuse("was not written by gatewarp's `iverilog`"),
        })?;
        let mut lines = rest.splitn(2, |&byte| byte == b'\n');
        let compiled: Self = serde_json::from_slice(lines.next().unwrap_or_default())
            .map_err(|_| refuse("is damaged"))?;
        let (mut rest, mut copies) = (lines.next().unwrap_or_default(), Vec::new());
        for (source, length) in &compiled.sources {
            copies.push((source, rest.split_off(..*length).ok_or_else(|| refuse("is cut short"))?));
        }
        if copies.iter().all(|(source, copy)| std::fs::read(source).is_ok_and(|it| it == *copy)) {
            return Ok((compiled, None));
        }
        let root = unpack(&compiled.folder, &copies).map_err(|cause| {
            Error::new(format!("cannot unpack the sources of {}: {cause}", path.display()))
        })?;
        Ok((compiled, Some(root)))
    }
}

fn unpack(folder: &Path, copies: &[(&PathBuf, &[u8])]) -> std::io::Result<TempDir> {
    let root = tempfile::tempdir()?;
    std::fs::create_dir_all(below(root.path(), folder))?;
    for (source, copy) in copies {
        // No `..` may lead out of the root.
        let mut depths = source.components().skip(1).scan(0i32, |depth, part| {
            *depth += if part == std::path::Component::ParentDir { -1 } else { 1 };
            Some(*depth)
        });
        if !source.is_absolute() || depths.any(|depth| depth < 0) {
            return Err(std::io::Error::other(format!("{} is no full path", source.display())));
        }
        let path = below(root.path(), source);
        std::fs::create_dir_all(path.parent().unwrap_or(root.path()))?;
        std::fs::write(path, copy)?;
    }
    Ok(root)
}

/// Makes the paths of a design start from `folder`, and takes them from below `root` where they are.
pub fn relocate(sources: &mut verilog::Options, folder: &Path, root: Option<&Path>) {
    if root.is_none() && std::env::current_dir().is_ok_and(|here| here == folder) {
        return;
    }
    sources.include_directories.insert(0, ".".into());
    let verilog::Options { files, library_files, library_directories, include_directories, .. } =
        sources;
    for path in
        [files, library_files, library_directories, include_directories].into_iter().flatten()
    {
        let whole = folder.join(&path);
        *path = root.map(|root| below(root, &whole)).filter(|copy| copy.exists()).unwrap_or(whole);
    }
}
