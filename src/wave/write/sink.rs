//! A text file that is gzipped if its name ends in `.gz`.

use std::io::Write;
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::source::{Error, OutputFile, Result};

pub enum Sink {
    Plain(OutputFile),
    Packed(Box<GzEncoder<OutputFile>>),
}

impl Sink {
    pub fn create(path: &Path) -> Result<Self> {
        let file = OutputFile::create(path)?;
        Ok(match path.extension() {
            Some(extension) if extension.eq_ignore_ascii_case("gz") => {
                Self::Packed(Box::new(GzEncoder::new(file, Compression::fast())))
            }
            _ => Self::Plain(file),
        })
    }

    pub fn stream(&mut self) -> &mut dyn Write {
        match self {
            Self::Plain(file) => file,
            Self::Packed(encoder) => encoder,
        }
    }

    pub fn commit(self, path: &Path) -> Result<()> {
        match self {
            Self::Plain(file) => file.commit(),
            Self::Packed(encoder) => {
                encoder.finish().map_err(|cause| Error::io("write", path, &cause))?.commit()
            }
        }
    }
}
