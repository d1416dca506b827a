//! The instructions with which a Rust program simulates the world outside the computer.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use rustc_hash::FxHashMap;

use super::computer::{Analytic, Computer};
use super::system::{Class, System, Unit};
use super::table::Table;
use super::timers::Timers;
use crate::kernel::Random;
use crate::models::distribution::exponential;
use crate::source::Result;

/// A job or message of a [`Simulator`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Job(usize);

/// A first-in first-out queue of a [`Simulator`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct QueueId(usize);

/// A [`Table`] of a [`Simulator`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TableId(usize);

/// What [`Simulator::next_event`] stopped for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event<T> {
    /// A timer has run out. This is the value that it was set with.
    Timer(T),
    /// An attached job has done all its work, and is no longer attached.
    Completed(Job),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Activity {
    Outside,
    Attached(Class),
    /// With the fraction of its work that is left.
    Held(Class, f64),
}

#[derive(Debug, Default)]
struct Queue {
    jobs: VecDeque<Job>,
    /// The integral of its length since statistics were cleared.
    area: f64,
}

/// A clock, timers that carry values of type `T`, and a computer that is solved analytically.
///
/// # Panics
/// Its methods panic if given a job that was destroyed, and may panic if given a handle from
/// another simulator or system.
#[derive(Debug)]
pub struct Simulator<T> {
    computer: Analytic,
    timers: Timers<T>,
    random: Random,
    /// With the time of creation.
    jobs: FxHashMap<Job, (Activity, f64)>,
    created: usize,
    queues: Vec<Queue>,
    tables: Vec<Table>,
    cleared_at: f64,
    busy_when_cleared: Vec<f64>,
}

impl<T> Simulator<T> {
    /// Starts at time 0: INITIAL. A seed always gives the same random numbers.
    pub fn new(system: System, seed: u64) -> Self {
        let computer = Analytic::new(system);
        Self {
            busy_when_cleared: computer.busy().to_vec(),
            computer,
            timers: Timers::new(),
            random: Random::stream(seed, 0),
            jobs: FxHashMap::default(),
            created: 0,
            queues: Vec::new(),
            tables: Vec::new(),
            cleared_at: 0.0,
        }
    }

    /// The simulated time, in seconds.
    pub fn now(&self) -> f64 {
        self.computer.now()
    }

    /// Asks for an [`Event::Timer`] after `delay` seconds: ITIMER.
    ///
    /// # Panics
    /// If the delay is negative or not finite.
    pub fn set_timer(&mut self, delay: f64, value: T) {
        assert!((0.0..f64::INFINITY).contains(&delay), "a timer cannot be set for {delay} seconds");
        self.timers.set(self.now() + delay, value);
    }

    /// Ends the handling of one event and lets time pass until the next: ENDIN and CONTINUE.
    /// It gives `None` if there is no timer and no attached job. A completion comes before a
    /// timer of the same time.
    ///
    /// # Errors
    /// As for [`analyze`](Self::analyze), which it does first.
    pub fn next_event(&mut self) -> Result<Option<Event<T>>> {
        let (start, limit) = (self.now(), self.timers.next_time());
        if limit.is_infinite() && self.analyze()?.is_none() {
            return Ok(None);
        }
        let completed = self.computer.run(limit)?.map(Job);
        let elapsed = self.now() - start;
        self.queues.iter_mut().for_each(|queue| queue.area += elapsed * queue.jobs.len() as f64);
        let Some(job) = completed else { return Ok(self.timers.pop().map(Event::Timer)) };
        *self.activity(job) = Activity::Outside;
        Ok(Some(Event::Completed(job)))
    }

    /// Solves the computer for the jobs now attached: ANALYZE. It gives the job that will
    /// complete first if nothing changes, and when.
    ///
    /// # Errors
    /// If the population is too large for exact MVA, or a controller or channel is overloaded.
    pub fn analyze(&mut self) -> Result<Option<(Job, f64)>> {
        Ok(self.computer.predict()?.1.map(|(tag, time)| (Job(tag), time)))
    }

    /// Makes a job or message: CREATE.
    pub fn create(&mut self) -> Job {
        self.created += 1;
        self.jobs.insert(Job(self.created), (Activity::Outside, self.now()));
        Job(self.created)
    }

    /// Ends a job, detaching it first, and gives its age in seconds: DESTROY. It must not be
    /// in a queue.
    pub fn destroy(&mut self, job: Job) -> f64 {
        self.detach(job);
        self.jobs.remove(&job).map_or(0.0, |(_, created)| self.now() - created)
    }

    fn activity(&mut self, job: Job) -> &mut Activity {
        &mut self.jobs.get_mut(&job).expect("the job has been destroyed").0
    }

    /// Puts a job into the computer to do the work of a class: ATTACH. A job that is attached or
    /// held in that class goes on from where it was; any other starts afresh.
    pub fn attach(&mut self, job: Job, class: Class) {
        self.hold(job);
        let left = match std::mem::replace(self.activity(job), Activity::Attached(class)) {
            Activity::Held(held, left) if held == class => left,
            _ => 1.0,
        };
        self.computer.resume(job.0, class.0, left);
    }

    /// Takes a job out of the computer, as for a swap, and keeps its progress: HOLD. It does
    /// nothing to a job that is not attached.
    pub fn hold(&mut self, job: Job) {
        if let Activity::Attached(class) = *self.activity(job)
            && let Some(left) = self.computer.remove(job.0)
        {
            *self.activity(job) = Activity::Held(class, left);
        }
    }

    /// Takes a job out of the computer, and forgets its progress: DETACH.
    pub fn detach(&mut self, job: Job) {
        self.hold(job);
        *self.activity(job) = Activity::Outside;
    }

    /// Makes an empty queue.
    pub fn add_queue(&mut self) -> QueueId {
        self.queues.push(Queue::default());
        QueueId(self.queues.len() - 1)
    }

    /// Puts a job at the end of a queue: TOQ.
    pub fn enqueue(&mut self, queue: QueueId, job: Job) {
        self.queues[queue.0].jobs.push_back(job);
    }

    /// Takes the first job of a queue: FROMQ.
    pub fn dequeue(&mut self, queue: QueueId) -> Option<Job> {
        self.queues[queue.0].jobs.pop_front()
    }

    /// How many jobs are in a queue.
    pub fn queue_length(&self, queue: QueueId) -> usize {
        self.queues[queue.0].jobs.len()
    }

    /// A queue's length, averaged over time. It is NaN until time has passed.
    pub fn mean_queue_length(&self, queue: QueueId) -> f64 {
        self.queues[queue.0].area / (self.now() - self.cleared_at)
    }

    /// The share of the time that a unit has been busy. It is NaN until time has passed.
    pub fn utilisation(&self, unit: Unit) -> f64 {
        let busy = self.computer.busy()[unit.0] - self.busy_when_cleared[unit.0];
        busy / (self.now() - self.cleared_at)
    }

    /// Makes a table whose cells end at `bounds`: DISTL.
    ///
    /// # Panics
    /// If the bounds do not rise.
    pub fn add_table(&mut self, bounds: &[f64]) -> TableId {
        assert!(bounds.is_sorted_by(|low, high| low < high), "the bounds of a table must rise");
        self.tables.push(Table::new(bounds));
        TableId(self.tables.len() - 1)
    }

    /// Adds a value to a table: TABULATE.
    pub fn tabulate(&mut self, table: TableId, value: f64) {
        self.tables[table.0].add(value);
    }

    /// What a table holds.
    pub fn table(&self, table: TableId) -> &Table {
        &self.tables[table.0]
    }

    /// Empties the tables, and starts utilisations and mean queue lengths afresh: CLEAR.
    pub fn clear_statistics(&mut self) {
        self.cleared_at = self.now();
        self.busy_when_cleared = self.computer.busy().to_vec();
        self.queues.iter_mut().for_each(|queue| queue.area = 0.0);
        self.tables.iter_mut().for_each(Table::clear);
    }

    /// An integer drawn evenly from a range: R.
    ///
    /// # Panics
    /// If the range is empty.
    pub fn random_integer(&mut self, range: RangeInclusive<i32>) -> i32 {
        assert!(!range.is_empty(), "cannot draw from the empty range {range:?}");
        let count = range.end().abs_diff(*range.start()) as usize + 1;
        range.start().wrapping_add_unsigned(self.random.below(count) as u32)
    }

    /// A number drawn evenly from 0 up to 1: R1.
    pub fn random_fraction(&mut self) -> f64 {
        self.random.fraction()
    }

    /// An exponentially distributed number: E.
    pub fn random_exponential(&mut self, mean: f64) -> f64 {
        exponential(&mut self.random, mean)
    }
}
