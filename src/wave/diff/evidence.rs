//! Recognising the differences that come from how a netlist is compared, and not from its logic.
//!
//! Against a waveform of RTL, a right netlist is late by its delays, and may start at x or where
//! the RTL has x. So the comparison notes what kinds of difference there are, both at all times and
//! just before clock edges, and from when there are none. A remedy is suggested only if that record
//! shows that it fits.

use super::expected::Wanted;
use crate::netlist::Logic;
use crate::wave::Duration;

/// A difference counts as there from the start if one of this many first edges sees it.
const FIRST_EDGES: u64 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Difference {
    ActualIsX,
    ExpectedIsX,
    Other,
}

impl Difference {
    #[inline]
    pub fn between([wanted, actual]: [Wanted; 2]) -> Option<Self> {
        match (wanted?, actual?) {
            (wanted, actual) if wanted == actual => None,
            (_, Logic::X) => Some(Self::ActualIsX),
            (Logic::X, _) => Some(Self::ExpectedIsX),
            _ => Some(Self::Other),
        }
    }
}

/// Whether there is each kind of [`Difference`].
type Kinds = [bool; 3];
const ONLY_EXPECTED_X: Kinds = [false, true, false];

/// What a series of looks at the two sides has found.
#[derive(Default)]
struct Record {
    looks: u64,
    /// The first look that found a difference, and what it found.
    first: Option<(u64, Kinds)>,
    kinds: Kinds,
    /// The first look after the last difference.
    agrees_from: Option<Duration>,
}

impl Record {
    #[inline]
    fn look(&mut self, time: Duration, counts: [usize; 3]) {
        if counts == [0; 3] {
            self.agrees_from.get_or_insert(time);
        } else {
            let kinds = counts.map(|count| count > 0);
            self.first.get_or_insert((self.looks, kinds));
            self.kinds = [0, 1, 2].map(|kind| self.kinds[kind] || kinds[kind]);
            self.agrees_from = None;
        }
        self.looks += 1;
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Remedy {
    SampleOn(String),
    From(Duration),
    IgnoreX,
    Init,
}

#[derive(Debug)]
pub struct Hint {
    pub finding: String,
    pub remedies: Vec<Remedy>,
}

#[derive(Default)]
pub struct Evidence {
    /// The expected signal that looks like a clock, if values count at all times.
    pub clock: Option<String>,
    /// How many bits have each kind of difference now.
    counts: [usize; 3],
    always: Record,
    at_edges: Record,
}

impl Evidence {
    #[inline]
    pub fn change(&mut self, old: Option<Difference>, new: Option<Difference>) {
        old.into_iter().for_each(|kind| self.counts[kind as usize] -= 1);
        new.into_iter().for_each(|kind| self.counts[kind as usize] += 1);
    }

    #[inline]
    pub fn instant(&mut self, time: Duration) {
        self.always.look(time, self.counts);
    }

    pub fn edge(&mut self, time: Duration) {
        self.at_edges.look(time, self.counts);
    }

    /// For a comparison that has failed, and that ended at `end`.
    pub fn hints(&self, end: Duration) -> Vec<Hint> {
        let hint = |finding: String, remedies| Hint { finding, remedies };
        let clock = self.clock.clone().filter(|_| self.at_edges.looks > FIRST_EDGES);
        let is_clocked = clock.is_some() || self.always.looks == 0;
        let (record, early) =
            if is_clocked { (&self.at_edges, FIRST_EDGES) } else { (&self.always, 1) };
        let with_sampling = |is_needed: bool, remedy| {
            let sampling = clock.clone().filter(|_| is_needed).map(Remedy::SampleOn);
            sampling.into_iter().chain([remedy]).collect()
        };
        let first_kinds = match (record.first, &clock) {
            (None, Some(clock)) => {
                let finding = format!("the two sides agree just before every rise of `{clock}`");
                return vec![hint(finding, vec![Remedy::SampleOn(clock.clone())])];
            }
            (Some((look, kinds)), _) if look < early => kinds,
            _ => return Vec::new(),
        };
        let mut hints = Vec::new();
        if record.kinds == ONLY_EXPECTED_X {
            let remedies = with_sampling(self.always.kinds != ONLY_EXPECTED_X, Remedy::IgnoreX);
            hints.push(hint("they differ only where x is expected".into(), remedies));
        } else if let Some(from) = record.agrees_from.filter(|from| from.0 <= end.0 / 2) {
            let is_late = self.always.agrees_from.is_none_or(|always| always > from);
            let finding = format!("they differ only during start-up, before {from}");
            hints.push(hint(finding, with_sampling(is_late, Remedy::From(from))));
        }
        if first_kinds[Difference::ActualIsX as usize] {
            let finding = "the design starts at x where a value is expected";
            hints.push(hint(finding.into(), vec![Remedy::Init]));
        }
        hints
    }
}
