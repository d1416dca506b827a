//! The way from a stepper to the thread that writes and checks its results.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Instant;

use crate::kernel::{Collector, Flow, Time, WorkerId};
use crate::logic::{FeedStatus, Observer, Recorder, Trace};
use crate::machine::launch::Measurements;
use crate::run::options::Engine;
use crate::run::simulate::{Job, Outcome};
use crate::source::Result;

/// Traces cross in batches of this many changes, or after this many steps.
const BATCH_CHANGES: usize = 1 << 15;
const BATCH_STEPS: u32 = 1 << 12;
const QUEUED_BATCHES: usize = 8;

/// A trace, the time before which all has been sent, and the events so far.
type Batch = (Trace, Time, u64);

pub struct Outlet {
    batches: SyncSender<Batch>,
    steps: u32,
}

pub struct Recording {
    batches: Receiver<Batch>,
    feed: FeedStatus,
}

pub fn channel(feed: FeedStatus) -> (Outlet, Recording) {
    let (sender, batches) = sync_channel(QUEUED_BATCHES);
    (Outlet { batches: sender, steps: 0 }, Recording { batches, feed })
}

impl Outlet {
    /// Counts a step. Even a run with nothing to record must hear now and then that it is interrupted.
    #[inline]
    pub fn is_due(&mut self, changes: usize) -> bool {
        self.steps += 1;
        changes >= BATCH_CHANGES || self.steps >= BATCH_STEPS
    }

    /// Returns whether the other end still listens.
    pub fn send(&mut self, trace: Trace, through: Time, events: u64) -> bool {
        self.steps = 0;
        self.batches.send((trace, through, events)).is_ok()
    }
}

impl Recording {
    /// Takes the place of an engine, until the stepper has finished.
    pub fn play(self, job: Job, observer: &mut dyn Observer) -> Result<Outcome> {
        let started = Instant::now();
        let mut recorder = Recorder::new(observer, { job }.observed.len());
        let mut measurements = Measurements::default();
        for (trace, through, events) in self.batches {
            measurements.counters.committed_events = events;
            if recorder.accept(WorkerId(0), trace, through) == Flow::Stop {
                break;
            }
        }
        let (ending, end) = recorder.finish()?;
        self.feed.last_tick()?;
        Ok(Outcome {
            engine: Engine::Sequential,
            workers: 1,
            sharing: None,
            reason: Default::default(),
            measurements,
            ending,
            end,
            prepare_seconds: 0.0,
            run_seconds: started.elapsed().as_secs_f64(),
        })
    }
}
