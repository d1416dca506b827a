//! One gate as a Time Warp object.

use std::collections::VecDeque;

use crate::kernel::{Tick, Time};
use crate::logic::element::{CheckRules, Memory, Outlook, Tap, Train, extend_train, path_delay};
use crate::logic::{Circuit, Notice, Trace, Violation};
use crate::netlist::flat::{Delay, Function, NetId, Netlist};
use crate::netlist::{Logic, Pins};

/// The commonest gates are evaluated without a look at the netlist.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// A table with a plain inertial delay.
    Timed,
    /// A table with no delay, and one that also breaks a loop.
    Immediate,
    Feedback,
    /// It adds the delay to the decisions of a gate in another part.
    Import,
    General,
}

/// In `idle_edges`, above the bits that the four values pick: see [`Outlook::is_touchy`].
const TOUCHY: u8 = 1 << Logic::ALL.len();
/// In the pins of an import, beside the value: it has just been decided.
const DECIDED: u32 = 4;

/// All that a rollback restores.
#[derive(Clone, Debug)]
pub struct GateState {
    /// When the output takes the value `next`. At a delta's last step it means that the gate is to
    /// be evaluated then, and the real time is kept in `extra` meanwhile.
    pub due: Time,
    /// For a table they are added to its start in the packed tables.
    pub pins: Pins,
    pub value: Logic,
    pub next: Logic,
    /// Of a state element: a bit for each level to which a clean clock edge changes nothing, and
    /// [`TOUCHY`].
    idle_edges: u8,
    /// The delta of its clock's last change, with the value before that in place of a step.
    clock_change: Time,
    pub method: Method,
    pub extra: Option<Box<Extra>>,
}

/// What few gates need.
#[derive(Clone, Debug, Default)]
pub struct Extra {
    /// Of a state element or a checker.
    memory: Memory,
    pub taps: Vec<Tap>,
    event_times: Vec<Tick>,
    /// Later changes in a transport delay, or in a path with pulse limits.
    queue: VecDeque<(Time, Logic)>,
    pub due_after_waiting: Time,
}

impl GateState {
    pub fn at_start(circuit: &Circuit, net: NetId, table_starts: &[u32]) -> Self {
        let netlist = &circuit.netlist;
        let pins = Pins::unknown(netlist.pins(net).len());
        let mut state = Self {
            due: Time::NEVER,
            pins,
            value: Logic::X,
            next: Logic::X,
            idle_edges: 0,
            clock_change: Time::NEVER,
            method: Method::General,
            extra: None,
        };
        match netlist.gate(net).function {
            Function::Constant(value) => (state.next, state.due) = (value, Time::ZERO),
            Function::State(state_kind, start) => {
                let memory = Memory::at_start(circuit, net, start);
                let outlook = circuit.rules().states[state_kind.index()].outlook(&memory);
                (state.next, state.due) = (start.value(), Time::ZERO);
                (state.extra().memory, state.idle_edges) = (memory, touchiness(outlook));
            }
            Function::Checker(checker) => {
                let rules =
                    &circuit.rules().checks[netlist.checkers[checker.index()].shape.index()];
                state.extra().memory.pins = pins;
                state.extra().event_times = vec![0; rules.event_count()];
            }
            Function::Table(table) => state.pins.0 |= table_starts[table.index()],
            Function::Input | Function::Behaviour => {}
        }
        if !netlist.taps(net).is_empty() {
            state.extra().taps = vec![Tap::default(); netlist.taps(net).len()];
        }
        state
    }

    pub fn extra(&mut self) -> &mut Extra {
        self.extra.get_or_insert_default()
    }

    /// Takes a change of a state element's clock, which has at most one in a delta, and says whether
    /// it needs an evaluation. Most edges do not.
    #[inline(always)]
    pub fn take_clock(&mut self, pin: usize, value: Logic, now: Time) -> bool {
        let before = self.pins.get(pin);
        self.pins = self.pins.with(pin, value);
        self.clock_change = now.with_step(before as u32);
        !before.is_known() | (self.idle_edges >> value as u8 & 1 == 0)
    }

    #[inline]
    pub fn is_touchy(&self) -> bool {
        self.idle_edges & TOUCHY != 0
    }

    #[inline]
    pub fn note_decision(&mut self, value: Logic) {
        self.pins = Pins(DECIDED | value as u32);
    }

    /// Delays an import's new value, which was decided in the delta before.
    pub fn take_decision(&mut self, netlist: &Netlist, net: NetId, now: Time) {
        let Pins(bits) = std::mem::replace(&mut self.pins, Pins(0));
        if bits & DECIDED != 0 {
            self.assign(netlist, net, Logic::from_bits(bits), now, now);
        }
    }

    #[inline]
    fn is_waiting(&self) -> bool {
        self.due.step() != 0 && self.due.tick != Tick::MAX
    }

    /// Puts off its evaluation until `settled`, which is before any pending change.
    pub fn wait_until(&mut self, settled: Time) {
        if !self.is_waiting() {
            let due = std::mem::replace(&mut self.due, settled);
            if due != Time::NEVER || self.extra.is_some() {
                self.extra().due_after_waiting = due;
            }
        }
    }

    #[inline]
    pub fn stop_waiting(&mut self) {
        if self.is_waiting() {
            self.due = self.extra.as_ref().map_or(Time::NEVER, |extra| extra.due_after_waiting);
        }
    }

    /// Takes the pending value, and returns it if it is a change.
    #[inline]
    pub fn fall_due(&mut self) -> Option<Logic> {
        let before = std::mem::replace(&mut self.value, self.next);
        let queued = self.extra.as_mut().and_then(|extra| extra.queue.pop_front());
        (self.due, self.next) = queued.unwrap_or((Time::NEVER, self.value));
        (self.value != before).then_some(self.value)
    }

    /// Evaluates any gate that is not a zero-delay table, once its pins have settled. Gives its result,
    /// if that is a new one.
    pub fn evaluate(
        &mut self,
        (circuit, tables): (&Circuit, &[u8]),
        net: NetId,
        now: Time,
        trace: &mut Trace,
    ) -> Option<Logic> {
        let (netlist, pins) = (&circuit.netlist, self.pins);
        let result = match netlist.gate(net).function {
            Function::Table(_) => self.output(tables),
            Function::State(state_kind, _) => {
                let takes_clock_first =
                    circuit.facts[net.index()].takes_clock_first && now.is_first_delta();
                let rules = &circuit.rules().states[state_kind.index()];

                let memory = &mut self.extra.get_or_insert_default().memory;
                if let Some(pin) = rules.clock.filter(|_| self.clock_change != Time::NEVER) {
                    // It catches up with the edges that it has not been evaluated for.
                    let is_new = self.clock_change.with_step(0) == now.with_step(0);
                    let before = if is_new {
                        Logic::from_bits(self.clock_change.step())
                    } else {
                        pins.get(pin)
                    };
                    memory.pins = memory.pins.with(pin, before);
                }
                rules.update(memory, pins, takes_clock_first, now.tick);
                let outlook = rules.outlook(memory);
                self.idle_edges = !outlook.edges() & 3 | touchiness(outlook);
                memory.state
            }
            Function::Checker(id) => {
                let (checker, mut result) = (&netlist.checkers[id.index()], self.value);
                let (toggled, extra) = (CheckRules::toggled(result), self.extra());
                let change = (std::mem::replace(&mut extra.memory.pins, pins), pins);
                let rules = &circuit.rules().checks[checker.shape.index()];
                rules.update(
                    change,
                    now.tick,
                    &mut extra.event_times,
                    &checker.limits,
                    |check, first| {
                        let checker = circuit.checker_origins[id.index()];
                        trace.notices.push((
                            now,
                            Notice::Violation(Violation {
                                checker,
                                check,
                                first,
                                second: now.tick,
                            }),
                        ));
                        result = toggled;
                    },
                );
                result
            }
            Function::Constant(_) | Function::Input | Function::Behaviour => return None,
        };
        self.assign(netlist, net, result, now, now.after(0)).then_some(result)
    }

    /// Gives a result its delay, and says whether it is a new one. With none it is due `at_once`.
    #[inline]
    fn assign(
        &mut self,
        netlist: &Netlist,
        net: NetId,
        result: Logic,
        now: Time,
        at_once: Time,
    ) -> bool {
        let after = |delay| if delay == 0 { at_once } else { now.after(delay) };
        let delay = match netlist.gate(net).delay {
            Delay::Transport(delays) => {
                return self
                    .enqueue(result, after(netlist.delays[delays.index()].of(self.value, result)));
            }
            Delay::NonBlocking(delays) => {
                return self.enqueue(result, now.after_non_blocking(netlist.ticks(delays)));
            }
            Delay::Paths(_) if let Some(paths) = netlist.pulses(net) => {
                let first = (self.due != Time::NEVER).then_some((self.due, self.next));
                let (value, Extra { taps, queue, .. }) = (self.value, self.extra());
                let pending = first.into_iter().chain(queue.drain(..));
                let mut train: Train = pending.map(|(due, value)| (due.tick, value)).collect();
                extend_train(netlist, paths, &mut train, (value, result), now.tick, |tap| {
                    taps[tap]
                });
                queue.extend(train.iter().map(|&(due, value)| (now.after(due - now.tick), value)));
                (self.due, self.next) = queue.pop_front().unwrap_or((Time::NEVER, value));
                return true;
            }
            _ if result == self.next => return false,
            Delay::None => 0,
            Delay::Inertial(delays) => netlist.delays[delays.index()].of(self.value, result),
            Delay::Paths(set) => {
                let (transition, set) = ((self.value, result), &netlist.path_sets[set.index()]);
                let taps = &self.extra().taps;
                path_delay(netlist, set, transition, now.tick, |tap| taps[tap])
            }
        };
        self.schedule(result, after(delay));
        true
    }

    /// What its table gives.
    #[inline(always)]
    pub fn output(&self, tables: &[u8]) -> Logic {
        Logic::from_bits(tables[self.pins.0 as usize].into())
    }

    /// The inertial rule, for a result that is not the pending one.
    #[inline]
    pub fn schedule(&mut self, result: Logic, due: Time) {
        (self.next, self.due) = (result, if result == self.value { Time::NEVER } else { due });
    }

    fn enqueue(&mut self, result: Logic, due: Time) -> bool {
        let latest = self.extra.as_ref().and_then(|extra| extra.queue.back().copied());
        let (latest_due, latest_value) = latest.unwrap_or((self.due, self.next));
        if result == latest_value {
            return false;
        }
        if latest.is_none() && (latest_due == Time::NEVER || latest_due == due) {
            (self.due, self.next) = (due, result);
        } else {
            let queue = &mut self.extra().queue;
            queue.pop_back_if(|(time, _)| *time == due);
            queue.push_back((due, result));
        }
        true
    }
}

fn touchiness(outlook: Outlook) -> u8 {
    if outlook.is_touchy() { TOUCHY } else { 0 }
}
