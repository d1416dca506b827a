//! Switching activity in the backward SAIF format (IEEE 1801 annex I), for power tools.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Recorder;
use super::declare::{Blocks, Declaration, declare};
use super::layout::Layout;
use super::sink::Sink;
use crate::kernel::Tick;
use crate::logic::{Batch, Change, Edge, Intake, Observer, Timeline};
use crate::netlist::hierarchy::Hierarchy;
use crate::netlist::{Logic, Precision};
use crate::source::{Error, Result};
use crate::wave::duration::UNITS;
use crate::wave::read::bit_name;

/// OpenSTA takes the backslashes out of the name of a net, but of an instance only those of brackets.
/// A dot is no divider here, so it can do without.
const INSTANCE_LETTERS: &str = "_.$";

#[derive(Clone, Copy, Default)]
struct Activity {
    /// The time spent at each value before `since`.
    times: [Tick; 4],
    since: Tick,
    /// Changes from 0 to 1 and from 1 to 0.
    toggles: u64,
    value: Logic,
}

impl Activity {
    #[inline]
    fn change(&mut self, tick: Tick, value: Logic) {
        self.times[self.value as usize] += tick - self.since;
        self.toggles += u64::from(self.value as u8 + value as u8 == 1);
        (self.since, self.value) = (tick, value);
    }

    fn follow(&mut self, edges: &[Edge], timeline: &Timeline) {
        let (Some(first), Some(last)) = (edges.first(), edges.last()) else { return };
        let [start, end] = [first, last].map(|edge| timeline.tick(edge.tick() as Tick));
        if end - start != (last.tick() - first.tick()) as Tick || !Edge::are_known(edges) {
            let mut tick_at = timeline.reader();
            return edges.iter().for_each(|it| self.change(tick_at(it.tick() as Tick), it.value()));
        }
        // Each edge is a toggle, and no wait is left out between them.
        self.change(start, first.value());
        let pulses = edges.as_chunks().0.iter();
        let like_first: u32 = pulses.map(|[from, to]| (to.tick() - from.tick()) as u32).sum();
        self.times[first.value() as usize] += Tick::from(like_first);
        self.times[first.value() as usize ^ 1] += end - start - Tick::from(like_first);
        self.toggles += edges.len() as u64 - 1;
        (self.since, self.value) = (end, last.value());
    }
}

pub struct SaifWriter<'a> {
    path: PathBuf,
    sink: Sink,
    hierarchy: &'a Hierarchy,
    layout: &'a Layout,
    precision: Precision,
    start: Tick,
    signals: Vec<Activity>,
}

impl<'a> SaifWriter<'a> {
    pub fn create(
        path: &Path,
        hierarchy: &'a Hierarchy,
        layout: &'a Layout,
        precision: Precision,
        start: Tick,
    ) -> Result<Self> {
        let signals = vec![Activity { since: start, ..Activity::default() }; layout.observed.len()];
        let sink = Sink::create(path)?;
        Ok(Self { path: path.to_owned(), sink, hierarchy, layout, precision, start, signals })
    }

    fn write(&mut self, end: Tick) -> io::Result<()> {
        let (hierarchy, mut out) = (self.hierarchy, BufWriter::new(self.sink.stream()));
        let top = hierarchy.name(hierarchy.scopes[0].name).replace(['"', '\\'], "_");
        let (number, unit) = (10u32.pow((self.precision.0 % 3).into()), self.precision.0 / 3);
        writeln!(out, "(SAIFILE\n(SAIFVERSION \"2.0\")\n(DIRECTION \"backward\")")?;
        writeln!(out, "(DESIGN \"{top}\")\n(PROGRAM_NAME \"gatewarp\")\n(DIVIDER / )")?;
        writeln!(out, "(TIMESCALE {number} {})", UNITS[usize::from(unit)])?;
        writeln!(out, "(DURATION {})", end - self.start)?;
        let mut is_in_nets = false;
        declare(hierarchy, Blocks::InNames, |declaration| {
            if matches!(declaration, Declaration::Variable(.., it) if !it.kind.is_logic()) {
                return Ok(());
            }
            let is_net = matches!(declaration, Declaration::Variable(..));
            if std::mem::replace(&mut is_in_nets, is_net) != is_net {
                writeln!(out, "{}", if is_net { "  (NET" } else { "  )" })?;
            }
            let variable = match declaration {
                Declaration::Enter(name, _) => {
                    return writeln!(out, "(INSTANCE {}", escaped(name, INSTANCE_LETTERS));
                }
                Declaration::Leave => return writeln!(out, ")"),
                Declaration::Variable(.., variable) => variable,
            };
            for (offset, signal) in self.layout.signals(variable).iter().enumerate() {
                let mut activity = self.signals[signal.index()];
                activity.change(end, activity.value);
                let Activity { times: [low, high, x, z], toggles, .. } = activity;
                let name =
                    escaped(&bit_name(hierarchy.name(variable.name), variable.bounds, offset), "_");
                writeln!(
                    out,
                    "    ({name} (T0 {low}) (T1 {high}) (TX {x}) (TZ {z}) (TC {toggles}))"
                )?;
            }
            Ok(())
        })?;
        writeln!(out, ")")?;
        out.flush()
    }
}

/// Letters, digits and those in `plain` stay as they are.
fn escaped(name: &str, plain: &str) -> String {
    let mut word = String::new();
    for letter in name.replace(char::is_whitespace, "_").chars() {
        word.extend((!letter.is_ascii_alphanumeric() && !plain.contains(letter)).then_some('\\'));
        word.push(letter);
    }
    word
}

impl Observer for SaifWriter<'_> {
    fn instant(&mut self, tick: Tick, changes: &[Change]) -> Result<()> {
        changes.iter().for_each(|it| self.signals[it.signal().index()].change(tick, it.value()));
        Ok(())
    }

    fn intake(&self) -> Intake {
        Intake::Batches
    }

    fn batch(&mut self, batch: &Arc<Batch>) -> Result<bool> {
        for (activity, (_, edges)) in self.signals.iter_mut().zip(batch.signals()) {
            activity.follow(edges, &batch.timeline);
        }
        Ok(true)
    }
}

impl Recorder for SaifWriter<'_> {
    fn finish(mut self: Box<Self>, end: Tick) -> Result<()> {
        self.write(end).map_err(|cause| Error::io("write", &self.path, &cause))?;
        self.sink.commit(&self.path)
    }
}
