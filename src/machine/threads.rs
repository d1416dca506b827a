//! Workers on threads of this machine.
//!
//! Each worker has a lock-free inbox. There is at most one thread for each core, and a thread with
//! several workers steps them in turn.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use crossbeam_deque::{Injector, Steal};
use crossbeam_utils::CachePadded;

use super::back_off::{BackOff, doze};
use super::doorbell::{Doorbells, Sleeper};
use crate::kernel::{Status, Transport, Worker, WorkerId};
use crate::source::{Error, Result};

/// An adaptive run judges its speed over this long, which outlasts the system's spreading of new
/// threads over the cores. It looks at the clock once in so many turns.
const TRIAL: Duration = Duration::from_millis(100);
const TURNS_PER_LOOK: u32 = 16;
/// One thread that steps all the workers reaches about this share of the sequential engine's speed.
const ONE_THREAD_SHARE: f64 = 0.7;
/// After a poor trial it stays on one thread this long, and twice as long after each further one.
const FIRST_RETREAT: Duration = Duration::from_millis(120);
const LONGEST_RETREAT: Duration = Duration::from_secs(2);

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

fn cannot_start(cause: std::io::Error) -> Error {
    Error::new(format!("cannot start a thread: {cause}")).help("ask for fewer workers with -j")
}

fn worker_failed() -> Error {
    Error::new("a worker failed; this is a fault in gatewarp")
}

/// Runs the workers until all have finished.
pub fn run<W: Worker>(workers: &mut [W]) -> Result<()> {
    Crew::new(workers).work(cores(), None).map(drop)
}

/// As [`run`], but it retreats to one thread for a while whenever all cores together commit fewer
/// events a second than one does, as happens when another process takes a core.
pub fn run_adaptively<W: Worker>(workers: &mut [W], sequential_rate: f64) -> Result<()> {
    let mut one_thread_rate = ONE_THREAD_SHARE * sequential_rate;
    let mut crew = Crew::new(workers);
    let mut retreat = FIRST_RETREAT;
    loop {
        let started = Instant::now();
        if crew.work(cores(), Some(Deadline { after: TRIAL, min_rate: one_thread_rate }))? {
            return Ok(());
        }
        retreat = if started.elapsed() > 2 * TRIAL {
            FIRST_RETREAT
        } else {
            (2 * retreat).min(LONGEST_RETREAT)
        };
        let (started, events) = (Instant::now(), crew.events());
        if crew.work(1, Some(Deadline { after: retreat, min_rate: f64::INFINITY }))? {
            return Ok(());
        }
        one_thread_rate = (crew.events() - events) as f64 / started.elapsed().as_secs_f64();
    }
}

/// Ends a spell of work when a period has committed too few events a second.
#[derive(Clone, Copy)]
struct Deadline {
    after: Duration,
    min_rate: f64,
}

type Inbox<P> = CachePadded<Injector<(WorkerId, P)>>;

struct Crew<'a, W: Worker> {
    workers: &'a mut [W],
    statuses: Vec<Status>,
    inboxes: Vec<Inbox<W::Packet>>,
}

/// What the threads share during one spell of work.
struct Spell<'a, P> {
    inboxes: &'a [Inbox<P>],
    workers_per_thread: usize,
    bells: Doorbells,
    /// What each thread's workers had committed when it last looked at the clock.
    events: Vec<CachePadded<AtomicU64>>,
}

impl<'a, W: Worker> Crew<'a, W> {
    fn new(workers: &'a mut [W]) -> Self {
        let inboxes = workers.iter().map(|_| Inbox::default()).collect();
        Self { statuses: vec![Status::Busy; workers.len()], inboxes, workers }
    }

    fn events(&self) -> u64 {
        committed_events(self.workers)
    }

    /// Returns whether all workers have finished.
    fn work(&mut self, threads: usize, deadline: Option<Deadline>) -> Result<bool> {
        let workers_per_thread = self.workers.len().div_ceil(threads);
        let shares = self.workers.chunks(workers_per_thread);
        let (bells, sleepers) = Doorbells::new(shares.len());
        let spell = &Spell {
            inboxes: &self.inboxes,
            workers_per_thread,
            bells,
            events: shares.map(|share| AtomicU64::new(committed_events(share)).into()).collect(),
        };
        let shares = self
            .workers
            .chunks_mut(workers_per_thread)
            .zip(self.statuses.chunks_mut(workers_per_thread));
        std::thread::scope(|scope| {
            let spawn = |(index, ((workers, statuses), sleeper))| {
                let hand = Hand { index, spell, workers, statuses, sleeper };
                let builder = std::thread::Builder::new().name(format!("worker {index}"));
                builder.spawn_scoped(scope, move || hand.work(deadline)).map_err(|cause| {
                    spell.bells.close();
                    cannot_start(cause)
                })
            };
            let threads: Vec<_> = shares.zip(sleepers).enumerate().map(spawn).collect();
            let failed = |_| worker_failed();
            let outcomes: Vec<_> =
                threads.into_iter().map(|thread| thread?.join().map_err(failed)).collect();
            outcomes.into_iter().collect::<Result<()>>()
        })?;
        Ok(self.statuses.iter().all(|&status| status == Status::Finished))
    }
}

fn committed_events(workers: &[impl Worker]) -> u64 {
    workers.iter().map(|worker| worker.counters().committed_events).sum()
}

impl<P> Spell<'_, P> {
    fn events(&self) -> u64 {
        self.events.iter().map(|events| events.load(Ordering::Relaxed)).sum()
    }
}

struct Endpoint<'a, P> {
    me: WorkerId,
    spell: &'a Spell<'a, P>,
}

impl<P> Transport<P> for Endpoint<'_, P> {
    fn send(&mut self, to: WorkerId, packet: P) {
        self.spell.inboxes[to.index()].push((self.me, packet));
        self.spell.bells.ring(to.index() / self.spell.workers_per_thread);
    }

    fn receive(&mut self) -> Option<(WorkerId, P)> {
        loop {
            match self.spell.inboxes[self.me.index()].steal() {
                Steal::Success(packet) => return Some(packet),
                Steal::Empty => return None,
                Steal::Retry => {}
            }
        }
    }
}

/// One thread, and its workers.
struct Hand<'a, W: Worker> {
    index: usize,
    spell: &'a Spell<'a, W::Packet>,
    workers: &'a mut [W],
    statuses: &'a mut [Status],
    sleeper: Sleeper,
}

impl<W: Worker> Hand<'_, W> {
    fn id(&self, worker: usize) -> WorkerId {
        WorkerId::new(self.index * self.spell.workers_per_thread + worker)
    }

    fn can_step(&self, worker: usize) -> bool {
        match self.statuses[worker] {
            Status::Busy => true,
            Status::Idle => !self.spell.inboxes[self.id(worker).index()].is_empty(),
            Status::Finished => false,
        }
    }

    fn is_over(&self) -> bool {
        self.spell.bells.are_closed()
    }

    fn has_news(&self) -> bool {
        (0..self.workers.len()).any(|worker| self.can_step(worker)) || self.is_over()
    }

    fn wait(&self, back_off: &mut BackOff) {
        let has_news = || self.has_news();
        let is_urgent = self.workers.iter().any(W::is_linked);
        let has_come = if is_urgent { back_off.wait(has_news) } else { doze(has_news) };
        if !has_come {
            self.spell.bells.sleep(&self.sleeper, has_news);
        }
    }

    fn work(self, deadline: Option<Deadline>) {
        let mut back_off = BackOff::new();
        let (mut turns, mut period) = (0, (Instant::now(), self.spell.events()));
        while !self.is_over() && self.statuses.iter().any(|&status| status != Status::Finished) {
            if !self.has_news() {
                self.wait(&mut back_off);
            }
            for worker in 0..self.workers.len() {
                if self.can_step(worker) {
                    let mut endpoint = Endpoint { me: self.id(worker), spell: self.spell };
                    self.statuses[worker] = self.workers[worker].step(&mut endpoint);
                }
            }
            turns = (turns + 1) % TURNS_PER_LOOK;
            let (Some(deadline), 0) = (deadline, turns) else { continue };
            self.spell.events[self.index].store(committed_events(self.workers), Ordering::Relaxed);
            let elapsed = period.0.elapsed();
            if self.index == 0 && elapsed >= deadline.after {
                let events = self.spell.events();
                if ((events - period.1) as f64) < deadline.min_rate * elapsed.as_secs_f64() {
                    self.spell.bells.close();
                }
                period = (Instant::now(), events);
            }
        }
    }
}

impl<W: Worker> Drop for Hand<'_, W> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.spell.bells.close();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::{Counters, Packet, Time};

    impl Packet for () {
        fn bytes(&self) -> usize {
            0
        }
    }

    struct Faulty(bool);

    impl Worker for Faulty {
        type Packet = ();

        fn step(&mut self, _: &mut impl Transport<()>) -> Status {
            assert!(!self.0, "planted fault");
            Status::Idle
        }

        fn local_time(&self) -> Time {
            Time::ZERO
        }

        fn counters(&self) -> Counters {
            Counters::default()
        }
    }

    #[test]
    fn a_panicking_worker_ends_the_run_with_a_message() {
        let error = run(&mut [Faulty(false), Faulty(true), Faulty(false)]).unwrap_err();
        assert!(error.to_string().contains("a worker failed"), "{error}");
    }
}
