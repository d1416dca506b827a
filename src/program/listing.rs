//! What each module declares, for a caller that looks things up by name while the design runs.

use super::SignalId;
use super::value::{Type, Vector};
use crate::netlist::Precision;
use crate::netlist::design::{Bit, Bounds, Direction};

#[derive(Clone, Debug, Default)]
pub struct Listings {
    /// One for each module of the design.
    pub modules: Vec<Listing>,
    /// The instances of the top module that are really top modules beside it.
    pub other_tops: Vec<Box<str>>,
}

#[derive(Clone, Debug)]
pub struct Listing {
    /// The module itself, and then its named blocks. A block comes after the one around it.
    pub blocks: Vec<Block>,
    pub entries: Vec<Entry>,
    /// Of its delays.
    pub unit: Precision,
}

#[derive(Clone, Debug)]
pub struct Block {
    /// Its dotted name within the module, and a dot; empty for the module.
    pub prefix: String,
    pub parent: usize,
    /// It is not a generate block.
    pub is_procedural: bool,
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub name: Box<str>,
    pub block: usize,
    pub kind: EntryKind,
    /// Of one element.
    pub ty: Type,
    pub bounds: Option<Bounds>,
    pub dimensions: Vec<Bounds>,
    pub direction: Option<Direction>,
    pub home: Home,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EntryKind {
    Net,
    Reg,
    /// A variable of two states.
    Bit,
    Integer,
    Parameter,
    /// A parameter that was written as a string.
    Text,
}

/// Where a value is kept.
#[derive(Clone, Debug)]
pub enum Home {
    Constant(Vector),
    /// If a process assigns it, that has the value; otherwise the module's bits do, if it has any.
    Signal(SignalId, Option<Bit>),
}
