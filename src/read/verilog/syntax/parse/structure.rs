//! Gates, instances and continuous assignments.
//!
//! These are the bulk of a netlist. They branch by hand where the combinators would copy large results.

use nom::Parser;

use nom::sequence::terminated;

use super::declaration::{drive, optional_range, strength};
use super::expression::{argument, delay_value, equation};
use super::{Input, Parsed, Problem, identifier, list, token};
use crate::read::verilog::syntax::Name;
use crate::read::verilog::syntax::tree::{Connection, Expr, ExprKind, Instance, Structure};

#[rustfmt::skip]
pub fn is_gate(input: Input) -> bool {
    matches!(input.text(),
        "and" | "nand" | "or" | "nor" | "xor" | "xnor" | "buf" | "not" | "bufif0" | "bufif1"
        | "notif0" | "notif1" | "nmos" | "pmos" | "cmos" | "rnmos" | "rpmos" | "rcmos" | "tran"
        | "tranif0" | "tranif1" | "rtran" | "rtranif0" | "rtranif1" | "pullup" | "pulldown")
}

/// `.*` has an empty name.
#[inline(always)]
fn connection<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Connection<'x>> {
    if !input.is(".") {
        let (rest, value) = argument(input)?;
        return Ok((rest, Connection { name: None, value }));
    }
    let named = input.next();
    if named.is("*") {
        let value = Expr { at: input.at(), kind: ExprKind::Empty };
        return Ok((named.next(), Connection { name: Some(Name::default()), value }));
    }
    let (rest, name) = identifier(named)?;
    if !rest.is("(") {
        let value = Expr { at: named.at(), kind: ExprKind::Name(name) };
        return Ok((rest, Connection { name: Some(name), value }));
    }
    let (rest, value) = argument(rest.next())?;
    Ok((rest.expect(")")?, Connection { name: Some(name), value }))
}

/// A list in parentheses, of connections, parameter values or the ports of a module.
pub fn connections<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, &'x [Connection<'x>]> {
    let (rest, all) = list(connection).parse(input.expect("(")?)?;
    if !rest.is(")") {
        return rest.fail(Problem::Expected("`,` or `)`"));
    }
    let is_empty = matches!(all, [only] if only.name.is_none() && only.value.is_empty());
    Ok((rest.next(), if is_empty { &[] } else { all }))
}

#[inline(always)]
fn instance<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Instance<'x>> {
    let (rest, name) = match input.is_identifier() {
        true => (input.next(), Some(input.name())),
        false => (input, None),
    };
    let (rest, range) = if rest.is("[") { optional_range(rest)? } else { (rest, None) };
    let (rest, mut connections) = connections(rest)?;
    let is_wildcard = |entry: &Connection| entry.name.is_some_and(|name| name.length == 0);
    let wildcard = connections.iter().any(is_wildcard);
    if wildcard {
        let named: Vec<_> =
            connections.iter().filter(|entry| !is_wildcard(entry)).copied().collect();
        connections = rest.keep_all(&named);
    }
    Ok((rest, Instance { at: input.at(), name, range, connections, wildcard }))
}

fn parameters<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, &'x [Connection<'x>]> {
    if input.is("(") {
        return connections(input);
    }
    delay_value.map(|value| input.keep_all(&[Connection { name: None, value }])).parse(input)
}

pub fn structure<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Structure<'x>> {
    if input.is("assign") {
        let (rest, (drive, all)) =
            terminated((drive, list(equation)), token(";")).parse(input.next())?;
        return Ok((rest, Structure::Assign(drive, all)));
    }
    let (rest, strength) = strength(input.next())?;
    let (rest, parameters) = if rest.is("#") { parameters(rest.next())? } else { (rest, &[][..]) };
    let (rest, instances) = list(instance).parse(rest)?;
    let (rest, of) = (rest.expect(";")?, input.name());
    Ok((
        rest,
        Structure::Instances { of, is_gate: is_gate(input), strength, parameters, instances },
    ))
}
