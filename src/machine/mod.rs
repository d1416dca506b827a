//! Where workers run: threads, an emulated array, or MPI ranks.

#[cfg(test)]
pub mod delayed;
pub mod flow;
pub mod launch;
pub mod threads;
