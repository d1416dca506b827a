//! Running statements on cones instead of values, to find when and what they assign.

use rustc_hash::FxHashMap;

use super::expression::{Bits, as_vector};
use super::{Cone, Key, Lowerer, Operation};
use crate::netlist::design::{Bit, Femtoseconds};
use crate::program::value::Binary;
use crate::program::{
    Assignment, Case, Control, Expr, Label, Place, RoutineReference, SignalId, Statement, Target,
};

/// What a turn of a loop costs of the budget.
const TURN_COST: usize = 64;
const MAX_NESTED_CALLS: usize = 32;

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
        let each = self.effects.iter().filter_map(|(&(reference, bit), &effect)| {
            Some((Bit(self.world.signal(reference).first_bit?.0 + bit), reference.signal, effect))
        });
        let mut all: Vec<_> = each.collect();
        all.sort_by_key(|entry| entry.0);
        all
    }

    /// The value of one bit of a place's element, after the blocking assignments so far.
    pub(super) fn current(&mut self, place: &Place, bit: u32) -> Option<Cone> {
        let effect =
            self.effects.get(&(place.signal, bit)).copied().filter(|effect| effect.blocking);
        if let Some(Effect { enable: Cone::ONE, data, .. }) = effect {
            return Some(data);
        }
        let own = Bit(self.first_bit(place)?.0 + bit);
        if self.reads.is_some()
            && effect.is_none()
            && let Some(&value) = self.world.unit_of(place.signal.instance).settled.get(&own)
        {
            self.assumed.insert(place.signal.signal);
            return Some(Cone::constant(value));
        }
        self.reads.iter_mut().for_each(|reads| reads.push(own));
        Some(match effect {
            Some(Effect { enable, data, .. }) => {
                self.apply(Operation::Pick, &[enable, data, Cone::of(own)])
            }
            None => Cone::of(own),
        })
    }

    fn set(&mut self, key: Key, effect: Effect) -> Option<()> {
        let before = self.effects.insert(key, effect);
        self.undo.push((key, before));
        before
            .is_none_or(|old| (old.blocking, old.delay) == (effect.blocking, effect.delay))
            .then_some(())
    }

    fn store(
        &mut self,
        target: &Target,
        value: &[Cone],
        blocking: bool,
        delay: Femtoseconds,
    ) -> Option<()> {
        self.spend(self.calls.len() * value.len())?;
        let mut value = value.iter();
        for place in &target.places {
            let signal = self.world.signal(place.signal);
            let in_function =
                self.world.unit_of(place.signal.instance).is_in_function(signal.scope);
            let is_own =
                if self.calls.is_empty() { signal.first_bit.is_some() } else { in_function };
            (is_own && place.element.is_empty()).then_some(())?;
            let from = self.fixed_position(&place.offset)?;
            for (bit, &data) in (from..from + i64::from(place.width)).zip(&mut value) {
                if (0..place.element_width.into()).contains(&bit) {
                    self.set(
                        (place.signal, bit as u32),
                        Effect { enable: Cone::ONE, data, blocking, delay },
                    )?;
                }
            }
        }
        Some(())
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
            Statement::Labelled(Label::Routine, body) => self.run_to_return(body),
            Statement::Labelled(_, body) => self.run(body),
            Statement::Sequence(all) => all.iter().try_for_each(|statement| self.run(statement)),
            Statement::Assign(assignment) => self.assign(assignment),
            Statement::If(parts) => {
                let condition = self.bits(&parts.0)?[0];
                self.alternatives(&[(condition, &parts.1)], &parts.2)
            }
            Statement::Case(case) => self.case(case),
            Statement::While(parts) => {
                while self.bits(&parts.0)?[0].as_constant()? == true.into() {
                    self.turn(&parts.1)?;
                }
                Some(())
            }
            Statement::Repeat(parts) => {
                let count = as_vector(&self.bits(&parts.0)?)?.integer(true)?;
                (0..count).try_for_each(|_| self.turn(&parts.1))
            }
            _ => None,
        }
    }

    fn turn(&mut self, body: &Statement) -> Option<()> {
        let changes = self.undo.len();
        self.run(body)?;
        self.spend(TURN_COST + self.undo.len() - changes)
    }

    /// A `return` can be lowered where it is the last thing that a function does.
    fn run_to_return(&mut self, statement: &Statement) -> Option<()> {
        match statement {
            Statement::Leave(Label::Routine) => Some(()),
            Statement::Sequence(all) if let Some((last, others)) = all.split_last() => {
                others.iter().try_for_each(|statement| self.run(statement))?;
                self.run_to_return(last)
            }
            _ => self.run(statement),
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

    /// Runs a statement, and takes back what it did.
    fn branch(&mut self, body: &Statement) -> Option<Changes> {
        let start = self.undo.len();
        self.run(body)?;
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
        let mut merged = self.branch(otherwise)?;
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

    fn merge(&mut self, condition: Cone, sides: [Option<Effect>; 2]) -> Option<Effect> {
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
