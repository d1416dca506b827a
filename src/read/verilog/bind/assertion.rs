//! Concurrent assertions (IEEE 1800 clause 16).
//!
//! A sequence is a list of conditions, each some ticks after the one before. An attempt starts at
//! every tick, and all attempts advance together: each place where one can wait is a vector with a
//! bit for each age. An attempt has failed when its bit is left in none of them. So a tick costs a
//! few operations on words for each step, however many attempts are open.

use super::place::Located;
use super::sampled::MAX_TICKS;
use super::{Binder, Symbol, Typed};
use crate::netlist::Logic;
use crate::program::data::DataType;
use crate::program::system::Math;
use crate::program::value::{Binary, Type, Unary, Vector};
use crate::program::{Control, Expr, Kind, Statement, Target};
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::tree::{
    self, Assertion, ExprKind, Property, Range, StatementKind, TermBody,
};

/// Of named sequences and properties within each other.
const MAX_NESTING: usize = 32;

/// A condition, and how many ticks after the one before it must hold. There may be no limit.
#[derive(Clone)]
struct Step {
    least: u32,
    most: Option<u32>,
    test: Expr,
}

/// A property with its names and parentheses taken away.
#[derive(Default)]
struct Plan {
    disable: Option<Expr>,
    antecedent: Vec<Step>,
    consequent: Vec<Step>,
    is_negated: bool,
}

/// Puts a sequence after another.
fn append(sequence: &mut Vec<Step>, (least, most): (u32, Option<u32>), mut more: Vec<Step>) {
    if let Some(first) = more.first_mut() {
        (first.least, first.most) = (first.least + least, first.most.zip(most).map(|(a, b)| a + b));
    }
    sequence.append(&mut more);
}

/// The code for one tick of a sequence.
#[derive(Default)]
struct Tick {
    matching: Vec<Statement>,
    /// Each place of waiting, and what it holds at the next tick.
    waits: Vec<(Target, Expr, Expr)>,
}

fn zero(width: u32) -> Expr {
    Expr::constant(Vector::from_u64(0, width), Type::unsigned(width))
}

fn union(all: impl IntoIterator<Item = Expr>, width: u32) -> Expr {
    all.into_iter()
        .reduce(|one, other| Expr::binary(Binary::Or, one, other))
        .unwrap_or_else(|| zero(width))
}

fn without(all: Expr, some: Expr) -> Expr {
    let others = Expr::folded(some.ty, Kind::Unary(Unary::Invert, Box::new(some)));
    Expr::binary(Binary::And, all, others)
}

impl Binder<'_, '_> {
    fn ticks(&mut self, [least, most]: &Range) -> Result<(u32, Option<u32>)> {
        let first = self.integer(least)?;
        let last = match most.kind {
            ExprKind::Empty => Some(first),
            ExprKind::Last => None,
            _ => Some(self.integer(most)?),
        };
        match (0..=last.unwrap_or(first)).contains(&first)
            && last.unwrap_or(first) <= MAX_TICKS as i32
        {
            true => Ok((first as u32, last.map(|last| last as u32))),
            false => {
                self.fail(least.at, format!("these must be rising numbers from 0 to {MAX_TICKS}"))
            }
        }
    }

    /// What a term stands for if it names a sequence or a property.
    fn named_plan(&mut self, tree: &tree::Expr, depth: usize) -> Result<Option<Plan>> {
        let (path, given) = match tree.kind {
            ExprKind::Call(parts) => (&parts[0], &parts[1..]),
            _ => (tree, &[][..]),
        };
        let is_name = matches!(path.kind, ExprKind::Name(_) | ExprKind::Scoped(..));
        let Some(Ok((instance, Symbol::Property(index)))) = is_name.then(|| self.find_value(path))
        else {
            return Ok(None);
        };
        let (scope, named) = self.world.unit_of(instance).properties[index as usize];
        if depth > MAX_NESTING {
            return self.fail(tree.at, "a property that uses itself is not supported");
        }
        self.check_count(tree.at, named.formals.len(), given.len())?;
        let actuals =
            given.iter().map(|actual| self.locate(actual)).collect::<Result<Vec<Located>>>()?;
        let (clock, mut inner) = (self.clock.take(), self.world.binder(instance, scope));
        let names =
            named.formals.iter().map(|formal| inner.text.bytes(formal.names[0].name).into());
        (inner.frame.names, inner.clock) = (names.zip(actuals).collect(), clock);
        let plan = inner.plan(tree.at.min(named.name.at), &named.body, depth + 1);
        let (clock, mut samplers) = (inner.clock, inner.samplers);
        self.clock = clock;
        self.samplers.append(&mut samplers);
        plan.map(Some)
    }

    fn plan(&mut self, at: u32, property: &Property, depth: usize) -> Result<Plan> {
        if let Some(first) = property.clock.first() {
            let own = self.events(at, property.clock)?;
            if self
                .clock
                .replace(own.clone())
                .is_some_and(|other| format!("{other:?}") != format!("{own:?}"))
            {
                return self
                    .fail(first.value.at, "a property with several clocks is not supported");
            }
        }
        let mut plan = Plan::default();
        for (index, term) in property.terms.iter().enumerate() {
            let mut inner = match term.body {
                TermBody::Group(inner) => self.plan(at, inner, depth)?,
                TermBody::Value(tree) if let Some(plan) = self.named_plan(&tree, depth)? => plan,
                TermBody::Value(tree) => {
                    let [test, _] =
                        self.sampled(tree.at, |binder| binder.condition(&tree).map(Typed::from))?;
                    let test = Expr::binary(Binary::Identical, test.value, Expr::bit(Logic::One));
                    Plan {
                        consequent: vec![Step { least: 0, most: Some(0), test }],
                        ..Plan::default()
                    }
                }
            };
            let is_alone = property.terms.len() == 1 && property.consequent.is_none();
            if is_alone && term.delay.is_none() && term.repeats.is_none() {
                plan = inner;
                break;
            } else if !inner.antecedent.is_empty() || inner.is_negated || inner.disable.is_some() {
                return self
                    .fail(at, "this property has another property where it needs a sequence");
            }
            if let Some(range) = &term.repeats {
                let (count, once) = (self.ticks(range)?, inner.consequent.clone());
                if count.0 == 0
                    || count.1 != Some(count.0)
                    || count.0 as usize * once.len() > MAX_TICKS as usize
                {
                    return self.fail(
                        range[0].at,
                        format!(
                            "a sequence repeats a fixed number of times, in up to {MAX_TICKS} steps"
                        ),
                    );
                }
                (1..count.0)
                    .for_each(|_| append(&mut inner.consequent, (1, Some(1)), once.clone()));
            }
            let delay = term
                .delay
                .as_ref()
                .map_or(Ok((index.min(1) as u32, Some(index.min(1) as u32))), |it| {
                    self.ticks(it)
                })?;
            append(&mut plan.consequent, delay, inner.consequent);
        }
        if property.is_negated && (property.consequent.is_some() || !plan.antecedent.is_empty()) {
            return self.fail(at, "`not` before an implication is not supported");
        }
        plan.is_negated ^= property.is_negated;
        if let Some((implied, is_later)) = property.consequent {
            let (mut antecedent, delay) = (plan.consequent, u32::from(is_later));
            plan = self.plan(at, implied, depth)?;
            let first = Step { least: 0, most: Some(0), test: Expr::bit(Logic::One) };
            append(&mut antecedent, (delay, Some(delay)), [vec![first], plan.antecedent].concat());
            plan.antecedent = antecedent;
        }
        plan.disable = property.disable.map(|it| self.condition(it)).transpose()?.or(plan.disable);
        Ok(plan)
    }

    /// Adds the code for a sequence, and gives the attempts that it completes at this tick.
    fn advance(
        &mut self,
        at: u32,
        steps: &[Step],
        mut arriving: Expr,
        tick: &mut Tick,
    ) -> Result<Expr> {
        let (width, data) = (arriving.ty.width, DataType::integer(arriving.ty.width, false, true));
        for Step { least, most, test } in steps {
            let (last, mut ready) = (most.unwrap_or(*least.max(&1)), Vec::new());
            ready.extend((*least == 0).then(|| arriving.clone()));
            for waited in 1..=last {
                let (target, value) = self.hidden(at, &data, false)?;
                let stays = (most.is_none() && waited == last).then(|| value.clone());
                let next = union(
                    stays.into_iter().chain([std::mem::replace(&mut arriving, value.clone())]),
                    width,
                );
                ready.extend((waited >= *least).then(|| value.clone()));
                tick.waits.push((target, value, next));
            }
            let (target, matched) = self.hidden(at, &data, false)?;
            tick.matching.push(Statement::assign(
                target,
                Expr::choice(test.clone(), union(ready, width), zero(width)),
            ));
            arriving = matched;
        }
        Ok(arriving)
    }

    pub(super) fn assertion(
        &mut self,
        at: u32,
        Assertion { property, actions }: &Assertion,
    ) -> Result<Statement> {
        if !std::mem::take(&mut self.in_assertion) {
            return self.fail(at, "a concurrent assertion within procedural code is not supported");
        }
        let mut plan = self.plan(at, property, 0)?;
        let clock =
            self.clock.clone().map_or_else(|| self.default_clock(at), |clock| Ok(Some(clock)))?;
        let clock: Control = clock.ok_or_else(|| self.fault(at, "this property has no clock"))?;
        let unit = self.unit();
        let applies = |it: &&(_, &Property)| {
            it.1.disable.is_some() && unit.outward(self.scope).any(|scope| scope == it.0)
        };
        if let Some(&(scope, &Property { disable: Some(tree), .. })) =
            unit.defaults.iter().rfind(applies).filter(|_| plan.disable.is_none())
        {
            plan.disable = Some(self.within(scope, |binder| binder.condition(tree))?);
        }
        // An attempt that may wait for ever has not failed, whatever follows.
        if let Some(open) = plan.consequent.iter().position(|step| step.most.is_none()) {
            if plan.is_negated || !matches!(actions[0].kind, StatementKind::Null) {
                return self.fail(
                    at,
                    "a wait without a limit is supported only where a match does nothing",
                );
            }
            plan.consequent.truncate(open);
        }
        let length = |steps: &[Step]| {
            steps.iter().map(|step| u64::from(step.most.unwrap_or(step.least))).sum::<u64>()
        };
        if length(&plan.antecedent).max(length(&plan.consequent)) > MAX_TICKS.into() {
            return self.fail(at, format!("a sequence lasts up to {MAX_TICKS} ticks"));
        }
        let (width, mut cause, mut effect) =
            (1 + length(&plan.consequent) as u32, Tick::default(), Tick::default());
        let start = self
            .advance(at, &plan.antecedent, Expr::bit(Logic::One), &mut cause)?
            .converted(Type::unsigned(width));
        let matched = self.advance(at, &plan.consequent, start.clone(), &mut effect)?;
        let open = union(effect.waits.iter().map(|wait| wait.1.clone()).chain([start]), width);
        let going_on =
            union(effect.waits.iter().map(|wait| wait.2.clone()).chain([matched.clone()]), width);
        let (ended, failed) = self.hidden(at, &DataType::integer(width, false, true), false)?;
        let mut turn = [
            cause.matching,
            effect.matching,
            vec![Statement::assign(ended, without(open, going_on))],
        ]
        .concat();
        let clear =
            |wait: &(Target, Expr, Expr)| Statement::assign(wait.0.clone(), zero(wait.0.ty.width));
        let clear =
            Statement::Sequence(cause.waits.iter().chain(&effect.waits).map(clear).collect());
        let older =
            |next| Expr::binary(Binary::ShiftLeft, without(next, matched.clone()), Expr::int(1));
        turn.extend(
            effect
                .waits
                .into_iter()
                .rev()
                .map(|(target, _, next)| Statement::assign(target, older(next))),
        );
        turn.extend(
            cause.waits.into_iter().rev().map(|(target, _, next)| Statement::assign(target, next)),
        );
        let outcomes = if plan.is_negated { [failed, matched] } else { [matched, failed] };
        for (attempts, action) in
            outcomes.into_iter().zip(actions).filter(|it| !matches!(it.1.kind, StatementKind::Null))
        {
            let count = Expr::folded(
                Type::INTEGER,
                Kind::Math(
                    Math::CountBits,
                    vec![attempts.clone(), Expr::int(1 << Logic::One as u8)],
                ),
            );
            let each = Statement::Repeat(Box::new((
                count.converted(Type::signed(64)),
                self.statement(action)?,
            )));
            turn.push(Statement::branch(attempts.truth(), each, Statement::NULL));
        }
        let mut turn = Statement::Sequence(turn);
        if let Some(disable) = plan.disable {
            let change = Control::Events(vec![(crate::netlist::Edges::RISING, disable.clone())]);
            self.samplers
                .push(Statement::forever(vec![Statement::Await(Box::new(change)), clear.clone()]));
            turn = Statement::branch(disable, clear, turn);
        }
        Ok(Statement::forever(vec![Statement::Await(Box::new(clock)), self.settling(at)?, turn]))
    }
}
