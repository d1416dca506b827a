//! Whether other cores are free, found by trying them.
//!
//! The system's load figures would not do: in a container they count the whole host.

use std::thread::JoinHandle;
use std::time::{Duration, Instant};

const TRIAL: Duration = Duration::from_millis(12);
/// A pause this long between two looks at the clock was somebody else's turn.
const PAUSE: Duration = Duration::from_micros(200);
const MAX_PAUSED: Duration = Duration::from_millis(3);

/// Threads that keep some cores busy for a moment, while the caller goes on with its work.
pub struct IdleProbe(Vec<std::io::Result<JoinHandle<bool>>>);

impl IdleProbe {
    pub fn start(cores: usize) -> Self {
        Self((0..cores).map(|_| std::thread::Builder::new().spawn(has_a_core)).collect())
    }

    pub fn is_finished(&self) -> bool {
        self.0.iter().flatten().all(JoinHandle::is_finished)
    }

    pub fn found_all_free(self) -> bool {
        self.0.into_iter().all(|thread| thread.is_ok_and(|thread| thread.join().unwrap_or(false)))
    }
}

fn has_a_core() -> bool {
    let start = Instant::now();
    let (mut now, mut paused) = (start, Duration::ZERO);
    while now - start < TRIAL {
        let before = std::mem::replace(&mut now, Instant::now());
        if now - before > PAUSE {
            paused += now - before;
        }
    }
    paused < MAX_PAUSED
}
