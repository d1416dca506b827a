//! INTERCONNECT and PORT: the delays on the way to a port (IEEE 1364 clause 16.2.4).

use super::apply::{Annotator, Update};
use super::directory::Site;
use super::tally::Miss;
use crate::netlist::annotation::{Transitions, Wire};
use crate::netlist::design::{Bit, Direction};
use crate::netlist::hierarchy::ScopeId;

impl Annotator<'_> {
    pub fn wire(
        &mut self,
        [root, site]: [Site; 2],
        from: Option<&str>,
        to: &str,
        update: &Update,
    ) -> Result<(), Miss> {
        let (load, bits) = self.port(site, to)?;
        let source = from.and_then(|from| self.port(site, from).ok());
        if from.is_some() && source.is_none() {
            self.missed_part = Some(Miss::NoSource);
        }
        for (index, &(_, place)) in bits.iter().enumerate() {
            let start = match &source {
                Some((site, own)) => (site.scope, Some(own[index.min(own.len() - 1)].0)),
                None => (root.scope, None),
            };
            self.delay_port([root, load], place, start, update);
        }
        Ok(())
    }

    /// With no bit as its source, it is the delay from every source.
    pub fn delay_port(
        &mut self,
        [root, load]: [Site; 2],
        place: u32,
        (scope, bit): (ScopeId, Option<Bit>),
        update: &Update,
    ) {
        let (key, values) = ((load.scope, place), self.rounded(load, update));
        let (module, annotations) = (self.directory.module(load), &mut *self.annotations);
        let direction = module.port_bits[place as usize].1;
        let has_loads_behind =
            load != root && (direction == Direction::Output || !module.instances.is_empty());
        // Half of the wires of a layout are zero. Such a one matters only if it may replace another.
        let may_replace =
            annotations.has_nested_wires || has_loads_behind && !annotations.wires.is_empty();
        let is_zero = values.iter().flatten().all(|&value| value <= 0);
        if !module.is_timed() || is_zero && !may_replace && !annotations.wires.contains_key(&key) {
            return;
        }
        annotations.has_nested_wires |= has_loads_behind;
        annotations.wire_count += 1;
        let (mut wires, order) =
            (annotations.wires.remove(&key).unwrap_or_default(), annotations.wire_count);
        let is_own = |wire: &Wire| wire.bit == bit && (bit.is_none() || wire.scope == scope);
        if !wires.iter().any(is_own) {
            let default = wires.iter().find(|wire| wire.bit.is_none()).map(|wire| wire.delays);
            let delays = default.unwrap_or_else(|| annotations.intern(Transitions::default()));
            wires.push(Wire { scope, bit, delays, order });
        }
        for wire in wires.iter_mut().filter(|wire| bit.is_none() || is_own(wire)) {
            let updated = annotations.transitions(wire.delays).updated(&values, update.combiner());
            (wire.delays, wire.order) = (annotations.intern(updated), order);
        }
        annotations.wires.insert(key, wires);
        annotations.modules_with_own_delays.insert(load.module);
    }
}
