//! The literal formats among the arguments of a system task.

use super::Binder;
use crate::read::verilog::fault::Result;
use crate::read::verilog::program::{Argument, Expr, Kind, RAILS};
use crate::read::verilog::system::{VALUE_FORMATS, format_letters};
use crate::read::verilog::value::Type;

impl Binder<'_, '_> {
    /// Refuses the formats that are not supported, and adds strengths to the arguments of `%v`.
    pub(super) fn prepare_formats(&mut self, at: u32, arguments: &mut [Argument]) -> Result<()> {
        let mut rest = arguments.iter_mut();
        while let Some(argument) = rest.next() {
            let Argument::Text(format) = argument else { continue };
            for letter in format_letters(format) {
                if b"uzlp".contains(&letter) {
                    let letter = char::from(letter);
                    return self.fail(at, format!("the format `%{letter}` is not supported"));
                } else if VALUE_FORMATS.contains(&letter)
                    && let (b'v', Some(argument)) = (letter, rest.next())
                    && let Argument::Value(value) = argument
                {
                    *argument = self.strengths(at, value)?;
                }
            }
        }
        Ok(())
    }

    fn strengths(&mut self, at: u32, value: &Expr) -> Result<Argument> {
        let (mut parts, width) = (vec![value.clone()], value.ty.width);
        if let Kind::Read(place) = &value.kind
            && self.world.signal(place.signal).is_net()
        {
            for copy in 1..=RAILS {
                let mut rail = place.clone();
                rail.signal.copy = copy;
                self.world.usage.iter_mut().for_each(|usage| _ = usage.signals.insert(rail.signal));
                parts.push(Expr { ty: value.ty, kind: Kind::Read(rail) });
            }
        }
        let ty = Type::unsigned(self.checked_width(at, u64::from(width) * parts.len() as u64)?);
        Ok(Argument::Strengths(Expr::folded(ty, Kind::Concatenation(parts)), width))
    }
}
