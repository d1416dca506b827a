//! Comparisons of any type, and `inside` (IEEE 1800 clauses 11.4.4 to 11.4.6 and 11.4.13).

use super::{Binder, Typed};
use crate::netlist::Logic;
use crate::program::data::DataType;
use crate::program::method::Method;
use crate::program::value::{Binary, Type, Unary};
use crate::program::{Expr, Kind, Position};
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::tree::{self, ExprKind};

/// Whether any of some bits is 1.
pub fn any(tests: impl IntoIterator<Item = Expr>) -> Expr {
    let mut tests: Vec<_> = tests.into_iter().collect();
    match tests.len() {
        0 => Expr::bit(Logic::Zero),
        1 => tests.remove(0),
        _ => Expr::concatenation(tests).reduced(Unary::Any),
    }
}

fn needs_type(tree: &tree::Expr) -> bool {
    matches!(tree.kind, ExprKind::Pattern(_) | ExprKind::Concatenation([]))
}

impl Binder<'_, '_> {
    /// Two numbers, or else two values of one type.
    pub(super) fn operands(&mut self, trees: [&tree::Expr; 2]) -> Result<[Typed; 2]> {
        if needs_type(trees[0]) && !needs_type(trees[1]) {
            return self.operands([trees[1], trees[0]]).map(|[one, other]| [other, one]);
        }
        let left = self.typed(trees[0])?;
        self.against(trees[0].at, left, trees[1])
    }

    /// The same, when the first is bound already.
    pub(super) fn against(
        &mut self,
        at: u32,
        left: Typed,
        tree: &tree::Expr,
    ) -> Result<[Typed; 2]> {
        if !left.is_number() || needs_type(tree) {
            let right = Typed { value: self.assigned(tree, &left.data)?, data: left.data.clone() };
            return Ok([left, right]);
        }
        let right = self.typed(tree)?;
        if right.is_number() {
            return Ok([left, right]);
        }
        Ok([
            Typed { value: self.converted(at, left, &right.data)?, data: right.data.clone() },
            right,
        ])
    }

    pub(super) fn compare(
        &mut self,
        at: u32,
        operator: Binary,
        [left, right]: [Typed; 2],
    ) -> Result<Expr> {
        if left.is_number() {
            let ty = left.value.ty.common(right.value.ty);
            if !matches!(operator, Binary::Less | Binary::Equal) {
                self.not_real(at, ty)?;
            }
            [&left, &right]
                .into_iter()
                .try_for_each(|side| self.check_cost(at, &side.value, ty.width))?;
            return Ok(Expr::comparison(operator, left.value, right.value));
        }
        let (data, operands) = (left.data, [left.value, right.value]);
        match operator {
            Binary::Less if data == DataType::String => {
                let order = self.method(
                    at,
                    Method::Compare { ignores_case: false },
                    operands.into(),
                    Type::INTEGER,
                );
                Ok(Expr::comparison(Binary::Less, order, Expr::int(0)))
            }
            Binary::Less => self.fail(at, "unpacked values can be equal or not, but have no order"),
            _ if data.is_boxed() => {
                Ok(self.method(at, Method::Equal(operator), operands.into(), Type::BIT))
            }
            _ => Ok(Expr::folded(Type::BIT, Kind::Binary(operator, Box::new(operands)))),
        }
    }

    pub(super) fn inside(&mut self, subject: &tree::Expr, set: &[tree::Expr]) -> Result<Expr> {
        let (mut value, mut before) = (self.typed(subject)?, Vec::new());
        if subject.may_have_effects() {
            value = self.pinned(subject.at, value, &mut before)?;
        }
        let tests =
            set.iter().map(|member| self.is_member(&value, member)).collect::<Result<Vec<_>>>()?;
        Ok(any(tests).after(before))
    }

    /// Whether a value is in a range, is in an array, or matches a value.
    pub(super) fn is_member(&mut self, value: &Typed, member: &tree::Expr) -> Result<Expr> {
        let at = member.at;
        if let ExprKind::Span(ends) = member.kind {
            let mut outside = Vec::new();
            for (end, is_high) in ends.iter().zip([false, true]) {
                if !matches!(end.kind, ExprKind::Last) {
                    let [own, end] = self.against(at, value.clone(), end)?;
                    outside.push(self.compare(
                        at,
                        Binary::Less,
                        if is_high { [end, own] } else { [own, end] },
                    )?);
                }
            }
            return Ok(any(outside).reduced(Unary::Not));
        }
        let operator = if value.data.is_integral() { Binary::Wildcard } else { Binary::Equal };
        let own = self.type_of(member).ok();
        let Some(array) =
            own.as_ref().and_then(DataType::as_unpacked).filter(|_| !value.data.is_aggregate())
        else {
            let operands = self.against(at, value.clone(), member)?;
            let operator =
                if operands[1].data == DataType::Real { Binary::Equal } else { operator };
            return self.compare(at, operator, operands);
        };
        let (all, ty) = (self.typed(member)?.value, array.element.ty());
        if all.ty == Type::OBJECT {
            // A value that the elements are too narrow for is none of them.
            let wanted = self.converted(at, value.clone(), &array.element)?;
            let narrowed = Typed { value: wanted.clone().sealed(ty), data: array.element.clone() };
            let fits = self.compare(at, operator, [value.clone(), narrowed])?;
            let found = self.method(at, Method::Contains, vec![all, wanted], Type::BIT);
            return Ok(Expr::binary(Binary::And, fits, found));
        }
        let mut leaf = &array.element;
        while let Some(inner) = leaf.as_unpacked() {
            leaf = &inner.element;
        }
        let (mut before, ty) = (Vec::new(), leaf.ty());
        let all = if all.as_constant().is_some() {
            all
        } else {
            self.pinned(at, all.into(), &mut before)?.value
        };
        let tests = (0..all.ty.width).step_by(ty.width as usize).map(|offset| {
            let element = Expr::folded(
                ty,
                Kind::Select(Box::new(all.clone()), Position::Fixed(offset.into())),
            );
            self.compare(at, operator, [value.clone(), element.into()])
        });
        Ok(any(tests.collect::<Result<Vec<_>>>()?).after(before))
    }
}
