//! The operators on vectors of any width, and on reals.

use super::{Binary, Type, Unary, Vector, Word};
use crate::netlist::Logic;

const WORD: Type = Type::unsigned(64);

impl Vector {
    pub fn unary(&self, operator: Unary, operand: Type) -> Self {
        let each = || self.words().iter().map(|word| word.unary(operator, 64));
        match operator {
            Unary::Negate if operand.real => Self::from_real(-self.real()),
            Unary::Negate if self.is_known() => self.negated(),
            Unary::Negate => Self::filled(Logic::X, self.width()),
            Unary::Invert | Unary::TwoState => Self::from_words(self.width(), each()),
            Unary::Any => self.truth().into(),
            Unary::Not => Self::from(self.truth()).unary(Unary::Invert, Type::BIT),
            Unary::All => self.unary(Unary::Invert, operand).unary(Unary::Not, operand),
            Unary::Parity => {
                Self::from_words(1, each().reduce(|sum, bit| sum.binary(Binary::Xor, bit, WORD)))
            }
        }
    }

    /// `operands` is the type of `self`.
    pub fn binary(&self, operator: Binary, other: &Self, operands: Type) -> Self {
        if operands.real {
            return real_binary(operator, self.real(), other.real());
        }
        let (width, signed) = (self.width(), operands.signed);
        let pairs = self.words().iter().zip(other.words());
        let each = pairs.map(|(left, &right)| left.binary(operator, right, WORD));
        let known = self.is_known() && other.is_known();
        let count = || other.integer(false).unwrap_or_default();
        match operator {
            Binary::And | Binary::Or | Binary::Xor | Binary::Merge => Self::from_words(width, each),
            Binary::Equal
            | Binary::Identical
            | Binary::MatchZ
            | Binary::MatchX
            | Binary::Wildcard => {
                Self::from_words(1, each.reduce(|all, bit| all.binary(Binary::And, bit, WORD)))
            }
            Binary::Less if !known => Logic::X.into(),
            Binary::Less => Logic::from(self.is_less(other, signed)).into(),
            _ if !other.is_known() => Self::filled(Logic::X, width),
            Binary::ShiftLeft => self.window(-count(), width, Logic::Zero),
            Binary::ShiftArithmetic if signed => self.window(count(), width, self.bit(width - 1)),
            Binary::ShiftRight | Binary::ShiftArithmetic => {
                self.window(count(), width, Logic::Zero)
            }
            _ if !known => Self::filled(Logic::X, width),
            Binary::Add => self.plus(other),
            Binary::Subtract => self.plus(&other.negated()),
            Binary::Multiply => self.times(other),
            Binary::Power => self.power(other, signed),
            _ if other.truth() == Logic::Zero => Self::filled(Logic::X, width),
            Binary::Divide | Binary::Remainder => {
                let (quotient, remainder) =
                    self.magnitude(signed).divided(&other.magnitude(signed));
                let (result, negative) = match operator {
                    Binary::Divide => {
                        (quotient, self.is_negative(signed) != other.is_negative(signed))
                    }
                    _ => (remainder, self.is_negative(signed)),
                };
                if negative { result.negated() } else { result }
            }
        }
    }

    fn digits(&self) -> impl DoubleEndedIterator<Item = u64> {
        self.words().iter().map(|word| word.value)
    }

    pub(super) fn negated(&self) -> Self {
        let inverse =
            Self::from_words(self.width(), self.digits().map(|digit| Word::known(!digit)));
        inverse.plus(&Self::from_u64(1, self.width()))
    }

    fn magnitude(&self, signed: bool) -> Self {
        if self.is_negative(signed) { self.negated() } else { self.clone() }
    }

    fn is_less(&self, other: &Self, signed: bool) -> bool {
        match (self.is_negative(signed), other.is_negative(signed)) {
            (left, right) if left != right => left,
            _ => self.digits().rev().lt(other.digits().rev()),
        }
    }

    fn plus(&self, other: &Self) -> Self {
        let mut sum = 0u128;
        let words = self.digits().zip(other.digits()).map(|(left, right)| {
            sum = (sum >> 64) + u128::from(left) + u128::from(right);
            Word::known(sum as u64)
        });
        Self::from_words(self.width(), words)
    }

    fn times(&self, other: &Self) -> Self {
        let mut product = vec![0u64; self.words().len()];
        for (shift, left) in self.digits().enumerate().filter(|&(_, digit)| digit != 0) {
            let mut sum = 0u128;
            for (digit, right) in product[shift..].iter_mut().zip(other.digits()) {
                sum = (sum >> 64) + u128::from(*digit) + u128::from(left) * u128::from(right);
                *digit = sum as u64;
            }
        }
        Self::from_words(self.width(), product.into_iter().map(Word::known))
    }

    /// The unsigned quotient and remainder.
    fn divided(&self, divisor: &Self) -> (Self, Self) {
        let width = self.width();
        let divisor = divisor.resized(width + 1, false);
        let minus_divisor = divisor.negated();
        let mut quotient = Self::from_u64(0, width);
        let mut remainder = Self::from_u64(0, width + 1);
        for position in (0..width).rev() {
            remainder = remainder.window(-1, width + 1, self.bit(position));
            if !remainder.is_less(&divisor, false) {
                remainder = remainder.plus(&minus_divisor);
                quotient.set_bit(position, Logic::One);
            }
        }
        (quotient, remainder.resized(width, false))
    }

    /// Table 5-6 gives the results for negative exponents.
    fn power(&self, exponent: &Self, signed: bool) -> Self {
        let one = Self::from_u64(1, self.width());
        if exponent.is_negative(true) {
            return match self.integer(signed) {
                Some(0) => Self::filled(Logic::X, self.width()),
                Some(-1) if exponent.bit(0) == Logic::One => self.clone(),
                Some(1 | -1) => one,
                _ => Self::from_u64(0, self.width()),
            };
        }
        exponent.bits().rev().fold(one, |result, bit| {
            let square = result.times(&result);
            if bit == Logic::One { square.times(self) } else { square }
        })
    }

    /// The decimal digits of a known value.
    pub fn decimal(&self, signed: bool) -> String {
        const GROUP: u128 = 10u128.pow(19);
        let mut digits: Vec<u64> = self.magnitude(signed).digits().collect();
        let mut groups = Vec::new();
        while digits.len() > 1 {
            let mut rest = 0u128;
            for digit in digits.iter_mut().rev() {
                let part = rest << 64 | u128::from(*digit);
                (*digit, rest) = ((part / GROUP) as u64, part % GROUP);
            }
            groups.push(format!("{rest:019}"));
            digits.pop_if(|top| *top == 0);
        }
        groups.push(digits[0].to_string());
        let text: String = groups.into_iter().rev().collect();
        let first = text.find(|digit| digit != '0').unwrap_or(text.len() - 1);
        format!("{}{}", if self.is_negative(signed) { "-" } else { "" }, &text[first..])
    }

    /// What `%0d` prints.
    pub fn decimal_or_unknown(&self, signed: bool) -> String {
        let letter = super::unknown_digit(self.bits());
        letter.map_or_else(|| self.decimal(signed), |letter| char::from(letter).into())
    }

    /// The smallest power of two that is not below the unsigned value, as its exponent.
    pub fn ceiling_log2(&self) -> Self {
        if !self.is_known() {
            return Self::filled(Logic::X, 32);
        }
        let top = self.bits().rposition(|bit| bit == Logic::One).unwrap_or(0);
        let exact = self.digits().map(u64::count_ones).sum::<u32>() <= 1;
        Self::from_u64(top as u64 + u64::from(!exact), 32)
    }
}

fn real_binary(operator: Binary, left: f64, right: f64) -> Vector {
    Vector::from_real(match operator {
        Binary::Add => left + right,
        Binary::Subtract => left - right,
        Binary::Multiply => left * right,
        Binary::Divide => left / right,
        Binary::Remainder => left % right,
        Binary::Power => left.powf(right),
        Binary::Less => return Logic::from(left < right).into(),
        Binary::Merge if left == right => left,
        Binary::Merge => 0.0,
        _ => return Logic::from(left == right).into(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::Random;

    #[test]
    fn words_and_vectors_agree_on_every_operator() {
        use Binary::*;
        let mut random = Random::new(1);
        for _ in 0..3000 {
            let width = 1 + random.below(64) as u32;
            let operands = Type { width, signed: random.below(2) == 0, real: false };
            let [left, right] = [(); 2].map(|()| {
                let unknown = if random.below(4) == 0 { random.bits() & random.bits() } else { 0 };
                Word { value: random.bits() >> random.below(64), unknown }.truncated(width)
            });
            let [wide_left, wide_right] =
                [left, right].map(|word| Vector::from_words(width, [word]));
            for operator in [
                Add,
                Subtract,
                Multiply,
                Divide,
                Remainder,
                ShiftLeft,
                ShiftRight,
                ShiftArithmetic,
                Less,
                Equal,
                And,
            ] {
                let wide = wide_left.binary(operator, &wide_right, operands);
                assert_eq!(wide.words(), [left.binary(operator, right, operands)], "{operator:?}");
            }
            for operator in [Unary::Negate, Unary::Invert, Unary::Not, Unary::All, Unary::Parity] {
                let wide = wide_left.unary(operator, operands);
                assert_eq!(wide.words(), [left.unary(operator, width)], "{operator:?}");
            }
        }
    }

    #[test]
    fn wide_values_multiply_divide_and_print() {
        let wide = Type::unsigned(200);
        let power = Vector::from_u64(10, 200).binary(Binary::Power, &Vector::from_u64(45, 8), wide);
        assert_eq!(power.decimal(false), format!("1{}", "0".repeat(45)));
        let third = power.binary(Binary::Divide, &Vector::from_u64(3, 200), wide);
        assert_eq!(third.negated().decimal(true), format!("-{}", "3".repeat(45)));
    }
}
