//! Declarations of signals, parameters, blocks, tasks and functions.

use rustc_hash::FxHashMap;

use super::names::{Parameter, RoutineEntry};
use super::{Binder, Code, Constant, ScopeId, Signal, SignalKind, Symbol};
use crate::netlist::design::{Bounds, Direction};
use crate::program::value::{MAX_BITS, Type};
use crate::program::{RoutineId, SignalId};
use crate::read::verilog::diagnostic::{Diagnostic, Result};
use crate::read::verilog::syntax::Name;
use crate::read::verilog::syntax::tree::{
    Declaration, Declarator, Range, Role, Routine, Statement, StatementKind, Storage,
};

/// Of an array, in words of 64 bits.
const MAX_WORDS: usize = 1 << 26;
/// Of expressions, counting through the parameters that they need before those are declared.
const MAX_NESTING: u32 = 2000;

/// The parameter values that an instance is given, each taken away when it is used.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Overrides {
    /// Last first.
    pub ordered: Vec<Option<Constant>>,
    /// A later entry replaces an earlier one. A dotted name is for an instance further down.
    pub named: Vec<(String, Constant)>,
}

impl Overrides {
    fn take(&mut self, name: &str) -> Option<Constant> {
        let ordered = self.ordered.pop().flatten();
        self.take_named(name).or(ordered)
    }

    fn take_named(&mut self, name: &str) -> Option<Constant> {
        self.named.extract_if(.., |entry| entry.0 == name).last().map(|entry| entry.1)
    }

    /// No name has a blank, so only an SDF file reaches a specparam.
    pub fn specparam_key(name: &str) -> String {
        format!("specparam {name}")
    }
}

impl<'a> Binder<'_, 'a> {
    pub fn bounds(&mut self, [left, right]: &Range) -> Result<Bounds> {
        if right.is_empty() {
            return Ok(Bounds { left: 0, right: self.integer(left)?.max(1) - 1 });
        }
        Ok(Bounds { left: self.integer(left)?, right: self.integer(right)? })
    }

    pub fn vector_bounds(&mut self, range: &Range) -> Result<Bounds> {
        let bounds = self.bounds(range)?;
        self.checked_width(range[0].at, bounds.width() as u64)?;
        Ok(bounds)
    }

    pub(super) fn checked_width(&self, at: u32, width: u64) -> Result<u32> {
        match u32::try_from(width) {
            Ok(width @ 1..=MAX_BITS) => Ok(width),
            _ => {
                self.fail(at, format!("a width must be from 1 to {MAX_BITS}, and this is {width}"))
            }
        }
    }

    fn redeclared(&self, name: Name) -> Diagnostic {
        self.fault(name.at, format!("`{}` is already declared", self.text.name(name)))
    }

    pub fn name(&mut self, name: Name, symbol: Symbol) -> Result<()> {
        let scope = self.scope;
        self.unit_mut().insert(scope, name, symbol).map_or(Ok(()), |_| Err(self.redeclared(name)))
    }

    /// Declares its names. `declared` is told of each signal.
    pub fn declare(
        &mut self,
        declaration: &Declaration,
        mut declared: impl FnMut(SignalId, &Declarator),
    ) -> Result<()> {
        let bounds = declaration.range.map(|range| self.vector_bounds(range)).transpose()?;
        for declarator in declaration.names {
            match (declaration.role, declaration.storage) {
                (Role::Parameter | Role::Constant | Role::Specparam, _) => {
                    let prefix = &self.unit().scopes[self.scope.index()].prefix;
                    let name = format!("{prefix}{}", self.text.name(declarator.name));
                    let may_change = declaration.role == Role::Parameter;
                    let given =
                        may_change.then(|| self.unit_mut().defparams.remove(&name)).flatten();
                    self.declare_parameter(declaration, bounds, declarator, given)?
                }
                (_, Storage::Genvar) => self.name(declarator.name, Symbol::Genvar)?,
                _ => declared(self.declare_signal(declaration, bounds, declarator)?, declarator),
            }
        }
        Ok(())
    }

    /// Notes the parameters of a module or generate block, which may be used before they are declared.
    pub fn announce_parameters(
        &mut self,
        declaration: &'a Declaration<'a>,
        overrides: &mut Overrides,
    ) -> Result<()> {
        for declarator in declaration.names {
            let (name, key) = (declarator.name, (self.scope, self.text.bytes(declarator.name)));
            let given = match declaration.role {
                Role::Parameter => overrides.take(self.text.name(name)),
                Role::Specparam if !overrides.named.is_empty() => {
                    overrides.take_named(&Overrides::specparam_key(self.text.name(name)))
                }
                _ => None,
            };
            if self.unit_mut().upcoming.insert(key, (declaration, declarator, given)).is_some() {
                return Err(self.redeclared(name));
            }
        }
        Ok(())
    }

    /// Declares a parameter of this scope that was announced, unless that is done already.
    pub fn declare_announced(&mut self, name: Name) -> Result<()> {
        let key = (self.scope, self.text.bytes(name));
        let Some((declaration, declarator, given)) = self.unit_mut().upcoming.remove(&key) else {
            return Ok(());
        };
        let bounds = declaration.range.map(|range| self.vector_bounds(range)).transpose()?;
        self.declare_parameter(declaration, bounds, declarator, given)
    }

    /// What a name that is not declared yet will mean, if it is a parameter.
    pub(super) fn declare_early(&mut self, name: Name) -> Result<Symbol> {
        let (unit, bytes) = (self.unit(), self.text.bytes(name));
        let scope =
            unit.outward(self.scope).find(|&scope| unit.upcoming.contains_key(&(scope, bytes)));
        let scope = scope.ok_or_else(|| self.undeclared(name))?;
        if self.world.nesting > MAX_NESTING {
            return self.fail(name.at, "too many parameters each need a later one");
        }
        self.world.binder(self.instance, scope).declare_announced(name)?;
        self.unit().find(scope, bytes).ok_or_else(|| self.undeclared(name))
    }

    fn declare_parameter(
        &mut self,
        declaration: &Declaration,
        bounds: Option<Bounds>,
        &Declarator { name, dimensions, value }: &Declarator,
        given: Option<Constant>,
    ) -> Result<()> {
        if !dimensions.is_empty() {
            return self.fail(name.at, "arrays of parameters are not supported");
        }
        let signed = declaration.signed;
        let declared = match (declaration.storage, bounds) {
            (Storage::Fixed { ty, .. }, _) => {
                Some(Type { signed: signed.unwrap_or(ty.signed), ..ty })
            }
            (Storage::Implicit, None) => None,
            _ => Some(vector_type(bounds, signed)),
        };
        let own = match (given, value) {
            (Some(given), _) => given,
            (None, Some(value)) => self.constant_as(value, declared)?,
            (None, None) => return self.fail(name.at, "this parameter has no value"),
        };
        let ty =
            declared.unwrap_or(Type { signed: own.ty.signed || signed == Some(true), ..own.ty });
        let is_text = own.is_text && declared.is_none();
        self.define(name, Constant { value: own.value.converted(own.ty, ty), ty, is_text }, bounds)
    }

    pub fn define(&mut self, name: Name, constant: Constant, bounds: Option<Bounds>) -> Result<()> {
        let bounds = bounds.unwrap_or(Bounds { left: constant.ty.width as i32 - 1, right: 0 });
        self.name(name, Symbol::Parameter(self.unit().parameters.len() as u32))?;
        self.unit_mut().parameters.push(Parameter { constant, bounds });
        Ok(())
    }

    fn declare_signal(
        &mut self,
        declaration: &Declaration,
        bounds: Option<Bounds>,
        declarator: &Declarator,
    ) -> Result<SignalId> {
        let (name, scope) = (declarator.name, self.scope);
        let procedural = self.unit().scopes[scope.index()].is_procedural;
        let ty = vector_type(bounds, declaration.signed);
        let mut signal = Signal { bounds, ..Signal::new(name, scope, SignalKind::Reg, ty) };
        match declaration.storage {
            Storage::Net(_) if procedural => {
                return self.fail(name.at, "a net cannot be declared here");
            }
            Storage::Implicit | Storage::Genvar => signal.kind = SignalKind::Untyped,
            Storage::Net(kind) => signal.kind = SignalKind::Net(kind),
            Storage::Event => (signal.kind, signal.two_state) = (SignalKind::Event, true),
            Storage::Reg { two_state } => signal.two_state = two_state,
            Storage::Fixed { ty, two_state } => {
                signal.kind =
                    if ty == Type::INTEGER { SignalKind::Integer } else { SignalKind::Reg };
                signal.ty = Type { signed: declaration.signed.unwrap_or(ty.signed), ..ty };
                signal.bounds = Some(Bounds { left: ty.width as i32 - 1, right: 0 });
                signal.two_state = two_state;
            }
        }
        if let Role::Port(direction) = declaration.role {
            signal.direction = Some(direction);
        }
        if !declarator.dimensions.is_empty() {
            signal.dimensions = self.declare_dimensions(declarator, signal.ty)?;
        }
        let id = SignalId::new(self.unit().signals.len());
        match self.unit_mut().insert(scope, name, Symbol::Signal(id)) {
            None => {
                self.unit_mut().signals.push(signal);
                Ok(id)
            }
            Some(Symbol::Signal(first)) => self.complete(first, signal).map(|()| first),
            Some(_) => Err(self.redeclared(name)),
        }
    }

    fn declare_dimensions(&mut self, declarator: &Declarator, ty: Type) -> Result<u32> {
        let each = declarator.dimensions.iter().map(|range| self.bounds(range));
        let dimensions = each.collect::<Result<Vec<_>>>()?;
        if dimensions.iter().map(|bounds| bounds.width()).fold(ty.words(), usize::saturating_mul)
            > MAX_WORDS
        {
            let message = format!("this array has more than {MAX_WORDS} words");
            return self.fail(declarator.name.at, message);
        }
        self.unit_mut().dimensions.push(dimensions);
        Ok(self.unit().dimensions.len() as u32 - 1)
    }

    /// Joins the declarations of a port's direction and of its type (clause 12.3.3).
    fn complete(&mut self, id: SignalId, second: Signal) -> Result<()> {
        let first = self.unit().signals[id.index()];
        let (port, typed) =
            if first.direction.is_some() { (first, second) } else { (second, first) };
        // Tools repeat `wire` for ports that have their type already.
        let repeats = port.kind == typed.kind && port.bounds == typed.bounds;
        if port.direction.is_none()
            || typed.direction.is_some()
            || port.kind != SignalKind::Untyped && !repeats
        {
            return Err(self.redeclared(second.name));
        }
        if port.bounds.is_some() && typed.bounds.is_some() && port.ty.width != typed.ty.width {
            let name = self.text.name(second.name);
            return self.fail(second.name.at, format!("`{name}` was declared with another width"));
        }
        let sized = if typed.bounds.is_some() { typed } else { port };
        let ty = Type { signed: port.ty.signed || typed.ty.signed, ..sized.ty };
        self.unit_mut().signals[id.index()] =
            Signal { direction: port.direction, ty, bounds: sized.bounds, ..typed };
        Ok(())
    }

    fn declare_locals(&mut self, declarations: &[Declaration]) -> Result<()> {
        let (scope, first) = (self.scope, self.unit().signals.len());
        let mut initialised = Vec::new();
        for declaration in declarations {
            self.declare(declaration, |id, declarator| {
                initialised.extend(declarator.value.map(|value| (id, value.at)));
            })?;
        }
        for signal in self.unit_mut().signals[first..].iter_mut().filter(|signal| signal.is_net()) {
            signal.kind = SignalKind::Reg;
        }
        for (id, at) in initialised {
            if self.unit().signals[id.index()].direction.is_some() {
                return self.fail(at, "default values of arguments are not supported");
            } else if self.unit().is_automatic(scope) {
                continue;
            } else if self.unit().is_in_function(scope) {
                return Err(self
                    .fault(at, "a variable of a static function cannot have a first value")
                    .help("declare the function `automatic`, or assign the value in its body"));
            }
            self.unit_mut().add_pending(scope, Code::Initialiser(id, at));
        }
        Ok(())
    }

    /// Declares the blocks within a statement that have a name or variables.
    pub fn declare_blocks(&mut self, statement: &Statement) -> Result<()> {
        let mut inner = self.scope;
        if let StatementKind::Block(block) = statement.kind
            && (block.name.is_some() || !block.declarations.is_empty())
        {
            let (outer, name) = (self.scope, block.name.map(|name| self.text.name(name)));
            inner = self.unit_mut().add_scope(outer, name, true);
            self.unit_mut().blocks.insert((outer, statement.at), inner);
            block.name.map_or(Ok(()), |name| self.name(name, Symbol::Scope(inner)))?;
            self.within(inner, |binder| binder.declare_locals(block.declarations))?;
        }
        let mut result = Ok(());
        statement.each_child(|child| {
            if result.is_ok() {
                result = self.within(inner, |binder| binder.declare_blocks(child));
            }
        });
        result
    }

    pub fn announce_routine(&mut self, tree: &'a Routine<'a>) -> Result<()> {
        self.name(tree.name, Symbol::Routine(RoutineId::new(self.unit().routines.len())))?;
        let entry = RoutineEntry { tree, parent: self.scope, scope: None, signals: 0..0 };
        self.unit_mut().routines.push(entry);
        Ok(())
    }

    /// The overrides with dotted names that no block, task or function takes.
    pub fn remaining_defparams(&mut self) -> FxHashMap<String, Constant> {
        for index in 0..self.unit().routines.len() {
            if !self.unit().defparams.is_empty() {
                // A fault is met again if anything calls it.
                _ = self.routine_scope(RoutineId::new(index));
            }
        }
        std::mem::take(&mut self.unit_mut().defparams)
    }

    /// The scope of a task or function of this module, with its variables declared.
    pub(super) fn routine_scope(&mut self, id: RoutineId) -> Result<ScopeId> {
        let RoutineEntry { tree, parent, scope, .. } = self.unit().routines[id.index()];
        if let Some(scope) = scope {
            return Ok(scope);
        }
        let (name, first) = (self.text.name(tree.name), self.unit().signals.len() as u32);
        let unit = self.unit_mut();
        let scope = unit.add_scope(parent, Some(name), true);
        unit.scopes[scope.index()].routine = Some(id);
        unit.routines[id.index()].scope = Some(scope);
        let declared = self.within(scope, |binder| {
            binder.declare_locals(&[tree.result.as_slice(), tree.declarations].concat())?;
            tree.statements.iter().try_for_each(|statement| binder.declare_blocks(statement))
        });
        let end = self.unit().signals.len() as u32;
        let entry = &mut self.unit_mut().routines[id.index()];
        (entry.signals, entry.scope) = (first..end, declared.is_ok().then_some(scope));
        declared.map(|()| scope)
    }

    /// The arguments of a task or function whose scope this binder is in.
    pub(super) fn formals(&self, tree: &Routine) -> Result<Vec<(SignalId, Direction)>> {
        let mut formals = Vec::new();
        for declaration in tree.declarations {
            let Role::Port(direction) = declaration.role else { continue };
            for declarator in declaration.names {
                formals.push((self.own_signal(declarator.name)?, direction));
            }
        }
        Ok(formals)
    }

    /// A signal of this very scope.
    pub(super) fn own_signal(&self, name: Name) -> Result<SignalId> {
        match self.unit().find(self.scope, self.text.bytes(name)) {
            Some(Symbol::Signal(id)) => Ok(id),
            _ => self.fail(name.at, "this is needed in its own declaration"),
        }
    }
}

fn vector_type(bounds: Option<Bounds>, signed: Option<bool>) -> Type {
    let width = bounds.map_or(1, Bounds::width) as u32;
    Type { width, signed: signed == Some(true), real: false }
}
