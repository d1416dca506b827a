//! The inside of the computer, solved instead of simulated.

use std::sync::Arc;

use super::analysis::{Analysis, Analyst};
use super::system::System;
use crate::source::Result;

/// Something that runs jobs, each known by a tag of the caller's.
pub trait Computer {
    fn now(&self) -> f64;
    fn attach(&mut self, tag: usize, class: usize);
    /// Runs until a job completes, and gives its tag; or else until `limit`, which may be infinite
    /// only while there are jobs.
    fn run(&mut self, limit: f64) -> Result<Option<usize>>;
    /// The seconds that each unit has been busy.
    fn busy(&self) -> &[f64];
}

/// A job's tag, and the time at which it completes.
type Completion = (usize, f64);

#[derive(Clone, Copy, Debug)]
struct Running {
    tag: usize,
    class: usize,
    /// The fraction of its work that is left.
    left: f64,
}

/// The paper's method B: a job's remaining time is its remaining fraction of a whole job's time,
/// under the present mix.
#[derive(Debug)]
pub struct Analytic {
    analyst: Analyst,
    now: f64,
    running: Vec<Running>,
    mix: Vec<u32>,
    busy: Vec<f64>,
}

impl Analytic {
    pub fn new(system: System) -> Self {
        let (mix, busy) = (vec![0; system.classes()], vec![0.0; system.units.len()]);
        Self { analyst: Analyst::new(system), now: 0.0, running: Vec::new(), mix, busy }
    }

    pub fn resume(&mut self, tag: usize, class: usize, left: f64) {
        self.mix[class] += 1;
        self.running.push(Running { tag, class, left });
    }

    /// Takes a job out, and gives the fraction of its work that is left.
    pub fn remove(&mut self, tag: usize) -> Option<f64> {
        let job = self.running.remove(self.running.iter().position(|job| job.tag == tag)?);
        self.mix[job.class] -= 1;
        Some(job.left)
    }

    /// The analysis of the present mix, and the first completion under it.
    pub fn predict(&mut self) -> Result<(Arc<Analysis>, Option<Completion>)> {
        let analysis = self.analyst.analyse(&self.mix)?;
        let ends = self
            .running
            .iter()
            .map(|job| (job.tag, self.now + job.left * analysis.response[job.class]));
        let first = ends.min_by(|one, other| one.1.total_cmp(&other.1));
        Ok((analysis, first))
    }
}

impl Computer for Analytic {
    fn now(&self) -> f64 {
        self.now
    }

    fn attach(&mut self, tag: usize, class: usize) {
        self.resume(tag, class, 1.0);
    }

    fn run(&mut self, limit: f64) -> Result<Option<usize>> {
        let (analysis, first) = self.predict()?;
        let first = first.filter(|&(_, end)| end <= limit);
        let until = first.map_or(limit, |(_, end)| end);
        let elapsed = until - std::mem::replace(&mut self.now, until);
        for job in &mut self.running {
            job.left = (job.left - elapsed / analysis.response[job.class]).max(0.0);
        }
        for (busy, share) in self.busy.iter_mut().zip(&analysis.utilisation) {
            *busy += share * elapsed;
        }
        Ok(first.map(|(tag, _)| tag).inspect(|&tag| _ = self.remove(tag)))
    }

    fn busy(&self) -> &[f64] {
        &self.busy
    }
}
