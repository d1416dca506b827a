//! Expressions as gates.

use smallvec::{SmallVec, smallvec};

use super::{Cone, Lowerer, Operation};
use crate::netlist::design::Bit;
use crate::program::value::{Binary, Type, Unary, Vector};
use crate::program::{Expr, Kind, Place, Position, Scale};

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

/// `width` bits from `from` on; x outside.
fn window(bits: &[Cone], from: i64, width: u32) -> Bits {
    let at = |position| usize::try_from(position).ok().and_then(|position| bits.get(position));
    (from..from + i64::from(width))
        .map(|position| at(position).copied().unwrap_or(Cone::X))
        .collect()
}

impl Lowerer<'_, '_> {
    pub(super) fn spend(&mut self, steps: usize) -> Option<()> {
        self.steps += steps;
        (self.steps < MAX_STEPS).then_some(())
    }

    pub fn bits(&mut self, expression: &Expr) -> Option<Bits> {
        let Expr { ty, kind } = expression;
        Some(match kind {
            _ if ty.real => return None,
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
                let (then, otherwise) = (self.bits(&operands[1])?, self.bits(&operands[2])?);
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
            Kind::Filling(_) | Kind::Math(..) | Kind::System(_) => return None,
        })
    }

    /// The first bit of the element of a place.
    pub fn first_bit(&self, place: &Place) -> Option<Bit> {
        let first = self.world.signal(place.signal).first_bit?;
        Some(Bit(first.0 + place.fixed_element()? * place.element_width))
    }

    pub(super) fn fixed_position(&mut self, position: &Position) -> Option<i64> {
        position.resolve(&mut |index| as_vector(&self.bits(index)?))
    }

    fn read(&mut self, place: &Place) -> Option<Bits> {
        let Some(from) = self.fixed_position(&place.offset) else {
            let whole: Option<Bits> =
                (0..place.element_width).map(|bit| self.current(place, bit)).collect();
            return self.select(&whole?, &place.offset, place.width);
        };
        let inside = 0..i64::from(place.element_width);
        (from..from + i64::from(place.width))
            .map(|bit| {
                if inside.contains(&bit) { self.current(place, bit as u32) } else { Some(Cone::X) }
            })
            .collect()
    }

    fn select(&mut self, whole: &[Cone], position: &Position, width: u32) -> Option<Bits> {
        let (index, scale) = match position {
            Position::Fixed(from) => return Some(window(whole, *from, width)),
            Position::Varying(index, scale) => (index, *scale),
        };
        self.spend((whole.len() + width as usize) * width as usize)?;
        let choices = Choices { whole, width, scale };
        let bits = self.bits(index).filter(|bits| bits.len() <= 64)?;
        let chosen = self.choose(&choices, &bits, 0, index.ty.signed);
        Some(self.spoiled(chosen, &[&bits]))
    }

    /// A tree of multiplexers over the indices from `least` on that `index` can add to it.
    fn choose(&mut self, choices: &Choices, index: &[Cone], least: i128, signed: bool) -> Bits {
        let Choices { whole, width, scale } = *choices;
        let position = |index: i128| {
            scale.position(i64::try_from(index).ok().or(Some(index.signum() as i64 * i64::MAX)))
        };
        let Some((&top, lower)) = index.split_last() else {
            return window(whole, position(least), width);
        };
        let weight = 1i128 << lower.len();
        let ends = [position(least), position(least + 2 * weight - 1)];
        let is_below = ends.iter().all(|&end| end + i64::from(width) <= 0);
        if !signed && (is_below || ends.iter().all(|&end| end >= whole.len() as i64)) {
            return smallvec![Cone::X; width as usize];
        }
        let high =
            self.choose(choices, lower, least + if signed { -weight } else { weight }, false);
        let low = self.choose(choices, lower, least, false);
        self.multiplex(Operation::Pick, top, &high, &low)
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
        if !matches!(operator, And | Or | Xor | Merge | Equal | Identical | MatchZ | MatchX) {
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

#[derive(Clone, Copy)]
struct Choices<'c> {
    whole: &'c [Cone],
    width: u32,
    scale: Scale,
}
