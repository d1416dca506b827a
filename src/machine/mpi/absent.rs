//! What stands for the MPI library in a build without it.

use super::World;
use crate::source::{Error, Result};

/// Where the launchers of Open MPI, MPICH and Slurm put the rank.
const RANK_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"];

pub fn with_world<T>(_: impl FnOnce(&World) -> Option<T>) -> Result<Option<T>> {
    // Rank 0 speaks for all, and its status fails the job.
    if RANK_VARIABLES.iter().filter_map(std::env::var_os).any(|rank| rank != "0") {
        return Ok(None);
    }
    Err(Error::new("this gatewarp was built without MPI").help(
        "install Open MPI or MPICH, and libclang; then `cargo install --path . --features mpi`",
    ))
}
