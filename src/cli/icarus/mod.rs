//! `gatewarp exec`, and the stand-ins for `iverilog` and `vvp` that it puts on a command's `PATH`.
//!
//! The stand-ins are links to this binary, which goes by the name that it is called with. `iverilog`
//! loads the design to report its errors, and writes a [`Compiled`] file; `vvp` loads it again, and
//! runs it as `gatewarp run` does.

mod compiled;
mod iverilog;
mod vvp;

use std::ffi::OsString;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::Command;

use clap::{Args, CommandFactory, Parser};

pub use self::compiled::relocate;
use super::run::RunArguments;
use super::terminal::{catch_interrupts, with_warnings};
use super::{Arguments, Verdict, lists};
use crate::source::{Error, Result};

/// It holds flags of `gatewarp run`, which are added to those of the flow.
const FLAGS_VARIABLE: &str = "GATEWARP_FLAGS";
/// Flows look for a version in this form.
const ICARUS_VERSION: &str = "version 12.0 (stable)";

const EXAMPLES: &str = "Examples:
  gatewarp exec -- make GATES=yes
  GATEWARP_FLAGS='--annotate tb.dut=chip.sdf --fail-on-violation' gatewarp exec -- pytest";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct ExecArguments {
    /// The command, and its arguments
    #[arg(required = true, trailing_var_arg = true, allow_hyphen_values = true)]
    command: Vec<OsString>,
}

pub fn exec(ExecArguments { command }: &ExecArguments) -> Result<Verdict> {
    let failed = |what: &str, cause: std::io::Error| Error::new(format!("cannot {what}: {cause}"));
    let own = std::env::current_exe().map_err(|cause| failed("find gatewarp itself", cause))?;
    let folder = tempfile::Builder::new().prefix("gatewarp-").tempdir();
    let folder = folder.map_err(|cause| failed("make a folder for the stand-ins", cause))?;
    for name in ["iverilog", "vvp"] {
        std::os::unix::fs::symlink(&own, folder.path().join(name))
            .map_err(|cause| failed("make a stand-in", cause))?;
    }
    let mut path = folder.path().as_os_str().to_owned();
    path.extend(std::env::var_os("PATH").iter().flat_map(|rest| [":".as_ref(), rest.as_os_str()]));
    // The command gets Ctrl-C too, and the folder is removed once it has ended.
    catch_interrupts();
    let mut child = Command::new(&command[0]);
    // cocotb's makefiles prefer that folder to the `PATH`.
    child.args(&command[1..]).env("PATH", path).env_remove("ICARUS_BIN_DIR");
    let status =
        child.status().map_err(|cause| failed(&format!("run {}", command[0].display()), cause))?;
    Ok(Verdict::Status(status.code().or(status.signal().map(|it| 128 + it)).unwrap_or(1) as u8))
}

/// Does the work of a stand-in, if that is what the program was called as.
pub fn stand_in(words: &[OsString]) -> Option<Result<Verdict>> {
    let (name, words) = words.split_first()?;
    let program = match Path::new(name).file_name()?.to_str()? {
        "iverilog" => iverilog::main,
        "vvp" => vvp::main,
        _ => return None,
    };
    let text = |word: &OsString| {
        let unreadable = || Error::new(format!("`{}` is not UTF-8", word.display()));
        word.to_str().map(str::to_owned).ok_or_else(unreadable)
    };
    Some(words.iter().map(text).collect::<Result<_>>().and_then(program))
}

fn signature(name: &str) -> String {
    format!("gatewarp {}, standing in for {name}", env!("CARGO_PKG_VERSION"))
}

/// The words of `gatewarp run` in our spelling, with lists filled in.
fn expand(words: impl IntoIterator<Item = String>) -> Result<Vec<String>> {
    let words = ["gatewarp", "run"].map(String::from).into_iter().chain(words).map(OsString::from);
    let words = with_warnings(|it| lists::expand(words.collect(), &Arguments::command(), it))?;
    Ok(words[2..].iter().map(|word| word.to_string_lossy().into_owned()).collect())
}

fn parse(words: &[String]) -> Result<RunArguments> {
    let words = ["gatewarp", "run"].into_iter().chain(words.iter().map(String::as_str));
    match Arguments::try_parse_from(words).map(|arguments| arguments.command) {
        Ok(super::Command::Run(arguments)) => Ok(*arguments),
        Ok(_) => unreachable!("the command is `run`"),
        Err(usage) => {
            let text = usage.to_string();
            let reason =
                text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
            Err(Error::new(reason).help(format!("this is {}", signature("Icarus Verilog"))))
        }
    }
}

fn own_flags() -> Result<Vec<String>> {
    let text = std::env::var(FLAGS_VARIABLE).unwrap_or_default();
    let words = lists::split(&text, Path::new(""));
    expand(words.map_err(|reason| Error::new(format!("{FLAGS_VARIABLE}: {reason}")))?)
}

/// The value of a flag of one letter, joined to it or in the next word.
fn value_of(
    flag: &str,
    word: &str,
    rest: &mut impl Iterator<Item = String>,
) -> Result<Option<String>> {
    match word.strip_prefix(flag) {
        Some("") => {
            rest.next().map(Some).ok_or_else(|| Error::new(format!("`{flag}` needs a value")))
        }
        value => Ok(value.map(str::to_owned)),
    }
}
