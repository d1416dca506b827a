//! System tasks and functions that a VPI library provides.

use super::value::{Type, Vector};
use crate::kernel::Tick;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct ForeignTasks {
    /// Each name, and for a function the type of its result.
    pub known: Vec<(String, Option<Type>)>,
    /// The libraries are yet to be named, so any name that is not built in may be theirs.
    pub are_unknown: bool,
}

/// One execution of a call.
#[derive(Clone, Debug)]
pub struct ForeignCall {
    /// It tells the calls of a design apart.
    pub site: u32,
    pub name: String,
    /// The full name of the scope that it is in.
    pub scope: String,
    pub now: Tick,
    pub arguments: Vec<ForeignArgument>,
    pub result: (Vector, Type),
}

#[derive(Clone, Debug)]
pub struct ForeignArgument {
    /// The name of a scope or an array has none.
    pub value: Option<(Vector, Type)>,
    /// If it is a name, in full.
    pub path: Option<String>,
    /// It is a string literal.
    pub is_text: bool,
    pub is_variable: bool,
    /// The task has given it another value.
    pub is_written: bool,
}

/// Carries out a call, and gives it back with its result and what it wrote.
pub type ForeignHook = fn(ForeignCall) -> ForeignCall;
