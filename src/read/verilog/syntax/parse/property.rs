//! Assertions, properties and sequences (IEEE 1800 clause 16).

use nom::Parser;
use nom::combinator::cond;
use nom::sequence::terminated;

use super::data::dimension;
use super::declaration::header;
use super::expression::{delay_value, expression};
use super::statement::{condition, events, null, statement};
use super::{Input, Kind, Parsed, Problem, after, closing, identifier, parenthesised, token};
use crate::netlist::design::Direction;
use crate::read::verilog::syntax::tree::{
    Assertion, Expr, ExprKind, NamedProperty, Property, Range, Role, Statement, StatementKind,
    Term, TermBody,
};

#[rustfmt::skip]
fn is_unsupported_operator(input: Input) -> bool {
    matches!(input.text(),
        "and" | "or" | "intersect" | "within" | "throughout" | "until" | "s_until" | "until_with"
        | "s_until_with" | "implies" | "iff" | "first_match" | "if" | "case" | "always" | "s_always"
        | "eventually" | "s_eventually" | "nexttime" | "s_nexttime" | "strong" | "weak"
        | "accept_on" | "reject_on" | "sync_accept_on" | "sync_reject_on")
}

/// Whether the parentheses that open here hold more than an expression.
fn is_group(mut input: Input) -> bool {
    let mut depth = 0;
    loop {
        depth += i32::from(input.is("(")) - i32::from(input.is(")"));
        let repeats = input.is("[") && matches!(input.next().text(), "*" | "=" | "->");
        if repeats
            || matches!(
                input.text(),
                "##" | "|->" | "|=>" | "@" | "not" | "and" | "or" | "throughout"
            )
        {
            return true;
        } else if depth == 0 || input.token.kind == Kind::End {
            return false;
        }
        input = input.next();
    }
}

fn cycles<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Range<'x>> {
    let (rest, count) = match input.text() {
        "[" if matches!(input.next().text(), "*" | "+") => {
            return input.next().fail(Problem::Unsupported);
        }
        "[" => return dimension(input),
        "(" => condition(input)?,
        _ => delay_value(input)?,
    };
    Ok((rest, [count, Expr { kind: ExprKind::Empty, ..count }]))
}

fn term<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Term<'x>> {
    let (rest, delay) = after("##", cycles).parse(input)?;
    let (rest, body) = match rest.is("(") && is_group(rest) {
        _ if is_unsupported_operator(rest) => return rest.fail(Problem::Unsupported),
        true => {
            parenthesised(property).map(|inner| TermBody::Group(rest.keep(inner))).parse(rest)?
        }
        false => expression.map(TermBody::Value).parse(rest)?,
    };
    if !rest.is("[") {
        return Ok((rest, Term { delay, body, repeats: None }));
    } else if !rest.next().is("*") {
        return rest.next().fail(Problem::Unsupported);
    }
    let (rest, (least, most)) =
        terminated((expression, after(":", expression)), token("]")).parse(rest.next().next())?;
    let repeats = Some([least, most.unwrap_or(Expr { kind: ExprKind::Empty, ..least })]);
    Ok((rest, Term { delay, body, repeats }))
}

/// The clock and the `disable iff` that a property may start with.
pub fn context<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Property<'x>> {
    let (rest, clock) = cond(input.is("@"), events).parse(input)?;
    let (rest, disable) = after("disable", (token("iff"), condition)).parse(rest)?;
    let (clock, disable) = (clock.unwrap_or_default(), disable.map(|found| rest.keep(found.1)));
    Ok((rest, Property { clock, disable, ..Property::default() }))
}

fn property<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Property<'x>> {
    input.nested(|input| {
        let (rest, head) = context(input)?;
        let (mut rest, is_negated) = rest.skip("not");
        let mut terms = Vec::new();
        while terms.is_empty() || rest.is("##") {
            let (after, found) = term(rest)?;
            terms.push(found);
            rest = after;
        }
        if is_unsupported_operator(rest) {
            return rest.fail(Problem::Unsupported);
        }
        let (after, implied) =
            cond(rest.is("|->") || rest.is("|=>"), |at: Input<'c, 'x>| property(at.next()))
                .parse(rest)?;
        let consequent = implied.map(|implied| (rest.keep(implied), rest.is("|=>")));
        Ok((after, Property { is_negated, terms: rest.keep_all(&terms), consequent, ..head }))
    })
}

/// A `property` or a `sequence`, from its keyword on.
pub fn declaration<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, NamedProperty<'x>> {
    let closer = if input.is("property") { "endproperty" } else { "endsequence" };
    let (rest, name) = identifier(input.next())?;
    let formals = |input| header(input, Role::Port(Direction::Input));
    let (rest, (formals, (), body)) =
        (cond(rest.is("("), formals), token(";"), property).parse(rest)?;
    let (rest, ()) = closing(closer).parse(rest.skip(";").0)?;
    Ok((rest, NamedProperty { name, formals: formals.unwrap_or_default(), body }))
}

pub fn starts_assertion(input: Input) -> bool {
    matches!(input.text(), "assert" | "assume" | "cover" | "restrict")
        && matches!(input.next().text(), "(" | "#" | "final" | "property" | "sequence")
}

/// An assertion of any kind, from its keyword on.
pub fn assertion<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, StatementKind<'x>> {
    let is_check = input.is("assert") || input.is("assume");
    let actions = |rest: Input<'c, 'x>| {
        let (rest, then) = cond(!rest.is("else"), statement).parse(rest)?;
        let is_null = then.is_some_and(|then| matches!(then.kind, StatementKind::Null));
        let (rest, otherwise) = cond(is_check && !is_null, after("else", statement)).parse(rest)?;
        let kind = if is_check { StatementKind::AssertionFailed } else { StatementKind::Null };
        let otherwise = otherwise.flatten().unwrap_or(Statement { at: input.at(), kind });
        Ok((rest, [then.unwrap_or(null(rest)), otherwise]))
    };
    let next = input.next();
    if next.is("property") || next.is("sequence") {
        // What is covered is not counted, so one that does nothing else need not be understood.
        let end = super::module::past_parentheses(next.next());
        if !is_check && end.is(";") {
            return Ok((end.next(), StatementKind::Null));
        }
        let (rest, (property, actions)) = (parenthesised(property), actions).parse(next.next())?;
        return Ok((rest, StatementKind::Assertion(rest.keep(Assertion { property, actions }))));
    }
    let rest = if next.is("#") { next.next().expect("0")? } else { next.skip("final").0 };
    let (after, (test, actions)) = (condition, actions).parse(rest)?;
    let kind = StatementKind::If(rest.keep(test), rest.keep(actions));
    let deferred = || StatementKind::Deferred(rest.keep(Statement { at: input.at(), kind }));
    Ok((after, if next.is("(") { kind } else { deferred() }))
}
