//! The commands that the manual shows, and the manual that the binary prints.

use std::fs;
use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::support::{BINARY, Ran, Sandbox, repository};

const FOLDERS: [&str; 3] = ["netlists", "testbenches", "examples"];
/// A command that is still running after this has been accepted, and is stopped.
const PATIENCE: Duration = Duration::from_secs(2);

/// The arguments of each `gatewarp` command in the shell blocks of a page.
fn commands(page: &str) -> Vec<Vec<String>> {
    let page = page.replace("\\\n", " ");
    let blocks = page.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next());
    let starts = ["gatewarp ", "target/release/gatewarp ", "cargo run --release -- "];
    let lines = blocks.flat_map(str::lines);
    let lines = lines.filter_map(|line| starts.iter().find_map(|start| line.strip_prefix(start)));
    let words = |line: &str| {
        let words = line.split_whitespace().take_while(|word| !["#", ">", "|"].contains(word));
        words.map(|word| word.replace(['\'', '"'], "")).collect()
    };
    lines.map(words).collect()
}

/// Returns how many commands ran to their end.
fn run_page(title: &str, page: &str, faults: &mut String) -> usize {
    let (sandbox, mut finished) = (Sandbox::with(&[]), 0);
    FOLDERS.iter().for_each(|folder| sandbox.copy(folder, folder));
    // What `exec` runs is the reader's own flow.
    for words in commands(page).into_iter().filter(|words| words[0] != "exec") {
        let mut command = sandbox.command(BINARY);
        command.args(&words).stdout(Stdio::null()).stderr(Stdio::piped());
        let (mut child, started) = (command.spawn().unwrap(), Instant::now());
        while child.try_wait().unwrap().is_none() && started.elapsed() < PATIENCE {
            std::thread::sleep(Duration::from_millis(10));
        }
        if child.try_wait().unwrap().is_none() {
            child.kill().and_then(|()| child.wait()).unwrap();
            continue;
        }
        let ran = Ran::from(child.wait_with_output().unwrap());
        // A command on the reader's own files can be checked only as far as opening them.
        let missing = ran.stderr.split_once("error: cannot read ").map(|(_, name)| name);
        let is_template =
            missing.is_some_and(|name| !FOLDERS.iter().any(|it| name.starts_with(it)));
        if ran.status != Some(0) && !is_template {
            *faults += &format!("{title}: {words:?}\n{}", ran.stderr);
        }
        finished += usize::from(!is_template);
    }
    finished
}

#[test]
fn the_commands_of_the_manual_run() {
    let pages = ["", "docs"].iter().flat_map(|folder| fs::read_dir(repository(folder)).unwrap());
    let pages = pages.map(|entry| entry.unwrap().path());
    let pages = pages.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    let mut faults = String::new();
    let finished: usize = pages
        .map(|path| {
            run_page(&path.to_string_lossy(), &fs::read_to_string(&path).unwrap(), &mut faults)
        })
        .sum();
    assert!(faults.is_empty() && finished >= 15, "{finished} finished\n{faults}");
}

#[test]
fn prints_help_completions_and_a_man_page() {
    let sandbox = Sandbox::with(&[]);
    let models = ["queueing", "riss", "hybrid", "flow"].map(|model| format!("model {model}"));
    let commands = ["", "run", "test", "diff", "info", "compare", "partition"].map(String::from);
    let mut faults = String::new();
    for command in commands.iter().chain(&models) {
        let help = sandbox.run(&format!("{command} --help")).exits(0).prints(":\n  gatewarp ");
        let examples = help.stdout.replace("\n  gatewarp ", "\ngatewarp ");
        run_page(command, &format!("```sh\n{examples}"), &mut faults);
    }
    assert!(faults.is_empty(), "{faults}");
    for shell in ["bash", "zsh", "fish"] {
        sandbox.run(&format!("completions {shell}")).exits(0).prints("stimulus");
    }
    sandbox
        .run("man")
        .exits(0)
        .prints(".TH gatewarp 1")
        .prints("GATEWARP RUN")
        .prints("Exit status");
}
