//! Output files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use super::{Error, Result};

/// The most symbolic links that are followed, as in Linux.
const MAX_LINKS: usize = 40;

/// A file that is written under a temporary name and takes its own at [`OutputFile::commit`], so
/// a failed run leaves an earlier file as it was. Devices and pipes are written directly.
pub struct OutputFile {
    file: File,
    path: PathBuf,
    /// The temporary name, and the name to replace.
    rename: Option<(TempPath, PathBuf)>,
}

impl OutputFile {
    pub fn create(path: &Path) -> Result<Self> {
        Self::try_create(path).map_err(|cause| Error::io("write", path, &cause))
    }

    fn try_create(path: &Path) -> io::Result<Self> {
        let Some(target) = replaceable_target(path) else {
            let file = File::options().append(true).open(path)?;
            return Ok(Self { file, path: path.to_owned(), rename: None });
        };
        let existing = fs::metadata(&target).ok();
        if existing.is_some() {
            // A rename would get round the file's own write protection.
            File::options().append(true).open(&target)?;
        }
        let create = |name: &Path| File::options().write(true).create_new(true).open(name);
        let folder = target.parent().unwrap_or(Path::new(""));
        let (file, temporary) =
            tempfile::Builder::new().prefix(".gatewarp-").make_in(folder, create)?.into_parts();
        if let Some(existing) = existing {
            file.set_permissions(existing.permissions())?;
        }
        Ok(Self { file, path: path.to_owned(), rename: Some((temporary, target)) })
    }

    /// Writes a whole file.
    pub fn save(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
        let mut file = Self::create(path)?;
        file.write_all(contents.as_ref()).map_err(|cause| Error::io("write", path, &cause))?;
        file.commit()
    }

    pub fn commit(self) -> Result<()> {
        let Some((temporary, target)) = self.rename else { return Ok(()) };
        drop(self.file);
        temporary.persist(target).map_err(|failure| Error::io("write", &self.path, &failure.error))
    }
}

/// The regular file, present or not, that `path` leads to. `None` for anything else.
fn replaceable_target(path: &Path) -> Option<PathBuf> {
    if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
        return None;
    }
    let mut target = path.to_owned();
    for _ in 0..MAX_LINKS {
        // These name an open descriptor, whose holder would not see a new file.
        if target.starts_with("/proc") || target.starts_with("/dev/fd") {
            return None;
        }
        match fs::read_link(&target) {
            Ok(link) => target = target.parent()?.join(link),
            Err(_) => return Some(target),
        }
    }
    None
}

/// Refuses outputs that would overwrite an input or each other, or that have no place to go.
pub fn check_outputs(outputs: &[&Path], inputs: &[&Path]) -> Result<()> {
    let mut places = Vec::new();
    for &output in outputs {
        if output.is_dir() {
            return Err(Error::io("write", output, &io::ErrorKind::IsADirectory.into()));
        }
        let Some(target) = replaceable_target(output) else { continue };
        let is_output = |input: &&&Path| {
            input.is_file() && same_file::is_same_file(input, &target).unwrap_or(false)
        };
        if let Some(input) = inputs.iter().find(is_output) {
            let message = format!("{} is both an input and an output", input.display());
            return Err(Error::new(message).help("give the output another name"));
        }
        let folder = Path::new(".").join(target.parent().unwrap_or(Path::new("")));
        let folder = folder.canonicalize().map_err(|cause| Error::io("write", output, &cause))?;
        let place = folder.join(target.file_name().unwrap_or_default());
        if places.contains(&place) {
            return Err(Error::new(format!("{} is named for two outputs", output.display())));
        }
        places.push(place);
    }
    Ok(())
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl Seek for OutputFile {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.file.seek(position)
    }
}
