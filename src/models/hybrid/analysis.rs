//! The steady state of a computer with a fixed mix of jobs: the paper's section 5.
//!
//! MVA gives response times, and so the share of time that each device transfers data. Those
//! shares load the controllers and channels; a busy path makes a disk miss turns (RPS misses); and
//! that changes the demands that MVA was given. So the whole is iterated to a fixed point.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::mva::{Chain, response_times};
use super::system::{Hardware, System, Unit};
use crate::source::{Error, Result};

const PRECISION: f64 = 1e-10;
const MAX_ITERATIONS: usize = 2000;
/// Keeps the misses finite on a path that tapes have overloaded.
const MAX_MISSES: f64 = 1e6;
/// Bounds the figures that are remembered.
const MAX_REMEMBERED: usize = 1 << 23;

#[derive(Debug)]
pub struct Analysis {
    /// By class: the time of a whole job, or zero if there is none.
    pub response: Vec<f64>,
    /// By unit.
    pub utilisation: Vec<f64>,
    /// By unit: the mean time that RPS misses add to an access.
    pub miss_delay: Vec<f64>,
}

/// Analyses a system, and remembers the answers: the same few mixes keep coming back.
#[derive(Debug)]
pub struct Analyst {
    pub system: System,
    known: FxHashMap<Vec<u32>, Arc<Analysis>>,
}

impl Analyst {
    pub fn new(system: System) -> Self {
        Self { system, known: FxHashMap::default() }
    }

    /// `mix` is the number of jobs of each class.
    pub fn analyse(&mut self, mix: &[u32]) -> Result<Arc<Analysis>> {
        if let Some(analysis) = self.known.get(mix) {
            return Ok(analysis.clone());
        }
        if self.known.len() * (16 + 2 * (mix.len() + self.system.units.len())) > MAX_REMEMBERED {
            self.known.clear();
        }
        let analysis = Arc::new(analyse(&self.system, mix)?);
        self.known.insert(mix.to_vec(), analysis.clone());
        Ok(analysis)
    }
}

fn analyse(system: &System, mix: &[u32]) -> Result<Analysis> {
    let mut misses = vec![0.0; system.units.len()];
    for _ in 0..MAX_ITERATIONS {
        let mut analysis = solve(system, mix, &misses)?;
        let blocking = load_channels(system, &mut analysis.utilisation);
        // A path that is busy for a share r costs m = r / (1 - r) misses. Substituting that
        // swings ever wider under heavy load; the same equation as m = r (1 + m) does not.
        let next = blocking.iter().zip(&misses).map(|(busy, misses)| busy * (1.0 + misses));
        let next = next.map(|misses| misses.min(MAX_MISSES)).collect();
        if !replace(&mut misses, next) {
            if analysis.utilisation.iter().any(|&share| share > 1.0 + 1e-6) {
                break;
            }
            return Ok(analysis);
        }
    }
    let jobs: u32 = mix.iter().sum();
    Err(Error::new(format!("with {jobs} jobs, a controller or channel would be overloaded"))
        .help("the analysis has no queue at a path; spread the tapes over more paths"))
}

/// Says whether any figure has moved.
fn replace(figures: &mut Vec<f64>, next: Vec<f64>) -> bool {
    let before = std::mem::replace(figures, next);
    figures.iter().zip(before).any(|(new, old)| (new - old).abs() > PRECISION * (1.0 + old))
}

/// Solves the network when an access through each controller has so many misses on average.
/// Channels are left idle.
fn solve(system: &System, mix: &[u32], misses: &[f64]) -> Result<Analysis> {
    let miss_delay = system.units.iter().map(|unit| match *unit {
        Hardware::Disk { controller: Some(Unit(at)), rotation, .. } => rotation * misses[at],
        _ => 0.0,
    });
    let miss_delay: Vec<f64> = miss_delay.collect();
    let classes: Vec<usize> = (0..mix.len()).filter(|&class| mix[class] > 0).collect();
    let is_used =
        |&unit: &usize| classes.iter().any(|&class| system.demand(class, unit).seconds > 0.0);
    let servers: Vec<usize> = (0..system.units.len()).filter(is_used).collect();
    let chain = |&class: &usize| {
        let demands = servers.iter().map(|&unit| {
            let demand = system.demand(class, unit);
            demand.seconds + demand.accesses * miss_delay[unit]
        });
        Chain { jobs: mix[class], demands: demands.collect() }
    };
    let chains: Vec<Chain> = classes.iter().map(chain).collect();

    let (mut response, mut utilisation) = (vec![0.0; mix.len()], vec![0.0; system.units.len()]);
    for ((&class, chain), time) in classes.iter().zip(&chains).zip(response_times(&chains)?) {
        response[class] = time;
        let throughput = f64::from(chain.jobs) / time;
        for (&unit, demand) in servers.iter().zip(&chain.demands) {
            utilisation[unit] += throughput * demand;
            if let Some(Unit(controller)) = system.units[unit].controller() {
                utilisation[controller] += throughput * system.demand(class, unit).transfer;
            }
        }
    }
    Ok(Analysis { response, utilisation, miss_delay })
}

/// Shares each controller's load among its channels in proportion to their idle time (section
/// 5.3), and gives for each controller how often it, or else all its channels, are busy.
fn load_channels(system: &System, utilisation: &mut [f64]) -> Vec<f64> {
    let controllers =
        system.units.iter().enumerate().filter_map(|(unit, hardware)| match hardware {
            Hardware::Controller { channels } => Some((unit, &channels[..])),
            _ => None,
        });
    let share = |idle: &[f64], controller: usize, channels: &[Unit]| {
        utilisation[controller] / channels.iter().map(|unit| idle[unit.0]).sum::<f64>()
    };
    let (mut idle, mut busy) = (vec![1.0; utilisation.len()], vec![0.0; utilisation.len()]);
    for _ in 0..MAX_ITERATIONS {
        let mut next = vec![0.0; busy.len()];
        for (controller, channels) in controllers.clone() {
            let share = share(&idle, controller, channels);
            channels.iter().for_each(|&Unit(at)| next[at] += share * idle[at]);
        }
        if !replace(&mut busy, next) {
            break;
        }
        // The paper's `idle = 1 - busy` overshoots. This has the same fixed point.
        for (idle, busy) in idle.iter_mut().zip(&busy) {
            *idle = (*idle / (*idle + busy)).max(1e-100);
        }
    }

    let mut blocking = vec![0.0; busy.len()];
    for (controller, channels) in controllers {
        let (own, share) = (utilisation[controller], share(&idle, controller, channels));
        // While this controller is free, a channel can be busy only for the others.
        let taken =
            |&Unit(at): &Unit| ((busy[at] - share * idle[at]) / (1.0 - own)).clamp(0.0, 1.0);
        let all_taken =
            channels.iter().filter(|_| own < 1.0).map(taken).reduce(|all, one| all * one);
        let least_busy = channels.iter().map(|unit| busy[unit.0]).reduce(f64::min).unwrap_or(0.0);
        // Above 1 this is no probability, but it tells how far the misses must rise.
        let overload = if least_busy > 1.0 { least_busy } else { 0.0 };
        blocking[controller] = overload.max(own + (1.0 - own) * all_taken.unwrap_or(0.0));
    }
    utilisation.iter_mut().zip(busy).for_each(|(share, busy)| *share += busy);
    blocking
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::Random;
    use crate::models::hybrid::Request;

    /// The paper's figure 3: three channels, and three controllers with two, three and two ports.
    fn figure_3() -> (System, [Unit; 3]) {
        let mut system = System::new();
        let channels = [(); 3].map(|()| system.add(Hardware::Channel).unwrap());
        let controllers = [&channels[..2], &channels[..], &channels[1..]]
            .map(|ports| system.add(Hardware::Controller { channels: ports.to_vec() }).unwrap());
        (system, controllers)
    }

    fn disk(controller: Option<Unit>) -> Hardware {
        let seek = vec![(0, 0.0), (300, 0.03)];
        Hardware::Disk { controller, cylinders: 300, seek, rotation: 0.016, transfer_rate: 1e6 }
    }

    #[test]
    fn channel_loads_satisfy_the_papers_equations() {
        for [a1, a2, a3] in [[0.3, 0.2, 0.05], [0.95, 0.9, 0.8]] {
            let mut loads = [0.0, 0.0, 0.0, a1, a2, a3];
            load_channels(&figure_3().0, &mut loads);
            let [i1, i2, i3] = [0, 1, 2].map(|channel| 1.0 - loads[channel]);
            let (y1, y2, y3) = (a1 / (i1 + i2), a2 / (i1 + i2 + i3), a3 / (i2 + i3));
            for (load, expected) in
                loads.iter().zip([i1 * (y1 + y2), i2 * (y1 + y2 + y3), i3 * (y2 + y3)])
            {
                assert!((load - expected).abs() < 1e-7, "{loads:?}");
            }
        }
    }

    #[test]
    fn a_disk_access_is_seek_search_misses_and_transfer() {
        let mut system = System::new();
        let channel = system.add(Hardware::Channel).unwrap();
        let controller = system.add(Hardware::Controller { channels: vec![channel] }).unwrap();
        let disk = system.add(disk(Some(controller))).unwrap();
        system.add_class(&[(disk, Request::Accesses { count: 1.0, bytes: 4000.0 })]).unwrap();
        let Analysis { response, utilisation, .. } = analyse(&system, &[1]).unwrap();
        let busy = 0.004 / response[0];
        // A random seek covers a third of the cylinders.
        let expected = 0.010 + 0.008 + 0.016 * busy / (1.0 - busy) + 0.004;
        assert!((response[0] - expected).abs() < 1e-6, "{response:?}");
        assert!((utilisation[0] - busy).abs() < 1e-9 && (utilisation[1] - busy).abs() < 1e-9);
    }

    #[test]
    fn heavily_loaded_disks_settle_below_full_paths() {
        for seed in 0..60 {
            let ((mut system, controllers), mut random) = (figure_3(), Random::new(seed));
            let mut request = |_| {
                let disk = system.add(disk(Some(controllers[random.below(3)]))).unwrap();
                (
                    disk,
                    Request::Accesses {
                        count: 1.0,
                        bytes: 10f64.powf(3.0 + 2.5 * random.fraction()),
                    },
                )
            };
            let requests: Vec<_> = (0..16).map(&mut request).collect();
            system.add_class(&requests).unwrap();
            let analysis = analyse(&system, &[1 + seed as u32]).unwrap();
            assert!(analysis.utilisation.iter().all(|&share| share < 1.0 + 1e-9), "seed {seed}");
        }
    }

    #[test]
    fn tapes_that_overload_a_controller_are_refused() {
        let (mut system, [controller, ..]) = figure_3();
        let tape =
            Hardware::Tape { controller: Some(controller), start_time: 0.001, transfer_rate: 1e5 };
        let access = Request::Accesses { count: 1.0, bytes: 1e4 };
        let requests = [(); 2].map(|()| (system.add(tape.clone()).unwrap(), access));
        system.add_class(&requests).unwrap();
        assert!((analyse(&system, &[1]).unwrap().response[0] - 0.202).abs() < 1e-12);
        assert!(analyse(&system, &[4]).unwrap_err().to_string().contains("overloaded"));
    }
}
