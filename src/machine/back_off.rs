//! How an idle thread waits.
//!
//! The packet that it waits for is usually microseconds away. A sleeping core takes longer than that
//! to wake, and a virtual one far longer; worse, the system may wake the thread on its sender's
//! core, where the two then take turns for good. So it spins, and then yields, which keeps it
//! runnable and lets the system spread the threads. Yielding is ruinous only when another program
//! takes the core for a whole time slice. A thread that keeps meeting that sleeps instead.

use std::time::{Duration, Instant};

const SPIN: Duration = Duration::from_micros(50);
const LONGEST_WAIT: Duration = Duration::from_millis(20);
/// A yield that takes this long has given a time slice away.
const SLICE: Duration = Duration::from_micros(700);
/// The core is crowded when this much of a period has been given away.
const PERIOD: Duration = Duration::from_millis(40);
const MAX_LOST: Duration = Duration::from_millis(16);
/// How long it then does without yielding.
const ABSTINENCE: Duration = Duration::from_millis(250);
const NAP: Duration = Duration::from_micros(200);

/// For a thread that nobody waits for. Naps leave its core free, and cost the sender no wake-up
/// call. Says whether the news came.
pub fn doze(has_news: impl Fn() -> bool) -> bool {
    (0..LONGEST_WAIT.div_duration_f32(NAP) as u32).any(|_| {
        std::thread::sleep(NAP);
        has_news()
    })
}

pub struct BackOff {
    period_start: Instant,
    lost: Duration,
    yields_again: Instant,
}

impl BackOff {
    pub fn new() -> Self {
        let now = Instant::now();
        Self { period_start: now, lost: Duration::ZERO, yields_again: now }
    }

    /// Waits awake for as long as that is wise, and says whether the news came.
    pub fn wait(&mut self, has_news: impl Fn() -> bool) -> bool {
        let start = Instant::now();
        let mut now = start;
        let is_crowded = now < self.yields_again;
        while now - start < if is_crowded { SPIN / 16 } else { SPIN } {
            for _ in 0..16 {
                if has_news() {
                    return true;
                }
                std::hint::spin_loop();
            }
            now = Instant::now();
        }
        while now - start < LONGEST_WAIT && now >= self.yields_again {
            std::thread::yield_now();
            let before = std::mem::replace(&mut now, Instant::now());
            if now - before >= SLICE {
                self.note_loss(now, now - before);
            }
            if has_news() {
                return true;
            }
        }
        false
    }

    fn note_loss(&mut self, now: Instant, loss: Duration) {
        if now - self.period_start > PERIOD {
            (self.period_start, self.lost) = (now, Duration::ZERO);
        }
        // One long pause is more likely the host of a virtual machine.
        self.lost += loss.min(MAX_LOST / 4);
        if self.lost > MAX_LOST {
            self.yields_again = now + ABSTINENCE;
        }
    }
}
