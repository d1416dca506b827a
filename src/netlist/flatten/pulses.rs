//! The pulse limits of an output's paths, in ticks.

use crate::kernel::Tick;
use crate::netlist::annotation::Transitions;
use crate::netlist::design::PulseLimits;
use crate::netlist::options::PulseControl;
use crate::netlist::pool::Pool;
use crate::netlist::timing::{DelayId, Delays, Pulses};

fn combined(left: Delays, right: Delays, combine: fn(Tick, Tick) -> Tick) -> Delays {
    Delays(std::array::from_fn(|from| {
        std::array::from_fn(|to| combine(left.0[from][to], right.0[from][to]))
    }))
}

/// `own` has the limits of each path that has any. The result is `None` for plain inertial delays.
pub fn pulses<'l>(
    delays: &[DelayId],
    own: impl Iterator<Item = Option<&'l PulseLimits>>,
    control: PulseControl,
    pool: &mut Pool,
) -> Option<Box<Pulses>> {
    let of_path = |(id, own): (&DelayId, Option<&PulseLimits>)| {
        let delays = pool.netlist.delays[id.index()];
        let share = |percent: f32| {
            let of = |delay: Tick| (delay as f64 * f64::from(percent) / 100.0).round() as Tick;
            Delays(delays.0.map(|row| row.map(of)))
        };
        let [reject, error] = match own {
            None => [control.reject_percent, control.error_percent].map(|it| share(it.into())),
            Some(PulseLimits::Percentages(percentages)) => percentages.map(share),
            Some(PulseLimits::Times(times)) => {
                times.map(|it| Transitions(it).in_ticks(pool.precision))
            }
        };
        [reject, combined(reject, error, Tick::max)]
            .map(|limit| pool.delays(combined(limit, delays, Tick::min)))
    };
    let limits: Vec<_> = delays.iter().zip(own).map(of_path).collect();
    let PulseControl { on_detect, shows_cancelled, .. } = control;
    let is_inertial =
        !shows_cancelled && limits.iter().zip(delays).all(|(it, &delay)| it[0] == delay);
    (!is_inertial).then(|| Box::new(Pulses { limits, on_detect, shows_cancelled }))
}
