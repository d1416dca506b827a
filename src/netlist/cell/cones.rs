//! The value of each inner net of a cell, as one table over ports and state.
//!
//! Logic without delay settles in level order, so a composed table gives the same waveform as the
//! gates that it replaces. A net is a leaf if anything but one such gate decides its value.

use smallvec::smallvec;

use super::body::{Bits, Body, Element, Kind};
use crate::netlist::design::{Bit, NetType, Strength};
use crate::netlist::flat::Delay;
use crate::netlist::pool::WIDEST_TABLE;
use crate::netlist::table::{Table, Tables};
use crate::netlist::{Logic, Pins};

#[derive(Clone, Debug)]
pub struct Cone {
    pub leaves: Bits,
    pub table: Table,
}

impl Cone {
    pub fn leaf(bit: Bit) -> Self {
        Self { leaves: smallvec![bit], table: Table::identity() }
    }

    fn constant(value: Logic) -> Self {
        Self { leaves: Bits::new(), table: Table::from_fn(0, |_| value) }
    }

    pub fn as_constant(&self) -> Option<Logic> {
        self.leaves.is_empty().then(|| self.table.output(Pins(0)))
    }

    /// `function` of the values of `inputs`, which have at most `Pins::MAX` leaves between them.
    pub fn compose(inputs: &[Cone], function: impl Fn(Pins) -> Logic) -> Self {
        let leaves = leaves_of(inputs);
        let place = |leaf: &Bit| leaves.iter().position(|other| other == leaf).unwrap_or(0);
        let places: Vec<Vec<usize>> =
            inputs.iter().map(|input| input.leaves.iter().map(place).collect()).collect();
        let table = Table::from_fn(leaves.len(), |pins| {
            let values = inputs.iter().zip(&places).map(|(input, places)| {
                input.table.output(places.iter().map(|&place| pins.get(place)).collect())
            });
            function(values.collect())
        });
        Self { leaves, table }.without_idle_leaves()
    }

    fn without_idle_leaves(self) -> Self {
        let matters = |&leaf: &usize| {
            (self.table.outputs().iter().zip(0..))
                .any(|(&value, row)| value != self.table.output(Pins(row).with(leaf, Logic::Zero)))
        };
        let kept: Vec<usize> = (0..self.leaves.len()).filter(matters).collect();
        if kept.len() == self.leaves.len() {
            return self;
        }
        let table = Table::from_fn(kept.len(), |pins| {
            let spread = |row: Pins, (pin, &leaf)| row.with(leaf, pins.get(pin));
            self.table.output(kept.iter().enumerate().fold(Pins(0), spread))
        });
        Self { leaves: kept.iter().map(|&leaf| self.leaves[leaf]).collect(), table }
    }
}

/// Each leaf once, in order of appearance.
pub fn leaves_of<'a>(cones: impl IntoIterator<Item = &'a Cone>) -> Bits {
    let mut leaves = Bits::new();
    for &leaf in cones.into_iter().flat_map(|cone| &cone.leaves) {
        if !leaves.contains(&leaf) {
            leaves.push(leaf);
        }
    }
    leaves
}

/// By default, every bit is a leaf.
#[derive(Default)]
pub struct Cones {
    cones: Vec<Option<Cone>>,
    is_state: Vec<bool>,
}

impl Cones {
    /// `tied` are ports of constant value, and `driven_later` are bits whose driver is still to
    /// come. Returns `None` if logic without delay forms a loop, whose races must be kept.
    pub fn find(
        body: &Body,
        tied: &[(Bit, Logic)],
        driven_later: &[Bit],
        tables: &Tables,
    ) -> Option<Self> {
        let count = body.bit_count as usize;
        let mut drivers = vec![0usize; count];
        body.elements.iter().for_each(|element| drivers[element.output.index()] += 1);
        let mut is_open = vec![false; count];
        let outside = (body.ports.iter().chain(driven_later))
            .chain(body.switches.iter().flat_map(|switch| &switch.ends))
            .chain(body.net_types.iter().map(|(bit, _)| bit));
        outside.for_each(|bit| is_open[bit.index()] = true);
        let is_private = |bit: Bit| !is_open[bit.index()] && drivers[bit.index()] == 1;

        let mut this = Self { cones: vec![None; count], is_state: vec![false; count] };
        for bit in (0..count).filter(|&bit| !is_open[bit] && drivers[bit] == 0) {
            this.cones[bit] = Some(Cone::constant(Logic::Z));
        }
        let supplies = body.net_types.iter().filter_map(|&(bit, kind)| match kind {
            NetType::Supply0 => Some((bit, Logic::Zero)),
            NetType::Supply1 => Some((bit, Logic::One)),
            _ => None,
        });
        for (bit, value) in supplies.chain(tied.iter().copied()) {
            this.cones[bit.index()] = Some(Cone::constant(value));
        }

        let mut is_waiting = vec![false; count];
        let mut waiting: Vec<&Element> = Vec::new();
        for element in body.elements.iter().filter(|element| is_private(element.output)) {
            match element.kind {
                Kind::State(..) => {
                    this.is_state[element.output.index()] =
                        !element.strength.contains(&Strength::HighZ);
                }
                Kind::Wire | Kind::Constant(_) | Kind::Table(_) | Kind::Gated(_)
                    if element.delay == Delay::None =>
                {
                    is_waiting[element.output.index()] = true;
                    waiting.push(element);
                }
                _ => {}
            }
        }
        // A cell is small, so repeated sweeps are as good as a sort.
        while !waiting.is_empty() {
            let before = waiting.len();
            waiting.retain(|element| {
                if element.inputs.iter().any(|input| is_waiting[input.index()]) {
                    return true;
                }
                this.cones[element.output.index()] = this.value_of(element, tables);
                is_waiting[element.output.index()] = false;
                false
            });
            if waiting.len() == before {
                return None;
            }
        }
        Some(this)
    }

    pub fn of(&self, bit: Bit) -> Cone {
        self.cones.get(bit.index()).cloned().flatten().unwrap_or_else(|| Cone::leaf(bit))
    }

    /// `function` of some bits. Where the table would grow too wide, the widest stay leaves.
    pub fn through(&self, inputs: &[Bit], function: impl Fn(Pins) -> Logic) -> Cone {
        let mut cones: Vec<Cone> = inputs.iter().map(|&input| self.of(input)).collect();
        while leaves_of(&cones).len() > WIDEST_TABLE {
            match (0..cones.len()).max_by_key(|&input| cones[input].leaves.len()) {
                Some(widest) if cones[widest].leaves.len() > 1 => {
                    cones[widest] = Cone::leaf(inputs[widest]);
                }
                _ => break,
            }
        }
        Cone::compose(&cones, function)
    }

    /// The bit that always has the value of `cone`, if there is one.
    pub fn as_copy(&self, cone: &Cone) -> Option<Bit> {
        let &[leaf] = &cone.leaves[..] else { return None };
        // State is never z, so a buffer does nothing to it.
        let compared = if self.is_state.get(leaf.index()) == Some(&true) { 3 } else { 4 };
        (cone.table.outputs()[..compared] == Logic::ALL[..compared]).then_some(leaf)
    }

    /// What is read from the net of which `element` is the only driver.
    fn value_of(&self, element: &Element, tables: &Tables) -> Option<Cone> {
        let driven = |pins: Pins| match element.kind {
            Kind::Constant(value) => value,
            Kind::Table(table) => tables[table].output(pins),
            Kind::Gated(gated) => gated.output(pins.get(0), pins.get(1)),
            _ => pins.get(0),
        };
        let cone = self.through(&element.inputs, |pins| match driven(pins) {
            value if value.is_known() && element.strength[value as usize] == Strength::HighZ => {
                Logic::Z
            }
            value => value,
        });
        (cone.leaves.len() <= WIDEST_TABLE).then_some(cone)
    }
}
