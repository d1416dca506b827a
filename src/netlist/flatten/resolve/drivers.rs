//! The pulls of each kind of driver.

use smallvec::{SmallVec, smallvec};

use super::pulls::{Factor, Pull, pulls_towards};
use super::{Network, Pulls, behind_switch};
use crate::netlist::Logic;
use crate::netlist::cell::Gated;
use crate::netlist::design::Strength;
use crate::netlist::flat::{Delay, Function};
use crate::netlist::flatten::wiring::{Driver, DriverKind, Node, Source};
use crate::netlist::table::Table;
use crate::netlist::timing::{DelayId, Delays};
use crate::source::Result;

impl Network<'_> {
    /// The pulls of each of a net's own drivers.
    pub(super) fn own_pulls(&mut self, net: usize) -> Result<Vec<Pulls>> {
        let drivers = std::mem::take(&mut self.nets[net].drivers);
        let is_alone = drivers.len() == 1 && self.nets[net].bridges.is_empty();
        let mut all = vec![Pulls::new(); drivers.len()];
        for (driver, pulls) in drivers.iter().zip(&mut all) {
            if let DriverKind::Gated { gated, data, control, delay } = driver.kind
                && let Some(resistive) = gated.mos
                && let Some(origin) = self.place(data)
            {
                if let Delay::Inertial(delays) = delay {
                    self.pass_late(origin, driver.kind, delays, resistive, pulls);
                } else {
                    self.pass_through(
                        origin,
                        Factor::control(control, gated.active),
                        resistive,
                        pulls,
                    );
                }
                continue;
            }
            let strength = self.fixed_strength(driver, is_alone)?;
            for (side, factors) in self.factors(driver.kind).into_iter().enumerate() {
                if let Some(factors) = factors.filter(|_| strength[side] != Strength::HighZ) {
                    pulls.push(Pull { strength: strength[side], high: side == 1, factors });
                }
            }
        }
        Ok(all)
    }

    /// Adds what a MOS switch without delay passes on from the net `origin`.
    fn pass_through(
        &mut self,
        origin: usize,
        control: Factor,
        resistive: bool,
        to: &mut Vec<Pull>,
    ) {
        let node = self.nets[origin].node;
        for &(strength, high, rail) in self.rails(origin) {
            // A pull that has lost on its own net does not get through.
            let has_won = Factor::new(node, |value| pulls_towards(high, value));
            let factors = smallvec![Factor::control(rail, true), has_won, control];
            to.push(Pull { strength: behind_switch(strength, resistive), high, factors });
        }
    }

    /// The same with a delay. The value has the weakest strength of `origin`, and any other whose rail
    /// is on. That rail comes on with the value, and stays for the longest of the delays.
    fn pass_late(
        &mut self,
        origin: usize,
        kind: DriverKind,
        delays: DelayId,
        resistive: bool,
        to: &mut Pulls,
    ) {
        let delays = self.wiring.pool.netlist.delays[delays.index()];
        let longest = delays.of_changes().max().unwrap_or(0);
        for (high, factors) in [false, true].into_iter().zip(self.factors(kind)) {
            let strengths = self.nets[origin].strengths[usize::from(high)].clone();
            let (Some(factors), Some(&weakest)) = (factors, strengths.iter().min()) else {
                continue;
            };
            to.push(Pull {
                strength: behind_switch(weakest, resistive),
                high,
                factors: factors.clone(),
            });
            if strengths.len() == 1 {
                continue;
            }
            let rail_delays = Delays::of_gate(delays.of(Logic::Z, high.into()), longest, longest);
            let delay = self.wiring.pool.inertial(rail_delays);
            for (strength, side, rail) in self.rails(origin).to_vec() {
                if side == high && strength > weakest {
                    let copy = Function::Table(self.wiring.pool.identity);
                    let mut factors = factors.clone();
                    factors
                        .push(Factor::control(self.wiring.gate_node(copy, delay, &[rail]), true));
                    to.push(Pull { strength: behind_switch(strength, resistive), high, factors });
                }
            }
        }
    }

    /// The strengths of a driver whose strength does not vary.
    fn fixed_strength(&mut self, driver: &Driver, is_alone: bool) -> Result<[Strength; 2]> {
        let Some((origin, resistive)) = driver.strength_source() else {
            return Ok(driver.strength);
        };
        let Some(origin) = self.place(origin) else {
            return Ok([behind_switch(Strength::Strong, resistive); 2]);
        };
        let passed = |side: usize| {
            self.nets[origin].strengths[side].iter().map(|&it| behind_switch(it, resistive))
        };
        if !is_alone && (0..2).any(|side| passed(side).min() != passed(side).max()) {
            let message = "this driver has a path delay and a varying strength, and shares its net";
            return Err(self.unsupported(driver.span, message));
        }
        Ok([0, 1].map(|side| passed(side).max().unwrap_or(Strength::HighZ)))
    }

    /// When a driver pulls low, and high; `None` if it never does.
    fn factors(&mut self, kind: DriverKind) -> [Option<SmallVec<[Factor; 2]>>; 2] {
        let towards = |node, high| Factor::new(node, |value| pulls_towards(high, value));
        match kind {
            DriverKind::Constant(Logic::X) => {
                let unknown = Source::Gate(self.wiring.constant(Logic::X));
                let unknown = self.wiring.node_with(unknown);
                self.factors(DriverKind::Value(unknown))
            }
            DriverKind::Constant(value) => {
                [Logic::Zero, Logic::One].map(|side| (value == side).then(SmallVec::new))
            }
            DriverKind::Value(value) | DriverKind::Relay { value, .. } => {
                [false, true].map(|high| Some(smallvec![towards(value, high)]))
            }
            DriverKind::Gated { gated, data, control, delay: Delay::None } => {
                [false, true].map(|high| {
                    let data = Factor::new(data, |value| pulls_towards(high, gated.passed(value)));
                    Some(smallvec![data, Factor::control(control, gated.active)])
                })
            }
            DriverKind::Gated { gated, data, control, delay } => {
                let [value, leaning] = self.delayed(gated, [data, control], delay);
                [false, true].map(|high| {
                    let leans = |value| Logic::from(value != Logic::from(!high));
                    Some(smallvec![towards(value, high), Factor::new(leaning, leans)])
                })
            }
        }
    }

    /// The value of a gated driver with a delay, and a node that is 0 for L and 1 for H.
    fn delayed(&mut self, gated: Gated, pins: [Node; 2], delay: Delay) -> [Node; 2] {
        let pool = &mut self.wiring.pool;
        // L and H come as soon as x does, and must last until the value has left x.
        let uneven = match delay {
            Delay::Inertial(id) => {
                let all = || pool.netlist.delays[id.index()].of_changes();
                all().min().zip(all().max()).filter(|(least, most)| least < most)
            }
            _ => None,
        };
        let doubt_delay =
            uneven.map(|(least, most)| pool.inertial(Delays::of_gate(least, least, most)));
        let mut gate = |output: &dyn Fn(Logic, Logic) -> Logic, delay, pins: [Node; 2]| {
            let table = Table::from_fn(2, |pins| output(pins.get(0), pins.get(1)));
            let table = self.wiring.pool.netlist.tables.intern(table);
            self.wiring.gate_node(Function::Table(table), delay, &pins)
        };
        let value = gate(&|data, control| gated.output(data, control), delay, pins);
        let Some(doubt_delay) = doubt_delay else {
            return [value, gate(&|data, control| gated.leaning(data, control), delay, pins)];
        };
        let if_unknown = |value, leaning| if value == Logic::X { leaning } else { Logic::Z };
        let doubt =
            |data, control| if_unknown(gated.output(data, control), gated.leaning(data, control));
        let doubt = gate(&doubt, doubt_delay, pins);
        [value, gate(&if_unknown, Delay::None, [value, doubt])]
    }
}
