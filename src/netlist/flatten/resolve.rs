//! Giving one driver to each net that has several, a net type, strengths or switches.
//!
//! Every driver becomes [`Pull`]s. A MOS switch passes on the pulls of its data net, and a net
//! behind `tran` switches feels the pulls of every net that it can reach, along every path. So
//! strengths exist only while loading, and the engines see plain four-state tables.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::counts;
use super::pulls::{Factor, Pull, Resolver, pulls_towards};
use super::wiring::{Bridge, Driver, DriverKind, Node, Source, Wiring};
use crate::netlist::Logic;
use crate::netlist::cell::{Gated, STRONG};
use crate::netlist::design::{NetType, Strength};
use crate::netlist::flat::{Delay, Function, NetId};
use crate::netlist::table::Table;
use crate::netlist::timing::{DelayId, Delays};
use crate::source::{Error, Result, SourceMap, Span};

/// The most paths through `tran` switches that may lead away from one net.
const MOST_SWITCH_PATHS: usize = 256;

/// The strengths with which a net may be pulled low, and high.
type Strengths = [SmallVec<[Strength; 8]>; 2];

/// Those of one driver, or of one net.
type Pulls = Vec<Pull>;

/// A node that tells whether any pull of a strength is on, towards 1 if the flag is set.
type Rail = (Strength, bool, Node);

struct SharedNet {
    node: Node,
    span: Span,
    drivers: Vec<Driver>,
    bridges: Vec<Bridge>,
    tie_goes_high: Option<bool>,
    is_supply: bool,

    strengths: Strengths,
    /// For MOS switches and testbenches to read.
    rails: Vec<Rail>,
    /// The nodes that switch a force on, and give its value.
    force: Option<[Node; 2]>,
}

struct Network<'a> {
    wiring: &'a mut Wiring,
    sources: &'a SourceMap,
    nets: Vec<SharedNet>,
    places: FxHashMap<Node, usize>,
}

/// Returns the numbered rails of the gauged and the counted nodes. A forced node is given the value
/// that it has without its force.
pub fn resolve(
    wiring: &mut Wiring,
    forces: &BTreeMap<Node, [NetId; 2]>,
    [gauged, counted]: &[FxHashSet<Node>; 2],
    sources: &SourceMap,
) -> Result<FxHashMap<Node, Vec<(u8, Node)>>> {
    let mut network = Network { wiring, sources, nets: Vec::new(), places: FxHashMap::default() };
    network.gather()?;
    gauged.iter().chain(counted).for_each(|&node| _ = network.net(node, Span::default()));
    for net in &mut network.nets {
        let nodes = |nets: &[NetId; 2]| nets.map(|net| network.wiring.node_with(Source::Gate(net)));
        net.force = forces.get(&net.node).map(nodes);
    }
    network.spread_strengths();
    let mut rails = FxHashMap::<Node, Vec<_>>::default();
    for &node in gauged {
        let numbered =
            |&(strength, high, rail): &Rail| (2 * (strength as u8 - 1) + u8::from(high), rail);
        rails.insert(node, network.rails(network.places[&node]).iter().map(numbered).collect());
    }
    let own: Vec<Vec<Pulls>> =
        (0..network.nets.len()).map(|net| network.own_pulls(net)).collect::<Result<_>>()?;
    let mut resolver = Resolver::default();
    for index in 0..own.len() {
        let pulls = network.felt_pulls(index, &own)?;
        let (net, wiring) = (&network.nets[index], &mut *network.wiring);
        let all = net.under_force(pulls.clone());
        for &(strength, high, rail) in &net.rails {
            let alike = all.iter().filter(|pull| (pull.strength, pull.high) == (strength, high));
            let source = resolver.any(alike.cloned().collect(), wiring);
            wiring.replace_source(rail, source);
        }
        let mut value = |pulls, wiring: &mut Wiring| {
            (resolver.value(pulls, net.tie_goes_high, wiring))
                .ok_or_else(|| sources.error(net.span, "this net has too many different strengths"))
        };
        let source = value(pulls, wiring)?;
        wiring.replace_source(net.node, source);
        if counted.contains(&net.node) {
            // A switch counts as a driver of the value at its other end.
            let switches = net.bridges.iter().map(|bridge| {
                let towards =
                    |high| Factor::new(bridge.ends[1], |value| pulls_towards(high, value));
                let pull = |high| Pull {
                    strength: Strength::Strong,
                    high,
                    factors: smallvec![towards(high)],
                };
                [false, true].map(|high| across(pull(high), &[*bridge])).into()
            });
            let values: Vec<_> = own[index]
                .iter()
                .cloned()
                .chain(switches)
                .map(|pulls| value(pulls, wiring))
                .collect::<Result<_>>()?;
            let switch = net.force.map(|[switch, _]| switch);
            rails.entry(net.node).or_default().extend(counts::rails(switch, &values, wiring));
        }
    }
    Ok(rails)
}

/// The strength behind a switch (IEEE 1364 clauses 7.11 and 7.12).
fn behind_switch(strength: Strength, resistive: bool) -> Strength {
    match strength {
        _ if !resistive => strength.min(Strength::Strong),
        Strength::Supply | Strength::Strong => Strength::Pull,
        Strength::Pull => Strength::Weak,
        Strength::Large | Strength::Weak => Strength::Medium,
        Strength::Medium | Strength::Small => Strength::Small,
        Strength::HighZ => Strength::HighZ,
    }
}

impl Driver {
    /// The node whose strength it takes, and whether it is resistive.
    fn strength_source(&self) -> Option<(Node, bool)> {
        match self.kind {
            DriverKind::Gated { gated, data, .. } => gated.mos.map(|resistive| (data, resistive)),
            DriverKind::Relay { origin, .. } => Some((origin, false)),
            _ => None,
        }
    }
}

impl SharedNet {
    /// A force cuts off every other pull, on the net and through it.
    fn unforced(&self) -> Option<Factor> {
        self.force.map(|[switch, _]| Factor::new(switch, |value| (value != Logic::One).into()))
    }

    /// The pulls of its drivers as they are while it may be forced, and those of the force.
    fn under_force(&self, mut pulls: Pulls) -> Pulls {
        if let Some([switch, value]) = self.force {
            pulls.iter_mut().for_each(|pull| pull.factors.extend(self.unforced()));
            let is_on = Factor::new(switch, |value| (value == Logic::One).into());
            pulls.extend([false, true].map(|high| {
                let towards = Factor::new(value, |value| pulls_towards(high, value));
                Pull { strength: Strength::Strong, high, factors: smallvec![is_on, towards] }
            }));
        }
        pulls
    }
}

impl Network<'_> {
    fn place(&mut self, node: Node) -> Option<usize> {
        self.places.get(&self.wiring.root(node)).copied()
    }

    fn net(&mut self, node: Node, span: Span) -> &mut SharedNet {
        let node = self.wiring.root(node);
        let place = *self.places.entry(node).or_insert_with(|| {
            let mut drivers = Vec::new();
            let first = self.wiring.replace_source(node, Source::Undriven);
            if first != Source::Undriven {
                let kind = DriverKind::Value(self.wiring.node_with(first));
                drivers.push(Driver { kind, strength: STRONG, span });
            }
            self.nets.push(SharedNet {
                node,
                span,
                drivers,
                bridges: Vec::new(),
                tie_goes_high: None,
                is_supply: false,

                strengths: Strengths::default(),
                rails: Vec::new(),
                force: None,
            });
            self.nets.len() - 1
        });
        &mut self.nets[place]
    }

    fn gather(&mut self) -> Result<()> {
        for (node, driver) in std::mem::take(&mut self.wiring.drivers) {
            self.net(node, driver.span).drivers.push(driver);
        }
        for (node, net_type, span) in std::mem::take(&mut self.wiring.net_types) {
            let net = self.net(node, span);
            let (kind, strength) = match net_type {
                NetType::WiredAnd | NetType::WiredOr => {
                    net.tie_goes_high = Some(net_type == NetType::WiredOr);
                    continue;
                }
                NetType::Tri0 => (DriverKind::Constant(Logic::Zero), Strength::Pull),
                NetType::Tri1 => (DriverKind::Constant(Logic::One), Strength::Pull),
                NetType::Supply0 => (DriverKind::Constant(Logic::Zero), Strength::Supply),
                NetType::Supply1 => (DriverKind::Constant(Logic::One), Strength::Supply),
                NetType::Trireg(size) => (DriverKind::Value(net.node), size),
                NetType::Unresolved if net.drivers.len() > 1 => {
                    let span = net.drivers[1].span;
                    return Err(self.sources.error(span, "a `uwire` may have only one driver"));
                }
                NetType::Unresolved => continue,
            };
            net.is_supply |= strength == Strength::Supply;

            net.drivers.push(Driver { kind, strength: [strength; 2], span });
        }
        for bridge in std::mem::take(&mut self.wiring.bridges) {
            let [near, far] = bridge.ends;
            for ends in [[near, far], [far, near]] {
                self.net(ends[0], bridge.span).bridges.push(Bridge { ends, ..bridge });
            }
        }
        for net in self.nets.iter_mut().filter(|net| net.is_supply) {
            net.drivers.retain(|driver| driver.strength.contains(&Strength::Supply));
            net.bridges.clear();
        }
        Ok(())
    }

    /// Finds the strengths that each net may have, following switches until nothing is new.
    fn spread_strengths(&mut self) {
        let mut followers = vec![Vec::new(); self.nets.len()];
        let mut pending = Vec::new();
        for net in 0..self.nets.len() {
            for driver in self.nets[net].drivers.clone() {
                let strength = match driver.strength_source() {
                    None => driver.strength,
                    Some((origin, resistive)) => match self.place(origin) {
                        None => [behind_switch(Strength::Strong, resistive); 2],
                        Some(origin) => {
                            followers[origin].push((net, resistive));
                            continue;
                        }
                    },
                };
                let sides = (0..2).filter(|&side| match driver.kind {
                    DriverKind::Constant(value) => pulls_towards(side == 1, value) != Logic::Zero,
                    _ => true,
                });
                pending.extend(sides.map(|side| (net, side, strength[side])));
            }
            if self.nets[net].force.is_some() {
                pending.extend((0..2).map(|side| (net, side, Strength::Strong)));
            }
            for bridge in self.nets[net].bridges.clone() {
                if let Some(far) = self.place(bridge.ends[1]) {
                    followers[far].push((net, bridge.resistive));
                }
            }
        }
        while let Some((net, side, strength)) = pending.pop() {
            let known = &mut self.nets[net].strengths[side];
            if strength != Strength::HighZ && !known.contains(&strength) {
                known.push(strength);
                pending.extend(followers[net].iter().map(|&(follower, resistive)| {
                    (follower, side, behind_switch(strength, resistive))
                }));
            }
        }
    }

    /// The pulls of each of a net's own drivers.
    fn own_pulls(&mut self, net: usize) -> Result<Vec<Pulls>> {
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

    fn rails(&mut self, net: usize) -> &[Rail] {
        let net = &mut self.nets[net];
        if net.rails.is_empty() {
            for (side, strengths) in net.strengths.iter().enumerate() {
                let rail = |&strength| (strength, side == 1, self.wiring.add_nodes(1));
                net.rails.extend(strengths.iter().map(rail));
            }
        }
        &net.rails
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

    /// The pulls of a net's own drivers, and those that reach it through `tran` switches.
    fn felt_pulls(&mut self, net: usize, own: &[Vec<Pulls>]) -> Result<Pulls> {
        let mut pulls = own[net].concat();
        let mut paths: Vec<(Vec<usize>, Vec<Bridge>)> = vec![(vec![net], Vec::new())];
        let mut count = 0;
        while let Some((visited, crossed)) = paths.pop() {
            let near = visited[visited.len() - 1];
            for bridge in self.nets[near].bridges.clone() {
                let Some(far) = self.place(bridge.ends[1]).filter(|far| !visited.contains(far))
                else {
                    continue;
                };
                count += 1;
                if count > MOST_SWITCH_PATHS {
                    let message = format!(
                        "more than {MOST_SWITCH_PATHS} paths lead through this network of switches"
                    );
                    return Err(self.unsupported(bridge.span, &message));
                }
                let crossed = [&crossed[..], &[bridge]].concat();
                pulls.extend(self.nets[far].under_force(own[far].concat()).into_iter().map(
                    |pull| {
                        let mut pull = across(pull, &crossed);
                        pull.factors
                            .extend(visited[1..].iter().filter_map(|&on| self.nets[on].unforced()));
                        pull
                    },
                ));
                paths.push(([&visited[..], &[far]].concat(), crossed));
            }
        }
        Ok(pulls)
    }

    fn unsupported(&self, span: Span, message: &str) -> Error {
        self.sources.error(span, message).help("describe this part with tri-state gates")
    }
}

fn across(mut pull: Pull, bridges: &[Bridge]) -> Pull {
    for bridge in bridges {
        pull.strength = behind_switch(pull.strength, bridge.resistive);
        pull.factors.extend(bridge.control.map(|(node, active)| Factor::control(node, active)));
    }
    pull
}
