//! Expressions.

use super::Binder;
use crate::netlist::Logic;
use crate::program::data::DataType;
use crate::program::method::Method;
use crate::program::value::{Binary, Type, Unary, Vector, parse_number, unescape};
use crate::program::{Expr, Kind};
use crate::read::Corner;
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::tree::{self, ExprKind};

/// Multiplication and division take quadratic time, and powers cubic.
const MAX_MULTIPLIED_BITS: u32 = 1 << 16;
const MAX_POWER_BITS: u32 = 1 << 12;

/// An expression and its data type. One that is integral or real may still have to be settled.
#[derive(Clone, Debug)]
pub struct Typed {
    pub value: Expr,
    pub data: DataType,
}

impl From<Expr> for Typed {
    fn from(value: Expr) -> Self {
        Self { data: DataType::of(value.ty), value }
    }
}

impl Typed {
    pub fn settled(self) -> Self {
        Self { value: self.value.settled(), ..self }
    }

    /// Whether arithmetic applies to it.
    pub fn is_number(&self) -> bool {
        self.data.is_integral() || self.data == DataType::Real
    }
}

impl Binder<'_, '_> {
    pub(super) fn method(&self, at: u32, method: Method, operands: Vec<Expr>, ty: Type) -> Expr {
        Expr::method(method, operands, ty, self.text.span(at))
    }
    /// An expression that has no context.
    pub fn value(&mut self, tree: &tree::Expr) -> Result<Expr> {
        let value = self.infer(tree)?;
        self.check_cost(tree.at, &value, value.ty.width)?;
        Ok(value.settled())
    }

    pub fn value_as(&mut self, tree: &tree::Expr, target: Type) -> Result<Expr> {
        self.assigned(tree, &DataType::of(target))
    }

    /// An expression that is not real.
    pub fn integral(&mut self, tree: &tree::Expr) -> Result<Expr> {
        let value = self.value(tree)?;
        self.not_real(tree.at, value.ty)?;
        Ok(value)
    }

    pub fn condition(&mut self, tree: &tree::Expr) -> Result<Expr> {
        let value = self.infer(tree)?;
        self.check_cost(tree.at, &value, value.ty.width)?;
        Ok(value.truth())
    }

    pub(super) fn not_real(&self, at: u32, ty: Type) -> Result<()> {
        if ty.real { self.fail(at, "a real number cannot be used here") } else { Ok(()) }
    }

    /// Refuses arithmetic that would take too long in a context of this width.
    pub fn check_cost(&self, at: u32, value: &Expr, width: u32) -> Result<()> {
        let (most, operands): (u32, &[Expr]) = match &value.kind {
            _ if width <= MAX_POWER_BITS => return Ok(()),
            Kind::Binary(Binary::Power, _) => (MAX_POWER_BITS, &[]),
            Kind::Binary(Binary::Multiply | Binary::Divide | Binary::Remainder, two) => {
                (MAX_MULTIPLIED_BITS, &two[..])
            }
            Kind::Binary(operator, two) if operator.counts() => (width, &two[..1]),
            Kind::Binary(operator, two) if !operator.compares() => (width, &two[..]),
            Kind::Unary(Unary::Negate | Unary::Invert, only) => (width, std::slice::from_ref(only)),
            Kind::Condition(three) => (width, &three[1..]),
            _ => return Ok(()),
        };
        if width > most {
            return self.fail(at, format!("this arithmetic is limited to {most} bits"));
        }
        operands.iter().try_for_each(|operand| self.check_cost(at, operand, width))
    }

    /// A number that is still to be settled.
    pub fn infer(&mut self, tree: &tree::Expr) -> Result<Expr> {
        let typed = self.typed(tree)?;
        self.number(tree.at, typed)
    }

    pub fn number(&self, at: u32, typed: Typed) -> Result<Expr> {
        match typed.data {
            _ if typed.is_number() => Ok(typed.value),
            // The text of a parameter serves as it would have without its type.
            DataType::String if let Some(text) = typed.value.as_object() => {
                let bits = Vector::from_text(text.bytes());
                Ok(Expr::constant(bits.clone(), Type::unsigned(bits.width())))
            }
            DataType::String => self.fail(at, "a string cannot be used here"),
            DataType::Array(_) => {
                self.fail(at, "an array needs an index for each of its dimensions")
            }
            _ => self.fail(at, "an unpacked structure cannot be used here"),
        }
    }

    /// An expression of any type.
    pub fn typed(&mut self, tree: &tree::Expr) -> Result<Typed> {
        self.world.nesting += 1;
        let inferred = self.typed_kind(tree);
        self.world.nesting -= 1;
        inferred
    }

    fn typed_kind(&mut self, tree: &tree::Expr) -> Result<Typed> {
        let at = tree.at;
        match tree.kind {
            ExprKind::Name(_)
            | ExprKind::Member(..)
            | ExprKind::Scoped(..)
            | ExprKind::Index(_)
            | ExprKind::Part(..) => {
                let located = self.locate(tree)?;
                self.load(at, located)
            }
            ExprKind::Current(target) => self.current.take().map_or_else(|| self.typed(target), Ok),
            ExprKind::Condition(operands) => self.conditional(operands),
            ExprKind::Concatenation(parts) => self.concatenation(at, parts),
            ExprKind::Replication([count, part]) => {
                let part = self.typed(part)?.settled();
                if part.data == DataType::String {
                    return self.assigned(tree, &DataType::String).map(Typed::from);
                }
                let count = self.integer(count)?.max(0) as u32;
                let width =
                    self.checked_width(at, u64::from(count) * u64::from(part.value.ty.width))?;
                Ok(Expr::folded(
                    Type::unsigned(width),
                    Kind::Replication(count, Box::new(part.value)),
                )
                .into())
            }
            ExprKind::Call(_) | ExprKind::With(_) => self.call(tree)?.into_value(self, at),
            ExprKind::System(name, arguments) => self.system_function(name, arguments),
            ExprKind::Cast([to, value]) => self.cast(to, value),
            ExprKind::Stream(..) => self.stream(tree),
            ExprKind::Assign { sides, gives_old } => self.assignment_value(sides, gives_old),
            ExprKind::Corners([least, typical, most]) => self.typed(match self.world.corner {
                Corner::Min => least,
                Corner::Typ => typical,
                Corner::Max => most,
            }),
            _ => self.infer_kind(tree).map(Typed::from),
        }
    }

    fn conditional(&mut self, [condition, then, otherwise]: &[tree::Expr; 3]) -> Result<Typed> {
        let test = self.condition(condition)?;
        let [one, other] = self.operands([then, otherwise])?;
        if !one.is_number() {
            return Ok(Typed { value: Expr::choice(test, one.value, other.value), data: one.data });
        }
        let ty = one.value.ty.common(other.value.ty);
        let data = if one.data == other.data { one.data } else { DataType::of(ty) };
        let kind = Kind::Condition(Box::new([test, one.value, other.value]));
        // An unknown condition gives x bits, whatever the two sides are.
        let data = if matches!(data, DataType::Vector { .. }) { DataType::of(ty) } else { data };
        Ok(Typed { value: Expr { ty, kind }, data })
    }

    fn infer_kind(&mut self, tree: &tree::Expr) -> Result<Expr> {
        let real = |value| Ok(Expr::constant(Vector::from_real(value), Type::REAL));
        match tree.kind {
            ExprKind::Last if let Some(last) = &self.last => Ok(last.clone()),
            ExprKind::Last => self.fail(tree.at, "`$` has a value only as the index of a queue"),
            ExprKind::Type(_) => self.fail(tree.at, "a type has no value"),
            ExprKind::Pattern(_) | ExprKind::New(_) => self.fail(
                tree.at,
                "this takes its type from what it is assigned to, and there is none",
            ),
            ExprKind::Inside(all) => self.inside(&all[0], &all[1..]),

            ExprKind::Number { size, body } => {
                let size = size.map(|size| self.text.name(size));
                let (value, ty, fills) = parse_number(size, self.text.name(body))
                    .map_err(|problem| self.fault(tree.at, problem))?;
                Ok(Expr {
                    ty,
                    kind: if fills { Kind::Filling(value) } else { Kind::Constant(value) },
                })
            }
            ExprKind::One => Ok(Expr::constant(Vector::from_u64(1, 32), Type::INTEGER)),
            ExprKind::Real(value) => real(value),
            ExprKind::Time(length) => {
                let [unit, precision] =
                    [self.unit().timescale.unit, self.unit().timescale.precision]
                        .map(|it| it.femtoseconds() as f64);
                real((length / precision).round() * precision / unit)
            }
            ExprKind::String(text) => {
                let bytes = unescape(self.text.name(text));
                let width = self.checked_width(tree.at, 8 * bytes.len().max(1) as u64)?;
                Ok(Expr::constant(Vector::from_text(&bytes), Type::unsigned(width)))
            }

            ExprKind::Unary(operator, operand) => self.unary(operator, operand),
            ExprKind::Binary(operator, operands) => self.binary(tree.at, operator, operands),
            ExprKind::Logical(operator, operands) => self.logical(operator, operands),
            _ => self.fail(tree.at, "expected an expression"),
        }
    }

    fn unary(&mut self, operator: Unary, operand: &tree::Expr) -> Result<Expr> {
        match operator {
            Unary::Not => Ok(self.condition(operand)?.reduced(operator)),
            Unary::Negate | Unary::Invert => {
                let value = self.infer(operand)?;
                if operator == Unary::Invert {
                    self.not_real(operand.at, value.ty)?;
                }
                Ok(Expr { ty: value.ty, kind: Kind::Unary(operator, Box::new(value)) })
            }
            _ => Ok(self.integral(operand)?.reduced(operator)),
        }
    }

    fn binary(&mut self, at: u32, operator: Binary, trees: &[tree::Expr; 2]) -> Result<Expr> {
        use Binary::*;
        if operator.compares() {
            let operands = self.operands([&trees[0], &trees[1]])?;
            return self.compare(at, operator, operands);
        }
        let (left, mut right) = (self.infer(&trees[0])?, self.infer(&trees[1])?);
        let mut ty = left.ty.common(right.ty);
        if !matches!(operator, Add | Subtract | Multiply | Divide | Remainder | Power) {
            self.not_real(at, ty)?;
        }
        if operator.counts() {
            [&left, &right].into_iter().try_for_each(|side| self.check_cost(at, side, ty.width))?;
        }
        if ty.real && operator == Power {
            right = right.settled_as(ty);
        } else if operator.counts() {
            (ty, right) = (left.ty, right.settled());
            if operator == Power && right.ty.width > MAX_POWER_BITS {
                return self.fail(at, format!("an exponent is limited to {MAX_POWER_BITS} bits"));
            } else if operator == Power && !right.ty.signed {
                let signed = Type::signed(right.ty.width + 1);
                right = right.converted(signed);
            }
        }
        Ok(Expr { ty, kind: Kind::Binary(operator, Box::new([left, right])) })
    }

    fn logical(&mut self, operator: Binary, [left, right]: &[tree::Expr; 2]) -> Result<Expr> {
        let left = self.condition(left)?;
        let called_before = std::mem::take(&mut self.has_called);
        let right = self.condition(right)?;
        // A call is skipped where the left side decides.
        let kind = if self.has_called {
            let decided = Expr::constant(Logic::from(operator == Binary::Or).into(), Type::BIT);
            let right = right.reduced(Unary::Any);
            let [then, otherwise] =
                if operator == Binary::Or { [decided, right] } else { [right, decided] };
            Kind::Condition(Box::new([left, then, otherwise]))
        } else {
            Kind::Binary(operator, Box::new([left, right]))
        };
        self.has_called |= called_before;
        Ok(Expr::folded(Type::BIT, kind).sealed(Type::BIT))
    }

    fn concatenation(&mut self, at: u32, trees: &[tree::Expr]) -> Result<Typed> {
        let (mut parts, mut width) = (Vec::with_capacity(trees.len()), 0);
        // What is repeated no times is still evaluated once (clause 5.1.14), and then cut off.
        let mut leading = Vec::new();
        for tree in trees {
            match tree.kind {
                ExprKind::Replication([count, inner])
                    if self.integer(count).is_ok_and(|count| count == 0) =>
                {
                    if inner.may_have_effects() {
                        let dropped = self.integral(inner)?;
                        match parts.pop() {
                            Some(before) => parts.push(self.followed_by(at, before, dropped)?),
                            None => leading.push(dropped),
                        }
                    }
                    continue;
                }
                ExprKind::Number { size: None, .. } if trees.len() > 1 => {
                    return self.fail(tree.at, "a number in a concatenation needs a size");
                }
                _ => {}
            }
            let part = self.typed(tree)?;
            if part.data == DataType::String {
                return self.joined_text(at, trees).map(Typed::from);
            }
            let part = self.number(tree.at, part)?;
            self.not_real(tree.at, part.ty)?;
            self.check_cost(tree.at, &part, part.ty.width)?;
            let part = part.settled();
            width = self.checked_width(at, u64::from(width + part.ty.width))?;
            parts.push(part);
        }
        let ty = Type::unsigned(self.checked_width(at, width.into())?);
        leading.append(&mut parts);
        Ok(self.joined(at, leading)?.converted(ty).into())
    }

    /// A concatenation, most significant first.
    fn joined(&self, at: u32, mut parts: Vec<Expr>) -> Result<Expr> {
        let width =
            self.checked_width(at, parts.iter().map(|part| u64::from(part.ty.width)).sum())?;
        parts.reverse();
        Ok(Expr::folded(Type::unsigned(width), Kind::Concatenation(parts)))
    }

    /// The value of `kept`, after which `dropped` is evaluated.
    fn followed_by(&self, at: u32, kept: Expr, dropped: Expr) -> Result<Expr> {
        let count = Expr::constant(Vector::from_u64(dropped.ty.width.into(), 32), Type::INTEGER);
        let (ty, both) = (Type::unsigned(kept.ty.width), self.joined(at, vec![kept, dropped])?);
        let shifted =
            Expr { ty: both.ty, kind: Kind::Binary(Binary::ShiftRight, Box::new([both, count])) };
        Ok(shifted.converted(ty))
    }
}
