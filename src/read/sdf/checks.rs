//! Matching an SDF entry to the timing checks of an instance (IEEE 1364 clause 16.2.2).

use smallvec::SmallVec;

use super::apply::{Annotator, Fit, Update, has};
use super::directory::{PortBits, Site};
use super::entry::Event;
use super::tally::Miss;
use crate::netlist::annotation::Slot;
use crate::netlist::design::{TimingCheck, TimingCheckKind, TimingEvent};

/// The reference event, and the data event if there is one.
type Events<'e> = (Event<'e>, Option<Event<'e>>);

impl Annotator<'_> {
    /// Each limit of a combined entry finds its checks by itself. If only one does, the other is
    /// noted in `missed_part`.
    pub fn check(
        &mut self,
        site: Site,
        kind: TimingCheckKind,
        events: Events,
        update: &Update,
    ) -> Result<(), Miss> {
        let (mut is_set, mut missed, mut valueless_miss) = (false, None, Miss::NoCheck);
        for (half, &wanted) in halves(kind).iter().enumerate() {
            let update = Update { values: &update.values[half..=half], ..*update };
            let outcome = (self.limit(site, (wanted, half), events, &update))
                .or_else(|miss| self.limit_backwards(site, wanted, events, &update, miss));
            match outcome {
                Ok(()) => is_set = true,
                Err(miss) if update.values[0].is_some() => missed = Some(miss),
                Err(miss) => valueless_miss = miss,
            }
        }
        if !is_set {
            return Err(missed.unwrap_or(valueless_miss));
        }
        self.missed_part = self.missed_part.or(missed);
        Ok(())
    }

    /// Sets the limits of kind `wanted`. Where a check has two of that kind, `half` says which.
    fn limit(
        &mut self,
        site: Site,
        (wanted, half): (TimingCheckKind, usize),
        (reference, data): Events,
        update: &Update,
    ) -> Result<(), Miss> {
        let (owner, reference_bits) = self.port(site, reference.port)?;
        let data_bits = data.map(|data| self.port(site, data.port)).transpose()?;
        let mut slots = SmallVec::<[_; 8]>::new();
        for (index, check) in self.directory.module(owner).checks.iter().enumerate() {
            let kinds = halves(check.kind);
            let is_wanted = |&limit: &usize| kinds.get(limit) == Some(&wanted);
            let Some(limit) = [half, 1 - half].into_iter().find(is_wanted) else { continue };
            let mut fit = self.event_fit(reference, &reference_bits, (&check.reference, 0), check);
            if let (Some(data), Some((_, bits)), Some(own)) = (data, &data_bits, &check.data) {
                fit = fit.and(self.event_fit(data, bits, (own, 1), check));
            }
            slots.push((fit, Slot::Limit(index as u32, limit as u8)));
        }
        self.set(owner, &slots, update).then_some(()).ok_or(Miss::NoCheck)
    }

    /// Tries a limit that has missed with its two events exchanged.
    fn limit_backwards(
        &mut self,
        site: Site,
        kind: TimingCheckKind,
        (reference, data): Events,
        update: &Update,
        miss: Miss,
    ) -> Result<(), Miss> {
        use TimingCheckKind::{Hold, Recovery, Removal, Setup};
        // Libraries and their models disagree on what to call the checks of a reset pin.
        let synonyms = [(Setup, Recovery), (Recovery, Setup), (Hold, Removal), (Removal, Hold)];
        let (_, synonym) = synonyms.into_iter().find(|pair| pair.0 == kind).ok_or(miss)?;
        let exchanged = (data.ok_or(miss)?, Some(reference));
        self.limit(site, (synonym, 0), exchanged, update).map_err(|_| {
            let no_change = Update { values: &[None], ..*update };
            self.limit(site, (kind, 0), exchanged, &no_change)
                .map_or(miss, |()| Miss::ReversedCheck)
        })
    }

    /// Tools differ in which event of a check they put its condition on.
    fn event_fit(
        &mut self,
        entry: Event,
        bits: &PortBits,
        (own, event): (&TimingEvent, usize),
        check: &TimingCheck,
    ) -> Fit {
        let data = check.data.as_ref().map_or(&None, |data| &data.condition);
        let conditions = [
            &check.reference.condition,
            data,
            &check.timestamp_condition,
            &check.timecheck_condition,
        ];
        let mut is_there = |text| {
            conditions.into_iter().flatten().any(|own| self.conditions.are_same(text, &own.text))
        };
        let fits = has(bits, own.bit) && entry.condition.is_none_or(&mut is_there);
        if fits { Fit::of(entry.edge, own.edges, event) } else { Fit::NONE }
    }
}

/// What each limit of a check is.
fn halves(kind: TimingCheckKind) -> &'static [TimingCheckKind] {
    use TimingCheckKind::*;
    match kind {
        Setup => &[Setup],
        Hold => &[Hold],
        SetupHold => &[Setup, Hold],
        Recovery => &[Recovery],
        Removal => &[Removal],
        RecRem => &[Recovery, Removal],
        Width => &[Width],
        Period => &[Period],
        Skew | TimeSkew => &[Skew],
        FullSkew => &[FullSkew, FullSkew],
        NoChange => &[NoChange, NoChange],
    }
}
