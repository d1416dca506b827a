//! Constant expressions.

use super::evaluator::Evaluator;
use super::{Binder, Symbol, Typed};
use crate::netlist::Precision;
use crate::netlist::design::Femtoseconds;
use crate::program::Expr;
use crate::program::data::DataType;
use crate::program::object::Object;
use crate::program::value::{Type, Vector};
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::tree::{self, ExprKind};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Constant {
    /// Its bits, even if it is an object.
    pub value: Vector,
    pub ty: Type,
    pub data: DataType,
    object: Option<Object>,
    /// It was written as a string, and so is printed as one.
    pub is_text: bool,
}

impl Constant {
    pub fn new(value: Object, data: DataType) -> Self {
        let object = data.is_boxed().then(|| value.clone());
        let value = if data == DataType::String {
            Vector::from_text(value.bytes())
        } else {
            value.into_bits()
        };
        let ty = if data.is_boxed() { Type::unsigned(value.width()) } else { data.ty() };
        Self { value, ty, is_text: data == DataType::String, data, object }
    }

    pub fn number(value: Vector, ty: Type) -> Self {
        Self::new(value.into(), DataType::of(ty))
    }

    pub fn into_object(self) -> Object {
        self.object.unwrap_or(Object::Bits(self.value))
    }

    pub fn typed(&self) -> Typed {
        let value = Expr::of_object(self.clone().into_object(), self.data.ty());
        Typed { value, data: self.data.clone() }
    }
}

impl Binder<'_, '_> {
    pub fn constant(&mut self, tree: &tree::Expr) -> Result<Constant> {
        let Typed { value, data } = self.typed(tree)?;
        self.check_cost(tree.at, &value, value.ty.width)?;
        let data =
            if matches!(data, DataType::Vector { .. }) { DataType::of(value.ty) } else { data };
        let constant = Constant::new(self.evaluated(tree.at, value.settled())?, data);
        Ok(Constant { is_text: constant.is_text || self.is_text(tree), ..constant })
    }

    pub fn constant_as(&mut self, tree: &tree::Expr, ty: Option<Type>) -> Result<Constant> {
        match ty {
            Some(ty) => self.constant_of(tree, &DataType::of(ty)),
            None => self.constant(tree),
        }
    }

    pub fn constant_of(&mut self, tree: &tree::Expr, data: &DataType) -> Result<Constant> {
        let bound = self.assigned(tree, data)?;
        Ok(Constant::new(self.evaluated(tree.at, bound)?, data.clone()))
    }

    /// Whether it is a string, a parameter that is one, or a concatenation of these.
    pub(super) fn is_text(&self, tree: &tree::Expr) -> bool {
        match tree.kind {
            ExprKind::String(_) => true,
            ExprKind::Concatenation(parts) => parts.iter().all(|part| self.is_text(part)),
            ExprKind::Name(name) => match self.visible(self.text.bytes(name)) {
                Some((instance, Symbol::Parameter(index))) => {
                    self.world.unit_of(instance).parameters[index as usize].is_text
                }
                _ => false,
            },
            _ => false,
        }
    }

    pub fn evaluate(&mut self, at: u32, bound: Expr) -> Result<Constant> {
        let data = DataType::of(bound.ty);
        Ok(Constant::new(self.evaluated(at, bound)?, data))
    }

    fn evaluated(&mut self, at: u32, bound: Expr) -> Result<Object> {
        if let Some(value) = bound.as_object() {
            return Ok(value);
        }
        let mut evaluator = Evaluator::new(self.world);
        match (evaluator.object(&bound), evaluator.fault) {
            (Some(value), _) => Ok(value),
            (None, Some(fault)) => Err(fault),
            (None, None) if self.world.steps > self.world.max_steps => {
                self.fail(at, "this constant function runs too long or calls itself too deeply")
            }
            (None, None) => self.fail(at, "this must be a constant"),
        }
    }

    /// The value of a short decimal literal, which is what nearly all indices and delays are.
    #[inline]
    pub fn small_literal(&self, tree: &tree::Expr) -> Option<i32> {
        let ExprKind::Number { size: None, body } = tree.kind else { return None };
        let digits = Some(self.text.bytes(body)).filter(|digits| digits.len() < 10)?;
        digits.iter().try_fold(0, |value, digit| {
            digit.is_ascii_digit().then(|| value * 10 + i32::from(digit - b'0'))
        })
    }

    pub fn integer(&mut self, tree: &tree::Expr) -> Result<i32> {
        if let Some(value) = self.small_literal(tree) {
            return Ok(value);
        }
        let Constant { value, ty, data, .. } = self.constant(tree)?;
        if data.is_aggregate() || data == DataType::String {
            return self.fail(tree.at, "expected a number");
        }
        let ty_as_integer = if ty.real { Type::signed(64) } else { ty };
        match value.converted(ty, ty_as_integer).integer(ty.signed) {
            // An unsigned `WIDTH - 1` wraps, and is meant as -1.
            Some(value) if ty.width == 32 => Ok(value as i32),
            Some(value) => {
                i32::try_from(value).or_else(|_| self.fail(tree.at, "this number is too large"))
            }
            None => self.fail(tree.at, "this number must not have x or z bits"),
        }
    }

    /// A delay or a limit, rounded to the module's precision.
    pub fn duration(&mut self, tree: &tree::Expr) -> Result<Femtoseconds> {
        self.duration_to(tree, self.unit().timescale.precision)
    }

    pub fn duration_to(&mut self, tree: &tree::Expr, precision: Precision) -> Result<Femtoseconds> {
        let [unit, precision] =
            [self.unit().timescale.unit, precision].map(|of| of.femtoseconds() as i64);
        let length = match self.small_literal(tree) {
            Some(count) => unit.checked_mul(count.into()),
            None => match self.constant(tree)? {
                Constant { value, ty: Type::REAL, .. } => {
                    let count = (value.real() * (unit / precision) as f64).round();
                    precision.checked_mul(count as i64).filter(|_| count.abs() < 9e18)
                }
                Constant { value, ty, .. } => {
                    unit.checked_mul(value.integer(ty.signed).unwrap_or(0))
                }
            },
        };
        length.ok_or_else(|| {
            self.fault(tree.at, "this time is longer than the limit of 9,223 seconds")
        })
    }
}
