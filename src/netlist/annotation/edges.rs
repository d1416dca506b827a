//! Values that an SDF file gives edge by edge to a path or a check that names no edge.
//!
//! They are kept apart while the file is read. Then, wherever some instance has different values for
//! the two edges, the module's path or check becomes one for each edge, and nothing later needs to know.

use rustc_hash::FxHashMap;

use super::{Annotations, Site, Transitions, TransitionsId};
use crate::netlist::Edges;
use crate::netlist::design::{Femtoseconds, Module, ModuleId};

/// A path, or a check and one of its limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Slot {
    Path(u32),
    Limit(u32, u8),
}

/// A set of the four cases: 2 is added for a fall of the source or reference, and 1 for one of the data.
pub type Cases = u8;
pub const ALL_CASES: Cases = 0b1111;
/// Those in which the source or reference rises, and those in which the data does.
pub const RISING_CASES: [Cases; 2] = [0b0011, 0b0101];

#[derive(Clone, Copy, Debug)]
pub struct ByEdge {
    /// A limit is the first of the transitions.
    values: [TransitionsId; 4],
    /// For each case, the transitions that an entry for its own edge has set.
    named: [u16; 4],
}

/// Whether a path or check is split by its first event, and by its data.
type Split = [bool; 2];

impl Annotations {
    /// Applies values to some cases of a slot that had `old`, and returns those of the first case.
    /// An absolute value also serves the edges that have had none of their own.
    pub fn update_cases(
        &mut self,
        key: (Site, Slot),
        old: Transitions,
        cases: Cases,
        (values, is_increment): (&[Option<Femtoseconds>], bool),
    ) -> Transitions {
        let combine =
            |old: Femtoseconds, new| if is_increment { old.saturating_add(new) } else { new };
        let mut state = match self.by_edge.get(&key) {
            Some(&known) => known,
            None if cases == ALL_CASES => return old.updated(values, combine),
            None => ByEdge { values: [self.intern(old); 4], named: [0; 4] },
        };
        let columns = if is_increment { 0 } else { Transitions::set_by(values) };
        for (case, (id, named)) in state.values.iter_mut().zip(&mut state.named).enumerate() {
            let (old, is_own) = (*self.transitions(*id), cases >> case & 1 == 1);
            let kept = if is_own { 0 } else { *named | !columns };
            *id = self.intern(old.updated_but(values, kept, combine));
            match cases {
                ALL_CASES => *named &= !columns,
                _ if is_own => *named |= columns,
                _ => {}
            }
        }
        self.by_edge.insert(key, state);
        *self.transitions(state.values[0])
    }

    /// Splits the paths and checks that need it, once all files are read.
    pub fn split_by_edge(&mut self, modules: &mut [Module]) {
        let by_edge = std::mem::take(&mut self.by_edge);
        let mut splits = FxHashMap::<ModuleId, [Vec<Split>; 2]>::default();
        for (&(site, slot), ByEdge { values: [a, b, c, d], .. }) in &by_edge {
            let (needed, module) =
                ([a != c || b != d, a != b || c != d], &modules[site.module.index()]);
            if needed != [false; 2] {
                let unsplit =
                    || [module.paths.len(), module.checks.len()].map(|it| vec![[false; 2]; it]);
                let [paths, checks] = splits.entry(site.module).or_insert_with(unsplit);
                let split = match slot {
                    Slot::Path(path) => &mut paths[path as usize],
                    Slot::Limit(check, _) => &mut checks[check as usize],
                };
                *split = [0, 1].map(|event| split[event] || needed[event]);
            }
        }
        let of_case = |site, slot, case: usize| Some(by_edge.get(&(site, slot))?.values[case]);
        for (&site, ids) in &mut self.paths {
            if let Some([paths, _]) = splits.get(&site.module) {
                let id = |(path, case)| {
                    of_case(site, Slot::Path(path as u32), case).unwrap_or(ids[path])
                };
                *ids = cases(paths).map(id).collect();
            }
        }
        for (site, limits) in &mut self.pulse_limits {
            if let Some([paths, _]) = splits.get(&site.module) {
                *limits = cases(paths).map(|(path, _)| limits[path].clone()).collect();
            }
        }
        for (&site, limits) in &mut self.limits {
            if let Some([_, checks]) = splits.get(&site.module) {
                let pair = |(check, case): (usize, usize)| {
                    [0, 1].map(|limit: u8| {
                        match of_case(site, Slot::Limit(check as u32, limit), case) {
                            Some(id) => self.transitions[id.index()].0[0],
                            None => limits[check][usize::from(limit)],
                        }
                    })
                };
                *limits = cases(checks).map(pair).collect();
            }
        }
        splits.iter().for_each(|(id, splits)| split_module(&mut modules[id.index()], splits));
    }
}

/// Each path or check that there will be: the one that it comes from, and its case.
fn cases(splits: &[Split]) -> impl Iterator<Item = (usize, usize)> {
    splits.iter().enumerate().flat_map(|(index, &[by_first, by_data])| {
        let is_needed =
            move |case: &usize| (by_first || case & 2 == 0) && (by_data || case & 1 == 0);
        (0..4).filter(is_needed).map(move |case| (index, case))
    })
}

fn split_module(module: &mut Module, [paths, checks]: &[Vec<Split>; 2]) {
    let narrow = |edges: &mut Edges, is_split: bool, falls: bool| {
        if is_split {
            *edges = if falls { Edges::FALLING } else { Edges::RISING };
        }
    };
    let path = |(index, case): (usize, usize)| {
        let mut path = module.paths[index].clone();
        narrow(&mut path.edges, paths[index][0], case & 2 != 0);
        path
    };
    module.paths = cases(paths).map(path).collect();
    let check = |(index, case): (usize, usize)| {
        let mut check = module.checks[index].clone();
        narrow(&mut check.reference.edges, checks[index][0], case & 2 != 0);
        if let Some(data) = &mut check.data {
            narrow(&mut data.edges, checks[index][1], case & 1 != 0);
        }
        check
    };
    module.checks = cases(checks).map(check).collect();
}
