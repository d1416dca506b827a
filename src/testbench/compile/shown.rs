//! The variables that a waveform may show although they are no nets.
//!
//! A waveform holds the last value of each tick, so the bit that is an event would hide two triggers
//! in one tick. What is shown instead is a count of them.

use super::Compiler;
use crate::netlist::design::VariableKind;
use crate::program::Reference;
use crate::program::value::{Binary, Type, Vector};
use crate::testbench::code::{Access, Instruction, Variable, VariableId};

const COUNTER_BITS: u32 = 16;

impl Compiler<'_> {
    pub(super) fn list_shown(&mut self) {
        for (reference, shown) in &self.program.shown {
            let mut id = self.variables[reference];
            if shown.kind == VariableKind::Event {
                if !shown.dimensions.is_empty() {
                    continue;
                }
                let (first, event) = (self.allocate(1), self.code.variables[id.index()].clone());
                id = VariableId::new(self.code.variables.len());
                self.code.variables.push(Variable { first, width: COUNTER_BITS, ..event });
                self.counters.insert(*reference, id);
            }
            self.code.shown.push((id, shown.clone()));
        }
    }

    pub(super) fn count_trigger(&mut self, event: Reference) {
        let Some(&id) = self.counters.get(&event) else { return };
        let (first, ty) = (self.code.variables[id.index()].first, Type::unsigned(COUNTER_BITS));
        let (one, to) =
            (self.constant(&Vector::from_u64(1, COUNTER_BITS)), self.temporary(ty).slot);
        let operator = Binary::Add;
        self.emit(Instruction::Binary { operator, operands: ty, to, left: first, right: one });
        let access = Access::whole(Some(id), first, COUNTER_BITS);
        self.emit(Instruction::Store { access: Box::new(access), from: to, from_bit: 0 });
    }
}
