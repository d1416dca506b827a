//! `$timeskew` and `$fullskew` (IEEE 1364 clauses 15.3.2 and 15.3.3).
//!
//! Unlike other checks these have a state: the time at which a window was opened, or 0 while they are
//! dormant. A `$fullskew` is two checks, one for each order of its events. The timer is a pin that
//! repeats the first signal after the limit, so a window that runs out needs nothing from the engines.

use crate::kernel::Tick;
use crate::netlist::timing::SkewRule;

/// Events are those of the shape's rules, and index its times.
#[derive(Debug)]
pub struct Skew {
    pub check: usize,
    pub rule: SkewRule,
    pub first: usize,
    pub second: usize,
    /// The first event without its condition.
    pub first_edge: usize,
    pub timer: Option<usize>,
    /// Where among the times its own is kept.
    pub opened: usize,
}

pub fn update(
    skews: &[Skew],
    is_fired: impl Fn(usize) -> bool,
    now: Tick,
    (times, limits): (&mut [Tick], &[Tick]),
    mut violated: impl FnMut(usize, Tick),
) {
    // An event that answers the other in time opens no window of its own.
    let mut answer = None;
    for skew in skews {
        let (opened, limit) = (times[skew.opened], limits[skew.check]);
        if opened == 0 || is_fired(skew.first) {
            continue;
        }
        let is_late = if is_fired(skew.second) {
            now - opened > limit
        } else if skew.timer.is_some_and(&is_fired) && now - opened >= limit {
            true
        } else {
            continue;
        };
        if is_late {
            violated(skew.check, opened);
        } else {
            answer = Some(skew.second);
        }
        if skew.timer.is_some() || skew.rule.is_two_sided || is_late && !skew.rule.remains_active {
            times[skew.opened] = 0;
        }
    }
    for skew in skews {
        if is_fired(skew.first) {
            let is_tie = is_fired(skew.second) || times[skew.second] == now;
            let is_answered = match skew.rule.is_two_sided {
                true => is_tie || answer == Some(skew.first),
                false => is_tie && skew.timer.is_some(),
            };
            times[skew.opened] = if is_answered { 0 } else { now };
        } else if is_fired(skew.first_edge) && !skew.rule.remains_active {
            times[skew.opened] = 0;
        }
    }
}
