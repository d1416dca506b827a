//! The common case, without Rust: jobs arrive, wait for one of a few tasks, and run.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};

use super::analysis::Analyst;
use super::computer::{Analytic, Computer};
use super::detailed::{Cycles, Detailed};
use super::system::System;
use super::timers::Timers;
use super::totals::{self, Period, Totals};
use crate::kernel::Random;
use crate::models::Report;
use crate::models::distribution::Distribution;
use crate::models::estimate::BATCHES;
use crate::source::{Error, Result};

/// With more jobs than this waiting, the model is taken to be unstable.
const MAX_WAITING: usize = 1_000_000;
const MAX_JOBS: u64 = 1 << 32;
/// About a day of detailed simulation.
const MAX_CYCLES: f64 = 1e12;

#[derive(Clone, Debug)]
pub(super) enum Arrivals {
    /// With the time between them.
    Open(Distribution),
    /// So many users, each of whom thinks between one job's end and the next job.
    Terminals(u32, Distribution),
}

/// How the jobs of a class come.
#[derive(Clone, Debug)]
pub(super) struct Workload {
    pub name: String,
    /// A higher one gets a free task first.
    pub priority: i32,
    pub arrivals: Arrivals,
}

/// A computer and its workload, as a model file gives them.
#[derive(Clone, Debug)]
pub struct Study {
    pub(super) system: System,
    pub(super) unit_names: Vec<String>,
    /// How many jobs may be in the computer at once.
    pub(super) tasks: u32,
    /// By class.
    pub(super) workloads: Vec<Workload>,
}

#[derive(Clone, Copy, Default)]
struct Task {
    class: usize,
    arrived: f64,
    started: f64,
}

struct Run<'a, C> {
    study: &'a Study,
    computer: C,
    /// One for each class, so that every method sees the same arrivals.
    streams: Vec<Random>,
    /// Of classes.
    arrivals: Timers<usize>,
    arrived: u64,
    waiting: BTreeMap<(Reverse<i32>, u64), Task>,
    tasks: Vec<Task>,
    free_tasks: Vec<usize>,
}

impl Study {
    /// A class whose arrivals are sure to outrun the computer, and why.
    pub(super) fn overload(&self) -> Option<(usize, String)> {
        let mut loads = vec![0.0; self.unit_names.len()];
        let mut tasks_held = 0.0;
        for (class, workload) in self.workloads.iter().enumerate() {
            let Arrivals::Open(gap) = &workload.arrivals else { continue };
            if gap.mean() == 0.0 {
                return Some((class, "jobs would arrive for ever in zero time".into()));
            }
            for (unit, load) in loads.iter_mut().enumerate() {
                let added = self.system.demand(class, unit).seconds / gap.mean();
                (*load, tasks_held) = (*load + added, tasks_held + added);
                if *load >= 1.0 {
                    let name = &self.unit_names[unit];
                    return Some((
                        class,
                        format!("the model is unstable: the load on `{name}` is {load:.3}"),
                    ));
                }
            }
            if tasks_held >= f64::from(self.tasks) || self.outruns_full_computer(class, gap.mean())
            {
                let tasks = self.tasks;
                let message = format!(
                    "the model is unstable: jobs arrive faster than {tasks} tasks can finish them"
                );
                return Some((class, message));
            }
        }
        None
    }

    /// The exact test, for a model of one class. The run reports an analysis that fails.
    fn outruns_full_computer(&self, class: usize, gap: f64) -> bool {
        self.workloads.len() == 1
            && (Analyst::new(self.system.clone()).analyse(&[self.tasks]))
                .is_ok_and(|full| full.response[class] >= gap * f64::from(self.tasks))
    }

    /// Measures `jobs` completions after a warm-up, by analysis or else in detail.
    pub fn run(
        &self,
        jobs: u64,
        seed: u64,
        detailed: Option<Cycles>,
        interrupt: &AtomicBool,
    ) -> Result<Report> {
        if !(BATCHES as u64..=MAX_JOBS).contains(&jobs) {
            return Err(Error::new(format!("a run has from {BATCHES} to {MAX_JOBS} jobs")));
        }
        let Some(cycles) = detailed else {
            return Run::new(self, Analytic::new(self.system.clone()), seed)
                .measure(jobs, interrupt);
        };
        let computer = Detailed::new(self.system.clone(), cycles, Random::stream(seed, u64::MAX));
        if computer.most_cycles() * jobs as f64 > MAX_CYCLES {
            return Err(Error::new("these jobs make too many visits to simulate each one"));
        }
        Run::new(self, computer, seed).measure(jobs, interrupt)
    }
}

impl<'a, C: Computer> Run<'a, C> {
    fn new(study: &'a Study, computer: C, seed: u64) -> Self {
        let mut run = Self {
            study,
            computer,
            streams: (0..study.workloads.len() as u64)
                .map(|class| Random::stream(seed, class))
                .collect(),
            arrivals: Timers::new(),
            arrived: 0,
            waiting: BTreeMap::new(),
            tasks: vec![Task::default(); study.tasks as usize],
            free_tasks: (0..study.tasks as usize).collect(),
        };
        for (class, workload) in study.workloads.iter().enumerate() {
            let sources = match workload.arrivals {
                Arrivals::Open(_) => 1,
                Arrivals::Terminals(count, _) => count,
            };
            (0..sources).for_each(|_| run.plan_arrival(class));
        }
        run
    }

    fn plan_arrival(&mut self, class: usize) {
        let (Arrivals::Open(gap) | Arrivals::Terminals(_, gap)) =
            &self.study.workloads[class].arrivals;
        self.arrivals.set(self.computer.now() + gap.sample(&mut self.streams[class]), class);
    }

    fn is_open(&self, class: usize) -> bool {
        matches!(self.study.workloads[class].arrivals, Arrivals::Open(_))
    }

    fn measure(mut self, jobs: u64, interrupt: &AtomicBool) -> Result<Report> {
        let warm_up = self.period(jobs / BATCHES as u64, interrupt)?;
        let lengths = (0..BATCHES as u64).map(|batch| (jobs + batch) / BATCHES as u64);
        let lengths = lengths.take_while(|_| !interrupt.load(Ordering::Relaxed));
        let batches =
            lengths.map(|jobs| self.period(jobs, interrupt)).collect::<Result<Vec<Period>>>()?;
        if batches.is_empty() {
            let mut report = totals::report(self.study, &warm_up, std::slice::from_ref(&warm_up));
            report.interrupt("only the warm-up");
            return Ok(report);
        }
        let mut report = totals::report(self.study, &warm_up, &batches);
        let measured: u64 = batches.iter().map(|batch| batch.all_classes().jobs()).sum();
        if measured < jobs {
            report.interrupt(format!("{measured} of {jobs} jobs"));
        }
        Ok(report)
    }

    /// It has at least one job.
    fn period(&mut self, jobs: u64, interrupt: &AtomicBool) -> Result<Period> {
        let (start, busy_before) = (self.computer.now(), self.computer.busy().to_vec());
        let mut classes = vec![Totals::default(); self.study.workloads.len()];
        let mut task_seconds = 0.0;
        for _ in 0..jobs {
            let Task { class, arrived, started } = self.next_completion(&mut task_seconds)?;
            classes[class].add(started - arrived, self.computer.now() - started);
            if interrupt.load(Ordering::Relaxed) {
                break;
            }
        }
        let busy =
            self.computer.busy().iter().zip(busy_before).map(|(after, before)| after - before);
        let backlog = self.waiting.values().filter(|task| self.is_open(task.class)).count();
        Ok(Period {
            seconds: self.computer.now() - start,
            task_seconds,
            classes,
            busy: busy.collect(),
            backlog,
        })
    }

    fn next_completion(&mut self, task_seconds: &mut f64) -> Result<Task> {
        loop {
            self.schedule();
            let before = self.computer.now();
            let completed = self.computer.run(self.arrivals.next_time())?;
            let (now, running) = (self.computer.now(), self.tasks.len() - self.free_tasks.len());
            *task_seconds += (now - before) * running as f64;
            if let Some(slot) = completed {
                let task = self.tasks[slot];
                self.free_tasks.push(slot);
                if !self.is_open(task.class) {
                    self.plan_arrival(task.class);
                }
                return Ok(task);
            }
            if let Some(class) = self.arrivals.pop() {
                self.arrive(class)?;
            }
        }
    }

    fn arrive(&mut self, class: usize) -> Result<()> {
        self.arrived += 1;
        let place = (Reverse(self.study.workloads[class].priority), self.arrived);
        self.waiting.insert(place, Task { class, arrived: self.computer.now(), started: 0.0 });
        if self.is_open(class) {
            self.plan_arrival(class);
        }
        if self.waiting.len() > MAX_WAITING {
            return Err(Error::new(format!(
                "the model is unstable: over {MAX_WAITING} jobs wait for a task"
            )));
        }
        Ok(())
    }

    /// Gives free tasks to waiting jobs.
    fn schedule(&mut self) {
        while !self.waiting.is_empty()
            && let Some(slot) = self.free_tasks.pop()
            && let Some((_, task)) = self.waiting.pop_first()
        {
            self.tasks[slot] = Task { started: self.computer.now(), ..task };
            self.computer.attach(slot, task.class);
        }
    }
}
