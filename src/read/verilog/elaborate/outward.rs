//! Names that lead out of a module: a `defparam` upward or sideways, and a net of another instance
//! at a gate, a port or a continuous assignment.
//!
//! What they mean is known only once the hierarchy is complete. So a design that has any is
//! elaborated again, with what was learnt. Such a `defparam` is then given to the top module, which
//! passes it down. Such a net gets a proxy, a hidden net of its shape, which flattening joins to it.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::instances::no_such_parameter;
use super::{Elaborator, MAX_PARTS, Work};
use crate::netlist::design::{Bit, ModuleId};
use crate::program::data::DataType;
use crate::program::{InstanceId, Reference, SignalId};
use crate::read::verilog::bind::{
    Constant, Override, Overrides, ScopeId, SignalKind, Step, Symbol,
};
use crate::read::verilog::catalog::DefinitionId;
use crate::read::verilog::diagnostic::{Diagnostic, Result};
use crate::read::verilog::syntax::Name;
use crate::read::verilog::syntax::tree::Expr;

/// Instances that have such names.
const MAX_SITES: usize = 2_000_000;

/// A scope, and where the last part of a name is written.
type Occurrence = (ScopeId, u32);

/// What earlier elaborations have found.
#[derive(Default)]
pub struct Lessons {
    /// By their full names.
    defparams: BTreeMap<String, Constant>,
    /// `None` if the name has no bits, or not the same shape in every instance.
    shapes: FxHashMap<(DefinitionId, Overrides), FxHashMap<Occurrence, Option<DataType>>>,
}

impl Lessons {
    pub fn overrides_of(&self, top: &str) -> Overrides {
        let below = |(name, value): (&String, &Constant)| {
            Some((
                name.strip_prefix(top)?.strip_prefix('.')?.to_owned(),
                Override::Value(value.clone()),
            ))
        };
        Overrides {
            named: self.defparams.iter().filter_map(below).collect(),
            ..Overrides::default()
        }
    }
}

/// The names that lead out of one module.
pub struct Outward<'a> {
    key: (DefinitionId, Overrides),
    nets: BTreeMap<Occurrence, Vec<Step<'a>>>,
    defparams: Vec<(Occurrence, Vec<Step<'a>>, Constant)>,
    /// A shape is still to be learnt, so the module will be built again.
    pub is_provisional: bool,
}

impl Outward<'_> {
    pub fn new(key: (DefinitionId, Overrides)) -> Self {
        Self { key, nets: BTreeMap::new(), defparams: Vec::new(), is_provisional: false }
    }

    pub fn is_empty(&self) -> bool {
        self.nets.is_empty() && self.defparams.is_empty()
    }
}

impl Work<'_, '_> {
    /// Gives a dotted name that ends in `last` a proxy, if it needs one and can have one.
    pub(super) fn reach_net(&mut self, path: &Expr, last: Name) -> Result<()> {
        let occurrence = (self.scope, last.at);
        if self.binder().find_value(path).is_ok() {
            return Ok(());
        }
        let steps = self.binder().steps(path)?;
        self.outward.nets.insert(occurrence, steps);
        let shapes = self.shared.lessons.shapes.get(&self.outward.key);
        match shapes.and_then(|shapes| shapes.get(&occurrence)).cloned() {
            None => self.outward.is_provisional = true,
            Some(None) => {}
            Some(Some(data)) => {
                let id = self.add_hidden(last.at, SignalKind::Net(None), &data)?;
                self.unit_mut().proxies.insert(occurrence, id);
            }
        }
        Ok(())
    }

    /// Sets aside the `defparam`s that no instance below has taken.
    pub(super) fn reach_parameters(&mut self) -> Result<()> {
        for (name, (value, written)) in std::mem::take(&mut self.defparams) {
            let (scope, path) = written.ok_or_else(|| no_such_parameter(&name, None))?;
            self.scope = scope;
            let steps = self.binder().steps(path)?;
            self.outward.defparams.push(((scope, path.at), steps, value));
        }
        Ok(())
    }
}

/// A real instance, and its module.
pub type Site = (InstanceId, ModuleId);

impl Elaborator<'_> {
    /// The instances that have names that lead out of them.
    pub(super) fn sites(&mut self, root: Site) -> Result<Vec<Site>> {
        if self.outward.is_empty() {
            return Ok(Vec::new());
        }
        let mut counts: Vec<usize> = Vec::new();
        for module in &self.world.modules {
            let own = usize::from(self.outward.contains_key(&ModuleId::new(counts.len())));
            let below = module.instances.iter().map(|instance| counts[instance.module.index()]);
            counts.push(below.fold(own, usize::saturating_add));
        }
        if counts[root.1.index()] > MAX_SITES {
            let message = format!("more than {MAX_SITES} instances have names that lead out");
            return Err(
                Diagnostic::new(self.world.modules[root.1.index()].span, message).over_limit()
            );
        }
        let (mut sites, mut open) = (Vec::new(), vec![root]);
        while let Some((instance, module)) = open.pop() {
            sites.extend(self.outward.contains_key(&module).then_some((instance, module)));
            for index in (0..self.world.modules[module.index()].instances.len()).rev() {
                let inner = self.world.modules[module.index()].instances[index].module;
                if counts[inner.index()] > 0 {
                    open.push((self.world.child(instance, index as u32), inner));
                }
            }
        }
        Ok(sites)
    }

    /// Returns whether anything was learnt that changes the design.
    pub(super) fn learn(&mut self, sites: &[Site]) -> Result<bool> {
        Ok(self.learn_defparams(sites)? || self.learn_shapes(sites))
    }

    fn learn_defparams(&mut self, sites: &[Site]) -> Result<bool> {
        let (mut found, mut first_fault) = (BTreeMap::new(), None);
        for &(instance, module) in sites {
            for ((scope, at), steps, value) in &self.outward[&module].defparams {
                if let Some((owner, inner, Symbol::Parameter(_))) =
                    self.world.follow(instance, *scope, steps)
                    && (inner == ScopeId::MODULE
                        || self.world.unit_of(owner).scopes[inner.index()].is_procedural)
                {
                    let path = self.world.scope_path(owner, inner);
                    found.insert(format!("{path}.{}", steps[steps.len() - 1]), value.clone());
                } else if first_fault.is_none() {
                    let name: Vec<_> = steps.iter().map(Step::to_string).collect();
                    let span = self.world.unit_of(instance).text.span(*at);
                    first_fault = Some(no_such_parameter(&name.join("."), Some(span)));
                }
            }
        }
        if found == self.lessons.defparams {
            return first_fault.map_or(Ok(false), Err);
        }
        self.lessons.defparams = found;
        Ok(true)
    }

    fn learn_shapes(&mut self, sites: &[Site]) -> bool {
        let mut has_learnt = false;
        for &(instance, module) in sites {
            let outward = &self.outward[&module];
            has_learnt |= outward.is_provisional;
            let shapes = self.lessons.shapes.entry(outward.key.clone()).or_default();
            for (&occurrence, steps) in &outward.nets {
                let shape =
                    self.world.follow_to_bits(instance, occurrence.0, steps).map(|target| {
                        self.world.unit_of(target.instance).data_type(self.world.signal(target))
                    });
                let known = shapes.entry(occurrence).or_insert_with(|| shape.clone());
                has_learnt |= *known != shape && known.take().is_some();
            }
        }
        has_learnt
    }

    /// Each bit of each proxy, with the bit that it stands for.
    pub(super) fn joined(&mut self, sites: &[Site]) -> Result<Vec<[(InstanceId, Bit); 2]>> {
        let mut joined = Vec::new();
        for &(instance, module) in sites {
            for (occurrence, steps) in &self.outward[&module].nets {
                let proxy = self.world.unit_of(instance).proxies.get(occurrence).copied();
                let target = self.world.follow_to_bits(instance, occurrence.0, steps);
                if let Some((proxy, target)) = proxy.zip(target) {
                    self.join(instance, proxy, target, &mut joined)?;
                }
            }
        }
        Ok(joined)
    }

    fn join(
        &self,
        instance: InstanceId,
        proxy: SignalId,
        target: Reference,
        joined: &mut Vec<[(InstanceId, Bit); 2]>,
    ) -> Result<()> {
        let (unit, far_unit) = (self.world.unit_of(instance), self.world.unit_of(target.instance));
        let (near, far) = (&unit.signals[proxy.index()], self.world.signal(target));
        let refuse = |message: String| Err(unit.text.fault(near.name.at, message));
        if near.driven && !far.is_net() {
            let name = far_unit.text.name(far.name);
            return refuse(format!("`{name}` is a variable, which another module cannot drive"));
        } else if joined.len() > MAX_PARTS {
            return refuse(format!("dotted names join more than {MAX_PARTS} bits"));
        }
        joined.extend(unit.bits(near).zip(far_unit.bits(far)).map(|(own, bit)| {
            let before_delay = far_unit.delayed.get(&bit).filter(|_| near.driven);
            [(instance, own), (target.instance, *before_delay.unwrap_or(&bit))]
        }));
        Ok(())
    }
}
