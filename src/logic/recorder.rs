//! Merges the workers' traces into the one course of events that an observer sees.
//!
//! Everything that depends on how the circuit was divided ends here: ticks are put in order, a
//! signal keeps its last value of a tick, and signals and notices are sorted.

use std::cmp::Reverse;
use std::collections::binary_heap::PeekMut;
use std::collections::{BinaryHeap, VecDeque};

use super::{Change, Ending, Notice, Observer, Signal, Trace};
use crate::kernel::{Collector, Flow, Tick, Time, WorkerId};
use crate::netlist::Logic;
use crate::netlist::flat::NetId;
use crate::source::{Error, Result};

const FEW_CHANGES: usize = 8;

/// A trace whose runs are sorted, and how many of its runs and changes have been recorded.
#[derive(Default)]
struct Pending {
    trace: Trace,
    run: usize,
    change: usize,
}

impl Pending {
    fn next_time(&self) -> Option<Time> {
        self.trace.runs.get(self.run).map(|&(time, _)| time)
    }

    /// Passes the runs of the next tick that are no later than `last`.
    #[inline]
    fn take(&mut self, tick: Tick, last: Time) -> &[Change] {
        let start = self.change;
        while let Some(&(_, end)) =
            self.trace.runs.get(self.run).filter(|run| run.0.tick == tick && run.0 <= last)
        {
            (self.run, self.change) = (self.run + 1, end as usize);
        }
        &self.trace.changes[start..self.change]
    }
}

/// The changes of one tick.
struct Instant {
    values: Vec<Logic>,
    shown: Vec<Logic>,
    /// A bit for each signal that has changed, and the words that have such bits.
    is_touched: Vec<u64>,
    touched_words: Vec<u32>,
    changes: Vec<Change>,
}

impl Instant {
    fn note(&mut self, changes: &[Change]) {
        for change in changes {
            let signal = change.signal().index();
            self.values[signal] = change.value();
            let word = &mut self.is_touched[signal / 64];
            if *word == 0 {
                self.touched_words.push(signal as u32 / 64);
            }
            *word |= 1 << (signal % 64);
        }
    }

    /// The same as `note` and `take`, for all the changes of a tick. Sparse time has few in each,
    /// and an oblivious delta gives them in order.
    #[inline]
    fn take_all(&mut self, changes: &[Change]) -> &[Change] {
        if changes.len() > FEW_CHANGES && !changes.is_sorted_by(|a, b| a.signal() < b.signal()) {
            self.note(changes);
            return self.take();
        }
        self.changes.clear();
        self.changes.extend(changes.iter().copied());
        if changes.len() <= FEW_CHANGES {
            // The sort is stable, which leaves a signal's last value last.
            self.changes.sort_by_key(|change| change.signal());
            self.changes.dedup_by(|later, earlier| {
                later.signal() == earlier.signal() && {
                    *earlier = *later;
                    true
                }
            });
        }
        let shown = &mut self.shown;
        self.changes.retain(|change| {
            std::mem::replace(&mut shown[change.signal().index()], change.value()) != change.value()
        });
        &self.changes
    }

    fn take(&mut self) -> &[Change] {
        self.changes.clear();
        self.touched_words.sort_unstable();
        for word in self.touched_words.drain(..) {
            let mut bits = std::mem::take(&mut self.is_touched[word as usize]);
            while bits != 0 {
                let signal = Signal(word * 64 + bits.trailing_zeros());
                bits &= bits - 1;
                let value = self.values[signal.index()];
                if std::mem::replace(&mut self.shown[signal.index()], value) != value {
                    self.changes.push(Change::new(signal, value));
                }
            }
        }
        &self.changes
    }
}

/// As in `Trace::events`.
type Counts = Vec<(Tick, u64)>;

/// The events of a run that a testbench may end.
#[derive(Default)]
struct EventCount {
    /// Those that are known to come before the end.
    settled: u64,
    /// The other traces' counts, each with its last tick.
    open: BinaryHeap<Reverse<(Tick, Counts)>>,
}

impl EventCount {
    fn add(&mut self, counts: Counts) {
        let last = counts.iter().map(|&(tick, _)| tick).max();
        self.open.extend(last.map(|last| Reverse((last, counts))));
    }

    /// The run has got past every tick before `limit`.
    fn settle(&mut self, limit: Tick) {
        while let Some(first) = self.open.peek_mut().filter(|first| first.0.0 < limit) {
            self.settled += PeekMut::pop(first).0.1.iter().map(|entry| entry.1).sum::<u64>();
        }
    }

    fn through(&self, end: Tick) -> u64 {
        let open = self.open.iter().flat_map(|Reverse((_, counts))| counts);
        self.settled + open.filter(|entry| entry.0 <= end).map(|entry| entry.1).sum::<u64>()
    }
}

pub struct Recorder<'a> {
    events: EventCount,
    observer: &'a mut dyn Observer,
    /// How far each worker has delivered.
    through: Vec<Time>,
    /// Every tick before this has been recorded.
    recorded: Tick,
    pending: Vec<Pending>,
    unused: Vec<usize>,
    /// The next run of each pending trace.
    queue: BinaryHeap<Reverse<(Time, usize)>>,
    notices: VecDeque<(Time, Notice)>,
    instant: Instant,
    last_active: Tick,
    ending: Option<std::result::Result<Ending, Error>>,
}

impl<'a> Recorder<'a> {
    pub fn new(observer: &'a mut dyn Observer, signals: usize) -> Self {
        Self {
            events: EventCount::default(),
            observer,
            through: vec![Time::ZERO],
            recorded: 0,
            pending: Vec::new(),
            unused: Vec::new(),
            queue: BinaryHeap::new(),
            notices: VecDeque::new(),
            instant: Instant {
                values: vec![Logic::X; signals],
                shown: vec![Logic::X; signals],
                is_touched: vec![0; signals.div_ceil(64)],
                touched_words: Vec::new(),
                changes: Vec::new(),
            },
            last_active: 0,
            ending: None,
        }
    }

    /// From now on the run is on this many workers.
    pub fn spread_over(&mut self, workers: usize) {
        let through = self.through.iter().copied().min().unwrap_or_default();
        self.through = vec![through; workers];
    }

    /// If a testbench has ended the run, the events up to then.
    pub fn events_until_finish(&self) -> Option<u64> {
        matches!(self.ending, Some(Ok(Ending::Finished)))
            .then(|| self.events.through(self.last_active))
    }

    /// Why the run ended, and the last tick at which anything was seen or at which it was ended.
    pub fn finish(self) -> Result<(Ending, Tick)> {
        Ok((self.ending.unwrap_or(Ok(Ending::Complete))?, self.last_active))
    }

    /// Shows the observer a trace's batch, or else turns it into runs.
    fn offer_batch(&mut self, trace: &mut Trace) -> Result<()> {
        let Some(batch) = trace.batch.take() else { return Ok(()) };
        let is_about_dump = |(_, notice): &(Time, Notice)| {
            matches!(
                notice,
                Notice::DumpFile(_)
                    | Notice::DumpVariables(_)
                    | Notice::Dumping(_)
                    | Notice::DumpAll
            )
        };
        if !trace.notices.iter().any(is_about_dump) && self.observer.batch(&batch)? {
            batch.apply(&mut self.instant.shown);
            self.last_active = *batch.ticks.end();
            return Ok(());
        }
        let batch = batch.ranked();
        trace.changes = batch.changes();
        let mut end = 0;
        for (&tick, count) in batch.ticks.iter().zip(&batch.counts) {
            end += count;
            trace.runs.push((Time::at(tick), end));
        }
        Ok(())
    }

    fn hold(&mut self, mut trace: Trace) {
        self.events.add(std::mem::take(&mut trace.events));
        if !trace.notices.is_empty() {
            self.notices.extend(trace.notices.drain(..));
            // The sort is stable, which keeps the testbench's own notices in its order.
            self.notices.make_contiguous().sort_by_key(|(time, notice)| {
                let violation =
                    if let Notice::Violation(found) = notice { Some(*found) } else { None };
                (time.with_step(0), violation.is_none(), violation)
            });
        }
        trace.sort();
        let pending = Pending { trace, run: 0, change: 0 };
        let Some(earliest) = pending.next_time() else { return };
        let place = self.unused.pop().unwrap_or(self.pending.len());
        match self.pending.get_mut(place) {
            Some(unused) => *unused = pending,
            None => self.pending.push(pending),
        }
        self.queue.push(Reverse((earliest, place)));
    }

    fn record_before(&mut self, limit: Tick) -> Result<Option<Ending>> {
        loop {
            let next_run = self.queue.peek().map_or(Tick::MAX, |Reverse((time, _))| time.tick);
            let tick = next_run.min(self.notices.front().map_or(Tick::MAX, |(time, _)| time.tick));
            if tick >= limit {
                break;
            }
            if self.record_alone(limit)? {
                continue;
            }
            let ending = if self.notices.is_empty() { None } else { self.record_notices(tick)? };
            if matches!(ending, None | Some(Ending::Finished)) {
                self.record_changes(tick)?;
            }
            if ending.is_some() {
                return Ok(ending);
            }
        }
        if limit < Tick::MAX && !self.observer.progress(limit) {
            self.last_active = limit - 1;
            return Ok(Some(Ending::Interrupted));
        }
        Ok(None)
    }

    fn record_notices(&mut self, tick: Tick) -> Result<Option<Ending>> {
        let count = self.notices.iter().take_while(|(time, _)| time.tick == tick).count();
        let notices: Vec<Notice> = self.notices.drain(..count).map(|(_, notice)| notice).collect();
        if count > 0 {
            self.last_active = self.last_active.max(tick);
        }
        let mut oscillating: Option<Vec<NetId>> = None;
        for notice in &notices {
            if let Notice::Oscillation(nets) = notice {
                oscillating.get_or_insert_default().extend(nets);
            }
        }
        // What else happens in such a tick depends on which gates share the loop's worker.
        if let Some(nets) = oscillating {
            return Ok(Some(Ending::Oscillation(nets)));
        }
        let mut ending = None;
        for notice in notices {
            match notice {
                Notice::Failure(message) => ending = Some(Ending::Failure(message)),
                Notice::Finish => ending = ending.or(Some(Ending::Finished)),
                notice => self.observer.notice(tick, &notice)?,
            }
        }
        Ok(ending)
    }

    /// Records the ticks that the earliest trace has to itself, and says whether there were any.
    fn record_alone(&mut self, limit: Tick) -> Result<bool> {
        let Some(Reverse((first, place))) = self.queue.pop() else { return Ok(false) };
        let others = self.queue.peek().map_or(Tick::MAX, |Reverse((time, _))| time.tick);
        let limit =
            limit.min(others).min(self.notices.front().map_or(Tick::MAX, |(time, _)| time.tick));
        let pending = &mut self.pending[place];
        while let Some(Time { tick, .. }) = pending.next_time().filter(|time| time.tick < limit) {
            let changes = self.instant.take_all(pending.take(tick, Time::NEVER));
            if !changes.is_empty() {
                self.last_active = tick;
                self.observer.instant(tick, changes)?;
            }
        }
        self.requeue(place);
        Ok(first.tick < limit)
    }

    fn requeue(&mut self, place: usize) {
        if let Some(time) = self.pending[place].next_time() {
            self.queue.push(Reverse((time, place)));
        } else {
            self.pending[place] = Pending::default();
            self.unused.push(place);
        }
    }

    fn record_changes(&mut self, tick: Tick) -> Result<()> {
        while let Some(&Reverse((time, place))) =
            self.queue.peek().filter(|top| top.0.0.tick == tick)
        {
            self.queue.pop();
            self.instant.note(self.pending[place].take(tick, time));
            self.requeue(place);
        }
        let changes = self.instant.take();
        if changes.is_empty() {
            return Ok(());
        }
        self.last_active = tick;
        self.observer.instant(tick, changes)
    }
}

impl Collector<Trace> for Recorder<'_> {
    fn accept(&mut self, from: WorkerId, mut output: Trace, through: Time) -> Flow {
        if self.ending.is_none() {
            self.ending = self.offer_batch(&mut output).err().map(Err);
        }
        if self.ending.is_none() {
            self.hold(output);
            self.through[from.index()] = self.through[from.index()].max(through);
            let limit = self.through.iter().min().map_or(0, |time| time.tick);
            if limit > self.recorded {
                self.recorded = limit;
                self.ending = self.record_before(limit).transpose();
                if self.ending.is_none() {
                    self.events.settle(limit);
                }
            }
        }
        if self.ending.is_some() { Flow::Stop } else { Flow::Continue }
    }
}
