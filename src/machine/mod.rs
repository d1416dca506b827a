//! Where workers run: threads, an emulated array, or MPI ranks.

pub mod array;
mod back_off;
#[cfg(test)]
pub mod delayed;
mod doorbell;
pub mod flow;
mod ideal;
pub mod idle_probe;
pub mod launch;
pub mod log;
pub mod mpi;
pub mod threads;
mod watched;

/// What [`doorbell`] is built on.
mod sync {
    pub use std::sync::atomic::{AtomicBool, Ordering};

    pub use crossbeam_utils::sync::{Parker, Unparker};
}
