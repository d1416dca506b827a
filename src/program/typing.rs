//! The width and sign of expressions (IEEE 1364 clauses 5.4 and 5.5), and the folding of constants.
//!
//! An expression is first built with the type that each part has by itself. Settling it then pushes
//! the type of the context down to the operands, and converts those.

use crate::netlist::Logic;
use crate::program::method::Method;
use crate::program::value::{Binary, Type, Unary, Vector};
use crate::program::{Expr, Kind, Position};
use crate::source::Span;

impl Expr {
    /// Settles an expression that has no context.
    pub fn settled(self) -> Self {
        let ty = self.ty;
        self.settled_as(ty)
    }

    /// Settles the right side of an assignment.
    pub fn assigned(self, target: Type) -> Self {
        let width = if self.ty.real || target.real { 0 } else { target.width };
        let ty = Type { width: self.ty.width.max(width), ..self.ty };
        self.settled_as(ty).converted(target)
    }

    /// Settles an operand. `ty` is at least as wide as it is.
    pub fn settled_as(self, ty: Type) -> Self {
        if ty == Type::OBJECT {
            return self;
        } else if ty.real && !self.ty.real {
            return self.settled().converted(ty);
        }
        let kind = match self.kind {
            Kind::Filling(value) => Kind::Constant(value.resized(ty.width, true)),
            Kind::Unary(operator @ (Unary::Negate | Unary::Invert), operand) => {
                Kind::Unary(operator, Box::new(operand.settled_as(ty)))
            }
            Kind::Binary(operator, operands) if !operator.compares() => {
                let [left, right] = *operands;
                let right = if operator.counts() { right } else { right.settled_as(ty) };
                Kind::Binary(operator, Box::new([left.settled_as(ty), right]))
            }
            Kind::Condition(operands) => {
                let [condition, then, otherwise] = *operands;
                Kind::Condition(Box::new([
                    condition,
                    then.settled_as(ty),
                    otherwise.settled_as(ty),
                ]))
            }
            // An operand is extended with its sign only if the whole expression is signed.
            kind => return Self { ty: Type { signed: ty.signed, ..self.ty }, kind }.converted(ty),
        };
        Self::folded(ty, kind)
    }

    /// Converts a settled expression.
    pub fn converted(self, ty: Type) -> Self {
        if self.ty == ty { self } else { Self::folded(ty, Kind::Convert(Box::new(self))) }
    }

    /// Settles a condition, as one bit.
    pub fn truth(self) -> Self {
        let value = self.settled();
        match value.ty {
            Type::REAL => {
                let zero = Self::constant(Vector::from_real(0.0), Type::REAL);
                Self::comparison(Binary::Equal, value, zero).reduced(Unary::Not)
            }
            Type::BIT => value,
            _ => value.reduced(Unary::Any),
        }
    }

    /// One bit from a settled expression.
    pub fn reduced(self, operator: Unary) -> Self {
        Self::folded(Type::BIT, Kind::Unary(operator, Box::new(self)))
    }

    pub fn comparison(operator: Binary, left: Self, right: Self) -> Self {
        let ty = left.ty.common(right.ty);
        let operands = Box::new([left.settled_as(ty), right.settled_as(ty)]);
        Self::folded(Type::BIT, Kind::Binary(operator, operands))
    }

    /// Keeps a settled expression from being settled again in a wider context.
    pub fn sealed(self, ty: Type) -> Self {
        if ty == Type::OBJECT {
            return self;
        }
        Self::folded(ty, Kind::Convert(Box::new(self)))
    }

    /// Turns the x and z bits of a settled expression into 0.
    pub fn two_state(self) -> Self {
        let ty = self.ty;
        Self::folded(ty, Kind::Unary(Unary::TwoState, Box::new(self))).sealed(ty)
    }

    /// An operator on settled operands of one type, which no context widens.
    pub fn binary(operator: Binary, left: Self, right: Self) -> Self {
        let ty = if operator.compares() { Type::BIT } else { left.ty };
        Self::folded(ty, Kind::Binary(operator, Box::new([left, right]))).sealed(ty)
    }

    /// `?:` on settled operands.
    pub fn choice(condition: Self, then: Self, otherwise: Self) -> Self {
        let ty = then.ty;
        Self::folded(ty, Kind::Condition(Box::new([condition, then, otherwise]))).sealed(ty)
    }

    /// The bits of settled expressions, most significant first.
    pub fn concatenation(mut parts: Vec<Self>) -> Self {
        parts.reverse();
        let width = parts.iter().map(|part| part.ty.width).sum();
        Self::folded(Type::unsigned(width), Kind::Concatenation(parts))
    }

    /// A constant if the operands are, unless that is an error, which is left to the run.
    pub fn method(method: Method, operands: Vec<Self>, ty: Type, span: Span) -> Self {
        let known: Option<Vec<_>> = operands.iter().map(Self::as_object).collect();
        let is_large = matches!(method, Method::New | Method::Repeat);
        match known.filter(|_| !is_large).and_then(|known| method.apply(&known, ty).ok()) {
            Some(value) => Self::of_object(value, ty),
            None => Self { ty, kind: Kind::Method(Box::new((method, span)), operands) },
        }
    }

    /// An expression whose operands are settled; a constant if they are.
    pub fn folded(ty: Type, kind: Kind) -> Self {
        let whole = Self { ty, kind };
        match whole.apply(&mut |operand| operand.as_constant().cloned()) {
            Some(value) => Self::constant(value, ty),
            None => whole,
        }
    }

    /// The result of an operator, given a way to find its operands. What is no operator on vectors
    /// gives `None`.
    pub fn apply(&self, value: &mut dyn FnMut(&Self) -> Option<Vector>) -> Option<Vector> {
        Some(match &self.kind {
            Kind::Constant(constant) => constant.clone(),
            Kind::Unary(operator, operand) => value(operand)?.unary(*operator, operand.ty),
            Kind::Binary(operator, operands) => {
                let [left, right] = &**operands;
                value(left)?.binary(*operator, &value(right)?, left.ty)
            }
            Kind::Condition(operands) => match value(&operands[0])?.truth() {
                Logic::One => value(&operands[1])?,
                Logic::Zero => value(&operands[2])?,
                _ => value(&operands[1])?.binary(Binary::Merge, &value(&operands[2])?, self.ty),
            },
            Kind::Concatenation(parts) => {
                let values: Vec<_> = parts.iter().map(value).collect::<Option<_>>()?;
                let (mut whole, mut position) = (Vector::filled(Logic::Zero, self.ty.width), 0);
                for part in values {
                    whole.overlay(position, &part);
                    position += i64::from(part.width());
                }
                whole
            }
            Kind::Replication(count, part) => value(part)?.repeated(*count),
            Kind::Convert(operand) => value(operand)?.converted(operand.ty, self.ty),
            Kind::Select(whole, position) => {
                let from = position.resolve(value)?;
                value(whole)?.window(from, self.ty.width, Logic::X)
            }
            Kind::Math(function, arguments) => {
                function.apply(&arguments.iter().map(value).collect::<Option<Vec<_>>>()?)
            }
            _ => return None,
        })
    }
}

impl Position {
    pub fn resolve(&self, value: &mut dyn FnMut(&Expr) -> Option<Vector>) -> Option<i64> {
        Some(match self {
            Self::Fixed(position) => *position,
            Self::Varying(index, scale) => scale.position(value(index)?.integer(index.ty.signed)),
        })
    }
}
