//! Expressions in braces: concatenations, streams, assignment patterns and sets.

use nom::Parser;
use nom::combinator::cond;

use super::data::range;
use super::expression::{expression, primary};
use super::{Input, Parsed, after, list};
use crate::read::verilog::syntax::tree::{Expr, ExprKind};

fn nothing<'x>(input: Input) -> Expr<'x> {
    Expr { at: input.at(), kind: ExprKind::Empty }
}

pub fn concatenation<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    let inside = input.expect("{")?;
    let (rest, kind) = if inside.is("<<") || inside.is(">>") {
        let (rest, size) = cond(!inside.next().is("{"), primary).parse(inside.next())?;
        let (rest, parts) = rest.nested(concatenation)?;
        (
            rest,
            ExprKind::Stream(inside.is("<<"), rest.keep([size.unwrap_or(nothing(inside)), parts])),
        )
    } else {
        match cond(!inside.is("}"), list(expression)).parse(inside)? {
            (rest, Some(&[count])) if rest.is("{") => {
                let (rest, repeated) = rest.nested(concatenation)?;
                (rest, ExprKind::Replication(rest.keep([count, repeated])))
            }
            (rest, parts) => (rest, ExprKind::Concatenation(parts.unwrap_or_default())),
        }
    };
    Ok((rest.expect("}")?, Expr { at: input.at(), kind }))
}

/// From the apostrophe on.
pub fn pattern<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    let entry = |input: Input<'c, 'x>| {
        let (rest, first) =
            if input.is("default") { (input.next(), nothing(input)) } else { expression(input)? };
        let (rest, kind) = match after(":", expression).parse(rest)? {
            (rest, Some(value)) => (rest, ExprKind::Keyed(rest.keep([first, value]))),
            (rest, None) if rest.is("{") => {
                // A plain replication among the values is marked by what it repeats.
                let (rest, repeated) = rest.nested(concatenation)?;
                let values = Expr { kind: ExprKind::Pattern(repeated.children()), ..repeated };
                (rest, ExprKind::Replication(rest.keep([first, values])))
            }
            (rest, None) => return Ok((rest, first)),
        };
        Ok((rest, Expr { at: input.at(), kind }))
    };
    let inside = input.next().expect("{")?;
    let (rest, entries) = cond(!inside.is("}"), list(entry)).parse(inside)?;
    let kind = ExprKind::Pattern(entries.unwrap_or_default());
    Ok((rest.expect("}")?, Expr { at: input.at(), kind }))
}

/// Values and ranges, with commas between them.
pub fn set<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, &'x [Expr<'x>]> {
    let member = |input: Input<'c, 'x>| match input.is("[") {
        true => range
            .map(|ends| Expr { at: input.at(), kind: ExprKind::Span(input.keep(ends)) })
            .parse(input),
        false => expression(input),
    };
    list(member).parse(input)
}
