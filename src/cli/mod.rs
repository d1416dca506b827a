//! The command line, one file a subcommand.

mod compare;
mod engine;
mod inputs;
mod lists;
mod run;
mod terminal;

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
enum Command {
    /// Simulate a circuit
    Run(Box<run::RunArguments>),
    /// Run a model under several protocols and machines, side by side
    Compare(Box<compare::CompareArguments>),
}

/// How a command that could do its work came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Verdict {
    Success,
    /// A mismatch or a failed test.
    Failure,
    /// Ctrl-C.
    Interrupted,
}

fn execute(command: Command) -> Result<Verdict> {
    match command {
        Command::Run(arguments) => run::execute(*arguments),
        Command::Compare(arguments) => compare::execute(*arguments),
    }
}

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    let words = lists::expand(std::env::args_os().collect());
    match words.and_then(|words| execute(Arguments::parse_from(words).command)) {
        Ok(Verdict::Success) => ExitCode::SUCCESS,
        Ok(Verdict::Failure) => ExitCode::from(1),
        Ok(Verdict::Interrupted) => ExitCode::from(130),
        Err(error) => {
            terminal::print_error(&error);
            ExitCode::from(2)
        }
    }
}
