//! Matching an SDF entry to the paths or ports of an instance (IEEE 1364 clause 16.2).

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::condition::Conditions;
use super::directory::{Directory, PortBits, Site};
use super::entry::{Event, Guard, Subject};
use super::nets::Wiring;
use super::tally::Miss;
use crate::netlist::annotation::{Annotations, Transitions};
use crate::netlist::design::{Bit, Direction, Femtoseconds, ModuleId, PathGuard, PulseLimits};
use crate::netlist::hierarchy::ScopeId;
use crate::netlist::{Edges, Precision};

/// The values of an entry for the chosen corner, in femtoseconds.
pub struct Update<'a> {
    pub values: &'a [Option<f64>],
    pub is_increment: bool,
}

/// How the edges of an entry fit those in the model.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum EdgeFit {
    None,
    /// The entry names an edge, and the model does not.
    Loose,
    Exact,
}

pub fn edge_fit(entry: Option<Edges>, model: Edges) -> EdgeFit {
    match entry {
        None => EdgeFit::Exact,
        Some(_) if model == Edges::ANY => EdgeFit::Loose,
        Some(edge) if edge.0 & model.0 != 0 => EdgeFit::Exact,
        Some(_) => EdgeFit::None,
    }
}

/// A path, or a limit of a check.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Slot {
    Path(usize),
    Limit(usize, usize),
}

pub struct Annotator<'a> {
    pub directory: Directory<'a>,
    pub annotations: &'a mut Annotations,
    pub conditions: Conditions,
    pub wirings: FxHashMap<ModuleId, Wiring<'a>>,
    /// Which values of a slot loose entries of the current CELL have set, a bit for each. Of
    /// several entries, the greatest value holds.
    loosely_set: FxHashMap<(ScopeId, Slot), u16>,
    /// The source of the latest wire delay to each port, if it was not zero.
    wire_sources: FxHashMap<(ScopeId, u32), (ScopeId, Bit)>,
    /// How many path delays were not zero until they were rounded.
    pub rounded_away: usize,
    /// Why a part of the latest entry, such as one of two limits, changed nothing.
    pub missed_part: Option<Miss>,
}

impl<'a> Annotator<'a> {
    pub fn new(directory: Directory<'a>, annotations: &'a mut Annotations) -> Self {
        Self {
            directory,
            annotations,
            conditions: Conditions::default(),
            wirings: FxHashMap::default(),
            loosely_set: FxHashMap::default(),
            wire_sources: FxHashMap::default(),
            rounded_away: 0,
            missed_part: None,
        }
    }

    pub fn start_cell(&mut self) {
        if !self.loosely_set.is_empty() {
            self.loosely_set = FxHashMap::default();
        }
    }

    /// `site` is in or under `root`, an instance of the design that the file describes.
    pub fn apply(
        &mut self,
        [root, site]: [Site; 2],
        subject: Subject,
        update: &Update,
    ) -> Result<(), Miss> {
        match subject {
            Subject::Path { guard, from, to } => self.path(site, guard, from, to, update),
            Subject::Wire { from, to } => self.wire(site, from, to, update),
            Subject::Net { path } => self.net([root, site], path, update),
            Subject::Device { output } => self.device(site, output, update),
            Subject::PulseLimits { ports, are_percentages } => {
                self.pulse_limits(site, ports, are_percentages, update)
            }
            Subject::Check { kind, reference, data } => {
                self.check(site, kind, (reference, data), update)
            }
        }
    }

    pub fn port(&mut self, site: Site, path: &str) -> Result<(Site, PortBits), Miss> {
        self.directory.port(site, path).ok_or(Miss::NoPort)
    }

    /// Rounded to the precision of the module, or to 1 ps if it has no `timescale`.
    fn rounded(&mut self, site: Site, update: &Update) -> SmallVec<[Option<Femtoseconds>; 12]> {
        let precision = self.directory.module(site).precision.unwrap_or_else(|| {
            self.annotations.precision = Some(Precision::PICOSECOND);
            Precision::PICOSECOND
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
    pub fn set(&mut self, site: Site, slots: &[(EdgeFit, Slot)], update: &Update) -> bool {
        let best = slots.iter().map(|&(fit, ..)| fit).max().unwrap_or(EdgeFit::None);
        if best == EdgeFit::None {
            return false;
        }
        let (module, values) = (self.directory.module(site), self.rounded(site, update));
        let is_lost = |(new, old): (&Option<_>, &Option<f64>)| *new == Some(0) && *old > Some(0.0);
        let is_path = matches!(slots[0].1, Slot::Path(_));
        self.rounded_away += usize::from(is_path && values.iter().zip(update.values).any(is_lost));
        for &(_, slot) in slots.iter().filter(|&&(fit, ..)| fit == best) {
            let mut earlier = 0;
            if best == EdgeFit::Loose {
                let set = self.loosely_set.entry((site.scope, slot)).or_default();
                earlier = std::mem::replace(set, *set | Transitions::set_by(&values));
            }
            let combine = |column: usize, old, new| {
                Self::combiner(update, earlier >> column & 1 == 1)(old, new)
            };
            let annotations = &mut *self.annotations;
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
                    *limit = values[0].map_or(*limit, |value| combine(0, *limit, value));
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
                slots.push((edge_fit(from.edge, path.edges), Slot::Path(index)));
            }
        }
        let is_set = site == other && self.set(site, &slots, update);
        is_set.then_some(()).ok_or(Miss::NoPath)
    }

    fn pulse_limits(
        &mut self,
        site: Site,
        ports: Option<(&str, &str)>,
        are_percentages: bool,
        update: &Update,
    ) -> Result<(), Miss> {
        let ends = match ports {
            Some((from, to)) => Some((self.port(site, from)?, self.port(site, to)?)),
            None => None,
        };
        let site = ends.as_ref().map_or(site, |((owner, _), _)| *owner);
        // Where one of the two limits is left out, the other serves for both.
        let given = || update.values.iter().flatten();
        let new =
            given().next().zip(given().next_back()).map(
                |(&reject, &error)| match are_percentages {
                    true => PulseLimits::Percentages([reject as f32, error as f32]),
                    false => {
                        PulseLimits::Times([reject, error].map(|it| it.round() as Femtoseconds))
                    }
                },
            );
        let paths = &self.directory.module(site).paths;
        let written = || paths.iter().map(|path| path.pulse_limits).collect();
        let limits = self.annotations.pulse_limits.entry(site.scope).or_insert_with(written);
        let mut outcome = Err(Miss::NoPath);
        for (path, limits) in paths.iter().zip(limits) {
            if ends.as_ref().is_none_or(|((_, sources), (other, destinations))| {
                *other == site && has(sources, path.source) && has(destinations, path.destination)
            }) {
                (*limits, outcome) = (new.or(*limits), Ok(()));
            }
        }
        outcome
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
                .map(|(index, _)| (EdgeFit::Exact, Slot::Path(index)))
                .collect();
            if !self.set(site, &slots, update) {
                self.delay_port(site, place, None, update)?;
            }
        }
        if outputs.is_empty() { Err(Miss::NoOutput) } else { Ok(()) }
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
    pub fn delay_port(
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
        let combine = Self::combiner(update, is_another);
        let new = old.unwrap_or_default().updated(&values, |_, old, new| combine(old, new));
        if new.is_zero() && old.is_none() {
            return Ok(());
        }
        if self.directory.module(site).port_bits[place as usize].1 == Direction::Inout {
            return Err(Miss::InoutPort);
        }
        if let Some(source) = source.filter(|_| !is_another) {
            self.wire_sources.insert(key, source);
        }
        let id = self.annotations.intern(new);
        self.annotations.ports.insert(key, id);
        self.annotations.modules_with_port_delays.insert(site.module);
        Ok(())
    }
}

/// The bits of a port are adjacent.
pub fn has(bits: &PortBits, bit: Bit) -> bool {
    (bits[0].0..=bits[bits.len() - 1].0).contains(&bit)
}
