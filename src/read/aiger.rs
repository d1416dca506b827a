//! And-inverter graphs, in both encodings of Biere's "The AIGER And-Inverter Graph Format" and
//! with the additions of version 1.9. Bad states, constraints, justice and fairness are outputs.

use std::path::Path;

use bumpalo::Bump;
use nom::bytes::complete::{take, take_till, take_while};
use nom::character::complete::{line_ending, one_of, space0, space1, u32 as number};
use nom::combinator::eof;
use nom::multi::separated_list1;
use nom::sequence::terminated;
use nom::{IResult, Parser};
use rustc_hash::FxHashMap;

use super::builder::{Builder, INVERTER, Storage, design_of};
use super::cover::Functions;
use crate::netlist::Logic;
use crate::netlist::design::{Bit, Design, Direction, GateDelay, GateKind};
use crate::source::{Error, Location, Result, Span};

/// Inputs take no room in the binary encoding, and neither do unused variables. So a file may
/// have this many variables more than it has bytes.
const MAX_UNLISTED_VARIABLES: usize = 1 << 22;

/// Twice a variable, plus one if it is inverted. Variable 0 is false.
type Literal = u32;

#[derive(Default)]
struct Graph<'a> {
    inputs: Vec<Literal>,
    /// The latch, its next value and its first value.
    latches: Vec<[Literal; 3]>,
    /// The letter of its section, its index there, and its value.
    outputs: Vec<(char, usize, Literal)>,
    ands: Vec<[Literal; 3]>,
    symbols: FxHashMap<(char, usize), &'a [u8]>,
}

struct Reader<'a> {
    path: &'a Path,
    bytes: &'a [u8],
    rest: &'a [u8],
    is_binary: bool,
    /// Whether each variable has been defined.
    defined: Vec<bool>,
}

fn line_end(input: &[u8]) -> IResult<&[u8], &[u8]> {
    nom::sequence::preceded(space0, line_ending.or(eof)).parse(input)
}

fn numbers(input: &[u8]) -> IResult<&[u8], Vec<u32>> {
    terminated(separated_list1(space1, number), line_end).parse(input)
}

/// Seven bits a byte, lowest first; the last byte has its top bit clear.
fn delta(input: &[u8]) -> IResult<&[u8], Option<u32>> {
    let (rest, (more, last)) = (take_while(|byte| byte >= 0x80), take(1usize)).parse(input)?;
    let add = |sum: u32, byte: &u8| Some(sum.checked_mul(0x80)? | u32::from(byte & 0x7f));
    Ok((rest, more.iter().chain(last).rev().try_fold(0, add)))
}

fn symbol(input: &[u8]) -> IResult<&[u8], (char, u32, &[u8])> {
    let name = take_till(|byte| byte == b'\r' || byte == b'\n');
    terminated((one_of("ilobcjf"), terminated(number, space1), name), line_end).parse(input)
}

/// `start` is the span of everything in the design.
pub fn read(path: &Path, bytes: &[u8], name: &str, start: Span) -> Result<Design> {
    let is_binary = bytes.starts_with(b"aig ");
    let mut reader = Reader { path, bytes, rest: bytes, is_binary, defined: Vec::new() };
    let graph = reader.graph()?;
    let used = (graph.latches.iter().map(|latch| latch[1]))
        .chain(graph.outputs.iter().map(|output| output.2))
        .chain(graph.ands.iter().flat_map(|and| [and[1], and[2]]));
    for literal in used {
        if reader.defined.get(literal as usize / 2) != Some(&true) {
            let path = path.display();
            return Err(Error::new(format!("{path} uses literal {literal}, but never defines it")));
        }
    }
    Ok(build(&graph, reader.defined.len(), name, start))
}

impl<'a> Reader<'a> {
    fn error(&self, place: &[u8], message: &str) -> Error {
        let offset = self.bytes.len() - place.len();
        let message = if place.is_empty() { "the file ends early" } else { message };
        match std::str::from_utf8(self.bytes) {
            Ok(text) if !self.is_binary => {
                Error::new(message).at(Location::in_text(self.path, text, offset))
            }
            _ => Error::new(format!("{message}, at byte {offset} of {}", self.path.display())),
        }
    }

    fn line(&mut self, counts: std::ops::RangeInclusive<usize>, what: &str) -> Result<Vec<u32>> {
        let (rest, numbers) = (numbers(self.rest).ok())
            .filter(|(_, numbers)| counts.contains(&numbers.len()))
            .ok_or_else(|| self.error(self.rest, &format!("expected {what}")))?;
        self.rest = rest;
        Ok(numbers)
    }

    fn define(&mut self, literal: Literal, place: &[u8]) -> Result<Literal> {
        match self.defined.get_mut(literal as usize / 2) {
            Some(is_defined @ false) if literal.is_multiple_of(2) => *is_defined = true,
            _ => {
                let message = format!("literal {literal} is odd, too large or already defined");
                return Err(self.error(place, &message));
            }
        }
        Ok(literal)
    }

    fn graph(&mut self) -> Result<Graph<'a>> {
        const HEADER: &str = "the AIGER header `aag M I L O A` or `aig M I L O A`";
        if !self.is_binary && !self.bytes.starts_with(b"aag ") {
            return Err(self.error(self.bytes, &format!("expected {HEADER}")));
        }
        self.rest = &self.bytes[4..];
        let mut header = self.line(5..=9, HEADER)?;
        header.resize(9, 0);
        let [variables, inputs, latches, outputs, ands, bad, constraints, justice, fairness] =
            std::array::from_fn(|field| header[field] as usize);
        if variables > self.bytes.len() + MAX_UNLISTED_VARIABLES {
            let message = format!("a file of this size cannot hold {variables} variables");
            return Err(self.error(self.bytes, &message));
        }
        self.defined = vec![false; variables + 1];
        self.defined[0] = true;

        let mut graph = Graph::default();
        let mut implied = (2..).step_by(2);
        for literal in implied.by_ref().take(inputs) {
            let place = self.rest;
            let literal = if self.is_binary { literal } else { self.line(1..=1, "an input")?[0] };
            graph.inputs.push(self.define(literal, place)?);
        }
        for literal in implied.by_ref().take(latches) {
            graph.latches.push(self.latch(literal)?);
        }
        for (letter, count) in [('o', outputs), ('b', bad), ('c', constraints)] {
            self.outputs(letter, count, &mut graph)?;
        }
        let mut members = 0;
        for _ in 0..justice {
            members += self.line(1..=1, "the size of a justice property")?[0] as usize;
        }
        self.outputs('j', members, &mut graph)?;
        self.outputs('f', fairness, &mut graph)?;
        for literal in implied.take(ands) {
            graph.ands.push(self.and(literal)?);
        }
        while let Ok((rest, (letter, index, name))) = symbol(self.rest) {
            graph.symbols.insert((letter, index as usize), name);
            self.rest = rest;
        }
        if !self.rest.starts_with(b"c") && !self.rest.trim_ascii().is_empty() {
            return Err(self.error(self.rest, "expected a symbol or a comment"));
        }
        Ok(graph)
    }

    fn latch(&mut self, implied: Literal) -> Result<[Literal; 3]> {
        let (place, listed) = (self.rest, usize::from(!self.is_binary));
        let mut fields = self.line(listed + 1..=listed + 2, "a latch")?;
        if self.is_binary {
            fields.insert(0, implied);
        }
        let first = fields.get(2).copied().unwrap_or(0);
        if first > 1 && first != fields[0] {
            return Err(self.error(place, "a latch starts at 0, 1 or its own literal"));
        }
        Ok([self.define(fields[0], place)?, fields[1], first])
    }

    fn outputs(&mut self, letter: char, count: usize, graph: &mut Graph) -> Result<()> {
        for index in 0..count {
            graph.outputs.push((letter, index, self.line(1..=1, "an output")?[0]));
        }
        Ok(())
    }

    fn and(&mut self, implied: Literal) -> Result<[Literal; 3]> {
        let place = self.rest;
        if !self.is_binary {
            let fields = self.line(3..=3, "an AND gate")?;
            return Ok([self.define(fields[0], place)?, fields[1], fields[2]]);
        }
        let (rest, (first, second)) =
            (delta, delta).parse(place).map_err(|_| self.error(&[], ""))?;
        self.rest = rest;
        let left = first.and_then(|delta| implied.checked_sub(delta));
        match (left, left.zip(second).and_then(|(left, delta)| left.checked_sub(delta))) {
            (Some(left), Some(right)) => Ok([self.define(implied, place)?, left, right]),
            _ => Err(self.error(place, "the inputs of this AND gate are out of range")),
        }
    }
}

fn build(graph: &Graph, variables: usize, name: &str, span: Span) -> Design {
    let names = Bump::new();
    let mut builder = Builder::new(name, span);
    let mut named = |letter: char, index: usize| {
        let mut name = match graph.symbols.get(&(letter, index)).filter(|_| letter != 'j') {
            Some(symbol) => String::from_utf8_lossy(symbol).into_owned(),
            None => String::new(),
        };
        // Yosys lists all the aliases of a net.
        name.truncate(name.find(char::is_whitespace).unwrap_or(name.len()));
        while name.is_empty() || builder.has_net(&name) {
            name = format!("{name}{}{letter}{index}", if name.is_empty() { "" } else { "_" });
        }
        builder.net(names.alloc_str(&name), span)
    };
    // Ports have the first claim on a name.
    let inputs: Vec<Bit> = (0..graph.inputs.len()).map(|index| named('i', index)).collect();
    let outputs: Vec<Bit> = graph.outputs.iter().map(|it| named(it.0, it.1)).collect();
    let latches: Vec<Bit> = (0..graph.latches.len()).map(|index| named('l', index)).collect();

    let mut bits = vec![builder.helper(GateKind::Constant(Logic::Zero), &[], span); variables];
    for (literal, &bit) in graph.inputs.iter().zip(&inputs) {
        bits[*literal as usize / 2] = bit;
        builder.port(bit, Direction::Input);
    }
    for ([literal, ..], &bit) in graph.latches.iter().zip(&latches) {
        bits[*literal as usize / 2] = bit;
    }
    for [literal, ..] in &graph.ands {
        bits[*literal as usize / 2] = builder.temporary(span);
    }
    let bit = |literal: Literal| bits[literal as usize / 2];
    let polarity = |literal: Literal| if literal & 1 == 1 { INVERTER } else { GateKind::Assign };
    let mut functions = Functions::default();
    for &[output, left, right] in &graph.ands {
        let kind = functions.gate(2, 1 << ((!left & 1) | (!right & 1) << 1));
        builder.gate(kind, bit(output), &[bit(left), bit(right)], span);
    }
    for &[output, next, first] in &graph.latches {
        let pins = [builder.clock(), builder.helper(polarity(next), &[bit(next)], span)];
        let initial = if first > 1 { Logic::X } else { Logic::from(first == 1) };
        builder.storage(Storage::RisingEdge, bit(output), pins, Some(initial), span);
    }
    for (&(_, _, literal), &output) in graph.outputs.iter().zip(&outputs) {
        builder.port(output, Direction::Output);
        builder.add_gate(polarity(literal), output, &[bit(literal)], GateDelay::Internal, span);
    }
    design_of(vec![builder.finish(true).0], functions.tables)
}
