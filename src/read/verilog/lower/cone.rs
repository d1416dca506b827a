//! Functions of a few bits, and the gates that compute them.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::netlist::design::{Bit, Gate, GateDelay, GateKind, Module, Strength};
use crate::netlist::table::{Table, TableId, Tables};
use crate::netlist::{Logic, Pins};
use crate::program::value::{Binary, Type, Unary, Word};
use crate::source::Span;

/// A table of this many inputs is 256 bytes.
const MAX_LEAVES: usize = 4;
const MAX_OPERANDS: usize = 3;
/// The tables before it are the four constants.
const IDENTITY: TableId = TableId(4);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cone {
    /// One of `Cones::shapes`.
    shape: TableId,
    count: u8,
    leaves: [Bit; MAX_LEAVES],
}

impl Cone {
    pub const ZERO: Self = Self::constant(Logic::Zero);
    pub const ONE: Self = Self::constant(Logic::One);
    pub const X: Self = Self::constant(Logic::X);

    pub const fn constant(value: Logic) -> Self {
        Self { shape: TableId(value as u32), count: 0, leaves: [Bit(0); MAX_LEAVES] }
    }

    pub fn of(bit: Bit) -> Self {
        Self { shape: IDENTITY, count: 1, leaves: [bit, Bit(0), Bit(0), Bit(0)] }
    }

    pub fn as_constant(self) -> Option<Logic> {
        (self.count == 0).then(|| Logic::from_bits(self.shape.0))
    }

    pub fn as_bit(self) -> Option<Bit> {
        (self.shape == IDENTITY).then_some(self.leaves[0])
    }

    fn leaves(&self) -> &[Bit] {
        &self.leaves[..self.count.into()]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    Unary(Unary),
    Binary(Binary),
    /// `?:`.
    Choose,
    /// As `if` chooses: the third operand unless the first is 1.
    Pick,
    Parity,
    Majority,
    /// 0 if all operands are known, and otherwise x.
    Taint,
    /// The first operand if the second is 0, and otherwise x.
    Spoil,
    /// 0 if the operand is x, and otherwise 1.
    Woken,
}

impl Operation {
    fn evaluate(self, values: &[Logic]) -> Logic {
        let binary = |operator, left: Logic, right: Logic| {
            Word::from(left).binary(operator, right.into(), Type::BIT).bit(0)
        };
        let ones = values.iter().filter(|&&value| value == Logic::One).count();
        match self {
            Self::Unary(operator) => Word::from(values[0]).unary(operator, 1).bit(0),
            Self::Binary(operator) => binary(operator, values[0], values[1]),
            Self::Choose if !values[0].is_known() => binary(Binary::Merge, values[1], values[2]),
            Self::Choose | Self::Pick => values[if values[0] == Logic::One { 1 } else { 2 }],
            Self::Spoil if values[1] == Logic::Zero => values[0],
            Self::Spoil => Logic::X,
            Self::Woken => Logic::from(values[0] != Logic::X),
            _ if !values.iter().all(|value| value.is_known()) => Logic::X,
            Self::Parity => Logic::from(ones % 2 == 1),
            Self::Majority => Logic::from(ones >= 2),
            Self::Taint => Logic::Zero,
        }
    }
}

/// A module under construction.
#[derive(Default)]
pub struct Builder {
    pub module: Module,
    /// Of the gates that are added.
    pub span: Span,
    /// The bit that already has the value of a cone.
    built: FxHashMap<Cone, Bit>,
    /// Those of them that are not x while the module's own bits all are.
    at_start: FxHashMap<Bit, Logic>,
}

impl Builder {
    pub const STRONG: [Strength; 2] = [Strength::Strong; 2];

    pub fn new_bits(&mut self, count: u32) -> Bit {
        self.module.bit_count += count;
        Bit(self.module.bit_count - count)
    }

    #[inline]
    pub fn add_gate(
        &mut self,
        kind: GateKind,
        output: Bit,
        inputs: &[Bit],
        delay: GateDelay,
        strength: [Strength; 2],
    ) {
        let inputs = self.module.add_gate_inputs(inputs);
        self.module.gates.push(Gate { kind, output, inputs, delay, strength, span: self.span });
    }
}

/// An operation, with each operand's shape and the places of its leaves among those of the result.
type Composition = (Operation, [(TableId, [u8; MAX_LEAVES]); MAX_OPERANDS], u8);

pub struct Cones {
    /// The tables of the design's gates.
    pub tables: Tables,
    shapes: Tables,
    published: FxHashMap<TableId, TableId>,
    /// The shape of each composition, and a mask of the leaves on which it depends.
    composed: FxHashMap<Composition, (TableId, u8)>,
}

impl Default for Cones {
    fn default() -> Self {
        let mut shapes = Tables::default();
        for table in Logic::ALL.map(|value| Table::from_fn(0, |_| value)) {
            shapes.intern(table);
        }
        shapes.intern(Table::identity());
        let (tables, published, composed) = Default::default();
        Self { tables, shapes, published, composed }
    }
}

impl Cones {
    pub fn apply(
        &mut self,
        builder: &mut Builder,
        operation: Operation,
        operands: &[Cone],
    ) -> Cone {
        if let (Operation::Choose | Operation::Pick, &[condition, then, otherwise]) =
            (operation, operands)
        {
            if condition == Cone::ONE || then == otherwise && operation == Operation::Pick {
                return then;
            } else if condition == Cone::ZERO {
                return otherwise;
            }
        }
        let mut operands = SmallVec::<[Cone; MAX_OPERANDS]>::from_slice(operands);
        loop {
            let mut leaves = SmallVec::<[Bit; MAX_OPERANDS * MAX_LEAVES]>::new();
            let mut wiring = [(IDENTITY, [0; MAX_LEAVES]); MAX_OPERANDS];
            for (operand, (shape, places)) in operands.iter().zip(&mut wiring) {
                *shape = operand.shape;
                for (leaf, place) in operand.leaves().iter().zip(places) {
                    *place =
                        leaves.iter().position(|known| known == leaf).unwrap_or(leaves.len()) as u8;
                    leaves.extend((usize::from(*place) == leaves.len()).then_some(*leaf));
                }
            }
            if leaves.len() <= MAX_LEAVES {
                return self.composite((operation, wiring, operands.len() as u8), &leaves);
            }
            let widest = operands.iter_mut().max_by_key(|operand| operand.count);
            let widest = widest.expect("there are leaves, so there are operands");
            *widest = Cone::of(self.bit(builder, *widest));
        }
    }

    fn composite(&mut self, composition: Composition, leaves: &[Bit]) -> Cone {
        let shapes = &mut self.shapes;
        let (shape, kept) = *(self.composed.entry(composition))
            .or_insert_with(|| compose(shapes, composition, leaves.len()));
        let mut cone = Cone { shape, ..Cone::ZERO };
        for (_, &leaf) in leaves.iter().enumerate().filter(|(place, _)| kept >> place & 1 == 1) {
            cone.leaves[usize::from(cone.count)] = leaf;
            cone.count += 1;
        }
        cone
    }

    /// A bit that has the value of the cone.
    pub fn bit(&mut self, builder: &mut Builder, cone: Cone) -> Bit {
        if let Some(bit) = cone.as_bit().or_else(|| builder.built.get(&cone).copied()) {
            return bit;
        }
        let bit = builder.new_bits(1);
        self.drive(builder, bit, cone, GateDelay::Internal, Builder::STRONG);
        builder.built.insert(cone, bit);
        let value = self.at_start(builder, cone);
        builder.at_start.extend((value != Logic::X).then_some((bit, value)));
        bit
    }

    /// The value of a cone while the module's own bits are all x.
    pub fn at_start(&self, builder: &Builder, cone: Cone) -> Logic {
        let value = |leaf| builder.at_start.get(leaf).copied().unwrap_or(Logic::X);
        self.shapes[cone.shape].output(cone.leaves().iter().map(value).collect())
    }

    pub fn drive(
        &mut self,
        builder: &mut Builder,
        output: Bit,
        mut cone: Cone,
        delay: GateDelay,
        strength: [Strength; 2],
    ) {
        if cone.count == 0 && !matches!(delay, GateDelay::Unspecified | GateDelay::Internal) {
            cone = Cone::of(self.bit(builder, cone));
        }
        let kind = match cone.as_constant() {
            Some(value) => GateKind::Constant(value),
            None if cone.shape == IDENTITY => GateKind::Assign,
            None => GateKind::Table(
                *(self.published.entry(cone.shape))
                    .or_insert_with(|| self.tables.intern(self.shapes[cone.shape].clone())),
            ),
        };
        builder.add_gate(kind, output, cone.leaves(), delay, strength);
    }
}

fn compose(
    shapes: &mut Tables,
    (operation, wiring, count): Composition,
    leaves: usize,
) -> (TableId, u8) {
    let whole = Table::from_fn(leaves, |pins| {
        let value = |(shape, places): &(TableId, [u8; MAX_LEAVES])| {
            let table = &shapes[*shape];
            table.output(
                places[..table.inputs()].iter().map(|&place| pins.get(place.into())).collect(),
            )
        };
        let values: SmallVec<[Logic; MAX_OPERANDS]> =
            wiring[..count.into()].iter().map(value).collect();
        operation.evaluate(&values)
    });
    let matters = |&leaf: &usize| {
        let mut all = (0..whole.outputs().len() as u32).map(Pins);
        all.any(|pins| whole.output(pins) != whole.output(pins.with(leaf, Logic::Zero)))
    };
    let kept: Vec<usize> = (0..leaves).filter(matters).collect();
    let table = Table::from_fn(kept.len(), |pins| {
        whole.output(
            kept.iter().zip(0..).fold(Pins(0), |all, (&leaf, pin)| all.with(leaf, pins.get(pin))),
        )
    });
    (shapes.intern(table), kept.iter().map(|leaf| 1 << leaf).sum())
}
