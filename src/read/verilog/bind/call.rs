//! Calls of tasks, functions, and system tasks and functions.

use std::sync::Arc;

use super::statement::assign;
use super::{Binder, Frame, ScopeId, Symbol, World};
use crate::netlist::design::Direction;
use crate::program::system::{Math, Printing, Severity, System, is_foreign_dump, signature};
use crate::program::value::{Type, Vector, unescape};
use crate::program::{
    Argument, Expr, Function, HoldKind, Kind, Label, RoutineReference, SignalId, Statement,
    SystemCall, Target, Timescale,
};
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::Name;
use crate::read::verilog::syntax::tree::{self, ExprKind, Routine, StatementKind};

/// Statements that tasks may expand to, in all.
const MAX_EXPANSIONS: u32 = 4_000_000;
const MAX_NESTED_FUNCTIONS: usize = 100;
const MAX_NESTED_TASKS: usize = 300;
/// A task that calls itself is expanded this deep, or to this many copies at the deepest level.
const MAX_RECURSION: usize = 256;
const MAX_COPIES: usize = 4096;

/// An argument of a task or function, as a target and as a value.
type Formal = (Direction, Target, Expr);

impl<'a> World<'a> {
    fn routine_binder(
        &mut self,
        (instance, id): RoutineReference,
    ) -> Result<(Binder<'_, 'a>, &'a Routine<'a>)> {
        let mut binder = self.binder(instance, ScopeId::MODULE);
        binder.scope = binder.routine_scope(id)?;
        let tree = binder.unit().routines[id.index()].tree;
        Ok((binder, tree))
    }

    pub fn function(&mut self, routine: RoutineReference) -> Result<Arc<Function>> {
        if let Some(known) = self.functions.get(&routine) {
            return Ok(known.clone());
        }
        let nested = self.binding.contains(&routine) || self.binding.len() > MAX_NESTED_FUNCTIONS;
        let (mut binder, tree) = self.routine_binder(routine)?;
        if nested {
            return binder
                .fail(tree.name.at, "this function is needed for a constant within itself");
        }
        binder.world.binding.push(routine);
        let function = binder.bind_function(routine, tree);
        self.binding.pop();
        Ok(self.functions.entry(routine).or_insert(Arc::new(function?)).clone())
    }
}

impl<'a> Binder<'_, 'a> {
    fn bind_function(&mut self, routine: RoutineReference, tree: &Routine) -> Result<Function> {
        self.frame = Frame { routines: vec![routine], in_function: true, ..Frame::default() };
        let inputs = self.bound_formals(tree)?.into_iter().map(|formal| formal.1).collect();
        let (_, result) = self.whole(self.own_signal(tree.name)?)?;
        let signals = self.unit().routines[routine.1.index()].signals.clone();
        let locals: Vec<_> =
            signals.clone().map(|id| self.reference(routine.0, SignalId(id))).collect();
        let (body, mut reads) = self.with_reads(|binder| binder.routine_body(tree))?;
        reads.retain(|read| {
            read.signal.instance != routine.0 || !signals.contains(&read.signal.signal.0)
        });
        let calls = std::mem::take(&mut self.calls);
        Ok(Function { inputs, result, body, automatic: tree.automatic, locals, reads, calls })
    }

    fn bound_formals(&mut self, tree: &Routine) -> Result<Vec<Formal>> {
        let each = self.formals(tree)?.into_iter();
        each.map(|(id, way)| self.whole(id).map(|(target, value)| (way, target, value))).collect()
    }

    fn routine_body(&mut self, tree: &Routine) -> Result<Statement> {
        let body = Statement::Sequence(self.body(tree.declarations, tree.statements)?);
        let body = Statement::Labelled(Label::Routine, Box::new(body));
        Ok(Statement::Labelled(Label::Scope(self.instance, self.scope.0), Box::new(body)))
    }

    fn find_routine(&mut self, path: &tree::Expr) -> Result<(RoutineReference, &'a Routine<'a>)> {
        match self.find(path, true)? {
            (instance, Symbol::Routine(id)) => {
                Ok(((instance, id), self.world.unit_of(instance).routines[id.index()].tree))
            }
            _ => self.fail(path.at, "this is not a task or function"),
        }
    }

    fn check_count(&self, at: u32, wanted: usize, given: usize) -> Result<()> {
        if wanted == given {
            return Ok(());
        }
        self.fail(at, format!("this call has {given} arguments, and needs {wanted}"))
    }

    pub(super) fn function_call(
        &mut self,
        path: &tree::Expr,
        given: &[tree::Expr],
    ) -> Result<Expr> {
        let (routine, tree) = self.find_routine(path)?;
        if tree.result.is_none() {
            return self.fail(path.at, "a task has no value");
        }
        let (mut callee, _) = self.world.routine_binder(routine)?;
        let ty = callee.whole(callee.own_signal(tree.name)?)?.0.ty;
        let formals = callee.bound_formals(tree)?;
        self.check_count(path.at, formals.len(), given.len())?;
        let arguments =
            formals.iter().zip(given).map(|((direction, formal, _), actual)| match direction {
                Direction::Input => self.value_as(actual, formal.ty),
                _ => self.fail(actual.at, "output arguments of functions are not supported"),
            });
        let arguments = arguments.collect::<Result<_>>()?;
        if let Some(usage) = &mut self.world.usage {
            usage.functions.push(routine);
        }
        self.calls.extend(self.reads.is_some().then_some(routine));
        self.has_called = true;
        Ok(Expr { ty, kind: Kind::Call(routine, arguments) })
    }

    pub(super) fn task_call(&mut self, called: &tree::Expr) -> Result<Statement> {
        let (path, given) = match called.kind {
            ExprKind::System(name, [target, value]) if self.text.name(name) == "$deposit" => {
                let places = self.target(target)?.places;
                if places
                    .iter()
                    .map(|place| self.world.signal(place.signal))
                    .all(|it| it.is_net() || it.driven)
                {
                    return self.hold(HoldKind::Deposit, target, Some(value));
                }
                let target = self.variable_target(target)?;
                let value = self.value_as(value, target.ty)?;
                return Ok(assign(target, value));
            }
            ExprKind::System(name, given) if self.text.name(name) == "$printtimescale" => {
                return self.print_timescale(name.at, given);
            }
            ExprKind::System(name, given) => {
                return Ok(Statement::Evaluate(Box::new(self.system_call(name, given, false)?)));
            }
            ExprKind::Call(parts) => (&parts[0], &parts[1..]),
            _ => (called, &[][..]),
        };
        let (routine, tree) = self.find_routine(path)?;
        if tree.result.is_some() {
            return Ok(Statement::Evaluate(Box::new(self.function_call(path, given)?)));
        }
        let mut share = self.frame.share;
        if self.frame.routines.contains(&routine) {
            share = Some(share.unwrap_or(MAX_COPIES) / self.recursive_calls().max(1));
            if share == Some(0) || self.frame.routines.len() >= MAX_RECURSION {
                let failure = self.placed(path.at, System::TooDeep, Vec::new(), Type::BIT);
                return Ok(Statement::Evaluate(Box::new(failure)));
            }
        }
        if self.world.expansions > MAX_EXPANSIONS || self.frame.routines.len() > MAX_NESTED_TASKS {
            return self
                .fail(path.at, "tasks are nested too deeply, or expand to too many statements");
        }
        self.world.expansions += 1;
        let routines = [&self.frame.routines[..], &[routine]].concat();
        let frame = Frame {
            routines,
            copy: self.world.expansions,
            share,
            in_loop: false,
            in_fork: false,
            ..self.frame
        };
        let (mut callee, _) = self.world.routine_binder(routine)?;
        callee.frame = frame;
        let (formals, body) = (callee.bound_formals(tree)?, callee.routine_body(tree)?);
        self.check_count(path.at, formals.len(), given.len())?;
        let (mut before, mut after) = (Vec::new(), vec![body]);
        for ((direction, formal, value), actual) in formals.into_iter().zip(given) {
            if direction != Direction::Output {
                let passed = self.value_as(actual, formal.ty)?;
                before.push(assign(formal, passed));
            }
            if direction != Direction::Input {
                let target = self.variable_target(actual)?;
                let returned = value.assigned(target.ty);
                after.push(assign(target, returned));
            }
        }
        before.append(&mut after);
        Ok(Statement::Sequence(before))
    }

    /// How many statements of the task around this one call a task that is being expanded.
    fn recursive_calls(&mut self) -> usize {
        let task = self.unit().routine_around(self.scope);
        let mut open: Vec<_> = task.iter().flat_map(|task| task.statements).collect();
        let mut count = 0;
        while let Some(statement) = open.pop() {
            statement.each_child(|child| open.push(child));
            if let StatementKind::Call(called) = statement.kind {
                let path = if let ExprKind::Call(parts) = called.kind { &parts[0] } else { called };
                let found = self.find_routine(path);
                count +=
                    usize::from(found.is_ok_and(|found| self.frame.routines.contains(&found.0)));
            }
        }
        count
    }

    pub(super) fn leave_routine(&mut self, value: &tree::Expr) -> Result<Statement> {
        let leave = Statement::Leave(Label::Routine);
        let (Some(&(_, id)), Some(tree)) =
            (self.frame.routines.last(), self.unit().routine_around(self.scope))
        else {
            return self.fail(value.at, "`return` is not within a task or function");
        };
        if value.is_empty() {
            return Ok(leave);
        } else if tree.result.is_none() {
            return self.fail(value.at, "a task cannot return a value");
        }
        let scope = self.routine_scope(id)?;
        let (result, _) =
            self.within(scope, |binder| binder.whole(binder.own_signal(tree.name)?))?;
        let value = self.value_as(value, result.ty)?;
        Ok(Statement::Sequence(vec![assign(result, value), leave]))
    }

    fn placed(&self, at: u32, system: System, arguments: Vec<Argument>, ty: Type) -> Expr {
        let scope = self.world.scope_path(self.instance, self.scope);
        let module = self.world.scope_path(self.instance, ScopeId::MODULE);
        let (timescale, span) = (self.unit().timescale, self.text.span(at));
        let definition = self.unit().module.map(|id| self.world.modules[id.index()].name.clone());
        let definition = definition.unwrap_or_default();
        Expr {
            ty,
            kind: Kind::System(Box::new(SystemCall {
                system,
                arguments,
                scope,
                module,
                definition,
                timescale,
                span,
            })),
        }
    }

    fn print_timescale(&mut self, at: u32, given: &[tree::Expr]) -> Result<Statement> {
        self.check_count(at, given.len().min(1), given.len())?;
        let (instance, name) = match given.first() {
            Some(tree) => (self.find(tree, false)?.0, self.path(tree)?),
            None => (self.instance, self.world.scope_path(self.instance, ScopeId::MODULE)),
        };
        let Timescale { unit, precision } = self.world.unit_of(instance).timescale;
        let [unit, precision] = [unit, precision].map(Timescale::spell);
        let text = format!("Time scale of ({name}) is {unit} / {precision}").replace('%', "%%");
        let system = System::Print { when: Printing::Display, to_file: false, radix: b'd' };
        let call = self.placed(at, system, vec![Argument::Text(text.into())], Type::BIT);
        Ok(Statement::Evaluate(Box::new(call)))
    }

    pub(super) fn failed_assertion(&self, at: u32) -> Statement {
        let message = vec![Argument::Text(b"assertion failed".to_vec())];
        Statement::Evaluate(Box::new(self.placed(
            at,
            System::Report(Severity::Error),
            message,
            Type::BIT,
        )))
    }

    pub(super) fn system_call(
        &mut self,
        name: Name,
        given: &[tree::Expr],
        needs_value: bool,
    ) -> Result<Expr> {
        let (at, name) = (name.at, self.text.name(name));
        if let "$signed" | "$unsigned" | "$bits" = name {
            self.check_count(at, 1, given.len())?;
            let value = self.integral(&given[0])?;
            let ty = Type { signed: name == "$signed", ..value.ty };
            let width = Expr::constant(Vector::from_u64(ty.width.into(), 32), Type::INTEGER);
            return Ok(if name == "$bits" { width } else { value.sealed(ty) });
        } else if let Some((function, operand, ty)) = Math::named(name) {
            self.check_count(at, function.arguments(), given.len())?;
            let arguments = given.iter().map(|tree| match (operand, self.value(tree)?) {
                (None, value) if !value.ty.real => Ok(value),
                (operand, value) => Ok(value.converted(operand.unwrap_or(Type::TIME))),
            });
            return Ok(Expr::folded(ty, Kind::Math(function, arguments.collect::<Result<_>>()?)));
        }
        if is_foreign_dump(name) && !needs_value {
            let arguments = vec![Argument::Text(name.into())];
            return Ok(self.placed(at, System::ForeignDump, arguments, Type::BIT));
        }
        let Some(signature) = signature(name) else {
            return Err(self.fault(at, format!("`{name}` is not supported")).unsupported());
        };
        if needs_value && signature.result.is_none() {
            return self.fail(at, format!("`{name}` is a task, and has no value"));
        }
        let (needed, optional) = signature.arguments.split_once('|').unwrap_or_default();
        let repeating = optional.strip_suffix('*').and_then(|letters| letters.chars().last());
        let mut letters = (needed.chars().chain(optional.trim_end_matches('*').chars()))
            .chain(std::iter::from_fn(|| repeating));
        if given.len() < needed.len() || given[..needed.len()].iter().any(tree::Expr::is_empty) {
            return self.fail(at, format!("`{name}` needs at least {} arguments", needed.len()));
        }
        let arguments = given.iter().map(|tree| match letters.next() {
            Some(letter) => self.argument(tree, letter, signature.system),
            None => self.fail(tree.at, format!("`{name}` does not take this many arguments")),
        });
        let mut arguments: Vec<_> = arguments.collect::<Result<_>>()?;
        if let Some(mode @ ("r" | "w" | "a")) = name.strip_prefix("$fopen") {
            arguments.push(Argument::Text(mode.into()));
        } else if signature.system == System::DumpVariables {
            for (place, tree) in given.iter().enumerate().skip(1).rev() {
                let indices = self.word_indices(tree)?;
                arguments.splice(place + 1..place + 1, indices);
            }
        }
        if let System::Print { .. }
        | System::PrintToVariable { .. }
        | System::Formatted
        | System::Report(_) = signature.system
        {
            self.prepare_formats(at, &mut arguments)?;
        }
        self.has_called = true;
        Ok(self.placed(at, signature.system, arguments, signature.result.unwrap_or(Type::BIT)))
    }

    fn argument(&mut self, tree: &tree::Expr, letter: char, system: System) -> Result<Argument> {
        Ok(match (letter, tree.kind) {
            (_, ExprKind::Empty) => Argument::Empty,
            ('v', ExprKind::String(text)) => Argument::Text(unescape(self.text.name(text))),
            ('v', _) if self.is_text(tree) => Argument::Text(
                self.constant(tree)?.value.bytes().filter(|&byte| byte != 0).collect(),
            ),
            ('v', _) => Argument::Value(self.value(tree)?),
            ('n', _) => Argument::Value(self.driver_counts(tree)?),
            ('p', ExprKind::String(text)) => Argument::Path(self.text.name(text).to_owned()),
            ('p', _) => Argument::Path(self.path(tree)?),
            ('m', _) => (self.memory(tree, system)?)
                .ok_or_else(|| self.fault(tree.at, "expected the name of a memory"))?,
            ('b', _) if let Some(memory) = self.memory(tree, system)? => memory,
            _ => Argument::Target(self.variable_target(tree)?),
        })
    }

    fn memory(&mut self, tree: &tree::Expr, system: System) -> Result<Option<Argument>> {
        let is_name = matches!(tree.kind, ExprKind::Name(_) | ExprKind::Member(..));
        let Some((instance, Symbol::Signal(id))) =
            is_name.then(|| self.find_value(tree)).transpose()?
        else {
            return Ok(None);
        };
        let (reference, unit) = (self.reference(instance, id), self.world.unit_of(instance));
        let Some(&bounds) = unit.dimensions(&unit.signals[id.index()]).first() else {
            return Ok(None);
        };
        if !matches!(system, System::WriteMemory { .. }) {
            self.mark_written(reference, tree.at)?;
        }
        Ok(Some(Argument::Memory(reference, bounds)))
    }

    /// The indices with which a name picks words of an array. They follow its path as arguments.
    fn word_indices(&mut self, mut tree: &tree::Expr) -> Result<Vec<Argument>> {
        let mut indices = Vec::new();
        while let ExprKind::Index([whole, index]) = tree.kind {
            indices.insert(0, index);
            tree = whole;
        }
        let found = Some(tree).filter(|_| !indices.is_empty()).map(|it| self.find_value(it));
        let Some(Ok((instance, Symbol::Signal(id)))) = found else { return Ok(Vec::new()) };
        let unit = self.world.unit_of(instance);
        indices.truncate(unit.dimensions(&unit.signals[id.index()]).len());
        indices.into_iter().map(|index| self.value(index).map(Argument::Value)).collect()
    }

    /// A select stands for its whole signal.
    fn path(&mut self, tree: &tree::Expr) -> Result<String> {
        if let ExprKind::Index([whole, _]) | ExprKind::Part(_, [whole, ..]) = tree.kind
            && (matches!(whole.kind, ExprKind::Index(_))
                || matches!(self.find_value(whole), Ok((_, Symbol::Signal(_)))))
        {
            return self.path(whole);
        }
        match self.find(tree, false)? {
            (instance, Symbol::Signal(id)) => {
                let unit = self.world.unit_of(instance);
                let signal = &unit.signals[id.index()];
                Ok(format!(
                    "{}.{}",
                    self.world.scope_path(instance, signal.scope),
                    unit.text.name(signal.name)
                ))
            }
            _ => self
                .find_scope(tree)
                .map(|(instance, scope)| self.world.scope_path(instance, scope)),
        }
    }
}
