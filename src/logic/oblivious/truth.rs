//! The two-state truth table within a four-state one, and how far it tells the rest.

use super::planes::ones;
use crate::netlist::{Logic, Pins};

/// A table is *regular* where it gives x for unknown pins just if their levels would matter. Gate
/// primitives are regular everywhere. A multiplexer made of them is not when its select is x.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Truth {
    /// The output for each combination of levels, with pin 0 lowest.
    pub outputs: u64,
    /// A bit for some pins. While those are known, the table is regular.
    pub irregular_pins: u8,
    /// Even known pins can give x or z.
    pub is_always_irregular: bool,
}

impl Truth {
    /// `table` has the four-state outputs of up to six pins.
    pub fn of(table: &[u8]) -> Self {
        let pins = table.len().trailing_zeros() as usize / 2;
        let mut regular = Vec::with_capacity(table.len());
        // A bit for each set of unknown pins at which the table is not regular.
        let (mut outputs, mut faults) = (0u64, 0u64);
        for (index, &output) in (0..).zip(table) {
            let (levels, unknowns) = (even_bits(index), even_bits(index >> 1));
            let expected = if unknowns == 0 {
                outputs |= u64::from(output & 1) << levels;
                output & 1
            } else {
                let pin = unknowns.trailing_zeros() as usize;
                let [low, high] = [Logic::Zero, Logic::One]
                    .map(|level| regular[Pins(index).with(pin, level).0 as usize]);
                if low == high { low } else { Logic::X as u8 }
            };
            regular.push(expected);
            faults |= u64::from(expected != output) << unknowns;
        }
        let mut irregular_pins = 0;
        for size in 1..=pins as u32 {
            for set in ones(faults).filter(|set| set.count_ones() == size) {
                if set & irregular_pins == 0 {
                    irregular_pins |= 1 << set.trailing_zeros();
                }
            }
        }
        Self { outputs, irregular_pins: irregular_pins as u8, is_always_irregular: faults & 1 == 1 }
    }

    /// The outputs when pin `order[i]` is given as pin `i`.
    pub fn reordered(&self, order: &[usize]) -> u64 {
        let mut places = [0u8; 64];
        let mut outputs = self.outputs & 1;
        for levels in 1..1usize << order.len() {
            places[levels] =
                places[levels & (levels - 1)] | 1 << order[levels.trailing_zeros() as usize];
            outputs |= (self.outputs >> places[levels] & 1) << levels;
        }
        outputs
    }
}

/// Bits 0, 2, 4 and so on up to 14, moved together.
fn even_bits(bits: u32) -> u32 {
    let bits = bits & 0x5555;
    let bits = (bits | bits >> 1) & 0x3333;
    let bits = (bits | bits >> 2) & 0x0f0f;
    (bits | bits >> 4) & 0xff
}

#[cfg(test)]
mod tests {
    use super::*;

    fn nand(left: Logic, right: Logic) -> Logic {
        match (left, right) {
            (Logic::Zero, _) | (_, Logic::Zero) => Logic::One,
            (Logic::One, Logic::One) => Logic::Zero,
            _ => Logic::X,
        }
    }

    fn truth(pins: u32, function: impl Fn(Pins) -> Logic) -> Truth {
        Truth::of(&(0..1 << (2 * pins)).map(|it| function(Pins(it)) as u8).collect::<Vec<_>>())
    }

    #[test]
    fn only_the_select_of_a_multiplexer_of_gates_is_irregular() {
        let multiplexer = truth(3, |pins| {
            let (low, high, select) = (pins.get(0), pins.get(1), pins.get(2));
            nand(nand(low, nand(select, select)), nand(high, select))
        });
        let expected = Truth { outputs: 0xca, irregular_pins: 4, is_always_irregular: false };
        assert_eq!(multiplexer, expected);
        assert_eq!(multiplexer.reordered(&[2, 0, 1]), 0xe4);
    }

    #[test]
    fn a_driver_that_can_float_is_always_irregular() {
        let driver = truth(1, |pins| if pins.get(0) == Logic::One { Logic::One } else { Logic::Z });
        assert!(driver.is_always_irregular);
    }
}
