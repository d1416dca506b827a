//! Statements and processes.

use bumpalo::Bump;
use rustc_hash::FxHashSet;

use super::{Binder, Code};
use crate::netlist::{Edges, Logic};
use crate::program::value::{Binary, Type, Unary, Vector};
use crate::program::{
    Assignment, Case, Control, Expr, HoldKind, Kind, Label, Phase, Place, Statement, Target,
};
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::parse;
use crate::read::verilog::syntax::tree::{
    self, Arm, Declaration, ProcessKind, Role, StatementKind, Storage,
};

/// A blocking assignment of an expression that has the target's type.
pub fn assign(target: Target, value: Expr) -> Statement {
    let value = stored(&target, value);
    Statement::assign(target, value)
}

fn stored(target: &Target, value: Expr) -> Expr {
    match target.two_state {
        true => Expr::folded(value.ty, Kind::Unary(Unary::TwoState, Box::new(value))),
        false => value,
    }
}

fn hold_kind(force: bool) -> HoldKind {
    if force { HoldKind::Force } else { HoldKind::Assign }
}

/// Runs at once, and again whenever one of the places changes.
pub fn following(body: Statement, reads: Vec<Place>) -> Statement {
    let wait = Statement::Await(Box::new(Control::Changes(reads)));
    Statement::Forever(Box::new(Statement::Sequence(vec![body, wait])))
}

impl Binder<'_, '_> {
    pub fn process(&mut self, code: Code) -> Result<(Statement, Phase)> {
        Ok(match code {
            Code::Process(ProcessKind::Initial, body) => (self.statement(body)?, Phase::Other),
            Code::Process(ProcessKind::Always, body) => {
                let listens = matches!(body.kind, StatementKind::Timed(tree::Control::Events(events), _)
                    if events.iter().all(|event| event.edges == Edges::ANY));
                let phase = if listens { Phase::Listener } else { Phase::Other };
                (Statement::Forever(Box::new(self.statement(body)?)), phase)
            }
            Code::Process(ProcessKind::Following, body) => {
                let (body, mut reads) = self.with_reads(|binder| binder.statement(body))?;
                // Unlike `@*`, it also follows what its functions read.
                let mut seen = FxHashSet::default();
                while let Some(routine) = self.calls.pop() {
                    if seen.insert(routine) {
                        let function = self.world.function(routine)?;
                        reads.extend_from_slice(&function.reads);
                        self.calls.extend(&function.calls);
                    }
                }
                (following(body, reads), Phase::Other)
            }
            Code::Notifier(net, variable, bit) => {
                (self.notifier(net, variable, bit)?, Phase::Listener)
            }
            Code::Initialiser(signal, at) => {
                let (target, _) = self.whole(signal)?;
                let value =
                    self.value_as(&parse::expression(self.text, &Bump::new(), at)?, target.ty)?;
                (assign(target, value), Phase::Initialiser)
            }
            Code::Follower(signal, followed, delays) => {
                (self.follower(signal, followed, delays)?, Phase::Listener)
            }
        })
    }

    pub(super) fn with_reads<T>(
        &mut self,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, Vec<Place>)> {
        let outer = self.reads.replace(Vec::new());
        let bound = bind(self);
        let reads = std::mem::replace(&mut self.reads, outer).unwrap_or_default();
        if let Some(outer) = &mut self.reads {
            outer.extend_from_slice(&reads);
        }
        Ok((bound?, reads))
    }

    pub(super) fn statement(&mut self, tree: &tree::Statement) -> Result<Statement> {
        self.world.expansions += u32::from(!self.frame.routines.is_empty());
        Ok(match tree.kind {
            StatementKind::Null => Statement::NULL,
            StatementKind::Block(block) => self.block(tree.at, block)?,
            StatementKind::Assign { sides: [target, value], blocking, control } => {
                let target = self.variable_target(target)?;
                let value = stored(&target, self.value_as(value, target.ty)?);
                let control = control.map(|control| self.control(tree.at, control)).transpose()?;
                Statement::Assign(Box::new(Assignment { target, value, blocking, control }))
            }
            StatementKind::If(condition, [then, otherwise]) => Statement::If(Box::new((
                self.condition(condition)?,
                self.statement(then)?,
                self.statement(otherwise)?,
            ))),
            StatementKind::Case(comparison, subject, arms) => {
                self.case(comparison, subject, arms)?
            }
            StatementKind::Loop { condition, test_first, parts: [body, step] } => {
                let test = condition.map(|condition| self.condition(condition)).transpose()?;
                self.looped(body, Some(step), !test_first, |body| match test {
                    Some(test) if test_first => Statement::While(Box::new((test, body))),
                    Some(test) => {
                        let parts = (test, Statement::NULL, Statement::Leave(Label::Loop));
                        let turn = Statement::Sequence(vec![body, Statement::If(Box::new(parts))]);
                        Statement::Forever(Box::new(turn))
                    }
                    None => Statement::Forever(Box::new(body)),
                })?
            }
            StatementKind::Repeat(count, body) => {
                let count = self.count(count)?;
                self.looped(body, None, false, |body| Statement::Repeat(Box::new((count, body))))?
            }
            StatementKind::Timed(tree::Control::Events([]), body) => {
                self.may_wait(tree.at)?;
                let (body, reads) = self.with_reads(|binder| binder.statement(body))?;
                Statement::Sequence(vec![Statement::Await(Box::new(Control::Changes(reads))), body])
            }
            StatementKind::Timed(control, body) => {
                let wait = Statement::Await(Box::new(self.control(tree.at, control)?));
                Statement::Sequence(vec![wait, self.statement(body)?])
            }
            StatementKind::Wait(condition, body) => {
                self.may_wait(tree.at)?;
                let wait = Statement::Wait(Box::new(self.condition(condition)?));
                Statement::Sequence(vec![wait, self.statement(body)?])
            }
            StatementKind::Trigger(event) => match self.named_event(event)? {
                Some(place) => Statement::Trigger(Box::new(place)),
                None => return self.fail(event.at, "this is not an event"),
            },
            StatementKind::Disable(path) => match self.find_scope(path)? {
                (instance, scope)
                    if self.world.unit_of(instance).scopes[scope.index()].is_procedural =>
                {
                    Statement::Disable(Label::Scope(instance, scope.0), self.text.span(tree.at))
                }
                _ => return self.fail(path.at, "only a named block or a task can be disabled"),
            },
            StatementKind::DisableFork => {
                self.may_wait(tree.at).map(|()| Statement::DisableFork)?
            }
            StatementKind::Call(called) => self.task_call(called)?,
            StatementKind::Hold { force, sides: [target, value] } => {
                self.hold(hold_kind(force), target, Some(value))?
            }
            StatementKind::Free { force, target } => self.hold(hold_kind(force), target, None)?,
            StatementKind::AssertionFailed => self.failed_assertion(tree.at),
            StatementKind::Return(_) if self.frame.in_fork => {
                return self.fail(tree.at, "`return` cannot leave a `fork`");
            }
            StatementKind::Return(value) => self.leave_routine(value)?,
            StatementKind::Break | StatementKind::Continue if !self.frame.in_loop => {
                return self.fail(tree.at, "this is not within a loop");
            }
            StatementKind::Break | StatementKind::Continue => {
                self.has_left = true;
                let breaks = matches!(tree.kind, StatementKind::Break);
                Statement::Leave(if breaks { Label::Loop } else { Label::Iteration })
            }
        })
    }

    fn may_wait(&self, at: u32) -> Result<()> {
        if self.frame.in_function { self.fail(at, "a function cannot wait") } else { Ok(()) }
    }

    fn count(&mut self, tree: &tree::Expr) -> Result<Expr> {
        Ok(self.value(tree)?.converted(Type::signed(64)))
    }

    fn control(&mut self, at: u32, tree: &tree::Control) -> Result<Control> {
        self.may_wait(at)?;
        // What is only waited for does not count for an `@*` around it.
        let reads = self.reads.take();
        let control = match *tree {
            tree::Control::Delay(length) => {
                let length = self.value(&length)?;
                let ty = if length.ty.real { Type::REAL } else { Type::TIME };
                Control::Delay(length.converted(ty), self.unit().timescale)
            }
            tree::Control::Events(events) => self.events(at, events)?,
            tree::Control::Repeated(count, events) => {
                Control::Repeated(self.count(&count)?, Box::new(self.events(at, events)?))
            }
        };
        self.reads = reads;
        Ok(control)
    }

    fn events(&mut self, at: u32, events: &[tree::Event]) -> Result<Control> {
        if events.is_empty() {
            return self.fail(at, "`@*` is not supported within an assignment");
        }
        let each = events.iter().map(|tree::Event { edges, value }| match *edges {
            Edges::ANY if let Ok(Some(place)) = self.named_event(value) => {
                Ok((Edges::ANY, Expr { ty: Type::BIT, kind: Kind::Read(Box::new(place)) }))
            }
            Edges::ANY => Ok((Edges::ANY, self.value(value)?)),
            edges => Ok((edges, self.integral(value)?.converted(Type::BIT))),
        });
        Ok(Control::Events(each.collect::<Result<_>>()?))
    }

    /// The statements of a scope, after the first values of its variables if they are automatic.
    pub(super) fn body(
        &mut self,
        declarations: &[Declaration],
        trees: &[tree::Statement],
    ) -> Result<Vec<Statement>> {
        let mut statements = Vec::with_capacity(trees.len());
        let automatic = self.unit().is_automatic(self.scope);
        let is_variable = |declaration: &&Declaration| {
            automatic && declaration.role == Role::Plain && declaration.storage != Storage::Event
        };
        for declarator in declarations.iter().filter(is_variable).flat_map(|found| found.names) {
            let id = self.own_signal(declarator.name)?;
            let signal = self.unit().signals[id.index()];
            if signal.dimensions == 0 && signal.direction.is_none() {
                let (target, _) = self.whole(id)?;
                let first = if target.ty.real { Logic::Zero } else { Logic::X };
                let value = match declarator.value {
                    Some(value) => self.value_as(value, target.ty)?,
                    None => Expr::constant(Vector::filled(first, target.ty.width), target.ty),
                };
                statements.push(assign(target, value));
            }
        }
        for tree in trees {
            let known = self.reads.as_ref().map_or(0, Vec::len);
            let statement = self.statement(tree)?;
            // A loop's counter has just been set. Blocks that share one must not wake each other.
            if let (StatementKind::Loop { .. }, Some(Statement::Assign(start)), Some(reads)) =
                (tree.kind, statements.last(), &mut self.reads)
                && let ([counter], true) = (&start.target.places[..], start.blocking)
                && counter.element.is_empty()
                && counter.width == counter.element_width
            {
                reads.extract_if(known.., |read| read.signal == counter.signal).for_each(drop);
            }
            statements.push(statement);
        }
        Ok(statements)
    }

    fn block(&mut self, at: u32, block: &tree::Block) -> Result<Statement> {
        let scope = self.unit().blocks.get(&(self.scope, at)).copied().unwrap_or(self.scope);
        let outer = (self.frame.in_loop, self.frame.in_fork);
        self.frame.in_loop &= block.join.is_none();
        self.frame.in_fork |= block.join.is_some();
        let mut statements =
            self.within(scope, |binder| binder.body(block.declarations, block.statements))?;
        (self.frame.in_loop, self.frame.in_fork) = outer;
        if let Some(join) = block.join {
            self.may_wait(at)?;
            let branches = statements.split_off(statements.len() - block.statements.len());
            statements.push(Statement::Fork(branches, join));
        }
        let body = Statement::Sequence(statements);
        Ok(match block.name {
            Some(_) => Statement::Labelled(Label::Scope(self.instance, scope.0), Box::new(body)),
            None => body,
        })
    }

    fn looped(
        &mut self,
        body: &tree::Statement,
        step: Option<&tree::Statement>,
        is_left: bool,
        repeat: impl FnOnce(Statement) -> Statement,
    ) -> Result<Statement> {
        let in_loop = std::mem::replace(&mut self.frame.in_loop, true);
        let had_left = std::mem::replace(&mut self.has_left, is_left);
        let body = self.statement(body)?;
        let is_left = self.has_left;
        (self.frame.in_loop, self.has_left) = (in_loop, had_left);
        let labelled =
            |label, body| if is_left { Statement::Labelled(label, Box::new(body)) } else { body };
        let step = step.map_or(Ok(Statement::NULL), |step| self.statement(step))?;
        let turn = Statement::Sequence(vec![labelled(Label::Iteration, body), step]);
        Ok(labelled(Label::Loop, repeat(turn)))
    }

    /// The subject and the labels of a `case`, all in one type (clause 9.5).
    pub fn case_values<T>(
        &mut self,
        subject: &tree::Expr,
        arms: &[Arm<T>],
    ) -> Result<(Expr, Vec<Vec<Expr>>)> {
        let (at, subject) = (subject.at, self.infer(subject)?);
        let labels = arms.iter().map(|arm| arm.0.iter().map(|label| self.infer(label)).collect());
        let labels: Vec<Vec<Expr>> = labels.collect::<Result<_>>()?;
        let ty = labels.iter().flatten().fold(subject.ty, |ty, label| ty.common(label.ty));
        for value in labels.iter().flatten().chain([&subject]) {
            self.check_cost(at, value, ty.width)?;
        }
        let settle =
            |labels: Vec<Expr>| labels.into_iter().map(|label| label.settled_as(ty)).collect();
        Ok((subject.settled_as(ty), labels.into_iter().map(settle).collect()))
    }

    fn case(
        &mut self,
        comparison: Binary,
        subject: &tree::Expr,
        trees: &[Arm<tree::Statement>],
    ) -> Result<Statement> {
        let (subject, labels) = self.case_values(subject, trees)?;
        let mut case = Case { comparison, subject, arms: Vec::new(), default: Statement::NULL };
        for (labels, (_, body)) in labels.into_iter().zip(trees) {
            match self.statement(body)? {
                body if labels.is_empty() => case.default = body,
                body => case.arms.push((labels, body)),
            }
        }
        Ok(Statement::Case(Box::new(case)))
    }

    pub(super) fn hold(
        &mut self,
        kind: HoldKind,
        tree: &tree::Expr,
        value: Option<&tree::Expr>,
    ) -> Result<Statement> {
        let target = self.target(tree)?;
        for place in &target.places {
            let signal = self.world.signal(place.signal);
            let is_net = signal.is_net() || signal.driven;
            if place.indices().next().is_some() || !place.element.is_empty() && !is_net {
                return self.fail(tree.at, "a memory word or a varying select cannot be held");
            } else if kind == HoldKind::Assign || !is_net {
                self.mark_written(place.signal, tree.at)?;
            }
        }
        let value = value.map(|value| self.value_as(value, target.ty)).transpose()?;
        let value = value.map(|value| Box::new(stored(&target, value)));
        Ok(Statement::Hold { kind, target: Box::new(target), value, span: self.text.span(tree.at) })
    }
}
