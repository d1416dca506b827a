//! Recording on a thread of its own, for runs that observe so many nets that it pays.

use std::sync::mpsc::{SyncSender, sync_channel};
use std::time::{Duration, Instant};

use super::Trace;
use crate::kernel::{Collector, Flow, Output, Time, WorkerId};

/// Traces cross to the other thread in batches of this volume, or of this age.
const BATCH_VOLUME: usize = 1 << 17;
const BATCH_AGE: Duration = Duration::from_millis(20);
const QUEUED_BATCHES: usize = 4;

type Batch = Vec<(WorkerId, Trace, Time)>;

struct Forwarder {
    queue: SyncSender<Batch>,
    batch: Batch,
    volume: usize,
    sent_at: Instant,
}

impl Forwarder {
    fn flush(&mut self) -> Flow {
        (self.volume, self.sent_at) = (0, Instant::now());
        // The other end hangs up to stop the run.
        self.queue.send(std::mem::take(&mut self.batch)).map_or(Flow::Stop, |()| Flow::Continue)
    }
}

impl Collector<Trace> for Forwarder {
    fn accept(&mut self, from: WorkerId, output: Trace, through: Time) -> Flow {
        self.volume += output.volume();
        self.batch.push((from, output, through));
        if self.volume < BATCH_VOLUME && self.sent_at.elapsed() < BATCH_AGE {
            Flow::Continue
        } else {
            self.flush()
        }
    }
}

/// Calls `run` with a collector that passes everything on to `collector` on another thread.
pub fn in_background<T>(
    collector: &mut dyn Collector<Trace>,
    run: impl FnOnce(&mut dyn Collector<Trace>) -> T,
) -> T {
    let (queue, batches) = sync_channel::<Batch>(QUEUED_BATCHES);
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let mut traces = batches.into_iter().flatten();
            traces.any(|(from, output, through)| {
                collector.accept(from, output, through) == Flow::Stop
            })
        });
        let mut forwarder =
            Forwarder { queue, batch: Vec::new(), volume: 0, sent_at: Instant::now() };
        let result = run(&mut forwarder);
        forwarder.flush();
        result
    })
}
