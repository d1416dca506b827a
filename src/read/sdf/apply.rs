//! Matching an SDF entry to the paths, ports or checks of an instance (IEEE 1364 clause 16.2).

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::condition::Conditions;
use super::directory::{Directory, PortBits, Site};
use super::entry::{Event, Guard, Subject};
use crate::netlist::annotation::{Annotations, Transitions};
use crate::netlist::design::{
    Bit, Direction, Femtoseconds, PathGuard, TimingCheck, TimingCheckKind, TimingEvent,
};
use crate::netlist::hierarchy::ScopeId;
use crate::netlist::{Edges, Precision};

/// To which the values for a module without a `timescale` are rounded.
const PICOSECOND: Precision = Precision(3);

/// Why an entry changed nothing.
pub type Miss = &'static str;

/// The values of an entry for the chosen corner, in femtoseconds.
pub struct Update<'a> {
    pub values: &'a [Option<f64>],
    pub is_increment: bool,
}

/// How the edges of an entry fit those in the model.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum EdgeFit {
    None,
    /// The entry names an edge, and the model does not.
    Loose,
    Exact,
}

fn edge_fit(entry: Option<Edges>, model: Edges) -> EdgeFit {
    match entry {
        None => EdgeFit::Exact,
        Some(_) if model == Edges::ANY => EdgeFit::Loose,
        Some(edge) if edge.0 & model.0 != 0 => EdgeFit::Exact,
        Some(_) => EdgeFit::None,
    }
}

/// A path, or a limit of a check.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Slot {
    Path(usize),
    Limit(usize, usize),
}

pub struct Annotator<'a> {
    pub directory: Directory<'a>,
    pub annotations: &'a mut Annotations,
    conditions: Conditions,
    /// What loose entries of the current CELL have set. Of several, the greatest value holds.
    loosely_set: FxHashSet<(ScopeId, Slot)>,
    /// The source of the latest wire delay to each port, if it was not zero.
    wire_sources: FxHashMap<(ScopeId, u32), (ScopeId, Bit)>,
    /// How many path delays were not zero until they were rounded.
    pub rounded_away: usize,
}

impl<'a> Annotator<'a> {
    pub fn new(directory: Directory<'a>, annotations: &'a mut Annotations) -> Self {
        Self {
            directory,
            annotations,
            conditions: Conditions::default(),
            loosely_set: FxHashSet::default(),
            wire_sources: FxHashMap::default(),
            rounded_away: 0,
        }
    }

    pub fn start_cell(&mut self) {
        if !self.loosely_set.is_empty() {
            self.loosely_set = FxHashSet::default();
        }
    }

    pub fn apply(&mut self, site: Site, subject: Subject, update: &Update) -> Result<(), Miss> {
        match subject {
            Subject::Path { guard, from, to } => self.path(site, guard, from, to, update),
            Subject::Wire { from, to } => self.wire(site, from, to, update),
            Subject::Device { output } => self.device(site, output, update),
            Subject::Check { kind, reference, data } => {
                let outcome = self.check(site, kind, reference, data, update);
                outcome
                    .or_else(|miss| self.check_backwards(site, kind, reference, data, update, miss))
            }
        }
    }

    fn port(&mut self, site: Site, path: &str) -> Result<(Site, PortBits), Miss> {
        self.directory.port(site, path).ok_or("no such port")
    }

    /// Rounded to the precision of the module.
    fn rounded(&mut self, site: Site, update: &Update) -> SmallVec<[Option<Femtoseconds>; 12]> {
        let precision = self.directory.module(site).precision.unwrap_or_else(|| {
            self.annotations.precision = Some(PICOSECOND);
            PICOSECOND
        });
        let unit = precision.femtoseconds() as f64;
        let round =
            |value: f64| (value.round() / unit).round() as Femtoseconds * unit as Femtoseconds;
        update.values.iter().map(|value| value.map(round)).collect()
    }

    /// How an old value and a new one combine.
    fn combiner(
        update: &Update,
        keeps_greatest: bool,
    ) -> fn(Femtoseconds, Femtoseconds) -> Femtoseconds {
        match (update.is_increment, keeps_greatest) {
            (true, _) => Femtoseconds::saturating_add,
            (false, true) => Femtoseconds::max,
            (false, false) => |_, new| new,
        }
    }

    /// Sets the slots that fit best.
    fn set(&mut self, site: Site, slots: &[(EdgeFit, Slot, usize)], update: &Update) -> bool {
        let best = slots.iter().map(|&(fit, ..)| fit).max().unwrap_or(EdgeFit::None);
        if best == EdgeFit::None {
            return false;
        }
        let (module, values) = (self.directory.module(site), self.rounded(site, update));
        let is_lost = |(new, old): (&Option<_>, &Option<f64>)| *new == Some(0) && *old > Some(0.0);
        let is_path = matches!(slots[0].1, Slot::Path(_));
        self.rounded_away += usize::from(is_path && values.iter().zip(update.values).any(is_lost));
        for &(_, slot, value) in slots.iter().filter(|&&(fit, ..)| fit == best) {
            let is_again = best == EdgeFit::Loose && !self.loosely_set.insert((site.scope, slot));
            let (combine, annotations) = (Self::combiner(update, is_again), &mut *self.annotations);
            match slot {
                Slot::Path(path) => {
                    let mut ids = annotations.paths.remove(&site.scope).unwrap_or_else(|| {
                        let written = module.paths.iter().map(|path| Transitions::of(&path.delays));
                        written.map(|transitions| annotations.intern(transitions)).collect()
                    });
                    let updated = annotations.transitions(ids[path]).updated(&values, combine);
                    ids[path] = annotations.intern(updated);
                    annotations.paths.insert(site.scope, ids);
                }
                Slot::Limit(check, limit) => {
                    let written = || module.checks.iter().map(|check| check.limits).collect();
                    let limits = annotations.limits.entry(site.scope).or_insert_with(written);
                    let limit = &mut limits[check][limit];
                    *limit = values[value].map_or(*limit, |value| combine(*limit, value));
                }
            }
        }
        true
    }

    fn path(
        &mut self,
        site: Site,
        guard: Guard,
        from: Event,
        to: &str,
        update: &Update,
    ) -> Result<(), Miss> {
        let ((site, sources), (other, destinations)) =
            (self.port(site, from.port)?, self.port(site, to)?);
        let mut slots = SmallVec::<[_; 8]>::new();
        for (index, path) in self.directory.module(site).paths.iter().enumerate() {
            if has(&sources, path.source)
                && has(&destinations, path.destination)
                && match (guard, &path.guard) {
                    (Guard::Any, _) | (Guard::Else, PathGuard::IfNone) => true,
                    (Guard::If(text), PathGuard::If(own)) => {
                        self.conditions.are_same(text, &own.text)
                    }
                    _ => false,
                }
            {
                slots.push((edge_fit(from.edge, path.edges), Slot::Path(index), 0));
            }
        }
        let is_set = site == other && self.set(site, &slots, update);
        is_set.then_some(()).ok_or("the model has no such path")
    }

    fn device(&mut self, site: Site, output: Option<&str>, update: &Update) -> Result<(), Miss> {
        let (site, outputs) = match output {
            Some(output) => self.port(site, output)?,
            None => {
                let ports = self.directory.module(site).port_bits.iter().zip(0..);
                let outputs = ports.filter(|((_, direction), _)| *direction != Direction::Input);
                (site, outputs.map(|(&(bit, _), place)| (bit, place)).collect())
            }
        };
        for &(bit, place) in &outputs {
            let paths = self.directory.module(site).paths.iter().enumerate();
            let slots: Vec<_> = (paths.filter(|(_, path)| path.destination == bit))
                .map(|(index, _)| (EdgeFit::Exact, Slot::Path(index), 0))
                .collect();
            if !self.set(site, &slots, update) {
                self.delay_port(site, place, None, update)?;
            }
        }
        if outputs.is_empty() { Err("the model has no output") } else { Ok(()) }
    }

    fn wire(
        &mut self,
        site: Site,
        from: Option<&str>,
        to: &str,
        update: &Update,
    ) -> Result<(), Miss> {
        let source = from.map(|from| self.port(site, from)).transpose()?;
        let source = source.map(|(site, bits)| (site.scope, bits[0].0));
        let (load, bits) = self.port(site, to)?;
        bits.iter().try_for_each(|&(_, place)| self.delay_port(load, place, source, update))
    }

    /// A port has one delay. Of wires from several sources, the slowest decides.
    fn delay_port(
        &mut self,
        site: Site,
        place: u32,
        source: Option<(ScopeId, Bit)>,
        update: &Update,
    ) -> Result<(), Miss> {
        let (key, values) = ((site.scope, place), self.rounded(site, update));
        let old = self.annotations.ports.get(&key).map(|&id| *self.annotations.transitions(id));
        let is_another =
            source.zip(self.wire_sources.get(&key)).is_some_and(|(new, old)| new != *old);
        let new = old.unwrap_or_default().updated(&values, Self::combiner(update, is_another));
        if new.is_zero() && old.is_none() {
            return Ok(());
        }
        if self.directory.module(site).port_bits[place as usize].1 == Direction::Inout {
            return Err("an inout port takes no delay");
        }
        if let Some(source) = source.filter(|_| !is_another) {
            self.wire_sources.insert(key, source);
        }
        let id = self.annotations.intern(new);
        self.annotations.ports.insert(key, id);
        self.annotations.modules_with_port_delays.insert(site.module);
        Ok(())
    }

    fn check(
        &mut self,
        site: Site,
        kind: TimingCheckKind,
        reference: Event,
        data: Option<Event>,
        update: &Update,
    ) -> Result<(), Miss> {
        let (owner, reference_bits) = self.port(site, reference.port)?;
        let data_bits = data.map(|data| self.port(site, data.port)).transpose()?;
        let (site, mut is_set) = (owner, false);
        for (value, wanted) in halves(kind).iter().enumerate() {
            let mut slots = SmallVec::<[_; 8]>::new();
            for (index, check) in self.directory.module(site).checks.iter().enumerate() {
                let Some(limit) = halves(check.kind).iter().position(|half| half == wanted) else {
                    continue;
                };
                let mut fit = self.event_fit(reference, &reference_bits, &check.reference, check);
                if let (Some(data), Some((_, bits)), Some(own)) = (data, &data_bits, &check.data) {
                    fit = fit.min(self.event_fit(data, bits, own, check));
                }
                slots.push((fit, Slot::Limit(index, limit), value));
            }
            is_set |= self.set(site, &slots, update);
        }
        is_set.then_some(()).ok_or("the model has no such check")
    }

    /// Tries an entry that has missed with its two events exchanged.
    fn check_backwards(
        &mut self,
        site: Site,
        kind: TimingCheckKind,
        reference: Event,
        data: Option<Event>,
        update: &Update,
        miss: Miss,
    ) -> Result<(), Miss> {
        use TimingCheckKind::{Hold, Recovery, Removal, Setup};
        // Libraries and their models disagree on what to call the checks of a reset pin.
        let synonyms = [(Setup, Recovery), (Recovery, Setup), (Hold, Removal), (Removal, Hold)];
        let (_, synonym) = synonyms.into_iter().find(|pair| pair.0 == kind).ok_or(miss)?;
        let (data, no_change) = (data.ok_or(miss)?, Update { values: &[None], ..*update });
        self.check(site, synonym, data, Some(reference), update).map_err(|_| {
            match self.check(site, kind, data, Some(reference), &no_change) {
                Ok(()) => "the model's check has its events the wrong way round",
                Err(_) => miss,
            }
        })
    }

    /// Tools differ in which event of a check they put its condition on.
    fn event_fit(
        &mut self,
        entry: Event,
        bits: &PortBits,
        own: &TimingEvent,
        check: &TimingCheck,
    ) -> EdgeFit {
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
        if fits { edge_fit(entry.edge, own.edges) } else { EdgeFit::None }
    }
}

/// The bits of a port are adjacent.
fn has(bits: &PortBits, bit: Bit) -> bool {
    (bits[0].0..=bits[bits.len() - 1].0).contains(&bit)
}

/// What each limit of a check is.
fn halves(kind: TimingCheckKind) -> &'static [TimingCheckKind] {
    use TimingCheckKind::{Hold, Period, RecRem, Recovery, Removal, Setup, SetupHold, Width};
    match kind {
        Setup => &[Setup],
        Hold => &[Hold],
        SetupHold => &[Setup, Hold],
        Recovery => &[Recovery],
        Removal => &[Removal],
        RecRem => &[Recovery, Removal],
        Width => &[Width],
        Period => &[Period],
    }
}
