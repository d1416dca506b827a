//! Reading a waveform, VCD or FST, as a stream of changes of the bits that were asked for.

mod fst;
mod header;
mod names;
mod tokens;
mod vcd;
mod watched;

use std::path::{Path, PathBuf};

pub use fst::READER_THREAD;
pub use header::{Header, Series, TraceBit, TraceVariable, split_range};
pub use names::{Names, bit_name, folded, is_named_like_clock, stem};

use crate::logic::{Change, Signal};
use crate::source::{self, Error, Gauge, Opened, Result};
use watched::Watched;

/// A waveform file that is being read.
pub struct Trace {
    pub header: Header,
    pub changes: Changes,
}

/// The part of a waveform after its header.
pub struct Changes {
    pub path: PathBuf,
    pub gauge: Option<Gauge>,
    watched: Watched,
    body: Body,
}

enum Body {
    Vcd(vcd::Body),
    Fst(fst::Body),
}

impl Trace {
    pub fn open(path: &Path) -> Result<Self> {
        let opened = source::open(path)?;
        if !Self::recognises(&opened) {
            let (path, kind) =
                (path.display(), if opened.head.is_empty() { "empty, " } else { "" });
            return Err(Error::new(format!("{path} is {kind}not a VCD or FST waveform")));
        }
        Self::read(path, opened)
    }

    pub fn recognises(opened: &Opened) -> bool {
        fst::recognises(&opened.head) || vcd::recognises(&opened.head)
    }

    /// Reads the header of a file that it [recognises](Self::recognises).
    pub fn read(path: &Path, opened: Opened) -> Result<Self> {
        let (header, body, gauge) = if fst::recognises(&opened.head) {
            let (header, body) = fst::open(path, opened)?;
            (header, Body::Fst(body), None)
        } else {
            let (header, body) = vcd::open(path, opened.stream)?;
            (header, Body::Vcd(body), Some(opened.gauge))
        };
        let watched = Watched::new(&header.widths);
        Ok(Self { header, changes: Changes { path: path.to_owned(), gauge, watched, body } })
    }
}

impl Changes {
    /// Asks for the changes of a bit, before the first is read. Its neighbours in a vector come too.
    pub fn watch(&mut self, bit: TraceBit) -> Signal {
        self.watched.watch(bit)
    }

    /// Every signal is below this.
    pub fn signal_count(&self) -> usize {
        self.watched.signal_count()
    }

    /// Appends the changes of the next timestamp and returns it, in the header's unit. Timestamps
    /// rise strictly. Every bit starts at x, and its last change in a timestamp counts.
    pub fn next_instant(&mut self, changes: &mut Vec<Change>) -> Result<Option<u64>> {
        match &mut self.body {
            Body::Vcd(body) => body.next_instant(&mut self.watched, changes),
            Body::Fst(body) => body.next_instant(&self.path, &self.watched, changes),
        }
    }
}
