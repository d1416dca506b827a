//! What a waveform needs to know of a design beyond its nets.

use crate::netlist::design::{BlockKind, VariableKind};
use crate::program::{Program, Shown};
use crate::read::verilog::bind::{SignalKind, World};

/// Lists the blocks of each module, and names the variables that only processes hold.
pub fn describe(world: &mut World, program: &mut Program) {
    for (module, unit) in world.modules.iter_mut().zip(&world.module_units) {
        let unit = &world.units[unit.index()];
        for (index, scope) in unit.scopes.iter().enumerate() {
            let Some(name) = scope.prefix.strip_suffix('.').filter(|_| scope.handle.is_none())
            else {
                continue;
            };
            let routine = scope.routine.map(|id| &unit.routines[id.index()]);
            let kind = match routine.filter(|it| it.scope.is_some_and(|it| it.index() == index)) {
                Some(routine) if !routine.tree.is_task => BlockKind::Function,
                Some(_) => BlockKind::Task,
                None => BlockKind::Begin,
            };
            // A block with no name has the prefix of the one around it.
            if scope.parent.is_none_or(|it| unit.scopes[it.index()].prefix != scope.prefix) {
                module.blocks.push((name.to_owned(), kind));
            }
        }
    }
    for &reference in program.variables.keys() {
        let (unit, signal) = (world.unit_of(reference.instance), world.signal(reference));
        let is_hidden = signal.name.length == 0
            || signal.automatic
            || signal.ty.width == 0
            || unit.module.is_none();
        let has_nets = signal.first_bit.is_some() && !(signal.ty.real && signal.written);
        if is_hidden || has_nets || reference.copy != 0 {
            continue;
        }
        let kind = match signal.kind {
            _ if signal.ty.real => VariableKind::Real,
            SignalKind::Event => VariableKind::Event,
            SignalKind::Integer => VariableKind::Integer,
            _ => VariableKind::Reg,
        };
        let (prefix, own) =
            (&unit.scopes[signal.scope.index()].prefix, unit.text.name(signal.name));
        let shown = Shown {
            name: format!("{prefix}{own}"),
            kind,
            bounds: signal.bounds.filter(|_| !signal.ty.real && signal.kind != SignalKind::Event),
            dimensions: unit.dimensions(signal).to_vec(),
        };
        program.shown.push((reference, shown));
    }
    program.shown.sort_by_key(|entry| entry.0);
}
