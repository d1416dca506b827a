//! Declarations of ports, nets, variables and parameters.

use nom::Parser;
use nom::combinator::cond;
use nom::sequence::{delimited, separated_pair};

use super::expression::{corners, delay_value, expression};
use super::{
    Input, Kind, Parsed, Problem, after, identifier, list, parenthesised, repeated, token,
};
use crate::netlist::design::{Direction, NetType, Strength};
use crate::program::value::Type;
use crate::read::verilog::syntax::tree::{
    Declaration, Declarator, Drive, Expr, ExprKind, Range, Role, Storage, net_kind,
};

fn role(input: Input) -> Option<Role> {
    Some(match input.text() {
        "input" => Role::Port(Direction::Input),
        "output" => Role::Port(Direction::Output),
        "inout" => Role::Port(Direction::Inout),
        "parameter" => Role::Parameter,
        "localparam" => Role::Constant,
        "specparam" => Role::Specparam,
        _ => return None,
    })
}

fn storage(input: Input) -> Option<Storage> {
    let fixed = |ty, two_state| Storage::Fixed { ty, two_state };
    let newer = match input.text() {
        "reg" => return Some(Storage::Reg { two_state: false }),
        "integer" => return Some(fixed(Type::INTEGER, false)),
        "time" => return Some(fixed(Type::TIME, false)),
        "real" | "realtime" => return Some(fixed(Type::REAL, false)),
        "event" => return Some(Storage::Event),
        "genvar" => return Some(Storage::Genvar),
        "logic" => Storage::Reg { two_state: false },
        "bit" => Storage::Reg { two_state: true },
        "byte" => fixed(Type::signed(8), true),
        "shortint" => fixed(Type::signed(16), true),
        "int" => fixed(Type::INTEGER, true),
        "longint" => fixed(Type::signed(64), true),
        other => return net_kind(other).map(Storage::Net),
    };
    // SystemVerilog's keywords are names in Verilog, of a variable or of a module.
    let mut next = input.next();
    if next.is("[") {
        while !next.is("]") && next.token.kind != Kind::End {
            next = next.next();
        }
        next = next.next();
    }
    (next.is_identifier() || next.is("signed") || next.is("unsigned")).then_some(newer)
}

pub fn starts_declaration(input: Input) -> bool {
    input.token.kind == Kind::Word && (role(input).is_some() || storage(input).is_some())
}

pub fn range<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Range<'x>> {
    let bounds = separated_pair(expression, token(":"), expression);
    delimited(token("["), bounds, token("]")).map(Range::from).parse(input)
}

pub fn optional_range<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Option<&'x Range<'x>>> {
    cond(input.is("["), range.map(|range| input.keep(range))).parse(input)
}

/// The bounds of an array. The size in `[size]` is on the left, with nothing on the right.
fn dimension<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Range<'x>> {
    let (rest, (left, right)) =
        delimited(token("["), (expression, after(":", expression)), token("]")).parse(input)?;
    Ok((rest, [left, right.unwrap_or(Expr { at: left.at, kind: ExprKind::Empty })]))
}

fn one_strength(input: Input) -> Option<(usize, Strength)> {
    let (&level, name) = input.bytes().split_last()?;
    let strength = match name {
        b"supply" => Strength::Supply,
        b"strong" => Strength::Strong,
        b"pull" => Strength::Pull,
        b"weak" => Strength::Weak,
        b"highz" => Strength::HighZ,
        _ => return None,
    };
    matches!(level, b'0' | b'1').then(|| (usize::from(level - b'0'), strength))
}

fn charge_strength(input: Input) -> Option<Strength> {
    match input.text() {
        "small" => Some(Strength::Small),
        "medium" => Some(Strength::Medium),
        "large" => Some(Strength::Large),
        _ => None,
    }
}

pub fn strength<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, [Option<Strength>; 2]> {
    let mut both = [None; 2];
    if !input.is("(") || one_strength(input.next()).is_none() {
        return Ok((input, both));
    }
    let one = |input: Input<'c, 'x>| match one_strength(input) {
        Some(found) => Ok((input.next(), found)),
        None => input.fail(Problem::Expected("a drive strength")),
    };
    let (rest, given) = parenthesised(list(one)).parse(input)?;
    let is_doubled = given.iter().any(|&(level, strength)| both[level].replace(strength).is_some());
    if is_doubled || both == [Some(Strength::HighZ); 2] {
        return input
            .next()
            .fail(Problem::Expected("a strength for 0 and one for 1, not both `highz`"));
    }
    Ok((rest, both))
}

pub fn drive<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Drive<'x>> {
    let delays = |input: Input<'c, 'x>| match input.is("(") {
        true => parenthesised(list(corners)).parse(input),
        false => delay_value.map(|delay| input.keep_all(&[delay])).parse(input),
    };
    let (rest, (strength, delays)) = (strength, after("#", delays)).parse(input)?;
    Ok((rest, Drive { strength, delays: delays.unwrap_or_default() }))
}

/// Everything before the names.
pub fn head<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Declaration<'x>> {
    if input.is("wire")
        && let name = input.next()
        && name.is_identifier()
        && !name.is("logic")
    {
        let (role, storage, drive) = (Role::Plain, Storage::Net(None), Drive::default());
        return Ok((
            name,
            Declaration { role, storage, signed: None, range: None, drive, names: &[] },
        ));
    }
    let (mut input, role) = role(input).map_or((input, Role::Plain), |role| (input.next(), role));
    let mut stored = Storage::Implicit;
    if let Some(found) = storage(input) {
        (input, stored) = (input.next(), found);
    }
    let mut strengths = [None; 2];
    if matches!(stored, Storage::Net(_)) {
        if input.is("logic") && storage(input).is_some() {
            input = input.next();
        }
        if let Storage::Net(Some(NetType::Trireg(size))) = &mut stored
            && input.is("(")
            && let Some(given) = charge_strength(input.next())
        {
            *size = given;
            input = input.next().next().expect(")")?;
        }
        (input, strengths) = strength(input)?;
        input = input.skip("vectored").0.skip("scalared").0;
    }
    let signed = matches!(input.text(), "signed" | "unsigned").then(|| input.is("signed"));
    let (rest, range) = optional_range(if signed.is_some() { input.next() } else { input })?;
    let (rest, delayed) = cond(rest.is("#"), drive).parse(rest)?;
    let drive = Drive { strength: strengths, ..delayed.unwrap_or_default() };
    Ok((rest, Declaration { role, storage: stored, signed, range, drive, names: &[] }))
}

#[inline(always)]
pub fn declarator<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Declarator<'x>> {
    let (rest, name) = identifier(input)?;
    if rest.is(",") || rest.is(";") {
        return Ok((rest, Declarator { name, dimensions: &[], value: None }));
    }

    let (rest, (dimensions, value)) =
        (repeated(|next| next.is("["), dimension), after("=", corners)).parse(rest)?;
    Ok((rest, Declarator { name, dimensions, value: value.map(|value| rest.keep(value)) }))
}

/// A declaration that ends with a semicolon.
pub fn statement<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Declaration<'x>> {
    let (rest, head) = head(input)?;
    let (rest, names) = list(declarator).parse(rest)?;
    Ok((rest.expect(";")?, Declaration { names, ..head }))
}

/// The declarations in the parentheses of a header. Each has one name, and takes what it leaves
/// out from the one before; the first takes `role`.
pub fn header<'c, 'x>(input: Input<'c, 'x>, role: Role) -> Parsed<'c, 'x, &'x [Declaration<'x>]> {
    let mut previous: Option<Declaration> = None;
    let one = move |input: Input<'c, 'x>| {
        let (rest, (written, name)) = (head, declarator).parse(input)?;
        let head = match previous {
            Some(previous) if input.name() == name.name => previous,
            _ if written.role != Role::Plain => written,
            _ => Declaration { role: previous.map_or(role, |previous| previous.role), ..written },
        };
        previous = Some(head);
        Ok((rest, Declaration { names: rest.keep_all(&[name]), ..head }))
    };
    let inside = input.expect("(")?;
    let (rest, all) = cond(!inside.is(")"), list(one)).parse(inside)?;
    Ok((rest.expect(")")?, all.unwrap_or_default()))
}
