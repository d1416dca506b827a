//! Where workers run: threads, an emulated array, or MPI ranks.

pub mod flow;
