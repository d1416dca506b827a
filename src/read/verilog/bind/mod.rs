//! Giving meaning to syntax: declarations become names, and code becomes typed [`program`] trees.
//!
//! Code is bound in an instance. While a module is elaborated that is a detached stand-in, from
//! which no other instance can be reached; what must reach one is bound again once the hierarchy is
//! complete, for each real instance.
//!
//! [`program`]: crate::program

mod assertion;
mod assign;
mod branch;
mod call;
mod compare;
mod constant;
mod convert;
mod declare;
mod evaluator;
mod expression;
mod follower;
mod foreign;
mod format;
mod lookup;
mod loops;
mod method;
mod names;
mod package;
mod parameter;
mod pattern;
mod place;
mod query;
mod sampled;
mod select;
mod statement;
mod symbols;
mod system;
mod types;

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

pub use constant::Constant;
pub use expression::Typed;
pub use lookup::Step;
pub use names::{
    Code, DelayPlaces, Followed, Handle, Lowering, Pending, Progress, ScopeId, Signal, SignalKind,
    Unit, UnitId,
};
pub use package::Packages;
pub use parameter::{Override, Overrides};
pub use symbols::Symbol;

use super::diagnostic::{Diagnostic, Result};
use super::syntax::Text;
use crate::netlist::design::Module;
use crate::program::{
    Control, Expr, Function, InstanceId, Place, Reference, RoutineReference, SignalId, Statement,
};
use crate::read::Corner;
use place::Located;

#[derive(Clone, Copy)]
pub struct InstanceNode {
    pub unit: UnitId,
    /// And its index among the parent's instances.
    pub parent: Option<(InstanceId, u32)>,
}

#[derive(Default)]
pub struct World<'a> {
    corner: Corner,
    pub units: Vec<Unit<'a>>,
    pub modules: Vec<Module>,
    /// The unit of each module.
    pub module_units: Vec<UnitId>,
    /// Only those that code has reached.
    pub instances: Vec<InstanceNode>,
    children: FxHashMap<(InstanceId, u32), InstanceId>,
    /// How many of the top's instances are its own. The others stand for further top modules.
    pub own_instances: usize,
    pub foreign_tasks: crate::program::foreign::ForeignTasks,
    functions: FxHashMap<RoutineReference, Arc<Function>>,
    /// The functions whose bodies are being bound.
    binding: Vec<RoutineReference>,
    /// What the code that will run refers to. It is `None` while modules are elaborated.
    pub usage: Option<Usage>,
    pub packages: Packages<'a>,
    /// The top instance, once there is one.
    pub root: Option<InstanceId>,
    /// Each but the first is for a routine with `ref` arguments, or a task within a function.
    variants: call::Variants,
    /// How much work constant functions have done, and how deep they are.
    steps: usize,
    max_steps: usize,
    depth: usize,
    /// How many expressions are being bound within each other.
    nesting: u32,
}

#[derive(Default)]
pub struct Usage {
    pub signals: FxHashSet<Reference>,
    pub functions: Vec<RoutineReference>,
}

/// What surrounds the statement being bound.
#[derive(Default)]
struct Frame {
    routine: Option<RoutineReference>,
    /// What `ref` arguments and the counters of `foreach` stand for.
    aliases: Vec<(SignalId, Located)>,
    /// And the arguments of properties, and `item` after `with`.
    names: Vec<(Box<[u8]>, Located)>,
    in_function: bool,
    in_loop: bool,
    in_fork: bool,
}

pub struct Binder<'w, 'a> {
    pub world: &'w mut World<'a>,
    pub text: &'a Text,
    pub instance: InstanceId,
    pub unit: UnitId,
    pub scope: ScopeId,
    frame: Frame,
    /// Whether a function has been called, or a `break` or `continue` seen, since it was cleared.
    has_called: bool,
    has_left: bool,
    /// What has been read, within an `@*` or a function.
    reads: Option<Vec<Place>>,
    /// The functions that have been called meanwhile.
    calls: Vec<RoutineReference>,
    /// What `$` means, and the target of the `+=` being bound if it must be found only once.
    last: Option<Expr>,
    current: Option<Typed>,
    /// Statements that withdraw the reports that the code so far may have postponed.
    withdrawals: Vec<Statement>,
    /// The clock of `$past` and its kin, and the threads that keep their values.
    clock: Option<Control>,
    samplers: Vec<Statement>,
    in_assertion: bool,
}

impl<'a> World<'a> {
    pub fn new(corner: Corner, max_steps: usize) -> Self {
        Self { corner, max_steps, ..Self::default() }
    }

    #[inline]
    pub fn binder(&mut self, instance: InstanceId, scope: ScopeId) -> Binder<'_, 'a> {
        let unit = self.instances[instance.index()].unit;
        let text = self.units[unit.index()].text;
        let (frame, reads) = (Frame::default(), None);
        Binder {
            world: self,
            text,
            instance,
            unit,
            scope,
            frame,
            has_called: false,
            has_left: false,
            reads,
            calls: Vec::new(),
            last: None,
            current: None,
            withdrawals: Vec::new(),
            clock: None,
            samplers: Vec::new(),
            in_assertion: false,
        }
    }

    /// From now on, what code refers to is noted.
    pub fn start_usage(&mut self) {
        self.usage = Some(Usage::default());
        self.functions.clear();
    }

    pub fn add_instance(&mut self, node: InstanceNode) -> InstanceId {
        self.instances.push(node);
        InstanceId::new(self.instances.len() - 1)
    }

    #[inline]
    pub fn unit_of(&self, instance: InstanceId) -> &Unit<'a> {
        &self.units[self.instances[instance.index()].unit.index()]
    }

    pub fn unit_of_mut(&mut self, instance: InstanceId) -> &mut Unit<'a> {
        &mut self.units[self.instances[instance.index()].unit.index()]
    }

    #[inline]
    pub fn signal(&self, reference: Reference) -> &Signal {
        &self.unit_of(reference.instance).signals[reference.signal.index()]
    }
}

impl<'a> Binder<'_, 'a> {
    #[inline]
    pub fn unit(&self) -> &Unit<'a> {
        &self.world.units[self.unit.index()]
    }

    #[inline]
    pub fn unit_mut(&mut self) -> &mut Unit<'a> {
        &mut self.world.units[self.unit.index()]
    }

    fn fault(&self, at: u32, message: impl Into<String>) -> Diagnostic {
        self.text.fault(at, message)
    }

    fn fail<T>(&self, at: u32, message: impl Into<String>) -> Result<T> {
        Err(self.fault(at, message))
    }

    fn within<T>(&mut self, scope: ScopeId, bind: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.scope, scope);
        let result = bind(self);
        self.scope = outer;
        result
    }
}
