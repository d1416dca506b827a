//! Functions given in two states: BLIF covers and `.bench` look-up tables.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use super::builder::{Builder, INVERTER};
use crate::netlist::design::{Bit, GateKind, Operator};
use crate::netlist::table::{Table, TableId, Tables};
use crate::netlist::{Logic, Pins};
use crate::source::Span;

/// The most inputs of a function that fits a `u64`.
pub const WIDEST_FUNCTION: usize = 6;

/// Select first, then the inputs for 0 and for 1, as ABC has it.
pub const MULTIPLEXER: u64 = 0xe4;

/// For each input, the rows of a function in which it is 1.
const INPUT_ROWS: [u64; WIDEST_FUNCTION] = [
    0xaaaa_aaaa_aaaa_aaaa,
    0xcccc_cccc_cccc_cccc,
    0xf0f0_f0f0_f0f0_f0f0,
    0xff00_ff00_ff00_ff00,
    0xffff_0000_ffff_0000,
    0xffff_ffff_0000_0000,
];

#[derive(Default)]
pub struct Functions {
    pub tables: Tables,
    ids: FxHashMap<(usize, u64), TableId>,
}

/// The rows that agree with the inputs that are given.
fn rows_of(inputs: impl ExactSizeIterator<Item = Option<bool>>) -> u64 {
    let all = u64::MAX >> (64 - (1 << inputs.len()));
    inputs.zip(INPUT_ROWS).fold(all, |rows, (input, ones)| match input {
        Some(true) => rows & ones,
        Some(false) => rows & !ones,
        None => rows,
    })
}

impl Functions {
    /// The function that is bit `row` of `ones`, where input 0 is the lowest bit of `row`. It is x
    /// only where the inputs that are x could change it.
    pub fn gate(&mut self, inputs: usize, ones: u64) -> GateKind {
        if inputs == 0 {
            return GateKind::Constant(Logic::from(ones & 1 == 1));
        }
        let output = |pins: Pins| {
            let known = |pin| pins.get(pin).is_known().then(|| pins.get(pin) == Logic::One);
            match rows_of((0..inputs).map(known)) {
                rows if rows & ones == 0 => Logic::Zero,
                rows if rows & ones == rows => Logic::One,
                _ => Logic::X,
            }
        };
        let table = || self.tables.intern(Table::from_fn(inputs, output));
        GateKind::Table(*self.ids.entry((inputs, ones)).or_insert_with(table))
    }

    /// The same for any number of inputs, with 64 rows in each word. Returns the last gate and its
    /// inputs; those before it are helpers.
    pub fn wide_gate(
        &mut self,
        builder: &mut Builder,
        (inputs, words): (&[Bit], &[u64]),
        span: Span,
    ) -> (GateKind, Vec<Bit>) {
        let Some((&select, rest)) = inputs.split_last().filter(|_| inputs.len() > WIDEST_FUNCTION)
        else {
            return (self.gate(inputs.len(), words[0]), inputs.to_vec());
        };
        let (low, high) = words.split_at(words.len() / 2);
        let [low, high] = [low, high].map(|words| {
            let (kind, pins) = self.wide_gate(builder, (rest, words), span);
            builder.helper(kind, &pins, span)
        });
        (self.gate(3, MULTIPLEXER), vec![select, low, high])
    }

    /// Drives `output` with a sum of `cubes`, each a `0`, `1` or `-` for every input.
    pub fn cover(
        &mut self,
        builder: &mut Builder,
        (output, inputs): (Bit, &[Bit]),
        (cubes, inverted): (&[Cow<str>], bool),
        span: Span,
    ) {
        let literal = |symbol: u8| (symbol != b'-').then_some(symbol == b'1');
        if inputs.len() <= WIDEST_FUNCTION {
            let ones = cubes.iter().fold(0, |ones, cube| ones | rows_of(cube.bytes().map(literal)));
            let kind = self.gate(inputs.len(), if inverted { !ones } else { ones });
            return builder.gate(kind, output, inputs, span);
        }
        let mut inverses = vec![None; inputs.len()];
        let mut products = Vec::new();
        for cube in cubes {
            let mut factors = Vec::new();
            for ((symbol, &input), inverse) in cube.bytes().zip(inputs).zip(&mut inverses) {
                factors.extend(literal(symbol).map(|is_positive| match is_positive {
                    true => input,
                    false => {
                        *inverse.get_or_insert_with(|| builder.helper(INVERTER, &[input], span))
                    }
                }));
            }
            products.push(builder.helper(
                reduction(Operator::And, false, &factors),
                &factors,
                span,
            ));
        }
        builder.gate(reduction(Operator::Or, inverted, &products), output, &products, span);
    }
}

fn reduction(operator: Operator, inverted: bool, inputs: &[Bit]) -> GateKind {
    match inputs {
        [] => GateKind::Constant(Logic::from((operator == Operator::And) != inverted)),
        _ => GateKind::Reduce { operator, inverted },
    }
}
