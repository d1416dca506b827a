//! Output files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::{Error, Result, role};

/// The most symbolic links that are followed, as in Linux.
const MAX_LINKS: usize = 40;

/// A file that is written under a temporary name and takes its own at [`OutputFile::commit`], so
/// a failed run leaves an earlier file as it was. Devices and pipes are written directly.
pub struct OutputFile {
    file: File,
    path: PathBuf,
    /// The temporary name, and the name to replace.
    rename: Option<(Unfinished, PathBuf)>,
    /// The device or pipe to which `file` is copied at the end.
    spooled_for: Option<File>,
}

/// The temporary files that exist now.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// A temporary file, which is removed when this is dropped.
struct Unfinished(PathBuf);

impl Unfinished {
    fn new(path: PathBuf) -> Self {
        UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner).push(path.clone());
        Self(path)
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
        UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner).retain(|path| *path != self.0);
    }
}

/// For a process that is about to exit without unwinding.
pub fn remove_unfinished_outputs() {
    if let Ok(paths) = UNFINISHED.try_lock() {
        paths.iter().for_each(|path| drop(fs::remove_file(path)));
    }
}

impl OutputFile {
    pub fn create(path: &Path) -> Result<Self> {
        Self::try_create(path).map_err(|cause| Error::io("write", path, &cause))
    }

    /// For a format that goes back to fill in its header, which a pipe or a file that is open for
    /// appending does not allow. Those get the whole file at the end.
    pub fn create_seekable(path: &Path) -> Result<Self> {
        let mut output = Self::create(path)?;
        if output.file.is_terminal() {
            return Err(Error::new(format!("{} is a terminal", path.display()))
                .help("this format is binary; name a file"));
        } else if output.rename.is_none() {
            let spool = tempfile::tempfile()
                .map_err(|cause| Error::io("write", &std::env::temp_dir(), &cause))?;
            output.spooled_for = Some(std::mem::replace(&mut output.file, spool));
        }
        Ok(output)
    }

    fn try_create(path: &Path) -> io::Result<Self> {
        let Some(target) = replaceable_target(path) else {
            let file = File::options().append(true).open(path)?;
            return Ok(Self { file, path: path.to_owned(), rename: None, spooled_for: None });
        };
        let existing = fs::metadata(&target).ok();
        if existing.is_some() {
            // A rename would get round the file's own write protection.
            File::options().append(true).open(&target)?;
        }
        let create = |name: &Path| File::options().write(true).create_new(true).open(name);
        let folder = target.parent().unwrap_or(Path::new(""));
        let (file, temporary) =
            tempfile::Builder::new().prefix(".gatewarp-").make_in(folder, create)?.keep()?;
        let temporary = Unfinished::new(temporary);
        if let Some(existing) = existing {
            file.set_permissions(existing.permissions())?;
        }
        Ok(Self {
            file,
            path: path.to_owned(),
            rename: Some((temporary, target)),
            spooled_for: None,
        })
    }

    /// Writes a whole file.
    pub fn save(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
        let mut file = Self::create(path)?;
        file.write_all(contents.as_ref()).map_err(|cause| Error::io("write", path, &cause))?;
        file.commit()
    }

    pub fn commit(self) -> Result<()> {
        let Self { mut file, path, rename, spooled_for } = self;
        let done = match (rename, spooled_for) {
            (Some((temporary, target)), _) => {
                drop(file);
                fs::rename(&temporary.0, target)
            }
            (None, Some(mut device)) => {
                file.rewind().and_then(|()| io::copy(&mut file, &mut device)).map(drop)
            }
            (None, None) => Ok(()),
        };
        done.map_err(|cause| Error::io("write", &path, &cause))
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

/// Refuses to put a waveform or a report in the place of a file that someone wrote. The slip is
/// easy: `--vcd *.v`, or a flag whose own name was left out.
pub fn spare_sources<'a>(outputs: impl IntoIterator<Item = &'a Path>) -> Result<()> {
    for output in outputs {
        let Some(target) = replaceable_target(output).filter(|it| it.is_file()) else { continue };
        let head = super::file::head(&target);
        if let Some(kind) = [output, &target].iter().find_map(|it| role::source_kind(it, &head)) {
            return Err(Error::new(format!("{} is {kind}, and is not replaced", output.display()))
                .help("give the output another name, or remove the file first"));
        }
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
