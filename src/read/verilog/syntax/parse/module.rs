//! Modules, generate constructs and user-defined primitives.

use nom::Parser;
use nom::combinator::cond;
use nom::sequence::terminated;

use super::declaration::{self, starts_declaration};
use super::expression::{equation, expression, number};
use super::statement::{arms, assignment, condition, routine, statement};
use super::structure::{connections, is_gate};
use super::{
    Input, Kind, Parsed, Problem, after, closing, identifier, lexer, list, repeated, specify, token,
};
use crate::netlist::Precision;
use crate::netlist::design::Direction;
use crate::read::verilog::syntax::tree::{
    Connection, Declaration, Expr, ExprKind, Generate, GenerateBlock, GenerateLoop, Item, Module,
    Primitive, ProcessKind, Role, StatementKind, Stretch,
};

type Ports<'x> = (&'x [Declaration<'x>], &'x [Connection<'x>]);

/// The ports of a header in either style, and the semicolon after them.
fn ports<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Ports<'x>> {
    if !input.is("(") || !starts_declaration(input.next()) {
        let (rest, ports) =
            terminated(cond(input.is("("), connections), token(";")).parse(input)?;
        return Ok((rest, (&[], ports.unwrap_or_default())));
    }
    let (rest, declarations) = declaration::header(input, Role::Port(Direction::Inout))?;
    let ports = input.context.arena.alloc_slice_fill_iter(declarations.iter().map(|port| {
        let name = port.names[0].name;
        Connection { name: None, value: Expr { at: name.at, kind: ExprKind::Name(name) } }
    }));
    Ok((rest.expect(";")?, (declarations, ports)))
}

pub fn module<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Module<'x>> {
    let parameters = after("#", |input| declaration::header(input, Role::Parameter));
    let (mut rest, (name, parameters, (declarations, ports))) =
        (identifier, parameters, ports).parse(input.next().skip("automatic").0)?;
    let mut time = [None; 2];
    while matches!(rest.text(), "timeunit" | "timeprecision") {
        let (after, (first, second, ())) =
            (time_length, after("/", time_length), token(";")).parse(rest.next())?;
        time[usize::from(rest.is("timeprecision"))] = Some(first);
        (rest, time[1]) = (after, second.or(time[1]));
    }
    let (rest, items) = items(rest, "endmodule")?;
    let header = rest.keep_all(&[parameters.unwrap_or_default(), declarations].concat());
    let mut uses: Vec<_> = rest.context.uses.take().into_values().collect();
    uses.sort_by_key(|name| name.at);
    Ok((rest, Module { name, header, ports, items, uses: rest.keep_all(&uses), time }))
}

fn time_length<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Precision> {
    match number(input)? {
        (rest, Expr { kind: ExprKind::Time(length @ 1.0..=1e17), .. }) => {
            Ok((rest, Precision(length.log10().round() as u8)))
        }
        _ => input.fail(Problem::Expected("a time such as `1ns`")),
    }
}

fn items<'c, 'x>(mut input: Input<'c, 'x>, closer: &'static str) -> Parsed<'c, 'x, &'x [Item<'x>]> {
    let mut items = Vec::new();
    while !input.is(closer) {
        if input.is("endmodule") {
            return input.fail(Problem::Token(closer));
        }
        input = item(input, &mut items)?.0;
    }
    Ok((closing(closer).parse(input)?.0, input.keep_all(&items)))
}

/// Passes over text up to a semicolon.
pub fn skip_statement<'c, 'x>(input: Input<'c, 'x>) -> (Input<'c, 'x>, Stretch) {
    let text = input.context.text.as_bytes();
    let rest = input.seek(lexer::statement_end(text, input.at() as usize) as u32);
    (rest, Stretch { start: input.at(), end: rest.at() })
}

/// Passes over a declaration or structure, and joins it to the stretch before it if it can.
fn postpone<'c, 'x>(
    input: Input<'c, 'x>,
    declares: bool,
    items: &mut Vec<Item<'x>>,
) -> Parsed<'c, 'x, ()> {
    let (rest, stretch) = skip_statement(input);
    if rest.token.kind == Kind::End {
        // It ran past `endmodule`, and parsing it shows why.
        match declares {
            true => declaration::statement(input).map(drop)?,
            false => super::structure::structure(input).map(drop)?,
        }
    }
    match (items.last_mut(), declares) {
        (Some(Item::Declarations(last)), true) | (Some(Item::Structures(last)), false)
            if last.end == stretch.start =>
        {
            last.end = stretch.end;
        }
        (_, true) => items.push(Item::Declarations(stretch)),
        (_, false) => items.push(Item::Structures(stretch)),
    }
    Ok((rest, ()))
}

fn item<'c, 'x>(input: Input<'c, 'x>, items: &mut Vec<Item<'x>>) -> Parsed<'c, 'x, ()> {
    let process = |kind| {
        statement(input.next()).map(|(rest, body)| (rest, Item::Process(kind, rest.keep(body))))
    };
    let (rest, item) = match input.text() {
        "parameter" | "localparam" => {
            declaration::statement.map(|found| Item::Parameters(input.keep(found))).parse(input)?
        }
        _ if starts_declaration(input) => return postpone(input, true, items),
        text if text == "assign" || is_gate(input) => return postpone(input, false, items),
        ";" | "generate" | "endgenerate" => return Ok((input.next(), ())),
        "specify" => return specify::block(input, items),
        "defparam" => {
            let (rest, all) = terminated(list(equation), token(";")).parse(input.next())?;
            items.extend(all.iter().map(Item::Defparam));
            return Ok((rest, ()));
        }
        "initial" => process(ProcessKind::Initial)?,
        "always" | "always_ff" => process(ProcessKind::Always)?,
        "always_comb" | "always_latch" => process(ProcessKind::Following)?,
        "task" | "function" => {
            routine.map(|found| Item::Routine(input.keep(found))).parse(input)?
        }
        "if" | "case" | "for" | "begin" => {
            let (rest, construct) = input.nested(generate)?;
            (rest, Item::Generate(rest.keep(construct)))
        }
        "typedef" | "enum" | "struct" | "string" | "import" | "class" | "property" | "assert"
        | "final" | "clocking" | "covergroup" | "bind" => return input.fail(Problem::Unsupported),
        "module" | "primitive" => return input.fail(Problem::Token("endmodule")),
        text if input.is_identifier() => {
            let name = text.strip_prefix('\\').unwrap_or(text);
            input.context.uses.borrow_mut().entry(name).or_insert(input.name());
            return postpone(input, false, items);
        }
        _ => return input.fail(Problem::Expected("a declaration, an instance or a process")),
    };
    items.push(item);
    Ok((rest, ()))
}

fn generate_block<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, GenerateBlock<'x>> {
    if !input.is("begin") {
        let mut only = Vec::new();
        let (rest, ()) = item(input, &mut only)?;
        return Ok((rest, GenerateBlock { name: None, bare: true, items: rest.keep_all(&only) }));
    }
    let (rest, name) = after(":", identifier).parse(input.next())?;
    let (rest, items) = items(rest, "end")?;
    Ok((rest, GenerateBlock { name, bare: false, items }))
}

fn generate<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Generate<'x>> {
    match input.text() {
        "begin" => generate_block.map(Generate::Block).parse(input),
        "if" => (condition, generate_block, after("else", generate_block))
            .map(|(test, then, otherwise)| Generate::If(test, then, otherwise))
            .parse(input.next()),
        "case" => (condition, arms(generate_block))
            .map(|(subject, arms)| Generate::Case(subject, arms))
            .parse(input.next()),
        _ => {
            let (stepping, (counter, (), start, (), condition, ())) =
                (identifier, token("="), expression, token(";"), expression, token(";"))
                    .parse(input.next().expect("(")?.skip("genvar").0)?;
            let (rest, (step, (), body)) =
                (assignment, token(")"), generate_block).parse(stepping)?;
            let StatementKind::Assign { sides: &[_, next], .. } = step else {
                return stepping.fail(Problem::Expected("an assignment"));
            };
            Ok((rest, Generate::For(GenerateLoop { counter, start, condition, next, body })))
        }
    }
}

pub fn primitive<'c, 'x>(input: Input<'c, 'x>) -> Parsed<'c, 'x, Primitive<'x>> {
    let (rest, (name, (in_header, ports), in_body, initial)) = (
        identifier,
        ports,
        repeated(starts_declaration, declaration::statement),
        after("initial", terminated(equation, token(";"))),
    )
        .parse(input.next())?;
    let start = rest.expect("table").map(|_| rest.token.end)?;
    let text = rest.context.text.as_bytes();
    let mut end = start as usize;
    while end < text.len() && !text[end..].starts_with(b"endtable") {
        end = lexer::opaque_end(text, end);
    }
    let table = Stretch { start, end: end as u32 };
    let rest = rest.seek(table.end).expect("endtable")?.expect("endprimitive")?;
    let declarations = rest.keep_all(&[in_header, in_body].concat());
    let initial = initial.map(|[_, value]| value);
    Ok((rest, Primitive { name, ports, declarations, initial, table }))
}
