//! Finding manifests.

use std::fs;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use super::case::Case;
use super::manifest;
use crate::source::{Error, Location, Result, read_text};

/// The cases of these manifests, and of those in and under these directories.
pub fn discover(paths: &[PathBuf]) -> Result<Vec<Case>> {
    let mut manifests = Vec::new();
    for path in paths {
        match path.is_dir() {
            true => search(path, &mut manifests)?,
            false => manifests.push((path.clone(), read_text(path)?)),
        }
    }
    let (mut cases, mut seen) = (Vec::new(), FxHashSet::default());
    for (path, text) in manifests.iter().filter(|(path, _)| seen.insert(identity(path))) {
        let (path, mut names) = (path.strip_prefix(".").unwrap_or(path), FxHashSet::default());
        for (test, offset) in manifest::parse(path, text)? {
            let locate = |error: Error| error.at(Location::in_text(path, text, offset));
            cases.extend(Case::expand(path, &test).map_err(locate)?);
            if !names.insert(test.name.clone()) {
                return Err(locate(Error::new(format!("two tests are named `{}`", test.name))));
            }
        }
    }
    Ok(cases)
}

fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or(path.to_owned())
}

/// Passes over hidden directories, build caches and links to directories.
fn search(folder: &Path, manifests: &mut Vec<(PathBuf, String)>) -> Result<()> {
    let entries = fs::read_dir(folder).and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
    let mut entries = entries.map_err(|cause| Error::io("read", folder, &cause))?;
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries {
        let (path, name) = (entry.path(), entry.file_name().to_string_lossy().to_lowercase());
        if name.starts_with('.') || name == "cargo.toml" {
            continue;
        } else if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            if !path.join("CACHEDIR.TAG").exists() {
                search(&path, manifests)?;
            }
        } else if name.ends_with(".toml") {
            let text = read_text(&path)?;
            // A manifest with a misspelt heading must fail, and not be passed over.
            let is_ours = |line: &str| {
                let line = line.replace([' ', '\t'], "");
                line.starts_with("[[test]]") || line.starts_with("netlists=")
            };
            manifests.extend(text.lines().any(is_ours).then_some((path, text)));
        }
    }
    Ok(())
}
