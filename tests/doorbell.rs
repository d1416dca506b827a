//! Every interleaving of the code that puts workers to sleep, on loom's model of memory.

#[path = "../src/machine/doorbell.rs"]
mod doorbell;

mod sync {
    use std::sync::Arc;

    pub use loom::sync::atomic::{AtomicBool, Ordering};

    pub struct Parker(Unparker);

    #[derive(Clone)]
    pub struct Unparker(Arc<loom::sync::Notify>);

    impl Parker {
        pub fn new() -> Self {
            Self(Unparker(Arc::default()))
        }

        pub fn unparker(&self) -> &Unparker {
            &self.0
        }

        pub fn park(&self) {
            self.0.0.wait();
        }
    }

    impl Unparker {
        pub fn unpark(&self) {
            self.0.notify();
        }
    }
}

use std::sync::Arc;

use doorbell::Doorbells;
use sync::{AtomicBool, Ordering};

/// Loom reports a thread that sleeps for ever as a deadlock.
fn sleeper_sees(wake: fn(&Doorbells, &AtomicBool), expected: (bool, bool)) {
    loom::model(move || {
        let (bells, sleepers) = Doorbells::new(1);
        let shared = Arc::new((bells, AtomicBool::new(false)));
        let waker = Arc::clone(&shared);
        let thread = loom::thread::spawn(move || wake(&waker.0, &waker.1));
        let (bells, news) = &*shared;
        bells.sleep(&sleepers[0], || news.load(Ordering::Relaxed));
        assert_eq!((news.load(Ordering::Relaxed), bells.are_closed()), expected);
        thread.join().expect("the waker does not panic");
    });
}

#[test]
fn news_is_never_slept_through() {
    let publish = |bells: &Doorbells, news: &AtomicBool| {
        bells.ring(0);
        news.store(true, Ordering::Relaxed);
        bells.ring(0);
    };
    sleeper_sees(publish, (true, false));
}

#[test]
fn closing_wakes_a_sleeper() {
    sleeper_sees(|bells, _| bells.close(), (false, true));
}
