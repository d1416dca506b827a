//! Reading and assigning parts of variables.
//!
//! The indices of a memory and the selects within its elements are all treated alike: each takes
//! a window from the one before, starting from all the bits of the variable.

use smallvec::{SmallVec, smallvec};

use super::expression::{Bits, as_vector};
use super::{Cone, Effect, Key, Lowerer, Operation};
use crate::netlist::design::{Bit, Femtoseconds};
use crate::program::value::{Binary, Vector};
use crate::program::{Place, Position, Reference, Scale, Target, Window};

/// Of a memory that a varying index reads or writes, in bits.
const MAX_DECODED: u32 = 1 << 12;

/// A position whose index has been lowered.
enum Start {
    Fixed(i64),
    Varying { index: Bits, signed: bool, scale: Scale },
}

type Selects = SmallVec<[(Start, u32); 1]>;

/// `width` bits from `from` on; x outside.
fn window(bits: &[Cone], from: i64, width: u32) -> Bits {
    let at = |position| usize::try_from(position).ok().and_then(|position| bits.get(position));
    (from..from + i64::from(width))
        .map(|position| at(position).copied().unwrap_or(Cone::X))
        .collect()
}

#[derive(Clone, Copy)]
struct Choices<'c> {
    whole: &'c [Cone],
    width: u32,
    scale: Scale,
}

impl Lowerer<'_, '_> {
    /// The first bit of the element of a place.
    pub fn first_bit(&self, place: &Place) -> Option<Bit> {
        let first = self.world.signal(place.signal).first_bit?;
        Some(Bit(first.0 + place.fixed_element()? * place.element_width))
    }

    /// `unit` is the number of bits that the position counts in.
    fn start(&mut self, position: &Position, unit: u32) -> Option<Start> {
        let (index, scale) = match position {
            Position::Fixed(at) => return Some(Start::Fixed(at.checked_mul(unit.into())?)),
            Position::Varying(index, scale) => (index, *scale),
        };
        let stride = scale
            .stride
            .checked_mul(unit.try_into().ok()?)
            .filter(|it| it.unsigned_abs() <= 1 << 24)?;
        let (scale, signed) =
            (Scale { bias: scale.bias.checked_mul(unit.into())?, stride }, index.ty.signed);
        let index = self.bits(index)?;
        match as_vector(&index) {
            Some(value) => Some(Start::Fixed(scale.position(value.integer(signed)))),
            None => (index.len() <= 64).then_some(Start::Varying { index, signed, scale }),
        }
    }

    /// The width of the whole variable, and the selects from it.
    fn selects(&mut self, place: &Place) -> Option<(u32, Selects)> {
        (place.steps.is_empty() && place.element_width > 0).then_some(())?;
        let whole = place
            .element
            .iter()
            .try_fold(place.element_width, |width, it| width.checked_mul(it.1))?;
        let (mut selects, mut width) = (Selects::new(), whole);
        for (position, size) in &place.element {
            let start = self.start(position, width / size)?;
            (matches!(start, Start::Fixed(_)) || width <= MAX_DECODED).then_some(())?;
            width /= size;
            selects.push((start, width));
        }
        for (position, width) in place.selects() {
            selects.push((self.start(position, 1)?, width));
        }
        Some((whole, selects))
    }

    pub(super) fn read(&mut self, place: &Place) -> Option<Bits> {
        let (mut width, selects) = self.selects(place)?;
        let (mut reached, mut rest) = (Window::whole(width), &selects[..]);
        while let [(Start::Fixed(at), narrower), later @ ..] = rest {
            (reached, width, rest) = (reached.narrowed(*at, *narrower), *narrower, later);
        }
        let each = reached
            .bits(width)
            .map(|bit| bit.map_or(Some(Cone::X), |bit| self.current((place.signal, bit))));
        let bits = each.collect::<Option<Bits>>()?;
        rest.iter().try_fold(bits, |bits, (start, width)| self.taken(&bits, start, *width))
    }

    /// The value of one bit, after the blocking assignments so far.
    fn current(&mut self, key: Key) -> Option<Cone> {
        let effect = self.effects.get(&key).copied().filter(|effect| effect.blocking);
        if let Some(Effect { enable: Cone::ONE, data, .. }) = effect {
            return Some(data);
        }
        let own = Bit(self.world.signal(key.0).first_bit?.0 + key.1);
        if self.reads.is_some()
            && effect.is_none()
            && let Some(&value) = self.world.unit_of(key.0.instance).settled.get(&own)
        {
            self.assumed.insert(key.0.signal);
            return Some(Cone::constant(value));
        }
        self.reads.iter_mut().for_each(|reads| reads.push(own));
        Some(match effect {
            Some(Effect { enable, data, .. }) => {
                self.apply(Operation::Pick, &[enable, data, Cone::of(own)])
            }
            None => Cone::of(own),
        })
    }

    pub(super) fn select(
        &mut self,
        whole: &[Cone],
        position: &Position,
        width: u32,
    ) -> Option<Bits> {
        let start = self.start(position, 1)?;
        self.taken(whole, &start, width)
    }

    fn taken(&mut self, whole: &[Cone], start: &Start, width: u32) -> Option<Bits> {
        match *start {
            Start::Fixed(from) => Some(window(whole, from, width)),
            Start::Varying { ref index, signed, scale } => {
                self.spend(
                    (whole.len() + width as usize) * width as usize
                        / scale.stride.unsigned_abs() as usize,
                )?;
                let chosen = self.choose(&Choices { whole, width, scale }, index, 0, signed);
                Some(self.spoiled(chosen, &[index]))
            }
        }
    }

    /// A tree of multiplexers over the indices from `least` on that `index` can add to it.
    fn choose(&mut self, choices: &Choices, index: &[Cone], least: i128, signed: bool) -> Bits {
        let Choices { whole, width, scale } = *choices;
        let position = |index: i128| {
            scale.position(i64::try_from(index).ok().or(Some(index.signum() as i64 * i64::MAX)))
        };
        let Some((&top, lower)) = index.split_last() else {
            return window(whole, position(least), width);
        };
        let weight = 1i128 << lower.len();
        let ends = [position(least), position(least + 2 * weight - 1)];
        let is_below = ends.iter().all(|&end| end + i64::from(width) <= 0);
        if !signed && (is_below || ends.iter().all(|&end| end >= whole.len() as i64)) {
            return smallvec![Cone::X; width as usize];
        }
        let high =
            self.choose(choices, lower, least + if signed { -weight } else { weight }, false);
        let low = self.choose(choices, lower, least, false);
        self.multiplex(Operation::Pick, top, &high, &low)
    }

    /// Whether gates can stand for an assignment to a variable here.
    fn may_assign(&mut self, variable: Reference) -> bool {
        let (unit, signal) = (self.world.unit_of(variable.instance), self.world.signal(variable));
        let is_of_function = unit.routine_around(signal.scope).is_some_and(|it| !it.is_task);
        if !self.calls.is_empty() && is_of_function || signal.automatic && signal.name.length == 0 {
            return true;
        }
        // Both sides of a `?:` are lowered, and an expression by itself has no effects.
        if self.choices > 0 || self.reads.is_none() {
            return false;
        } else if signal.first_bit.is_some() || signal.automatic {
            return true;
        }
        let is_local = unit.scopes[signal.scope.index()].is_procedural
            && unit.module.is_none()
            && !self.world.packages.finished.contains(&variable.instance);
        if is_local && !self.locals.contains(&variable.signal) {
            self.locals.push(variable.signal);
        }
        is_local
    }

    pub(super) fn store(
        &mut self,
        target: &Target,
        mut value: &[Cone],
        blocking: bool,
        delay: Femtoseconds,
    ) -> Option<()> {
        self.spend(self.calls.len() * value.len())?;
        // Every index is found before anything changes.
        let selects: SmallVec<[_; 1]> =
            target.places.iter().map(|place| self.selects(place)).collect::<Option<_>>()?;
        for (place, (whole, selects)) in target.places.iter().zip(selects) {
            self.may_assign(place.signal).then_some(())?;
            let mut own = Bits::from_slice(value.split_off(..place.width as usize)?);
            if !target.two_state && self.world.signal(place.signal).two_state {
                own = self.unary(crate::program::value::Unary::TwoState, &own);
            }
            let effect = Effect { enable: Cone::ONE, data: Cone::X, blocking, delay };
            self.decode(place.signal, (Window::whole(whole), whole), &selects, &own, effect)?;
        }
        Some(())
    }

    /// Assigns a value, where `effect` is enabled, at each place that the selects may lead to.
    fn decode(
        &mut self,
        variable: Reference,
        (reached, around): (Window, u32),
        selects: &[(Start, u32)],
        value: &[Cone],
        effect: Effect,
    ) -> Option<()> {
        let Some((&(ref start, width), selects)) = selects.split_first() else {
            for (bit, &data) in reached.bits(around).zip(value) {
                let Some(key) = bit.map(|bit| (variable, bit)) else { continue };
                let own = Effect { enable: Cone::ONE, data, ..effect };
                let merged = match effect.enable {
                    Cone::ONE => own,
                    enable => self.merge(enable, [Some(own), self.effects.get(&key).copied()])?,
                };
                self.set(key, merged)?;
            }
            return Some(());
        };
        let (index, signed, scale) = match *start {
            Start::Fixed(at) => {
                return self.decode(
                    variable,
                    (reached.narrowed(at, width), width),
                    selects,
                    value,
                    effect,
                );
            }
            Start::Varying { ref index, signed, scale } => (index, signed, scale),
        };
        let stride = i64::from(scale.stride);
        for at in (1 - i64::from(width)..around.into()).filter(|at| (at - scale.bias) % stride == 0)
        {
            self.spend(16 * (width as usize + index.len()))?;
            let number = (at - scale.bias) / stride;
            let wanted = Vector::from_u64(number as u64, index.len() as u32);
            if wanted.integer(signed) == Some(number) {
                let wanted: Bits = wanted.bits().map(Cone::constant).collect();
                let is_it = self.binary(Binary::Identical, index, &wanted, false)?[0];
                let enable = self.apply(Operation::Binary(Binary::And), &[effect.enable, is_it]);
                if enable != Cone::ZERO {
                    let enable = Cone::of(self.cones.bit(self.builder, enable));
                    self.decode(
                        variable,
                        (reached.narrowed(at, width), width),
                        selects,
                        value,
                        Effect { enable, ..effect },
                    )?;
                }
            }
        }
        Some(())
    }
}
