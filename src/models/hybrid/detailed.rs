//! The inside of the computer, simulated visit by visit: the yardstick of the paper's section 6.
//!
//! A job goes round in cycles of a burst on a CPU and an access to a device, each drawn by its
//! share of the job's demands and each of exponential length. CPUs are shared by the jobs on them,
//! and devices serve first come, first served. Paths are not simulated: RPS misses and the load
//! on controllers and channels come from the analysis of the present mix.

use std::collections::VecDeque;
use std::sync::Arc;

use super::analysis::{Analysis, Analyst};
use super::computer::Computer;
use super::system::{Hardware, System};
use crate::kernel::Random;
use crate::models::distribution::exponential;
use crate::source::Result;

/// How many cycles a job makes. Their mean is its number of accesses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cycles {
    /// The paper's detailed simulation A.
    Geometric,
    /// Its detailed simulation B.
    Constant,
}

/// A unit that may be visited next.
#[derive(Clone, Copy)]
struct Stop {
    /// The running total of the weights.
    weight: f64,
    unit: usize,
    mean_service: f64,
    /// The accesses that a visit stands for: one, unless a job makes less than one in all.
    accesses: f64,
}

/// The visits of a class.
struct Tour {
    cycles: f64,
    /// The CPUs, and then the other devices.
    legs: [Vec<Stop>; 2],
}

#[derive(Clone, Copy)]
struct Visit {
    tag: usize,
    class: usize,
    /// Half cycles to come after this one.
    legs_left: u64,
    /// The service still needed here.
    work: f64,
}

#[derive(Clone, Default)]
struct Server {
    is_shared: bool,
    visits: VecDeque<Visit>,
    /// When the work of its visits was last brought up to date.
    since: f64,
}

pub struct Detailed {
    analyst: Analyst,
    cycles: Cycles,
    random: Random,
    tours: Vec<Tour>,
    now: f64,
    servers: Vec<Server>,
    /// By unit: when its next visit ends.
    ends: Vec<f64>,
    busy: Vec<f64>,
    mix: Vec<u32>,
    /// Jobs that have not made their first visit.
    entering: Vec<Visit>,
}

impl Tour {
    fn new(system: &System, class: usize) -> Self {
        let demands = || (0..system.units.len()).map(|unit| (unit, system.demand(class, unit)));
        let accesses: f64 = demands().map(|(_, demand)| demand.accesses).sum();
        let cpus = demands().filter(|(_, demand)| demand.accesses == 0.0);
        let computing: f64 = cpus.map(|(_, demand)| demand.seconds).sum();
        let cycles = accesses.max(1.0);
        let mut legs = [Vec::new(), Vec::new()];
        for (unit, demand) in demands().filter(|(_, demand)| demand.seconds + demand.accesses > 0.0)
        {
            let (leg, share) = match demand.accesses {
                0.0 => (&mut legs[0], demand.seconds / computing),
                count => (&mut legs[1], count / accesses),
            };
            let weight = share + leg.last().map_or(0.0, |stop: &Stop| stop.weight);
            let (mean_service, accesses) = (demand.seconds / (share * cycles), accesses / cycles);
            leg.push(Stop { weight, unit, mean_service, accesses });
        }
        Self { cycles, legs }
    }
}

impl Server {
    /// Does the work up to `now`, and gives the time that it was busy.
    fn catch_up(&mut self, now: f64) -> f64 {
        let elapsed = now - std::mem::replace(&mut self.since, now);
        let served = if self.is_shared { self.visits.len() } else { self.visits.len().min(1) };
        self.visits.range_mut(..served).for_each(|visit| visit.work -= elapsed / served as f64);
        if served > 0 { elapsed } else { 0.0 }
    }

    fn next_end(&self) -> f64 {
        let slowdown = if self.is_shared { self.visits.len() as f64 } else { 1.0 };
        self.visits
            .front()
            .map_or(f64::INFINITY, |first| self.since + first.work.max(0.0) * slowdown)
    }
}

impl Detailed {
    pub fn new(system: System, cycles: Cycles, random: Random) -> Self {
        let server = |unit: &Hardware| Server {
            is_shared: matches!(unit, Hardware::Cpu { .. }),
            ..Server::default()
        };
        Self {
            cycles,
            random,
            tours: (0..system.classes()).map(|class| Tour::new(&system, class)).collect(),
            now: 0.0,
            servers: system.units.iter().map(server).collect(),
            ends: vec![f64::INFINITY; system.units.len()],
            busy: vec![0.0; system.units.len()],
            mix: vec![0; system.classes()],
            entering: Vec::new(),
            analyst: Analyst::new(system),
        }
    }

    /// The most cycles that a job of any class makes on average.
    pub fn most_cycles(&self) -> f64 {
        self.tours.iter().map(|tour| tour.cycles).fold(0.0, f64::max)
    }

    /// Starts a job's next visit, if it has one.
    fn move_on(&mut self, mut visit: Visit, paths: Option<&Analysis>) -> bool {
        while visit.legs_left > 0 {
            let stops = &self.tours[visit.class].legs[(visit.legs_left % 2) as usize];
            visit.legs_left -= 1;
            let drawn = self.random.fraction();
            let Some(stop) = stops.iter().find(|stop| drawn < stop.weight).or(stops.last()) else {
                continue;
            };
            let misses = paths.map_or(0.0, |paths| stop.accesses * paths.miss_delay[stop.unit]);
            visit.work = exponential(&mut self.random, stop.mean_service + misses);
            let server = &mut self.servers[stop.unit];
            self.busy[stop.unit] += server.catch_up(self.now);
            let ahead = |other: &Visit| !server.is_shared || other.work <= visit.work;
            let place = server.visits.partition_point(ahead);
            server.visits.insert(place, visit);
            self.ends[stop.unit] = server.next_end();
            return true;
        }
        false
    }

    fn serve_until(&mut self, limit: f64, paths: Option<&Analysis>) -> Option<usize> {
        while let Some(visit) = self.entering.pop() {
            self.move_on(visit, paths);
        }
        loop {
            let first =
                self.ends.iter().copied().enumerate().reduce(|a, b| if b.1 < a.1 { b } else { a });
            let Some((unit, end)) = first.filter(|&(_, end)| end <= limit) else {
                self.now = limit;
                return None;
            };
            self.now = end;
            let server = &mut self.servers[unit];
            self.busy[unit] += server.catch_up(end);
            let visit = server.visits.pop_front()?;
            self.ends[unit] = server.next_end();
            if !self.move_on(visit, paths) {
                self.mix[visit.class] -= 1;
                return Some(visit.tag);
            }
        }
    }
}

impl Computer for Detailed {
    fn now(&self) -> f64 {
        self.now
    }

    fn attach(&mut self, tag: usize, class: usize) {
        let (mean, drawn) = (self.tours[class].cycles, self.random.fraction());
        let cycles = match self.cycles {
            Cycles::Geometric => 1.0 + (1.0 - drawn).ln() / (-1.0 / mean).ln_1p(),
            // A mean that is not whole is met by rounding at random.
            Cycles::Constant => mean + drawn,
        };
        self.mix[class] += 1;
        self.entering.push(Visit { tag, class, legs_left: 2 * cycles as u64, work: 0.0 });
    }

    fn run(&mut self, limit: f64) -> Result<Option<usize>> {
        let has_paths = self.analyst.system.has_controllers();
        let paths: Option<Arc<Analysis>> =
            has_paths.then(|| self.analyst.analyse(&self.mix)).transpose()?;
        let start = self.now;
        let completed = self.serve_until(limit, paths.as_deref());
        for (unit, hardware) in self.analyst.system.units.iter().enumerate() {
            self.busy[unit] += match (hardware, &paths) {
                (Hardware::Channel | Hardware::Controller { .. }, Some(paths)) => {
                    paths.utilisation[unit] * (self.now - start)
                }
                _ => self.servers[unit].catch_up(self.now),
            };
        }
        Ok(completed)
    }

    fn busy(&self) -> &[f64] {
        &self.busy
    }
}
