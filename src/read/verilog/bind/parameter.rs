//! Parameters and named types, and the values that instances give them.
//!
//! Those of a module or a package are announced first, and each is worked out when it is reached or
//! needed, whichever comes first.

use bumpalo::Bump;

use super::lookup::Found;
use super::{Binder, Constant, ScopeId, Symbol, UnitId};
use crate::program::InstanceId;
use crate::program::data::DataType;
use crate::program::value::Type;
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::tree::{
    Base, Declaration, Declarator, Expr, ExprKind, Item, Role,
};
use crate::read::verilog::syntax::{Name, parse};

/// Of expressions, counting through the parameters that they need before those are declared.
const MAX_NESTING: u32 = 2000;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Override {
    Value(Constant),
    Type(DataType),
    /// Where a value is written that takes its meaning from the parameter's type, as a pattern does.
    Written(InstanceId, ScopeId, u32),
}

/// What an instance is given that shapes its module, each taken away when it is used.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Overrides {
    /// Last first.
    pub ordered: Vec<Option<Override>>,
    /// A later entry replaces an earlier one. A dotted name is for an instance further down.
    pub named: Vec<(String, Override)>,
    /// By the name of the port.
    pub interfaces: Vec<(String, Vec<UnitId>)>,
    /// Sets each instance of an interface apart, since what drives its variables differs.
    pub serial: usize,
}

impl Overrides {
    fn take(&mut self, name: &str) -> Option<Override> {
        let ordered = self.ordered.pop().flatten();
        self.take_named(name).or(ordered)
    }

    fn take_named(&mut self, name: &str) -> Option<Override> {
        self.named.extract_if(.., |entry| entry.0 == name).last().map(|entry| entry.1)
    }

    /// No name has a blank, so only an SDF file reaches a specparam.
    pub fn specparam_key(name: &str) -> String {
        format!("specparam {name}")
    }
}

impl<'a> Binder<'_, 'a> {
    /// What an instance's parameter is given.
    pub fn overriding(&mut self, tree: &Expr) -> Result<Override> {
        Ok(match tree.kind {
            ExprKind::Pattern(_) => Override::Written(self.instance, self.scope, tree.at),
            ExprKind::Number { size: None, body }
                if matches!(self.text.bytes(body), [b'\'', _]) =>
            {
                Override::Written(self.instance, self.scope, tree.at)
            }
            _ if let Some(data) = self.as_type(tree)? => Override::Type(data),
            _ => Override::Value(self.constant(tree)?),
        })
    }

    /// Takes the imports of a module, generate block or package, and notes what may be used before
    /// it is declared.
    pub fn announce(
        &mut self,
        header: &'a [Declaration<'a>],
        items: &'a [Item<'a>],
        overrides: &mut Overrides,
    ) -> Result<()> {
        for found in header.iter().filter(|found| !found.role.is_signal()) {
            self.announce_parameters(found, overrides)?;
        }
        let scope = self.scope;
        for item in items {
            match *item {
                Item::Routine(routine) => self.announce_routine(routine)?,
                Item::Parameters(all) => self.announce_parameters(all, overrides)?,
                Item::Unsupported(name, keyword) => {
                    self.name(name, Symbol::Unsupported(keyword.at))?
                }
                Item::Defaults(defaults) => self.unit_mut().defaults.push((scope, defaults)),
                Item::Property(property) => {
                    self.name(
                        property.name,
                        Symbol::Property(self.unit().properties.len() as u32),
                    )?;
                    self.unit_mut().properties.push((scope, property));
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn announce_parameters(
        &mut self,
        declaration: &'a Declaration<'a>,
        overrides: &mut Overrides,
    ) -> Result<()> {
        if declaration.role == Role::Import {
            return self.import(declaration);
        }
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

    pub fn declare_announced_names(&mut self, declaration: &Declaration) -> Result<()> {
        let names = if declaration.role == Role::Import { &[] } else { declaration.names };
        names.iter().try_for_each(|found| self.declare_announced(found.name))
    }

    /// Declares a parameter of this scope that was announced, unless that is done already.
    fn declare_announced(&mut self, name: Name) -> Result<()> {
        let key = (self.scope, self.text.bytes(name));
        let Some((declaration, declarator, given)) = self.unit_mut().upcoming.remove(&key) else {
            return Ok(());
        };
        self.declare_parameter(declaration, declarator, given)
    }

    /// What a name that is not declared yet will mean, if it is a parameter or a type.
    pub(super) fn declare_early(&mut self, name: Name) -> Result<Found> {
        let (unit, bytes) = (self.unit(), self.text.bytes(name));
        let scope =
            unit.outward(self.scope).find(|&scope| unit.upcoming.contains_key(&(scope, bytes)));
        let scope = scope.ok_or_else(|| self.undeclared(name))?;
        if self.world.nesting > MAX_NESTING {
            return self.fail(name.at, "too many parameters each need a later one");
        }
        self.world.nesting += 1;
        let declared = self.world.binder(self.instance, scope).declare_announced(name);
        self.world.nesting -= 1;
        declared?;
        let symbol = self.unit().find(scope, bytes).ok_or_else(|| self.undeclared(name))?;
        Ok((self.instance, symbol))
    }

    pub(super) fn declare_parameter(
        &mut self,
        declaration: &Declaration,
        declarator @ &Declarator { name, value, .. }: &Declarator,
        given: Option<Override>,
    ) -> Result<()> {
        let syntax = &declaration.data;
        if given.is_none() && value.is_none() && declaration.role != Role::Typedef {
            return self.fail(name.at, "this parameter has no value");
        } else if matches!(syntax.base, Base::Type) {
            let data = match (given, value) {
                (Some(Override::Type(data)), _) => Some(data),
                (None, Some(value)) => self.as_type(value)?,
                _ => None,
            };
            let data = data
                .ok_or_else(|| self.fault(name.at, "the value of this parameter must be a type"))?;
            return self.define_type(name, data);
        }
        let is_untyped = matches!(syntax.base, Base::Implicit) && syntax.packed.is_empty();
        let base = match is_untyped {
            true => DataType::integer(32, true, false),
            false => self.data_type(syntax)?,
        };
        let declared = self.with_dimensions(base, declarator)?;
        if declaration.role == Role::Typedef {
            return self.define_type(name, declared);
        }
        let declared = Some(declared).filter(|_| !is_untyped || !declarator.dimensions.is_empty());
        let work_out = |binder: &mut Binder, tree: &Expr| match &declared {
            Some(data) => binder.constant_of(tree, data),
            None => binder.constant(tree),
        };
        let mut constant = match (given, value) {
            (Some(Override::Value(given)), _) if let Some(data) = &declared => {
                let converted = self.converted(name.at, given.typed(), data)?;
                Constant::new(self.evaluate(name.at, converted)?.into_object(), data.clone())
            }
            (Some(Override::Value(given)), _) => given,
            (Some(Override::Written(instance, scope, at)), _) => {
                let (mut writer, arena) = (self.world.binder(instance, scope), Bump::new());
                let tree = parse::expression(writer.text, &arena, at)?;
                work_out(&mut writer, &tree)?
            }
            (None, Some(value)) => work_out(self, value)?,
            _ => return self.fail(name.at, "this parameter is given a type, and needs a value"),
        };
        if declared.is_none() && syntax.signed == Some(true) && constant.data.is_integral() {
            constant.ty = Type::signed(constant.ty.width);
            constant.data = DataType::of(constant.ty);
        }
        self.define(name, constant)
    }

    pub fn define(&mut self, name: Name, constant: Constant) -> Result<()> {
        self.name(name, Symbol::Parameter(self.unit().parameters.len() as u32))?;
        self.unit_mut().parameters.push(constant);
        Ok(())
    }

    fn define_type(&mut self, name: Name, data: DataType) -> Result<()> {
        self.name(name, Symbol::Type(self.unit().types.len() as u32))?;
        self.unit_mut().types.push(data);
        Ok(())
    }
}
