//! Running statements on cones instead of values, to find when and what they assign.

use rustc_hash::FxHashMap;

use super::expression::{Bits, as_vector};
use super::{Cone, Key, Lowerer, Operation};
use crate::netlist::design::{Bit, Femtoseconds};
use crate::program::value::Binary;
use crate::program::{
    Assignment, Case, Control, Expr, InstanceId, Label, Reference, RoutineReference, SignalId,
    Statement,
};

/// What a turn of a loop costs of the budget.
const TURN_COST: usize = 64;
const MAX_NESTED_CALLS: usize = 32;
/// Of statements that run only if those before them have not left.
const MAX_NESTING: usize = 1000;
/// It has a bit for each open label, which is 1 once that has been left.
const LEFT: Reference = Reference { instance: InstanceId(u32::MAX), signal: SignalId(0), copy: 0 };

/// What a process does to one bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Effect {
    /// It is assigned where this is 1.
    pub enable: Cone,
    pub data: Cone,
    pub blocking: bool,
    pub delay: Femtoseconds,
}

type Changes = FxHashMap<Key, Effect>;

impl Lowerer<'_, '_> {
    /// The effects on the module's variables, in the order of their bits.
    pub fn effects(&self) -> Vec<(Bit, SignalId, Effect)> {
        let each = self.effects.iter().filter(|entry| entry.0.0 != LEFT).filter_map(
            |(&(reference, bit), &effect)| {
                Some((
                    Bit(self.world.signal(reference).first_bit?.0 + bit),
                    reference.signal,
                    effect,
                ))
            },
        );
        let mut all: Vec<_> = each.collect();
        all.sort_by_key(|entry| entry.0);
        all
    }

    pub(super) fn set(&mut self, key: Key, effect: Effect) -> Option<()> {
        let before = self.effects.insert(key, effect);
        self.undo.push((key, before));
        before
            .is_none_or(|old| (old.blocking, old.delay) == (effect.blocking, effect.delay))
            .then_some(())
    }

    fn set_constant(&mut self, key: Key, data: Cone) -> Option<()> {
        self.set(key, Effect { enable: Cone::ONE, data, blocking: true, delay: 0 })
    }

    fn assign(
        &mut self,
        Assignment { target, value, blocking, control }: &Assignment,
    ) -> Option<()> {
        let delay = match control {
            None => 0,
            Some(Control::Delay(length, timescale)) if !blocking => {
                let count =
                    timescale.precision_count(length.as_constant()?.words()[0], length.ty.real)?;
                i64::try_from(count.checked_mul(timescale.precision.femtoseconds())?).ok()?
            }
            Some(_) => return None,
        };
        let value = self.bits(value)?;
        self.store(target, &value, *blocking, delay)
    }

    pub(super) fn call(&mut self, routine: RoutineReference, arguments: &[Expr]) -> Option<Bits> {
        (!self.calls.contains(&routine) && self.calls.len() < MAX_NESTED_CALLS).then_some(())?;
        let function = self.world.function(routine).ok()?;
        let values: Vec<_> =
            arguments.iter().map(|argument| self.bits(argument)).collect::<Option<_>>()?;
        self.calls.push(routine);
        for (input, value) in function.inputs.iter().zip(values) {
            self.store(input, &value, true, 0)?;
        }
        self.run(&function.body)?;
        self.calls.pop();
        self.bits(&function.result)
    }

    pub fn run(&mut self, statement: &Statement) -> Option<()> {
        match statement {
            Statement::Labelled(Label::Scope(..) | Label::Pending(_), body) => self.run(body),
            Statement::Labelled(label, body) => {
                let flag = (LEFT, self.open.len() as u32);
                self.open.push(*label);
                self.set_constant(flag, Cone::ZERO)?;
                self.run(body)?;
                self.open.pop();
                self.set_constant(flag, Cone::ZERO)
            }
            Statement::Leave(label) => {
                self.has_left = true;
                let depth = self.open.iter().rposition(|open| open == label)?;
                self.set_constant((LEFT, depth as u32), Cone::ONE)
            }
            Statement::Scope(variables, body) => {
                for &variable in variables {
                    let (unit, signal) =
                        (self.world.unit_of(variable.instance), self.world.signal(variable));
                    let (start, count) =
                        (unit.element_type(signal).start().into_bits(), unit.elements(signal));
                    self.spend(start.width() as usize * count as usize)?;
                    for (value, bit) in (0..count).flat_map(|_| start.bits()).zip(0..) {
                        self.set_constant((variable, bit), Cone::constant(value))?;
                    }
                }
                self.run(body)
            }
            Statement::Evaluate(value) => self.bits(value).map(drop),
            Statement::Sequence(all) => self.run_from(all, 0, None),
            Statement::Assign(assignment) => self.assign(assignment),
            Statement::If(parts) => {
                let condition = self.bits(&parts.0)?[0];
                self.alternatives(&[(condition, &parts.1)], &parts.2)
            }
            Statement::Case(case) => self.case(case),
            Statement::While(parts) => {
                let turn = if let Statement::Sequence(all) = &parts.1 {
                    all
                } else {
                    std::slice::from_ref(&parts.1)
                };
                self.run_from(turn, turn.len(), Some(&parts.0))
            }
            Statement::Repeat(parts) => {
                let count = as_vector(&self.bits(&parts.0)?)?.integer(true)?;
                (0..count).try_for_each(|_| {
                    let changes = self.undo.len();
                    self.run(&parts.1)?;
                    (self.leaving() == Cone::ZERO).then_some(())?;
                    self.spend(TURN_COST + self.undo.len() - changes)
                })
            }
            _ => None,
        }
    }

    /// 1 where a label around this statement has been left.
    fn leaving(&mut self) -> Cone {
        let open = if self.has_left { self.open.len() as u32 } else { 0 };
        (0..open).fold(Cone::ZERO, |any, depth| match self.effects[&(LEFT, depth)].data {
            Cone::ZERO => any,
            own if any == Cone::ZERO => own,
            own => self.apply(Operation::Binary(Binary::Or), &[any, own]),
        })
    }

    /// Runs statements from one on, and again from the first for as long as a test holds. What follows
    /// a statement that may have left runs as a branch, in which a loop's counter is still constant.
    fn run_from(&mut self, all: &[Statement], mut next: usize, test: Option<&Expr>) -> Option<()> {
        let mut changes = self.undo.len();
        loop {
            if next == all.len() {
                let Some(test) = test else { return Some(()) };
                if self.bits(test)?[0].as_constant()? != true.into() {
                    return Some(());
                }
                self.spend(TURN_COST + self.undo.len() - changes)?;
                (next, changes) = (0, self.undo.len());
                continue;
            }
            self.run(&all[next])?;
            next += 1;
            match self.leaving() {
                Cone::ZERO => {}
                left if left == Cone::ONE || next == all.len() && test.is_none() => return Some(()),
                left => {
                    self.nesting += 1;
                    let rest = self.changes(|this| {
                        (this.nesting < MAX_NESTING).then_some(())?;
                        (0..this.open.len() as u32)
                            .try_for_each(|depth| this.set_constant((LEFT, depth), Cone::ZERO))?;
                        this.run_from(all, next, test)
                    })?;
                    self.nesting -= 1;
                    return self.join(vec![(left, Changes::default())], rest);
                }
            }
        }
    }

    fn case(&mut self, case: &Case) -> Option<()> {
        let subject = self.bits(&case.subject)?;
        let mut arms = Vec::new();
        for (labels, body) in &case.arms {
            let mut matches = Vec::new();
            for label in labels {
                let label = self.bits(label)?;
                matches.extend(self.binary(case.comparison, &subject, &label, false)?);
            }
            arms.push((self.reduce(Operation::Binary(Binary::Or), &matches), body));
        }
        self.alternatives(&arms, &case.default)
    }

    fn branch(&mut self, body: &Statement) -> Option<Changes> {
        self.changes(|this| this.run(body))
    }

    /// Runs some code, and takes back what it did.
    fn changes(&mut self, run: impl FnOnce(&mut Self) -> Option<()>) -> Option<Changes> {
        let start = self.undo.len();
        run(self)?;
        let changes = self.undo[start..].iter().map(|(key, _)| (*key, self.effects[key])).collect();
        for (key, before) in self.undo.drain(start..).rev() {
            match before {
                Some(effect) => self.effects.insert(key, effect),
                None => self.effects.remove(&key),
            };
        }
        Some(changes)
    }

    /// Runs the first arm whose condition is 1, or else `otherwise`.
    fn alternatives<'s>(
        &mut self,
        arms: &[(Cone, &'s Statement)],
        mut otherwise: &'s Statement,
    ) -> Option<()> {
        let mut open = Vec::new();
        for &(condition, body) in arms {
            if condition == Cone::ONE {
                otherwise = body;
                break;
            } else if condition.as_constant().is_none() {
                open.push((condition, self.branch(body)?));
            }
        }
        let otherwise = self.branch(otherwise)?;
        self.join(open, otherwise)
    }

    /// Makes the changes of the first branch whose condition is 1, or else those of `merged`.
    fn join(&mut self, open: Vec<(Cone, Changes)>, mut merged: Changes) -> Option<()> {
        for (mut condition, taken) in open.into_iter().rev() {
            let mut keys: Vec<Key> = taken.keys().chain(merged.keys()).copied().collect();
            keys.sort_unstable();
            keys.dedup();
            self.spend(keys.len())?;
            if keys.len() > 1 {
                condition = Cone::of(self.cones.bit(self.builder, condition));
            }
            for key in keys {
                let sides = [&taken, &merged]
                    .map(|side| side.get(&key).or(self.effects.get(&key)).copied());
                merged.insert(key, self.merge(condition, sides)?);
            }
        }
        merged.into_iter().try_for_each(|(key, effect)| self.set(key, effect))
    }

    pub(super) fn merge(&mut self, condition: Cone, sides: [Option<Effect>; 2]) -> Option<Effect> {
        let [then, otherwise] = sides.map(|side| side.map_or(Cone::ZERO, |effect| effect.enable));
        let enable = self.apply(Operation::Pick, &[condition, then, otherwise]);
        match sides {
            [Some(then), Some(otherwise)] => {
                let data = self.apply(Operation::Pick, &[condition, then.data, otherwise.data]);
                let agree = (then.blocking, then.delay) == (otherwise.blocking, otherwise.delay);
                agree.then_some(Effect { enable, data, ..then })
            }
            [only, other] => Some(Effect { enable, ..only.or(other)? }),
        }
    }
}
