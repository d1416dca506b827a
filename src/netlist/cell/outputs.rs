//! The gates that delay the outputs of a cell.

use rustc_hash::FxHashMap;

use super::body::{Bits, Body, Element, Kind, STRONG};
use super::cones::Cones;
use crate::netlist::design::{Bit, Direction, Module, NetType, PathGuard};
use crate::netlist::pool::Pool;
use crate::netlist::timing::{Condition, Path, PathCondition, PathShape, PathShapeId};
use crate::netlist::{Edges, Pins};

/// How far back through MOS switches we look for a weak driver.
const MAX_SWITCHES_IN_SERIES: usize = 8;

/// The last gate before an output port.
#[derive(Debug)]
pub struct Output {
    /// The module's paths to the port. With none, the gate has the delay of its element.
    pub paths: Vec<usize>,
    pub shape: PathShapeId,
    pub taps: Vec<Bit>,
    /// It drives with the strength that its input has, rather than strongly.
    pub keeps_strength: bool,
    /// Whenever it changes, a path from a pin that has just changed is active.
    pub is_always_on_a_path: bool,
}

/// The paths to each port, by the bit of the body that is joined to the outside.
pub fn paths_by_port(module: &Module, body: &Body) -> Vec<(Bit, Vec<usize>)> {
    let outer: FxHashMap<Bit, Bit> =
        module.port_bits.iter().map(|&(bit, _)| bit).zip(body.ports.iter().copied()).collect();
    let mut ports = std::collections::BTreeMap::<Bit, Vec<usize>>::new();
    for (index, path) in module.paths.iter().enumerate() {
        let port = outer.get(&path.destination).unwrap_or(&path.destination);
        ports.entry(*port).or_default().push(index);
    }
    ports.into_iter().collect()
}

/// Moves the drivers of each port behind output gates: one for all the strong drivers, and one
/// for each other, so that a pad's pull-up stays weak. Constants need no delay.
pub fn insert(
    body: &mut Body,
    ports: Vec<(Bit, Vec<usize>)>,
    module: &Module,
    modules: &[Module],
    pool: &Pool,
) -> Vec<Output> {
    let mut drivers = FxHashMap::<Bit, Vec<usize>>::default();
    for (index, element) in body.elements.iter().enumerate() {
        drivers.entry(element.output).or_default().push(index);
    }
    let mut connections = FxHashMap::<Bit, Vec<(usize, usize)>>::default();
    for (index, instance) in body.instances.iter().enumerate() {
        let port_bits = &modules[instance.module.index()].port_bits;
        for (port, (connection, (_, direction))) in
            instance.connections.iter().zip(port_bits).enumerate()
        {
            if let (Some(bit), Direction::Output) = (connection, direction) {
                connections.entry(*bit).or_default().push((index, port));
            }
        }
    }
    let mut outputs = Vec::new();
    for (port, paths) in ports {
        let mut add_gate = |body: &mut Body, keeps_strength| {
            let inner = body.new_bit();
            let kind = Kind::Output(pool.identity, outputs.len() as u32);
            body.elements.push(Element::new(kind, port, &[inner], module.span));
            let (paths, shape) = (paths.clone(), PathShapeId::default());
            outputs.push(Output {
                paths,
                shape,
                taps: Vec::new(),
                keeps_strength,
                is_always_on_a_path: false,
            });
            inner
        };
        let mut strong = None;
        for &index in drivers.get(&port).into_iter().flatten() {
            body.elements[index].output = match &body.elements[index] {
                Element { kind: Kind::Constant(_), .. } => continue,
                element if is_strong(element, body, &drivers, MAX_SWITCHES_IN_SERIES) => {
                    *strong.get_or_insert_with(|| add_gate(body, false))
                }
                _ => add_gate(body, true),
            };
        }
        for &(instance, index) in connections.get(&port).into_iter().flatten() {
            let inner = *strong.get_or_insert_with(|| add_gate(body, true));
            body.instances[instance].connections[index] = Some(inner);
        }
    }
    outputs
}

fn is_strong(
    element: &Element,
    body: &Body,
    drivers: &FxHashMap<Bit, Vec<usize>>,
    depth: usize,
) -> bool {
    let Kind::Gated(gated) = element.kind else { return element.strength == STRONG };
    let Some(resistive) = gated.mos else { return element.strength == STRONG };
    let data = element.inputs[0];
    let is_pulled = body.net_types.iter().any(|&(bit, kind)| {
        bit == data && matches!(kind, NetType::Tri0 | NetType::Tri1 | NetType::Trireg(_))
    });
    !resistive
        && !is_pulled
        && depth > 0
        && (drivers.get(&data).into_iter().flatten())
            .all(|&index| is_strong(&body.elements[index], body, drivers, depth - 1))
}

/// The index of `bit` in `list`, to which it is added if need be.
pub fn place_of(list: &mut Vec<Bit>, bit: Bit) -> u16 {
    list.iter().position(|&other| other == bit).unwrap_or_else(|| {
        list.push(bit);
        list.len() - 1
    }) as u16
}

impl Output {
    /// Works out the shape and taps, once the gate's pins are final.
    pub fn connect(&mut self, pins: &Bits, module: &Module, cones: &Cones, pool: &mut Pool) {
        if self.paths.is_empty() {
            return;
        }
        let paths = || self.paths.iter().map(|&path| &module.paths[path]);
        self.is_always_on_a_path = pins.iter().all(|&pin| {
            paths().any(|path| {
                (path.source, path.edges) == (pin, Edges::ANY)
                    && !matches!(path.guard, PathGuard::If(_))
            })
        });
        // The engines are fastest where the taps are the pins.
        let follows_pins = paths().any(|path| pins.contains(&path.source));
        let mut taps = if follows_pins { pins.to_vec() } else { Vec::new() };
        let paths = paths().map(|path| Path {
            source: place_of(&mut taps, path.source),
            edges: path.edges,
            condition: match &path.guard {
                PathGuard::Always => PathCondition::Always,
                PathGuard::IfNone => PathCondition::IfNone,
                PathGuard::If(condition) => {
                    let cone = cones.through(&[condition.bit], |pins: Pins| pins.get(0));
                    PathCondition::If(Condition {
                        inputs: cone.leaves.iter().map(|&leaf| place_of(&mut taps, leaf)).collect(),
                        table: pool.netlist.tables.intern(cone.table),
                    })
                }
            },
        });
        let shape = PathShape { paths: paths.collect() };
        self.shape = PathShapeId::new(pool.netlist.path_shapes.len());
        pool.netlist.path_shapes.push(shape);
        self.taps = taps;
    }
}
