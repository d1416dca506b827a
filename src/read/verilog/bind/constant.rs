//! Constant expressions, and the constant functions that they call (IEEE 1364 clause 10.4.5).

use rustc_hash::FxHashMap;

use super::{Binder, Symbol, World};
use crate::netlist::Logic;
use crate::netlist::Precision;
use crate::netlist::design::Femtoseconds;
use crate::program::value::{Type, Vector};
use crate::program::{Expr, Kind, Label, Place, Reference, RoutineReference, Statement, Target};
use crate::read::verilog::diagnostic::{Diagnostic, Result};
use crate::read::verilog::syntax::tree::{self, ExprKind};

/// Of expressions, statements and calls within each other.
const MAX_DEPTH: usize = 20_000;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Constant {
    pub value: Vector,
    pub ty: Type,
    /// It was written as a string, and so is printed as one.
    pub is_text: bool,
}

impl Binder<'_, '_> {
    pub fn constant(&mut self, tree: &tree::Expr) -> Result<Constant> {
        self.constant_as(tree, None)
    }

    pub fn constant_as(&mut self, tree: &tree::Expr, ty: Option<Type>) -> Result<Constant> {
        let bound = match ty {
            Some(ty) => self.value_as(tree, ty)?,
            None => self.value(tree)?,
        };
        let is_text = ty.is_none() && self.is_text(tree);
        Ok(Constant { is_text, ..self.evaluate(tree.at, bound)? })
    }

    /// Whether it is a string, a parameter that is one, or a concatenation of these.
    pub(super) fn is_text(&self, tree: &tree::Expr) -> bool {
        match tree.kind {
            ExprKind::String(_) => true,
            ExprKind::Concatenation(parts) => parts.iter().all(|part| self.is_text(part)),
            ExprKind::Name(name) => match self.unit().resolve(self.scope, self.text.bytes(name)) {
                Some(Symbol::Parameter(index)) => {
                    self.unit().parameters[index as usize].constant.is_text
                }
                _ => false,
            },
            _ => false,
        }
    }

    pub fn evaluate(&mut self, at: u32, bound: Expr) -> Result<Constant> {
        if let Kind::Constant(value) = bound.kind {
            return Ok(Constant { value, ty: bound.ty, is_text: false });
        }
        let mut evaluator =
            Evaluator { world: self.world, variables: FxHashMap::default(), fault: None };
        match (evaluator.value(&bound), evaluator.fault) {
            (Some(value), _) => Ok(Constant { value, ty: bound.ty, is_text: false }),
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
        let Constant { value, ty, .. } = self.constant(tree)?;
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

/// Gives `None` for what is not constant.
struct Evaluator<'w, 'a> {
    world: &'w mut World<'a>,
    /// The variables of the function that is running, by element.
    variables: FxHashMap<(Reference, i64), Vector>,
    fault: Option<Diagnostic>,
}

/// What a statement is leaving, if it does not end in the ordinary way.
type Leaving = Option<Label>;

impl Evaluator<'_, '_> {
    fn step<T>(&mut self, cost: usize, work: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        self.world.steps += if self.world.depth < MAX_DEPTH { cost } else { self.world.max_steps };
        if self.world.steps > self.world.max_steps {
            return None;
        }
        self.world.depth += 1;
        let result = work(self);
        self.world.depth -= 1;
        result
    }

    fn value(&mut self, expression: &Expr) -> Option<Vector> {
        self.step(expression.ty.words() / 4, |this| match &expression.kind {
            Kind::Read(place) => {
                let (element, from) = this.locate(place)?;
                Some(element.window(from, place.width, Logic::X))
            }
            Kind::Call(routine, arguments) => this.call(*routine, arguments),
            _ => expression.apply(&mut |operand| this.value(operand)),
        })
    }

    fn holds(&mut self, condition: &Expr) -> Option<bool> {
        Some(self.value(condition)?.truth() == Logic::One)
    }

    fn locate(&mut self, place: &Place) -> Option<(&mut Vector, i64)> {
        let signal = *self.world.signal(place.signal);
        self.world.unit_of(place.signal.instance).is_in_function(signal.scope).then_some(())?;
        let mut element = Some(0);
        for (position, size) in &place.element {
            let (at, size) = (position.resolve(&mut |index| self.value(index))?, i64::from(*size));
            element = element.filter(|_| (0..size).contains(&at)).map(|outer| outer * size + at);
        }
        let from = place.offset.resolve(&mut |index| self.value(index))?;
        let first = if signal.two_state || signal.ty.real { Logic::Zero } else { Logic::X };
        let stored = (self.variables.entry((place.signal, element.unwrap_or(-1))))
            .or_insert_with(|| Vector::filled(first, place.element_width));
        Some((stored, if element.is_some() { from } else { place.element_width.into() }))
    }

    fn store(&mut self, target: &Target, value: &Vector) -> Option<()> {
        let mut from = 0;
        for place in &target.places {
            let (element, to) = self.locate(place)?;
            element.overlay(to, &value.window(from, place.width, Logic::X));
            from += i64::from(place.width);
        }
        Some(())
    }

    fn call(&mut self, routine: RoutineReference, arguments: &[Expr]) -> Option<Vector> {
        let function =
            self.world.function(routine).map_err(|fault| self.fault = Some(fault)).ok()?;
        let values: Vec<_> =
            arguments.iter().map(|argument| self.value(argument)).collect::<Option<_>>()?;
        let caller = std::mem::take(&mut self.variables);
        function
            .inputs
            .iter()
            .zip(&values)
            .try_for_each(|(input, value)| self.store(input, value))?;
        self.run(&function.body)?;
        let result = self.value(&function.result);
        self.variables = caller;
        result
    }

    /// Runs `next` for as long as it gives a statement and that is not left.
    fn each<'s>(
        &mut self,
        mut next: impl FnMut(&mut Self) -> Option<Option<&'s Statement>>,
    ) -> Option<Leaving> {
        while let Some(statement) = next(self)? {
            if let Some(label) = self.run(statement)? {
                return Some(Some(label));
            }
        }
        Some(None)
    }

    fn run(&mut self, statement: &Statement) -> Option<Leaving> {
        self.step(1, |this| match statement {
            Statement::Sequence(all) => {
                let mut rest = all.iter();
                this.each(|_| Some(rest.next()))
            }
            Statement::Labelled(label, body) => Some(this.run(body)?.filter(|left| left != label)),
            Statement::Assign(assignment) => {
                let value = this.value(&assignment.value)?;
                this.store(&assignment.target, &value).map(|()| None)
            }
            Statement::If(parts) => {
                let holds = this.holds(&parts.0)?;
                this.run(if holds { &parts.1 } else { &parts.2 })
            }
            Statement::Case(case) => {
                let subject = this.value(&case.subject)?;
                for (labels, body) in &case.arms {
                    for label in labels {
                        let same = subject.binary(case.comparison, &this.value(label)?, label.ty);
                        if same.truth() == Logic::One {
                            return this.run(body);
                        }
                    }
                }
                this.run(&case.default)
            }
            Statement::Forever(body) => this.each(|_| Some(Some(body))),
            Statement::While(parts) => {
                this.each(|this| Some(this.holds(&parts.0)?.then_some(&parts.1)))
            }
            Statement::Repeat(parts) => {
                let mut turns = 0..this.value(&parts.0)?.integer(true).unwrap_or(0);
                this.each(|_| Some(turns.next().map(|_| &parts.1)))
            }
            Statement::Disable(label, _) | Statement::Leave(label) => Some(Some(*label)),
            // System tasks are ignored in constant functions.
            Statement::Evaluate(_) => Some(None),
            _ => None,
        })
    }
}
