//! Instances of interfaces, and ports that are interfaces (IEEE 1800 clause 25).
//!
//! An interface is a module with a hidden inout port for each of its signals. A module that
//! instantiates one or is given one has a *handle*: a scope with a proxy for each of those signals,
//! joined to it through hidden ports. Gates use the proxies, and processes the signals themselves.
//! Each instance of an interface has a unit of its own, and a module has one for each interface that
//! it is given, so its parameters and types are known in the module.

use std::collections::BTreeMap;

use super::{Interface, Template, Work};
use crate::netlist::design::{Bit, Bounds, Direction};
use crate::program::SignalId;
use crate::read::verilog::bind::{Handle, ScopeId, SignalKind, Symbol, UnitId};
use crate::read::verilog::catalog::DefinitionId;
use crate::read::verilog::diagnostic::{Diagnostic, Result};
use crate::read::verilog::syntax::tree::{
    Base, Declaration, Expr, ExprKind, Instance, Stretch, Structure,
};
use crate::read::verilog::syntax::{Name, parse};

/// For each port that is given interfaces, by its name: their handles.
pub type Passed<'a> = Vec<(&'a str, Vec<ScopeId>)>;

impl<'a> Work<'_, 'a> {
    /// Makes the signals of this interface its hidden ports.
    pub(super) fn export(&mut self, interface: &mut Interface) {
        let signals = self.unit().signals.iter().zip(0..);
        let own = signals.filter(|(it, _)| {
            it.scope == ScopeId::MODULE && it.name.length > 0 && it.first_bit.is_some()
        });
        let exported: Vec<_> = own.map(|(_, id)| SignalId(id)).collect();
        let bits: Vec<_> = exported.iter().flat_map(|&id| self.signal_bits(id)).collect();
        interface.exported = self.add_hidden_port(bits);
        self.unit_mut().exported = exported;
    }

    pub(super) fn add_hidden_port(&mut self, bits: Vec<Bit>) -> std::ops::Range<usize> {
        let ports = &mut self.builder.module.port_bits;
        let first = ports.len();
        ports.extend(bits.into_iter().map(|bit| (bit, Direction::Inout)));
        first..ports.len()
    }

    fn handle(&self, scope: ScopeId) -> &Handle {
        self.unit().scopes[scope.index()].handle.as_ref().expect("only handles are passed")
    }

    pub(super) fn proxy_bits(&self, handles: &[ScopeId]) -> Vec<Bit> {
        let proxies = handles.iter().flat_map(|&scope| self.handle(scope).proxies.clone());
        proxies.flat_map(|id| self.signal_bits(SignalId(id))).collect()
    }

    /// Declares a handle, or an array of them in rising order. Each may have the name of an instance.
    fn add_handles(
        &mut self,
        name: Name,
        array: Option<Bounds>,
        all: Vec<(UnitId, Option<Box<str>>)>,
    ) -> Result<Vec<ScopeId>> {
        let (outer, own, mut scopes) = (self.scope, self.text.name(name), BTreeMap::new());
        for ((unit, instance), index) in
            all.into_iter().zip(array.map_or(0, |it| it.left.min(it.right).into())..)
        {
            let label = if array.is_some() { format!("{own}[{index}]") } else { own.to_owned() };
            let (scope, first) = (
                self.unit_mut().add_scope(outer, Some(&label), false),
                self.unit().signals.len() as u32,
            );
            for id in self.shared.world.units[unit.index()].exported.clone() {
                let interface = &self.shared.world.units[unit.index()];
                let signal = &interface.signals[id.index()];
                let (data, member) =
                    (interface.data_type(signal), interface.text.name(signal.name));
                let kind = if signal.is_net() { SignalKind::Net(None) } else { SignalKind::Reg };
                let proxy = self.add_hidden(name.at, kind, &data)?;
                self.unit_mut().insert_generated(scope, member, Symbol::Signal(proxy));
            }
            let handle =
                Handle { unit, instance, proxies: first..self.unit().signals.len() as u32 };
            self.unit_mut().scopes[scope.index()].handle = Some(Box::new(handle));
            scopes.insert(index, scope);
        }
        let all: Vec<_> = scopes.values().copied().collect();
        let symbol = if array.is_some() {
            Symbol::Scopes(self.unit().loops.len() as u32)
        } else {
            Symbol::Scope(all[0])
        };
        self.unit_mut().loops.extend(array.map(|_| scopes));
        self.has_handles = true;
        self.binder().name(name, symbol).map(|()| all)
    }

    /// Declares ports that are interfaces, and returns whether these are such.
    pub(super) fn interface_ports(&mut self, declaration: &Declaration) -> Result<bool> {
        let text = self.text;
        let wanted = match declaration.data.base {
            Base::Interface => None,
            Base::Named(
                &Expr { kind: ExprKind::Name(name), .. }
                | &Expr {
                    kind: ExprKind::Member(&Expr { kind: ExprKind::Name(name), .. }, _), ..
                },
            ) if self.shared.catalog.is_interface(text.name(name)) => Some(text.name(name)),
            _ => return Ok(false),
        };
        for declarator in declaration.names {
            let (own, array) = (text.name(declarator.name), declarator.dimensions.first());
            let array = array.map(|range| self.binder().vector_bounds(range)).transpose()?;
            let given = self
                .given_interfaces
                .iter()
                .find(|given| given.0 == own)
                .map(|given| given.1.clone());
            let is_right = |unit: &UnitId| {
                wanted.is_none_or(|name| self.shared.world.units[unit.index()].name == name)
            };
            let Some(units) = given
                .filter(|it| it.len() == array.map_or(1, Bounds::width) && it.iter().all(is_right))
            else {
                let (module, kind) = (&self.builder.module.name, wanted.unwrap_or("interface"));
                let count =
                    array.map_or("an instance".into(), |it| format!("{} instances", it.width()));
                return Err(Diagnostic::of_instance(format!(
                    "the port `{own}` of `{module}` must be given {count} of `{kind}`"
                )));
            };
            self.add_handles(
                declarator.name,
                array,
                units.into_iter().map(|unit| (unit, None)).collect(),
            )?;
        }
        Ok(true)
    }

    /// Elaborates the interfaces among some instances, ahead of whatever uses them.
    pub(super) fn declare_interfaces(&mut self, stretch: Stretch) -> Result<()> {
        let text = self.text;
        parse::each_structure(text, stretch, |structure| {
            let &Structure::Instances { of, parameters, instances, .. } = structure else {
                return Ok(());
            };
            for instance in instances
                .iter()
                .filter(|_| self.shared.catalog.is_interface(text.name(of)))
                .collect::<Vec<_>>()
            {
                let name = instance
                    .name
                    .ok_or_else(|| text.fault(instance.at, "an interface needs a name"))?;
                let array =
                    instance.range.map(|range| self.binder().vector_bounds(range)).transpose()?;
                let (count, mut all) = (array.map_or(1, Bounds::width), Vec::new());
                for position in 0..count {
                    let own = self.instance_name(instance, array, position);
                    self.shared.interfaces += 1;
                    let serial = self.shared.interfaces;
                    if let (Template::Module(interface), passed) =
                        self.template(of, parameters, (instance, &own), serial)?
                    {
                        all.push((own, interface, passed));
                    }
                }
                if array.is_some_and(|it| it.left < it.right) {
                    all.reverse();
                }
                let units = &self.shared.world.module_units;
                let held =
                    all.iter().map(|it| (units[it.1.module.index()], Some(it.0.clone()))).collect();
                for (scope, (own, interface, passed)) in
                    self.add_handles(name, array, held)?.into_iter().zip(all)
                {
                    self.early.insert(own, (interface, passed, scope));
                }
            }
            Ok(())
        })
    }

    /// The interfaces that an instance connects to the ports of a module.
    pub(super) fn passed(&mut self, id: DefinitionId, instance: &Instance) -> Result<Passed<'a>> {
        let (definition, mut passed) = (self.shared.catalog.entry(id).definition, Passed::new());
        if !self.has_handles || definition.is_primitive() {
            return Ok(passed);
        }
        for (position, port) in self.shared.catalog.tree(id)?.ports.iter().enumerate() {
            let ExprKind::Name(name) = port.value.kind else { continue };
            let (name, text) = (definition.text.name(name), self.text);
            let mut connections = instance.connections.iter().zip(0..);
            let found = connections.find(|(it, place)| {
                it.name.map_or(*place == position, |own| text.name(own) == name)
            });
            let handles = match found {
                Some((connection, _)) => self.binder().handles(&connection.value),
                None if instance.wildcard => self.handles_named(name),
                None => Vec::new(),
            };
            passed.extend((!handles.is_empty()).then_some((name, handles)));
        }
        Ok(passed)
    }

    /// The handles that a simple name stands for.
    pub(super) fn handles_named(&self, name: &str) -> Vec<ScopeId> {
        let mut scopes = match self.unit().resolve(self.scope, name.as_bytes()) {
            Some(Symbol::Scope(scope)) => vec![scope],
            Some(Symbol::Scopes(all)) => {
                self.unit().loops[all as usize].values().copied().collect()
            }
            _ => Vec::new(),
        };
        scopes.retain(|scope| self.unit().scopes[scope.index()].handle.is_some());
        scopes
    }

    pub(super) fn units_of(&self, passed: &Passed) -> Vec<(String, Vec<UnitId>)> {
        let units =
            |handles: &[ScopeId]| handles.iter().map(|&scope| self.handle(scope).unit).collect();
        passed.iter().map(|(name, handles)| ((*name).to_owned(), units(handles))).collect()
    }

    /// Connects the hidden ports of the instance that is about to be added. It may have a handle itself.
    pub(super) fn connect_handles(
        &mut self,
        at: u32,
        interface: &Interface,
        (passed, own): (&Passed, Option<ScopeId>),
        connections: &mut [Option<Bit>],
    ) -> Result<()> {
        let index = self.builder.module.instances.len() as u32;
        let mut ranges = vec![(interface.exported.clone(), Vec::from_iter(own))];
        for (name, handles) in passed {
            let port = &interface.ports[interface.by_name[name.as_bytes()]];
            if port.handles.is_empty() {
                return self
                    .fail(at, format!("the port `{name}` is given an interface, and is not one"));
            }
            self.unit_mut().passed.extend(
                port.handles.iter().zip(handles).map(|(&inner, &outer)| ((index, inner), outer)),
            );
            ranges.push((port.bits.clone(), handles.clone()));
        }
        for (range, handles) in ranges {
            connections[range]
                .iter_mut()
                .zip(self.proxy_bits(&handles))
                .for_each(|(to, bit)| *to = Some(bit));
        }
        Ok(())
    }
}
