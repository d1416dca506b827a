//! The callbacks that have been registered, and which of them is due.

use std::collections::{BTreeSet, VecDeque};

use rustc_hash::FxHashMap;

use super::abi::Routine;
use super::constants::reason;
use super::objects::{CALLBACK, KIND_BITS, Object};
use super::values::{Location, Signal, Values};
use super::{Design, Handle, Host, Refusal};
use crate::kernel::Tick;
use crate::netlist::flat::NetId;
use crate::program::value::Vector;
use crate::testbench::Write;

/// The points of a time at which callbacks fire, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Point {
    Start,
    Active,
    ReadWrite,
    ReadOnly,
}

/// A copy of an `s_cb_data`.
#[derive(Clone, Copy)]
pub struct Registration {
    pub reason: i32,
    pub routine: Routine,
    pub object: Handle,
    pub time_format: i32,
    pub value_format: i32,
    pub index: i32,
    pub user_data: usize,
}

enum Action {
    Call(Registration),
    /// On a change from the value.
    Watch(Registration, Signal, Vector),
    /// A watch that a system task has asked for, and that begins once the design has stopped.
    Upcoming(Registration),
    /// A `vpi_put_value` with a delay.
    Write(Signal, Vector),
}

/// Callbacks are numbered as they are registered, and those that are due together fire in that order.
#[derive(Default)]
pub struct Callbacks {
    count: usize,
    actions: FxHashMap<usize, Action>,
    /// A removed callback stays here until its time, and is then skipped.
    timed: BTreeSet<(Tick, Point, usize)>,
    /// Those that wait for a step of the run, each with its reason.
    waiting: Vec<(i32, usize)>,
    watches_of_nets: FxHashMap<NetId, Vec<usize>>,
    /// Variables do not report their changes, so these watches are looked at whenever one may have.
    polled: Vec<usize>,
    upcoming: Vec<usize>,
    due: VecDeque<usize>,
    /// The last tick whose read-only callbacks have been reached.
    closed: Option<Tick>,
}

/// What is needed to make a call.
pub struct Call {
    pub handle: Handle,
    pub registration: Registration,
    pub value: Option<(Vector, Signal)>,
}

fn handle_of(id: usize) -> Handle {
    Handle(id << KIND_BITS | CALLBACK)
}

impl Callbacks {
    fn add(&mut self, action: Action) -> usize {
        self.count += 1;
        self.actions.insert(self.count, action);
        self.count
    }

    /// The number of a callback that there is or has been.
    pub fn id_of(&self, handle: Handle) -> Option<usize> {
        let id = handle.0 >> KIND_BITS;
        (handle_of(id) == handle && (1..=self.count).contains(&id)).then_some(id)
    }

    pub fn write_at(&mut self, tick: Tick, signal: Signal, value: Vector) {
        let id = self.add(Action::Write(signal, value));
        self.timed.insert((tick, Point::Active, id));
    }

    pub fn next_tick(&mut self) -> Option<Tick> {
        while self.timed.first().is_some_and(|entry| !self.actions.contains_key(&entry.2)) {
            self.timed.pop_first();
        }
        self.timed.first().map(|entry| entry.0)
    }

    pub fn polls(&self) -> bool {
        !self.polled.is_empty()
    }

    pub fn is_waiting_for(&self, reason: i32) -> bool {
        self.waiting.iter().any(|entry| entry.0 == reason)
    }

    /// Makes due those that wait for a step of the run.
    pub fn reach(&mut self, reason: i32) {
        self.due
            .extend(self.waiting.extract_if(.., |entry| entry.0 == reason).map(|entry| entry.1));
    }

    /// Makes due those of `now` up to a point, and returns whether there are any.
    pub fn reach_point(&mut self, now: Tick, point: Point) -> bool {
        if point == Point::ReadOnly {
            self.closed = Some(now);
        }
        while let Some(&(.., id)) = self.timed.first().filter(|it| (it.0, it.1) <= (now, point)) {
            self.timed.pop_first();
            self.due.push_back(id);
        }
        !self.due.is_empty()
    }

    /// Makes due the watches whose values have changed, and returns whether there are any.
    pub fn notice_changes(&mut self, values: &mut Values) -> bool {
        let changed = values.stepper.take_changed();
        let of_nets = changed.iter().filter_map(|net| self.watches_of_nets.get(net)).flatten();
        let mut ids: Vec<usize> = of_nets.chain(&self.polled).copied().collect();
        ids.sort_unstable();
        ids.dedup();
        for id in ids {
            if let Some(Action::Watch(_, signal, last)) = self.actions.get_mut(&id) {
                let value = values.read(signal);
                if value != *last {
                    *last = value;
                    self.due.push_back(id);
                }
            }
        }
        !self.due.is_empty()
    }
}

impl Host {
    /// `delay` is in ticks; for `cbAtStartOfSimTime` it is a time.
    pub fn register(&mut self, registration: Registration, delay: Tick) -> Result<Handle, Refusal> {
        let now = self.now();
        let (callbacks, later) = (&mut self.callbacks, now.saturating_add(delay));
        let (tick, point) = match registration.reason {
            reason::VALUE_CHANGE => return self.watch(registration),
            reason::AT_START_OF_SIM_TIME if delay < now => {
                return Err("that time has passed".into());
            }
            reason::AT_START_OF_SIM_TIME => (delay, Point::Start),
            reason::AFTER_DELAY => (later, Point::Active),
            reason::READ_WRITE_SYNCH => (later, Point::ReadWrite),
            reason::READ_ONLY_SYNCH => (later, Point::ReadOnly),
            reason @ (reason::NEXT_SIM_TIME
            | reason::END_OF_COMPILE
            | reason::START_OF_SIMULATION
            | reason::END_OF_SIMULATION) => {
                let id = callbacks.add(Action::Call(registration));
                callbacks.waiting.push((reason, id));
                return Ok(handle_of(id));
            }
            reason => return Err(format!("callbacks with the reason {reason} are not supported")),
        };
        let id = callbacks.add(Action::Call(registration));
        // Its point has passed, so it never fires.
        if point != Point::ReadWrite || callbacks.closed != Some(tick) {
            callbacks.timed.insert((tick, point, id));
        }
        Ok(handle_of(id))
    }

    fn watch(&mut self, registration: Registration) -> Result<Handle, Refusal> {
        let objects = &self.design()?.objects;
        if !matches!(objects.get(registration.object)?, Object::Item(item) if !objects.is_array(item))
        {
            return Err("only a net, a variable or a word of an array can be watched".into());
        }
        let id = self.callbacks.add(Action::Upcoming(registration));
        self.callbacks.upcoming.push(id);
        self.begin_watches().map(|()| handle_of(id))
    }

    /// Unless the design is running.
    pub fn begin_watches(&mut self) -> Result<(), Refusal> {
        let Self { design: Some(Design { objects, values: Some(values), .. }), callbacks, .. } =
            self
        else {
            return Ok(());
        };
        for id in callbacks.upcoming.drain(..) {
            let Some(&Action::Upcoming(registration)) = callbacks.actions.get(&id) else {
                continue;
            };
            let signal = values.signal(objects, objects.get(registration.object)?)?;
            if let Location::Nets(nets) = &signal.location {
                values.stepper.watch(nets, true);
                nets.iter()
                    .for_each(|&net| callbacks.watches_of_nets.entry(net).or_default().push(id));
            } else {
                callbacks.polled.push(id);
            }
            let value = values.read(&signal);
            callbacks.actions.insert(id, Action::Watch(registration, signal, value));
        }
        Ok(())
    }

    pub fn remove(&mut self, handle: Handle) -> Result<(), Refusal> {
        let callbacks = &mut self.callbacks;
        let id = callbacks.id_of(handle).ok_or("that is not the handle of a callback")?;
        let action =
            callbacks.actions.remove(&id).ok_or("that callback has fired, or been removed")?;
        callbacks.waiting.retain(|entry| entry.1 != id);
        if let Action::Watch(_, signal, _) = action {
            callbacks.polled.retain(|&other| other != id);
            if let Location::Nets(nets) = &signal.location {
                // While the design runs the nets stay watched, which costs only time.
                if let Some(Design { values: Some(values), .. }) = &mut self.design {
                    values.stepper.watch(nets, false);
                }
                for net in nets.iter() {
                    callbacks.watches_of_nets.entry(*net).or_default().retain(|&other| other != id);
                }
            }
        }
        Ok(())
    }

    /// The next call that is due. One that does not repeat can be removed until [`Self::end_call`].
    pub fn next_call(&mut self) -> Option<Call> {
        loop {
            let id = self.callbacks.due.pop_front()?;
            let (registration, value) = match self.callbacks.actions.get(&id) {
                Some(Action::Call(registration)) => (*registration, None),
                Some(Action::Watch(registration, signal, value)) => {
                    (*registration, Some((value.clone(), signal.clone())))
                }
                Some(Action::Write(signal, value)) => {
                    let values = self.design.as_mut()?.values.as_mut()?;
                    // It was accepted before.
                    let _ = values.write(signal, value.clone(), Write::Blocking);
                    self.callbacks.actions.remove(&id);
                    continue;
                }
                Some(Action::Upcoming(_)) | None => continue,
            };
            if !self.is_finishing || registration.reason == reason::END_OF_SIMULATION {
                return Some(Call { handle: handle_of(id), registration, value });
            }
        }
    }

    pub fn end_call(&mut self, call: &Call) {
        if call.value.is_none() {
            self.callbacks.actions.remove(&(call.handle.0 >> KIND_BITS));
        }
    }
}
