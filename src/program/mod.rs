//! Behavioural code with its names resolved and every expression typed.
//!
//! Each operator's operands have the types in which it works: conversions are explicit. Tasks are
//! already expanded where they are called.

pub mod listing;
mod shown;
pub mod system;
mod timescale;
mod typing;
pub mod value;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::system::{Math, System};
pub use self::timescale::Timescale;
use self::value::{Binary, Type, Unary, Vector};
use crate::kernel::typed_index;
use crate::netlist::Edges;
use crate::netlist::design::{Bit, Bounds};
use crate::source::Span;
pub use shown::Shown;

typed_index! {
    /// An instance that behavioural code runs in or refers to.
    InstanceId
}
typed_index! {
    /// A net, variable or event within a module.
    SignalId
}
typed_index! {
    /// A task or function within a module.
    RoutineId
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Reference {
    pub instance: InstanceId,
    pub signal: SignalId,
    /// Tells apart the variables of an automatic task at each place where it is called. For a
    /// net, it is 0, or one more than the number of a rail.
    pub copy: u32,
}

pub type RoutineReference = (InstanceId, RoutineId);

/// Something that can be disabled or left.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Label {
    /// A named block or a task, by the number of its scope.
    Scope(InstanceId, u32),
    /// The pending change of a continuous assignment, by its hidden variable.
    Pending(Reference),
    Loop,
    Iteration,
    Routine,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub ty: Type,
    pub kind: Kind,
}

#[derive(Clone, Debug)]
pub enum Kind {
    Constant(Vector),
    /// A literal whose top bit fills its context. None is left once types are settled.
    Filling(Vector),
    Read(Box<Place>),
    /// Part of a parameter.
    Select(Box<Expr>, Position),
    Unary(Unary, Box<Expr>),
    Binary(Binary, Box<[Expr; 2]>),
    /// The condition is one bit.
    Condition(Box<[Expr; 3]>),
    /// Least significant first.
    Concatenation(Vec<Expr>),
    Replication(u32, Box<Expr>),
    Convert(Box<Expr>),
    Call(RoutineReference, Vec<Expr>),
    Math(Math, Vec<Expr>),
    System(Box<SystemCall>),
}

/// A count from the least significant bit of a vector, or from the lowest address of an array.
#[derive(Clone, Debug)]
pub enum Position {
    Fixed(i64),
    Varying(Box<Expr>, Scale),
}

/// Turns an index into a position.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    pub negated: bool,
    pub bias: i64,
}

impl Scale {
    /// Outside every vector and array.
    pub const NOWHERE: i64 = 1 << 40;

    #[inline]
    pub fn position(self, index: Option<i64>) -> i64 {
        let index = index.unwrap_or(Self::NOWHERE).clamp(-Self::NOWHERE, Self::NOWHERE);
        self.bias + if self.negated { -index } else { index }
    }
}

/// Some bits of a signal, or of one element of an array. Those outside it read as x.
#[derive(Clone, Debug)]
pub struct Place {
    pub signal: Reference,
    /// The position in each dimension of an array, and the dimension's size.
    pub element: Vec<(Position, u32)>,
    pub element_width: u32,
    pub offset: Position,
    pub width: u32,
}

impl Place {
    /// The number of the element, if its indices are constant and within bounds.
    pub fn fixed_element(&self) -> Option<u32> {
        self.element.iter().try_fold(0, |number, (position, size)| match *position {
            Position::Fixed(at) if (0..i64::from(*size)).contains(&at) => {
                Some(number * size + at as u32)
            }
            _ => None,
        })
    }

    pub fn indices(&self) -> impl Iterator<Item = &Expr> {
        self.element.iter().map(|entry| &entry.0).chain([&self.offset]).filter_map(Position::index)
    }
}

impl Position {
    fn index(&self) -> Option<&Expr> {
        match self {
            Self::Fixed(_) => None,
            Self::Varying(index, _) => Some(index),
        }
    }
}

/// What is assigned to: places, least significant first.
#[derive(Clone, Debug)]
pub struct Target {
    pub ty: Type,
    pub two_state: bool,
    pub places: Vec<Place>,
}

impl Expr {
    pub fn constant(value: Vector, ty: Type) -> Self {
        Self { ty, kind: Kind::Constant(value) }
    }

    pub fn as_constant(&self) -> Option<&Vector> {
        match &self.kind {
            Kind::Constant(value) => Some(value),
            _ => None,
        }
    }

    /// Calls `visit` on every place that it reads, but not within the functions that it calls.
    pub fn each_read<'e>(&'e self, visit: &mut impl FnMut(&'e Place)) {
        let operands: &[Self] = match &self.kind {
            Kind::Constant(_) | Kind::Filling(_) => &[],
            Kind::Read(place) => {
                visit(place);
                return place.indices().for_each(|index| index.each_read(visit));
            }
            Kind::Select(_, position) => position.index().map_or(&[], std::slice::from_ref),
            Kind::Unary(_, only) | Kind::Replication(_, only) | Kind::Convert(only) => {
                std::slice::from_ref(only)
            }
            Kind::Binary(_, two) => &two[..],
            Kind::Condition(three) => &three[..],
            Kind::Concatenation(all) | Kind::Call(_, all) | Kind::Math(_, all) => all,
            Kind::System(call) => return call.values().for_each(|value| value.each_read(visit)),
        };
        operands.iter().for_each(|operand| operand.each_read(visit));
    }
}

#[derive(Clone, Debug)]
pub enum Argument {
    Empty,
    /// A string literal, which can be a format.
    Text(Vec<u8>),
    Value(Expr),
    /// For `%v`: the values of this many bits, and above them each of their rails if they are nets.
    Strengths(Expr, u32),
    Target(Target),
    /// A whole array, and the bounds of its first dimension.
    Memory(Reference, Bounds),
    /// The full name of an instance or a signal.
    Path(String),
}

#[derive(Clone, Debug)]
pub struct SystemCall {
    pub system: System,
    pub arguments: Vec<Argument>,
    /// The full name of the scope that it is in.
    pub scope: String,
    /// And of the instance.
    pub module: String,
    /// The name of the instance's module.
    pub definition: String,
    pub timescale: Timescale,
    pub span: Span,
}

impl SystemCall {
    pub fn values(&self) -> impl Iterator<Item = &Expr> {
        self.arguments.iter().filter_map(|argument| match argument {
            Argument::Value(value) | Argument::Strengths(value, _) => Some(value),
            _ => None,
        })
    }
}

#[derive(Clone, Debug)]
pub enum Control {
    Delay(Expr, Timescale),
    Events(Vec<(Edges, Expr)>),
    /// Any change of these.
    Changes(Vec<Place>),
    Repeated(Expr, Box<Control>),
}

#[derive(Clone, Debug)]
pub struct Assignment {
    pub target: Target,
    pub value: Expr,
    pub blocking: bool,
    pub control: Option<Control>,
}

#[derive(Clone, Debug)]
pub struct Case {
    pub comparison: Binary,
    pub subject: Expr,
    pub arms: Vec<(Vec<Expr>, Statement)>,
    pub default: Statement,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HoldKind {
    /// A procedural `assign`.
    Assign,
    /// `$deposit` on a net, which lasts until what drives the net changes.
    Deposit,
    Force,
}

/// For how many of its branches a `fork` waits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Join {
    All,
    Any,
    None,
}

#[derive(Clone, Debug)]
pub enum Statement {
    Sequence(Vec<Statement>),
    Fork(Vec<Statement>, Join),
    /// Ends the branches that this thread has started, and theirs.
    DisableFork,
    Labelled(Label, Box<Statement>),
    Assign(Box<Assignment>),
    If(Box<(Expr, Statement, Statement)>),
    Case(Box<Case>),
    /// Repeats until it is left.
    Forever(Box<Statement>),
    While(Box<(Expr, Statement)>),
    Repeat(Box<(Expr, Statement)>),
    Await(Box<Control>),
    Wait(Box<Expr>),
    Trigger(Box<Place>),
    /// Ends it in every process that is within it.
    Disable(Label, Span),
    /// Ends the innermost one around this statement.
    Leave(Label),
    /// Without a value it is `release` or `deassign`.
    Hold {
        kind: HoldKind,
        target: Box<Target>,
        value: Option<Box<Expr>>,
        span: Span,
    },
    Evaluate(Box<Expr>),
}

impl Statement {
    pub const NULL: Self = Self::Sequence(Vec::new());

    pub fn assign(target: Target, value: Expr) -> Self {
        Self::Assign(Box::new(Assignment { target, value, blocking: true, control: None }))
    }
}

#[derive(Clone, Debug)]
pub struct Function {
    pub inputs: Vec<Target>,
    pub result: Expr,
    pub body: Statement,
    pub automatic: bool,
    /// Its arguments and variables.
    pub locals: Vec<Reference>,
    /// What it reads of other signals, and the functions that it calls.
    pub reads: Vec<Place>,
    pub calls: Vec<RoutineReference>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    None,
    /// It mirrors nets: the bits of its module from this one on.
    Reads(Bit),
    /// It drives the `Behaviour` gates of the bits from this one on.
    Drives(Bit),
    /// It mirrors one rail of each net from this bit on.
    Gauges(Bit, u8),
}

#[derive(Clone, Copy, Debug)]
pub struct Variable {
    pub width: u32,
    pub elements: u32,
    pub starts_at_zero: bool,
    /// It is state of the design, which `--init` sets.
    pub takes_init: bool,
    /// A process of [`Phase::FirstValue`] assigns it.
    pub has_first_value: bool,
    pub is_net: bool,
    pub link: Link,
}

/// The order in which processes start. The first three phases are each run for the whole design, as
/// gates would behave; then come the initialisers and the other processes of each instance in turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    /// It starts by waiting for any change of some values.
    Listener,
    /// Outside a testbench, it only assigns constants.
    FirstValue,
    /// Outside a testbench, it starts by waiting for an edge.
    Clocked,
    Initialiser,
    Other,
}

#[derive(Clone, Debug)]
pub struct Process {
    pub phase: Phase,
    pub body: Statement,
    pub span: Span,
}

/// All the code of a design that did not become gates.
#[derive(Clone, Debug, Default)]
pub struct Program {
    /// In the order in which they start.
    pub processes: Vec<Process>,
    /// The variables that are no nets, and that a waveform may show.
    pub shown: Vec<(Reference, Shown)>,
    pub functions: FxHashMap<RoutineReference, Arc<Function>>,
    pub variables: FxHashMap<Reference, Variable>,
    /// Empty unless they were asked for.
    pub listings: listing::Listings,
    /// Bits that a hierarchical name makes one net.
    pub joined: Vec<[(InstanceId, Bit); 2]>,
    /// The way to each instance from the top, as indices into `Module::instances`.
    pub instances: FxHashMap<InstanceId, Vec<u32>>,
}
