//! What a study measures, and its report.

use super::study::Study;
use crate::models::estimate::Estimate;
use crate::models::report::Field;
use crate::models::{Cell, Report};

/// A backlog of at least this many jobs that has kept growing is a sign of overload.
const LONG_BACKLOG: usize = 100;

/// Sums over completed jobs.
#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    jobs: f64,
    wait: f64,
    task_time: f64,
    task_time_squared: f64,
}

impl Totals {
    pub fn add(&mut self, wait: f64, task_time: f64) {
        *self = self.plus(Self {
            jobs: 1.0,
            wait,
            task_time,
            task_time_squared: task_time * task_time,
        });
    }

    pub fn jobs(self) -> u64 {
        self.jobs as u64
    }

    fn plus(self, other: Self) -> Self {
        Self {
            jobs: self.jobs + other.jobs,
            wait: self.wait + other.wait,
            task_time: self.task_time + other.task_time,
            task_time_squared: self.task_time_squared + other.task_time_squared,
        }
    }
}

/// The warm-up or a batch.
pub struct Period {
    pub seconds: f64,
    /// The integral of the number of tasks in use.
    pub task_seconds: f64,
    pub classes: Vec<Totals>,
    /// By unit.
    pub busy: Vec<f64>,
    /// The jobs of open classes that wait at its end.
    pub backlog: usize,
}

impl Period {
    pub fn all_classes(&self) -> Totals {
        self.classes.iter().copied().fold(Totals::default(), Totals::plus)
    }
}

fn estimate(batches: &[Period], ratio: impl Fn(&Period) -> (f64, f64)) -> Cell {
    Cell::Estimate(Estimate::of_ratio(batches.iter().map(&ratio)))
}

fn job_fields(batches: &[Period], of: impl Fn(&Period) -> Totals) -> Vec<Field> {
    let all = batches.iter().map(&of).fold(Totals::default(), Totals::plus);
    let variance = all.task_time_squared / all.jobs - (all.task_time / all.jobs).powi(2);
    let per_job =
        |sum: fn(Totals) -> f64| estimate(batches, |batch| (sum(of(batch)), of(batch).jobs));
    vec![
        ("jobs", Cell::Count(all.jobs())),
        ("throughput", estimate(batches, |batch| (of(batch).jobs, batch.seconds))),
        ("response", per_job(|sum| sum.wait + sum.task_time)),
        ("wait", per_job(|sum| sum.wait)),
        ("task_time", per_job(|sum| sum.task_time)),
        // Rounding can leave the variance of equal times just below zero.
        ("task_time_deviation", Cell::Number(variance.abs().sqrt())),
    ]
}

pub fn report(study: &Study, warm_up: &Period, batches: &[Period]) -> Report {
    let mut report = Report::default();

    job_fields(batches, Period::all_classes)
        .into_iter()
        .for_each(|(key, cell)| report.add(key, cell));
    report.add("tasks_in_use", estimate(batches, |batch| (batch.task_seconds, batch.seconds)));
    for (class, workload) in study.workloads.iter().enumerate() {
        report.add_row(
            "classes",
            &workload.name,
            job_fields(batches, |batch| batch.classes[class]),
        );
        if batches.iter().all(|batch| batch.classes[class].jobs == 0.0) {
            report.cautions.push(format!("no job of class `{}` was completed", workload.name));
        }
    }
    for (unit, name) in study.unit_names.iter().enumerate() {
        let utilisation = estimate(batches, |batch| (batch.busy[unit], batch.seconds));
        report.add_row("units", name, vec![("utilisation", utilisation)]);
    }
    let backlogs = [warm_up, &batches[(batches.len() - 1) / 2], &batches[batches.len() - 1]]
        .map(|period| period.backlog);
    if backlogs[2] >= LONG_BACKLOG
        && backlogs.is_sorted_by(|earlier, later| 4 * earlier < 3 * later)
    {
        report.cautions.push(format!(
            "the model looks unstable: the jobs waiting for a task have grown to {}, so waits have no steady mean",
            backlogs[2]
        ));
    }
    report
}
