//! What drives the variables of interfaces, through the proxies that other modules have for them.

use rustc_hash::FxHashSet;

use crate::netlist::design::Bit;
use crate::program::SignalId;
use crate::read::verilog::bind::{UnitId, World};

/// A signal of a unit.
type End = (UnitId, SignalId);

/// Each proxy for a variable, and that variable.
pub struct Proxies(Vec<[End; 2]>);

/// The bits that the blocks which became gates drive or give first values.
fn lowered_bits(world: &World, unit: UnitId) -> FxHashSet<Bit> {
    let unit = &world.units[unit.index()];
    let gates = unit.module.map_or(&[][..], |id| &world.modules[id.index()].gates);
    let lowerings = unit.pending.iter().filter_map(|pending| pending.progress.lowering());
    let each = lowerings.flat_map(|it| {
        let outputs =
            gates[it.gates.start as usize..it.gates.end as usize].iter().map(|gate| gate.output);
        outputs.chain(it.first_values.iter().map(|first| first.0))
    });
    each.collect()
}

impl Proxies {
    /// Passes on what continuous assignments drive, and claims what two modules' blocks drive.
    pub fn new(world: &mut World) -> Self {
        let mut pairs = Vec::new();
        for (unit, id) in world.units.iter().zip(0..) {
            for handle in unit.scopes.iter().filter_map(|scope| scope.handle.as_deref()) {
                let far =
                    world.units[handle.unit.index()].exported.iter().map(|&it| (handle.unit, it));
                pairs.extend(
                    handle
                        .proxies
                        .clone()
                        .zip(far)
                        .map(|(near, far)| [(UnitId(id), SignalId(near)), far]),
                );
            }
        }
        pairs.retain(|[_, far]| !world.units[far.0.index()].signals[far.1.index()].is_net());
        let proxies = Self(pairs);
        for (far, bit) in
            proxies.far_bits(world, |world, unit| world.units[unit.index()].driven_bits.clone())
        {
            world.units[far.0.index()].signals[far.1.index()].driven = true;
            world.units[far.0.index()].driven_bits.insert(bit);
        }
        let interfaces: FxHashSet<_> = proxies.0.iter().map(|pair| pair[1].0).collect();
        let own =
            |&unit: &UnitId| lowered_bits(world, unit).into_iter().map(move |bit| (unit, bit));
        let mut taken: FxHashSet<_> = interfaces.iter().flat_map(own).collect();
        for (far, bit) in proxies.far_bits(world, lowered_bits) {
            world.units[far.0.index()].signals[far.1.index()].written |=
                !taken.insert((far.0, bit));
        }
        proxies
    }

    /// The variables' bits whose proxies are among some bits of their unit.
    fn far_bits(
        &self,
        world: &World,
        bits_of: impl Fn(&World, UnitId) -> FxHashSet<Bit>,
    ) -> Vec<(End, Bit)> {
        let bits = |(unit, id): End| {
            world.units[unit.index()].bits(&world.units[unit.index()].signals[id.index()])
        };
        let mut found = Vec::new();
        for pairs in self.0.chunk_by(|one, other| one[0].0 == other[0].0) {
            let wanted = bits_of(world, pairs[0][0].0);
            for &[near, far] in pairs {
                found.extend(
                    bits(near)
                        .zip(bits(far))
                        .filter(|it| wanted.contains(&it.0))
                        .map(|it| (far, it.1)),
                );
            }
        }
        found
    }

    /// Claims the proxies of the variables that processes assign.
    pub fn pass_claims(&self, world: &mut World) {
        for &[near, far] in &self.0 {
            let is_written = world.units[far.0.index()].signals[far.1.index()].written;
            world.units[near.0.index()].signals[near.1.index()].written |= is_written;
        }
    }

    /// Once it is known which blocks stay gates: what they drive needs no other driver.
    pub fn finish(&self, world: &mut World) {
        for (far, bit) in self.far_bits(world, lowered_bits) {
            world.units[far.0.index()].driven_bits.insert(bit);
        }
    }
}
