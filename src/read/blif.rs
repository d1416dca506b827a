//! The Berkeley Logic Interchange Format, with the extensions that Yosys and ABC write.

use std::borrow::Cow;

use nom::branch::alt;
use nom::bytes::complete::{tag, take_till, take_till1, take_while1};
use nom::character::complete::{line_ending, space0};
use nom::multi::many0_count;
use nom::{IResult, Parser};
use rustc_hash::FxHashMap;

use super::builder::{Builder, INVERTER, Storage, design_of, span_of};
use super::cover::Functions;
use super::yosys_cells;
use crate::netlist::Logic;
use crate::netlist::design::{Bit, Design, Direction, GateKind, Instance, Module, ModuleId};
use crate::source::{Error, ErrorKind, FileId, Result, SourceMap, Span};

/// Directives that say nothing about logic.
const REMARKS: [&str; 22] = [
    ".area",
    ".attr",
    ".clock_event",
    ".cycle",
    ".default_input_arrival",
    ".default_input_drive",
    ".default_max_input_load",
    ".default_output_load",
    ".default_output_required",
    ".delay",
    ".input_arrival",
    ".input_drive",
    ".max_input_load",
    ".output_load",
    ".output_required",
    ".param",
    ".wire",
    ".wire_load_slope",
    ".latch_order",
    ".code",
    ".and_gate_delay",
    ".attrib",
];

/// Skips blanks, a comment, and the end of a line that is continued.
fn blank(input: &str) -> IResult<&str, usize> {
    many0_count(alt((
        take_while1(|symbol| matches!(symbol, ' ' | '\t' | '\r' | '\x0c')).map(drop),
        (tag("\\"), space0, line_ending).map(drop),
        (tag("#"), take_till(|symbol| symbol == '\n')).map(drop),
    )))
    .parse(input)
}

fn word(input: &str) -> IResult<&str, &str> {
    let (rest, word) = take_till1(|it: char| it.is_ascii_whitespace() || it == '#')(input)?;
    match word.strip_suffix('\\') {
        Some(shorter) if !shorter.is_empty() && rest.starts_with(['\r', '\n']) => {
            Ok((&input[shorter.len()..], shorter))
        }
        _ => Ok((rest, word)),
    }
}

/// The lines of a file that hold anything, as words.
struct Lines<'a> {
    rest: &'a str,
    words: Vec<&'a str>,
}

impl Lines<'_> {
    /// Leaves `words` empty at the end of the file.
    fn advance(&mut self) {
        self.words.clear();
        loop {
            self.rest = blank(self.rest).map_or(self.rest, |(rest, _)| rest);
            if let Ok((rest, word)) = word(self.rest) {
                self.words.push(word);
                self.rest = rest;
            } else if let Some(rest) =
                self.rest.strip_prefix('\n').filter(|_| self.words.is_empty())
            {
                self.rest = rest;
            } else {
                return;
            }
        }
    }
}

struct Subcircuit<'a> {
    model: &'a str,
    name: Option<&'a str>,
    connections: Vec<(&'a str, Bit)>,
    span: Span,
}

struct Model<'a> {
    builder: Builder<'a>,
    subcircuits: Vec<Subcircuit<'a>>,
    /// The index of each port among the port bits.
    ports: FxHashMap<&'a str, usize>,
    is_black_box: bool,
}

struct Reader<'a, 'b> {
    sources: &'a SourceMap,
    file: FileId,
    lines: Lines<'a>,
    functions: &'b mut Functions,
}

/// Reads the models of all `files`. By default the first is the top; without a name it is `stem`.
pub fn read(
    files: &[FileId],
    top: Option<&str>,
    stem: &str,
    sources: &SourceMap,
) -> Result<Design> {
    let mut functions = Functions::default();
    let mut models = Vec::new();
    let mut indices = FxHashMap::default();
    for &file in files {
        let lines = Lines { rest: sources.text(file), words: Vec::new() };
        let mut reader = Reader { sources, file, lines, functions: &mut functions };
        reader.lines.advance();
        while models.is_empty() || !reader.lines.words.is_empty() {
            let model = reader.model(stem)?;
            let Module { name, span, .. } = &model.builder.module;
            if indices.insert(name.clone(), models.len()).is_some() {
                return Err(sources.error(*span, format!("the model `{name}` is defined twice")));
            }
            models.push(Some(model));
        }
    }
    for Model { builder, subcircuits, .. } in models.iter_mut().flatten() {
        let mut others = Vec::new();
        for it in subcircuits.drain(..) {
            let cell = (it.model, &it.connections[..], it.span);
            let is_cell = !indices.contains_key(it.model)
                && yosys_cells::add(cell, builder, &mut functions)
                    .map_err(|message| sources.error(it.span, message))?;
            others.extend((!is_cell).then_some(it));
        }
        *subcircuits = others;
    }
    let find =
        |top| indices.get(top).ok_or_else(|| Error::new(format!("there is no model `{top}`")));
    let top = *top.map_or(Ok(&0), find)?;
    Ok(design_of(link(models, &indices, top, sources)?, functions.tables))
}

/// The modules that `top` needs, each after those that it instantiates.
fn link(
    mut models: Vec<Option<Model>>,
    indices: &FxHashMap<String, usize>,
    top: usize,
    sources: &SourceMap,
) -> Result<Vec<Module>> {
    let mut modules: Vec<Module> = Vec::new();
    // For each model that is done: its module, its ports and the place of its added clock.
    let mut done = FxHashMap::<usize, (ModuleId, FxHashMap<&str, usize>, Option<usize>)>::default();
    let mut open: Vec<(usize, Model)> =
        models[top].take().map(|it| (top, it)).into_iter().collect();
    while let Some((index, mut model)) = open.pop() {
        let count = model.builder.module.instances.len();
        let Some(Subcircuit { model: wanted, name, connections, span }) =
            model.subcircuits.get(count)
        else {
            if model.is_black_box {
                let Module { name, span, .. } = &model.builder.module;
                return Err(sources.error(*span, format!("the model `{name}` is a black box")));
            }
            let (module, clock) = model.builder.finish(index == top);
            done.insert(index, (ModuleId::new(modules.len()), model.ports, clock));
            modules.push(module);
            continue;
        };
        let name = name.map_or_else(|| format!("{wanted}_{count}"), str::to_owned);
        let &inner = indices.get(*wanted).ok_or_else(|| {
            (sources.error(*span, format!("`{name}` needs the model `{wanted}`, which is missing")))
                .help(match wanted.starts_with('$') {
                    true => {
                        "BLIF leaves out its parameters; run `synth` or `techmap` in Yosys first"
                    }
                    false => {
                        "name its file too; a netlist of library cells must be written as Verilog"
                    }
                })
        })?;
        let Some((module, ports, clock)) = done.get(&inner) else {
            let child = (models[inner].take())
                .ok_or_else(|| sources.error(*span, format!("`{wanted}` contains itself")))?;
            open.extend([(index, model), (inner, child)]);
            continue;
        };
        let mut bits = vec![None; modules[module.index()].port_bits.len()];
        for &(formal, actual) in connections {
            let missing = || sources.error(*span, format!("`{wanted}` has no port `{formal}`"));
            let earlier = bits[*ports.get(formal).ok_or_else(missing)?].replace(actual);
            if earlier.is_some_and(|earlier| earlier != actual) {
                return Err(sources.error(*span, format!("the port `{formal}` is given two nets")));
            }
        }
        if let Some(clock) = *clock {
            bits[clock] = Some(model.builder.clock());
        }
        let instance =
            Instance { name: name.into(), module: *module, connections: bits.into(), span: *span };
        model.builder.module.instances.push(instance);
        open.push((index, model));
    }
    Ok(modules)
}

impl<'a> Reader<'a, '_> {
    fn span(&self, part: &str) -> Span {
        span_of(part, self.sources.text(self.file), Span { file: self.file, offset: 0 })
    }

    fn error(&self, part: &str, message: impl Into<String>) -> Error {
        self.sources.error(self.span(part), message).of_kind(ErrorKind::Syntax)
    }

    fn unsupported(&self, part: &str, message: impl Into<String>) -> Error {
        self.sources.error(self.span(part), message).of_kind(ErrorKind::Unsupported)
    }

    fn net(&self, builder: &mut Builder<'a>, name: &'a str) -> Bit {
        builder.net(name, self.span(name))
    }

    fn define(&self, builder: &mut Builder<'a>, name: &'a str) -> Result<Bit> {
        let bit = self.net(builder, name);
        let twice = || self.error(name, format!("`{name}` is defined twice"));
        builder.claim(bit).then_some(bit).ok_or_else(twice)
    }

    fn model(&mut self, stem: &str) -> Result<Model<'a>> {
        let start = self.span(self.lines.words.first().unwrap_or(&self.lines.rest));
        let mut name = stem;
        if let [".model", given @ ..] = &self.lines.words[..] {
            name = given.first().unwrap_or(&stem);
            self.lines.advance();
        }
        let (builder, ports) = (Builder::new(name, start), FxHashMap::default());
        let mut model = Model { builder, subcircuits: Vec::new(), ports, is_black_box: false };
        let mut is_skipping = false;
        loop {
            match self.lines.words.first().copied() {
                None => {
                    let message = "the file ends before `.end`; it may be truncated";
                    return Err(self.error(self.lines.rest, message));
                }
                Some(".model") => return Ok(model),
                Some(".end") => {
                    self.lines.advance();
                    return Ok(model);
                }
                // What follows says where the function does not matter.
                Some(".exdc") => is_skipping = true,
                Some(_) if is_skipping => {}
                Some(".names") => {
                    self.names(&mut model.builder)?;
                    continue;
                }
                Some(directive) => self.directive(directive, &mut model)?,
            }
            self.lines.advance();
        }
    }

    fn directive(&self, directive: &'a str, model: &mut Model<'a>) -> Result<()> {
        let (builder, span) = (&mut model.builder, self.span(directive));
        match (directive, &self.lines.words[1..]) {
            (".inputs" | ".outputs" | ".clock", names) => {
                for &name in names {
                    let bit = self.net(builder, name);
                    model.ports.entry(name).or_insert(builder.module.port_bits.len());
                    if directive == ".outputs" {
                        builder.port(bit, Direction::Output);
                    } else {
                        builder.claim(bit);
                        builder.port(bit, Direction::Input);
                    }
                }
            }
            (".latch", [data, output, details @ ..]) => {
                self.latch(builder, data, output, details)?
            }
            (".subckt", [wanted, pairs @ ..]) => {
                let connect = |pair: &&'a str| match pair.split_once('=') {
                    Some((formal, actual)) => Ok((formal, self.net(builder, actual))),
                    None => Err(self.error(pair, "a connection is written `port=net`")),
                };
                let connections = pairs.iter().map(connect).collect::<Result<_>>()?;
                model.subcircuits.push(Subcircuit { model: wanted, name: None, connections, span });
            }
            (".cname", [name]) => {
                let unnamed = model.subcircuits.last_mut().filter(|it| it.name.is_none());
                unnamed.into_iter().for_each(|subcircuit| subcircuit.name = Some(name));
            }
            (".conn" | ".barbuf", [from, to]) => {
                let (from, to) = (self.net(builder, from), self.define(builder, to)?);
                builder.gate(GateKind::Assign, to, &[from], span);
            }
            (".blackbox", _) => model.is_black_box = true,
            _ if REMARKS.contains(&directive) => {}
            (".latch" | ".subckt" | ".cname" | ".conn" | ".barbuf", _) => {
                return Err(self.error(directive, format!("`{directive}` has the wrong arguments")));
            }
            (".search", _) => {
                let error = self.unsupported(directive, "`.search` is not supported");
                return Err(error.help("remove it, and name that file on the command line"));
            }
            (".gate" | ".mlatch", _) => {
                let error =
                    self.unsupported(directive, format!("`{directive}` needs a genlib library"));
                return Err(error.help("write the mapped netlist as Verilog, or unmap it"));
            }
            _ => return Err(self.error(directive, format!("`{directive}` is no BLIF directive"))),
        }
        Ok(())
    }

    fn latch(
        &self,
        builder: &mut Builder<'a>,
        data: &'a str,
        output: &'a str,
        details: &[&'a str],
    ) -> Result<()> {
        let span = self.span(output);
        let (kind, control, start) = match *details {
            [kind, control, ref start @ ..] => (kind, control, start),
            ref start => ("re", "NIL", start),
        };
        let initial = match start {
            [] | ["2"] => None,
            ["0"] => Some(Logic::Zero),
            ["1"] => Some(Logic::One),
            ["3"] => Some(Logic::X),
            [other, ..] => return Err(self.error(other, "a latch starts at 0, 1, 2 or 3")),
        };
        let mut control =
            if control == "NIL" { builder.clock() } else { self.net(builder, control) };
        let storage = match kind {
            "re" => Storage::RisingEdge,
            "fe" => Storage::FallingEdge,
            "ah" => Storage::Latch,
            "al" => {
                control = builder.helper(INVERTER, &[control], span);
                Storage::Latch
            }
            "as" => {
                control = builder.helper(GateKind::Constant(Logic::One), &[], span);
                Storage::Latch
            }
            _ => return Err(self.error(kind, "the types of latch are re, fe, ah, al and as")),
        };
        let (data, output) = (self.net(builder, data), self.define(builder, output)?);
        builder.storage(storage, output, [control, data], initial, span);
        Ok(())
    }

    /// Reads `.names` and its cover, and stops at the line after.
    fn names(&mut self, builder: &mut Builder<'a>) -> Result<()> {
        let [directive, ref inputs @ .., output] = self.lines.words[..] else {
            return Err(self.error(self.lines.words[0], "`.names` needs an output"));
        };
        let inputs: Vec<Bit> = inputs.iter().map(|name| self.net(builder, name)).collect();
        let output = self.define(builder, output)?;
        let (mut cubes, mut value) = (Vec::new(), None);
        loop {
            self.lines.advance();
            let Some(&first) = self.lines.words.first().filter(|word| !word.starts_with('.'))
            else {
                break;
            };
            let (cube, result) = match self.lines.words[..] {
                [cube, result] => (Cow::from(cube), result),
                // A long cube may be continued over lines.
                [ref pieces @ .., result] => (pieces.concat().into(), result),
                [] => break,
            };
            let is_cube = cube.len() == inputs.len() && cube.bytes().all(|it| b"01-".contains(&it));
            if !is_cube || !matches!(result, "0" | "1") {
                let count = inputs.len();
                let message = format!("a row here is {count} of 0, 1 and -, then 0 or 1");
                return Err(self.error(first, message));
            }
            if *value.get_or_insert(result) != result {
                return Err(self.error(result, "the rows of a cover must all give the same value"));
            }
            cubes.push(cube);
        }
        let span = self.span(directive);
        self.functions.cover(builder, (output, &inputs), (&cubes, value == Some("0")), span);
        Ok(())
    }
}
