//! Dividing a run by time: optimism about the state of the whole circuit.
//!
//! The *head* has the true state and simulates the next stretch of the stimulus. Meanwhile each
//! [`scout`] runs the circuit with no delays up to a later border, starts a real cluster from the
//! state that this predicts, and simulates on from there, holding its output. When the head reaches
//! the border, the two compare portraits. If they are equal, the scout's output is committed and its
//! cluster becomes the head. If not, the scout's work is rolled back, and the head goes on itself.
//! So a wrong guess costs time on another core, and never a wrong waveform.
//!
//! A scout takes a double of the testbench along. The real one is afterwards shown what the double
//! saw, and must drive the same; it alone prints and writes files.
//!
//! Workers meet a few dozen times a second, however little happens in a clock cycle. If predicting
//! takes a share `z` of the time of simulating, each scout starts later than the one before, and `n`
//! workers give a speed-up of `1 + (1 - z) + ... + (1 - z)^(n - 1)`. The last scout has no end
//! border: it goes on until the others are done, so nobody waits for it.

mod pace;
mod scout;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use self::pace::{Border, Pace};
use self::scout::{Errand, Line, Report};
use crate::engine::sequential::{self, SLICE};
use crate::kernel::{Collector, Counters, Flow, Process, Time, WorkerId};
use crate::logic::{Circuit, Cluster, Feed, Part, Portrait, Predictor, Sketch, Stretch, Trace};
use crate::machine::threads::worker_failed;
use crate::source::Result;

/// A scout whose stretch is less than this share of the head's is not worth its memory.
const MIN_SHARE: f64 = 0.15;
/// Every worker holds the whole circuit. Beyond two of them, this many gates in all.
const MAX_COPIED_GATES: usize = 1 << 22;
/// What a prediction is taken to cost when it has not been tried.
const USUAL_COST: f64 = 0.3;
/// No division by gates is expected to keep its workers busier than this.
const UNRIVALLED_EFFICIENCY: f64 = 0.75;

/// A way to divide a run by time.
pub struct Proposal {
    predictor: Predictor,
    /// The length of each worker's stretch, as a share of the head's. There are at least two.
    shares: Vec<f64>,
}

impl Proposal {
    /// There is one if the stretch could have been predicted, and cheaply.
    pub fn from_trial(
        mut predictor: Predictor,
        circuit: &Circuit,
        trial: Stretch,
        most_workers: usize,
    ) -> Option<Self> {
        let cost = predictor.audition(circuit, trial)?;

        let affordable = (MAX_COPIED_GATES / circuit.facts.len().max(1)).max(2);
        Some(Self::new(predictor, cost, most_workers.min(affordable)))
            .filter(|it| it.shares.len() > 1)
    }

    /// For at least two workers.
    pub fn untried(predictor: Predictor, most_workers: usize) -> Self {
        Self::new(predictor, USUAL_COST, most_workers)
    }

    fn new(predictor: Predictor, cost: f64, most_workers: usize) -> Self {
        let shares = std::iter::successors(Some(1.0), |share| Some(share * (1.0 - cost)));
        let shares = shares.take_while(|&share| share >= MIN_SHARE).take(most_workers).collect();
        Self { predictor, shares }
    }

    /// The time that it should take, as a share of the time on one worker.
    pub fn time(&self) -> f64 {
        1.0 / self.shares.iter().sum::<f64>()
    }

    pub fn is_unrivalled(&self, workers: usize) -> bool {
        self.time() * workers as f64 * UNRIVALLED_EFFICIENCY <= 1.0
    }

    /// `whole` is the circuit that it was made for.
    pub fn equip(self, whole: &Arc<Part>) -> Party {
        let Self { predictor, shares } = self;
        let mut predictors: Vec<_> = (2..shares.len()).map(|_| predictor.twin()).collect();
        predictors.push(predictor);
        let spare = |_| Cluster::new(Arc::clone(whole), Feed::new(None, None), None);
        Party { clusters: (1..shares.len()).map(spare).collect(), shares, predictors }
    }
}

/// What the scouts need.
pub struct Party {
    shares: Vec<f64>,
    predictors: Vec<Predictor>,
    clusters: Vec<Cluster>,
}

impl Party {
    pub fn workers(&self) -> usize {
        1 + self.clusters.len()
    }

    /// Takes a cluster of the whole circuit to the end of its run.
    pub fn run(self, cluster: Cluster, collector: &mut dyn Collector<Trace>) -> Result<Counters> {
        let is_recalled = &AtomicBool::new(false);
        std::thread::scope(|scope| {
            let started =
                self.predictors.into_iter().map(|it| scout::start(scope, it, is_recalled));
            let (lines, threads): (Vec<_>, Vec<_>) = started.collect::<Result<_>>()?;
            let mut head = Head {
                pace: Pace::new(cluster.part().circuit.facts.len(), self.shares),
                cluster,
                spares: self.clusters,
                lines,
                is_recalled,
                collector,
                held: Vec::new(),
                counters: Counters::default(),
            };
            while head.take_turn().is_some() {}
            is_recalled.store(true, Ordering::Relaxed);
            drop(head.lines);
            let failures = threads.into_iter().filter_map(|thread| thread.join().err()).count();
            (failures == 0).then_some(head.counters).ok_or_else(worker_failed)
        })
    }
}

/// Its methods give `None` when the run is over.
struct Head<'a> {
    cluster: Cluster,
    spares: Vec<Cluster>,
    lines: Vec<Line>,
    is_recalled: &'a AtomicBool,
    pace: Pace,
    collector: &'a mut dyn Collector<Trace>,
    /// Scouts' output that has proved right. It is delivered once they have their next errands.
    held: Vec<(Trace, Time)>,
    counters: Counters,
}

impl Head<'_> {
    fn take_turn(&mut self) -> Option<()> {
        if let Some(work) = self.pace.work_alone() {
            let (start, work_before) = (self.cluster.next_time(), self.cluster.work());
            self.advance(Time::NEVER, work)?;
            self.pace.measure(start, self.cluster.next_time(), self.cluster.work() - work_before);
        }
        for _ in 0..Cluster::MAX_PAUSES {
            let Some(pause) = self.cluster.next_pause() else { break };
            self.advance(pause, u64::MAX)?;
        }
        let (start, work_before) = (self.cluster.next_time(), self.cluster.work());
        let borders =
            self.pace.borders(start.tick, self.cluster.feed(), self.cluster.has_testbench());
        let sketches = borders.iter().map(|_| self.cluster.sketch()).collect();
        let Some(sketches) = sketches else {
            return self.advance(Time::NEVER, self.pace.most_work() / 16).map(drop);
        };
        self.send_out(sketches, &borders)?;
        self.deliver_held()?;

        let most_work = self.pace.most_work();
        let mut border = None;
        if self.advance(Time::at(borders[0].earliest), most_work)? {
            let tick = borders[0].locate().check;
            border = self.advance(Time::at(tick), most_work)?.then_some(tick);
        }
        let work = self.cluster.work() - work_before;
        self.pace.measure(start, self.cluster.next_time(), work);
        self.take_reports(border.and_then(|tick| self.cluster.portrait(tick)))
    }

    /// Simulates up to `limit`, and says whether `most_work` was enough.
    fn advance(&mut self, limit: Time, most_work: u64) -> Option<bool> {
        let enough = self.cluster.work().saturating_add(most_work);
        while self.cluster.next_time() < limit || self.cluster.next_time() == Time::NEVER {
            let budget = enough.saturating_sub(self.cluster.work()).min(SLICE);
            if budget == 0 {
                return Some(false);
            }
            let (cluster, counters) = (&mut self.cluster, &mut self.counters);
            // A scout's output comes before anything that its cluster does later.
            if Self::deliver(&mut self.held, self.collector) == Flow::Stop
                || sequential::step(cluster, (limit, budget), self.collector, counters)
                    == Flow::Stop
            {
                return None;
            }
        }
        Some(true)
    }

    fn deliver(held: &mut Vec<(Trace, Time)>, collector: &mut dyn Collector<Trace>) -> Flow {
        let mut traces = held.drain(..);
        let stops = traces
            .any(|(trace, through)| collector.accept(WorkerId(0), trace, through) == Flow::Stop);
        if stops { Flow::Stop } else { Flow::Continue }
    }

    fn deliver_held(&mut self) -> Option<()> {
        (Self::deliver(&mut self.held, self.collector) == Flow::Continue).then_some(())
    }

    fn send_out(&mut self, sketches: Vec<Sketch>, borders: &[Border]) -> Option<()> {
        self.is_recalled.store(false, Ordering::Relaxed);
        for (index, (sketch, cluster)) in
            sketches.into_iter().zip(self.spares.drain(..)).enumerate()
        {
            self.lines[index].send(Errand {
                cluster,
                sketch,
                from: borders[index].clone(),
                to: borders.get(index + 1).cloned(),
                most_work: self.pace.most_work(),
            })?;
        }
        self.counters.messages += 2 * borders.len() as u64;
        Some(())
    }

    /// Goes as far as the scouts' stretches join up. `truth` is the portrait at the first border.
    fn take_reports(&mut self, mut truth: Option<Portrait>) -> Option<()> {
        for index in 0..self.lines.len() {
            if truth.is_none() || index + 1 == self.lines.len() {
                self.is_recalled.store(true, Ordering::Relaxed);
            }
            let Report { mut cluster, guess, end, reached, output, diary, events, warm_up_work } =
                self.lines[index].receive()?;
            let verdict = truth.take().zip(guess).map(|(truth, guess)| {
                (truth == guess).then(|| self.cluster.leap_to(&mut cluster, &diary, reached))?
            });
            let is_right = verdict.as_ref().map(Option::is_some);
            if let Some(notices) = verdict.flatten() {
                self.held.push((notices, Time::ZERO));
                self.held
                    .extend(output.into_iter().map(|(trace, next)| (trace, next.min(reached))));
                self.counters.committed_events += events;
                truth = end;
            } else if events > 0 {
                self.counters.rollbacks += 1;
                self.counters.rolled_back_events += events;
            }
            if index == 0 {
                self.pace.judge(is_right, warm_up_work);
            }
            cluster.drop_stimulus();
            self.spares.push(cluster);
        }
        Some(())
    }
}
