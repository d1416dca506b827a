//! Concurrent assertions, as they are written.

use super::{Event, Expr, Name, Range, Statement};

/// One step of a sequence.
#[derive(Clone, Copy, Debug)]
pub struct Term<'x> {
    /// The `##` before it. One number has nothing on the right.
    pub delay: Option<Range<'x>>,
    pub body: TermBody<'x>,
    /// The `[*n]` after it.
    pub repeats: Option<Range<'x>>,
}

#[derive(Clone, Copy, Debug)]
pub enum TermBody<'x> {
    /// A condition, or the name or a call of a sequence or a property.
    Value(Expr<'x>),
    Group(&'x Property<'x>),
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Property<'x> {
    pub clock: &'x [Event<'x>],
    pub disable: Option<&'x Expr<'x>>,
    /// It starts with `not`.
    pub is_negated: bool,
    pub terms: &'x [Term<'x>],
    /// What the terms imply, and whether that starts a tick later.
    pub consequent: Option<(&'x Property<'x>, bool)>,
}

/// A `property` or a `sequence`.
#[derive(Clone, Copy, Debug)]
pub struct NamedProperty<'x> {
    pub name: Name,
    pub formals: &'x [super::Declaration<'x>],
    pub body: Property<'x>,
}

#[derive(Clone, Copy, Debug)]
pub struct Assertion<'x> {
    pub property: Property<'x>,
    /// For when it holds, and for when it fails.
    pub actions: [Statement<'x>; 2],
}
