//! Choosing a module path's delay (IEEE 1364 clause 14.3.3).

use rustc_hash::FxHashMap;

use crate::kernel::Tick;
use crate::netlist::flat::Netlist;
use crate::netlist::table::Tables;
use crate::netlist::timing::{Path, PathCondition, PathSet, PathShape, PathShapeId};
use crate::netlist::{Edges, Logic, Pins};

/// What remains at `now` of the delay of an output that goes `from` one value `to` another.
/// `tap` gives the value of each tap, and when it last changed.
#[inline]
pub fn path_delay(
    netlist: &Netlist,
    set: &PathSet,
    (from, to): (Logic, Logic),
    now: Tick,
    tap: impl Fn(usize) -> (Logic, Tick),
) -> Tick {
    let paths = &netlist.path_shapes[set.shape.index()].paths;
    // The least age, and then the least delay.
    let mut best = (Tick::MAX, 0);
    for (path, delays) in paths.iter().zip(&set.delays) {
        let age = now - tap(path.source.into()).1;
        if age <= best.0 && is_active(path, paths, &netlist.tables, |index| tap(index).0) {
            best = best.min((age, netlist.delays[delays.index()].of(from, to)));
        }
    }
    best.1.saturating_sub(best.0)
}

#[inline]
fn is_active(path: &Path, paths: &[Path], tables: &Tables, tap: impl Fn(usize) -> Logic) -> bool {
    let has_edge = |path: &Path| match tap(path.source.into()) {
        Logic::Zero => path.edges != Edges::RISING,
        Logic::One => path.edges != Edges::FALLING,
        Logic::X | Logic::Z => true,
    };
    let holds = |path: &Path| {
        let PathCondition::If(condition) = &path.condition else { return false };
        let pins = condition.inputs.iter().map(|&input| tap(input.into())).collect();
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
                if *choice != SEVERAL_PATHS && is_active(path, paths, tables, |tap| taps.get(tap)) {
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
