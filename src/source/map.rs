//! The text of the files that were read, and places in it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Error, Result, read_text};
use crate::kernel::typed_index;

const LARGE_FILE_BYTES: usize = 1 << 20;

typed_index! {
    /// A file of a [`SourceMap`].
    FileId
}

/// Where something starts in a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    pub file: FileId,
    pub offset: u32,
}

/// A place as a person reads it. Lines and columns count from 1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Location {
    pub path: PathBuf,
    pub line: usize,
    pub column: usize,
    pub line_text: String,
}

impl Location {
    /// The place of byte `offset` in the text of a file.
    pub fn in_text(path: &Path, text: &str, offset: usize) -> Self {
        let (before, after) = text.split_at(text.floor_char_boundary(offset));
        let start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let end = before.len() + after.find(['\r', '\n']).unwrap_or(after.len());
        Self {
            path: path.to_owned(),
            line: before.bytes().filter(|&byte| byte == b'\n').count() + 1,
            column: before[start..].chars().count() + 1,
            line_text: text[start..end].to_owned(),
        }
    }
}

#[derive(Debug, Default)]
pub struct SourceMap {
    files: Vec<(PathBuf, Arc<String>)>,
    released: Vec<FileId>,
}

impl SourceMap {
    pub fn load(&mut self, path: &Path) -> Result<FileId> {
        Ok(self.add(path, read_text(path)?))
    }

    pub fn add(&mut self, path: &Path, text: String) -> FileId {
        self.files.push((path.to_owned(), Arc::new(text)));
        FileId::new(self.files.len() - 1)
    }

    pub fn text(&self, file: FileId) -> &Arc<String> {
        &self.files[file.index()].1
    }

    pub fn path(&self, file: FileId) -> &Path {
        &self.files[file.index()].0
    }

    pub fn paths(&self) -> Vec<PathBuf> {
        self.files.iter().map(|(path, _)| path.clone()).collect()
    }

    pub fn locate(&self, span: Span) -> Location {
        let (path, text) = &self.files[span.file.index()];
        if self.released.contains(&span.file) {
            let text = read_text(path).unwrap_or_default();
            return Location::in_text(path, &text, span.offset as usize);
        }
        Location::in_text(path, text, span.offset as usize)
    }

    /// Frees the text of large files, which is read again if a place in it must be shown.
    pub fn release_large_files(&mut self) {
        for (index, (path, text)) in self.files.iter_mut().enumerate() {
            if text.len() > LARGE_FILE_BYTES && path.is_file() {
                *text = Arc::default();
                self.released.push(FileId::new(index));
            }
        }
    }

    pub fn error(&self, span: Span, message: impl Into<String>) -> Error {
        Error::new(message).at(self.locate(span))
    }
}
