//! The command line, one file a subcommand.

mod engine;

use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::source::Result;

/// A parallel gate-level logic simulator.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {}

/// How a command that could do its work came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Verdict {
    Success,
    /// A mismatch or a failed test.
    Failure,
}

fn execute(command: Command) -> Result<Verdict> {
    match command {}
}

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    match execute(Arguments::parse().command) {
        Ok(Verdict::Success) => ExitCode::SUCCESS,
        Ok(Verdict::Failure) => ExitCode::from(1),
        Err(error) => {
            // With standard error closed, the exit status is all that can be said.
            let _ = writeln!(std::io::stderr(), "error: {error}");
            ExitCode::from(2)
        }
    }
}
