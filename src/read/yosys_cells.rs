//! Yosys's own one-bit cells, which its BLIF instantiates and does not define.
//!
//! A name is a family and a letter for each option, as in `$_SDFFE_PP0N_`: `P` or `N` for the active
//! level or edge of a pin, and `0` or `1` for the value of a reset. Every state element is built the
//! same way: start from a load of `D`, and let each control pin, from the weakest to the strongest,
//! gate that load or override it. They behave as Yosys's Verilog models do, so a set, a reset or a
//! load of a flip-flop acts on its edge and on the clock's, and not continuously.

use super::builder::{Builder, INVERTER, Storage};
use super::cover::{Functions, MULTIPLEXER};
use crate::netlist::Logic;
use crate::netlist::design::{Bit, GateKind};
use crate::source::Span;

const AND: u64 = 0x8;
const OR: u64 = 0xe;

/// What a control pin does while it is active.
#[derive(Clone, Copy)]
enum Control {
    /// The load so far happens only then.
    Enable,
    /// Loads a value at the next clock edge.
    Synchronous,
    /// Loads a value at once.
    Asynchronous,
}

use Control::{Asynchronous, Enable, Synchronous};

/// A family, what its letters stand for (`V` is the value of the reset), and its control pins from
/// the weakest. One with no `C` is a latch.
type Family = (&'static str, &'static str, &'static [(char, Control)]);

const FAMILIES: [Family; 15] = [
    ("DFF", "C", &[]),
    ("DFF", "CRV", &[('R', Asynchronous)]),
    ("DFFE", "CE", &[('E', Enable)]),
    ("DFFE", "CRVE", &[('E', Enable), ('R', Asynchronous)]),
    ("DFFSR", "CSR", &[('S', Asynchronous), ('R', Asynchronous)]),
    ("DFFSRE", "CSRE", &[('E', Enable), ('S', Asynchronous), ('R', Asynchronous)]),
    ("SDFF", "CRV", &[('R', Synchronous)]),
    ("SDFFE", "CRVE", &[('E', Enable), ('R', Synchronous)]),
    ("SDFFCE", "CRVE", &[('R', Synchronous), ('E', Enable)]),
    ("ALDFF", "CL", &[('L', Asynchronous)]),
    ("ALDFFE", "CLE", &[('E', Enable), ('L', Asynchronous)]),
    ("DLATCH", "E", &[('E', Enable)]),
    ("DLATCH", "ERV", &[('E', Enable), ('R', Asynchronous)]),
    ("DLATCHSR", "ESR", &[('E', Enable), ('S', Asynchronous), ('R', Asynchronous)]),
    ("SR", "SR", &[('S', Asynchronous), ('R', Asynchronous)]),
];

/// A gate, its inputs, and its rows as for [`Functions::gate`].
const GATES: [(&str, &str, u64); 16] = [
    ("BUF", "A", 0x2),
    ("NOT", "A", 0x1),
    ("AND", "AB", AND),
    ("NAND", "AB", !AND),
    ("OR", "AB", OR),
    ("NOR", "AB", !OR),
    ("XOR", "AB", 0x6),
    ("XNOR", "AB", 0x9),
    ("ANDNOT", "AB", 0x2),
    ("ORNOT", "AB", 0xb),
    ("MUX", "SAB", MULTIPLEXER),
    ("NMUX", "SAB", !MULTIPLEXER),
    ("AOI3", "ABC", 0x07),
    ("OAI3", "ABC", 0x1f),
    ("AOI4", "ABCD", 0x0777),
    ("OAI4", "ABCD", 0x111f),
];

struct Cell<'c, 'a> {
    model: &'c str,
    connections: &'c [(&'c str, Bit)],
    span: Span,
    builder: &'c mut Builder<'a>,
    functions: &'c mut Functions,
}

/// Adds the gates of an instance. Returns false if Yosys has no such cell.
pub fn add(
    (model, connections, span): (&str, &[(&str, Bit)], Span),
    builder: &mut Builder,
    functions: &mut Functions,
) -> Result<bool, String> {
    let name =
        model.trim_start_matches('\\').strip_prefix("$_").and_then(|it| it.strip_suffix('_'));
    let Some(name) = name else { return Ok(false) };
    let (stem, letters) = name.split_once('_').unwrap_or((name, ""));
    let mut cell = Cell { model, connections, span, builder, functions };
    let is_spelt = |(role, letter)| if role == 'V' { "01" } else { "NP" }.contains::<char>(letter);
    let family = FAMILIES.iter().find(|(family, roles, _)| {
        *family == stem
            && roles.len() == letters.len()
            && roles.chars().zip(letters.chars()).all(is_spelt)
    });
    if let Some(family) = family {
        return cell.state(family, letters).map(|()| true);
    }
    let (kind, pins) = match (name, GATES.iter().find(|gate| gate.0 == name)) {
        (_, Some(&(_, pins, rows))) => (cell.functions.gate(pins.len(), rows), cell.pins(pins)?),
        ("TBUF", _) => (GateKind::TriState { inverted: false, active: true }, cell.pins("AE")?),
        ("MUX4", _) => cell.multiplexer("ABCD", "ST")?,
        ("MUX8", _) => cell.multiplexer("ABCDEFGH", "STU")?,
        ("MUX16", _) => cell.multiplexer("ABCDEFGHIJKLMNOP", "STUV")?,
        ("FF", _) => {
            let (pins, output) = ([cell.builder.clock(), cell.pin("D")?], cell.pin("Q")?);
            cell.builder.storage(Storage::RisingEdge, output, pins, None, span);
            return Ok(true);
        }
        _ => return Ok(false),
    };
    let output = cell.pin("Y")?;
    cell.builder.gate(kind, output, &pins, span);
    Ok(true)
}

impl Cell<'_, '_> {
    fn pin(&self, name: &str) -> Result<Bit, String> {
        let connection = self.connections.iter().find(|(formal, _)| *formal == name);
        connection
            .map(|it| it.1)
            .ok_or_else(|| format!("this `{}` lacks its pin {name}", self.model))
    }

    /// Pins of one letter each.
    fn pins(&self, names: &str) -> Result<Vec<Bit>, String> {
        (0..names.len()).map(|at| self.pin(&names[at..=at])).collect()
    }

    fn function(&mut self, rows: u64, inputs: &[Bit]) -> Bit {
        self.builder.helper(self.functions.gate(inputs.len(), rows), inputs, self.span)
    }

    fn constant(&mut self, value: bool) -> Bit {
        self.builder.helper(GateKind::Constant(Logic::from(value)), &[], self.span)
    }

    /// The last gate of a tree, and its inputs.
    fn multiplexer(&mut self, data: &str, selects: &str) -> Result<(GateKind, Vec<Bit>), String> {
        let (mut data, selects) = (self.pins(data)?, self.pins(selects)?);
        for &select in &selects[..selects.len() - 1] {
            let pairs = data.chunks(2);
            data = pairs.map(|it| self.function(MULTIPLEXER, &[select, it[0], it[1]])).collect();
        }
        Ok((
            self.functions.gate(3, MULTIPLEXER),
            vec![selects[selects.len() - 1], data[0], data[1]],
        ))
    }

    fn state(&mut self, &(stem, roles, controls): &Family, letters: &str) -> Result<(), String> {
        let option = |role: char| roles.find(role).map(|at| letters.as_bytes()[at]);
        let mut enable = self.constant(stem != "SR");
        let mut data = if stem == "SR" { enable } else { self.pin("D")? };
        let mut triggers = Vec::new();
        for &(role, control) in controls {
            let mut active = self.pin(&role.to_string())?;
            if option(role) == Some(b'N') {
                active = self.builder.helper(INVERTER, &[active], self.span);
            }
            if let Enable = control {
                enable = self.function(AND, &[enable, active]);
                continue;
            }
            let value = match role {
                'L' => self.pin("AD")?,
                _ => self.constant(role == 'S' || option('V') == Some(b'1')),
            };
            enable = self.function(OR, &[enable, active]);
            data = self.function(MULTIPLEXER, &[active, data, value]);
            triggers.extend(matches!(control, Asynchronous).then_some(active));
        }
        let output = self.pin("Q")?;
        match option('C') {
            Some(edge) => {
                let pins = [vec![self.pin("C")?, enable, data], triggers].concat();
                self.builder.flip_flop(edge == b'P', output, &pins, None, self.span);
            }
            None => self.builder.storage(Storage::Latch, output, [enable, data], None, self.span),
        }
        Ok(())
    }
}
