//! Building the hierarchy of names while instances are stamped.

use super::wiring::Node;
use crate::netlist::design::{self, Bit, Module, ModuleId};
use crate::netlist::hierarchy::{Hierarchy, Name, Scope, ScopeId, Variable};
use crate::netlist::options::Keep;
use crate::netlist::pattern::{DumpedScope, PathPatterns};
use crate::source::{Error, Warning};

pub struct Names<'a> {
    /// Its `bits` are placeholders for nodes.
    pub hierarchy: Hierarchy,
    modules: &'a [Module],
    module_names: Vec<Name>,
    /// For each module that has had a variable kept, the names of its variables.
    variable_names: Vec<Vec<Name>>,
    keep: &'a Keep,
    kept: PathPatterns<'a>,
    exempt: PathPatterns<'a>,
    /// Whether each scope is exempt from timing checks. Empty if there is no such pattern.
    is_exempt: Vec<bool>,
}

impl<'a> Names<'a> {
    pub fn new(modules: &'a [Module], keep: &'a Keep, exempt: &'a [String]) -> Self {
        let mut hierarchy = Hierarchy::default();
        for module in modules.iter().filter(|module| !module.blocks.is_empty()) {
            hierarchy.blocks.entry(module.name.clone()).or_default().extend(module.blocks.clone());
        }
        let patterns = if let Keep::Matching(patterns) = keep { &patterns[..] } else { &[] };
        Self {
            module_names: modules.iter().map(|module| hierarchy.add_name(&module.name)).collect(),
            variable_names: vec![Vec::new(); modules.len()],
            hierarchy,
            modules,
            keep,
            kept: PathPatterns::new(patterns),
            exempt: PathPatterns::new(exempt),
            is_exempt: Vec::new(),
        }
    }

    pub fn add_scope(&mut self, parent: Option<ScopeId>, name: &str, module: ModuleId) -> ScopeId {
        let (name, module) = (self.hierarchy.add_name(name), self.module_names[module.index()]);
        self.hierarchy.scopes.push(Scope { name, module, parent });
        let scope = ScopeId::new(self.hierarchy.scopes.len() - 1);
        if !self.exempt.is_empty() {
            let matches = self.exempt.match_path(&self.hierarchy.path(scope));
            self.is_exempt.push(matches || parent.is_some_and(|parent| self.is_exempt(parent)));
        }
        scope
    }

    pub fn is_exempt(&self, scope: ScopeId) -> bool {
        self.is_exempt.get(scope.index()) == Some(&true)
    }

    /// Lists a port of the top module, and returns its index among the variables.
    pub fn add_port(&mut self, port: &design::Variable, node_of: impl Fn(Bit) -> Node) -> usize {
        let name = self.hierarchy.add_name(&port.name);
        self.add_variable(ScopeId(0), name, port, node_of);
        self.hierarchy.variables.len() - 1
    }

    /// Lists the variables of a scope that were asked for, and returns whether there are any.
    pub fn keep_variables(
        &mut self,
        scope: ScopeId,
        module: ModuleId,
        node_of: impl Fn(Bit) -> Node + Copy,
    ) -> bool {
        let is_top = scope == ScopeId(0);
        let (mut path, mut dumped) = (String::new(), DumpedScope::default());
        let keeps_all = match self.keep {
            Keep::Top if is_top => true,
            Keep::Ports | Keep::Top => return false,
            Keep::All => true,
            Keep::Named(names) => {
                dumped = DumpedScope::new(names, &self.hierarchy.path(scope));
                false
            }
            Keep::Matching(_) => {
                path = self.hierarchy.path(scope);
                let matches = self.kept.match_path(&path);
                path.push('.');
                matches
            }
        };
        let (before, prefix) = (self.hierarchy.variables.len(), path.len());
        let variables = &self.modules[module.index()].variables;
        for (index, variable) in variables.iter().enumerate() {
            let mut is_wanted = keeps_all || dumped.has(&variable.name);
            if !self.kept.is_empty() {
                path.replace_range(prefix.., &variable.name);
                is_wanted |= self.kept.match_path(&path);
            }
            if is_wanted && !(is_top && variable.direction.is_some()) {
                let names = &mut self.variable_names[module.index()];
                if names.is_empty() {
                    names.extend(variables.iter().map(|it| self.hierarchy.add_name(&it.name)));
                }
                let name = names[index];
                self.add_variable(scope, name, variable, node_of);
            }
        }
        self.hierarchy.variables.len() > before
    }

    fn add_variable(
        &mut self,
        scope: ScopeId,
        name: Name,
        variable: &design::Variable,
        node_of: impl Fn(Bit) -> Node,
    ) {
        let Hierarchy { bits, variables, .. } = &mut self.hierarchy;
        let start = bits.len() as u32;
        bits.extend(variable.bits().map(|bit| node_of(bit).placeholder()));
        let &design::Variable { kind, direction, bounds, .. } = variable;
        let bits = start..bits.len() as u32;
        variables.push(Variable { scope, name, kind, direction, bounds, bits });
    }

    pub fn warn_of_unused_patterns(&self, warnings: &mut Vec<Warning>) {
        let unused = (self.kept.unused().map(|pattern| (pattern, "net or instance to dump")))
            .chain(self.exempt.unused().map(|pattern| (pattern, "instance to exempt")));
        for (pattern, what) in unused {
            let warning = Error::new(format!("`{pattern}` matches no {what}"))
                .help("a pattern is a dotted path, in which `*` stands for any text");
            warnings.push(warning.into_warning());
        }
    }
}
