//! What the rails of a net tell: `%v` (IEEE 1364 clause 17.1.1.5) and `$countdrivers` (annex C).

use crate::netlist::Logic;
use crate::netlist::design::{COUNT_BITS, STRENGTH_RAILS};
use crate::program::value::Vector;

const MNEMONICS: [&str; 8] = ["Hi", "Sm", "Me", "We", "La", "Pu", "St", "Su"];
const STRONG: u32 = 6;

/// Whether a net is forced; how many drivers it has; and how many of them are 0, 1 and x.
pub fn counts(rails: &Vector) -> [u64; 5] {
    let rails = rails.words()[0].ones();
    let [low, high, unknown] =
        [0, 1, 2].map(|count| rails >> (1 + count * COUNT_BITS) & ((1 << COUNT_BITS) - 1));
    [rails & 1, low + high + unknown, low, high, unknown]
}

/// The strengths of `width` bits, most significant first. Without rails they are strong.
pub fn show(all: &Vector, width: u32) -> String {
    let each = (0..width).rev().map(|bit| {
        let strongest = |side: u32, counts: fn(Logic) -> bool| {
            let rail = |level: &u32| counts(all.bit(bit + width * (2 * level - 1 + side)));
            if all.width() == width {
                STRONG
            } else {
                (1..=u32::from(STRENGTH_RAILS.end) / 2).rfind(rail).unwrap_or(0)
            }
        };
        let surely = [0, 1].map(|side| strongest(side, |rail| rail == Logic::One));
        let perhaps = [0, 1].map(|side| strongest(side, |rail| rail != Logic::Zero));
        let (levels, letter) = match (all.bit(bit), perhaps) {
            (Logic::Z, _) => ([0, 0], 'Z'),
            (Logic::Zero, [low, _]) => ([low, surely[0]], '0'),
            (Logic::One, [_, high]) => ([high, surely[1]], '1'),
            (Logic::X, [low, 0]) => ([low; 2], 'L'),
            (Logic::X, [0, high]) => ([high; 2], 'H'),
            (Logic::X, both) => (both, 'X'),
        };
        match levels {
            [one, other] if one == other => format!("{}{letter}", MNEMONICS[one as usize]),
            [one, other] => format!("{one}{other}{letter}"),
        }
    });
    each.collect::<Vec<_>>().join("_")
}
