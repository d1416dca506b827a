//! `force`, `release`, and procedural `assign` and `deassign` (IEEE 1364 clause 9.3).

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::Machine;
use crate::logic::Drive;
use crate::netlist::Logic;
use crate::netlist::flat::NetId;
use crate::read::verilog::program::Link;
use crate::testbench::code::{Code, HoldStep, VariableId};

/// A hold, and which bit of its value.
type Holder = Option<(u32, u32)>;

#[derive(Default)]
pub struct Holds {
    /// The `assign` and the `force` of each bit of a variable.
    variables: FxHashMap<(VariableId, u32), [Holder; 2]>,
    /// The force of each net, by the net that switches it on.
    nets: FxHashMap<NetId, Holder>,
    drives: BTreeMap<NetId, Logic>,
}

impl Holds {
    pub fn is_held(&self, variable: VariableId, bit: u32) -> bool {
        self.variables.get(&(variable, bit)).is_some_and(|holders| *holders != [None; 2])
    }

    #[inline]
    pub fn drain_drives(&mut self, drives: &mut Vec<Drive>) {
        while let Some((net, value)) = self.drives.pop_first() {
            drives.push(Drive { net, value });
        }
    }
}

impl Machine {
    pub(super) fn hold(&mut self, code: &Code, step: HoldStep, id: u32) {
        let hold = &code.holds[id as usize];
        let mut changed = Vec::new();
        for (&bit, position) in hold.bits.iter().zip(0..) {
            let Some((variable, bit)) = bit else { continue };
            let advance = |holder: &mut Holder| match step {
                HoldStep::Start => *holder = Some((id, position)),
                HoldStep::Stop => *holder = None,
                HoldStep::Follow => {}
            };
            let value_of = |(id, position): (u32, u32)| {
                self.memory[code.holds[id as usize].value.index() + position as usize / 64]
                    .bit(position % 64)
            };
            if let Some(&[switch, net]) = self.links.forces.get(&(variable, bit)) {
                let holder = self.holds.nets.entry(switch).or_default();
                advance(holder);
                self.holds.drives.insert(switch, holder.is_some().into());
                self.holds.drives.extend(holder.map(|holder| (net, value_of(holder))));
            } else if !matches!(code.variables[variable.index()].link, Link::Reads(_)) {
                let holders = self.holds.variables.entry((variable, bit)).or_default();
                advance(&mut holders[usize::from(hold.force)]);
                self.variables[variable.index()].is_held = true;
                let Some(value) = holders[1].or(holders[0]).map(value_of) else { continue };
                let (slot, position) = code.variables[variable.index()].locate(bit);
                let word = &mut self.memory[slot.index()];
                changed.extend((word.bit(position) != value).then_some(variable));
                *word = word.with_part(position, 1, value.into());
            }
        }
        changed.dedup();
        changed.into_iter().for_each(|variable| self.changed(code, variable));
    }
}
