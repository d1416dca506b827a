//! The system functions on types and on bits (IEEE 1800 clauses 20.6, 20.7 and 20.9).

use super::compare::any;
use super::{Binder, Typed};
use crate::netlist::Logic;
use crate::program::data::{DataType, Shape};
use crate::program::method::Method;
use crate::program::system::Math;
use crate::program::value::{Binary, Type, Unary, Vector};
use crate::program::{Expr, Kind, Statement};
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::tree;

#[rustfmt::skip]
pub const NAMES: [&str; 15] = [
    "$bits", "$dimensions", "$unpacked_dimensions", "$left", "$right", "$low", "$high", "$size",
    "$increment", "$countones", "$countbits", "$onehot", "$onehot0", "$isunknown", "$cast",
];

/// The type that each dimension belongs to, slowest first.
pub fn dimensions(data: &DataType) -> Vec<DataType> {
    let has_one = |data: &DataType| data.element().is_some();
    let inner =
        |data: &DataType| data.element().filter(|it| has_one(it) && *data != DataType::String);
    std::iter::successors(Some(data.clone()).filter(has_one), inner).collect()
}

fn unknown() -> Expr {
    Expr::constant(Vector::filled(Logic::X, 32), Type::INTEGER)
}

impl Binder<'_, '_> {
    /// Gives `None` if it is not one of these functions.
    pub(super) fn query(
        &mut self,
        at: u32,
        name: &str,
        given: &[tree::Expr],
    ) -> Result<Option<Expr>> {
        let int = |value: usize| Expr::int(value as i64);
        Ok(Some(match (name, given) {
            ("$bits", [tree]) => match self.type_of(tree)? {
                data if data.is_boxed() => {
                    let operands = vec![self.typed(tree)?.value];
                    self.method(at, Method::BitCount, operands, Type::INTEGER)
                }
                data => Expr::int(data.ty().width.into()),
            },
            ("$dimensions", [tree]) => {
                let data = self.type_of(tree)?;
                int(dimensions(&data).len().max(data.is_integral().into()))
            }
            ("$unpacked_dimensions", [tree]) => {
                int(dimensions(&self.type_of(tree)?).iter().filter(|it| it.is_aggregate()).count())
            }
            (
                "$left" | "$right" | "$low" | "$high" | "$size" | "$increment",
                [tree] | [tree, _],
            ) => {
                let all = dimensions(&self.type_of(tree)?);
                let number =
                    given.get(1).map_or(Ok(int(1)), |it| self.value_as(it, Type::INTEGER))?;
                let mut answer = unknown();
                for (index, data) in all.iter().enumerate() {
                    let is_it = Expr::binary(Binary::Identical, number.clone(), int(index + 1));
                    if is_it.as_constant().is_none_or(|it| it.truth() == Logic::One) {
                        answer =
                            Expr::choice(is_it, self.extent(name, tree, data, index == 0)?, answer);
                    }
                }
                answer
            }
            ("$countones", [tree]) => self.count_bits(tree, int(1 << Logic::One as u8))?,
            ("$countbits", [tree, controls @ ..]) if !controls.is_empty() => {
                let mut set = int(0);
                for control in controls {
                    let bit = self.value_as(control, Type::BIT)?;
                    let is = |value| Expr::binary(Binary::Identical, bit.clone(), Expr::bit(value));
                    let own = Expr::concatenation(Logic::ALL.into_iter().rev().map(is).collect());
                    set = Expr::binary(Binary::Or, set, own.converted(Type::INTEGER));
                }
                self.count_bits(tree, set)?
            }
            ("$onehot" | "$onehot0", [tree]) => {
                let count = self.count_bits(tree, int(1 << Logic::One as u8))?;
                if name == "$onehot" {
                    Expr::binary(Binary::Equal, count, int(1))
                } else {
                    Expr::binary(Binary::Less, count, int(2))
                }
            }
            ("$isunknown", [tree]) => {
                let parity = self.bit_stream(tree)?.reduced(Unary::Parity);
                Expr::binary(Binary::Identical, parity, Expr::bit(Logic::X))
            }
            ("$is_signed", [tree]) => int(self.type_of(tree)?.ty().signed.into()),
            ("$cast", [target, source]) => self.checked_cast(target, source)?,
            _ => return Ok(None),
        }))
    }

    fn bit_stream(&mut self, tree: &tree::Expr) -> Result<Expr> {
        match self.typed(tree)?.settled().value {
            value if value.ty.real || value.ty == Type::OBJECT => {
                self.fail(tree.at, "expected a fixed number of bits")
            }
            value => Ok(value),
        }
    }

    fn count_bits(&mut self, tree: &tree::Expr, values: Expr) -> Result<Expr> {
        Ok(Expr::folded(
            Type::INTEGER,
            Kind::Math(Math::CountBits, vec![self.bit_stream(tree)?, values]),
        ))
    }

    /// A measure of the first dimension of `data`, which is a part of `tree`.
    fn extent(
        &mut self,
        name: &str,
        tree: &tree::Expr,
        data: &DataType,
        is_first: bool,
    ) -> Result<Expr> {
        if let Some(bounds) = data.bounds() {
            return Ok(Expr::int(match name {
                "$left" => bounds.left.into(),
                "$right" => bounds.right.into(),
                "$low" => bounds.left.min(bounds.right).into(),
                "$high" => bounds.left.max(bounds.right).into(),
                "$size" => bounds.width() as i64,
                _ if bounds.left >= bounds.right => 1,
                _ => -1,
            }));
        }
        let is_keyed =
            data.as_unpacked().is_some_and(|array| matches!(array.shape, Shape::Keyed(_)));
        if !is_first || is_keyed && name != "$size" {
            return self.fail(
                tree.at,
                format!("`{name}` is not supported for this dimension, whose size varies"),
            );
        }
        let located = self.locate(tree)?;
        let size = self.size_of(tree.at, located)?;
        Ok(match name {
            "$size" => size,
            "$left" | "$low" => Expr::int(0),
            "$increment" => Expr::int(-1),
            _ => Expr::binary(Binary::Subtract, size, Expr::int(1)),
        })
    }

    /// `$cast`, which assigns to an enumeration only one of its values.
    fn checked_cast(&mut self, target: &tree::Expr, source: &tree::Expr) -> Result<Expr> {
        let (at, (target, data), mut before) =
            (source.at, self.variable_target(target)?, Vec::new());
        let source = self.typed(source)?;
        let source = self.pinned(at, source, &mut before)?;
        let is_valid = match &data {
            DataType::Enum(enumeration) => {
                let tests = enumeration.members.iter().map(|member| {
                    let member = Typed::from(Expr::constant(member.1.clone(), data.ty()));
                    self.compare(at, Binary::Identical, [source.clone(), member])
                });
                any(tests.collect::<Result<Vec<_>>>()?)
            }
            _ => Expr::bit(Logic::One),
        };
        let copy = Statement::assign(target, self.converted(at, source, &data)?);
        before.push(Statement::branch(is_valid.clone(), copy, Statement::NULL));
        self.has_called = true;
        Ok(is_valid.converted(Type::INTEGER).after(before))
    }
}
