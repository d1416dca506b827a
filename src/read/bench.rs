//! The `.bench` netlists of the ISCAS and ITC benchmarks, with the extensions that ABC writes.

use nom::bytes::complete::take_while1;
use nom::character::complete::{char, multispace0};
use nom::combinator::{cut, opt};
use nom::multi::separated_list0;
use nom::sequence::{delimited, preceded};
use nom::{IResult, Parser};

use super::builder::{BUFFER, Builder, INVERTER, Storage, design_of, span_of};
use super::cover::{Functions, MULTIPLEXER, WIDEST_FUNCTION};
use crate::netlist::Logic;
use crate::netlist::design::{Bit, Design, Direction, GateKind, Operator};
use crate::source::{Error, ErrorKind, FileId, Result, SourceMap, Span};

const SYNTAX: &str = "a line is `INPUT(a)`, `OUTPUT(y)` or `y = NAND(a, b)`";

/// ABC writes up to 15.
const MAX_LUT_INPUTS: usize = 16;

struct Statement<'a> {
    target: Option<&'a str>,
    keyword: &'a str,
    /// The contents of a `LUT`.
    function: Option<&'a str>,
    arguments: Vec<&'a str>,
}

fn word(input: &str) -> IResult<&str, &str> {
    take_while1(|symbol: char| {
        !symbol.is_ascii_whitespace() && !matches!(symbol, '(' | ')' | ',' | '=' | '#')
    })(input)
}

/// Skips blanks and comments.
fn blank(mut input: &str) -> IResult<&str, ()> {
    loop {
        input = multispace0(input)?.0;
        if !input.starts_with('#') {
            return Ok((input, ()));
        }
        input = &input[input.find(['\n', '\r']).unwrap_or(input.len())..];
    }
}

fn statement(input: &str) -> IResult<&str, Statement<'_>> {
    let mark = |symbol| preceded(blank, char(symbol));
    let (input, first) = word(input)?;
    let (input, second) = opt(preceded(mark('='), cut(preceded(blank, word)))).parse(input)?;
    let (target, keyword) = second.map_or((None, first), |keyword| (Some(first), keyword));
    let (input, function) = match keyword.eq_ignore_ascii_case("LUT") {
        true => preceded(blank, word).map(Some).parse(input)?,
        false => (input, None),
    };
    let list = separated_list0(mark(','), preceded(blank, word));
    let (input, arguments) = opt(delimited(mark('('), list, cut(mark(')')))).parse(input)?;
    Ok((input, Statement { target, keyword, function, arguments: arguments.unwrap_or_default() }))
}

/// The rows of a look-up table, 64 in a word, from a hexadecimal number.
fn lut_words(text: &str, inputs: usize) -> Option<Vec<u64>> {
    let digits = text.strip_prefix("0x").filter(|digits| !digits.is_empty())?;
    let word = |digits| u64::from_str_radix(std::str::from_utf8(digits).ok()?, 16).ok();
    let mut words: Vec<u64> = digits.as_bytes().rchunks(16).map(word).collect::<Option<_>>()?;
    let count = 1 << inputs.saturating_sub(WIDEST_FUNCTION);
    let fits = words.iter().skip(count).all(|&word| word == 0);
    words.resize(count, 0);
    fits.then_some(words)
}

struct Reader<'a> {
    sources: &'a SourceMap,
    file: FileId,
    builder: Builder<'a>,
    functions: Functions,
}

pub fn read(file: FileId, name: &str, sources: &SourceMap) -> Result<Design> {
    let start = Span { file, offset: 0 };
    let builder = Builder::new(name, start);
    let mut reader = Reader { sources, file, builder, functions: Functions::default() };
    let mut rest = sources.text(file).as_str();
    loop {
        rest = blank(rest).map_or(rest, |(rest, ())| rest);
        if rest.is_empty() {
            break;
        }
        let (after, statement) = statement(rest).map_err(|failure| {
            let place = match failure {
                nom::Err::Error(error) | nom::Err::Failure(error) => error.input,
                nom::Err::Incomplete(_) => rest,
            };
            match place.trim_start_matches([',', ' ', '\t', '\r', '\n']) {
                "" => reader.error(rest, "the file ends in the middle of this line"),
                _ => reader.error(place, "this is not `.bench` syntax").help(SYNTAX),
            }
        })?;
        reader.add(&statement)?;
        rest = after;
    }
    if let Some((name, span)) = reader.builder.undriven() {
        return Err(sources
            .error(span, format!("`{name}` is used, but never defined"))
            .help("declare it as an INPUT, or check that the file is complete"));
    }
    if reader.builder.module.port_bits.is_empty() {
        return Err(sources.error(start, "this file has no INPUT or OUTPUT").help(SYNTAX));
    }
    Ok(design_of(vec![reader.builder.finish(true).0], reader.functions.tables))
}

impl<'a> Reader<'a> {
    fn span(&self, part: &str) -> Span {
        span_of(part, self.sources.text(self.file), self.builder.module.span)
    }

    fn error(&self, part: &str, message: impl Into<String>) -> Error {
        self.sources.error(self.span(part), message).of_kind(ErrorKind::Syntax)
    }

    fn net(&mut self, name: &'a str) -> Bit {
        self.builder.net(name, self.span(name))
    }

    fn define(&mut self, name: &'a str) -> Result<Bit> {
        let bit = self.net(name);
        match self.builder.claim(bit) {
            true => Ok(bit),
            false => Err(self.error(name, format!("`{name}` is defined twice"))),
        }
    }

    fn add(&mut self, statement: &Statement<'a>) -> Result<()> {
        let Statement { target, keyword, ref arguments, .. } = *statement;
        if let Some(target) = target {
            return self.add_gate(target, statement);
        }
        let is_input = keyword.eq_ignore_ascii_case("INPUT");
        if arguments.is_empty() || !(is_input || keyword.eq_ignore_ascii_case("OUTPUT")) {
            return Err(self.error(keyword, "this is not `.bench` syntax").help(SYNTAX));
        }
        for name in arguments {
            let (bit, direction) = match is_input {
                true => (self.define(name)?, Direction::Input),
                false => (self.net(name), Direction::Output),
            };
            self.builder.port(bit, direction);
        }
        Ok(())
    }

    fn add_gate(&mut self, target: &'a str, statement: &Statement<'a>) -> Result<()> {
        let (keyword, span) = (statement.keyword, self.span(target));
        let output = self.define(target)?;
        let arguments = match statement.arguments[..] {
            // ABC writes every flip-flop so, and never defines `gnd`.
            [_, "gnd", "gnd", "gnd", "gnd"] if keyword == "DFFRSE" => &statement.arguments[..1],
            ref all => all,
        };
        let inputs: smallvec::SmallVec<[Bit; 8]> =
            arguments.iter().map(|name| self.net(name)).collect();
        let reduce = |operator, inverted| GateKind::Reduce { operator, inverted };
        let mut upper = smallvec::SmallVec::<[u8; 8]>::from(keyword.as_bytes());
        upper.make_ascii_uppercase();
        let kind = match (&upper[..], inputs.len()) {
            (b"AND", 1..) => reduce(Operator::And, false),
            (b"NAND", 1..) => reduce(Operator::And, true),
            (b"OR", 1..) => reduce(Operator::Or, false),
            (b"NOR", 1..) => reduce(Operator::Or, true),
            (b"XOR", 1..) => reduce(Operator::Xor, false),
            (b"XNOR" | b"NXOR", 1..) => reduce(Operator::Xor, true),
            (b"BUF" | b"BUFF", 1) => BUFFER,
            (b"NOT" | b"INV", 1) => INVERTER,
            (b"MUX", 3) => self.functions.gate(3, MULTIPLEXER),
            (b"GND", 0) => GateKind::Constant(Logic::Zero),
            (b"VDD", 0) => GateKind::Constant(Logic::One),
            (b"LUT", count @ ..=MAX_LUT_INPUTS) => {
                let words = (statement.function.and_then(|text| lut_words(text, count)))
                    .ok_or_else(|| self.error(keyword, "a LUT is written `LUT 0x8 (a, b)`"))?;
                let (kind, pins) =
                    self.functions.wide_gate(&mut self.builder, (&inputs, &words), span);
                self.builder.gate(kind, output, &pins, span);
                return Ok(());
            }
            (b"DFF" | b"DFF0" | b"DFF1" | b"DFFRSE", 1) => {
                let initial = keyword[3..].parse().ok().map(|digit: u8| Logic::from(digit == 1));
                let pins = [self.builder.clock(), inputs[0]];
                self.builder.storage(Storage::RisingEdge, output, pins, initial, span);
                return Ok(());
            }
            (b"DFFRSE", _) => {
                let message =
                    "a DFFRSE is read only as ABC writes it, with four `gnd` after its data";
                return Err(self.error(keyword, message));
            }
            (_, count) => {
                let message = format!("there is no gate `{keyword}` with {count} inputs");
                return Err(self.error(keyword, message).help(
                    "the gates are AND, NAND, OR, NOR, XOR and XNOR; NOT, BUF and DFF with 1 \
                     input; MUX with 3; LUT with up to 16; and GND and VDD",
                ));
            }
        };
        self.builder.gate(kind, output, &inputs, span);
        Ok(())
    }
}
