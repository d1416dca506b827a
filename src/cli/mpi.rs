//! `--mpi`: rank 0 runs the command, and the other ranks follow its orders.

use std::sync::OnceLock;

use crate::machine::mpi::{self, Team, World};
use crate::run::ranks;
use crate::source::{Error, Result};

/// A process is in one job for all its life.
static WORLD: OnceLock<World> = OnceLock::new();

/// The flag is looked for before the command line is parsed, so that only one rank finds fault.
pub const FLAG: &str = "--mpi";

/// Joins the job. Only rank 0 runs the command, and has its result.
pub fn lead<T>(command: impl FnOnce() -> T) -> Result<Option<T>> {
    let lead = |world: &World| {
        WORLD.get_or_init(|| world.clone());
        command()
    };
    mpi::join(lead, ranks::follow)
}

pub fn team(workers_per_rank: usize) -> Result<Team> {
    let world = WORLD.get().ok_or_else(|| Error::new("--mpi must be on the command line"))?;
    Ok(Team { world: world.clone(), workers: world.ranks() * workers_per_rank })
}
