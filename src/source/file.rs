//! Opening input files: gzipped or not, and in whatever encoding they were saved.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use flate2::bufread::MultiGzDecoder;

use super::{Error, ErrorKind, Result, encoding, foreign};

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
const BUFFER_BYTES: usize = 1 << 16;
/// How much of a file is looked at to tell its encoding and kind.
const HEAD_BYTES: u64 = 4096;
/// The most that is read into memory from one file. A span's offset has 32 bits.
const MAX_BYTES: u64 = u32::MAX as u64;
/// Netlists pack by a factor of 5 to 30; a run of one byte packs by 1000.
const MAX_EXPANSION: u64 = 200;
/// Up to this size a file may unpack by any factor.
const FREE_EXPANSION_BYTES: u64 = 256 << 20;

pub type Stream = Box<dyn BufRead + Send>;

/// How far a file has been read.
#[derive(Clone, Debug, Default)]
pub struct Gauge {
    read: Arc<AtomicU64>,
    length: u64,
}

impl Gauge {
    /// `None` for a pipe.
    pub fn fraction(&self) -> Option<f64> {
        (self.length > 0).then(|| self.bytes() as f64 / self.length as f64)
    }

    fn bytes(&self) -> u64 {
        self.read.load(Ordering::Relaxed)
    }
}

struct Gauged(File, Gauge);

impl Read for Gauged {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        self.1.read.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}

/// A file that has been opened, unpacked and decoded.
pub struct Opened {
    /// Its first few thousand bytes, which `stream` gives too.
    pub head: Vec<u8>,
    pub stream: Stream,
    pub gauge: Gauge,
}

/// Opens a file as a stream. Gzip is unpacked, UTF-16 becomes UTF-8, a byte-order mark is dropped,
/// and a file of a kind that no reader takes is refused by name.
pub fn open(path: &Path) -> Result<Opened> {
    let opened = try_open(path).map_err(|cause| unreadable(path, &cause))?;
    foreign::refuse(path, &opened.head)?;
    Ok(opened)
}

/// The start of a file as [`open`] gives it, or nothing if it cannot be read.
pub(super) fn head(path: &Path) -> Vec<u8> {
    try_open(path).map(|opened| opened.head).unwrap_or_default()
}

fn try_open(path: &Path) -> io::Result<Opened> {
    let file = File::open(path)?;
    let gauge = Gauge { read: Arc::default(), length: file.metadata()?.len() };
    let (mut head, mut stream) = peek(Gauged(file, gauge.clone()))?;
    if head.starts_with(&GZIP_MAGIC) {
        (head, stream) = peek(MultiGzDecoder::new(stream))?;
    }
    if let Some(marked) = encoding::detect(&head) {
        (head, stream) = peek(encoding::to_utf8(stream, marked))?;
    }
    Ok(Opened { head, stream, gauge })
}

fn peek(mut reader: impl Read + Send + 'static) -> io::Result<(Vec<u8>, Stream)> {
    let mut head = Vec::new();
    reader.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
    let whole = Cursor::new(head.clone()).chain(reader);
    Ok((head, Box::new(BufReader::with_capacity(BUFFER_BYTES, whole))))
}

pub fn unreadable(path: &Path, cause: &io::Error) -> Error {
    let error = Error::io("read", path, cause);
    match cause.kind() {
        io::ErrorKind::UnexpectedEof => error.help("the file is truncated"),
        _ => error,
    }
}

impl Opened {
    fn into_bytes(mut self, path: &Path) -> Result<Vec<u8>> {
        let too_large = |why: &str| {
            Error::new(format!("{} is too large: {why}", path.display())).of_kind(ErrorKind::Limit)
        };
        let over_limit = || too_large("a file that is read whole may hold up to 4 GiB");
        if self.gauge.length > MAX_BYTES {
            return Err(over_limit());
        }
        let mut bytes = Vec::with_capacity(self.gauge.length as usize);
        loop {
            let piece = self.stream.by_ref().take(16 << 20).read_to_end(&mut bytes);
            if piece.map_err(|cause| unreadable(path, &cause))? == 0 {
                return Ok(bytes);
            }
            let size = bytes.len() as u64;
            if size > MAX_BYTES {
                return Err(over_limit());
            }
            if size > FREE_EXPANSION_BYTES.max(MAX_EXPANSION * self.gauge.bytes()) {
                let why = format!("it unpacks to over {MAX_EXPANSION} times its size");
                return Err(too_large(&why).help("if that is intended, unpack it first"));
            }
        }
    }

    pub fn into_text(self, path: &Path) -> Result<String> {
        self.into_bytes(path).map(encoding::decode)
    }
}

pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    open(path)?.into_bytes(path)
}

pub fn read_text(path: &Path) -> Result<String> {
    open(path)?.into_text(path)
}
