//! Full disks, closed pipes, Ctrl-C and terminals.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::run::COUNT;
use crate::support::{BINARY, Ran, Sandbox, repository};

const ENDLESS: &str = "module tb; reg c = 0; wire n; not (n, c);
        always #1 c = !c; always #100 $display(\"alive\"); endmodule";

#[test]
fn a_full_disk_is_reported() {
    for flags in ["--vcd", "--fst", "--saif", "--stats", "--engine timewarp -j 2 --vcd"] {
        let ran = Sandbox::with(&[]).run(&format!("{COUNT} --random 99 {flags} /dev/full"));
        ran.exits(2).says("No space left");
    }
}

#[test]
fn ctrl_c_leaves_a_valid_waveform_and_a_closed_pipe_ends_the_run() {
    let sandbox = Sandbox::with(&[("tb.v", ENDLESS)]);
    let start = |engine: &str| {
        let line = format!("run tb.v --dump all --vcd o.vcd --fst o.fst -j 2 --engine {engine}");
        let mut command = sandbox.command(BINARY);
        command.args(line.split(' ')).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
        child
    };
    for engine in ["sequential", "timewarp", "emsr"] {
        interrupt(start(engine)).exits(130).says("interrupted");
        sandbox.run("diff o.vcd o.fst").exits(0);

        let mut child = start(engine);
        drop(child.stdout.take());
        assert_eq!(Ran::from(child.wait_with_output().unwrap()).exits(141).stderr, "");
    }
}

/// Sends two signals together, as `timeout` does, once the process is ready to catch them.
fn interrupt(child: Child) -> Ran {
    let is_ready = || {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        assert!(!status.contains("zombie"), "the process has ended");
        let caught = status.lines().find_map(|line| line.strip_prefix("SigCgt:")).unwrap();
        // SIGTERM, number 15, is the last to get its handler.
        u64::from_str_radix(caught.trim(), 16).unwrap() & 1 << 14 != 0
    };
    while !is_ready() {
        std::thread::sleep(Duration::from_millis(5));
    }
    Command::new("sh")
        .args(["-c", &format!("kill -INT {0}; kill -TERM {0}", child.id())])
        .status()
        .unwrap();
    child.wait_with_output().unwrap().into()
}

#[test]
fn ctrl_c_ends_a_model_with_a_report() {
    let sandbox = Sandbox::with(&[]);
    for (line, file, key) in [
        ("queueing --until 1e9", "queueing/repair-shop.toml", "queues"),
        ("queueing --until 1e9 --engine timewarp -j 2", "queueing/repair-shop.toml", "queues"),
        (
            "queueing --until 1e9 --engine emsr --array ring:2",
            "queueing/repair-shop.toml",
            "queues",
        ),
        ("riss --until 1e9 --array ring:3", "riss/factory.riss", "facilities"),
        ("hybrid --jobs 4000000000", "hybrid/cycles-10.toml", "throughput"),
        ("flow --topology mesh:4x4 --messages 9999999 --pattern", "flow/gather.txt", "throughput"),
    ] {
        let mut command = sandbox.command(BINARY);
        command.arg("model").args(line.split(' ')).arg(repository(&format!("examples/{file}")));
        command.args(["--stats", "s.json"]).stdout(Stdio::piped()).stderr(Stdio::piped());
        interrupt(command.spawn().unwrap()).exits(130).says("was interrupted").prints(key);
        let json = sandbox.json("s.json");
        assert!(json["ending"] == "interrupted" && !json[key].is_null(), "{line}: {json}");
    }
}

#[test]
fn a_pipe_gets_no_colour() {
    let sandbox = Sandbox::with(&[]);
    assert!(!sandbox.run("run absent.v").exits(2).stderr.contains('\x1b'));
}

#[test]
#[ignore = "needs `script` of util-linux"]
fn colour_is_only_for_a_terminal_that_wants_it() {
    let sandbox = Sandbox::with(&[]);
    for arguments in ["run absent.v", "--help"] {
        for (term, no_colour, is_coloured) in
            [("xterm", "", true), ("xterm", "1", false), ("dumb", "", false)]
        {
            let mut script = sandbox.command("script");
            script.args(["-qc", &format!("'{BINARY}' {arguments}"), "/dev/null"]);
            script.env("TERM", term).env("NO_COLOR", no_colour);
            // The library that prints the help heeds these too.
            for name in ["CI", "CLICOLOR", "CLICOLOR_FORCE"] {
                script.env_remove(name);
            }
            let shown = Ran::from(script.output().unwrap()).stdout;
            assert_eq!(shown.contains('\x1b'), is_coloured, "{term} {no_colour}: {shown}");
        }
    }
}
