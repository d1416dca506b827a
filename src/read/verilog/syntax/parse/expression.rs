//! Expressions, by precedence climbing.

use nom::Parser;
use nom::sequence::terminated;

use super::{Input, Kind, Name, Parsed, Problem, identifier, list, parenthesised, token};
use crate::program::Timescale;
use crate::program::value::{Binary, Unary};
use crate::read::verilog::syntax::tree::{Expr, ExprKind, PartKind};

pub fn expression<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    input.nested(|input| {
        let (rest, condition) = operators(input, 1)?;
        if !rest.is("?") {
            return Ok((rest, condition));
        }
        let (rest, (then, _, otherwise)) =
            (expression, token(":"), expression).parse(rest.next())?;
        let kind = ExprKind::Condition(rest.keep([condition, then, otherwise]));
        Ok((rest, Expr { at: input.at(), kind }))
    })
}

/// An expression, or three as `min:typ:max`.
pub fn corners<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    let (rest, least) = expression(input)?;
    if !rest.is(":") {
        return Ok((rest, least));
    }
    let (rest, (typical, _, most)) = (expression, token(":"), expression).parse(rest.next())?;
    Ok((rest, Expr { at: input.at(), kind: ExprKind::Corners(rest.keep([least, typical, most])) }))
}

/// An argument, which may be left out.
#[inline(always)]
pub fn argument<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    if input.is(",") || input.is(")") {
        return Ok((input, Expr { at: input.at(), kind: ExprKind::Empty }));
    }
    // Nearly every argument of a netlist is a name or a number by itself.
    if !matches!(input.context.text.as_bytes().get(input.token.end as usize), Some(b',' | b')')) {
        return corners(input);
    }
    let kind = match input.token.kind {
        Kind::Decimal => ExprKind::Number { size: None, body: input.name() },
        _ if input.is_identifier() => ExprKind::Name(input.name()),
        _ => return corners(input),
    };
    Ok((input.next(), Expr { at: input.at(), kind }))
}

fn arguments<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, &'x [Expr<'x>]> {
    if !input.is("(") {
        return Ok((input, &[]));
    }
    let (rest, all) = parenthesised(list(argument)).parse(input)?;
    Ok((rest, if matches!(all, [only] if only.is_empty()) { &[] } else { all }))
}

/// The precedence of a binary operator (table 5-4), and the operator that it is written with.
pub fn binary_operator(text: &[u8]) -> Option<(u8, Binary)> {
    Some(match text {
        b"||" => (1, Binary::Or),
        b"&&" => (2, Binary::And),
        b"|" => (3, Binary::Or),
        b"^" | b"~^" | b"^~" => (4, Binary::Xor),
        b"&" => (5, Binary::And),
        b"==" | b"!=" => (6, Binary::Equal),
        b"===" | b"!==" => (6, Binary::Identical),
        b"<" | b">" | b"<=" | b">=" => (7, Binary::Less),
        b"<<" | b"<<<" => (8, Binary::ShiftLeft),
        b">>" => (8, Binary::ShiftRight),
        b">>>" => (8, Binary::ShiftArithmetic),
        b"+" => (9, Binary::Add),
        b"-" => (9, Binary::Subtract),
        b"*" => (10, Binary::Multiply),
        b"/" => (10, Binary::Divide),
        b"%" => (10, Binary::Remainder),
        b"**" => (11, Binary::Power),
        _ => return None,
    })
}

fn operators<'c, 'x>(input: Input<'c, 'x>, weakest: u8) -> Parsed<'c, 'x, Expr<'x>> {
    let at = input.at();
    let (mut input, mut left) = unary(input)?;
    while let Some((strength, operator)) =
        binary_operator(input.bytes()).filter(|found| found.0 >= weakest)
    {
        input.deepen()?;
        let (rest, right) = input.next().nested(|next| operators(next, strength + 1))?;
        let written = input.text();
        let operands =
            input.keep(if matches!(written, ">" | "<=") { [right, left] } else { [left, right] });
        let kind = match written {
            "&&" | "||" => ExprKind::Logical(operator, operands),
            _ => ExprKind::Binary(operator, operands),
        };
        let kind = match written {
            "!=" | "!==" | "<=" | ">=" => {
                ExprKind::Unary(Unary::Not, input.keep(Expr { at, kind }))
            }
            "~^" | "^~" => ExprKind::Unary(Unary::Invert, input.keep(Expr { at, kind })),
            _ => kind,
        };
        (input, left) = (rest, Expr { at, kind });
    }
    Ok((input, left))
}

fn unary<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    if input.token.kind != Kind::Symbol {
        return primary(input);
    }
    let applied: &[Unary] = match input.text() {
        "+" if !input.context.text[input.at() as usize..].starts_with("++") => &[],
        "-" => &[Unary::Negate],
        "~" => &[Unary::Invert],
        "!" => &[Unary::Not],
        "&" => &[Unary::All],
        "|" => &[Unary::Any],
        "^" => &[Unary::Parity],
        "~&" => &[Unary::All, Unary::Not],
        "~|" => &[Unary::Any, Unary::Not],
        "~^" | "^~" => &[Unary::Parity, Unary::Not],
        _ => return primary(input),
    };
    let (rest, operand) = input.next().nested(unary)?;
    let apply = |inner, &operator| Expr {
        at: input.at(),
        kind: ExprKind::Unary(operator, input.keep(inner)),
    };
    Ok((rest, applied.iter().fold(operand, apply)))
}

pub fn primary<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    let (rest, kind) = match input.token.kind {
        Kind::Word | Kind::Escaped if input.is_identifier() => {
            let (rest, name) = selects(input.next(), input)?;
            if !rest.is("(") || !matches!(name.kind, ExprKind::Name(_) | ExprKind::Member(..)) {
                return Ok((rest, name));
            }
            let (rest, given) = arguments(rest)?;
            (rest, ExprKind::Call(rest.keep_all(&[&[name], given].concat())))
        }
        Kind::Decimal | Kind::Real | Kind::Based => return number(input),
        Kind::String => {
            let Name { at, length } = input.name();
            (input.next(), ExprKind::String(Name { at: at + 1, length: length - 2 }))
        }
        Kind::System => {
            let (rest, given) = arguments(input.next())?;
            (rest, ExprKind::System(input.name(), given))
        }
        _ if input.is("(") => return parenthesised(corners).parse(input),
        _ if input.is("{") => return concatenation(input),
        _ => return input.fail(Problem::Expected("an expression")),
    };
    Ok((rest, Expr { at: input.at(), kind }))
}

pub fn number<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    let next = input.next();
    let real = || input.text().replace('_', "").parse().unwrap_or(f64::NAN);
    let joined = next.at() == input.token.end && next.token.kind == Kind::Word;
    let unit = joined.then(|| Timescale::power_of(next.text())).flatten();
    let (rest, kind) = match (input.token.kind, next.token.kind, unit) {
        (Kind::Decimal, Kind::Based, _) => {
            (next.next(), ExprKind::Number { size: Some(input.name()), body: next.name() })
        }
        (_, _, Some(power)) => (next.next(), ExprKind::Time(real() * 10f64.powi(power.into()))),
        (Kind::Real, ..) => (next, ExprKind::Real(real())),
        _ => (next, ExprKind::Number { size: None, body: input.name() }),
    };
    Ok((rest, Expr { at: input.at(), kind }))
}

fn concatenation<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    let (rest, (_, parts)) = (token("{"), list(expression)).parse(input)?;
    let (rest, kind) = match parts {
        &[count] if rest.is("{") => {
            let (rest, repeated) = rest.nested(concatenation)?;
            (rest, ExprKind::Replication(rest.keep([count, repeated])))
        }
        _ => (rest, ExprKind::Concatenation(parts)),
    };
    Ok((rest.expect("}")?, Expr { at: input.at(), kind }))
}

/// A name with its dots and selects, or a concatenation: what can be assigned to.
pub fn reference<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    if input.is("{") {
        return concatenation(input);
    }
    let (rest, _) = identifier(input)?;
    input.nested(|first| selects(rest, first))
}

#[inline]
fn selects<'c, 'x>(mut input: Input<'c, 'x>, first: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    let mut whole = Expr { at: first.at(), kind: ExprKind::Name(first.name()) };
    loop {
        (input, whole.kind) = match input.bytes() {
            b"." => {
                let (rest, member) = identifier(input.next())?;
                (rest, ExprKind::Member(rest.keep(whole), member))
            }
            b"[" => terminated(|inside| select(inside, whole), token("]")).parse(input.next())?,
            _ => return Ok((input, whole)),
        };
        input.deepen()?;
    }
}

fn select<'c, 'x>(input: Input<'c, 'x>, vector: Expr<'x>) -> Parsed<'c, 'x, ExprKind<'x>> {
    let (rest, first) = expression(input)?;
    let kind = match rest.bytes() {
        b":" => PartKind::Bounds,
        b"+:" => PartKind::Upward,
        b"-:" => PartKind::Downward,
        _ => return Ok((rest, ExprKind::Index(rest.keep([vector, first])))),
    };
    let (rest, second) = expression(rest.next())?;
    Ok((rest, ExprKind::Part(kind, rest.keep([vector, first, second]))))
}

/// `target = value`.
pub fn equation<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, [Expr<'x>; 2]> {
    (reference, token("="), corners).map(|(target, (), value)| [target, value]).parse(input)
}

/// What follows a `#` that has no parentheses.
pub fn delay_value<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    let kind = match input.token.kind {
        // In `a = #1 'b0` the apostrophe starts the value.
        Kind::Decimal if input.context.text[input.token.end as usize..].starts_with(' ') => {
            ExprKind::Number { size: None, body: input.name() }
        }
        Kind::Decimal | Kind::Real => return number(input),
        _ if input.is_identifier() => ExprKind::Name(input.name()),
        _ => return input.fail(Problem::Expected("a delay")),
    };
    Ok((input.next(), Expr { at: input.at(), kind }))
}
