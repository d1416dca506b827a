//! The flat arrays that the inner loop reads.

use super::lists::Lists;
use crate::logic::Circuit;
use crate::netlist::flat::{Delay, Function, NetId, Netlist};
use crate::netlist::table::TableId;
use crate::netlist::timing::{Delays, Path, PathCondition, PathSet};
use crate::netlist::{Edges, Logic, Pins};

/// Delays must be shorter than the wheel, which has at most this many slots.
const MOST_SLOTS: u64 = 1 << 15;
/// Fan-out is copied this many entries at a time.
pub const FAN_STRIDE: usize = 4;
/// Module paths are compared this many at a time.
pub const PATH_STRIDE: usize = 4;
/// The most gates of one cluster: a fan-out entry has 26 bits for one.
pub const MOST_GATES: usize = 1 << 26;

/// The part of a gate that changes.
#[derive(Clone, Copy, Debug)]
#[repr(C, align(8))]
pub struct Live {
    /// The start of its table, which is aligned to its size, plus its pins.
    pub index: u32,
    /// The wheel's slot in which `next` falls due. Entries in other slots have been cancelled.
    pub slot: u16,
    pub value: u8,
    pub next: u8,
}

/// Set in a gate's values so that no table output equals them, and every change of one of its pins
/// is looked at.
const ALWAYS_CANDIDATE: u8 = 4;
/// The slot of a gate whose change is not on the wheel.
pub const NO_SLOT: u16 = u16::MAX;

/// How a gate is evaluated, and what its `detail` holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Kind {
    /// A table with delays that fit the wheel and are not zero: the delay to each value.
    Timed,
    /// A zero-delay table: its level.
    Level,
    /// A table with a plain module path from each of its pins: their first block, and how many.
    Paths,
    /// Any other table, or a gate with no pins.
    General,
    /// A state element or a checker: its index among them.
    Element,
}

/// The part of a gate that is fixed.
#[derive(Clone, Copy, Debug)]
#[repr(C, align(16))]
pub struct Fixed {
    pub first_fan: u32,
    /// The size of its fan-out; `MANY` stands for the number before its first entry.
    pub fan_count: u8,
    pub kind: Kind,
    /// Something beyond its fan-out wants to know of its changes.
    pub is_watched: bool,
    pub is_owned: bool,
    pub detail: [u16; 4],
}
pub const MANY: u8 = u8::MAX;

impl Fixed {
    #[inline]
    pub fn number(&self) -> usize {
        usize::from(self.detail[0]) | usize::from(self.detail[1]) << 16
    }
}

fn numbered(number: usize, count: usize) -> [u16; 4] {
    [number as u16, (number >> 16) as u16, count as u16, 0]
}

/// Some of a gate's module paths: each source, and its delay to 0 and to 1.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(32))]
pub struct PathBlock {
    pub sources: [u32; PATH_STRIDE],
    pub delays: [[u16; PATH_STRIDE]; 2],
}

/// The inner loop indexes these without checks, relying on what `new` makes true:
/// - a fan-out entry is `gate << 6 | pin << 2`, for a gate of the cluster and one of its pins;
/// - `fan` goes on for `FAN_STRIDE` entries after any gate's own;
/// - `tables` covers a gate's `index` whatever the values of its pins;
/// - a path's source is a gate of the cluster.
pub struct Layout {
    gates: Vec<Fixed>,
    fan: Vec<u32>,
    tables: Vec<u8>,
    table_starts: Vec<u32>,
    paths: Vec<PathBlock>,
    wheel_slots: usize,
    /// The list of the feedback gates, which is the highest; 0 if there is no zero-delay gate.
    pub feedback_level: usize,
}

/// What the layout needs to know of a net's part in the cluster.
pub trait Roles {
    /// A pin that reads its net when it needs to, and is not in its fan-out.
    fn lazy_pin(&self, net: NetId) -> Option<usize>;
    fn is_watched(&self, net: NetId) -> bool;
    /// Its index among the elements.
    fn element(&self, net: NetId) -> usize;
}

impl Layout {
    pub fn new(circuit: &Circuit, roles: &impl Roles) -> Self {
        let netlist = &circuit.netlist;
        assert!(netlist.gates.len() <= MOST_GATES);
        let (tables, table_starts) = pack_tables(netlist);
        let near = netlist.delays.iter().flat_map(|delays| delays.0.as_flattened());
        let longest = near.copied().filter(|&delay| delay < MOST_SLOTS).max().unwrap_or(0);
        let highest = circuit.facts.iter().map(|facts| facts.level as usize).max().unwrap_or(0);
        let mut layout = Self {
            gates: Vec::with_capacity(netlist.gates.len()),
            fan: Vec::new(),
            tables,
            table_starts,
            paths: Vec::new(),
            wheel_slots: longest as usize + 1,
            feedback_level: if highest == 0 { 0 } else { highest + 1 },
        };
        for (net, facts) in netlist.nets().zip(&circuit.facts) {
            let gate = netlist.gate(net);
            let (kind, detail) = match (gate.function, gate.delay) {
                (Function::State(..) | Function::Checker(_), _) => {
                    (Kind::Element, numbered(roles.element(net), 0))
                }
                (Function::Table(_), Delay::None) => {
                    let level = if facts.is_feedback {
                        layout.feedback_level
                    } else {
                        facts.level as usize
                    };
                    (Kind::Level, numbered(level, 0))
                }
                (Function::Table(_), Delay::Inertial(delays)) => {
                    timed(&netlist.delays[delays.index()])
                }
                (Function::Table(_), Delay::Paths(set)) => {
                    layout.add_paths(netlist, &netlist.path_sets[set.index()])
                }
                _ => (Kind::General, [0; 4]),
            };
            let (is_watched, is_owned) = (roles.is_watched(net), facts.is_owned);
            layout.gates.push(Fixed {
                first_fan: 0,
                fan_count: 0,
                kind,
                is_watched,
                is_owned,
                detail,
            });
        }
        layout.connect(netlist, roles);
        layout
    }

    fn add_paths(&mut self, netlist: &Netlist, set: &PathSet) -> (Kind, [u16; 4]) {
        let paths = &netlist.path_shapes[set.shape.index()].paths;
        let delay = |path: usize, to: Logic| {
            netlist.delays[set.delays[path].index()].of(Logic::from(to == Logic::Zero), to)
        };
        let is_plain = |(index, path): (usize, &Path)| {
            (path.edges, &path.condition) == (Edges::ANY, &PathCondition::Always)
                && delay(index, Logic::Zero).max(delay(index, Logic::One)) < MOST_SLOTS
        };
        if !(1..=64).contains(&paths.len()) || !paths.iter().enumerate().all(is_plain) {
            return (Kind::General, [0; 4]);
        }
        let first = self.paths.len();
        for start in (0..paths.len()).step_by(PATH_STRIDE) {
            // A short block repeats its last path.
            let block: [usize; PATH_STRIDE] =
                std::array::from_fn(|lane| (start + lane).min(paths.len() - 1));
            let sources = block.map(|path| set.taps[usize::from(paths[path].source)].0);
            assert!(sources.iter().all(|&source| (source as usize) < netlist.gates.len()));
            let delays =
                [Logic::Zero, Logic::One].map(|to| block.map(|path| delay(path, to) as u16));
            self.paths.push(PathBlock { sources, delays });
        }
        (Kind::Paths, numbered(first, self.paths.len() - first))
    }

    fn connect(&mut self, netlist: &Netlist, roles: &impl Roles) {
        let connections = || {
            netlist.nets().flat_map(|net| {
                let lazy_pin = roles.lazy_pin(net);
                let pins = netlist.pins(net).iter().enumerate();
                pins.filter(move |&(pin, _)| Some(pin) != lazy_pin)
                    .map(move |(pin, driver)| (driver.index(), net.0 << 6 | (pin as u32) << 2))
            })
        };
        let mut cursors = vec![0u32; self.gates.len()];
        connections().for_each(|(driver, _)| cursors[driver] += 1);
        for (gate, cursor) in self.gates.iter_mut().zip(&mut cursors) {
            let count = *cursor;
            gate.fan_count = u8::try_from(count).unwrap_or(MANY);
            if gate.fan_count == MANY {
                self.fan.push(count);
            }
            gate.first_fan =
                u32::try_from(self.fan.len()).expect("gates and their pins are limited");
            *cursor = gate.first_fan;
            self.fan.resize(self.fan.len() + count as usize, 0);
        }
        self.fan.extend([0; FAN_STRIDE]);
        for (driver, entry) in connections() {
            self.fan[cursors[driver] as usize] = entry;
            cursors[driver] += 1;
        }
    }

    /// The gates with the given values, and nothing pending.
    pub fn start(&self, netlist: &Netlist, value: impl Fn(NetId) -> Logic) -> Vec<Live> {
        let live = |net| {
            let pins = netlist.pins(net).len();
            let (start, mark) = match netlist.gate(net).function {
                Function::Table(table) => {
                    assert_eq!(netlist.tables[table].inputs(), pins);
                    // Its latest result may be queued behind the pending one.
                    let is_transport = matches!(netlist.gate(net).delay, Delay::Transport(_));
                    (
                        self.table_starts[table.index()],
                        if is_transport { ALWAYS_CANDIDATE } else { 0 },
                    )
                }
                Function::State(..) | Function::Checker(_) => (0, ALWAYS_CANDIDATE),
                Function::Input | Function::Behaviour | Function::Constant(_) => (0, 0),
            };
            assert!(start as usize + (1 << (2 * pins)) <= self.tables.len());
            let pins: Pins = netlist.pins(net).iter().map(|&pin| value(pin)).collect();
            let value = value(net) as u8 | mark;
            Live { index: start | pins.0, slot: NO_SLOT, value, next: value }
        };
        assert_eq!(netlist.gates.len(), self.gates.len());
        netlist.nets().map(live).collect()
    }

    pub fn watch(&mut self, is_watched: impl Fn(NetId) -> bool) {
        for (net, gate) in self.gates.iter_mut().enumerate() {
            gate.is_watched = is_watched(NetId::new(net));
        }
    }

    pub fn wheel(&self) -> Lists {
        Lists::new(self.wheel_slots)
    }

    #[inline]
    pub fn gates(&self) -> &[Fixed] {
        &self.gates
    }

    #[inline]
    pub fn fan(&self) -> &[u32] {
        &self.fan
    }

    #[inline]
    pub fn tables(&self) -> &[u8] {
        &self.tables
    }

    #[inline]
    pub fn paths(&self) -> &[PathBlock] {
        &self.paths
    }
}

fn timed(delays: &Delays) -> (Kind, [u16; 4]) {
    let to_value = delays.0[0];
    if delays.0 == [to_value; 4] && to_value.iter().all(|delay| (1..MOST_SLOTS).contains(delay)) {
        (Kind::Timed, to_value.map(|delay| delay as u16))
    } else {
        (Kind::General, [0; 4])
    }
}

/// All tables in one array, and where each starts. Putting the largest first aligns each to its size.
fn pack_tables(netlist: &Netlist) -> (Vec<u8>, Vec<u32>) {
    let mut ids: Vec<_> = (0..netlist.tables.count()).map(TableId::new).collect();
    ids.sort_by_key(|&id| std::cmp::Reverse(netlist.tables[id].inputs()));
    let (mut packed, mut starts) = (Vec::new(), vec![0; ids.len()]);
    for id in ids {
        starts[id.index()] = u32::try_from(packed.len()).expect("tables fit in 4 GB");
        packed.extend(netlist.tables[id].outputs().iter().map(|&value| value as u8));
    }
    // Elements have no table, and look up their pins from the start of the array.
    let widest = netlist.nets().map(|net| netlist.pins(net).len()).max().unwrap_or(0);
    packed.resize(packed.len().max(1 << (2 * widest)), 0);
    (packed, starts)
}
