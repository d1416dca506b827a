//! The run under a library's callbacks. Within a time they fire in this order:
//!
//! 1. `cbNextSimTime`, `cbAtStartOfSimTime` and `cbAfterDelay`, before anything has changed;
//! 2. `cbValueChange`, after the delta of the change, when flip-flops have yet to show what they took;
//! 3. `cbReadWriteSynch`, once no event but those of monitors is left. If it writes, 2 follows again;
//! 4. `cbReadOnlySynch`, after `$monitor` and `$strobe`.

use super::callbacks::{Callbacks, Point};
use super::constants::reason;
use super::values::Values;
use super::{Host, abi, with_host};
use crate::kernel::{Tick, Time};
use crate::stepper::{Stepper, Stop};

/// A part of a time, and the callbacks that must have fired before it.
type Stage = (Point, fn(&mut Values) -> Stop);

pub fn run() {
    reach(reason::END_OF_COMPILE);
    reach(reason::START_OF_SIMULATION);
    while let Some(mut values) = with_host(Host::lend_values) {
        let is_over = step(&mut values) == Stop::Ended;
        with_host(|host| host.take_back(values, is_over));
        fire();
    }
    with_host(|host| host.is_finishing = true);
    reach(reason::END_OF_SIMULATION);
}

fn reach(reason: i32) {
    with_host(|host| host.callbacks.reach(reason));
    fire();
}

fn fire() {
    while let Some((call, now)) = with_host(|host| Some((host.next_call()?, host.now()))) {
        abi::call_back(&call, now);
        with_host(|host| host.end_call(&call));
    }
}

impl Host {
    pub fn now(&self) -> Tick {
        let of_call = self.tasks.running.map(|site| self.tasks.sites[&site].call.now);
        let values = self.design.as_ref().and_then(|design| design.values.as_ref());
        of_call.or(values.map(|values| values.stepper.now())).unwrap_or(0)
    }

    fn lend_values(&mut self) -> Option<Box<Values>> {
        let mut values = self.design.as_mut().filter(|_| !self.is_finishing)?.values.take()?;
        // A system task may register a callback for any time, so its step must be the last.
        values.stepper.stops_for_processes =
            self.callbacks.polls() || !self.tasks.registered.is_empty();
        Some(values)
    }

    fn take_back(&mut self, values: Box<Values>, is_over: bool) {
        self.is_finishing |= is_over;
        if let Some(design) = &mut self.design {
            design.values = Some(values);
        }
        // These were asked for in calls that have returned, so there is nobody to refuse.
        let _ = (self.begin_watches(), self.make_writes());
    }
}

fn callbacks<T>(work: impl FnOnce(&mut Callbacks) -> T) -> T {
    with_host(|host| work(&mut host.callbacks))
}

/// Runs the design until some callbacks may be due.
fn step(values: &mut Values) -> Stop {
    let now = values.stepper.now();
    let is_due = |values: &mut Values, point| {
        callbacks(|callbacks| callbacks.notice_changes(values) || callbacks.reach_point(now, point))
    };
    let stages: [Stage; 3] = [
        (Point::Active, Values::catch_up),
        (Point::Active, |values| values.stepper.settle()),
        (Point::ReadWrite, |values| values.stepper.run_before(Time::at(values.stepper.now() + 1))),
    ];
    for (point, run) in stages {
        let stop = if is_due(values, point) { Stop::Changed } else { run(values) };
        if stop != Stop::Reached {
            return stop;
        }
    }
    if is_due(values, Point::ReadOnly) {
        return Stop::Changed;
    }
    let (timer, is_each_awaited) = callbacks(|callbacks| {
        (callbacks.next_tick(), callbacks.is_waiting_for(reason::NEXT_SIM_TIME))
    });
    let stop = advance(&mut values.stepper, timer, is_each_awaited);
    if is_each_awaited && stop != Stop::Ended {
        callbacks(|callbacks| callbacks.reach(reason::NEXT_SIM_TIME));
    }
    stop
}

/// Goes on to the next timer, or with `is_each_awaited` to the next time at which anything happens.
fn advance(stepper: &mut Stepper, timer: Option<Tick>, is_each_awaited: bool) -> Stop {
    let event = Some(stepper.next_event().tick).filter(|_| is_each_awaited);
    match timer.into_iter().chain(event).min().filter(|&tick| tick <= stepper.last_tick()) {
        Some(tick) => stepper.advance_to(tick),
        None => match stepper.run_before(Time::NEVER) {
            Stop::Changed => Stop::Changed,
            Stop::Reached | Stop::Ended => Stop::Ended,
        },
    }
}
