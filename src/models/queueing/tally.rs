//! The statistics of a run, from what the workers record to the report.
//!
//! A visit that ends in the period where it began is added up by its worker. One that straddles
//! periods is recorded whole and shared out here, so every period's totals are exact. Each
//! queue's records come in an order that no engine changes, so neither do the rounded sums.

use std::sync::atomic::{AtomicBool, Ordering};

use serde::{Deserialize, Serialize};

use super::Experiment;
use super::network::QueueId;
use crate::kernel::{Collector, Flow, Output, Tick, Time, WorkerId};
use crate::models::estimate::{BATCHES, Estimate};
use crate::models::report::Field;
use crate::models::{Cell, Report, clock};

/// The warm-up and the batches.
pub const PERIODS: usize = BATCHES + 1;

/// One customer's time at one queue.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Stay {
    pub arrival: Tick,
    pub start: Tick,
    pub end: Tick,
    /// Whether it then leaves the network.
    pub exits: bool,
}

/// A queue's totals for one period.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    departures: u64,
    exits: u64,
    /// In ticks, summed over customers.
    serving: f64,
    waiting: f64,
}

impl Tally {
    #[inline]
    pub fn add_whole(&mut self, stay: &Stay) {
        self.departures += 1;
        self.exits += u64::from(stay.exits);
        // Signed conversions are the quick ones.
        self.serving += (stay.end - stay.start) as i64 as f64;
        self.waiting += (stay.start - stay.arrival) as i64 as f64;
    }

    fn merge(&mut self, other: &Self) {
        self.departures += other.departures;
        self.exits += other.exits;
        self.serving += other.serving;
        self.waiting += other.waiting;
    }

    /// The time that customers spent here, in the model's unit.
    fn present(&self) -> f64 {
        clock::units(self.serving + self.waiting)
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Record {
    Period(QueueId, u8, Tally),
    Straddling(QueueId, Stay),
    /// A term of the sum over all visits.
    Checksum(u64),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Records(pub Vec<Record>);

impl Output for Records {
    fn volume(&self) -> usize {
        self.0.len()
    }

    fn append(&mut self, other: &mut Self) {
        self.0.append(&mut other.0);
    }
}

/// Collects the records of all workers.
pub struct Statistics<'a> {
    experiment: &'a Experiment,
    /// By queue.
    tallies: Vec<[Tally; PERIODS]>,
    /// Covers the queue, arrival and departure of every visit.
    pub checksum: u64,
    /// For each period, how many queues have ended it.
    ended: [usize; PERIODS],
    interrupt: Option<&'a AtomicBool>,
}

impl Collector<Records> for Statistics<'_> {
    fn accept(&mut self, _: WorkerId, records: Records, _: Time) -> Flow {
        for record in records.0 {
            match record {
                Record::Period(queue, period, tally) => {
                    self.tallies[queue.index()][usize::from(period)].merge(&tally);
                    self.ended[usize::from(period)] += 1;
                }
                Record::Straddling(queue, stay) => self.share_out(queue, stay),
                Record::Checksum(term) => self.checksum = self.checksum.wrapping_add(term),
            }
        }
        match self.interrupt.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            true => Flow::Stop,
            false => Flow::Continue,
        }
    }
}

impl<'a> Statistics<'a> {
    pub fn new(experiment: &'a Experiment) -> Self {
        let tallies = vec![Default::default(); experiment.network.queues.len()];
        Self { experiment, tallies, checksum: 0, ended: [0; PERIODS], interrupt: None }
    }

    /// Stops the run once the flag is set. The report then covers the batches that are complete.
    pub fn until(self, interrupt: &'a AtomicBool) -> Self {
        Self { interrupt: Some(interrupt), ..self }
    }

    fn share_out(&mut self, queue: QueueId, stay: Stay) {
        let mut from = 0;
        for (period, tally) in self.tallies[queue.index()].iter_mut().enumerate() {
            let to = self.experiment.period_end(period);
            let [arrival, start, end] =
                [stay.arrival, stay.start, stay.end].map(|tick| tick.clamp(from, to));
            let departs = (from..to).contains(&stay.end);
            tally.merge(&Tally {
                departures: departs.into(),
                exits: (departs && stay.exits).into(),
                serving: (end - start) as f64,
                waiting: (start - arrival) as f64,
            });
            from = to;
        }
    }

    pub fn report(&self) -> Report {
        let Experiment { network, end, .. } = self.experiment;
        let length = clock::units(*end as f64) / PERIODS as f64;
        let mut report = Report::default();
        let complete = self.ended.iter().take_while(|&&count| count == self.tallies.len()).count();
        let mut whole = vec![Tally::default(); complete];
        for (queue, tallies) in network.queues.iter().zip(&self.tallies) {
            let tallies = &tallies[..complete];
            whole.iter_mut().zip(tallies).for_each(|(sum, tally)| sum.merge(tally));
            let capacity = f64::from(queue.servers.unwrap_or(1)) * length;
            let fields = [
                field("utilisation", tallies, |sum| (clock::units(sum.serving), capacity)),
                field("throughput", tallies, |sum| (sum.departures as f64, length)),
                field("customers", tallies, |sum| (sum.present(), length)),
                field("wait", tallies, |sum| (clock::units(sum.waiting), sum.departures as f64)),
                field("response", tallies, |sum| (sum.present(), sum.departures as f64)),
            ];
            report.add_row("queues", &queue.name, fields.into());
        }
        report.add("until", Cell::Number(clock::units(*end as f64)));
        if complete == PERIODS {
            report.add("checksum", Cell::Text(format!("{:016x}", self.checksum)));
        } else {
            report.interrupt(format!("{} of {BATCHES} batches", complete.saturating_sub(1)));
        }
        let mut summary = vec![
            field("customers", &whole, |sum| (sum.present(), length)),
            field("visit_rate", &whole, |sum| (sum.departures as f64, length)),
        ];
        if network.queues.iter().any(|queue| queue.arrivals.is_some()) {
            summary.push(field("throughput", &whole, |sum| (sum.exits as f64, length)));
            summary.push(field("response", &whole, |sum| (sum.present(), sum.exits as f64)));
        }
        summary.into_iter().for_each(|(key, cell)| report.add(key, cell));
        report
    }
}

fn field(key: &'static str, periods: &[Tally], ratio: impl Fn(&Tally) -> (f64, f64)) -> Field {
    (key, Cell::Estimate(Estimate::of_ratio(periods.iter().skip(1).map(&ratio))))
}
