//! Expressions.

use super::Binder;
use crate::netlist::Logic;
use crate::program::value::{Binary, Type, Unary, Vector, parse_number, unescape};
use crate::program::{Expr, Kind};
use crate::read::Corner;
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::tree::{self, ExprKind};

/// Multiplication and division take quadratic time, and powers cubic.
const MAX_MULTIPLIED_BITS: u32 = 1 << 16;
const MAX_POWER_BITS: u32 = 1 << 12;

fn has_call(tree: &tree::Expr) -> bool {
    matches!(tree.kind, ExprKind::Call(_) | ExprKind::System(..))
        || tree.children().iter().any(has_call)
}

impl Binder<'_, '_> {
    /// An expression that has no context.
    pub fn value(&mut self, tree: &tree::Expr) -> Result<Expr> {
        let value = self.infer(tree)?;
        self.check_cost(tree.at, &value, value.ty.width)?;
        Ok(value.settled())
    }

    pub fn value_as(&mut self, tree: &tree::Expr, target: Type) -> Result<Expr> {
        let value = self.infer(tree)?;
        self.check_cost(tree.at, &value, value.ty.width.max(target.width))?;
        Ok(value.assigned(target))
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

    fn not_real(&self, at: u32, ty: Type) -> Result<()> {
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

    /// An expression that is still to be settled.
    pub fn infer(&mut self, tree: &tree::Expr) -> Result<Expr> {
        self.world.nesting += 1;
        let inferred = self.infer_kind(tree);
        self.world.nesting -= 1;
        inferred
    }

    fn infer_kind(&mut self, tree: &tree::Expr) -> Result<Expr> {
        let real = |value| Ok(Expr::constant(Vector::from_real(value), Type::REAL));
        match tree.kind {
            ExprKind::Empty => self.fail(tree.at, "expected an expression"),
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
                real(length / self.unit().timescale.unit.femtoseconds() as f64)
            }
            ExprKind::String(text) => {
                let bytes = unescape(self.text.name(text));
                let width = self.checked_width(tree.at, 8 * bytes.len().max(1) as u64)?;
                Ok(Expr::constant(Vector::from_text(&bytes), Type::unsigned(width)))
            }
            ExprKind::Name(_) | ExprKind::Member(..) | ExprKind::Index(_) | ExprKind::Part(..) => {
                self.read(tree)
            }
            ExprKind::Unary(operator, operand) => self.unary(operator, operand),
            ExprKind::Binary(operator, operands) => self.binary(tree.at, operator, operands),
            ExprKind::Logical(operator, operands) => self.logical(operator, operands),
            ExprKind::Condition([condition, then, otherwise]) => {
                let operands =
                    [self.condition(condition)?, self.infer(then)?, self.infer(otherwise)?];
                let ty = operands[1].ty.common(operands[2].ty);
                Ok(Expr { ty, kind: Kind::Condition(Box::new(operands)) })
            }
            ExprKind::Concatenation(parts) => self.concatenation(tree.at, parts),
            ExprKind::Replication([count, part]) => {
                let (count, part) = (self.integer(count)?.max(0) as u32, self.value(part)?);
                let width =
                    self.checked_width(tree.at, u64::from(count) * u64::from(part.ty.width))?;
                Ok(Expr::folded(Type::unsigned(width), Kind::Replication(count, Box::new(part))))
            }
            ExprKind::Call(parts) => self.function_call(&parts[0], &parts[1..]),
            ExprKind::System(name, arguments) => self.system_call(name, arguments, true),
            ExprKind::Corners([least, typical, most]) => self.infer(match self.world.corner {
                Corner::Min => least,
                Corner::Typ => typical,
                Corner::Max => most,
            }),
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
        let (left, mut right) = (self.infer(&trees[0])?, self.infer(&trees[1])?);
        let mut ty = left.ty.common(right.ty);
        if !matches!(
            operator,
            Add | Subtract | Multiply | Divide | Remainder | Power | Less | Equal
        ) {
            self.not_real(at, ty)?;
        }
        if operator.compares() || operator.counts() {
            [&left, &right].into_iter().try_for_each(|side| self.check_cost(at, side, ty.width))?;
        }
        if operator.compares() {
            return Ok(Expr::comparison(operator, left, right));
        } else if ty.real && operator == Power {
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

    fn concatenation(&mut self, at: u32, trees: &[tree::Expr]) -> Result<Expr> {
        let (mut parts, mut width) = (Vec::with_capacity(trees.len()), 0);
        // What is repeated no times is still evaluated once (clause 5.1.14), and then cut off.
        let mut leading = Vec::new();
        for tree in trees {
            match tree.kind {
                ExprKind::Replication([count, inner]) if self.integer(count)? == 0 => {
                    if has_call(inner) {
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
            let part = self.integral(tree)?;
            width = self.checked_width(at, u64::from(width + part.ty.width))?;
            parts.push(part);
        }
        let ty = Type::unsigned(self.checked_width(at, width.into())?);
        leading.append(&mut parts);
        Ok(self.joined(at, leading)?.converted(ty))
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
