//! Where workers run: threads, an emulated array, or MPI ranks.

pub mod array;
#[cfg(test)]
pub mod delayed;
pub mod flow;
mod ideal;
pub mod launch;
pub mod log;
pub mod mpi;
pub mod threads;
mod watched;
