//! Sampled values, and `$past` and its kin (IEEE 1800 clauses 16.5.1 and 16.9.3).
//!
//! The sampled value of an expression is the one that it had before anything happened at this time.
//! A thread follows the expression, and keeps its latest value, the time of that, and the value
//! before. So it does not matter whether that thread or its reader runs first.

use super::statement::following;
use super::{Binder, Typed};
use crate::netlist::{Edges, Logic};
use crate::program::data::DataType;
use crate::program::system::System;
use crate::program::value::{Binary, Type, Unary};
use crate::program::{Assignment, Control, Expr, Statement};
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::tree;

/// Ticks that `$past` looks back, and that a sequence lasts.
pub const MAX_TICKS: u32 = 1024;

/// The clock of a block that waits on this: its first edge.
pub fn clock_of(control: &Control) -> Option<Control> {
    match control {
        Control::Events(events) => {
            Some(Control::Events(vec![events.iter().find(|it| it.0 != Edges::ANY)?.clone()]))
        }
        Control::Guarded(events) => {
            Some(Control::Guarded(vec![events.iter().find(|it| it.0 != Edges::ANY)?.clone()]))
        }
        _ => None,
    }
}

impl Binder<'_, '_> {
    /// The sampled value of what `bind` gives, and its present value.
    pub(super) fn sampled(
        &mut self,
        at: u32,
        bind: impl FnOnce(&mut Self) -> Result<Typed>,
    ) -> Result<[Typed; 2]> {
        let outer = std::mem::replace(&mut self.in_assertion, true);
        let bound = self.with_all_reads(|binder| bind(binder).map(Typed::settled));
        self.in_assertion = outer;
        let (present, reads) = bound?;
        if present.value.as_object().is_some() {
            return Ok([present.clone(), present]);
        }
        let (data, assign) = (present.data.clone(), Statement::assign);
        let ((latest, latest_value), (before, before_value)) =
            (self.hidden(at, &data, false)?, self.hidden(at, &data, false)?);
        let (changed, changed_at) = self.hidden(at, &DataType::integer(64, false, true), false)?;
        let now = self.placed(at, System::Ticks, Vec::new(), Type::TIME);
        let is_fresh = Expr::binary(Binary::Equal, changed_at, now.clone());
        let shift = Statement::Sequence(vec![
            assign(before.clone(), latest_value.clone()),
            assign(changed, now),
        ]);
        let update = vec![
            Statement::branch(is_fresh.clone(), Statement::NULL, shift),
            assign(latest, present.value.clone()),
        ];
        let start = assign(before, present.value.clone());
        self.samplers
            .push(Statement::Sequence(vec![start, following(Statement::Sequence(update), reads)]));
        Ok([Typed { value: Expr::choice(is_fresh, before_value, latest_value), data }, present])
    }

    /// The `default clocking` that applies here, if any.
    pub(super) fn default_clock(&mut self, at: u32) -> Result<Option<Control>> {
        let unit = self.unit();
        let applies = |it: &&(_, &tree::Property)| {
            !it.1.clock.is_empty() && unit.outward(self.scope).any(|scope| scope == it.0)
        };
        let Some(&(scope, defaults)) = unit.defaults.iter().rfind(applies) else { return Ok(None) };
        self.within(scope, |binder| binder.events(at, defaults.clock)).map(Some)
    }

    /// Gives `None` if it is not one of these functions.
    pub(super) fn sampled_function(
        &mut self,
        at: u32,
        name: &str,
        given: &[tree::Expr],
    ) -> Result<Option<Typed>> {
        let (tree, more) = match (name, given) {
            ("$past", [tree, more @ ..]) if more.len() <= 2 => (tree, more),
            ("$sampled" | "$rose" | "$fell" | "$stable" | "$changed", [tree]) => (tree, &[][..]),
            _ => return Ok(None),
        };
        if self.frame.routine.is_some() {
            return self.fail(at, format!("`{name}` is not supported within a task or function"));
        }
        if !self.in_assertion {
            // All of a condition of an assertion is sampled at once, and so is a call by itself.
            let call = |binder: &mut Self| {
                Ok(binder.sampled_function(at, name, given)?.expect("it is one"))
            };
            return self.sampled(at, call).map(|[sampled, _]| Some(sampled));
        }
        let [sampled, present] = self.sampled(at, |binder| binder.typed(tree))?;
        let now = present.clone();
        if name == "$sampled" {
            return Ok(Some(now));
        }
        let clock =
            self.clock.clone().map_or_else(|| self.default_clock(at), |clock| Ok(Some(clock)))?;
        let clock = clock
            .ok_or_else(|| self.fault(at, format!("`{name}` needs a clock, and has none here")))?;
        let ticks =
            more.first().filter(|it| !it.is_empty()).map_or(Ok(1), |it| self.integer(it))?;
        if !(1..=MAX_TICKS as i32).contains(&ticks) {
            return self.fail(at, format!("`$past` looks back from 1 to {MAX_TICKS} ticks"));
        }
        let (mut starts, mut shifts, mut past) = (Vec::new(), Vec::new(), sampled.value);
        for _ in 0..ticks {
            let (target, value) = self.hidden(at, &sampled.data, false)?;
            starts.push(Statement::assign(target.clone(), present.value.clone()));
            self.reads.iter_mut().for_each(|reads| reads.extend_from_slice(&target.places));
            let value = std::mem::replace(&mut past, value);
            shifts.push(Statement::Assign(Box::new(Assignment {
                target,
                value,
                blocking: false,
                control: None,
            })));
        }
        let gate = match more.get(1) {
            Some(gate) => {
                self.sampled(at, |binder| binder.condition(gate).map(Typed::from))?[0].value.clone()
            }
            None => Expr::bit(Logic::One),
        };
        let shift = Statement::branch(gate, Statement::Sequence(shifts), Statement::NULL);
        starts.push(Statement::forever(vec![Statement::Await(Box::new(clock)), shift]));
        self.samplers.push(Statement::Sequence(starts));
        let past = Typed { value: past, data: sampled.data };
        let value = match name {
            "$past" => return Ok(Some(past)),
            "$rose" | "$fell" => {
                let level = Expr::bit((name == "$rose").into());
                let is_there = |typed| {
                    Ok(Expr::binary(
                        Binary::Identical,
                        self.number(at, typed)?.converted(Type::BIT),
                        level.clone(),
                    ))
                };
                let [now, past]: [Result<Expr>; 2] = [now, past].map(is_there);
                Expr::binary(Binary::And, now?, past?.reduced(Unary::Not))
            }
            _ => {
                let operator =
                    if past.data == DataType::Real { Binary::Equal } else { Binary::Identical };
                let is_stable = self.compare(at, operator, [now, past])?;
                if name == "$stable" { is_stable } else { is_stable.reduced(Unary::Not) }
            }
        };
        Ok(Some(value.into()))
    }
}
