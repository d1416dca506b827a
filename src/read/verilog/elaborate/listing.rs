//! Listing what each module declares.

use rustc_hash::FxHashSet;

use crate::netlist::design::ModuleId;
use crate::program::SignalId;
use crate::program::data::DataType;
use crate::program::listing::{Block, Entry, EntryKind, Home, Listing, Listings};
use crate::read::verilog::bind::{SignalKind, Symbol, Unit, World};

pub fn list(world: &World, top: ModuleId) -> Listings {
    let other_tops = &world.modules[top.index()].instances[world.own_instances..];
    Listings {
        modules: world.module_units.iter().map(|id| listing(&world.units[id.index()])).collect(),
        other_tops: other_tops.iter().map(|instance| instance.name.clone()).collect(),
    }
}

fn listing(unit: &Unit) -> Listing {
    let mut listing =
        Listing { blocks: Vec::new(), entries: Vec::new(), unit: unit.timescale.unit };
    let mut blocks: Vec<usize> = Vec::new();
    let turns: FxHashSet<usize> =
        unit.loops.iter().flat_map(|turns| turns.values()).map(|id| id.index()).collect();
    // A generate loop has one more scope, in which its condition turned out false.
    let is_spare = |index: usize| {
        let scope = &unit.scopes[index];
        let is_own = scope.parent.is_some_and(|it| unit.scopes[it.index()].prefix != scope.prefix);
        is_own && !scope.is_procedural && scope.prefix.ends_with("].") && !turns.contains(&index)
    };
    for (index, scope) in unit.scopes.iter().enumerate() {
        let parent = scope.parent.map(|parent| blocks[parent.index()]);
        // A block with no name has the prefix of the one around it.
        let around = parent
            .filter(|&parent| listing.blocks[parent].prefix == scope.prefix || is_spare(index));
        blocks.push(around.unwrap_or(listing.blocks.len()));
        listing.blocks.extend(around.is_none().then(|| Block {
            prefix: scope.prefix.clone(),
            parent: parent.unwrap_or(0),
            is_procedural: scope.is_procedural,
        }));
    }
    for (signal, id) in unit.signals.iter().zip(0..) {
        let kind = match signal.kind {
            _ if signal.name.length == 0 || signal.automatic || signal.ty.width == 0 => continue,
            SignalKind::Event => continue,
            SignalKind::Integer => EntryKind::Integer,
            _ if signal.is_net() => EntryKind::Net,
            _ if signal.two_state => EntryKind::Bit,
            _ => EntryKind::Reg,
        };
        listing.entries.push(Entry {
            name: unit.text.name(signal.name).into(),
            block: blocks[signal.scope.index()],
            kind,
            ty: signal.ty,
            bounds: signal.bounds,
            dimensions: unit.dimensions(signal).to_vec(),
            direction: signal.direction,
            home: Home::Signal(SignalId(id), signal.first_bit),
        });
    }
    for (index, scope) in unit.scopes.iter().enumerate().filter(|it| !is_spare(it.0)) {
        let block = blocks[index];
        let mut names: Vec<_> = scope.symbols.unnumbered().collect();
        names.sort_by_key(|(name, _)| name.at);
        for (name, symbol) in names {
            let Symbol::Parameter(index) = symbol else { continue };
            let constant = &unit.parameters[index as usize];
            let declared = constant.data.bounds().filter(|_| !constant.data.is_boxed());
            let declared = declared.filter(|bounds| bounds.width() == constant.ty.width as usize);
            listing.entries.push(Entry {
                name: unit.text.name(name).into(),
                block,
                kind: if constant.is_text { EntryKind::Text } else { EntryKind::Parameter },
                ty: constant.ty,
                bounds: declared.or(DataType::of(constant.ty).bounds()),
                dimensions: Vec::new(),
                direction: None,
                home: Home::Constant(constant.value.clone()),
            });
        }
    }
    listing
}
