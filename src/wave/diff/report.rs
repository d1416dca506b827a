//! The result of a comparison, and its wording.

use std::fmt;

use super::evidence::{Hint, Remedy};
use super::excerpt::Excerpt;
use crate::netlist::Logic;
use crate::source::{Warning, counted, shell_word, some_of};
use crate::wave::Duration;

#[derive(Debug)]
pub struct Mismatch {
    /// A path below the compared scope.
    pub name: String,
    pub time: Duration,
    /// It was seen just before `time`, at a sample.
    pub is_sampled: bool,
    pub(super) expected: Logic,
    pub actual: Logic,
    /// The bits that were x when it was found, and should not have been.
    pub unknown: Vec<String>,
    /// The mismatch in the terms of the expected file: the row of a table.
    pub(super) in_source: Option<String>,
    pub(super) excerpt: Excerpt,
}

/// How much was compared. Inputs do not count.
#[derive(Debug, Default)]
pub struct Extent {
    pub(super) signals: usize,
    pub(super) bits: usize,
    /// Clock edges or rows, or else the instants at which either side changed.
    pub(super) samples: u64,
    /// The bits that were expected to be x or anything, summed over the samples.
    pub(super) unknown: u128,
    /// The differences that the tolerance excused.
    pub(super) excused: u64,
    pub(super) ignored: Vec<String>,
    pub(super) end: Duration,
}

impl fmt::Display for Extent {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let values = self.bits as f64 * self.samples as f64;
        write!(
            out,
            "{} ({}) at {} up to {}; {:.1}% was x or did not matter",
            counted(self.signals, "signal"),
            counted(self.bits, "bit"),
            counted(self.samples as usize, "sample"),
            self.end,
            100.0 * self.unknown as f64 / values.max(1.0),
        )?;
        if self.excused > 0 {
            write!(out, "; {} within tolerance", counted(self.excused as usize, "difference"))?;
        }
        match self.ignored.is_empty() {
            true => Ok(()),
            false => write!(out, "; ignored {}", some_of(&self.ignored)),
        }
    }
}

#[derive(Debug)]
pub struct Comparison {
    pub first: Option<Mismatch>,
    pub extent: Extent,
    /// What was left out without the user's asking.
    pub warnings: Vec<Warning>,
    /// Expected variables that the actual side lacks, and need not have.
    pub unmatched: Vec<String>,
    /// How many bits differ at some time, and a list of those that do so first.
    pub(super) differing: (usize, String),
    pub(super) paired_bits: usize,
    pub(super) is_sampled: bool,
    /// Variables that have one name and two widths.
    pub(super) misshapen: Vec<String>,
    pub(super) lost: Vec<String>,
    pub(super) notes: Vec<String>,
    pub(super) hints: Vec<Hint>,
}

/// Where the user sets the rules.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Spelling {
    Flags,
    Manifest,
}

impl Spelling {
    fn of(self, remedy: &Remedy) -> String {
        match (self, remedy) {
            (Self::Flags, Remedy::SampleOn(clock)) => format!("--sample-on {}", shell_word(clock)),
            (Self::Flags, Remedy::From(time)) => format!("--from {time}"),
            (Self::Flags, Remedy::IgnoreX) => "--ignore-x".into(),
            (Self::Flags, Remedy::Init) => "--init 0".into(),
            (Self::Manifest, Remedy::SampleOn(clock)) => format!("compare.sample_on = {clock:?}"),
            (Self::Manifest, Remedy::From(time)) => format!("compare.from = \"{time}\""),
            (Self::Manifest, Remedy::IgnoreX) => "compare.ignore_x = true".into(),
            (Self::Manifest, Remedy::Init) => "init = \"0\"".into(),
        }
    }
}

impl Comparison {
    pub fn is_equal(&self) -> bool {
        self.first.is_none() && self.misshapen.is_empty() && self.lost.is_empty()
    }

    /// A line for each usual cause of a mismatch that the evidence fits.
    pub fn hints(&self, spelling: Spelling, may_init: bool) -> String {
        let line = |Hint { finding, remedies }: &Hint| {
            let remedies: Vec<_> =
                remedies.iter().map(|it| format!("`{}`", spelling.of(it))).collect();
            format!("hint: {finding}; try {}\n", remedies.join(" with "))
        };
        self.hints.iter().filter(|it| may_init || it.remedies != [Remedy::Init]).map(line).collect()
    }

    pub fn unmatched_note(&self) -> Option<String> {
        let count = counted(self.unmatched.len(), "expected signal");
        (!self.unmatched.is_empty())
            .then(|| format!("the actual side lacks {count}: {}", some_of(&self.unmatched)))
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bits = counted(self.paired_bits, "bit");
        if !self.lost.is_empty() {
            let count = counted(self.lost.len(), "expected port");
            writeln!(out, "mismatch: the design has lost {count}: {}", some_of(&self.lost))?;
        }
        if let Some(first) = &self.first {
            let Mismatch { name, time, excerpt, .. } = first;
            let [expected, actual] = [first.expected, first.actual].map(|it| it.symbol() as char);
            let when = if first.is_sampled { "just before" } else { "at" };
            first.in_source.iter().try_for_each(|line| writeln!(out, "{line}"))?;
            writeln!(out, "mismatch: `{name}` is {actual} {when} {time}, expected {expected}")?;
            writeln!(out, "{excerpt}")?;
            let (count, names) = &self.differing;
            writeln!(out, "differences in {count} of {bits}: {names}")?;
        } else if self.is_equal() {
            let samples = counted(self.extent.samples as usize, "sample");
            let samples = if self.is_sampled { format!(" at {samples}") } else { String::new() };
            writeln!(out, "equal: {bits}{samples} up to {}", self.extent.end)?;
        }
        if !self.misshapen.is_empty() {
            writeln!(out, "mismatch: the widths differ for {}", some_of(&self.misshapen))?;
        }
        let unmatched = self.unmatched_note();
        unmatched.iter().chain(&self.notes).try_for_each(|note| writeln!(out, "note: {note}"))
    }
}
