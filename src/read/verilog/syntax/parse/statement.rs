//! Procedural statements, tasks and functions.

use nom::Parser;
use nom::combinator::cond;
use nom::sequence::{preceded, terminated};

use super::declaration::{self, starts_declaration};
use super::expression::{
    binary_operator, corners, delay_value, equation, expression, primary, reference,
};
use super::{
    Input, Kind, Parsed, Problem, Rule, after, closing, identifier, list, parenthesised, repeated,
    token,
};
use crate::netlist::Edges;
use crate::netlist::design::Direction;
use crate::program::value::Binary;
use crate::read::verilog::syntax::tree::{
    Arm, Block, Control, Declaration, Declarator, Event, Expr, ExprKind, Join, Role, Routine,
    Statement, StatementKind,
};

type Kinded<'c, 'x> = Parsed<'c, 'x, StatementKind<'x>>;

pub fn statement<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Statement<'x>> {
    let (rest, kind) = input.nested(statement_kind)?;
    Ok((rest, Statement { at: input.at(), kind }))
}

fn null<'x>(input: Input) -> Statement<'x> {
    Statement { at: input.at(), kind: StatementKind::Null }
}

pub fn condition<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Expr<'x>> {
    parenthesised(expression).parse(input)
}

fn statement_kind<'c, 'x>(input: Input<'c, 'x>) -> Kinded<'c, 'x> {
    let next = input.next();
    match input.text() {
        ";" => Ok((next, StatementKind::Null)),
        "begin" | "fork" => block(input),
        "unique" | "priority" if matches!(next.text(), "if" | "case" | "casez" | "casex") => {
            statement_kind(next)
        }
        "if" => branch(next, false),
        "assert" if next.is("(") => branch(next, true),
        "assert" if next.is("property") => next.fail(Problem::Unsupported),
        "case" => case(next, Binary::Identical),
        "casez" => case(next, Binary::MatchZ),
        "casex" => case(next, Binary::MatchX),
        "for" => for_loop(next),
        "forever" | "while" => simple_loop(input),
        "do" if next.token.kind != Kind::Symbol || next.is("#") || next.is("@") => {
            simple_loop(input)
        }
        "repeat" | "wait" => {
            let (rest, (value, body)) = (condition, statement).parse(next)?;
            let kind = if input.is("wait") { StatementKind::Wait } else { StatementKind::Repeat };
            Ok((rest, kind(rest.keep(value), rest.keep(body))))
        }
        "#" | "@" => {
            let (rest, (control, body)) = (control, statement).parse(input)?;
            Ok((rest, StatementKind::Timed(rest.keep(control), rest.keep(body))))
        }
        _ => terminated(simple, token(";")).parse(input),
    }
}

/// A statement that ends with a semicolon, without it.
fn simple<'c, 'x>(input: Input<'c, 'x>) -> Kinded<'c, 'x> {
    let next = input.next();
    let named = || reference(next).map(|(rest, name)| (rest, rest.keep(name)));
    let force = matches!(input.text(), "force" | "release");
    match input.text() {
        "->" => named().map(|(rest, name)| (rest, StatementKind::Trigger(name))),
        "disable" if next.is("fork") => Ok((next.next(), StatementKind::DisableFork)),
        "disable" => named().map(|(rest, name)| (rest, StatementKind::Disable(name))),
        "release" | "deassign" => {
            named().map(|(rest, target)| (rest, StatementKind::Free { force, target }))
        }
        "force" | "assign" => equation
            .map(|sides| StatementKind::Hold { force, sides: input.keep(sides) })
            .parse(next),
        "break" if next.is(";") => Ok((next, StatementKind::Break)),
        "continue" if next.is(";") => Ok((next, StatementKind::Continue)),
        "return" if !next.is("=") && !next.is("<=") => {
            let (rest, value) = cond(!next.is(";"), expression).parse(next)?;
            let value = value.unwrap_or(Expr { at: next.at(), kind: ExprKind::Empty });
            Ok((rest, StatementKind::Return(rest.keep(value))))
        }
        "foreach" | "string" | "typedef" | "enum" | "struct" if next.token.kind == Kind::Word => {
            input.fail(Problem::Unsupported)
        }
        "{" | "+" | "-" => assignment(input),
        _ if input.token.kind == Kind::System || input.is_identifier() => {
            let (rest, called) = input.nested(primary)?;
            if rest.is(";") || matches!(called.kind, ExprKind::System(..) | ExprKind::Call(_)) {
                return Ok((rest, StatementKind::Call(rest.keep(called))));
            }
            assignment_to(rest, called)
        }
        _ => input.fail(Problem::Expected("a statement")),
    }
}

/// Reads `++` or `--`, and gives the value that it stores in a target.
fn step<'c, 'x>(input: Input<'c, 'x>) -> Option<(Input<'c, 'x>, impl Fn(Expr<'x>) -> Expr<'x>)> {
    let written = input.text();
    let (_, operator) = binary_operator(input.bytes()).filter(|_| matches!(written, "+" | "-"))?;
    input.next().is(written).then(|| {
        let stepped = move |target: Expr<'x>| {
            let one = Expr { at: target.at, kind: ExprKind::One };
            Expr { at: target.at, kind: ExprKind::Binary(operator, input.keep([target, one])) }
        };
        (input.next().next(), stepped)
    })
}

pub fn assignment<'c, 'x>(input: Input<'c, 'x>) -> Kinded<'c, 'x> {
    if let Some((rest, stepped)) = step(input) {
        let (rest, target) = reference(rest)?;
        return Ok((rest, blocking(rest, target, stepped(target))));
    }
    let (rest, target) = reference(input)?;
    assignment_to(rest, target)
}

fn blocking<'x>(input: Input<'_, 'x>, target: Expr<'x>, value: Expr<'x>) -> StatementKind<'x> {
    StatementKind::Assign { sides: input.keep([target, value]), blocking: true, control: None }
}

fn assignment_to<'c, 'x>(input: Input<'c, 'x>, target: Expr<'x>) -> Kinded<'c, 'x> {
    if let Some((rest, stepped)) = step(input) {
        return Ok((rest, blocking(rest, target, stepped(target))));
    }
    let next = input.next();
    if input.is("=") || input.is("<=") {
        let timed = matches!(next.text(), "#" | "@" | "repeat");
        let (rest, (control, value)) = (cond(timed, control), expression).parse(next)?;
        let (sides, control) = (rest.keep([target, value]), control.map(|found| rest.keep(found)));
        return Ok((rest, StatementKind::Assign { sides, blocking: input.is("="), control }));
    }
    let (written, rest) = match input.bytes().strip_suffix(b"=") {
        Some(written @ [b'+' | b'-' | b'*' | b'/' | b'&' | b'|' | b'^']) => (written, next),
        _ if next.is("=") && matches!(input.text(), "%" | "<<" | ">>" | ">>>") => {
            (input.bytes(), next.next())
        }
        _ => (&[][..], next),
    };
    let Some((_, operator)) = binary_operator(written) else {
        return input.fail(Problem::Expected("`=` or `<=`"));
    };
    let (rest, operand) = expression(rest)?;
    let kind = ExprKind::Binary(operator, rest.keep([target, operand]));
    Ok((rest, blocking(rest, target, Expr { at: target.at, kind })))
}

pub fn edge<'c, 'x>(input: Input<'c, 'x>) -> (Input<'c, 'x>, Edges) {
    match input.text() {
        "posedge" => (input.next(), Edges::RISING),
        "negedge" => (input.next(), Edges::FALLING),
        "edge" => (input.next(), Edges(Edges::RISING.0 | Edges::FALLING.0)),
        _ => (input, Edges::ANY),
    }
}

fn events<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, &'x [Event<'x>]> {
    let mut input = input.expect("@")?;
    if input.is("*") {
        return Ok((input.next(), &[]));
    }
    if !input.is("(") {
        let (rest, value) = reference(input)?;
        return Ok((rest, rest.keep_all(&[Event { edges: Edges::ANY, value }])));
    }
    if input.next().is("*") {
        return Ok((input.next().next().expect(")")?, &[]));
    }
    let mut all = Vec::new();
    while all.is_empty() || input.is("or") || input.is(",") {
        let (rest, edges) = edge(input.next());
        let (rest, value) = expression(rest)?;
        all.push(Event { edges, value });
        input = rest;
    }
    Ok((input.expect(")")?, input.keep_all(&all)))
}

fn control<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Control<'x>> {
    let next = input.next();
    match input.text() {
        "#" if next.is("(") => parenthesised(corners).map(Control::Delay).parse(next),
        "#" if next.is_identifier() && next.next().is(".") => {
            reference.map(Control::Delay).parse(next)
        }
        "#" => delay_value.map(Control::Delay).parse(next),
        "repeat" => {
            (condition, events).map(|(count, all)| Control::Repeated(count, all)).parse(next)
        }
        _ => events.map(Control::Events).parse(input),
    }
}

fn branch<'c, 'x>(input: Input<'c, 'x>, asserts: bool) -> Kinded<'c, 'x> {
    let (rest, test) = condition(input)?;
    let (rest, (then, otherwise)) =
        (cond(!(asserts && rest.is("else")), statement), after("else", statement)).parse(rest)?;
    let kind = if asserts { StatementKind::AssertionFailed } else { StatementKind::Null };
    let otherwise = otherwise.unwrap_or(Statement { at: input.at(), kind });
    Ok((
        rest,
        StatementKind::If(rest.keep(test), rest.keep([then.unwrap_or(null(rest)), otherwise])),
    ))
}

/// The items of a `case`, and its `endcase`.
pub fn arms<'c, 'x: 'c, T: Copy + 'x>(
    body: impl Rule<'c, 'x, T>,
) -> impl Rule<'c, 'x, &'x [Arm<'x, T>]> {
    let labels = |input: Input<'c, 'x>| match input.is("default") {
        true => Ok((input.next().skip(":").0, &[][..])),
        false => terminated(list(expression), token(":")).parse(input),
    };
    terminated(repeated(|next| !next.is("endcase"), (labels, body)), token("endcase"))
}

fn case<'c, 'x>(input: Input<'c, 'x>, comparison: Binary) -> Kinded<'c, 'x> {
    let (rest, (subject, arms)) = (condition, arms(statement)).parse(input)?;
    Ok((rest, StatementKind::Case(comparison, rest.keep(subject), arms)))
}

fn simple_loop<'c, 'x>(input: Input<'c, 'x>) -> Kinded<'c, 'x> {
    let trailer = preceded(token("while"), terminated(condition, token(";")));
    let (rest, (before, body, after)) =
        (cond(input.is("while"), condition), statement, cond(input.is("do"), trailer))
            .parse(input.next())?;
    let condition = before.or(after).map(|test| rest.keep(test));
    let parts = rest.keep([body, null(input)]);
    Ok((rest, StatementKind::Loop { condition, test_first: after.is_none(), parts }))
}

/// A block of the first assignment and a loop, which declares the counter if the `for` does.
fn for_loop<'c, 'x>(input: Input<'c, 'x>) -> Kinded<'c, 'x> {
    let inside = input.expect("(")?;
    let (first, head) = cond(starts_declaration(inside), declaration::head).parse(inside)?;
    let (rest, (start, (), test, (), step, (), body)) =
        (assignment, token(";"), expression, token(";"), assignment, token(")"), statement)
            .parse(first)?;
    let names = rest.keep_all(&[Declarator { name: first.name(), dimensions: &[], value: None }]);
    let declarations = rest.keep_all(head.map(|head| Declaration { names, ..head }).as_slice());
    let placed = |kind| Statement { at: first.at(), kind };
    let (condition, parts) = (Some(rest.keep(test)), rest.keep([body, placed(step)]));
    let repeating = StatementKind::Loop { condition, test_first: true, parts };
    let statements = rest.keep_all(&[placed(start), placed(repeating)]);
    let block = Block { name: None, join: None, declarations, statements };
    Ok((rest, StatementKind::Block(rest.keep(block))))
}

type Body<'x> = (&'x [Declaration<'x>], &'x [Statement<'x>], &'static str);

/// With the one of `closers` that ends it.
fn body<'c, 'x>(input: Input<'c, 'x>, closers: &[&'static str]) -> Parsed<'c, 'x, Body<'x>> {
    let checked = |input: Input<'c, 'x>| match input.text() {
        "endmodule" | "endtask" | "endfunction" => input.fail(Problem::Token(closers[0])),
        _ => statement(input),
    };
    let closer = |input: Input| closers.iter().copied().find(|closer| input.is(closer));
    let declarations = repeated(starts_declaration, declaration::statement);
    let (rest, (declarations, statements)) =
        (declarations, repeated(|next| closer(next).is_none(), checked)).parse(input)?;
    let closer = closer(rest).unwrap_or(closers[0]);
    Ok((closing(closer).parse(rest)?.0, (declarations, statements, closer)))
}

fn block<'c, 'x>(input: Input<'c, 'x>) -> Kinded<'c, 'x> {
    let closers: &[_] =
        if input.is("fork") { &["join", "join_any", "join_none"] } else { &["end"] };
    let (rest, name) = after(":", identifier).parse(input.next())?;
    let (rest, (declarations, statements, closer)) = body(rest, closers)?;
    let join = match closer {
        "join" => Some(Join::All),
        "join_any" => Some(Join::Any),
        "join_none" => Some(Join::None),
        _ => None,
    };
    Ok((rest, StatementKind::Block(rest.keep(Block { name, join, declarations, statements }))))
}

pub fn routine<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Routine<'x>> {
    let (rest, automatic) = input.next().skip("automatic");
    let (rest, void) = if rest.next().is_identifier() { rest.skip("void") } else { (rest, false) };
    let (rest, (head, name)) =
        (cond(input.is("function") && !void, declaration::head), identifier).parse(rest)?;
    let names = rest.keep_all(&[Declarator { name, dimensions: &[], value: None }]);
    let ports = |input| declaration::header(input, Role::Port(Direction::Input));
    let (rest, ports) = terminated(cond(rest.is("("), ports), token(";")).parse(rest)?;
    let (rest, (locals, statements, _)) =
        body(rest, &[if input.is("task") { "endtask" } else { "endfunction" }])?;
    let declarations = rest.keep_all(&[ports.unwrap_or_default(), locals].concat());
    let result = head.map(|head| Declaration { names, ..head });
    Ok((rest, Routine { name, automatic, result, declarations, statements }))
}
