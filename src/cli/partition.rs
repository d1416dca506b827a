//! `gatewarp partition`.

use std::path::PathBuf;

use clap::Args;

use super::Verdict;
use super::engine::worker_count;
use super::inputs::InputArguments;
use super::terminal::{note, with_warnings};
use crate::netlist::options::Keep;
use crate::partfiles;
use crate::run::stored;
use crate::source::{Result, counted};

const EXAMPLE: &str = "The stimulus is a sample, by whose activity the parts are balanced.

Example:
  gatewarp partition chip.v -v cells.v --stimulus boot.vcd --parts 64 -o chip.parts
  mpirun -n 64 gatewarp run chip.parts --mpi --stimulus test.vcd --fst chip.fst";

#[derive(Args)]
#[command(after_help = EXAMPLE)]
pub struct PartitionArguments {
    /// One for each worker of the runs to come
    #[arg(long, value_name = "N", value_parser = worker_count())]
    parts: usize,
    /// The directory to make
    #[arg(short = 'o', value_name = "DIR")]
    folder: PathBuf,
    /// What runs will record, as for `gatewarp run`
    #[arg(long, value_name = "WHAT")]
    dump: Vec<String>,
    #[command(flatten)]
    inputs: InputArguments,
}

pub fn execute(arguments: PartitionArguments) -> Result<Verdict> {
    let PartitionArguments { parts, folder, dump, inputs } = arguments;
    let inputs = inputs.inputs(Keep::from_words(&dump)?)?;
    partfiles::check_vacant(&folder)?;
    let setup = with_warnings(|warnings| inputs.prepare(warnings))?;
    setup.context.notes.iter().for_each(note);
    let gates = counted(setup.job.gate_count(), "gate");
    stored::save(setup, parts, &folder)?;
    note(format!("wrote {gates} in {} to {}", counted(parts, "part"), folder.display()));
    Ok(Verdict::Success)
}
