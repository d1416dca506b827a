//! Four-state values, their transitions, and the unit of time.

use serde::{Deserialize, Serialize};

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[repr(u8)]
pub enum Logic {
    Zero = 0,
    One = 1,
    #[default]
    X = 2,
    Z = 3,
}

impl Logic {
    pub const ALL: [Self; 4] = [Self::Zero, Self::One, Self::X, Self::Z];

    /// The value in the two lowest bits.
    #[inline]
    pub const fn from_bits(bits: u32) -> Self {
        match bits & 3 {
            0 => Self::Zero,
            1 => Self::One,
            2 => Self::X,
            _ => Self::Z,
        }
    }

    #[inline]
    pub const fn is_known(self) -> bool {
        (self as u8) < 2
    }

    /// As a gate input sees it: z is x.
    #[inline]
    pub const fn driven(self) -> Self {
        if self.is_known() { self } else { Self::X }
    }

    #[inline]
    pub const fn symbol(self) -> u8 {
        b"01xz"[self as usize]
    }
}

impl From<bool> for Logic {
    fn from(high: bool) -> Self {
        if high { Self::One } else { Self::Zero }
    }
}

/// The values at a gate's pins, two bits each, with pin 0 lowest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Pins(pub u32);

impl Pins {
    /// The most pins that a gate has. IEEE 1364 asks for user-defined primitives this wide.
    pub const MAX: usize = 10;

    /// `count` pins, all x.
    pub const fn unknown(count: usize) -> Self {
        Self(0xaaaa_aaaa & ((1 << (2 * count)) - 1))
    }

    #[inline]
    pub const fn get(self, pin: usize) -> Logic {
        Logic::from_bits(self.0 >> (2 * pin))
    }

    /// The pins whose values are not those of `other`, in rising order.
    #[inline]
    pub fn differences(self, other: Self) -> impl Iterator<Item = usize> {
        let mut bits = self.0 ^ other.0;
        std::iter::from_fn(move || {
            let pin = std::num::NonZero::new(bits)?.trailing_zeros() / 2;
            bits &= !(3 << (2 * pin));
            Some(pin as usize)
        })
    }

    #[inline]
    pub const fn with(self, pin: usize, value: Logic) -> Self {
        Self(self.0 & !(3 << (2 * pin)) | (value as u32) << (2 * pin))
    }
}

impl FromIterator<Logic> for Pins {
    fn from_iter<I: IntoIterator<Item = Logic>>(values: I) -> Self {
        values.into_iter().enumerate().fold(Self(0), |pins, (pin, value)| pins.with(pin, value))
    }
}

/// A set of transitions. Bit `4 * from + to` stands for one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Edges(pub u16);

impl Edges {
    /// 01, 0x, 0z, x1 and z1 (IEEE 1364 clause 9.7.2).
    pub const RISING: Self = Self(0b0010_0010_0000_1110);
    /// 10, 1x, 1z, x0 and z0.
    pub const FALLING: Self = Self(0b0001_0001_1101_0000);
    /// Every change of value.
    pub const ANY: Self = Self(0b0111_1011_1101_1110);

    #[inline]
    pub const fn only(from: Logic, to: Logic) -> Self {
        Self(1 << (4 * from as u16 + to as u16))
    }

    #[inline]
    pub const fn contains(self, from: Logic, to: Logic) -> bool {
        self.0 & Self::only(from, to).0 != 0
    }
}

/// A length of time that is a power of ten, as that power of femtoseconds: 3 is 1 ps, 6 is 1 ns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Precision(pub u8);

impl Precision {
    pub const PICOSECOND: Self = Self(3);
    pub const NANOSECOND: Self = Self(6);

    pub const fn femtoseconds(self) -> u64 {
        10u64.pow(self.0 as u32)
    }
}
