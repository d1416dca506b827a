//! Matching an SDF entry to the paths or ports of an instance (IEEE 1364 clause 16.2).

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::condition::Conditions;
use super::directory::{Directory, PortBits, Site};
use super::entry::{Event, Guard, Subject};
use super::nets::Wiring;
use super::tally::Miss;
use crate::netlist::annotation::{ALL_CASES, Annotations, Cases, RISING_CASES, Slot, Transitions};
use crate::netlist::design::{Bit, Femtoseconds, ModuleId, PathGuard, PulseLimits};
use crate::netlist::{Edges, Precision};

/// The values of an entry for the chosen corner, in femtoseconds.
pub struct Update<'a> {
    pub values: &'a [Option<f64>],
    /// The reject and error limits that go with each value, if the entry gives any.
    pub limits: Option<[&'a [Option<f64>]; 2]>,
    pub is_increment: bool,
}

impl Update<'_> {
    /// How an old value and a new one combine.
    pub fn combiner(&self) -> fn(Femtoseconds, Femtoseconds) -> Femtoseconds {
        if self.is_increment { Femtoseconds::saturating_add } else { |_, new| new }
    }
}

/// The edges of a path or check to which an entry applies. It is none if the entry does not match,
/// and only some if the entry names an edge where the model does not.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Fit(Cases);

impl Fit {
    pub const NONE: Self = Self(0);
    pub const EXACT: Self = Self(ALL_CASES);

    /// `event` is 0 for the source of a path or the reference of a check, and 1 for the data.
    pub fn of(entry: Option<Edges>, model: Edges, event: usize) -> Self {
        match entry {
            Some(edge) if edge.0 & model.0 == 0 => Self::NONE,
            Some(edge) if model == Edges::ANY && edge.0 & Edges::RISING.0 != 0 => {
                Self(RISING_CASES[event])
            }
            Some(_) if model == Edges::ANY => Self(ALL_CASES ^ RISING_CASES[event]),
            _ => Self::EXACT,
        }
    }

    pub fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

pub struct Annotator<'a> {
    pub directory: Directory<'a>,
    pub annotations: &'a mut Annotations,
    pub conditions: Conditions,
    pub wirings: FxHashMap<ModuleId, Wiring<'a>>,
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
            rounded_away: 0,
            missed_part: None,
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
            Subject::Wire { from, to } => self.wire([root, site], from, to, update),
            Subject::Net { path } => self.net([root, site], path, update),
            Subject::Device { output } => self.device([root, site], output, update),
            Subject::Label { name } => self.label(site, name, update),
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
    pub fn rounded(&mut self, site: Site, update: &Update) -> SmallVec<[Option<Femtoseconds>; 12]> {
        let precision = self.directory.module(site).precision.unwrap_or_else(|| {
            self.annotations.precision = Some(Precision::PICOSECOND);
            Precision::PICOSECOND
        });
        let unit = precision.femtoseconds() as f64;
        let round =
            |value: f64| (value.round() / unit).round() as Femtoseconds * unit as Femtoseconds;
        update.values.iter().map(|value| value.map(round)).collect()
    }

    /// Sets the slots that fit. One that the model has for the entry's edge alone comes first.
    pub fn set(&mut self, site: Site, slots: &[(Fit, Slot)], update: &Update) -> bool {
        let best = slots.iter().map(|(fit, _)| fit.0.count_ones()).max().unwrap_or(0);
        if best == 0 {
            return false;
        }
        let (module, values) = (self.directory.module(site), self.rounded(site, update));
        let is_lost = |(new, old): (&Option<_>, &Option<f64>)| *new == Some(0) && *old > Some(0.0);
        let is_path = matches!(slots[0].1, Slot::Path(_));
        self.rounded_away += usize::from(is_path && values.iter().zip(update.values).any(is_lost));
        for &(Fit(cases), slot) in slots.iter().filter(|(fit, _)| fit.0.count_ones() == best) {
            let (annotations, new) = (&mut *self.annotations, (&values[..], update.is_increment));
            match slot {
                Slot::Path(path) => {
                    let mut ids = annotations.paths.remove(&site).unwrap_or_else(|| {
                        let written = module.paths.iter().map(|path| Transitions::of(&path.delays));
                        written.map(|transitions| annotations.intern(transitions)).collect()
                    });
                    let old = *annotations.transitions(ids[path as usize]);
                    let updated = annotations.update_cases((site, slot), old, cases, new);
                    ids[path as usize] = annotations.intern(updated);
                    annotations.paths.insert(site, ids);
                    self.limits_of_delay(site, path as usize, old, update);
                }
                Slot::Limit(check, limit) => {
                    let written = || module.checks.iter().map(|check| check.limits).collect();
                    let mut limits = annotations.limits.remove(&site).unwrap_or_else(written);
                    let limit = &mut limits[check as usize][usize::from(limit)];
                    let old = Transitions([*limit; 12]);
                    *limit = annotations.update_cases((site, slot), old, cases, new).0[0];
                    annotations.limits.insert(site, limits);
                }
            }
        }
        true
    }

    /// A new delay brings new pulse limits (IEEE 1364 clause 16.3). Percentages follow it by themselves.
    fn limits_of_delay(&mut self, site: Site, path: usize, old: Transitions, update: &Update) {
        let (paths, all) = (&self.directory.module(site).paths, &mut self.annotations.pulse_limits);
        let own = all.get(&site).map_or(&paths[path].pulse_limits, |all| &all[path]);
        let times = match own {
            Some(PulseLimits::Times(times)) => **times,
            _ if update.limits.is_none() => return,
            _ => [old.0; 2],
        };
        let is_whole = !update.is_increment
            && update.limits.is_none()
            && update.values.iter().all(Option::is_some);
        let updated = |limit: usize| {
            let values = update.limits.map_or(update.values, |limits| limits[limit]).iter();
            let values: Vec<_> =
                values.map(|value| value.map(|it| it.round() as Femtoseconds)).collect();
            Transitions(times[limit]).updated(&values, update.combiner()).0
        };
        let written = || paths.iter().map(|path| path.pulse_limits.clone()).collect();
        all.entry(site).or_insert_with(written)[path] =
            (!is_whole).then(|| PulseLimits::Times(Box::new([0, 1].map(updated))));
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
                slots.push((Fit::of(from.edge, path.edges, 0), Slot::Path(index as u32)));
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
                        PulseLimits::uniform([reject, error].map(|it| it.round() as Femtoseconds))
                    }
                },
            );
        let paths = &self.directory.module(site).paths;
        let written = || paths.iter().map(|path| path.pulse_limits.clone()).collect();
        let limits = self.annotations.pulse_limits.entry(site).or_insert_with(written);
        let mut outcome = Err(Miss::NoPath);
        for (path, limits) in paths.iter().zip(limits) {
            if ends.as_ref().is_none_or(|((_, sources), (other, destinations))| {
                *other == site && has(sources, path.source) && has(destinations, path.destination)
            }) {
                (*limits, outcome) = (new.clone().or(limits.take()), Ok(()));
            }
        }
        outcome
    }
}

/// The bits of a port are adjacent.
pub fn has(bits: &PortBits, bit: Bit) -> bool {
    (bits[0].0..=bits[bits.len() - 1].0).contains(&bit)
}
