//! The grammar of IEEE 1364 annex A, as nom parsers over a cursor that lexes as it goes.
//!
//! Every choice is made on the next token or two, so nothing is parsed twice and an error is
//! reported where it is.

mod aggregate;
mod data;
mod declaration;
mod expression;
mod module;
mod property;
mod specify;
mod statement;
mod structure;

use std::cell::{Cell, RefCell};

use bumpalo::Bump;
use nom::combinator::{cut, opt};
use nom::error::{ErrorKind, ParseError};
use nom::sequence::{delimited, preceded};
use nom::{IResult, Parser};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::lexer::{self, Kind, Token};
use super::preprocess::undefined_macro;
use super::tree::{Declaration, Expr, Module, Primitive, Stretch, Structure};
use super::{Definition, Name, Text};
use crate::netlist::Precision;
use crate::read::verilog::diagnostic::{Diagnostic, Result};
use crate::source;

pub use lexer::skip_comments;

/// Of expressions, statements and generate blocks. A chain of operators counts as nesting.
const MAX_DEPTH: u32 = 10_000;

struct Context<'x> {
    text: &'x str,
    arena: &'x Bump,
    depth: Cell<u32>,
    /// The names that were seen instantiated.
    uses: RefCell<FxHashMap<&'x str, Name>>,
    /// From `timeunit` and `timeprecision`.
    time: Cell<[Option<Precision>; 2]>,
    /// The text is that of an interface.
    is_shared: bool,
}

/// The next token, and the means to find those after it.
#[derive(Clone, Copy)]
struct Input<'c, 'x> {
    context: &'c Context<'x>,
    token: Token,
}

#[derive(Clone, Copy, Debug)]
enum Problem {
    Token(&'static str),
    Expected(&'static str),
    Unsupported,
    TooDeep,
}

#[derive(Clone, Copy, Debug)]
struct Mismatch(Token, Problem);

type Parsed<'c, 'x, T> = IResult<Input<'c, 'x>, T, Mismatch>;

impl ParseError<Input<'_, '_>> for Mismatch {
    fn from_error_kind(input: Input, _: ErrorKind) -> Self {
        Self(input.token, Problem::Expected("something else"))
    }

    fn append(_: Input, _: ErrorKind, other: Self) -> Self {
        other
    }
}

impl<'c, 'x> Input<'c, 'x> {
    #[inline]
    fn seek(self, at: u32) -> Self {
        Self { token: lexer::token(self.context.text.as_bytes(), at as usize), ..self }
    }

    #[inline]
    fn next(self) -> Self {
        self.seek(self.token.end)
    }

    #[inline]
    fn at(self) -> u32 {
        self.token.start
    }

    #[inline]
    fn bytes(self) -> &'x [u8] {
        &self.context.text.as_bytes()[self.token.start as usize..self.token.end as usize]
    }

    #[inline]
    fn text(self) -> &'x str {
        &self.context.text[self.token.start as usize..self.token.end as usize]
    }

    #[inline]
    fn is(self, text: &str) -> bool {
        self.bytes() == text.as_bytes()
    }

    /// The token's characters, without the backslash of an escaped name.
    #[inline]
    fn name(self) -> Name {
        let at = self.token.start + u32::from(self.token.kind == Kind::Escaped);
        Name { at, length: self.token.end - at }
    }

    #[inline]
    fn is_identifier(self) -> bool {
        match self.token.kind {
            Kind::Word => !lexer::is_keyword(self.bytes()),
            kind => kind == Kind::Escaped && self.bytes().len() > 1,
        }
    }

    /// Skips the token if it is `text`.
    #[inline]
    fn skip(self, text: &str) -> (Self, bool) {
        if self.is(text) { (self.next(), true) } else { (self, false) }
    }

    #[inline]
    fn expect(self, text: &'static str) -> std::result::Result<Self, nom::Err<Mismatch>> {
        if self.is(text) { Ok(self.next()) } else { self.fail(Problem::Token(text)) }
    }

    fn fail<T>(self, problem: Problem) -> std::result::Result<T, nom::Err<Mismatch>> {
        Err(nom::Err::Error(Mismatch(self.token, problem)))
    }

    #[inline]
    fn keep<T: Copy>(self, value: T) -> &'x T {
        self.context.arena.alloc(value)
    }

    #[inline]
    fn keep_all<T: Copy>(self, values: &[T]) -> &'x [T] {
        self.context.arena.alloc_slice_copy(values)
    }

    /// Counts a level of nesting, until the enclosing `nested` returns.
    fn deepen(self) -> std::result::Result<(), nom::Err<Mismatch>> {
        self.context.depth.update(|depth| depth + 1);
        if self.context.depth.get() > MAX_DEPTH { self.fail(Problem::TooDeep) } else { Ok(()) }
    }

    fn nested<T>(self, parser: impl FnOnce(Self) -> Parsed<'c, 'x, T>) -> Parsed<'c, 'x, T> {
        let depth = self.context.depth.get();
        self.deepen()?;
        let result = parser(self);
        self.context.depth.set(depth);
        result
    }
}

/// A parser of tokens.
trait Rule<'c, 'x: 'c, T>: Parser<Input<'c, 'x>, Output = T, Error = Mismatch> {}
impl<'c, 'x: 'c, T, P: Parser<Input<'c, 'x>, Output = T, Error = Mismatch>> Rule<'c, 'x, T> for P {}

fn token<'c, 'x: 'c>(text: &'static str) -> impl Rule<'c, 'x, ()> {
    move |input: Input<'c, 'x>| Ok((input.expect(text)?, ()))
}

#[inline]
fn identifier<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Name> {
    match input.is_identifier() {
        true => Ok((input.next(), input.name())),
        false => input.fail(Problem::Expected("a name")),
    }
}

/// `rule`, if the token `text` comes first.
fn after<'c, 'x: 'c, T>(
    text: &'static str,
    rule: impl Rule<'c, 'x, T>,
) -> impl Rule<'c, 'x, Option<T>> {
    opt(preceded(token(text), cut(rule)))
}

fn parenthesised<'c, 'x: 'c, T>(rule: impl Rule<'c, 'x, T>) -> impl Rule<'c, 'x, T> {
    delimited(token("("), rule, token(")"))
}

/// One or more, with commas between them.
fn list<'c, 'x: 'c, T: Copy + 'x>(mut rule: impl Rule<'c, 'x, T>) -> impl Rule<'c, 'x, &'x [T]> {
    move |mut input: Input<'c, 'x>| {
        let mut entries = SmallVec::<[T; 6]>::new();
        loop {
            let (rest, entry) = rule.parse(input)?;
            entries.push(entry);
            if !rest.is(",") {
                return Ok((rest, rest.keep_all(&entries)));
            }
            input = rest.next();
        }
    }
}

/// Any number, for as long as the next token passes the test.
fn repeated<'c, 'x: 'c, T: Copy + 'x>(
    test: impl Fn(Input<'c, 'x>) -> bool,
    mut rule: impl Rule<'c, 'x, T>,
) -> impl Rule<'c, 'x, &'x [T]> {
    move |mut input: Input<'c, 'x>| {
        let mut entries = SmallVec::<[T; 2]>::new();
        while test(input) {
            let (rest, entry) = rule.parse(input)?;
            entries.push(entry);
            input = rest;
        }
        Ok((input, input.keep_all(&entries)))
    }
}

/// A closing keyword, and the label that SystemVerilog allows after it.
fn closing<'c, 'x: 'c>(keyword: &'static str) -> impl Rule<'c, 'x, ()> {
    (token(keyword), after(":", identifier)).map(drop)
}

fn describe(text: &Text, Mismatch(token, problem): Mismatch) -> Diagnostic {
    let whole = text.name(Name { at: token.start, length: token.end - token.start });
    let found: String = whole.chars().take(60).collect();
    if token.kind == Kind::Macro {
        return undefined_macro(text.span(token.start), &found[1..]);
    }
    let shown = match token.kind {
        Kind::End => "the end of the module".to_owned(),
        _ => format!("`{found}`"),
    };
    let message = match problem {
        Problem::Token(wanted) => format!("expected `{wanted}`, found {shown}"),
        Problem::Expected(wanted) => format!("expected {wanted}, found {shown}"),
        Problem::Unsupported => format!("{shown} is not supported"),
        Problem::TooDeep => format!("this is nested more than {MAX_DEPTH} deep"),
    };
    text.fault(token.start, message).of_kind(match problem {
        Problem::Unsupported => source::ErrorKind::Unsupported,
        Problem::TooDeep => source::ErrorKind::Limit,
        _ => source::ErrorKind::Syntax,
    })
}

/// Runs a parser from `at` on. Returns its result and where the next token starts.
fn run<'x, T>(
    text: &'x Text,
    arena: &'x Bump,
    at: u32,
    parser: impl for<'c> FnOnce(Input<'c, 'x>) -> Parsed<'c, 'x, T>,
) -> Result<(T, u32)> {
    let (depth, uses, time) = Default::default();
    let is_shared = text.as_str().starts_with("interface");
    let context = Context { text: text.as_str(), arena, depth, uses, time, is_shared };
    let token = lexer::token(context.text.as_bytes(), at as usize);
    match parser(Input { context: &context, token }) {
        Ok((rest, value)) => Ok((value, rest.at())),
        Err(nom::Err::Error(found) | nom::Err::Failure(found)) => Err(describe(text, found)),
        Err(nom::Err::Incomplete(_)) => unreachable!("no parser here is streaming"),
    }
}

/// The name of a module or primitive.
pub fn defined_name(text: &Text) -> Result<Name> {
    Ok(run(text, &Bump::new(), 0, |input| identifier(module::lifetime(input.next()).0))?.0)
}

pub fn module<'x>(definition: &'x Definition, arena: &'x Bump) -> Result<Module<'x>> {
    let closer = definition.kind.closer();
    Ok(run(&definition.text, arena, 0, |input| module::module(input, closer))?.0)
}

pub fn primitive<'x>(text: &'x Text, arena: &'x Bump) -> Result<Primitive<'x>> {
    Ok(run(text, arena, 0, module::primitive)?.0)
}

pub fn expression<'x>(text: &'x Text, arena: &'x Bump, at: u32) -> Result<Expr<'x>> {
    Ok(run(text, arena, at, expression::corners)?.0)
}

/// A delay. One without parentheses ends with its token: `buf #d (y, a)` calls no function.
pub fn delay<'x>(text: &'x Text, arena: &'x Bump, at: u32) -> Result<Expr<'x>> {
    let is_bare = text.as_str()[..at as usize].trim_end().ends_with('#');
    if is_bare {
        Ok(run(text, arena, at, expression::delay_value)?.0)
    } else {
        expression(text, arena, at)
    }
}

/// Parses the declarations of a stretch one at a time, each into the memory of the one before.
pub fn each_declaration(
    text: &Text,
    Stretch { mut start, end }: Stretch,
    mut visit: impl FnMut(&Declaration) -> Result<()>,
) -> Result<()> {
    let mut arena = Bump::new();
    while start < end {
        let (parsed, next) = run(text, &arena, start, declaration::statement)?;
        visit(&parsed)?;
        start = next;
        arena.reset();
    }
    Ok(())
}

/// The same for gates, instances and continuous assignments.
pub fn each_structure(
    text: &Text,
    Stretch { mut start, end }: Stretch,
    mut visit: impl FnMut(&Structure) -> Result<()>,
) -> Result<()> {
    let mut arena = Bump::new();
    while start < end {
        let (parsed, next) = run(text, &arena, start, structure::structure)?;
        visit(&parsed)?;
        start = next;
        arena.reset();
    }
    Ok(())
}
