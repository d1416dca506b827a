//! `gatewarp compare`, and the conservative protocols and arrays of `gatewarp run`.

use std::fmt::Write;

use crate::support::Sandbox;

const RUN: &str = "ring.bench --clock clock=10ns --random 60 --gate-delay 1ns";

/// A ring of flip-flops, each of which mixes three others.
fn sandbox() -> Sandbox {
    let mut ring = "INPUT(in)\nOUTPUT(q0)\nOUTPUT(q31)\n".to_owned();
    for bit in 0..64 {
        let [a, b, c] = [1, 2, 7].map(|step| format!("q{}", (bit + step) % 64));
        let c = if bit % 8 == 0 { "in" } else { &c };
        writeln!(ring, "n{bit} = NAND({b}, {c})\nd{bit} = XOR({a}, n{bit})\nq{bit} = DFF(d{bit})")
            .unwrap();
    }
    Sandbox::with(&[("ring.bench", &ring)])
}

#[test]
fn every_protocol_writes_the_sequential_waveform_on_threads_and_on_an_array() {
    let sandbox = sandbox();
    let run = |flags: &str| {
        sandbox.run(&format!("run {RUN} --dump all --vcd o.vcd --stats s.json {flags}")).exits(0);
        (sandbox.read("o.vcd"), sandbox.json("s.json"))
    };
    let expected = run("--engine sequential").0;
    for engine in ["timewarp", "chandy-misra", "query", "passive", "emsr"] {
        for (machine, workers) in [("-j 2", 2), ("--array mesh:4x4", 16)] {
            let (waveform, statistics) = run(&format!("--engine {engine} {machine}"));
            assert!(waveform == expected, "{engine} {machine}");
            assert!(statistics["engine"] == engine && statistics["workers"] == workers);
            assert_eq!(statistics["emulated_seconds"].is_f64(), workers == 16);
            assert_eq!(statistics["emsr_links"].is_array(), engine == "emsr");
        }
    }
    let emsr = "--engine emsr --array ring:3 --emsr-start 40 --emsr-floor 30";
    for (threshold, least) in [("0", 30), ("1", 40)] {
        let links = run(&format!("{emsr} --emsr-threshold {threshold}")).1["emsr_links"].take();
        let intervals = links.as_array().unwrap().iter().filter_map(|link| link["s"].as_u64());
        assert_eq!(intervals.min(), Some(least));
    }
}

#[test]
fn writes_every_report_and_costs_that_repeat_the_emulation() {
    let sandbox = sandbox();
    let reports = "--json c.json --csv c.csv --html c.html --calibrate host.toml";
    let ran =
        sandbox.run(&format!("compare {RUN} -j 2 --array ring:2,ring:4 --repeat 1 {reports}"));
    ran.exits(0).prints("Measured time").prints("Emulated time").prints("All 17 runs agree");
    assert_eq!(sandbox.read("c.csv").lines().count(), 18);
    assert!(sandbox.read("c.html").contains("<h1>ring.bench</h1>"));

    let again = "--engine emsr --array ring:4 --costs host.toml --stats s.json";
    sandbox.run(&format!("run {RUN} {again}")).exits(0);
    let (compared, alone) = (&sandbox.json("c.json")["runs"][16], sandbox.json("s.json"));
    assert_eq!(compared["seconds"], alone["emulated_seconds"]);
    assert_eq!(compared["messages"], alone["messages"]);
}

#[test]
fn the_examples_show_where_optimism_wins_and_where_it_does_not() {
    let compare = |name: &str, flags: &str| {
        let path = format!("{}/netlists/{name}.v", env!("CARGO_MANIFEST_DIR"));
        let sandbox = Sandbox::with(&[("m.v", &std::fs::read_to_string(path).unwrap())]);
        let common = "--clock clk=1ns --until 100ns --engine timewarp,emsr --array mesh:2x2";
        sandbox.run(&format!("compare m.v {common} --json c.json --html c.html {flags}")).exits(0);
        let json = sandbox.json("c.json");
        let finding = json["findings"]["emulated"].as_str().unwrap().to_owned();
        assert!(sandbox.read("c.html").contains(&finding));
        (finding, json)
    };
    let (finding, json) = compare("gals", "");
    assert!(
        finding.starts_with("timewarp wins") && finding.contains("guessing cheap"),
        "{finding}"
    );
    assert!(json["runs"][1]["speed_up"].as_f64() > Some(2.0), "{finding}");
    assert!(json["runs"][1]["null_messages"].as_u64() < Some(500), "{finding}");

    let (finding, json) = compare("systolic", "--divide gates,time");
    assert!(finding.contains("draw") && finding.contains("nothing to win"), "{finding}");
    let [by_time, by_gates, conservative] = [1, 2, 3].map(|run| &json["runs"][run]);
    assert!(by_time["divided_by"] == "time" && by_gates["divided_by"] == "gates");
    let speed_up = |run: &serde_json::Value| run["speed_up"].as_f64().unwrap();
    assert!(speed_up(by_gates) > 0.95 * speed_up(conservative), "{finding}");
}

#[test]
fn a_worker_that_once_ran_to_the_end_does_not_fall_into_lock_step_later() {
    // Until the first edge a tile has nothing to do, and the run is longer than a worker may lead by.
    let sandbox = Sandbox::with(&[]);
    let run =
        "run @netlists/gals.v --clock clk=10ns --until 1us --engine timewarp --array mesh:2x1";
    sandbox.run(&format!("{run} --stats s.json")).exits(0);
    let statistics = sandbox.json("s.json");
    assert!(statistics["messages"].as_u64() < Some(3000), "{statistics}");
}

#[test]
fn bad_usage_is_explained_and_destroys_nothing() {
    let sandbox = sandbox();
    sandbox.write("old.json", "kept");
    sandbox.write("bad.toml", "send = -3");
    for (command, flags, message) in [
        ("compare", "--engine sequential", "no engine to compare"),
        ("compare", "-j 2,0", "1..=1024"),
        ("compare", "--array mesh:40x40", "at most 1024"),
        ("compare", "--array ring:2 --costs bad.toml", "bad.toml:1:"),
        ("compare", "--csv ring.bench", "ring.bench"),
        ("compare", "missing.bench", "missing.bench"),
        ("compare", "--stimulus /dev/stdin", "read only once"),
        ("run", "--array ring:2 -j 3", "do not fit"),
        ("run", "--array ring:2 --costs fast", "ap1000-fast"),
        ("run", "--costs cluster", "--array"),
        ("run", "--emsr-threshold 2", "from 0 to 1"),
        ("run", "--engine query --objects gate", "nothing rolls back"),
    ] {
        sandbox.run(&format!("{command} {RUN} --stats old.json {flags}")).exits(2).says(message);
        assert_eq!(sandbox.read("old.json"), "kept");
    }
}

#[test]
fn a_circuit_that_cannot_finish_is_an_error() {
    let text = "module m(input a, output y); nand (y, a, y); endmodule";
    let sandbox = Sandbox::with(&[("m.v", text)]);
    sandbox.run("compare m.v --clock a=10ns --until 50ns").exits(2).says("never settles");
}

#[test]
fn gate_objects_of_a_clocked_circuit_gain_from_more_processors_and_never_roll_back() {
    let design =
        "@netlists/systolic.v --clock clk=1ns --until 20ns --engine timewarp --objects gate";
    let sandbox = sandbox();
    let seconds = ["ring:1", "mesh:2x1", "mesh:2x2"].map(|array| {
        let flags = format!("--array {array} --costs ap1000-fast --stats s.json");
        sandbox.run(&format!("run {design} {flags}")).exits(0);
        let statistics = sandbox.json("s.json");
        assert_eq!(statistics["rollbacks"], 0, "{array}");
        statistics["emulated_seconds"].as_f64().unwrap()
    });
    assert!(seconds.is_sorted_by(|fewer, more| *fewer > 1.5 * more), "{seconds:?}");
}
