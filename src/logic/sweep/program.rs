//! The order in which a sweep takes the gates, and what it needs to know of each.

use rustc_hash::FxHashMap;

use super::axis::{MIN_SPAN, Reach};
use super::checks::Watchdog;
use super::kernel::{MAX_BINARY_PINS, Timing};
use super::{Hindrance, cuts};
use crate::kernel::Tick;
use crate::logic::element::{Choice, PathRules};
use crate::logic::oblivious::Oblivious;
use crate::logic::packing::plain_delays;
use crate::logic::{Circuit, Signal};
use crate::netlist::flat::{Delay, Function, NetId, Netlist};
use crate::netlist::table::{Table, TableId};
use crate::netlist::timing::{PathSet, PathShapeId};
use crate::netlist::{Logic, Pins};

/// How a gate's results become its changes while its pins are 0 or 1.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Route {
    /// They are its changes.
    Immediate,
    /// The kernel delays them: by the gate's own delays, or by paths from its pins.
    Gate,
    Paths,
    /// One at a time, by the whole rule. So do the results of any gate that sees x or z.
    General,
    /// It is a state element, and `detail` is its index among the elements.
    State,
}

#[derive(Clone, Copy)]
pub struct Node {
    pub net: NetId,
    /// Its pins, if it has no more than these; any that are left over repeat the first.
    pub pins: [NetId; 4],
    /// For the kernel's routes, where its delays start.
    pub detail: u32,
    pub table: TableId,
    pub delay_count: u8,
    pub pin_count: u8,
    pub route: Route,
    /// Its delay depends on more than those pins, or it has more.
    pub reads_more: bool,
    pub cut: cuts::Cut,
}

pub struct Program {
    /// Each comes after all that it reads, except where it is cut.
    pub nodes: Vec<Node>,
    /// The indices of the nodes that are cut.
    pub cuts: Vec<u32>,
    /// For each table, the results for pins of 0 and 1, if these are 0 or 1.
    pub truths: Vec<Option<u64>>,
    /// For a node with paths: the index of its choices, and then two delays for each path.
    pub delays: Vec<u32>,
    /// As [`Timing::choices`]. The first is empty.
    pub choices: Vec<Vec<u32>>,
    pub watchdogs: Vec<Watchdog>,
    /// The state elements and the checkers.
    pub elements: Vec<NetId>,
    /// What the predictor traces, by its signal: first the inputs, and then the state elements.
    pub sources: Vec<NetId>,
    pub input_count: usize,
    /// For each element that is among them, its index there.
    pub source_of_element: Vec<u32>,
    pub observed: Vec<(NetId, Signal)>,
    pub longest_delay: Tick,
    pub reach: Reach,
}

impl Program {
    /// What keeps a circuit from being swept at all.
    pub fn hindrance(circuit: &Circuit) -> Option<Hindrance> {
        let netlist = &circuit.netlist;
        let shapes = netlist.checkers.iter().map(|it| &netlist.check_shapes[it.shape.index()]);
        if shapes.flat_map(|shape| &shape.checks).any(|check| check.kind.is_skew()) {
            return Some(Hindrance::SkewChecks);
        }
        if memory(netlist) > MIN_SPAN / 2 {
            return Some(Hindrance::LongDelays);
        }
        (!netlist.has_gate_delays() || Oblivious::suits(circuit)).then_some(Hindrance::NoDelays)
    }

    pub fn sources(netlist: &Netlist) -> Vec<NetId> {
        let is_state = |&net: &NetId| matches!(netlist.gate(net).function, Function::State(..));
        inputs(netlist).chain(netlist.nets().filter(is_state)).collect()
    }

    pub fn new(circuit: &Circuit) -> Self {
        let netlist = &circuit.netlist;
        let function = |net: NetId| netlist.gate(net).function;
        let is_element =
            |&net: &NetId| matches!(function(net), Function::State(..) | Function::Checker(_));
        let tables = (0..netlist.tables.count()).map(|table| &netlist.tables[TableId::new(table)]);
        let signals = netlist.nets().zip(&circuit.facts);
        let mut program = Self {
            nodes: Vec::with_capacity(netlist.gates.len()),
            cuts: Vec::new(),
            truths: tables.map(truth).collect(),
            delays: Vec::new(),
            choices: vec![Vec::new()],
            watchdogs: Vec::new(),
            elements: netlist.nets().filter(is_element).collect(),
            sources: Self::sources(netlist),
            input_count: inputs(netlist).count(),
            source_of_element: Vec::new(),
            observed: signals.filter_map(|(net, facts)| Some((net, facts.signal?))).collect(),
            longest_delay: longest_delay(netlist),
            reach: Reach { memory: memory(netlist), depth: 0 },
        };
        program.observed.sort_unstable_by_key(|&(_, signal)| signal);
        let (mut times, mut sources) = (0, program.input_count as u32);
        for (element, &net) in program.elements.iter().enumerate() {
            program.source_of_element.push(sources);
            match function(net) {
                Function::Checker(id) => {
                    let watchdog = Watchdog::new(circuit, (net, id), element, times);
                    times = watchdog.times.end;
                    program.watchdogs.push(watchdog);
                }
                _ => sources += 1,
            }
        }

        let (order, cuts) = cuts::order(circuit);
        let (mut depths, mut shapes) = (vec![0; netlist.gates.len()], FxHashMap::default());
        for net in order {
            let cut = cuts[net.index()];
            let before = netlist.reads(net).filter(|&read| cut.follows(netlist, net, read));
            let depth = before.map(|read| depths[read.index()]).max().unwrap_or(0);
            depths[net.index()] = depth + max_delay(netlist, net);
            program.add(circuit, net, cut, &mut shapes);
        }
        // A change that is pending at the start of a window is like an instant that much later.
        program.reach.depth = depths.into_iter().max().unwrap_or(0) + program.reach.memory;
        program
    }

    /// The delays of a node, if the kernel is to apply them.
    #[inline(always)]
    pub fn timing(&self, node: &Node, tick_shift: u32) -> Option<Timing<'_>> {
        let delays = || &self.delays[node.detail as usize..][..node.delay_count.into()];
        match node.route {
            Route::Gate => {
                Some(Timing { delays: delays(), has_paths: false, choices: &[], tick_shift })
            }
            Route::Paths => {
                let (choices, delays) = (&self.choices[delays()[0] as usize], &delays()[1..]);
                Some(Timing { delays, has_paths: true, choices, tick_shift })
            }
            Route::Immediate | Route::General | Route::State => None,
        }
    }

    fn add(&mut self, circuit: &Circuit, net: NetId, cut: cuts::Cut, shapes: &mut Shapes) {
        let netlist = &circuit.netlist;
        let (gate, pins) = (netlist.gate(net), netlist.pins(net));
        let (mut detail, mut table) = (self.delays.len(), TableId(0));
        let route = match gate.function {
            Function::Table(id) => {
                table = id;
                self.route(circuit, net, shapes)
            }
            Function::State(..) => {
                detail = self.elements.partition_point(|&other| other < net);
                Route::State
            }
            _ => return,
        };
        if cut != cuts::Cut::No {
            self.cuts.push(self.nodes.len() as u32);
        }
        self.nodes.push(Node {
            net,
            pins: std::array::from_fn(|pin| *pins.get(pin).or(pins.first()).unwrap_or(&net)),
            detail: detail as u32,
            table,
            delay_count: self.delays.len().saturating_sub(detail) as u8,
            pin_count: pins.len() as u8,
            route,
            reads_more: pins.len() > 4 || netlist.taps(net).iter().any(|tap| !pins.contains(tap)),
            cut,
        });
    }

    /// Adds the table's delays, if the kernel is to have them.
    fn route(&mut self, circuit: &Circuit, net: NetId, shapes: &mut Shapes) -> Route {
        let netlist = &circuit.netlist;
        match netlist.gate(net).delay {
            Delay::None => Route::Immediate,
            Delay::Inertial(id) => {
                let Some(plain) = plain_delays(&netlist.delays[id.index()]) else {
                    return Route::General;
                };
                self.delays.extend(plain.map(u32::from));
                Route::Gate
            }
            Delay::Paths(set) => {
                let (set, pins) = (&netlist.path_sets[set.index()], netlist.pins(net));
                let rules = &circuit.rules().paths;
                let suits = pins.len() <= MAX_BINARY_PINS
                    && set.pulses.is_none()
                    && set.delays.len() <= MAX_PATHS
                    && rules
                        .shape(set.shape)
                        .is_some_and(|it| pins.starts_with(&set.taps[..it.taps()]));
                if suits {
                    self.add_paths(circuit, set, pins.len(), shapes)
                } else {
                    Route::General
                }
            }
            Delay::Transport(_) | Delay::NonBlocking(_) => Route::General,
        }
    }

    fn add_paths(
        &mut self,
        circuit: &Circuit,
        set: &PathSet,
        pins: usize,
        shapes: &mut Shapes,
    ) -> Route {
        let pair = |path: usize| match set.delays.get(path) {
            Some(id) => [(1, 0), (0, 1)]
                .map(|(from, to)| circuit.netlist.delays[id.index()].0[from][to] as u32),
            None => [0; 2],
        };
        let selection = shapes.entry((set.shape, pins)).or_insert_with(|| {
            let choices = choices(&circuit.rules().paths, set, pins);
            let is_fixed = |(index, &choice): (usize, &u32)| choice == choices[index % 8];
            if choices.iter().enumerate().all(is_fixed) {
                return Selection::ByPin(
                    choices[..pins].iter().map(|it| *it as usize / 2).collect(),
                );
            }
            self.choices.push(choices);
            Selection::ByChoices(self.choices.len() as u32 - 1)
        });
        match selection {
            Selection::ByPin(paths) => {
                self.delays.push(0);
                self.delays.extend(paths.iter().flat_map(|&path| pair(path)));
            }
            Selection::ByChoices(index) => {
                self.delays.push(*index);
                self.delays.extend((0..=set.delays.len()).flat_map(pair));
            }
        }
        Route::Paths
    }
}

/// A node counts its delays in a byte.
const MAX_PATHS: usize = 100;

/// How a shape picks its path, on a gate of so many pins.
type Shapes = FxHashMap<(PathShapeId, usize), Selection>;

enum Selection {
    ByPin(Vec<usize>),
    ByChoices(u32),
}

/// Where not just one path is active, it names the one after the last.
fn choices(rules: &PathRules, set: &PathSet, pins: usize) -> Vec<u32> {
    let choice = |index: u32| {
        let shape = rules.shape(set.shape).expect("it is tabulated");
        match rules.choose(shape, spread(index / 8), index as usize % 8) {
            Choice::Path(path) => 2 * path as u32,
            Choice::None | Choice::Several => 2 * set.delays.len() as u32,
        }
    };
    (0..8 << pins).map(choice).collect()
}

/// Pins of 0 and 1, from a bit for each.
fn spread(bits: u32) -> Pins {
    (0..MAX_BINARY_PINS).map(|pin| Logic::from(bits >> pin & 1 == 1)).collect()
}

fn truth(table: &Table) -> Option<u64> {
    let rows = (table.inputs() <= MAX_BINARY_PINS).then(|| 0..1 << table.inputs())?;
    let bit = |row| {
        Some(table.output(spread(row))).filter(|it| it.is_known()).map(|it| (it as u64) << row)
    };
    rows.map(bit).sum()
}

fn inputs(netlist: &Netlist) -> impl Iterator<Item = NetId> {
    netlist
        .nets()
        .filter(|&net| matches!(netlist.gate(net).function, Function::Input | Function::Behaviour))
}

fn longest_delay(netlist: &Netlist) -> Tick {
    netlist.delays.iter().flat_map(|delays| delays.0.as_flattened()).copied().max().unwrap_or(0)
}

fn memory(netlist: &Netlist) -> Tick {
    let limits = netlist.checkers.iter().flat_map(|checker| &checker.limits);
    limits.copied().fold(longest_delay(netlist), Tick::max)
}

fn max_delay(netlist: &Netlist, net: NetId) -> Tick {
    let ids = match &netlist.gate(net).delay {
        Delay::None | Delay::NonBlocking(None) => &[],
        Delay::Inertial(id) | Delay::Transport(id) | Delay::NonBlocking(Some(id)) => {
            std::slice::from_ref(id)
        }
        Delay::Paths(set) => &netlist.path_sets[set.index()].delays[..],
    };
    ids.iter()
        .flat_map(|id| netlist.delays[id.index()].0.as_flattened())
        .copied()
        .max()
        .unwrap_or(0)
}
