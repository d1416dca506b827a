//! NETDELAY: one delay for every load of a net (IEEE 1364 clause 16.2.3).
//!
//! A net runs through the ports of the hierarchy. It is followed up to the outermost module that
//! has it, within the design that the file describes, and from there down to the cells.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::apply::{Annotator, Update};
use super::directory::{Directory, Site, select};
use super::tally::Miss;
use crate::netlist::design::{Bit, Direction, Module, ModuleId, Variable};
use crate::netlist::hierarchy::ScopeId;

/// How the bits of one module are connected.
pub struct Wiring<'a> {
    nets: FxHashMap<&'a str, &'a Variable>,
    /// With scopes counted from that of the module, so in rising order.
    children: Vec<Site>,
    /// The children on each bit, and the place of the bit among their port bits.
    pins: FxHashMap<Bit, SmallVec<[(u32, u32); 2]>>,
    port_places: FxHashMap<Bit, u32>,
    read_by_gates: FxHashSet<Bit>,
}

impl<'a> Wiring<'a> {
    fn of(directory: &Directory<'a>, id: ModuleId) -> Self {
        let site = Site { scope: ScopeId(0), module: id };
        let (module, mut pins) = (directory.module(site), FxHashMap::<_, SmallVec<_>>::default());
        for (instance, child) in module.instances.iter().zip(0..) {
            for (bit, place) in instance.connections.iter().zip(0..) {
                bit.inspect(|&bit| pins.entry(bit).or_default().push((child, place)));
            }
        }
        Self {
            nets: module.variables.iter().map(|net| (&*net.name, net)).collect(),
            children: directory.children(site).map(|(_, child)| child).collect(),
            pins,
            port_places: module.port_bits.iter().map(|&(bit, _)| bit).zip(0..).collect(),
            read_by_gates: module.gate_inputs.iter().copied().collect(),
        }
    }
}

/// Whether a delay belongs at the module's ports, and not at those of its instances.
fn is_load(module: &Module) -> bool {
    module.is_cell || module.instances.is_empty() || !module.paths.is_empty()
}

impl<'a> Annotator<'a> {
    fn wiring(&mut self, site: Site) -> &Wiring<'a> {
        self.wirings.entry(site.module).or_insert_with(|| Wiring::of(&self.directory, site.module))
    }

    /// `path` names a net, or a port on it, from `site`, which is in or under `root`.
    pub fn net(
        &mut self,
        [root, site]: [Site; 2],
        path: &str,
        update: &Update,
    ) -> Result<(), Miss> {
        let (owner, bits) = (self.directory.owners(site, path).into_iter())
            .find_map(|(owner, name)| {
                let nets = &self.wiring(owner).nets;
                Some((owner, select(nets, &name)?))
            })
            .ok_or(Miss::NoNet)?;
        let ancestors = self.ancestors(root, owner);
        let mut outcome = Err(Miss::NoLoad);
        for bit in bits {
            let (site, bit) = self.outermost(&ancestors, owner, bit);
            for (load, place) in self.loads(site, bit, site == root) {
                self.delay_port([root, load], place, (root.scope, None), update);
                outcome = Ok(());
            }
        }
        outcome.map_err(|miss| self.missed_part.take().unwrap_or(miss))
    }

    /// The dotted path of an instance, below the top.
    pub fn path_of(&mut self, site: Site) -> String {
        let ancestors = self.ancestors(self.directory.top(), site);
        let name = |&(parent, child): &(Site, usize)| {
            &*self.directory.module(parent).instances[child].name
        };
        ancestors.iter().map(name).collect::<Vec<_>>().join(".")
    }

    /// From `root` down to the parent of `site`, each with the index of its child on the way.
    fn ancestors(&mut self, mut root: Site, site: Site) -> Vec<(Site, usize)> {
        let mut ancestors = Vec::new();
        while root != site {
            let (children, distance) = (&self.wiring(root).children, site.scope.0 - root.scope.0);
            let child = children.partition_point(|child| child.scope.0 <= distance) - 1;
            ancestors.push((root, child));
            root = root.descendant(children[child]);
        }
        ancestors
    }

    fn outermost(&mut self, ancestors: &[(Site, usize)], site: Site, bit: Bit) -> (Site, Bit) {
        let mut found = (site, bit);
        for &(parent, child) in ancestors.iter().rev() {
            let connections = &self.directory.module(parent).instances[child].connections;
            let place = self.wiring(found.0).port_places.get(&found.1);
            let Some(bit) = place.and_then(|&place| connections[place as usize]) else { break };
            found = (parent, bit);
        }
        found
    }

    /// The ports that read a net: those of cells, and the outputs of the design.
    fn loads(&mut self, site: Site, bit: Bit, is_root: bool) -> Vec<(Site, u32)> {
        let design = self.directory.design;
        let direction = |site: Site, place: u32| {
            design.modules[site.module.index()].port_bits[place as usize].1
        };
        let port = self.wiring(site).port_places.get(&bit).map(|&place| (site, place));
        let output =
            port.filter(|&(_, place)| is_root && direction(site, place) != Direction::Input);
        let (mut loads, mut pending) = (Vec::from_iter(output), vec![(site, bit)]);
        while let Some((site, bit)) = pending.pop() {
            let wiring = self.wiring(site);
            for &(child, place) in wiring.pins.get(&bit).into_iter().flatten() {
                let child = site.descendant(wiring.children[child as usize]);
                let module = &design.modules[child.module.index()];
                if !is_load(module) {
                    pending.push((child, module.port_bits[place as usize].0));
                } else if direction(child, place) != Direction::Output {
                    loads.push((child, place));
                }
            }
            if wiring.read_by_gates.contains(&bit) {
                self.missed_part = Some(Miss::GateLoad);
            }
        }
        loads
    }
}
