//! Specify blocks (IEEE 1364 clauses 14 and 15).

use nom::Parser;
use nom::combinator::cond;
use rustc_hash::FxHashMap;

use super::declaration::{declarator, head};
use super::expression::{argument, corners, expression, reference};
use super::statement::edge;
use super::{Input, Kind, Name, Parsed, Problem, Rule, after, list, parenthesised, token};
use crate::netlist::{Edges, Logic};
use crate::read::verilog::syntax::tree::{
    Check, CheckArgument, Declaration, Expr, Guard, Item, Path, PulseStyle, Quoted,
};

const PULSE_CONTROL: &str = "PATHPULSE$";

/// Appends the items of the block that starts at `input`.
pub fn block<'c, 'x>(input: Input<'c, 'x>, items: &mut Vec<Item<'x>>) -> Parsed<'c, 'x, ()> {
    let mut input = input.next();
    let (mut paths, mut pulse_limits) = (Vec::new(), FxHashMap::default());
    while !input.is("endspecify") {
        let (rest, item) = match input.text() {
            "specparam" => specparams(input, &mut pulse_limits)?,
            ";" => {
                input = input.next();
                continue;
            }
            word @ ("pulsestyle_onevent"
            | "pulsestyle_ondetect"
            | "showcancelled"
            | "noshowcancelled") => {
                let (rest, (outputs, ())) = (list(reference), token(";")).parse(input.next())?;
                let style = PulseStyle {
                    outputs,
                    is_for_cancelled: word.ends_with("cancelled"),
                    is_on: matches!(word, "pulsestyle_ondetect" | "showcancelled"),
                };
                (rest, Item::PulseStyle(rest.keep(style)))
            }
            "(" | "if" | "ifnone" => {
                let (rest, found) = path(input)?;
                paths.push(found);
                input = rest;
                continue;
            }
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
    for (mut path, [source, destination]) in paths {
        if !pulse_limits.is_empty() {
            let own = format!("{PULSE_CONTROL}{}${}", source.text(), destination.text());
            let limits = pulse_limits.get(&*own).or(pulse_limits.get(PULSE_CONTROL));
            path.pulse_limits = limits.copied().unwrap_or_default();
        }
        items.push(Item::Path(input.keep(path)));
    }
    Ok((input.next(), ()))
}

/// The declaration of a `specparam` statement, less its pulse limits, which go to `limits`.
fn specparams<'c, 'x>(
    input: Input<'c, 'x>,
    limits: &mut FxHashMap<&'x str, &'x [Expr<'x>]>,
) -> Parsed<'c, 'x, Item<'x>> {
    let mut names = Vec::new();
    let entry = |input: Input<'c, 'x>| match input.text().starts_with(PULSE_CONTROL) {
        true => pulse_control.map(|found| _ = limits.insert(input.text(), found)).parse(input),
        false => declarator.map(|found| names.push(found)).parse(input),
    };
    let (rest, (head, _, ())) = (head, list(entry), token(";")).parse(input)?;
    Ok((rest, Item::Parameters(rest.keep(Declaration { names: rest.keep_all(&names), ..head }))))
}

/// `PATHPULSE$source$destination = (reject, error)`, or the same for all paths (clause 14.6.1).
fn pulse_control<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, &'x [Expr<'x>]> {
    let value = input.next().expect("=")?;
    match value.is("(") {
        true => parenthesised(list(corners)).parse(value),
        false => corners.map(|limit| value.keep_all(&[limit])).parse(value),
    }
}

fn quoted<'c, 'x: 'c>(mut rule: impl Rule<'c, 'x, Expr<'x>>) -> impl Rule<'c, 'x, Quoted<'x>> {
    move |input: Input<'c, 'x>| {
        let (rest, value) = rule.parse(input)?;
        Ok((rest, (value, Name { at: input.at(), length: rest.at() - input.at() })))
    }
}

/// With the names of its first source and destination, by which a `PATHPULSE$` finds it.
fn path<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, (Path<'x>, [Input<'c, 'x>; 2])> {
    let (rest, guard) = match input.text() {
        "if" => parenthesised(quoted(expression)).map(Guard::If).parse(input.next())?,
        "ifnone" => (input.next(), Guard::IfNone),
        _ => (input, Guard::Always),
    };
    let (source, edges) = edge(rest.expect("(")?);
    let (rest, sources) = list(reference).parse(source)?;
    // A polarity has no bearing on simulation. The lexer splits `+=>` after the `=`.
    let arrow = rest.skip("+").0.skip("-").0;
    let rest = match arrow.text() {
        "=>" | "*>" => arrow.next(),
        "+=" | "-=" => arrow.next().expect(">")?,
        _ => return arrow.fail(Problem::Expected("`=>` or `*>`")),
    };
    let (destination, with_data) = rest.skip("(");
    let (mut rest, destinations) = list(reference).parse(destination)?;
    if with_data {
        let colon = rest.skip("+").0.skip("-").0;
        rest = match colon.text() {
            ":" | "+:" | "-:" => expression(colon.next())?.0,
            _ => colon,
        };
        rest = rest.expect(")")?;
    }
    let (rest, delays) = path_delays(rest.expect(")")?.expect("=")?)?;
    let (at, full) = (input.at(), arrow.is("*>"));
    let path = Path { at, guard, edges, sources, full, destinations, delays, pulse_limits: &[] };
    Ok((rest, (path, [source, destination])))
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
