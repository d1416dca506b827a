//! Delays and limits that differ from instance to instance, as an SDF file sets them.

mod edges;

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

pub use edges::{ALL_CASES, Cases, RISING_CASES, Slot};

use super::design::{Bit, Femtoseconds, ModuleId, PulseLimits};
use super::hierarchy::ScopeId;
use super::timing::Delays;
use super::{Logic, Precision};
use crate::kernel::{Tick, typed_index};

typed_index! {
    /// An index into the transitions of [`Annotations`].
    TransitionsId
}

/// The delays of 01, 10, 0z, z1, 1z, z0, 0x, x1, 1x, x0, xz and zx (IEEE 1364 clause 14.3.1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Transitions(pub [Femtoseconds; 12]);

impl Transitions {
    /// From 1, 2, 3, 6 or 12 values.
    pub fn of(values: &[Femtoseconds]) -> Self {
        let values: Vec<_> = values.iter().copied().map(Some).collect();
        Self::default().updated(&values, |_, new| new)
    }

    /// A bit for each of the delays that a list of values sets.
    pub fn set_by(values: &[Option<Femtoseconds>]) -> u16 {
        let marked = Self::default().updated(values, |_, _| 1).0;
        marked.iter().rev().fold(0, |bits, &mark| bits << 1 | mark as u16)
    }

    /// Combines these delays with a list of up to 12 values, in which a gap changes nothing.
    /// `combine` takes the old value of a delay, and the new one.
    pub fn updated(
        self,
        values: &[Option<Femtoseconds>],
        combine: impl Fn(Femtoseconds, Femtoseconds) -> Femtoseconds,
    ) -> Self {
        self.updated_but(values, 0, combine)
    }

    /// `kept` has a bit for each delay that stays as it is.
    fn updated_but(
        mut self,
        values: &[Option<Femtoseconds>],
        kept: u16,
        combine: impl Fn(Femtoseconds, Femtoseconds) -> Femtoseconds,
    ) -> Self {
        let columns = match values.len() {
            1 => [0; 6],
            2 => [0, 1, 0, 0, 1, 1],
            3 => [0, 1, 2, 0, 2, 1],
            _ => [0, 1, 2, 3, 4, 5],
        };
        let mut update = |place: usize, column: usize| {
            if let Some(&Some(value)) = values.get(column).filter(|_| kept >> place & 1 == 0) {
                self.0[place] = combine(self.0[place], value);
            }
        };
        (0..6).for_each(|place| update(place, columns[place]));
        if values.len() > 6 {
            (6..12).for_each(|place| update(place, place));
        } else {
            // To x as early as possible, and from x as late as possible (clause 14.3.2).
            let [rise, fall, low_off, on_high, high_off, on_low, ..] = self.0;
            self.0[6..].copy_from_slice(&[
                rise.min(low_off),
                rise.max(on_high),
                fall.min(high_off),
                fall.max(on_low),
                low_off.max(high_off),
                on_high.min(on_low),
            ]);
        }
        self
    }

    pub fn in_ticks(&self, precision: Precision) -> Delays {
        use Logic::{One, X, Z, Zero};
        #[rustfmt::skip]
        const ORDER: [(Logic, Logic); 12] = [
            (Zero, One), (One, Zero), (Zero, Z), (Z, One), (One, Z), (Z, Zero),
            (Zero, X), (X, One), (One, X), (X, Zero), (X, Z), (Z, X),
        ];
        let mut delays = Delays::default();
        for ((from, to), delay) in ORDER.into_iter().zip(self.0) {
            delays.0[from as usize][to as usize] = ticks(delay, precision);
        }
        delays
    }
}

/// The nearest count of ticks; zero for a negative time.
pub fn ticks(time: Femtoseconds, precision: Precision) -> Tick {
    let tick = precision.femtoseconds();
    (time.max(0) as u64 + tick / 2) / tick
}

/// An instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Site {
    pub scope: ScopeId,
    pub module: ModuleId,
}

impl Site {
    /// The site whose scope `relative` counts from this one.
    pub fn descendant(self, relative: Self) -> Self {
        Self { scope: ScopeId(self.scope.0 + relative.scope.0), ..relative }
    }
}

/// The delay to a port from one source.
#[derive(Clone, Copy, Debug)]
pub struct Wire {
    /// The source. With no bit it is every source, and the scope is the design of the SDF file.
    pub scope: ScopeId,
    pub bit: Option<Bit>,
    pub delays: TransitionsId,
    /// A later entry has a greater one.
    pub order: u32,
}

#[derive(Debug, Default)]
pub struct Annotations {
    transitions: Vec<Transitions>,
    ids: FxHashMap<Transitions, TransitionsId>,
    /// One for each of the module's paths.
    pub paths: FxHashMap<Site, Box<[TransitionsId]>>,
    /// One for each of the module's paths.
    pub pulse_limits: FxHashMap<Site, Box<[Option<PulseLimits>]>>,
    /// A pair for each of the module's checks.
    pub limits: FxHashMap<Site, Box<[[Femtoseconds; 2]]>>,
    by_edge: FxHashMap<(Site, Slot), edges::ByEdge>,
    /// The wires to a port, by its index in the module's `port_bits`.
    pub wires: FxHashMap<(ScopeId, u32), SmallVec<[Wire; 1]>>,
    pub wire_count: u32,
    /// A wire ends at a port that leads on to others.
    pub has_nested_wires: bool,
    /// Rise, fall and turn-off, by the index in the module's `gates`.
    pub gates: FxHashMap<(ScopeId, u32), [Femtoseconds; 3]>,
    /// The gates that have those in any instance.
    pub annotated_gates: FxHashMap<ModuleId, FxHashSet<u32>>,
    /// The modules of the scopes in `wires` and `gates`.
    pub modules_with_own_delays: FxHashSet<ModuleId>,
    /// The values of specparams, by the path of their instance below the top, and their names.
    pub labels: BTreeMap<(String, String), f64>,
    /// What the values for modules without a `timescale` need.
    pub precision: Option<Precision>,
}

impl Annotations {
    pub fn intern(&mut self, transitions: Transitions) -> TransitionsId {
        *self.ids.entry(transitions).or_insert_with(|| {
            self.transitions.push(transitions);
            TransitionsId::new(self.transitions.len() - 1)
        })
    }

    pub fn transitions(&self, id: TransitionsId) -> &Transitions {
        &self.transitions[id.index()]
    }

    pub fn all_transitions(&self) -> &[Transitions] {
        &self.transitions
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_lists_expand_as_the_standard_says() {
        assert_eq!(Transitions::of(&[4]).0, [4; 12]);
        assert_eq!(Transitions::of(&[5, 7]).0, [5, 7, 5, 5, 7, 7, 5, 5, 7, 7, 7, 5]);
        assert_eq!(Transitions::of(&[5, 7, 6]).0, [5, 7, 6, 5, 6, 7, 5, 5, 6, 7, 6, 5]);
        // The example of clause 14.3.2.
        assert_eq!(Transitions::of(&[5, 12, 17, 10, 6, 22]).0[6..], [5, 10, 6, 22, 17, 10]);
    }

    #[test]
    fn a_gap_keeps_the_old_delay() {
        let updated = Transitions::of(&[5, 7]).updated(&[None, Some(2)], |old, new| old + new);
        assert_eq!(updated, Transitions::of(&[5, 9]));
    }
}
