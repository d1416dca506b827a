//! Random numbers, in the sequence that IEEE 1364 clause 17.9.3 lays down.

use crate::read::verilog::system::System;
use crate::read::verilog::value::{Type, Vector};
use crate::testbench::code::{Call, Code};
use crate::testbench::machine::Machine;

/// A real from `low` to about `high`: a linear congruence, through the mantissa of an `f32`.
fn real_between(seed: &mut i32, low: f64, high: f64) -> f64 {
    *seed = if *seed == 0 { 259_341_593 } else { *seed }.wrapping_mul(69_069).wrapping_add(1);
    let one_to_two = f64::from(f32::from_bits(*seed as u32 >> 9 | 1f32.to_bits()));
    (high - low) * (one_to_two + one_to_two * f64::from(f32::EPSILON) - 1.0) + low
}

/// `$dist_uniform`.
fn uniform(seed: &mut i32, low: i32, high: i32) -> i32 {
    const SPAN: f64 = 4_294_967_296.0;
    let (from, to) = (f64::from(low), f64::from(high));
    let real = match (low, high) {
        _ if low >= high => return low,
        (i32::MIN, i32::MAX) => (real_between(seed, from, to) - from) / (SPAN - 1.0) * SPAN + from,
        (_, i32::MAX) => real_between(seed, from - 1.0, to) + 1.0,
        _ => real_between(seed, from, to + 1.0),
    };
    (if real >= 0.0 { real } else { real - 1.0 } as i32).clamp(low, high)
}

impl Machine {
    pub(super) fn random(&mut self, code: &Code, call: &Call) -> i64 {
        let number = |index| self.integer(call, index).unwrap_or(0) as i32;
        let (low, high) = match call.system {
            System::Uniform => (number(1), number(2)),
            System::RandomRange => {
                let [one, other] = [0, 1].map(|index| number(index) ^ i32::MIN);
                (one.min(other), one.max(other))
            }
            _ => (i32::MIN, i32::MAX),
        };
        let is_unsigned = matches!(call.system, System::UnsignedRandom | System::RandomRange);
        let drawn = if call.arguments.is_empty() || call.system == System::RandomRange {
            uniform(&mut self.host.seeds[usize::from(is_unsigned)], low, high)
        } else {
            let mut seed = number(0);
            let drawn = uniform(&mut seed, low, high);
            self.output(code, call, 0, &Vector::from_u64(seed as u64, 32), Type::INTEGER);
            drawn
        };
        i64::from(if is_unsigned { drawn ^ i32::MIN } else { drawn })
    }
}
