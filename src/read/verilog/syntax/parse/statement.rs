//! Procedural statements, tasks and functions.

use nom::Parser;
use nom::combinator::cond;
use nom::sequence::{preceded, terminated};

use super::aggregate::set;
use super::data::past_brackets;
use super::declaration::{self, starts_declaration};
use super::expression::{
    compound, corners, delay_value, equation, expression, primary, reference, scoped_name, step,
    updated,
};
use super::property::{assertion, starts_assertion};
use super::{
    Input, Kind, Parsed, Problem, Rule, after, closing, identifier, list, parenthesised, repeated,
    token,
};
use crate::netlist::Edges;
use crate::netlist::design::Direction;
use crate::program::value::Binary;
use crate::read::verilog::syntax::tree::{
    Arm, Block, Control, Declaration, Declarator, Event, Expr, ExprKind, Join, Promise, Role,
    Routine, Statement, StatementKind,
};

type Kinded<'c, 'x> = Parsed<'c, 'x, StatementKind<'x>>;

pub fn statement<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Statement<'x>> {
    let (rest, kind) = input.nested(statement_kind)?;
    Ok((rest, Statement { at: input.at(), kind }))
}

pub fn null<'x>(input: Input) -> Statement<'x> {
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
        "unique" | "unique0" | "priority"
            if matches!(next.text(), "if" | "case" | "casez" | "casex") =>
        {
            let promise =
                Promise { at_least_one: !input.is("unique0"), at_most_one: !input.is("priority") };
            statement.map(|inner| StatementKind::Checked(promise, input.keep(inner))).parse(next)
        }
        "if" => branch(next),
        _ if starts_assertion(input) => assertion(input),
        _ if next.is(":") && input.is_identifier() => labelled(input),
        "foreach" if next.is("(") => foreach(next),
        "wait" if next.is("fork") => Ok((next.next().expect(";")?, StatementKind::WaitFork)),
        "##" => input.fail(Problem::Unsupported),
        "randcase" | "randsequence" | "wait_order" | "expect"
            if next.token.kind != Kind::Symbol =>
        {
            input.fail(Problem::Unsupported)
        }
        "case" => case(next, Binary::Identical),
        "casez" => case(next, Binary::MatchZ),
        "casex" => case(next, Binary::MatchX),
        "for" => for_loop(next),
        "forever" | "while" => simple_loop(input),
        "do" if next.token.kind != Kind::Symbol
            || matches!(next.text(), "#" | "@" | "+" | "-" | "{") =>
        {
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
        "->" => {
            let (rest, is_later) = next.skip(">");
            reference.map(|name| StatementKind::Trigger(rest.keep(name), is_later)).parse(rest)
        }
        "void" if next.is("'") => parenthesised(expression)
            .map(|called| StatementKind::Call(input.keep(called)))
            .parse(next.next()),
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
        "{" | "+" | "-" => assignment(input),
        _ if starts_declaration(input) => {
            input.fail(Problem::Expected("a statement, since declarations come first in a block"))
        }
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

pub fn assignment<'c, 'x>(input: Input<'c, 'x>) -> Kinded<'c, 'x> {
    if let Some((rest, operator)) = step(input) {
        let (rest, target) = reference(rest)?;
        return Ok((rest, blocking(updated(rest, target, operator, None))));
    }
    let (rest, target) = reference(input)?;
    assignment_to(rest, target)
}

fn blocking<'x>(sides: &'x [Expr<'x>; 2]) -> StatementKind<'x> {
    StatementKind::Assign { sides, blocking: true, control: None }
}

fn assignment_to<'c, 'x>(input: Input<'c, 'x>, target: Expr<'x>) -> Kinded<'c, 'x> {
    if let Some((rest, operator)) = step(input) {
        return Ok((rest, blocking(updated(rest, target, operator, None))));
    }
    let next = input.next();
    if input.is("=") || input.is("<=") {
        let timed = matches!(next.text(), "#" | "@" | "repeat");
        let (rest, (control, value)) = (cond(timed, control), expression).parse(next)?;
        let (sides, control) = (rest.keep([target, value]), control.map(|found| rest.keep(found)));
        return Ok((rest, StatementKind::Assign { sides, blocking: input.is("="), control }));
    }
    let Some((rest, operator)) = compound(input) else {
        return input.fail(Problem::Expected("`=` or `<=`"));
    };
    let (rest, operand) = expression(rest)?;
    Ok((rest, blocking(updated(rest, target, operator, Some(operand)))))
}

pub fn edge<'c, 'x>(input: Input<'c, 'x>) -> (Input<'c, 'x>, Edges) {
    match input.text() {
        "posedge" => (input.next(), Edges::RISING),
        "negedge" => (input.next(), Edges::FALLING),
        "edge" => (input.next(), Edges(Edges::RISING.0 | Edges::FALLING.0)),
        _ => (input, Edges::ANY),
    }
}

pub fn events<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, &'x [Event<'x>]> {
    let mut input = input.expect("@")?;
    if input.is("*") {
        return Ok((input.next(), &[]));
    }
    if !input.is("(") {
        let (rest, value) = reference(input)?;
        return Ok((rest, rest.keep_all(&[Event { edges: Edges::ANY, value, guard: None }])));
    }
    if input.next().is("*") {
        return Ok((input.next().next().expect(")")?, &[]));
    }
    let mut all = Vec::new();
    while all.is_empty() || input.is("or") || input.is(",") {
        let (rest, edges) = edge(input.next());
        let (rest, (value, guard)) = (expression, after("iff", expression)).parse(rest)?;
        all.push(Event { edges, value, guard: guard.map(|guard| rest.keep(guard)) });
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

fn branch<'c, 'x>(input: Input<'c, 'x>) -> Kinded<'c, 'x> {
    let (rest, (test, then, otherwise)) =
        (condition, statement, after("else", statement)).parse(input)?;
    Ok((
        rest,
        StatementKind::If(rest.keep(test), rest.keep([then, otherwise.unwrap_or(null(input))])),
    ))
}

/// `name: statement`, which is a block of that name.
pub fn labelled<'c, 'x>(input: Input<'c, 'x>) -> Kinded<'c, 'x> {
    let (rest, inner) = statement(input.next().next())?;
    let name = Some(input.name());
    let block = match inner.kind {
        StatementKind::Block(block) if block.name.is_none() => Block { name, ..*block },
        _ => Block { name, join: None, declarations: &[], statements: rest.keep_all(&[inner]) },
    };
    Ok((rest, StatementKind::Block(rest.keep(block))))
}

/// The items of a `case`, and its `endcase`.
pub fn arms<'c, 'x: 'c, T: Copy + 'x>(
    body: impl Rule<'c, 'x, T>,
) -> impl Rule<'c, 'x, &'x [Arm<'x, T>]> {
    let labels = |input: Input<'c, 'x>| match input.is("default") {
        true => Ok((input.next().skip(":").0, &[][..])),
        false => terminated(set, token(":")).parse(input),
    };
    terminated(repeated(|next| !next.is("endcase"), (labels, body)), token("endcase"))
}

fn case<'c, 'x>(input: Input<'c, 'x>, comparison: Binary) -> Kinded<'c, 'x> {
    let (rest, subject) = condition(input)?;
    let is_inside = rest.is("inside") && !matches!(rest.next().text(), ":" | ",");
    let (rest, comparison) =
        if is_inside { (rest.next(), Binary::Wildcard) } else { (rest, comparison) };
    let (rest, arms) = arms(statement).parse(rest)?;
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

fn foreach<'c, 'x>(input: Input<'c, 'x>) -> Kinded<'c, 'x> {
    let (mut rest, mut array) = scoped_name(input.next())?;
    // The last brackets hold the counters.
    while rest.is(".") || rest.is("[") && !past_one_bracket(rest).is(")") {
        rest.deepen()?;
        (rest, array.kind) = match rest.is(".") {
            true => identifier
                .map(|name| ExprKind::Member(rest.keep(array), name))
                .parse(rest.next())?,
            false => terminated(expression, token("]"))
                .map(|index| ExprKind::Index(rest.keep([array, index])))
                .parse(rest.next())?,
        };
    }
    let counter = |input: Input<'c, 'x>| cond(input.is_identifier(), identifier).parse(input);
    let (rest, ((), counters, (), (), body)) =
        (token("["), list(counter), token("]"), token(")"), statement).parse(rest)?;
    Ok((rest, StatementKind::Foreach(rest.keep(array), counters, rest.keep(body))))
}

fn past_one_bracket<'c, 'x>(input: Input<'c, 'x>) -> Input<'c, 'x> {
    let (end, mut at, mut depth) = (past_brackets(input), input, 0);
    while at.at() < end.at() && (depth > 0 || at.at() == input.at()) {
        depth += i32::from(at.is("[")) - i32::from(at.is("]"));
        at = at.next();
    }
    at
}

/// A block of the first assignments and a loop, which declares the counters if the `for` does.
fn for_loop<'c, 'x>(input: Input<'c, 'x>) -> Kinded<'c, 'x> {
    let mut declarations: Vec<Declaration> = Vec::new();
    let start = |input: Input<'c, 'x>| {
        let (first, head) = cond(starts_declaration(input), declaration::head).parse(input)?;
        if let Some(head) = head.or(declarations.last().copied()) {
            let names = first.keep_all(&[Declarator::plain(identifier(first)?.1)]);
            declarations.push(Declaration { names, automatic: Some(true), ..head });
        }
        assignment.map(|kind| Statement { at: first.at(), kind }).parse(first)
    };
    let step = |input: Input<'c, 'x>| {
        let is_call = input.token.kind == Kind::System
            || input.is_identifier() && reference(input).is_ok_and(|found| found.0.is("("));
        let (rest, kind) = if is_call { simple(input)? } else { assignment(input)? };
        Ok((rest, Statement { at: input.at(), kind }))
    };
    let inside = input.expect("(")?;
    let (rest, starts) =
        terminated(cond(!inside.is(";"), list(start)), token(";")).parse(inside)?;
    let (rest, test) = terminated(cond(!rest.is(";"), expression), token(";")).parse(rest)?;
    let (rest, steps) = terminated(cond(!rest.is(")"), list(step)), token(")")).parse(rest)?;
    let (rest, body) = statement(rest)?;
    let placed = |kind| Statement { at: inside.at(), kind };
    let block = |declarations, statements| {
        StatementKind::Block(rest.keep(Block { name: None, join: None, declarations, statements }))
    };
    let step = match steps.unwrap_or_default() {
        &[only] => only,
        steps => placed(block(&[], steps)),
    };
    let (condition, parts) = (test.map(|test| rest.keep(test)), rest.keep([body, step]));
    let repeating = placed(StatementKind::Loop { condition, test_first: true, parts });
    let statements = rest.keep_all(&[starts.unwrap_or_default(), &[repeating]].concat());
    Ok((rest, block(rest.keep_all(&declarations), statements)))
}

type Body<'x> = (&'x [Declaration<'x>], &'x [Statement<'x>], &'static str);

/// With the one of `closers` that ends it.
fn body<'c, 'x>(input: Input<'c, 'x>, closers: &[&'static str]) -> Parsed<'c, 'x, Body<'x>> {
    let checked = |input: Input<'c, 'x>| match input.text() {
        "endmodule" | "endtask" | "endfunction" | "" => input.fail(Problem::Token(closers[0])),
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
    let (rest, automatic) = super::module::lifetime(input.next());
    let (rest, void) = if rest.next().is_identifier() { rest.skip("void") } else { (rest, false) };
    let (rest, (head, name)) =
        (cond(input.is("function") && !void, declaration::head), identifier).parse(rest)?;
    let names = rest.keep_all(&[Declarator::plain(name)]);
    let ports = |input| declaration::header(input, Role::Port(Direction::Input));
    let (rest, ports) = terminated(cond(rest.is("("), ports), token(";")).parse(rest)?;
    let (rest, (locals, statements, _)) =
        body(rest, &[if input.is("task") { "endtask" } else { "endfunction" }])?;
    let declarations = rest.keep_all(&[ports.unwrap_or_default(), locals].concat());
    let result = head.map(|head| Declaration { names, ..head });
    Ok((
        rest,
        Routine { name, automatic, is_task: input.is("task"), result, declarations, statements },
    ))
}
