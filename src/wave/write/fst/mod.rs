//! Writing GTKWave's FST format.
//!
//! A file is a header, the names, the width of each *track*, and then *sections*. A section has a
//! table of ticks, and for each track its changes, packed on their own. So changes are gathered as
//! [`RankedBatch`]es, and the tracks of a section are packed on all cores.
//!
//! Where a section ends depends only on the changes, and not on how they were delivered, so every
//! engine writes the same bytes.

mod bytes;
mod header;
mod section;
#[cfg(test)]
mod tests;

use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::header::Header;
use self::section::{Piece, Section};
use super::Recorder;
use super::layout::Layout;
use crate::kernel::Tick;
use crate::logic::{Batch, Change, Intake, Observer, RankedBatch};
use crate::netlist::hierarchy::Hierarchy;
use crate::netlist::{Logic, Precision};
use crate::source::{Error, OutputFile, Result};

/// A section ends with the tick at which it has this many changes, and more for each signal.
const SECTION_CHANGES: usize = 1 << 22;
const SECTION_CHANGES_PER_SIGNAL: usize = 32;

/// Changes that have come a tick at a time, and are not yet a batch.
#[derive(Default)]
struct Instants {
    ticks: Vec<Tick>,
    counts: Vec<u32>,
    changes: Vec<Change>,
}

pub struct FstWriter {
    path: PathBuf,
    file: OutputFile,
    header: Header,
    section: Section,
    instants: Instants,
    /// The changes that a section has room for, and those left in this one.
    capacity: usize,
    room: usize,
    /// The last tick so far, unless there has been no call.
    latest: Option<Tick>,
}

pub fn is_named_fst(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("fst"))
}

impl FstWriter {
    pub fn create(
        path: &Path,
        hierarchy: &Hierarchy,
        layout: &Layout,
        precision: Precision,
    ) -> Result<Self> {
        let (mut file, signals) = (OutputFile::create_seekable(path)?, layout.observed.len());
        let (header, declarations) = Header::new(hierarchy, layout, precision);
        file.write_all(&[header.bytes(), declarations].concat())
            .map_err(|cause| Error::io("write", path, &cause))?;
        let capacity = SECTION_CHANGES + SECTION_CHANGES_PER_SIGNAL * signals;
        Ok(Self {
            path: path.to_owned(),
            file,
            header,
            section: Section::first(vec![Logic::X; signals]),
            instants: Instants::default(),
            capacity,
            room: capacity,
            latest: None,
        })
    }

    /// With `is_switch`, as at the first call, changes of events are no triggers.
    fn add(&mut self, tick: Tick, changes: &[Change], is_switch: bool) -> Result<()> {
        if tick == 0 {
            // They are the values with which the first section starts.
            changes.iter().for_each(|it| self.section.values[it.signal().index()] = it.value());
        } else {
            self.make_room()?;
            self.section.untriggered.extend((is_switch || self.latest.is_none()).then_some(tick));
            self.instants.ticks.push(tick);
            self.instants.counts.push(changes.len() as u32);
            self.instants.changes.extend_from_slice(changes);
            self.room = self.room.saturating_sub(changes.len().max(1));
        }
        self.latest = Some(tick);
        Ok(())
    }

    fn add_batch(&mut self, batch: &Arc<RankedBatch>) -> Result<()> {
        self.close_instants();
        let mut start = 0;
        while start < batch.ticks.len() {
            self.make_room()?;
            self.section.untriggered.extend(self.latest.is_none().then_some(batch.ticks[0]));
            let mut end = start;
            while end < batch.ticks.len() && self.room > 0 {
                (self.room, end) = (self.room.saturating_sub(batch.counts[end] as usize), end + 1);
            }
            self.section.pieces.push(Piece { batch: Arc::clone(batch), ticks: start..end });
            (self.latest, start) = (Some(batch.ticks[end - 1]), end);
        }
        Ok(())
    }

    fn close_instants(&mut self) {
        let Instants { ticks, counts, changes } = &mut self.instants;
        if !ticks.is_empty() {
            let (range, signals) = (0..ticks.len(), self.section.values.len());
            let batch = RankedBatch::of_instants(
                std::mem::take(ticks),
                std::mem::take(counts),
                changes,
                signals,
            );
            self.section.pieces.push(Piece { batch: Arc::new(batch), ticks: range });
            changes.clear();
        }
    }

    #[inline]
    fn make_room(&mut self) -> Result<()> {
        if self.room == 0 { self.write_section() } else { Ok(()) }
    }

    fn write_section(&mut self) -> Result<()> {
        self.close_instants();
        self.room = self.capacity;
        self.header.sections += 1;
        let written = self.section.write(&self.header.tracks, &mut self.file);
        written.map_err(|cause| Error::io("write", &self.path, &cause))
    }

    fn rewrite_header(&mut self) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(0))?;
        self.file.write_all(&self.header.bytes())
    }
}

impl Observer for FstWriter {
    fn instant(&mut self, tick: Tick, changes: &[Change]) -> Result<()> {
        self.add(tick, changes, false)
    }

    fn intake(&self) -> Intake {
        Intake::RankedBatches
    }

    fn batch(&mut self, batch: &Arc<Batch>) -> Result<bool> {
        self.add_batch(batch.ranked())?;
        Ok(true)
    }
}

impl Recorder for FstWriter {
    fn switch(&mut self, tick: Tick, _: bool, changes: &[Change]) -> Result<()> {
        self.add(tick, changes, true)
    }

    fn finish(mut self: Box<Self>, end: Tick) -> Result<()> {
        // Readers show the values at tick 0 only if time moves on.
        let latest = self.latest.unwrap_or(0);
        self.header.end = end.max(latest).max(1);
        if self.header.end > latest {
            self.add(self.header.end, &[], false)?;
        }
        self.write_section()?;
        self.rewrite_header().map_err(|cause| Error::io("write", &self.path, &cause))?;
        self.file.commit()
    }
}
