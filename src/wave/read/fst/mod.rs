//! Reading GTKWave's FST format.
//!
//! The `fst-reader` crate pushes changes at a callback, and may panic on a damaged file. So it runs
//! on a thread of its own, which hands batches over a bounded channel and whose death is an error.

mod audit;

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread;

use flate2::bufread::GzDecoder;
use fst_reader::{
    FstFilter, FstHierarchyEntry, FstReader, FstSignalHandle, FstSignalValue, FstVarDirection,
    FstVarType,
};

use super::header::{Header, Series, too_many_bits};
use super::watched::Watched;
use crate::logic::Change;
use crate::source::{Error, FST_SIGNATURES, Opened, Result, unreadable};
use crate::wave::Duration;

/// The name of the threads whose panics are reported as a damaged file.
pub const READER_THREAD: &str = "fst reader";
const BATCH_CHANGES: usize = 1 << 14;

const WRAPPER_BLOCK: u8 = 254;

type Reader = FstReader<BufReader<File>>;

pub fn recognises(head: &[u8]) -> bool {
    FST_SIGNATURES.iter().any(|signature| head.starts_with(signature))
}

#[derive(Default)]
struct Batch {
    /// Each timestamp, and where its changes end.
    instants: Vec<(u64, usize)>,
    changes: Vec<Change>,
    is_last: bool,
}

pub struct Body {
    /// Until the first instant is asked for.
    reader: Option<Box<Reader>>,
    batches: Option<Receiver<Batch>>,
    batch: Batch,
    next: usize,
}

fn damaged(path: &Path) -> Error {
    Error::new(format!("{} is a damaged or unfinished FST file", path.display()))
}

fn spawn<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<thread::JoinHandle<T>> {
    (thread::Builder::new().name(READER_THREAD.to_owned()).spawn(work))
        .map_err(|cause| Error::new(format!("cannot start a thread: {cause}")))
}

pub fn open(path: &Path, opened: Opened) -> Result<(Header, Body)> {
    let past_limit = |error: Error| error.help(format!("{} declares more", path.display()));
    let mut file = seekable(path, opened).map_err(|cause| unreadable(path, &cause))?;
    audit::audit(&mut file).map_err(|cause| match cause.kind() {
        io::ErrorKind::FileTooLarge => past_limit(too_many_bits()),
        _ => damaged(path),
    })?;
    let reading = spawn(move || {
        let mut reader = FstReader::open(BufReader::new(file)).ok()?;
        Some((read_header(&mut reader)?, Box::new(reader)))
    })?;
    let (header, reader) = reading.join().ok().flatten().ok_or_else(|| damaged(path))?;
    let header = header.map_err(past_limit)?;
    Ok((header, Body { reader: Some(reader), batches: None, batch: Batch::default(), next: 0 }))
}

/// The file itself, or a copy of what a pipe or gzip gives.
fn seekable(path: &Path, mut opened: Opened) -> io::Result<File> {
    if opened.head[0] == WRAPPER_BLOCK {
        // The crate would unpack it into memory. The gzip data follows the type and two lengths.
        opened.stream.read_exact(&mut [0; 17])?;
        opened.stream = Box::new(BufReader::new(GzDecoder::new(opened.stream)));
    } else if path.is_file() {
        let (mut file, mut head) = (File::open(path)?, [0; 9]);
        if file.read_exact(&mut head).is_ok() && recognises(&head) {
            return Ok(file);
        }
    }
    let mut copy = tempfile::tempfile()?;
    io::copy(&mut opened.stream, &mut copy).map(|_| copy)
}

/// `None` if the file is damaged, and an error if it is past a limit.
fn read_header(reader: &mut Reader) -> Option<Result<Header>> {
    let mut header = Header::default();
    let power = u32::try_from(i32::from(reader.get_header().timescale_exponent) + 15).ok()?;
    header.unit = Duration(10u64.checked_pow(power)?.into());
    let mut is_sound = true;
    let mut add = |entry| {
        match entry {
            FstHierarchyEntry::Scope { name, .. } => header.enter(&name)?,
            FstHierarchyEntry::UpScope => header.leave(),
            FstHierarchyEntry::Var { tpe, name, length, handle, is_alias, direction } => {
                if !is_alias {
                    header.add_series(if has_bits(tpe, length) { length.into() } else { 0 })?;
                }
                is_sound &= handle.get_index() < header.widths.len();
                if is_sound {
                    let is_output =
                        matches!(direction, FstVarDirection::Output | FstVarDirection::InOut);
                    header.declare(&name, Series::new(handle.get_index()), is_output)?;
                }
            }
            _ => {}
        }
        Ok(())
    };
    let mut outcome = Ok(());
    let take = |entry| {
        if outcome.is_ok() {
            outcome = add(entry);
        }
    };
    reader.read_hierarchy(take).ok()?;
    is_sound.then(|| outcome.map(|()| header))
}

fn has_bits(kind: FstVarType, length: u32) -> bool {
    match kind {
        FstVarType::GenericString | FstVarType::Event => false,
        // GHDL keeps only one bit of an integer, which is not its value.
        FstVarType::Integer => length > 1,
        _ => !kind.is_real(),
    }
}

/// Ends early, without a last batch, if the file is damaged or nobody listens.
fn produce(mut reader: Box<Reader>, mut watched: Watched, out: &SyncSender<Batch>) -> Option<()> {
    let handles = watched.series().map(|series| FstSignalHandle::from_index(series.index()));
    let filter = FstFilter::filter_signals(handles.collect());
    let (mut batch, mut now) = (Batch::default(), 0);
    let take = |time: u64, handle: FstSignalHandle, value: FstSignalValue| {
        if time > now {
            batch.instants.push((std::mem::replace(&mut now, time), batch.changes.len()));
            if batch.changes.len() + batch.instants.len() >= BATCH_CHANGES {
                out.send(std::mem::take(&mut batch)).map_err(drop)?;
            }
        }
        match value {
            FstSignalValue::String(symbols) if time == now => {
                let series = Series::new(handle.get_index());
                watched.set(series, symbols, &mut batch.changes).map_err(drop)
            }
            _ => Err(()),
        }
    };
    reader.read_signals(&filter, take).ok()?;
    batch.instants.push((now, batch.changes.len()));
    let end = reader.get_header().end_time;
    if end > now {
        batch.instants.push((end, batch.changes.len()));
    }
    out.send(Batch { is_last: true, ..batch }).ok()
}

impl Body {
    pub fn next_instant(
        &mut self,
        path: &Path,
        watched: &Watched,
        changes: &mut Vec<Change>,
    ) -> Result<Option<u64>> {
        if let Some(reader) = self.reader.take() {
            let ((sender, receiver), watched) = (sync_channel(2), watched.clone());
            spawn(move || produce(reader, watched, &sender))?;
            self.batches = Some(receiver);
        }
        if self.next == self.batch.instants.len() {
            if self.batch.is_last {
                return Ok(None);
            }
            let batch = self.batches.as_ref().and_then(|batches| batches.recv().ok());
            (self.batch, self.next) = (batch.ok_or_else(|| damaged(path))?, 0);
        }
        let start = self.next.checked_sub(1).map_or(0, |before| self.batch.instants[before].1);
        let (time, end) = self.batch.instants[self.next];
        changes.extend_from_slice(&self.batch.changes[start..end]);
        self.next += 1;
        Ok(Some(time))
    }
}
