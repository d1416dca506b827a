//! The run under a library's callbacks. Within a time they fire in this order:
//!
//! 1. `cbNextSimTime`, `cbAtStartOfSimTime` and `cbAfterDelay`, before anything has changed;
//! 2. `cbValueChange`, after the delta of the change, when flip-flops have yet to show what they took;
//! 3. `cbReadWriteSynch`, once no event but those of monitors is left. If it writes, 2 follows again;
//! 4. `cbReadOnlySynch`, after `$monitor` and `$strobe`.

use super::callbacks::Point;
use super::constants::reason;
use super::{Host, abi, with_host};
use crate::kernel::Time;
use crate::stepper::{Stepper, Stop};

pub fn run() {
    reach(reason::END_OF_COMPILE);
    reach(reason::START_OF_SIMULATION);
    while with_host(Host::step) {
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
    pub fn now(&self) -> u64 {
        self.design.as_ref().map_or(0, |design| design.values.stepper.now())
    }

    /// Runs the design until some callbacks are due. Returns false when the run is over.
    fn step(&mut self) -> bool {
        let Self { design: Some(design), callbacks, is_finishing: false, .. } = self else {
            return false;
        };
        let values = &mut design.values;
        loop {
            let now = values.stepper.now();
            if callbacks.notice_changes(values) || callbacks.reach_point(now, Point::Active) {
                return true;
            }
            let mut stop = values.catch_up();
            if stop == Stop::Reached {
                stop = values.stepper.settle();
            }
            if stop == Stop::Reached {
                if callbacks.notice_changes(values) || callbacks.reach_point(now, Point::ReadWrite)
                {
                    return true;
                }
                stop = values.stepper.run_before(Time::at(now + 1));
            }
            if stop == Stop::Reached {
                if callbacks.reach_point(now, Point::ReadOnly) {
                    return true;
                }
                let is_each_awaited = callbacks.is_waiting_for(reason::NEXT_SIM_TIME);
                stop = advance(&mut values.stepper, callbacks.next_tick(), is_each_awaited);
                if is_each_awaited && stop != Stop::Ended {
                    callbacks.reach(reason::NEXT_SIM_TIME);
                    return true;
                }
            }
            if stop == Stop::Ended {
                return false;
            }
        }
    }
}

/// Goes on to the next timer, or with `is_each_awaited` to the next time at which anything happens.
fn advance(stepper: &mut Stepper, timer: Option<u64>, is_each_awaited: bool) -> Stop {
    let event = Some(stepper.next_event().tick).filter(|_| is_each_awaited);
    match timer.into_iter().chain(event).min().filter(|&tick| tick <= stepper.last_tick()) {
        Some(tick) => stepper.advance_to(tick),
        None => match stepper.run_before(Time::NEVER) {
            Stop::Changed => Stop::Changed,
            Stop::Reached | Stop::Ended => Stop::Ended,
        },
    }
}
