//! The expected side of a comparison.

use std::sync::Arc;

use crate::logic::{Change, Signal};
use crate::netlist::{Edges, Logic};
use crate::source::{Error, Result};
use crate::wave::Duration;
use crate::wave::read::{Changes, Header, Names};
use crate::wave::table::{BoundTable, Cursor};

/// `None` matches anything.
pub type Wanted = Option<Logic>;

#[derive(Clone, Copy)]
pub struct Instant {
    pub time: Duration,
    /// It is a clock edge or the end of a row. Sampled values are compared just before it.
    pub is_sample: bool,
}

pub trait Expected: Send {
    /// What every signal is at first.
    fn start(&self) -> Wanted;
    /// Appends the new values of the next instant.
    fn next(&mut self, values: &mut Vec<(Signal, Wanted)>) -> Result<Option<Instant>>;
    /// Whether its x is what someone asked for, and not what a simulator could not tell.
    fn means_x(&self) -> bool {
        false
    }
    /// Where the file has the values before the last instant, and how the actual value of each
    /// signal differs from them.
    fn locate(&self, _actual: &[Logic]) -> Option<String> {
        None
    }
}

/// The edges of a clock.
pub struct Edge {
    pub signal: Signal,
    edges: Edges,
    value: Logic,
}

impl Edge {
    /// The name is a path below `root`, or from the top of the file.
    pub fn find(text: &str, header: &Header, root: usize, changes: &mut Changes) -> Result<Self> {
        let [rise, fall] = [false, true].map(|from| Edges::only(from.into(), (!from).into()));
        let (name, edges) = match text.rsplit_once(':') {
            Some((name, "rise")) => (name, rise),
            Some((name, "fall")) => (name, fall),
            Some((name, "both")) => (name, Edges(rise.0 | fall.0)),
            _ => (text, rise),
        };
        let (path, last) = name.rsplit_once('.').unwrap_or(("", name));
        let find = |start| {
            let names = Names::new(&header.scopes[header.descend(start, path)?].variables);
            names.find(last, None, false)[0].or_else(|| names.find(last, None, true)[0])
        };
        let bit = find(root).or_else(|| find(0)).ok_or_else(|| {
            Error::new(format!(
                "{} has no one-bit signal `{name}` to sample on",
                changes.path.display()
            ))
        })?;
        Ok(Self { signal: changes.watch(bit), edges, value: Logic::X })
    }

    fn is_among(&mut self, changes: &[Change]) -> bool {
        changes.iter().rfind(|change| change.signal() == self.signal).is_some_and(|change| {
            self.edges.contains(std::mem::replace(&mut self.value, change.value()), change.value())
        })
    }
}

/// A waveform file.
pub struct Recording {
    changes: Changes,
    unit: Duration,
    edge: Option<Edge>,
    ignores_x: bool,
    instant: Vec<Change>,
}

impl Recording {
    pub fn new(changes: Changes, unit: Duration, edge: Option<Edge>, ignores_x: bool) -> Self {
        Self { changes, unit, edge, ignores_x, instant: Vec::new() }
    }

    fn wanted(&self, value: Logic) -> Wanted {
        Some(value).filter(|&value| value != Logic::X || !self.ignores_x)
    }
}

impl Expected for Recording {
    fn start(&self) -> Wanted {
        self.wanted(Logic::X)
    }

    fn next(&mut self, values: &mut Vec<(Signal, Wanted)>) -> Result<Option<Instant>> {
        self.instant.clear();
        let Some(time) = self.changes.next_instant(&mut self.instant)? else { return Ok(None) };
        values.extend(self.instant.iter().map(|it| (it.signal(), self.wanted(it.value()))));
        let is_sample = self.edge.as_mut().is_some_and(|edge| edge.is_among(&self.instant));
        Ok(Some(Instant { time: Duration(u128::from(time) * self.unit.0), is_sample }))
    }
}

/// A vector table.
pub struct Rows {
    cursor: Cursor,
    /// Where the row that the last instant ended starts in the file.
    previous: Option<usize>,
}

impl Rows {
    pub fn new(table: &Arc<BoundTable>) -> Self {
        Self { cursor: table.cursor(), previous: None }
    }
}

impl Expected for Rows {
    fn start(&self) -> Wanted {
        None
    }

    fn next(&mut self, values: &mut Vec<(Signal, Wanted)>) -> Result<Option<Instant>> {
        self.previous = self.cursor.row;
        let Some(time) = self.cursor.advance()? else { return Ok(None) };
        values.extend((0..).map(Signal).zip(self.cursor.values.iter().copied()));
        Ok(Some(Instant { time, is_sample: self.previous.is_some() }))
    }

    fn means_x(&self) -> bool {
        true
    }

    fn locate(&self, actual: &[Logic]) -> Option<String> {
        self.cursor.table().describe_mismatch(self.previous?, actual)
    }
}
