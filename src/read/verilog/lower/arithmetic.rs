//! Adders, shifters, multipliers and dividers.
//!
//! They are built for known operands. One more signal then turns the whole result to x if any bit
//! of an operand is unknown.

use smallvec::smallvec;

use super::expression::Bits;
use super::{Cone, Lowerer, Operation};
use crate::program::value::{Binary, Unary};

/// What a cell of a multiplier or divider costs of the budget. It allows 256 bits by 256.
const CELL_COST: usize = 32;

impl Lowerer<'_, '_> {
    pub(super) fn arithmetic(
        &mut self,
        operator: Binary,
        left: &[Cone],
        right: &[Cone],
        signed: bool,
    ) -> Option<Bits> {
        let result = match operator {
            Binary::Add => self.add(left, right, Cone::ZERO).0,
            Binary::Subtract => self.subtract(left, right).0,
            Binary::Multiply => self.multiply(left, right)?,
            Binary::Divide | Binary::Remainder => self.divide(operator, left, right, signed)?,
            Binary::Power => self.power(left, right, signed)?,
            Binary::Less => smallvec![self.less(left, right, signed)],
            _ => {
                let shifted = self.shift(operator, left, right, signed);
                return Some(self.spoiled(shifted, &[right]));
            }
        };
        Some(self.spoiled(result, &[left, right]))
    }

    pub(super) fn spoiled(&mut self, result: Bits, operands: &[&[Cone]]) -> Bits {
        let taint = self.reduce(Operation::Taint, &operands.concat());
        self.spoiled_by(result, taint)
    }

    fn spoiled_by(&mut self, result: Bits, taint: Cone) -> Bits {
        let taint = if result.len() > 1 { self.shared(taint) } else { taint };
        result.into_iter().map(|bit| self.apply(Operation::Spoil, &[bit, taint])).collect()
    }

    /// Gives a gate to what will be used many times.
    fn shared(&mut self, cone: Cone) -> Cone {
        if cone.as_constant().is_some() {
            cone
        } else {
            Cone::of(self.cones.bit(self.builder, cone))
        }
    }

    /// The sum and the carry.
    fn add(&mut self, left: &[Cone], right: &[Cone], mut carry: Cone) -> (Bits, Cone) {
        let sum = left.iter().zip(right).map(|(&left, &right)| {
            let operands = [left, right, self.shared(carry)];
            carry = self.apply(Operation::Majority, &operands);
            self.apply(Operation::Parity, &operands)
        });
        (sum.collect(), carry)
    }

    /// The difference, and whether `left` is at least `right`.
    fn subtract(&mut self, left: &[Cone], right: &[Cone]) -> (Bits, Cone) {
        let inverse = self.unary(Unary::Invert, right);
        self.add(left, &inverse, Cone::ONE)
    }

    pub(super) fn negate(&mut self, operand: &[Cone]) -> Bits {
        self.subtract(&vec![Cone::ZERO; operand.len()], operand).0
    }

    fn negated_if(&mut self, condition: Cone, operand: &[Cone]) -> Bits {
        if condition == Cone::ZERO {
            return operand.into();
        }
        let negated = self.negate(operand);
        self.multiplex(Operation::Pick, condition, &negated, operand)
    }

    fn less(&mut self, left: &[Cone], right: &[Cone], signed: bool) -> Cone {
        let (mut left, mut right) = (left.to_vec(), right.to_vec());
        if signed {
            let top = left.len() - 1;
            std::mem::swap(&mut left[top], &mut right[top]);
        }
        let inverse = self.unary(Unary::Invert, &left);
        let pairs = inverse.into_iter().zip(right);
        pairs.fold(Cone::ZERO, |carry, (left, right)| {
            self.apply(Operation::Majority, &[left, right, carry])
        })
    }

    fn shift(&mut self, operator: Binary, value: &[Cone], count: &[Cone], signed: bool) -> Bits {
        let width = value.len();
        let fill = if signed && operator == Binary::ShiftArithmetic {
            value[width - 1]
        } else {
            Cone::ZERO
        };
        let (stages, beyond) =
            count.split_at(count.len().min(width.next_power_of_two().ilog2() as usize));
        let mut value = Bits::from(value);
        for (stage, &control) in stages.iter().enumerate() {
            let source = |bit: usize| match operator {
                Binary::ShiftLeft => bit.wrapping_sub(1 << stage),
                _ => bit + (1 << stage),
            };
            let moved: Bits =
                (0..width).map(|bit| value.get(source(bit)).copied().unwrap_or(fill)).collect();
            value = self.multiplex(Operation::Pick, control, &moved, &value);
        }
        let too_far =
            if beyond.is_empty() { Cone::ZERO } else { self.unary(Unary::Any, beyond)[0] };
        self.multiplex(Operation::Pick, too_far, &vec![fill; width], &value)
    }

    fn multiply(&mut self, left: &[Cone], right: &[Cone]) -> Option<Bits> {
        let mut product: Bits = smallvec![Cone::ZERO; left.len()];
        for (shift, &factor) in right.iter().enumerate().filter(|(_, bit)| **bit != Cone::ZERO) {
            self.spend(CELL_COST * left.len())?;
            let (factor, rest) = (self.shared(factor), &left[..left.len() - shift]);
            let row: Bits = rest
                .iter()
                .map(|&bit| self.apply(Operation::Binary(Binary::And), &[bit, factor]))
                .collect();
            let (sum, _) = self.add(&product[shift..], &row, Cone::ZERO);
            product[shift..].copy_from_slice(&sum);
        }
        Some(product)
    }

    fn divide(
        &mut self,
        operator: Binary,
        left: &[Cone],
        right: &[Cone],
        signed: bool,
    ) -> Option<Bits> {
        let width = left.len();
        self.spend(CELL_COST * width * width)?;
        let signs = [left, right].map(|side| if signed { side[width - 1] } else { Cone::ZERO });
        let (dividend, mut divisor) =
            (self.negated_if(signs[0], left), self.negated_if(signs[1], right));
        divisor.push(Cone::ZERO);
        let mut quotient = dividend.clone();
        let mut remainder: Bits = smallvec![Cone::ZERO; width];
        for position in (0..width).rev() {
            remainder.insert(0, dividend[position]);
            let (difference, fits) = self.subtract(&remainder, &divisor);
            remainder = self.multiplex(Operation::Pick, fits, &difference[..width], &remainder);
            quotient[position] = fits;
        }
        let result = match operator {
            Binary::Divide => {
                let negative = self.apply(Operation::Binary(Binary::Xor), &signs);
                self.negated_if(negative, &quotient)
            }
            _ => self.negated_if(signs[0], &remainder),
        };
        let by_zero = self.unary(Unary::Not, right)[0];
        Some(self.spoiled_by(result, by_zero))
    }

    fn power(&mut self, base: &[Cone], exponent: &[Cone], signed: bool) -> Option<Bits> {
        let zero: Bits = smallvec![Cone::ZERO; base.len()];
        let mut one = zero.clone();
        one[0] = Cone::ONE;
        let mut result = one.clone();
        for &bit in exponent.iter().rev() {
            result = self.multiply(&result, &result)?;
            let factor = self.multiplex(Operation::Pick, bit, base, &one);
            result = self.multiply(&result, &factor)?;
        }
        // To a negative power, 1 and -1 give the same as above, 0 gives x, and the rest give 0.
        let is_one = self.binary(Binary::Equal, base, &one, false)?[0];
        let is_minus_one = if signed { self.unary(Unary::All, base)[0] } else { Cone::ZERO };
        let is_unit = self.apply(Operation::Binary(Binary::Or), &[is_one, is_minus_one]);
        let reciprocal = self.multiplex(Operation::Pick, is_unit, &result, &zero);
        let is_zero = self.unary(Unary::Not, base)[0];
        let reciprocal = self.spoiled_by(reciprocal, is_zero);
        Some(self.multiplex(Operation::Pick, exponent[exponent.len() - 1], &reciprocal, &result))
    }
}
