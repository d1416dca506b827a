//! A circuit in which every gate is a Time Warp object, and every pin a channel.
//!
//! Virtual time does what a cluster's loops do. Within a round, changes that fall due are sent at
//! level 0, a zero-delay gate is evaluated at its own level and sends at once, and every other
//! gate is evaluated at the last level. A gate keeps its pending change to itself and sends it only
//! when it falls due, so inertial delay needs no anti-message.

mod gate;
mod wiring;

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::gate::GateState;
use self::wiring::{Connections, connect};
use super::circuit::{MOST_PASSES, MOST_ROUNDS};
use super::{Behaviour, Change, Circuit, Division, Drive, Feed, Notice, Signal, Trace};
use crate::kernel::{
    ChannelId, ObjectId, ObjectSet, Ports, Progress, Stride, Tick, Time, Wiring, WorkerId,
};
use crate::netlist::Logic;
use crate::netlist::flat::{Delay, Function, NetId};
use crate::netlist::table::TableId;
use crate::netlist::timing::DelayId;

/// Where a net's changes go.
#[derive(Clone)]
struct Outlet {
    fans: Range<u32>,
    signal: Option<Signal>,
}

/// The commonest gates are evaluated without a look at the netlist.
#[derive(Clone, Copy)]
enum Method {
    Immediate { table: TableId, is_feedback: bool },
    Inertial(TableId, DelayId),
    General,
}

struct Gate {
    state: GateState,
    outlet: Outlet,
    method: Method,
}

/// A net of the stimulus or the testbench.
struct Driven {
    outlet: Outlet,
    value: Logic,
    next: Logic,
    is_owned: bool,
}

struct Testbench {
    behaviour: Box<dyn Behaviour>,
    /// What it has decided, and when that is sent.
    drives: Vec<Drive>,
    drives_due: Time,
    /// What it reads has changed so that it needs a step, and the round of that step.
    is_woken: bool,
    woken_in: Time,
}

pub struct GateSet {
    circuit: Arc<Circuit>,
    connections: Connections,
    gates: Vec<Gate>,
    /// By origin.
    driven: FxHashMap<NetId, Driven>,
    feed: Feed,
    /// The last tick, as the feed has it.
    end: Tick,
    testbench: Option<Testbench>,
    /// A net in or after a loop may change in several passes. Each change then arrives at a time
    /// of its own, and the reader waits for the last level by itself.
    has_loops: bool,
}

fn settled(time: Time) -> Time {
    time.with_level(Time::LAST_PASS, Time::LAST_LEVEL)
}

impl GateSet {
    /// One set for each worker.
    pub fn split(
        circuit: Circuit,
        division: &Division,
        feed: &Feed,
        mut behaviour: Option<Box<dyn Behaviour>>,
    ) -> Vec<Self> {
        let circuit = Arc::new(circuit);
        let (netlist, facts) = (&circuit.netlist, &circuit.facts);
        let (workers, ports) = connect(&circuit, division);
        let outlet = |net: NetId| Outlet {
            fans: ports.of_gate[net.index()].clone(),
            signal: facts[net.index()].signal,
        };
        let gate = |&net: &NetId| {
            let mut state = GateState::at_start(&circuit, net);
            let (gate, facts) = (netlist.gate(net), facts[net.index()]);
            let method = match (gate.function, gate.delay) {
                (Function::Table(table), Delay::None) => {
                    Method::Immediate { table, is_feedback: facts.is_feedback }
                }
                (Function::Table(table), Delay::Inertial(delays)) => {
                    Method::Inertial(table, delays)
                }
                _ => Method::General,
            };
            match (method, gate.function) {
                (Method::Immediate { .. }, _) => state.due = Time::ZERO.with_level(0, facts.level),
                (_, Function::Table(_)) => state.wait_until(settled(Time::ZERO)),
                _ => {}
            }
            Gate { state, outlet: outlet(net), method }
        };
        let sources: Vec<NetId> = netlist
            .nets()
            .filter(|&net| {
                matches!(netlist.gate(net).function, Function::Input | Function::Behaviour)
            })
            .collect();
        let has_loops = facts.iter().any(|facts| facts.is_feedback);
        let sets = workers.into_iter().zip(&ports.of_input).enumerate().map(
            |(worker, (connections, inputs))| {
                let is_owned = worker == 0;
                let driven =
                    sources.iter().filter(|net| is_owned || inputs.contains_key(net)).map(|&net| {
                        let Outlet { fans, signal } = outlet(net);
                        let outlet = Outlet {
                            fans: inputs.get(&net).cloned().unwrap_or(fans),
                            signal: signal.filter(|_| is_owned),
                        };
                        (
                            facts[net.index()].origin,
                            Driven { outlet, value: Logic::X, next: Logic::X, is_owned },
                        )
                    });
                Self {
                    circuit: Arc::clone(&circuit),
                    gates: connections.nets.iter().map(gate).collect(),
                    connections,
                    driven: driven.collect(),
                    feed: feed.clone(),
                    end: feed.end(),
                    testbench: (behaviour.take()).map(|behaviour| Testbench {
                        behaviour,
                        drives: Vec::new(),
                        drives_due: Time::NEVER,
                        is_woken: false,
                        woken_in: Time::NEVER,
                    }),
                    has_loops,
                }
            },
        );
        sets.collect()
    }

    /// Sends a net's new value, which its readers see in `pass` of the round of `now`.
    #[inline(always)]
    fn emit(
        &self,
        outlet: &Outlet,
        value: Logic,
        (now, pass): (Time, u32),
        send: &mut impl FnMut(Ports, Time, Logic),
        trace: &mut Trace,
    ) {
        let last =
            now.with_level(Time::LAST_PASS, if self.has_loops { pass } else { Time::LAST_LEVEL });
        for &(ports, level) in
            &self.connections.fans[outlet.fans.start as usize..outlet.fans.end as usize]
        {
            send(ports, if level == 0 { last } else { now.with_level(pass, level) }, value);
        }
        if let Some(signal) = outlet.signal {
            trace.changes.push(Change::new(signal, value));
            trace.close_run(now);
        }
    }

    /// Returns the number of events.
    #[inline(always)]
    fn evaluate_gate(
        &mut self,
        index: usize,
        now: Time,
        send: &mut impl FnMut(Ports, Time, Logic),
        trace: &mut Trace,
    ) -> u64 {
        let (Gate { state, method, .. }, netlist) = (&mut self.gates[index], &self.circuit.netlist);
        let mut pass = 0;
        let change = match *method {
            Method::Immediate { table, is_feedback } => {
                // Its first evaluation is the only one that it asks for itself.
                state.due = Time::NEVER;
                pass = now.pass() + u32::from(is_feedback);
                let result = netlist.tables[table].output(state.pins);
                (std::mem::replace(&mut state.value, result) != result).then_some(result)
            }
            _ if now.pass() != Time::LAST_PASS => {
                (state.due == now).then(|| state.fall_due()).flatten()
            }
            _ if now != settled(now) => {
                state.wait_until(settled(now));
                None
            }
            Method::Inertial(table, delays) => {
                state.stop_waiting();
                let result = netlist.tables[table].output(state.pins);
                if result != state.next {
                    state.schedule(
                        result,
                        now.after(netlist.delays[delays.index()].of(state.value, result)),
                    );
                }
                None
            }
            Method::General => {
                state.stop_waiting();
                state.evaluate(&self.circuit, self.connections.nets[index], now, trace);
                None
            }
        };
        let Some(value) = change else { return 0 };
        if pass >= MOST_PASSES || now.round() >= MOST_ROUNDS {
            let origin = self.circuit.facts[self.connections.nets[index].index()].origin;
            trace.notices.push((now, Notice::Oscillation(vec![origin])));
        } else {
            self.emit(&self.gates[index].outlet, value, (now, pass), send, trace);
        }
        1
    }

    fn emit_drives(
        &mut self,
        drives: &[Drive],
        now: Time,
        send: &mut impl FnMut(Ports, Time, Logic),
        trace: &mut Trace,
    ) -> u64 {
        for drive in drives {
            self.driven.entry(drive.net).and_modify(|driven| driven.next = drive.value);
        }
        let mut events = 0;
        for drive in drives {
            let Some(driven) =
                self.driven.get_mut(&drive.net).filter(|driven| driven.next != driven.value)
            else {
                continue;
            };
            driven.value = driven.next;
            events += u64::from(driven.is_owned);
            let (outlet, value) = (driven.outlet.clone(), driven.value);
            self.emit(&outlet, value, (now, 0), send, trace);
        }
        events
    }

    fn evaluate_stimulus(
        &mut self,
        now: Time,
        send: &mut impl FnMut(Ports, Time, Logic),
        trace: &mut Trace,
    ) -> u64 {
        let feed = self.feed.clone();
        self.feed.pass_instant();
        self.end = self.feed.end();
        self.emit_drives(feed.drives(), now, send, trace)
    }

    fn evaluate_testbench(
        &mut self,
        now: Time,
        send: &mut impl FnMut(Ports, Time, Logic),
        trace: &mut Trace,
    ) -> u64 {
        let Some(testbench) = &mut self.testbench else { return 0 };
        let round = now.with_level(0, 0);
        if std::mem::take(&mut testbench.is_woken) {
            testbench.woken_in = round;
        }
        if (MOST_ROUNDS..Time::LAST_ROUND).contains(&now.round()) {
            trace.notices.push((now, Notice::Oscillation(Vec::new())));
            self.testbench = None;
        } else if now == testbench.drives_due {
            testbench.drives_due = Time::NEVER;
            let drives = std::mem::take(&mut testbench.drives);
            return self.emit_drives(&drives, now, send, trace);
        } else if now == settled(testbench.woken_in.min(testbench.behaviour.next_time())) {
            let mut notices = Vec::new();
            testbench.behaviour.step(round, &mut testbench.drives, &mut notices);
            trace.notices.extend(notices.into_iter().map(|notice| (now, notice)));
            testbench.woken_in = Time::NEVER;
            testbench.drives_due =
                if testbench.drives.is_empty() { Time::NEVER } else { now.after(0) };
        }
        0
    }
}

impl ObjectSet for GateSet {
    type Payload = Logic;
    /// The stimulus and the testbench never roll back, and so have none.
    type Snapshot = Option<GateState>;
    type Output = Trace;

    fn wiring(&self, _: WorkerId) -> Wiring {
        let irreversible = self.testbench.as_ref().map(|_| ObjectId::new(self.gates.len() + 1));
        Wiring { irreversible, ..self.connections.wiring.clone() }
    }

    fn payload_bytes(_: &Logic) -> usize {
        size_of::<Logic>()
    }

    #[inline(always)]
    fn wake_time(&self, object: ObjectId) -> Time {
        let time = match (self.gates.get(object.index()), &self.testbench) {
            (Some(gate), _) => gate.state.due,
            _ if object.index() == self.gates.len() => Time::at(self.feed.next_tick()),
            (_, Some(testbench)) => testbench
                .drives_due
                .min(settled(testbench.woken_in.min(testbench.behaviour.next_time()))),
            (_, None) => Time::NEVER,
        };
        if time.tick > self.end { Time::NEVER } else { time }
    }

    #[inline(always)]
    fn deliver(
        &mut self,
        object: ObjectId,
        channel: ChannelId,
        time: Time,
        &value: &Logic,
    ) -> bool {
        let inlet = self.connections.inlets[channel.index()];
        if let Some(Gate { state, method, .. }) = self.gates.get_mut(object.index()) {
            if let Some(pin) = inlet.pin {
                state.pins = state.pins.with(pin.into(), value);
            }
            if let Some(tap) = inlet.tap {
                state.extra().taps[tap as usize] = (value, time.tick);
            }
            let tables = &self.circuit.netlist.tables;
            return match *method {
                Method::Immediate { table, .. } => tables[table].output(state.pins) != state.value,
                Method::Inertial(table, _) => tables[table].output(state.pins) != state.next,
                Method::General => true,
            };
        }
        if let (Some(testbench), Some(read)) = (&mut self.testbench, inlet.tap)
            && testbench.behaviour.notice_change(read as usize, value)
        {
            testbench.is_woken = true;
        }
        true
    }

    #[inline(always)]
    fn evaluate(
        &mut self,
        object: ObjectId,
        Stride { now, .. }: Stride,
        mut send: impl FnMut(Ports, Time, Logic),
        trace: &mut Trace,
    ) -> Progress {
        let events = match object.index().checked_sub(self.gates.len()) {
            None => self.evaluate_gate(object.index(), now, &mut send, trace),
            Some(0) => self.evaluate_stimulus(now, &mut send, trace),
            Some(_) => self.evaluate_testbench(now, &mut send, trace),
        };
        Progress { last: now, events, work: 1 }
    }

    #[inline]
    fn save(&self, object: ObjectId, _: Option<Self::Snapshot>) -> Self::Snapshot {
        self.gates.get(object.index()).map(|gate| gate.state.clone())
    }

    fn restore(&mut self, object: ObjectId, snapshot: &Self::Snapshot) {
        if let Some(state) = snapshot {
            self.gates[object.index()].state.clone_from(state);
        }
    }

    fn snapshot_bytes(&self) -> usize {
        size_of::<GateState>()
    }
}
