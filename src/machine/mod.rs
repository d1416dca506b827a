//! Where workers run: threads, an emulated array, or MPI ranks.

pub mod array;
#[cfg(test)]
pub mod delayed;
mod doorbell;
pub mod flow;
mod ideal;
pub mod launch;
pub mod log;
pub mod mpi;
pub mod patience;
pub mod threads;
pub mod vacancy;
mod watched;

/// What [`doorbell`] is built on.
mod sync {
    pub use std::sync::atomic::{AtomicBool, Ordering};

    pub use crossbeam_utils::sync::{Parker, Unparker};
}
