//! Running code while the design is read, as constant functions need (IEEE 1364 clause 10.4.5).

use rustc_hash::FxHashMap;

use super::World;
use crate::netlist::Logic;
use crate::program::object::Object;
use crate::program::value::{Type, Vector};
use crate::program::{
    Expr, Kind, Label, Place, Reference, RoutineReference, Statement, Target, Window,
};
use crate::read::verilog::diagnostic::Diagnostic;

/// Of expressions, statements and calls within each other.
const MAX_DEPTH: usize = 20_000;

/// Gives `None` for what is not constant.
pub struct Evaluator<'w, 'a> {
    world: &'w mut World<'a>,
    /// The variables of the functions that are running, and the elements of each.
    variables: FxHashMap<Reference, FxHashMap<i64, Object>>,
    calls: Vec<RoutineReference>,
    pub fault: Option<Diagnostic>,
}

/// What a statement is leaving, if it does not end in the ordinary way.
type Leaving = Option<Label>;

impl<'w, 'a> Evaluator<'w, 'a> {
    pub fn new(world: &'w mut World<'a>) -> Self {
        Self { world, variables: FxHashMap::default(), calls: Vec::new(), fault: None }
    }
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

    pub fn object(&mut self, expression: &Expr) -> Option<Object> {
        self.step(expression.ty.words() / 4, |this| match &expression.kind {
            Kind::Object(value) => Some(value.clone()),
            Kind::Read(place) => {
                let (path, window) = (this.objects(&place.path)?, this.window(place)?);
                Some(match this.element(place, false)?.follow(&place.steps, &path) {
                    Object::Bits(bits) => window.read(&bits, place.width).into(),
                    whole => whole,
                })
            }
            Kind::Call(routine, arguments) => this.call(*routine, arguments),
            Kind::Method(method, operands) => {
                let result = method.0.apply(&this.objects(operands)?, expression.ty);
                this.world.steps += result.as_ref().map_or(0, Object::size);
                result
                    .map_err(|problem| {
                        this.fault = Some(Diagnostic::new(method.1, format!("this {problem}")))
                    })
                    .ok()
            }
            Kind::Mutate(parts, operands) => {
                let (operands, path) = (this.objects(operands)?, this.objects(&parts.0.path)?);
                this.element(&parts.0, true)?
                    .modify(&parts.0.steps, &path, |it| it.mutate(&parts.1, &operands))?
                    .ok()
            }
            Kind::After(parts) => this.run(&parts.0).and_then(|_| this.object(&parts.1)),
            Kind::Condition(parts) if expression.ty == Type::OBJECT => {
                let holds = this.holds(&parts[0])?;
                this.object(&parts[if holds { 1 } else { 2 }])
            }
            _ => expression.apply(&mut |operand| this.value(operand)).map(Object::Bits),
        })
    }

    fn objects(&mut self, all: &[Expr]) -> Option<Vec<Object>> {
        all.iter().map(|expression| self.object(expression)).collect()
    }

    fn value(&mut self, expression: &Expr) -> Option<Vector> {
        self.object(expression).map(Object::into_bits)
    }

    fn holds(&mut self, condition: &Expr) -> Option<bool> {
        Some(self.value(condition)?.truth() == Logic::One)
    }

    fn window(&mut self, place: &Place) -> Option<Window> {
        place.selects().try_fold(Window::whole(place.element_width), |window, (at, width)| {
            Some(window.narrowed(at.resolve(&mut |index| self.value(index))?, width))
        })
    }

    /// Only functions and hidden code have variables here. An element that is not there is scrap.
    fn element(&mut self, place: &Place, is_written: bool) -> Option<&mut Object> {
        let mut number = Some(0);
        for (position, size) in &place.element {
            let (at, size) = (position.resolve(&mut |index| self.value(index))?, i64::from(*size));
            number = number.filter(|_| (0..size).contains(&at)).map(|outer| outer * size + at);
        }
        let (unit, signal) =
            (self.world.unit_of(place.signal.instance), self.world.signal(place.signal));
        let is_hidden = signal.automatic && signal.name.length == 0;
        let is_own =
            !self.calls.is_empty() && (unit.is_in_routine(signal.scope) || signal.automatic);
        (is_own || is_hidden && (is_written || self.variables.contains_key(&place.signal)))
            .then_some(())?;
        let elements = self.variables.entry(place.signal).or_default();
        elements.remove(&-1);
        Some(
            elements
                .entry(number.unwrap_or(-1))
                .or_insert_with(|| unit.element_type(signal).start()),
        )
    }

    fn store(&mut self, target: &Target, value: Object) -> Option<()> {
        let mut from = 0;
        for place in &target.places {
            let (path, window) = (self.objects(&place.path)?, self.window(place)?);
            self.element(place, true)?.modify(&place.steps, &path, |old| match (old, &value) {
                (Object::Bits(old), Object::Bits(new)) => {
                    window.write(old, &new.window(from, place.width, Logic::X))
                }
                (old, new) => *old = new.clone(),
            });
            from += i64::from(place.width);
        }
        Some(())
    }

    fn call(&mut self, routine: RoutineReference, arguments: &[Expr]) -> Option<Object> {
        let function =
            self.world.function(routine).map_err(|fault| self.fault = Some(fault)).ok()?;
        let values = self.objects(arguments)?;
        // A variant may reach the variables of its callers. Any other call starts afresh.
        let is_variant = routine.2 != 0 && !self.calls.contains(&routine);
        let caller = (!is_variant).then(|| std::mem::take(&mut self.variables));
        (!function.is_task && (is_variant || routine.2 == 0)).then_some(())?;
        self.calls.push(routine);
        self.run(&function.initial)?;
        function
            .inputs
            .iter()
            .zip(values)
            .try_for_each(|(input, value)| self.store(input, value))?;
        self.run(&function.body)?;
        let result = self.object(&function.result);
        self.calls.pop();
        caller.into_iter().for_each(|caller| self.variables = caller);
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
                let value = this.object(&assignment.value)?;
                this.store(&assignment.target, value).map(|()| None)
            }
            Statement::Scope(fresh, body) => {
                fresh.iter().for_each(|variable| _ = this.variables.remove(variable));
                this.run(body)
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
            Statement::Evaluate(value) if matches!(value.kind, Kind::System(_)) => Some(None),
            Statement::Postponed(_) => Some(None),
            Statement::Evaluate(value) => this.object(value).map(|_| None),
            _ => None,
        })
    }
}
