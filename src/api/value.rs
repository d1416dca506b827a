//! The value of a port or net.

use std::fmt;

use crate::netlist::Logic;

/// The bits of a port or net, each 0, 1, x or z.
///
/// It displays as in Verilog's `%b`, most significant bit first. It equals a `u64` that is the same
/// number, and a string that is what it displays.
#[derive(Clone, PartialEq, Eq)]
pub struct Value(pub(super) Vec<Logic>);

impl Value {
    /// The number of bits.
    pub fn width(&self) -> usize {
        self.0.len()
    }

    /// The unsigned number, unless a bit is x or z, or the number does not fit.
    pub fn to_u64(&self) -> Option<u64> {
        let append = |number: u64, bit: &Logic| {
            Some(number.checked_mul(2)? | bit.is_known().then_some(*bit as u64)?)
        };
        self.0.iter().rev().try_fold(0, append)
    }
}

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(&self.0.iter().rev().map(|bit| char::from(bit.symbol())).collect::<String>())
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}'b{self}", self.width())
    }
}

impl PartialEq<u64> for Value {
    fn eq(&self, number: &u64) -> bool {
        self.to_u64() == Some(*number)
    }
}

impl PartialEq<&str> for Value {
    fn eq(&self, text: &&str) -> bool {
        self.0.iter().rev().map(|bit| bit.symbol()).eq(text.bytes())
    }
}
