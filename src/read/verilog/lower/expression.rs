//! Expressions as gates.

use smallvec::{SmallVec, smallvec};

use super::{Cone, Lowerer, Operation};
use crate::netlist::Logic;
use crate::program::system::Math;
use crate::program::value::{Binary, Type, Unary, Vector};
use crate::program::{Expr, Kind};

/// Least significant first.
pub type Bits = SmallVec<[Cone; 1]>;

/// Bits that the selects, calls and loops of one expression or process may handle.
const MAX_STEPS: usize = 1 << 22;

pub fn as_vector(bits: &[Cone]) -> Option<Vector> {
    let values: Vec<_> = bits.iter().map(|bit| bit.as_constant()).collect::<Option<_>>()?;
    Some(Vector::from_bits(values.into_iter()))
}

fn from_vector(value: &Vector) -> Bits {
    value.bits().map(Cone::constant).collect()
}

impl Lowerer<'_, '_> {
    pub(super) fn spend(&mut self, steps: usize) -> Option<()> {
        self.steps += steps;
        (self.steps < MAX_STEPS).then_some(())
    }

    pub fn bits(&mut self, expression: &Expr) -> Option<Bits> {
        let Expr { ty, kind } = expression;
        Some(match kind {
            _ if ty.real || *ty == Type::OBJECT => return None,
            Kind::Constant(value) => from_vector(value),
            Kind::Read(place) => self.read(place)?,
            Kind::Select(whole, position) => {
                let whole = self.bits(whole)?;
                self.select(&whole, position, ty.width)?
            }
            Kind::Unary(operator, operand) => {
                let operand = self.bits(operand)?;
                self.unary(*operator, &operand)
            }
            Kind::Binary(operator, operands) => {
                let (left, right) = (self.bits(&operands[0])?, self.bits(&operands[1])?);
                self.binary(*operator, &left, &right, operands[0].ty.signed)?
            }
            Kind::Condition(operands) => {
                let condition = self.bits(&operands[0])?[0];
                if let Some(known) = condition.as_constant().filter(|it| it.is_known()) {
                    return self.bits(&operands[if known == Logic::One { 1 } else { 2 }]);
                }
                self.choices += 1;
                let (then, otherwise) = (self.bits(&operands[1])?, self.bits(&operands[2])?);
                self.choices -= 1;
                self.multiplex(Operation::Choose, condition, &then, &otherwise)
            }
            Kind::Concatenation(parts) => {
                let mut all = Bits::with_capacity(ty.width as usize);
                for part in parts {
                    all.extend(self.bits(part)?);
                }
                all
            }
            Kind::Replication(count, part) => self.bits(part)?.repeat(*count as usize).into(),
            Kind::Convert(operand) => {
                let mut bits = self.bits(operand)?;
                let fill = if operand.ty.signed { bits[bits.len() - 1] } else { Cone::ZERO };
                bits.resize(ty.width as usize, fill);
                bits
            }
            Kind::Call(routine, arguments) => self.call(*routine, arguments)?,
            Kind::After(parts) => {
                self.run(&parts.0)?;
                self.bits(&parts.1)?
            }
            Kind::Math(Math::CountBits, operands) => {
                let (bits, set) =
                    (self.bits(&operands[0])?, operands[1].as_constant()?.integer(false)?);
                let mut count = self.count(&bits, set)?;
                count.resize(ty.width as usize, Cone::ZERO);
                count
            }
            _ => return None,
        })
    }

    /// How many of the bits have a value that is in a set.
    fn count(&mut self, bits: &[Cone], set: i64) -> Option<Bits> {
        if let &[only] = bits {
            let values = Logic::ALL.into_iter().filter(|&value| set >> value as u8 & 1 == 1);
            let is = |value| {
                self.apply(Operation::Binary(Binary::Identical), &[only, Cone::constant(value)])
            };
            let tests: Bits = values.map(is).chain([Cone::ZERO]).collect();
            return Some(self.unary(Unary::Any, &tests));
        }
        let (low, high) = bits.split_at(bits.len() / 2);
        let mut halves = [self.count(low, set)?, self.count(high, set)?];
        halves.iter_mut().for_each(|half| half.resize(bits.len().ilog2() as usize + 1, Cone::ZERO));
        self.binary(Binary::Add, &halves[0], &halves[1], false)
    }

    pub(super) fn multiplex(
        &mut self,
        how: Operation,
        mut condition: Cone,
        then: &[Cone],
        otherwise: &[Cone],
    ) -> Bits {
        if then.len() > 1 && condition.as_constant().is_none() {
            condition = Cone::of(self.cones.bit(self.builder, condition));
        }
        then.iter()
            .zip(otherwise)
            .map(|(&then, &otherwise)| self.apply(how, &[condition, then, otherwise]))
            .collect()
    }

    /// Joins bits in a balanced tree.
    pub fn reduce(&mut self, operation: Operation, bits: &[Cone]) -> Cone {
        if let &[only] = bits {
            let neutral =
                if operation == Operation::Binary(Binary::And) { Cone::ONE } else { Cone::ZERO };
            return self.apply(operation, &[only, neutral]);
        }
        let (low, high) = bits.split_at(bits.len() / 2);
        let halves = [low, high]
            .map(|half| if half.len() == 1 { half[0] } else { self.reduce(operation, half) });
        self.apply(operation, &halves)
    }

    pub(super) fn unary(&mut self, operator: Unary, operand: &[Cone]) -> Bits {
        let mut reduce = |operator| self.reduce(Operation::Binary(operator), operand);
        match operator {
            Unary::All => smallvec![reduce(Binary::And)],
            Unary::Any => smallvec![reduce(Binary::Or)],
            Unary::Parity => smallvec![reduce(Binary::Xor)],
            Unary::Not => {
                let any = reduce(Binary::Or);
                self.unary(Unary::Invert, &[any])
            }
            Unary::Negate => {
                let negated = self.negate(operand);
                self.spoiled(negated, &[operand])
            }
            Unary::Invert | Unary::TwoState => {
                operand.iter().map(|&bit| self.apply(Operation::Unary(operator), &[bit])).collect()
            }
        }
    }

    pub(super) fn binary(
        &mut self,
        operator: Binary,
        left: &[Cone],
        right: &[Cone],
        signed: bool,
    ) -> Option<Bits> {
        use Binary::*;
        if !matches!(
            operator,
            And | Or | Xor | Merge | Equal | Identical | MatchZ | MatchX | Wildcard
        ) {
            let ty = Type { width: left.len() as u32, signed, real: false };
            return match as_vector(left).zip(as_vector(right)) {
                Some((left, right)) => Some(from_vector(&left.binary(operator, &right, ty))),
                None => self.arithmetic(operator, left, right, signed),
            };
        }
        let pairs = left.iter().zip(right);
        let each: Bits = pairs
            .map(|(&left, &right)| self.apply(Operation::Binary(operator), &[left, right]))
            .collect();
        Some(if operator.compares() { self.unary(Unary::All, &each) } else { each })
    }
}
