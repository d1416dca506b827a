//! A thread that simulates a later stretch of the run from a predicted state.

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, Sender, TryRecvError, channel};
use std::thread::{Scope, ScopedJoinHandle};

use super::pace::Border;
use crate::kernel::{Output, Process, Progress, Tick, Time};
use crate::logic::{Cluster, Diary, Portrait, Predictor, Sketch, Trace};
use crate::machine::patience::Patience;
use crate::machine::threads::cannot_start;
use crate::source::Result;

/// The work between two looks at the recall. In unit tests it outlasts some errands.
const SLICE: u64 = if cfg!(test) { 1 << 8 } else { 1 << 12 };
/// The most output that a scout holds, and the size of its pieces.
const MAX_VOLUME: usize = 1 << 23;
const PIECE_VOLUME: usize = 1 << 13;

pub struct Errand {
    pub cluster: Cluster,
    pub sketch: Sketch,
    pub from: Border,
    pub to: Option<Border>,
    /// For each of predicting, warming up and simulating.
    pub most_work: u64,
}

pub struct Report {
    pub cluster: Cluster,
    /// The portraits at its two borders, if it reached them.
    pub guess: Option<Portrait>,
    pub end: Option<Portrait>,
    /// The start of a tick: it has taken every step before this, and no other.
    pub reached: Time,
    /// What happened since the first, in pieces, each with the time of the next step.
    pub output: Vec<(Trace, Time)>,
    pub diary: Diary,
    pub events: u64,
    pub warm_up_work: u64,
}

/// One end of the connection between the head and a scout.
pub struct Line<S = Errand, R = Report> {
    sender: Sender<S>,
    receiver: Receiver<R>,
    patience: Patience,
}

/// Each gives `None` if the other end has gone.
impl<S, R> Line<S, R> {
    pub fn send(&self, item: S) -> Option<()> {
        self.sender.send(item).ok()
    }

    pub fn receive(&mut self) -> Option<R> {
        let latest = RefCell::new(Err(TryRecvError::Empty));
        self.patience.wait(|| {
            latest.replace(self.receiver.try_recv()).ok();
            !matches!(*latest.borrow(), Err(TryRecvError::Empty))
        });
        latest.into_inner().ok().or_else(|| self.receiver.recv().ok())
    }
}

pub fn start<'scope>(
    scope: &'scope Scope<'scope, '_>,
    mut predictor: Predictor,
    is_recalled: &'scope AtomicBool,
) -> Result<(Line, ScopedJoinHandle<'scope, ()>)> {
    let ((errands, inbox), (outbox, reports)) = (channel(), channel());
    let work = move || {
        let mut line = Line { sender: outbox, receiver: inbox, patience: Patience::new() };
        while let Some(errand) = line.receive() {
            let report = run(errand, &mut predictor, is_recalled);
            predictor.cluster.drop_stimulus();
            line.send(report);
        }
    };
    let thread = std::thread::Builder::new().name("scout".into()).spawn_scoped(scope, work);
    let line = Line { sender: errands, receiver: reports, patience: Patience::new() };
    Ok((line, thread.map_err(cannot_start)?))
}

fn run(errand: Errand, predictor: &mut Predictor, is_recalled: &AtomicBool) -> Report {
    let Errand { cluster, sketch, from, to, most_work } = errand;
    let mut report = Report {
        cluster,
        guess: None,
        end: None,
        reached: Time::ZERO,
        output: Vec::new(),
        diary: Diary::default(),
        events: 0,
        warm_up_work: 0,
    };
    let mut leash = Leash { is_recalled, most_work, unwatched_work: 0 };
    predictor.start(sketch);
    if !leash.skip(&mut predictor.cluster, from.earliest) {
        return report;
    }
    let border = from.locate();
    if border.check == Tick::MAX || !leash.skip(&mut predictor.cluster, border.start) {
        return report;
    }
    let cluster = &mut report.cluster;
    predictor.pass_on(cluster);
    let work_before = cluster.work();
    let is_warm = leash.skip(cluster, border.check);
    report.warm_up_work = cluster.work() - work_before;
    report.guess = cluster.portrait(border.check).filter(|_| is_warm);
    if report.guess.is_none() {
        return report;
    }
    report.reached = Time::at(border.check);
    cluster.start_diary();
    if leash.record(&mut report, to.as_ref().map_or(Tick::MAX, |to| to.earliest))
        && let Some(end) = to.map(|to| to.locate().check)
        && leash.record(&mut report, end)
    {
        report.end = report.cluster.portrait(end);
        report.reached = Time::at(end);
    }
    report.diary = report.cluster.take_diary();
    report
}

/// What cuts a scout's work short. Its methods say whether the cluster reached the tick.
struct Leash<'a> {
    is_recalled: &'a AtomicBool,
    most_work: u64,
    /// Since the last look at the recall.
    unwatched_work: u64,
}

impl Leash<'_> {
    fn skip(&mut self, cluster: &mut Cluster, tick: Tick) -> bool {
        self.advance(cluster, tick, |_, _, _| true)
    }

    fn record(
        &mut self,
        Report { cluster, output, events, reached, .. }: &mut Report,
        tick: Tick,
    ) -> bool {
        let mut volume = 0;
        self.advance(cluster, tick, |mut trace, progress, next| {
            *events += progress.events;
            *reached = Time::at(progress.last.tick + 1);
            volume += trace.volume();
            match output.last_mut().filter(|(piece, _)| piece.volume() < PIECE_VOLUME) {
                Some((piece, through)) => {
                    piece.append(&mut trace);
                    *through = next;
                }
                None => output.push((trace, next)),
            }
            volume < MAX_VOLUME
        })
    }

    /// `take` gets each slice's output, progress and next time, and says whether it can take more.
    fn advance(
        &mut self,
        cluster: &mut Cluster,
        tick: Tick,
        mut take: impl FnMut(Trace, Progress, Time) -> bool,
    ) -> bool {
        let enough = cluster.work() + self.most_work;
        while cluster.next_time() < Time::at(tick) {
            if self.unwatched_work >= SLICE && !self.is_recalled.load(Ordering::Relaxed) {
                self.unwatched_work = 0;
            }
            if self.unwatched_work >= SLICE || cluster.work() >= enough {
                return false;
            }
            let mut trace = Trace::default();
            let mut progress = cluster.advance(Time::at(tick), SLICE, &mut Vec::new(), &mut trace);
            if cluster.next_time().tick == progress.last.tick {
                let end_of_tick = Time::at(progress.last.tick + 1);
                progress.events +=
                    cluster.advance(end_of_tick, u64::MAX, &mut Vec::new(), &mut trace).events;
            }
            self.unwatched_work += progress.work;
            if !take(trace, progress, cluster.next_time()) {
                return false;
            }
        }
        cluster.next_time() != Time::NEVER
    }
}
