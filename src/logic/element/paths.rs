//! Choosing a module path's delay (IEEE 1364 clause 14.3.3).

use rustc_hash::FxHashMap;

use crate::kernel::Tick;
use crate::netlist::flat::Netlist;
use crate::netlist::table::Tables;
use crate::netlist::timing::{Path, PathCondition, PathSet, PathShape, PathShapeId};
use crate::netlist::{Edges, Logic, Pins};

/// A net that module paths read.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tap {
    pub value: Logic,
    /// Its last change: from what, and when.
    pub before: Logic,
    pub changed_at: Tick,
}

impl Tap {
    pub fn change(&mut self, value: Logic, now: Tick) {
        *self = Self { value, before: self.value, changed_at: now };
    }

    /// Whether its last change may have been a rise or a fall, as `edges` asks. Between x and z it is either.
    #[inline]
    fn has_edge(self, edges: Edges) -> bool {
        match (self.before, self.value) {
            (_, Logic::Zero) | (Logic::One, Logic::X | Logic::Z) => edges != Edges::RISING,
            (_, Logic::One) | (Logic::Zero, _) => edges != Edges::FALLING,
            _ => true,
        }
    }
}

/// What remains at `now` of the delay of an output that goes `from` one value `to` another.
#[inline]
pub fn path_delay(
    netlist: &Netlist,
    set: &PathSet,
    transition: (Logic, Logic),
    now: Tick,
    tap: impl Fn(usize) -> Tap,
) -> Tick {
    choose_path(netlist, set, transition, now, tap).1
}

/// The same, after the path that decides it if any is active.
#[inline]
pub fn choose_path(
    netlist: &Netlist,
    set: &PathSet,
    (from, to): (Logic, Logic),
    now: Tick,
    tap: impl Fn(usize) -> Tap,
) -> (Option<usize>, Tick) {
    let paths = &netlist.path_shapes[set.shape.index()].paths;
    // The least age, and then the least delay.
    let mut best = (Tick::MAX, 0, None);
    for (index, (path, delays)) in paths.iter().zip(&set.delays).enumerate() {
        let age = now - tap(path.source.into()).changed_at;
        if age <= best.0 && is_active(path, paths, &netlist.tables, &tap) {
            best = best.min((age, netlist.delays[delays.index()].of(from, to), Some(index)));
        }
    }
    (best.2, best.1.saturating_sub(best.0))
}

#[inline]
fn is_active(path: &Path, paths: &[Path], tables: &Tables, tap: impl Fn(usize) -> Tap) -> bool {
    let has_edge = |path: &Path| tap(path.source.into()).has_edge(path.edges);
    let holds = |path: &Path| {
        let PathCondition::If(condition) = &path.condition else { return false };
        let pins = condition.inputs.iter().map(|&input| tap(input.into()).value).collect();
        tables[condition.table].output(pins) != Logic::Zero
    };
    has_edge(path)
        && match path.condition {
            PathCondition::Always => true,
            PathCondition::If(_) => holds(path),
            PathCondition::IfNone => !paths
                .iter()
                .any(|other| other.source == path.source && has_edge(other) && holds(other)),
        }
}

/// A shape with more taps is not tabulated.
const MAX_TAPS: usize = 6;
const MASK_BITS: u32 = 2 * MAX_TAPS as u32;
const MAX_ROWS: usize = 1 << (u32::BITS - MASK_BITS);
const NO_PATH: u8 = u8::MAX;
const SEVERAL_PATHS: u8 = u8::MAX - 1;

/// The active paths from one source.
#[derive(Clone, Copy)]
pub enum Choice {
    None,
    Path(usize),
    /// Or the table does not say.
    Several,
}

/// A tabulated shape: its first row, above a mask of the bits of its taps.
#[derive(Clone, Copy, Debug)]
pub struct Shape(pub u32);

impl Shape {
    pub fn taps(self) -> usize {
        (self.0 % (1 << MASK_BITS) + 1).trailing_zeros() as usize / 2
    }
}

/// For every value of a shape's taps, the active path from each of them.
#[derive(Debug)]
pub struct PathRules {
    shapes: Vec<Option<Shape>>,
    rows: Vec<[u8; MAX_TAPS]>,
}

impl PathRules {
    pub fn new(netlist: &Netlist) -> Self {
        let mut rules = Self { shapes: Vec::new(), rows: Vec::new() };
        let mut known = FxHashMap::default();
        for shape in &netlist.path_shapes {
            let entry = known.entry(shape).or_insert_with(|| rules.add(shape, &netlist.tables));
            rules.shapes.push(*entry);
        }
        rules
    }

    fn add(&mut self, PathShape { paths }: &PathShape, tables: &Tables) -> Option<Shape> {
        let inputs = paths.iter().filter_map(|path| match &path.condition {
            PathCondition::If(condition) => condition.inputs.iter().max(),
            PathCondition::Always | PathCondition::IfNone => None,
        });
        let taps = usize::from(*paths.iter().map(|path| &path.source).chain(inputs).max()?) + 1;
        let first = self.rows.len();
        if taps > MAX_TAPS || paths.len() > SEVERAL_PATHS.into() || first >= MAX_ROWS {
            return None;
        }
        let mask = (1 << (2 * taps)) - 1;
        self.rows.extend((0..=mask).map(Pins).map(|taps| {
            // Most rows have a z, and are hardly ever used.
            if taps.0 & taps.0 >> 1 & 0x555 != 0 {
                return [SEVERAL_PATHS; MAX_TAPS];
            }
            let mut row = [NO_PATH; MAX_TAPS];
            for (index, path) in paths.iter().enumerate() {
                let choice = &mut row[usize::from(path.source)];
                let tap = |tap| Tap { value: taps.get(tap), ..Tap::default() };
                if path.edges != Edges::ANY && !taps.get(path.source.into()).is_known() {
                    // Which edge that was depends on the value before.
                    *choice = SEVERAL_PATHS;
                } else if *choice != SEVERAL_PATHS && is_active(path, paths, tables, tap) {
                    *choice = if *choice == NO_PATH { index as u8 } else { SEVERAL_PATHS };
                }
            }
            row
        }));
        Some(Shape((first as u32) << MASK_BITS | mask))
    }

    pub fn shape(&self, shape: PathShapeId) -> Option<Shape> {
        self.shapes[shape.index()]
    }

    /// Bits of `taps` above those of the shape do not matter.
    #[inline(always)]
    pub fn choose(&self, shape: Shape, taps: Pins, source: usize) -> Choice {
        let row = (shape.0 >> MASK_BITS) + (shape.0 & taps.0) % (1 << MASK_BITS);
        match self.rows[row as usize].get(source) {
            Some(&path @ ..SEVERAL_PATHS) => Choice::Path(path.into()),
            Some(&SEVERAL_PATHS) => Choice::Several,
            _ => Choice::None,
        }
    }
}
