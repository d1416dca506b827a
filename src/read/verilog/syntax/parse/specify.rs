//! Specify blocks (IEEE 1364 clauses 14 and 15).

use nom::Parser;
use nom::combinator::cond;

use super::expression::{argument, corners, expression, reference};
use super::module::skip_statement;
use super::statement::edge;
use super::{Input, Kind, Name, Parsed, Problem, Rule, after, list, parenthesised, token};
use crate::netlist::{Edges, Logic};
use crate::read::verilog::syntax::tree::{Check, CheckArgument, Expr, Guard, Item, Path, Quoted};

/// Appends the items of the block that starts at `input`.
pub fn block<'c, 'x>(input: Input<'c, 'x>, items: &mut Vec<Item<'x>>) -> Parsed<'c, 'x, ()> {
    let mut input = input.next();
    while !input.is("endspecify") {
        let (rest, item) = match input.text() {
            "specparam" => {
                let (rest, stretch) = skip_statement(input);
                (rest, Item::Declarations(stretch))
            }
            // These state what happens anyway.
            "pulsestyle_onevent" | "noshowcancelled" | ";" => {
                input = skip_statement(input).0;
                continue;
            }
            "pulsestyle_ondetect" | "showcancelled" => return input.fail(Problem::Unsupported),
            "(" | "if" | "ifnone" => path.map(|path| Item::Path(input.keep(path))).parse(input)?,
            _ if input.token.kind == Kind::System => {
                let (rest, (arguments, ())) =
                    (parenthesised(list(check_argument)), token(";")).parse(input.next())?;
                (rest, Item::Check(rest.keep(Check { name: input.name(), arguments })))
            }
            _ => return input.fail(Problem::Expected("a path, a timing check or `endspecify`")),
        };
        items.push(item);
        input = rest;
    }
    Ok((input.next(), ()))
}

fn quoted<'c, 'x: 'c>(mut rule: impl Rule<'c, 'x, Expr<'x>>) -> impl Rule<'c, 'x, Quoted<'x>> {
    move |input: Input<'c, 'x>| {
        let (rest, value) = rule.parse(input)?;
        Ok((rest, (value, Name { at: input.at(), length: rest.at() - input.at() })))
    }
}

fn path<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Path<'x>> {
    let (rest, guard) = match input.text() {
        "if" => parenthesised(quoted(expression)).map(Guard::If).parse(input.next())?,
        "ifnone" => (input.next(), Guard::IfNone),
        _ => (input, Guard::Always),
    };
    let (rest, edges) = edge(rest.expect("(")?);
    let (rest, sources) = list(reference).parse(rest)?;
    // A polarity has no bearing on simulation. The lexer splits `+=>` after the `=`.
    let arrow = rest.skip("+").0.skip("-").0;
    let rest = match arrow.text() {
        "=>" | "*>" => arrow.next(),
        "+=" | "-=" => arrow.next().expect(">")?,
        _ => return arrow.fail(Problem::Expected("`=>` or `*>`")),
    };
    let (rest, with_data) = rest.skip("(");
    let (mut rest, destinations) = list(reference).parse(rest)?;
    if with_data {
        let colon = rest.skip("+").0.skip("-").0;
        rest = match colon.text() {
            ":" | "+:" | "-:" => expression(colon.next())?.0,
            _ => colon,
        };
        rest = rest.expect(")")?;
    }
    let (rest, delays) = path_delays(rest.expect(")")?.expect("=")?)?;
    let full = arrow.is("*>");
    Ok((rest, Path { at: input.at(), guard, edges, sources, full, destinations, delays }))
}

/// A parenthesis may open either the list or its first expression.
fn path_delays<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, &'x [Expr<'x>]> {
    let enclosed = (parenthesised(list(corners)), token(";"));
    nom::branch::alt((enclosed, (list(corners), token(";")))).map(|(all, ())| all).parse(input)
}

fn check_argument<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, CheckArgument<'x>> {
    let (rest, edges) = edge(input);
    let (rest, listed) = cond(input.is("edge") && rest.is("["), edge_list).parse(rest)?;
    let (rest, (value, condition)) =
        (quoted(argument), after("&&&", quoted(expression))).parse(rest)?;
    Ok((rest, CheckArgument { edges: listed.unwrap_or(edges), value, condition }))
}

/// The like of `[01, x1]`, in which x and z are the same.
fn edge_list<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Edges> {
    let rest = &input.context.text[input.token.end as usize..];
    let inside = rest.split(']').next().unwrap_or_default();
    let levels = |symbol: u8| match symbol {
        b'0' => &[Logic::Zero][..],
        b'1' => &[Logic::One],
        b'x' | b'X' | b'z' | b'Z' => &[Logic::X, Logic::Z],
        _ => &[],
    };
    let mut edges = 0;
    for entry in inside.split(',') {
        let (from, to) = match *entry.trim().as_bytes() {
            [from, to] => (levels(from), levels(to)),
            _ => (&[][..], &[][..]),
        };
        if from.is_empty() || to.is_empty() {
            return input.next().fail(Problem::Expected("transitions such as `01` or `x1`"));
        }
        for &from in from {
            edges = to.iter().fold(edges, |edges, &to| edges | Edges::only(from, to).0);
        }
    }
    Ok((input.seek(input.token.end + inside.len() as u32).expect("]")?, Edges(edges)))
}
