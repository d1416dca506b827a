//! Packages, imports and `$unit` (IEEE 1800 clauses 3.12 and 26).
//!
//! A package is a unit with no module, whose one instance is its stand-in. It is read when it is
//! first named, so one that is not used cannot be in error. Each run of declarations between modules
//! is a package without a name, and all of those together are `$unit`.

use bumpalo::Bump;

use super::lookup::Found;
use super::{Binder, InstanceNode, Overrides, ScopeId, Symbol, Unit, UnitId, World};
use crate::netlist::Precision;
use crate::program::{InstanceId, Timescale};
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::tree::{Declaration, ExprKind, Item, Module};
use crate::read::verilog::syntax::{Definition, DefinitionKind, Name, parse};

/// Of packages that import each other.
const MAX_NESTING: usize = 200;

#[derive(Default)]
pub struct Packages<'a> {
    definitions: Vec<(&'a str, &'a Definition)>,
    read: Vec<Option<Result<InstanceId>>>,
    trees: Option<&'a Bump>,
    /// The `timeunit` and `timeprecision` of `$unit`.
    time: [Option<Precision>; 2],
    loose: Vec<InstanceId>,
    nesting: usize,
    /// Each after those that it needs.
    pub finished: Vec<InstanceId>,
}

impl<'a> Packages<'a> {
    pub fn new(
        definitions: &[(&'a str, &'a Definition)],
        trees: &'a Bump,
        time: [Option<Precision>; 2],
    ) -> Self {
        let read = vec![None; definitions.len()];
        Self {
            definitions: definitions.to_vec(),
            read,
            trees: Some(trees),
            time,
            ..Self::default()
        }
    }

    /// The time unit and precision of a module, and whether anything gave them (clause 3.14.2.3).
    pub fn timescale(&self, definition: &Definition, tree: &Module) -> (Timescale, bool) {
        let directive = definition.settings.timescale;
        let unit = tree.time[0].or(directive.map(|it| it.unit)).or(self.time[0]);
        let precision = tree.time[1].or(directive.map(|it| it.precision)).or(self.time[1]);
        let is_given = unit.or(precision).is_some();
        let unit = unit.unwrap_or(Timescale::DEFAULT.unit);
        let precision = precision.unwrap_or(Timescale::DEFAULT.precision).min(unit);
        (Timescale { unit, precision }, is_given)
    }

    pub fn is_empty(&self) -> bool {
        self.definitions.is_empty()
    }
}

impl<'a> World<'a> {
    pub fn read_loose_declarations(&mut self) -> Result<()> {
        for index in 0..self.packages.definitions.len() {
            if self.packages.definitions[index].1.kind == DefinitionKind::Loose {
                self.package(index)?;
            }
        }
        Ok(())
    }

    /// The finest precision of the packages that have code.
    pub fn package_precision(&self) -> Option<Precision> {
        let units = self.packages.finished.iter().map(|&package| self.unit_of(package));
        let has_tasks = |unit: &&Unit| unit.routines.iter().any(|routine| routine.tree.is_task);
        units.filter(has_tasks).map(|unit| unit.timescale.precision).min()
    }

    fn package(&mut self, index: usize) -> Result<InstanceId> {
        if let Some(known) = &self.packages.read[index] {
            return known.clone();
        }
        let (name, definition) = self.packages.definitions[index];
        if self.packages.nesting > MAX_NESTING {
            return Err(definition.text.fault(0, "too many packages each import another"));
        }
        let trees = self.packages.trees.expect("packages come with their arena");
        let tree = &*trees.alloc(parse::module(definition, trees)?);
        let unit = UnitId::new(self.units.len());
        let instance = self.add_instance(InstanceNode { unit, parent: None });
        let (name, timescale) = (
            if name.is_empty() { "$unit" } else { name },
            self.packages.timescale(definition, tree).0,
        );
        let mut unit = Unit::new(name, definition.kind, &definition.text, timescale, instance);
        (unit.automatic, unit.scopes[0].is_procedural) = (tree.automatic, true);
        self.units.push(unit);
        self.packages.read[index] = Some(Ok(instance));
        self.packages.loose.extend((definition.kind == DefinitionKind::Loose).then_some(instance));
        self.packages.nesting += 1;
        let declared = self.binder(instance, ScopeId::MODULE).declare_package(tree);
        self.packages.nesting -= 1;
        self.packages.finished.push(instance);
        self.packages.read[index].insert(declared.map(|()| instance)).clone()
    }

    /// What a package declares, or passes on with `export`.
    fn in_package(&self, package: InstanceId, name: &[u8]) -> Option<Found> {
        let unit = self.unit_of(package);
        let own = |package| Some((package, self.unit_of(package).find(ScopeId::MODULE, name)?));
        let passed_on = || unit.scopes[0].imports.iter().find_map(|import| own(import.0));
        own(package).or_else(|| passed_on().filter(|_| unit.text.as_str().contains("export")))
    }

    /// What the imports of one scope give a name.
    pub(super) fn imported(
        &self,
        instance: InstanceId,
        scope: ScopeId,
        name: &[u8],
    ) -> Option<Found> {
        let unit = self.unit_of(instance);
        let imports = || unit.scopes[scope.index()].imports.iter();
        let named =
            imports().filter(|import| import.1.is_some_and(|it| unit.text.bytes(it) == name));
        let all = named.chain(imports().filter(|import| import.1.is_none()));
        all.into_iter().find_map(|import| self.in_package(import.0, name))
    }

    /// What a name means in `$unit`.
    pub(super) fn loose(&self, name: &[u8]) -> Option<Found> {
        let parts = || self.packages.loose.iter().rev();
        let own =
            parts().find_map(|&part| Some((part, self.unit_of(part).find(ScopeId::MODULE, name)?)));
        own.or_else(|| parts().find_map(|&part| self.imported(part, ScopeId::MODULE, name)))
    }
}

impl<'a> Binder<'_, 'a> {
    fn declare_package(&mut self, tree: &'a Module<'a>) -> Result<()> {
        self.announce(tree.header, tree.items, &mut Overrides::default())?;
        let text = self.text;
        for item in tree.items {
            match *item {
                Item::Declarations(stretch) => parse::each_declaration(text, stretch, |found| {
                    self.declare_locals(std::slice::from_ref(found))
                })?,
                Item::Parameters(all) => self.declare_announced_names(all)?,
                Item::Routine(_) | Item::Property(_) | Item::Unsupported(..) | Item::Bind(..) => {}
                Item::Structures(stretch) => {
                    return self.fail(stretch.start, "only a module can hold this");
                }
                Item::Process(_, body) => {
                    return self.fail(body.at, "only a module can hold a process");
                }
                _ => return self.fail(0, "this holds something that only a module can"),
            }
        }
        Ok(())
    }

    fn package_named(&mut self, name: Name) -> Result<InstanceId> {
        let wanted = self.text.name(name);
        match self.world.packages.definitions.iter().position(|known| known.0 == wanted) {
            Some(index) => self.world.package(index),
            None => match self.visible(self.text.bytes(name)) {
                Some(found @ (_, Symbol::Unsupported(_))) => Err(self.misused(name.at, found, "")),
                _ => Err(self.fault(name.at, format!("there is no package `{wanted}`")).help(
                    match wanted {
                        "uvm_pkg" => "UVM is not supported, since classes are not",
                        _ => "add the file that defines it",
                    },
                )),
            },
        }
    }

    /// What `package::name` means.
    pub(super) fn find_scoped(&mut self, package: Name, name: Name) -> Result<Found> {
        let found = match self.text.name(package) {
            "$unit" => self.world.loose(self.text.bytes(name)),
            _ => {
                let package = self.package_named(package)?;
                self.world.in_package(package, self.text.bytes(name))
            }
        };
        let [package, own] = [package, name].map(|name| self.text.name(name));
        found.ok_or_else(|| self.fault(name.at, format!("there is no `{own}` in `{package}`")))
    }

    pub(super) fn import(&mut self, declaration: &Declaration) -> Result<()> {
        for import in declaration.names {
            let package = self.package_named(import.name)?;
            let name = import.value.and_then(|value| match value.kind {
                ExprKind::Name(name) => Some(name),
                _ => None,
            });
            name.map(|name| self.find_scoped(import.name, name)).transpose()?;
            let scope = self.scope;
            self.unit_mut().scopes[scope.index()].imports.push((package, name));
        }
        Ok(())
    }
}
