//! Turning expressions and simple processes into gates.
//!
//! Every bit of a value is a [`Cone`]: a truth table over a few bits of the module. An operator
//! composes the tables of its operands, so constants vanish and `a & ~(b | c)` is one gate. Only when
//! a cone would grow too wide is an operand given a gate and a bit of its own. Tables cover all four
//! states, so results are exactly those of IEEE 1364 clause 5.
//!
//! What cannot be lowered gives `None`, and then runs as a process.

mod arithmetic;
mod cone;
mod execute;
mod expression;
mod place;

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

pub use cone::{Builder, Cone, Cones, Operation};
pub use execute::Effect;

use super::bind::World;
use crate::netlist::design::Bit;
use crate::program::{Label, Reference, RoutineReference, SignalId};

/// A bit of a variable, counted through all its elements.
type Key = (Reference, u32);

pub struct Lowerer<'l, 'a> {
    pub world: &'l mut World<'a>,
    pub builder: &'l mut Builder,
    pub cones: &'l mut Cones,
    /// What the statements so far do to variables.
    effects: FxHashMap<Key, Effect>,
    /// The earlier effects, for going back to the start of a branch.
    undo: Vec<(Key, Option<Effect>)>,
    calls: Vec<RoutineReference>,
    /// The labels around the statement that can be left, and whether any has been so far.
    open: Vec<Label>,
    has_left: bool,
    /// How many `?:` are around the expression, and how many statements that may have left.
    choices: usize,
    nesting: usize,
    steps: usize,
    /// The static variables without bits that it assigns, whose values are kept nowhere.
    pub locals: Vec<SignalId>,
    /// The bits that were read from the module, if they are asked for.
    pub reads: Option<Vec<Bit>>,
    /// The variables that were then taken as constants instead.
    pub assumed: BTreeSet<SignalId>,
}

impl<'l, 'a> Lowerer<'l, 'a> {
    pub fn new(world: &'l mut World<'a>, builder: &'l mut Builder, cones: &'l mut Cones) -> Self {
        let (effects, undo, calls, open, has_left, locals) = Default::default();
        let (choices, nesting, steps, reads) = Default::default();
        Self {
            world,
            builder,
            cones,
            effects,
            undo,
            calls,
            open,
            has_left,
            choices,
            nesting,
            steps,
            locals,
            reads,
            assumed: BTreeSet::new(),
        }
    }

    pub fn apply(&mut self, operation: Operation, operands: &[Cone]) -> Cone {
        self.cones.apply(self.builder, operation, operands)
    }
}
