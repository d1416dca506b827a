//! Data types (IEEE 1800 annex A.2.2).
//!
//! SystemVerilog's keywords are names in Verilog, and the names of types are not known while
//! parsing. So a word is taken for a type only where a name follows it.

use nom::Parser;
use nom::sequence::{delimited, separated_pair, terminated};

use super::declaration::{declarator, statement};
use super::expression::{expression, scoped_name};
use super::{
    Input, Kind, Parsed, Problem, after, identifier, list, parenthesised, repeated, token,
};
use crate::program::value::Type;
use crate::read::verilog::syntax::tree::{Base, Expr, ExprKind, Range, TypeSyntax};

fn older_keyword<'x>(word: &str) -> Option<Base<'x>> {
    let fixed = |ty| Base::Fixed { ty, two_state: false };
    Some(match word {
        "reg" => Base::Reg,
        "integer" => fixed(Type::INTEGER),
        "time" => fixed(Type::TIME),
        "real" | "realtime" => fixed(Type::REAL),
        "event" => Base::Event,
        _ => return None,
    })
}

pub fn past_brackets<'c, 'x>(mut input: Input<'c, 'x>) -> Input<'c, 'x> {
    let mut depth = 0;
    while (depth > 0 || input.is("[")) && input.token.kind != Kind::End && !input.is(";") {
        depth += i32::from(input.is("[")) - i32::from(input.is("]"));
        input = input.next();
    }
    input
}

fn is_signing(input: Input) -> bool {
    matches!(input.text(), "signed" | "unsigned")
}

/// Whether it starts a type, and could start no expression.
pub fn is_only_a_type(input: Input) -> bool {
    match input.text() {
        "struct" | "union" => matches!(input.next().text(), "{" | "packed" | "tagged"),
        "enum" => {
            let next = input.next();
            next.is("{")
                || next.token.kind == Kind::Word
                || next.is("[") && past_brackets(next).is("{")
        }
        "type" => input.next().is("("),
        word if Base::of_newer_keyword(word).is_some() => is_signing(input.next()),
        word => is_signing(input) || older_keyword(word).is_some(),
    }
}

/// Where the declared name is, if the name of a type comes first.
pub fn after_type_name<'c, 'x>(input: Input<'c, 'x>) -> Option<Input<'c, 'x>> {
    if !input.is_identifier() && !input.is("$unit") {
        return None;
    }
    let next = input.next();
    let next = if next.is("::") { next.next().next() } else { next };
    Some(past_brackets(next)).filter(|next| next.is_identifier())
}

pub fn range<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Range<'x>> {
    let bounds = separated_pair(expression, token(":"), expression);
    delimited(token("["), bounds, token("]")).map(Range::from).parse(input)
}

/// An unpacked dimension.
pub fn dimension<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Range<'x>> {
    let inside = input.expect("[")?;
    let nothing = Expr { at: inside.at(), kind: ExprKind::Empty };
    if inside.is("]") {
        return Ok((inside.next(), [nothing; 2]));
    } else if inside.is("*") {
        // Any integer is a key.
        let base = Base::Fixed { ty: Type::TIME, two_state: false };
        let kind = ExprKind::Type(input.keep(TypeSyntax { base, ..TypeSyntax::IMPLICIT }));
        return Ok((inside.next().expect("]")?, [Expr { kind, ..nothing }, nothing]));
    }
    let (rest, (left, right)) =
        terminated((expression, after(":", expression)), token("]")).parse(inside)?;
    Ok((rest, [left, right.unwrap_or(nothing)]))
}

fn signing<'c, 'x>(input: Input<'c, 'x>) -> (Input<'c, 'x>, Option<bool>) {
    if is_signing(input) { (input.next(), Some(input.is("signed"))) } else { (input, None) }
}

fn enumeration<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Base<'x>> {
    let (rest, base) = data_type(input, !input.is("{") && !input.is("["))?;
    let (rest, members) = delimited(token("{"), list(declarator), token("}")).parse(rest)?;
    Ok((rest, Base::Enum(rest.keep(base), members)))
}

fn record<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, TypeSyntax<'x>> {
    if input.next().is("tagged") {
        return input.next().fail(Problem::Unsupported);
    }
    let (rest, is_packed) = input.next().skip("packed");
    let (rest, signed) = signing(rest);
    let member = |input: Input<'c, 'x>| statement(input.skip("rand").0.skip("randc").0);
    let (rest, fields) = repeated(|next| !next.is("}"), member).parse(rest.expect("{")?)?;
    if fields.is_empty() {
        return rest.fail(Problem::Expected("a member"));
    }
    let base = Base::Record { is_packed, is_union: input.is("union"), fields };
    Ok((rest.next(), TypeSyntax { base, signed, packed: &[] }))
}

/// A type, which may be left out unless it is `certain`.
pub fn data_type<'c, 'x>(input: Input<'c, 'x>, certain: bool) -> Parsed<'c, 'x, TypeSyntax<'x>> {
    let (mut signed, is_type) = (None, is_only_a_type(input));
    let (rest, base) = match input.text() {
        word if let Some(base) = older_keyword(word) => (input.next(), base),
        "enum" if is_type => input.next().nested(enumeration)?,
        "struct" | "union" if is_type => {
            let (rest, found) = input.nested(record)?;
            signed = found.signed;
            (rest, found.base)
        }
        "type" if is_type => {
            let (rest, value) = parenthesised(expression).parse(input.next())?;
            (rest, Base::Of(rest.keep(value)))
        }
        _ if is_signing(input) || input.is("[") => (input, Base::Implicit),
        _ if !is_type && !certain && after_type_name(input).is_none() => {
            return Ok((input, TypeSyntax::IMPLICIT));
        }
        word if let Some(base) = Base::of_newer_keyword(word) => (input.next(), base),
        "type" => (input.next(), Base::Type),
        "interface" => (input.next(), Base::Interface),
        "virtual" | "chandle" | "mailbox" | "semaphore" => return input.fail(Problem::Unsupported),
        _ => {
            let (mut rest, mut name) = scoped_name(input)?;
            if rest.is(".") {
                let (after, member) = identifier(rest.next())?;
                (rest, name.kind) = (after, ExprKind::Member(rest.keep(name), member));
            }
            (rest, Base::Named(rest.keep(name)))
        }
    };
    let (rest, written) = signing(rest);
    let (rest, packed) = repeated(|next| next.is("["), range).parse(rest)?;
    Ok((rest, TypeSyntax { base, signed: written.or(signed), packed }))
}
