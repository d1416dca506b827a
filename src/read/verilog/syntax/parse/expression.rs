//! Expressions, by precedence climbing.

use nom::Parser;
use nom::sequence::terminated;

use super::aggregate::{concatenation, pattern, set};
use super::data::{data_type, is_only_a_type};
use super::{Input, Kind, Name, Parsed, Problem, identifier, list, parenthesised, token};
use crate::program::Timescale;
use crate::program::value::{Binary, Unary};
use crate::read::verilog::syntax::tree::{Expr, ExprKind, PartKind};

/// The precedence of `<` and `inside`.
const RELATIONAL: u8 = 7;

pub fn expression<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    let (rest, left) = conditional(input)?;
    if !rest.is("->") && !rest.is("<->") {
        return Ok((rest, left));
    }
    let (after, right) = rest.next().nested(expression)?;
    let placed = |kind| Expr { at: input.at(), kind };
    let not = |operand| placed(ExprKind::Unary(Unary::Not, rest.keep(operand)));
    let kind = match rest.is("->") {
        true => ExprKind::Logical(Binary::Or, rest.keep([not(left), right])),
        false => ExprKind::Binary(Binary::Equal, rest.keep([not(left), not(right)])),
    };
    Ok((after, placed(kind)))
}

fn conditional<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    input.nested(|input| {
        let (rest, condition) = operators(input, 1)?;
        if !rest.is("?") {
            return Ok((rest, condition));
        }
        let (rest, (then, _, otherwise)) =
            (expression, token(":"), conditional).parse(rest.next())?;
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
    let one = |input: Input<'c, 'x>| {
        if !input.is(".") {
            return argument(input);
        }
        let (rest, (name, value)) = (identifier, parenthesised(argument)).parse(input.next())?;
        let key = Expr { at: name.at, kind: ExprKind::Name(name) };
        Ok((rest, Expr { at: input.at(), kind: ExprKind::Keyed(rest.keep([key, value])) }))
    };
    let (rest, all) = parenthesised(list(one)).parse(input)?;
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
        b"==?" | b"!=?" => (6, Binary::Wildcard),
        b"<" | b">" | b"<=" | b">=" => (RELATIONAL, Binary::Less),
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
    loop {
        if weakest <= RELATIONAL && input.is("inside") && input.next().is("{") {
            input.deepen()?;
            let (rest, members) = terminated(set, token("}")).parse(input.next().next())?;
            let all = rest.keep_all(&[&[left], members].concat());
            (input, left) = (rest, Expr { at, kind: ExprKind::Inside(all) });
            continue;
        }
        let found = binary_operator(input.bytes()).filter(|found| found.0 >= weakest);
        let Some((strength, operator)) = found.filter(|_| compound(input).is_none()) else { break };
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
            "!=" | "!==" | "!=?" | "<=" | ">=" => {
                ExprKind::Unary(Unary::Not, input.keep(Expr { at, kind }))
            }
            "~^" | "^~" => ExprKind::Unary(Unary::Invert, input.keep(Expr { at, kind })),
            _ => kind,
        };
        (input, left) = (rest, Expr { at, kind });
    }
    Ok((input, left))
}

/// Reads `++` or `--`.
pub fn step<'c, 'x>(input: Input<'c, 'x>) -> Option<(Input<'c, 'x>, Binary)> {
    let operator = match input.context.text.as_bytes()[input.at() as usize..] {
        [b'+', b'+', ..] => Binary::Add,
        [b'-', b'-', ..] => Binary::Subtract,
        _ => return None,
    };
    Some((input.seek(input.at() + 2), operator))
}

/// Reads `+=` or one of its kin.
pub fn compound<'c, 'x>(input: Input<'c, 'x>) -> Option<(Input<'c, 'x>, Binary)> {
    let (written, rest) = match input.bytes() {
        &[ref written @ (b'+' | b'-' | b'*' | b'/' | b'&' | b'|' | b'^'), b'='] => {
            (std::slice::from_ref(written), input.next())
        }
        written @ (b"%" | b"<<" | b">>" | b"<<<" | b">>>") if input.next().is("=") => {
            (written, input.next().next())
        }
        _ => return None,
    };
    Some((rest, binary_operator(written)?.1))
}

/// The two sides of `target operator= operand`. The operand of `++` and `--` is left out.
pub fn updated<'x>(
    input: Input<'_, 'x>,
    target: Expr<'x>,
    operator: Binary,
    operand: Option<Expr<'x>>,
) -> &'x [Expr<'x>; 2] {
    let placed = |kind| Expr { at: target.at, kind };
    let operands =
        [placed(ExprKind::Current(input.keep(target))), operand.unwrap_or(placed(ExprKind::One))];
    input.keep([target, placed(ExprKind::Binary(operator, input.keep(operands)))])
}

/// A primary, and the `++` or `--` after it. In `a--b` they are two signs.
fn postfixed<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    let (rest, value) = primary(input)?;
    match step(rest) {
        Some((after, operator))
            if after.token.kind == Kind::Symbol
                && !matches!(after.text(), "(" | "{" | "~" | "!") =>
        {
            let kind =
                ExprKind::Assign { sides: updated(rest, value, operator, None), gives_old: true };
            Ok((after, Expr { kind, ..value }))
        }
        _ => Ok((rest, value)),
    }
}

fn unary<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    if input.token.kind != Kind::Symbol {
        return postfixed(input);
    } else if let Some((rest, operator)) = step(input).filter(|found| found.0.is_identifier()) {
        let (rest, target) = reference(rest)?;
        let kind =
            ExprKind::Assign { sides: updated(rest, target, operator, None), gives_old: false };
        return Ok((rest, Expr { at: input.at(), kind }));
    }
    let applied: &[Unary] = match input.text() {
        "+" => &[],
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

/// An operand, and the casts that it is the type of.
pub fn primary<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    let (rest, first) = atom(input)?;
    if !rest.is("'") {
        return Ok((rest, first));
    }
    let (rest, value) = match rest.next().is("{") {
        true => rest.nested(pattern)?,
        false => parenthesised(expression).parse(rest.next())?,
    };
    selects(rest, Expr { at: input.at(), kind: ExprKind::Cast(rest.keep([first, value])) })
}

/// What is in parentheses, which may be an assignment.
fn grouped<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    let (rest, first) = corners(input)?;
    let (rest, operator) = match compound(rest) {
        Some((rest, operator)) => (rest, Some(operator)),
        None if rest.is("=") => (rest.next(), None),
        None => return Ok((rest, first)),
    };
    let (rest, value) = expression(rest)?;
    let sides = operator
        .map_or_else(|| rest.keep([first, value]), |it| updated(rest, first, it, Some(value)));
    Ok((rest, Expr { kind: ExprKind::Assign { sides, gives_old: false }, ..first }))
}

/// A name with its selects, calls and methods.
fn named<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    let (rest, name) = scoped_name(input)?;
    let (mut input, mut whole) = selects(rest, name)?;
    loop {
        let is_name =
            matches!(whole.kind, ExprKind::Name(_) | ExprKind::Member(..) | ExprKind::Scoped(..));
        (input, whole.kind) = if input.is("(") && is_name {
            let (rest, given) = arguments(input)?;
            (rest, ExprKind::Call(rest.keep_all(&[&[whole], given].concat())))
        } else if input.is("with") && input.next().is("(") {
            let (rest, judged) = parenthesised(expression).parse(input.next())?;
            (rest, ExprKind::With(rest.keep([whole, judged])))
        } else {
            return Ok((input, whole));
        };
        input.deepen()?;
        (input, whole) = selects(input, whole)?;
    }
}

fn new_array<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, ExprKind<'x>> {
    let (rest, (size, (), given)) = (expression, token("]"), arguments).parse(input)?;
    Ok((rest, ExprKind::New(rest.keep_all(&[&[size], given].concat()))))
}

fn atom<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    let (rest, kind) = match input.token.kind {
        Kind::Word if is_only_a_type(input) => {
            let (rest, data) = data_type(input, true)?;
            (rest, ExprKind::Type(rest.keep(data)))
        }
        // Without an array to copy it looks like a select, and is told apart when it is bound.
        Kind::Word
            if input.is("new")
                && input.next().is("[")
                && super::data::past_brackets(input.next()).is("(") =>
        {
            new_array(input.next().next())?
        }
        Kind::Word | Kind::Escaped if input.is_identifier() => return named(input),
        Kind::System if matches!(input.text(), "$unit" | "$root") => return named(input),
        Kind::System if input.is("$") => (input.next(), ExprKind::Last),
        Kind::Decimal | Kind::Real | Kind::Based => return number(input),
        Kind::String => {
            let Name { at, length } = input.name();
            (input.next(), ExprKind::String(Name { at: at + 1, length: length - 2 }))
        }
        Kind::System => {
            let (rest, given) = arguments(input.next())?;
            (rest, ExprKind::System(input.name(), given))
        }
        _ if input.is("(") => return parenthesised(grouped).parse(input),
        _ if input.is("{") => {
            let (rest, whole) = concatenation(input)?;
            return selects(rest, whole);
        }
        _ if input.is("'") && input.next().is("{") => return input.nested(pattern),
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

/// A name, which may be in a package or start from `$root`.
pub fn scoped_name<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    let (rest, first) = match input.token.kind {
        Kind::System => (input.next(), input.name()),
        _ => identifier(input)?,
    };
    if !rest.is("::") {
        return Ok((rest, Expr { at: input.at(), kind: ExprKind::Name(first) }));
    }
    let (rest, name) = identifier(rest.next())?;
    Ok((rest, Expr { at: input.at(), kind: ExprKind::Scoped(first, name) }))
}

/// A name with its dots and selects, or a concatenation: what can be assigned to.
pub fn reference<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    if input.is("{") {
        return concatenation(input);
    }
    let (rest, name) = scoped_name(input)?;
    rest.nested(|rest| selects(rest, name))
}

#[inline]
fn selects<'c, 'x>(mut input: Input<'c, 'x>, mut whole: Expr<'x>) -> Parsed<'c, 'x, Expr<'x>> {
    loop {
        (input, whole.kind) = match input.bytes() {
            b"." => {
                let (rest, member) = match input.next() {
                    method if matches!(method.text(), "and" | "or" | "xor") => {
                        (method.next(), method.name())
                    }
                    other => identifier(other)?,
                };
                (rest, ExprKind::Member(rest.keep(whole), member))
            }
            // That is the repetition of a sequence.
            b"[" if matches!(input.next().text(), "*" | "=" | "->") => return Ok((input, whole)),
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
        _ if input.is_identifier() || input.is("$unit") => return scoped_name(input),
        _ => return input.fail(Problem::Expected("a delay")),
    };
    Ok((input.next(), Expr { at: input.at(), kind }))
}
