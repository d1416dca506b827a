//! Simple and hierarchical names (IEEE 1364 clauses 12.5 to 12.7).

use super::{Binder, InstanceNode, ScopeId, Symbol, World};
use crate::netlist::design::Module;
use crate::program::{InstanceId, Reference};
use crate::read::verilog::diagnostic::{Diagnostic, Result};
use crate::read::verilog::syntax::Name;
use crate::read::verilog::syntax::tree::{Expr, ExprKind};

/// An instance is found as the module scope within it.
pub type Found = (InstanceId, Symbol);

impl World<'_> {
    /// The module of a real instance. A stand-in has none, so no name leads out of it.
    fn module_of(&self, instance: InstanceId) -> Option<&Module> {
        let unit = self.unit_of(instance);
        unit.module.filter(|_| unit.stand_in != instance).map(|id| &self.modules[id.index()])
    }

    pub fn child(&mut self, parent: InstanceId, index: u32) -> InstanceId {
        if let Some(&known) = self.children.get(&(parent, index)) {
            return known;
        }
        let module = self.module_of(parent).expect("only a real instance has children");
        let unit = self.module_units[module.instances[index as usize].module.index()];
        let child = self.add_instance(InstanceNode { unit, parent: Some((parent, index)) });
        self.children.insert((parent, index), child);
        child
    }

    fn child_named(&mut self, parent: InstanceId, name: &str) -> Option<InstanceId> {
        let module = self.module_of(parent)?;
        if self.unit_of(parent).instance_names.is_none() {
            let names = module.instances.iter().map(|instance| instance.name.clone()).zip(0..);
            self.unit_of_mut(parent).instance_names = Some(names.collect());
        }
        let index = *self.unit_of(parent).instance_names.as_ref()?.get(name)?;
        Some(self.child(parent, index))
    }

    /// The dotted name of an instance, from its top module.
    fn instance_path(&self, instance: InstanceId) -> String {
        let Some((parent, index)) = self.instances[instance.index()].parent else {
            return self.unit_of(instance).name.to_owned();
        };
        let name =
            self.module_of(parent).map_or("", |module| &module.instances[index as usize].name);
        if self.instances[parent.index()].parent.is_none() && index as usize >= self.own_instances {
            return name.to_owned();
        }
        format!("{}.{name}", self.instance_path(parent))
    }

    pub fn scope_path(&self, instance: InstanceId, scope: ScopeId) -> String {
        let prefix = &self.unit_of(instance).scopes[scope.index()].prefix;
        let mut path = format!("{}.{prefix}", self.instance_path(instance));
        path.pop();
        path
    }

    /// The instance of an interface that the scope of a handle stands for.
    fn held(&mut self, instance: InstanceId, scope: ScopeId) -> Option<InstanceId> {
        match self.unit_of(instance).scopes[scope.index()].handle.as_ref()?.instance.clone() {
            Some(name) => self.child_named(instance, &name),
            None => {
                let (parent, index) = self.instances[instance.index()].parent?;
                self.held(parent, *self.unit_of(parent).passed.get(&(index, scope))?)
            }
        }
    }

    /// What `name` or `name[index]` means directly within a scope.
    fn member(&mut self, instance: InstanceId, scope: ScopeId, step: Step) -> Option<Found> {
        let unit = self.unit_of(instance);
        if let Some(handle) = &unit.scopes[scope.index()].handle {
            if unit.stand_in != instance {
                let held = self.held(instance, scope)?;
                return self.member(held, ScopeId::MODULE, step);
            }
            let (interface, name) = (&self.units[handle.unit.index()], step.name.as_bytes());
            return match interface.find(ScopeId::MODULE, name)? {
                constant @ (Symbol::Parameter(_) | Symbol::Type(_)) => {
                    Some((interface.stand_in, constant))
                }
                _ => Some((instance, unit.find(scope, name)?)),
            };
        }
        let prefix = &unit.scopes[scope.index()].prefix;
        let name = match (unit.find(scope, step.name.as_bytes()), step.index) {
            (Some(Symbol::Scopes(blocks)), Some(index)) => {
                return Some((instance, Symbol::Scope(*unit.loops[blocks as usize].get(&index)?)));
            }
            (Some(Symbol::Signal(_) | Symbol::Parameter(_)), _) if step.is_scope => {
                format!("{prefix}{}", step.name)
            }
            (Some(symbol), _) => return Some((instance, symbol)),
            (None, Some(index)) => format!("{prefix}{}[{index}]", step.name),
            (None, None) => format!("{prefix}{}", step.name),
        };
        Some((self.child_named(instance, &name)?, Symbol::Scope(ScopeId::MODULE)))
    }

    /// Searches outward through scopes, and then upward through instances.
    fn search(&mut self, instance: InstanceId, scope: ScopeId, step: Step) -> Option<Found> {
        let scopes: Vec<_> = self.unit_of(instance).outward(scope).collect();
        let name = step.name.as_bytes();
        let within = |scope| {
            self.member(instance, scope, step).or_else(|| self.imported(instance, scope, name))
        };
        if let Some(found) = scopes.into_iter().find_map(within).or_else(|| self.loose(name)) {
            return Some(found);
        }
        if self.packages.finished.contains(&instance) {
            // A package's code may name a top module, once the hierarchy is there.
            return self.search(self.root.filter(|_| self.usage.is_some())?, ScopeId::MODULE, step);
        } else if self.module_of(instance)?.name == step.name {
            return Some((instance, Symbol::Scope(ScopeId::MODULE)));
        }
        self.search(self.instances[instance.index()].parent?.0, ScopeId::MODULE, step)
    }

    /// What a name means, and the instance and scope that hold it.
    pub fn follow(
        &mut self,
        mut instance: InstanceId,
        mut scope: ScopeId,
        steps: &[Step],
    ) -> Option<(InstanceId, ScopeId, Symbol)> {
        let (&last, outer) = steps.split_last()?;
        for (depth, &step) in outer.iter().enumerate() {
            let look = if depth == 0 { Self::search } else { Self::member };
            (instance, scope) = match look(self, instance, scope, step)? {
                (owner, Symbol::Scope(inner)) => (owner, inner),
                (owner, Symbol::Routine(id)) => {
                    (owner, self.binder(owner, ScopeId::MODULE).routine_scope(id).ok()?)
                }
                _ => return None,
            };
        }
        let (owner, symbol) = self.member(instance, scope, last)?;
        Some((owner, if owner == instance { scope } else { ScopeId::MODULE }, symbol))
    }

    /// The signal that a name means, if that has bits.
    pub fn follow_to_bits(
        &mut self,
        instance: InstanceId,
        scope: ScopeId,
        steps: &[Step],
    ) -> Option<Reference> {
        let (instance, _, Symbol::Signal(signal)) = self.follow(instance, scope, steps)? else {
            return None;
        };
        Some(Reference { instance, signal, copy: 0 })
            .filter(|&found| self.signal(found).first_bit.is_some())
    }
}

/// One part of a dotted name.
#[derive(Clone, Copy)]
pub struct Step<'n> {
    name: &'n str,
    index: Option<i64>,
    /// It cannot be a signal: something follows it, or it is called or disabled.
    is_scope: bool,
}

impl std::fmt::Display for Step<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(self.name)?;
        self.index.map_or(Ok(()), |index| write!(out, "[{index}]"))
    }
}

impl<'a> Binder<'_, 'a> {
    pub fn undeclared(&self, name: Name) -> Diagnostic {
        self.fault(name.at, format!("`{}` is not declared", self.text.name(name)))
    }

    /// The error for a name that is not what it should be.
    pub(super) fn misused(&self, at: u32, (instance, symbol): Found, message: &str) -> Diagnostic {
        let Symbol::Unsupported(keyword) = symbol else { return self.fault(at, message) };
        let text = &self.world.unit_of(instance).text.as_str()[keyword as usize..];
        let word = text.trim_start_matches('"').split(|it: char| !it.is_alphabetic()).next();
        let kind = match word.unwrap_or_default() {
            "class" => "a class",
            "covergroup" => "a covergroup",
            "clocking" => "a clocking block",
            _ => "a DPI import",
        };
        self.fault(at, format!("this is {kind}, which is not supported"))
    }

    /// What a simple name means, among those that are declared so far.
    #[inline]
    pub fn visible(&self, name: &[u8]) -> Option<Found> {
        let unit = self.unit();
        if self.world.packages.is_empty() {
            return Some((self.instance, unit.resolve(self.scope, name)?));
        }
        for scope in unit.outward(self.scope) {
            if let Some(symbol) = unit.find(scope, name) {
                return Some((self.instance, symbol));
            } else if unit.upcoming.contains_key(&(scope, name)) {
                return None;
            } else if let Some(found) = self.world.imported(self.instance, scope, name) {
                return Some(found);
            }
        }
        self.world.loose(name)
    }

    /// What the name of a signal, a parameter or a type means.
    pub fn find_value(&mut self, path: &Expr) -> Result<Found> {
        match path.kind {
            ExprKind::Name(name) => match self.visible(self.text.bytes(name)) {
                Some(found) => Ok(found),
                None => self.declare_early(name),
            },
            ExprKind::Member(_, last)
                if self.unit().stand_in == self.instance
                    && let Some(&proxy) = self.unit().proxies.get(&(self.scope, last.at)) =>
            {
                Ok((self.instance, Symbol::Signal(proxy)))
            }
            _ => self.find(path, false),
        }
    }

    pub(super) fn find(&mut self, path: &Expr, is_scope: bool) -> Result<Found> {
        let (path, index) = match path.kind {
            ExprKind::Index([inner, index]) => (inner, Some(self.integer(index)?.into())),
            _ => (path, None),
        };
        let text = self.text;
        let step = |name| Step { name: text.name(name), index, is_scope };
        match path.kind {
            ExprKind::Scoped(package, name) => self.find_scoped(package, name),
            ExprKind::Member(&Expr { kind: ExprKind::Name(root), .. }, name)
                if text.name(root) == "$root" =>
            {
                let root = self.world.root.filter(|_| self.world.usage.is_some());
                root.and_then(|root| self.world.search(root, ScopeId::MODULE, step(name)))
                    .ok_or_else(|| self.undeclared(name))
            }
            ExprKind::Name(name) => (self.world.search(self.instance, self.scope, step(name)))
                .ok_or_else(|| self.undeclared(name)),
            ExprKind::Member(outer, name) => {
                let (instance, scope) = self.find_scope(outer)?;
                let [there, here] =
                    [(instance, scope), (self.instance, self.scope)].map(|(owner, scope)| {
                        (owner, self.world.unit_of(owner).scopes[scope.index()].routine)
                    });
                if there != here
                    && let Some((owner, Symbol::Signal(id))) =
                        self.world.member(instance, scope, step(name))
                    && self.world.unit_of(owner).signals[id.index()].automatic
                {
                    return self
                        .fail(name.at, "an automatic variable exists only within its own call");
                }
                self.world.member(instance, scope, step(name)).ok_or_else(|| {
                    let outer = self.world.scope_path(instance, scope);
                    self.fault(name.at, format!("there is no `{}` in `{outer}`", text.name(name)))
                })
            }
            _ => self.fail(path.at, "expected a name"),
        }
    }

    pub(super) fn find_scope(&mut self, path: &Expr) -> Result<(InstanceId, ScopeId)> {
        match self.find(path, true)? {
            (instance, Symbol::Scope(scope)) => Ok((instance, scope)),
            (instance, Symbol::Routine(id)) => {
                Ok((instance, self.world.binder(instance, ScopeId::MODULE).routine_scope(id)?))
            }
            found => Err(self.misused(
                path.at,
                found,
                "this is not an instance, a block, a task or a function",
            )),
        }
    }

    /// The scopes of the interfaces that a connection names, from the left; none if it is no such name.
    pub fn handles(&mut self, path: &Expr) -> Vec<ScopeId> {
        let scopes = match (path.kind, self.find(path, true)) {
            (_, Ok((owner, Symbol::Scope(scope)))) if owner == self.instance => vec![scope],
            (_, Ok((owner, Symbol::Scopes(all)))) if owner == self.instance => {
                self.unit().loops[all as usize].values().copied().collect()
            }
            // What follows the dot is a modport.
            (ExprKind::Member(outer, name), Err(_)) => {
                let (all, name) = (self.handles(outer), self.text.bytes(name));
                let is_member = |scope: &ScopeId| {
                    let handle = self.unit().scopes[scope.index()].handle.as_ref();
                    handle
                        .and_then(|it| {
                            self.world.units[it.unit.index()].find(ScopeId::MODULE, name)
                        })
                        .is_some()
                };
                if all.iter().any(is_member) { Vec::new() } else { all }
            }
            _ => Vec::new(),
        };
        scopes
            .into_iter()
            .filter(|scope| self.unit().scopes[scope.index()].handle.is_some())
            .collect()
    }

    /// The parts of a dotted name, with their indices worked out.
    pub fn steps(&mut self, path: &Expr) -> Result<Vec<Step<'a>>> {
        let (path, index) = match path.kind {
            ExprKind::Index([inner, index]) => (inner, Some(self.integer(index)?.into())),
            _ => (path, None),
        };
        let (mut steps, name) = match path.kind {
            ExprKind::Name(name) => (Vec::new(), name),
            ExprKind::Member(&Expr { kind: ExprKind::Name(root), .. }, name)
                if self.text.name(root) == "$root" =>
            {
                (Vec::new(), name)
            }
            ExprKind::Member(outer, name) => (self.steps(outer)?, name),
            _ => return self.fail(path.at, "expected a name"),
        };
        steps.last_mut().into_iter().for_each(|outer| outer.is_scope = true);
        steps.push(Step { name: self.text.name(name), index, is_scope: false });
        Ok(steps)
    }
}
