//! Running out of memory, where the estimates made beforehand were too low to foresee it.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::source::remove_unfinished_outputs;

const MESSAGE: &[u8] = b"error: there is not enough memory for this run
  help: allow it more, dump fewer nets, or use `--engine sequential`\n";

/// The system's allocator, but a failure gives a message and exit status 2 instead of an abort.
/// Stable Rust has no other way to act on one.
pub struct Allocator;

#[inline]
fn checked(memory: *mut u8) -> *mut u8 {
    if memory.is_null() { give_up() } else { memory }
}

#[cold]
fn give_up() -> ! {
    static IS_FIRST: AtomicBool = AtomicBool::new(true);
    if IS_FIRST.swap(false, Ordering::Relaxed) {
        let _ = std::io::stderr().write_all(MESSAGE);
        remove_unfinished_outputs();
    } else {
        // Another thread is tidying up, or that has itself run out of memory.
        std::thread::sleep(std::time::Duration::from_secs(1));
    }
    signal_hook::low_level::exit(2)
}

// SAFETY: every call goes to `System` unchanged, and `give_up` does not unwind.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are those that `System` needs.
        checked(unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        checked(unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        checked(unsafe { System.realloc(memory, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(memory, layout) }
    }
}
