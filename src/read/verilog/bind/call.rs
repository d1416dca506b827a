//! Calls of tasks and functions (IEEE 1800 clause 13).
//!
//! A routine is bound once, apart from its callers. Its value and its outputs come back together, as
//! one structure, which the caller takes apart. For each set of variables that its `ref` arguments
//! are given there is a variant, in which those arguments are other names for the variables.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::place::{Located, Stored};
use super::{Binder, Code, Frame, ScopeId, Symbol, Typed, World};
use crate::netlist::Logic;
use crate::netlist::design::Direction;
use crate::program::data::DataType;
use crate::program::{Expr, Function, Kind, Label, RoutineReference, SignalId, Statement};
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::Name;
use crate::read::verilog::syntax::tree::{self, ExprKind, Role, Routine};

const MAX_NESTED_FUNCTIONS: usize = 100;
/// A routine that passes its own variables to itself by `ref` would need no end of them.
const MAX_VARIANTS: usize = 1 << 14;

#[derive(Clone, Default)]
struct Variant {
    aliases: Vec<(SignalId, Located)>,
    /// It is a task that a function calls, so it cannot wait.
    in_function: bool,
}

/// The variants from 1 on, and the number of each by its description.
#[derive(Default)]
pub struct Variants(Vec<Variant>, FxHashMap<String, u32>);

/// What a call comes to.
pub enum Called {
    Value(Typed),
    Void(Statement),
}

impl Called {
    pub fn into_value(self, binder: &Binder, at: u32) -> Result<Typed> {
        match self {
            Self::Value(typed) => Ok(typed),
            Self::Void(_) => binder.fail(at, "a task or a `void` function has no value"),
        }
    }
}

struct Formal<'a> {
    name: Name,
    id: SignalId,
    role: Role,
    data: DataType,
    default: Option<&'a tree::Expr<'a>>,
}

impl Formal<'_> {
    /// Whether a value is copied in, and whether one is copied out. A `ref` that is no alias has both.
    fn copies(&self, variant: &Variant) -> (bool, bool) {
        match self.role {
            _ if variant.aliases.iter().any(|alias| alias.0 == self.id) => (false, false),
            Role::Port(direction) => {
                (direction != Direction::Output, direction != Direction::Input)
            }
            _ => (true, true),
        }
    }
}

impl<'a> World<'a> {
    fn routine_binder(
        &mut self,
        routine @ (instance, id, _): RoutineReference,
    ) -> Result<(Binder<'_, 'a>, &'a Routine<'a>)> {
        let mut binder = self.binder(instance, ScopeId::MODULE);
        (binder.scope, binder.frame.routine) = (binder.routine_scope(id)?, Some(routine));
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
    fn bind_function(
        &mut self,
        routine: RoutineReference,
        tree: &'a Routine<'a>,
    ) -> Result<Function> {
        let variant =
            routine.2.checked_sub(1).map(|index| self.world.variants.0[index as usize].clone());
        let (variant, at) = (variant.unwrap_or_default(), tree.name.at);
        let is_task = tree.is_task && !variant.in_function;
        let aliases = variant.aliases.clone();
        self.frame =
            Frame { routine: Some(routine), aliases, in_function: !is_task, ..Frame::default() };
        let (mut inputs, mut results) = (Vec::new(), Vec::new());
        if tree.result.is_some() {
            results.push(self.whole(self.own_signal(tree.name)?)?.1);
        }
        for formal in self.formals(tree)? {
            let (is_in, is_out) = formal.copies(&variant);
            if is_in || is_out {
                let (target, value) = self.whole(formal.id)?;
                inputs.extend(is_in.then_some(target));
                results.extend(is_out.then_some(value));
            }
        }
        let result = match results.len() {
            0 => Expr::bit(Logic::Zero),
            1 => results.remove(0).value,
            _ => {
                let data = DataType::tuple(results.iter().map(|part| part.data.clone()));
                self.check_value_size(at, &data)?;
                self.composed(at, results.into_iter().map(|part| part.value).collect(), &data)
            }
        };
        let (body, mut reads) =
            self.with_reads(|binder| binder.flushing(|binder| binder.routine_body(tree)))?;
        let signals = self.unit().routines[routine.1.index()].signals.clone();
        reads.retain(|read| {
            read.signal.instance != routine.0 || !signals.contains(&read.signal.signal.0)
        });
        let calls = std::mem::take(&mut self.calls);
        let own = self.unit().pending.iter().map(|pending| (pending.scope, pending.code));
        let own: Vec<_> = own
            .filter(|it| matches!(it.1, Code::Initialiser(id, _) if signals.contains(&id.0)))
            .collect();
        let initial = own
            .into_iter()
            .map(|(scope, code)| Ok(self.within(scope, |binder| binder.process(code))?.0));
        let initial = Statement::Sequence(initial.collect::<Result<_>>()?);
        Ok(Function { inputs, result, body, is_task, initial, reads, calls })
    }

    /// The arguments of a task or function whose scope this binder is in.
    fn formals(&self, tree: &'a Routine<'a>) -> Result<Vec<Formal<'a>>> {
        let mut formals = Vec::new();
        for declaration in
            tree.declarations.iter().filter(|it| matches!(it.role, Role::Port(_) | Role::Reference))
        {
            for declarator in declaration.names {
                let (name, id) = (declarator.name, self.own_signal(declarator.name)?);
                let data = self.unit().data_type(&self.unit().signals[id.index()]);
                formals.push(Formal {
                    name,
                    id,
                    role: declaration.role,
                    data,
                    default: declarator.value,
                });
            }
        }
        Ok(formals)
    }

    fn routine_body(&mut self, tree: &Routine) -> Result<Statement> {
        let statements = self.body(tree.declarations, tree.statements)?;
        let body = Statement::Labelled(Label::Routine, Box::new(Statement::Sequence(statements)));
        let body = Statement::Labelled(Label::Scope(self.instance, self.scope.0), Box::new(body));
        Ok(self.with_automatic_variables(body))
    }

    pub(super) fn check_count(&self, at: u32, wanted: usize, given: usize) -> Result<()> {
        if wanted == given {
            return Ok(());
        }
        self.fail(at, format!("this call has {given} arguments, and needs {wanted}"))
    }

    /// A call of anything, with or without parentheses.
    pub(super) fn call(&mut self, tree: &tree::Expr) -> Result<Called> {
        let (tree, with) = match tree.kind {
            ExprKind::With([called, with]) => (called, Some(with)),
            _ => (tree, None),
        };
        let (path, given) = match tree.kind {
            ExprKind::System(name, given) => {
                return self.system_task(name, given).map(Called::Void);
            }
            ExprKind::Call(parts) => (&parts[0], &parts[1..]),
            _ => (tree, &[][..]),
        };
        match (path.kind, with) {
            (ExprKind::Member(outer, name), _) if self.has_members(outer) => {
                let whole = self.locate(outer)?;
                self.method_call(whole, name, given, with)
            }
            (_, Some(with)) => self.fail(with.at, "only a method of an array can have a `with`"),
            _ => self.routine_call(path, given),
        }
    }

    pub(super) fn function_call(
        &mut self,
        path: &tree::Expr,
        given: &[tree::Expr],
    ) -> Result<Typed> {
        self.routine_call(path, given)?.into_value(self, path.at)
    }

    /// What each argument is given, if anything.
    fn actuals<'x>(
        &self,
        at: u32,
        formals: &[Formal],
        text: &super::Text,
        given: &[tree::Expr<'x>],
    ) -> Result<Vec<Option<tree::Expr<'x>>>> {
        let mut actuals = vec![None; formals.len()];
        if given.len() > formals.len() {
            self.check_count(at, formals.len(), given.len())?;
        }
        for (position, actual) in given.iter().enumerate() {
            let (position, value) = match actual.kind {
                ExprKind::Keyed(&[tree::Expr { kind: ExprKind::Name(name), .. }, value]) => {
                    let name = self.text.name(name);
                    let position = formals.iter().position(|formal| text.name(formal.name) == name);
                    (
                        position.ok_or_else(|| {
                            self.fault(actual.at, format!("there is no argument `{name}`"))
                        })?,
                        value,
                    )
                }
                _ => (position, *actual),
            };
            if std::mem::replace(&mut actuals[position], Some(value).filter(|it| !it.is_empty()))
                .is_some()
            {
                return self.fail(actual.at, "this argument is given twice");
            }
        }
        match formals
            .iter()
            .zip(&actuals)
            .find(|(formal, actual)| actual.is_none() && formal.default.is_none())
        {
            Some(_)
                if given.len() < formals.len() && formals.iter().all(|it| it.default.is_none()) =>
            {
                self.check_count(at, formals.len(), given.len()).map(|()| actuals)
            }
            Some((formal, _)) => {
                self.fail(at, format!("this call needs a value for `{}`", text.name(formal.name)))
            }
            None => Ok(actuals),
        }
    }

    /// What a `ref` argument is another name for, unless it has to be copied in and out.
    fn alias(
        &mut self,
        formal: &Formal,
        actual: &tree::Expr,
        is_task: bool,
    ) -> Result<Option<Located>> {
        let Located::Stored(stored) = self.locate(actual)? else {
            return self.fail(actual.at, "a `ref` argument must be given a variable");
        };
        let is_same_layout = stored.data.ty() == formal.data.ty()
            && stored.data.is_integral()
            && formal.data.is_integral();
        if !is_same_layout && !stored.data.is_equivalent(&formal.data) {
            return self
                .fail(actual.at, "a `ref` argument must be given a variable of its own type");
        }
        let is_fixed = stored.place.indices().all(|index| index.as_object().is_some())
            && stored.slice.is_none();
        let has_same_bounds =
            self.open_dimensions(&stored) == 0 || stored.data.bounds() == formal.data.bounds();
        match is_fixed && has_same_bounds && stored.before.is_empty() {
            true => Ok(Some(Stored { data: formal.data.clone(), ..*stored }.into())),
            false if is_task => self.fail(
                actual.at,
                "a task's `ref` argument must have constant indices and its own bounds",
            ),
            false => Ok(None),
        }
    }

    fn variant_number(&mut self, at: u32, variant: &Variant) -> Result<u32> {
        if variant.aliases.is_empty() && !variant.in_function {
            return Ok(0);
        }
        let Variants(all, numbers) = &mut self.world.variants;
        let number = *numbers
            .entry(format!("{:?} {}", variant.aliases, variant.in_function))
            .or_insert_with(|| {
                all.push(variant.clone());
                all.len() as u32
            });
        match all.len() {
            ..MAX_VARIANTS => Ok(number),
            _ => self.fail(
                at,
                "this passes its own variables to itself by `ref`, which is not supported",
            ),
        }
    }

    fn routine_call(&mut self, path: &tree::Expr, given: &[tree::Expr]) -> Result<Called> {
        let (at, (instance, id)) = match self.find(path, true)? {
            (instance, Symbol::Routine(id)) => (path.at, (instance, id)),
            found => return Err(self.misused(path.at, found, "this is not a task or function")),
        };
        let (callee, tree) = self.world.routine_binder((instance, id, 0))?;
        let (formals, text, outer) =
            (callee.formals(tree)?, callee.text, callee.unit().routines[id.index()].parent);
        let result = tree.result.map(|_| callee.own_signal(tree.name)).transpose()?;
        let result = result.map(|id| callee.unit().data_type(&callee.unit().signals[id.index()]));
        let actuals = self.actuals(at, &formals, text, given)?;
        let mut variant =
            Variant { aliases: Vec::new(), in_function: tree.is_task && self.frame.in_function };
        for (formal, actual) in formals.iter().zip(&actuals) {
            if let (Role::Reference, Some(actual)) = (formal.role, actual) {
                variant.aliases.extend(
                    self.alias(formal, actual, tree.is_task)?.map(|alias| (formal.id, alias)),
                );
            }
        }
        let (mut arguments, mut outputs) = (Vec::new(), Vec::new());
        for (formal, actual) in formals.iter().zip(&actuals) {
            let (is_in, is_out) = formal.copies(&variant);
            // A default is written in the scope of the routine's declaration.
            let (mut declarer, Some(tree)) =
                (self.world.binder(instance, outer), actual.as_ref().or(formal.default))
            else {
                continue;
            };
            let mut bind = |binder: &mut Binder| -> Result<()> {
                arguments.extend(is_in.then(|| binder.assigned(tree, &formal.data)).transpose()?);
                outputs.extend(
                    is_out
                        .then(|| binder.variable_target(tree))
                        .transpose()?
                        .map(|it| (it, formal.data.clone())),
                );
                Ok(())
            };
            if actual.is_some() {
                bind(self)?;
            } else {
                let ((), reads) = declarer.with_reads(bind)?;
                self.reads.iter_mut().for_each(|all| all.extend_from_slice(&reads));
            }
        }
        let routine = (instance, id, self.variant_number(at, &variant)?);
        if let Some(usage) = &mut self.world.usage {
            usage.functions.push(routine);
        }
        self.calls.extend((self.reads.is_some() && !tree.is_task).then_some(routine));
        self.has_called = true;
        let mut parts: Vec<_> =
            result.iter().chain(outputs.iter().map(|output| &output.1)).cloned().collect();
        let count = parts.len();
        let data =
            if count > 1 { DataType::tuple(parts) } else { parts.pop().unwrap_or(DataType::LOGIC) };
        self.check_value_size(at, &data)?;
        let call =
            Typed { value: Expr { ty: data.ty(), kind: Kind::Call(routine, arguments) }, data };
        if outputs.is_empty() {
            return Ok(if result.is_some() {
                Called::Value(call)
            } else {
                Called::Void(Statement::evaluate(call.value))
            });
        }
        let mut all = self.spilled(at, call)?;
        let mut steps = std::mem::take(&mut all.before);
        let part = |binder: &mut Self, index| {
            let located = if count > 1 {
                binder.field(at, all.clone().into(), index)?
            } else {
                all.clone().into()
            };
            binder.load(at, located)
        };
        for (index, ((target, data), _)) in (usize::from(result.is_some())..).zip(outputs) {
            let value = part(self, index)?;
            steps.push(Statement::assign(target, self.converted(at, value, &data)?));
        }
        Ok(match result {
            Some(data) => Called::Value(Typed { value: part(self, 0)?.value.after(steps), data }),
            None => Called::Void(Statement::Sequence(steps)),
        })
    }

    pub(super) fn leave_routine(&mut self, value: &tree::Expr) -> Result<Statement> {
        let leave = Statement::Leave(Label::Routine);
        let (Some((_, id, _)), Some(tree)) =
            (self.frame.routine, self.unit().routine_around(self.scope))
        else {
            return self.fail(value.at, "`return` is not within a task or function");
        };
        match (value.is_empty(), tree.result) {
            (true, None) => return Ok(leave),
            (true, Some(_)) => return self.fail(value.at, "this function must return a value"),
            (false, None) => {
                return self.fail(value.at, "a task or a `void` function cannot return a value");
            }
            (false, Some(_)) => {}
        }
        let scope = self.routine_scope(id)?;
        let (result, typed) =
            self.within(scope, |binder| binder.whole(binder.own_signal(tree.name)?))?;
        Ok(Statement::Sequence(vec![
            Statement::assign(result, self.assigned(value, &typed.data)?),
            leave,
        ]))
    }
}
