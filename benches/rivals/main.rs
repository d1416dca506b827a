//! Runs gatewarp, Icarus Verilog and Verilator on the same circuits and stimulus, checks that their
//! outputs agree, and prints the ratios of their times. See `docs/performance.md`.

mod circuit;
mod verilator;
mod verilog;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use clap::Parser;

use crate::circuit::Circuit;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// The times of gatewarp and Verilator are the least of this many runs.
const REPEATS: usize = 3;
const ENGINES: [(&str, &[&str]); 3] =
    [("sequential", &["--engine", "sequential"]), ("auto -j 1", &["-j", "1"]), ("auto", &[])];

#[derive(Parser)]
struct Arguments {
    /// Circuits in .bench form, each as FILE or FILE=CYCLES; by default, three generated ones
    circuits: Vec<String>,
    /// Leave out Verilator, which runs the zero-delay forms and can take minutes to compile
    #[arg(long)]
    no_verilator: bool,
    /// The random cycles of the race against Verilator
    #[arg(long, default_value_t = 50_000)]
    long_cycles: u64,
    /// Instead, give these arguments, which include a testbench, to Icarus and to gatewarp
    #[arg(long, num_args = 1.., allow_hyphen_values = true)]
    verilog: Vec<String>,
}

/// What a simulator printed, and the seconds that it took to get ready and to run.
struct Timing {
    text: String,
    ready: f64,
    run: f64,
}

fn time(folder: &Path, program: impl AsRef<Path>, arguments: &[&str]) -> Result<(String, f64)> {
    let (program, started) = (program.as_ref(), Instant::now());
    let output = Command::new(program).args(arguments).current_dir(folder).output();
    let output = output.map_err(|cause| format!("cannot run {}: {cause}", program.display()))?;
    if !output.status.success() {
        return Err(format!(
            "{} failed: {}",
            program.display(),
            String::from_utf8_lossy(&output.stderr)
        )
        .into());
    }
    Ok((String::from_utf8(output.stdout)?, started.elapsed().as_secs_f64()))
}

fn icarus(folder: &Path, scratch: &Path, arguments: &[&str]) -> Result<Timing> {
    let program = scratch.join("icarus.vvp").display().to_string();
    // Icarus calls a library file -l.
    let arguments =
        arguments.iter().map(|&argument| if argument == "-v" { "-l" } else { argument });
    let arguments: Vec<&str> =
        ["-g2012", "-gspecify", "-o", &program].into_iter().chain(arguments).collect();
    let (_, ready) = time(folder, "iverilog", &arguments)?;
    let (text, run) = time(folder, "vvp", &["-n", &program])?;
    Ok(Timing { text, ready, run })
}

fn gatewarp(folder: &Path, scratch: &Path, arguments: &[&str], engine: &[&str]) -> Result<Timing> {
    let stats = scratch.join("stats.json").display().to_string();
    let arguments = [&["run", "--stats", &stats], arguments, engine].concat();
    let mut best = Timing { text: String::new(), ready: f64::INFINITY, run: f64::INFINITY };
    for _ in 0..REPEATS {
        let (text, total) = time(folder, env!("CARGO_BIN_EXE_gatewarp"), &arguments)?;
        let stats: serde_json::Value = serde_json::from_slice(&std::fs::read(&stats)?)?;
        let run = stats["run_seconds"].as_f64().ok_or("no run_seconds in the statistics")?;
        best = Timing { text, ready: best.ready.min(total - run), run: best.run.min(run) };
    }
    Ok(best)
}

/// The outputs in a waveform before each rising edge, as the testbench prints them.
fn samples(waveform: &[u8], circuit: &Circuit, cycles: u64) -> Result<String> {
    let mut parser = vcd::Parser::new(waveform);
    let header = parser.parse_header()?;
    let code = |name: &String| header.find_var(&["dut", name]).map(|variable| variable.code);
    let codes: Vec<_> =
        circuit.outputs.iter().map(code).collect::<Option<_>>().ok_or("an output is missing")?;
    let mut edges =
        (0..cycles).map(|cycle| cycle * verilog::PERIOD + verilog::PERIOD / 2).peekable();
    let (mut values, mut text) = (HashMap::new(), String::new());
    for command in parser {
        match command? {
            vcd::Command::ChangeScalar(code, value) => drop(values.insert(code, value)),
            vcd::Command::Timestamp(now) => {
                while edges.next_if(|&edge| edge <= now).is_some() {
                    let bits = codes
                        .iter()
                        .map(|code| values.get(code).unwrap_or(&vcd::Value::X).to_string());
                    text += &format!("={}\n", bits.collect::<String>());
                }
            }
            _ => {}
        }
    }
    Ok(text)
}

fn print_row(case: &str, name: &str, timing: &Timing, reference: &Timing) {
    let Timing { ready, run, .. } = timing;
    let (ratio, whole) = (reference.run / run, (reference.ready + reference.run) / (ready + run));
    println!("{case:30} {name:11} {ready:8.2} {run:8.3} {ratio:8.2} {whole:8.1}");
}

fn report(case: &str, timings: &[(&str, Timing)], is_result: impl Fn(&&str) -> bool) -> Result<()> {
    let results = |timing: &Timing| {
        timing.text.lines().filter(&is_result).map(str::to_owned).collect::<Vec<_>>()
    };
    let (_, reference) = &timings[0];
    for (name, timing) in timings {
        if results(timing).is_empty() || results(timing) != results(reference) {
            return Err(
                format!("{case}: {name} does not give the outputs that Icarus gives").into()
            );
        }
        print_row(case, name, timing, reference);
    }
    Ok(())
}

/// With `long_cycles`, the race against Verilator follows.
fn race(circuit: &Circuit, cycles: u64, is_timed: bool, long_cycles: Option<u64>) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let folder = scratch.path();
    std::fs::write(folder.join("dut.v"), verilog::netlist(circuit, is_timed))?;
    std::fs::write(folder.join("tb.v"), verilog::testbench(circuit, cycles))?;
    std::fs::write(folder.join("vectors.txt"), verilog::vectors(circuit, cycles))?;
    let mut timings = vec![("icarus", icarus(folder, folder, &["tb.v", "dut.v"])?)];
    // gatewarp gets the inputs that Icarus saw, and none of its outputs.
    std::fs::write(
        folder.join("stimulus.vcd"),
        inputs_of(&std::fs::read_to_string(folder.join("icarus.vcd"))?, circuit),
    )?;
    for (name, engine) in ENGINES {
        let arguments = [
            "dut.v",
            "--top",
            "dut",
            "--stimulus",
            "stimulus.vcd",
            "--dump",
            "ports",
            "--vcd",
            "out.vcd",
        ];
        let timing = gatewarp(folder, folder, &arguments, engine)?;
        let text = samples(&std::fs::read(folder.join("out.vcd"))?, circuit, cycles)?;
        timings.push((name, Timing { text, ..timing }));
    }
    let case =
        format!("{} {} x{cycles}", circuit.name, if is_timed { "timed" } else { "zero-delay" });
    report(&case, &timings, |line| line.starts_with('='))?;
    long_cycles.map_or(Ok(()), |cycles| race_verilator(folder, circuit, cycles, &timings[0].1.text))
}

/// Verilator must first give the outputs that Icarus has printed. Then it and gatewarp take many
/// random vectors, and write nothing.
fn race_verilator(folder: &Path, circuit: &Circuit, cycles: u64, printed: &str) -> Result<()> {
    let model = verilator::Model::compile(folder, circuit)?;
    let case = format!("{} zero-delay x{cycles}", circuit.name);
    if model.samples()?.lines().ne(printed.lines().filter(|line| line.starts_with('='))) {
        return Err(format!("{case}: Verilator does not give the outputs that Icarus gives").into());
    }
    let (ready, run) = (model.compile_seconds, model.seconds_at_random(cycles)?);
    let reference = Timing { text: String::new(), ready, run };
    print_row(&case, "verilator", &reference, &reference);
    let arguments = format!("dut.v --top dut --clock clock=10ns --random {cycles}");
    let arguments: Vec<&str> = arguments.split(' ').collect();
    for instructions in ["avx512", "avx2", "portable"] {
        let engine = ["--engine", "sequential", "--instructions", instructions];
        print_row(&case, instructions, &gatewarp(folder, folder, &arguments, &engine)?, &reference);
    }
    Ok(())
}

/// Icarus's waveform without the outputs, and without the times at which only they change.
fn inputs_of(waveform: &str, circuit: &Circuit) -> String {
    let mut output_codes = std::collections::HashSet::new();
    let is_kept = |line: &&str| match line.split(' ').collect::<Vec<_>>()[..] {
        ["$var", "wire", _, code, name, ..]
            if circuit.outputs.iter().any(|output| output == name) =>
        {
            output_codes.insert(code.to_owned());
            false
        }
        [time] if time.starts_with('#') => {
            time[1..].parse().is_ok_and(|time: u64| time.is_multiple_of(verilog::PERIOD / 2))
        }
        [change] if change.starts_with(['0', '1', 'x', 'z']) => {
            !output_codes.contains(&change[1..])
        }
        _ => true,
    };
    waveform.lines().filter(is_kept).flat_map(|line| [line, "\n"]).collect()
}

fn race_testbench(arguments: &[String]) -> Result<()> {
    let (folder, scratch) = (std::env::current_dir()?, tempfile::tempdir()?);
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    let mut timings = vec![("icarus", icarus(&folder, scratch.path(), &arguments)?)];
    for (name, engine) in ENGINES {
        timings.push((name, gatewarp(&folder, scratch.path(), &arguments, engine)?));
    }
    // Icarus prints its own remarks among those of the testbench.
    let remarks = ["VCD info", "SDF WARNING", "SDF ERROR"];
    report("testbench", &timings, |line| {
        !remarks.iter().any(|it| line.starts_with(it)) && !line.contains("$finish")
    })
}

fn main() -> Result<()> {
    let arguments =
        Arguments::parse_from(std::env::args().filter(|argument| argument != "--bench"));
    println!(
        "{:30} {:11} {:>8} {:>8} {:>8} {:>8}",
        "case", "simulator", "ready s", "run s", "run x", "whole x"
    );
    if !arguments.verilog.is_empty() {
        return race_testbench(&arguments.verilog);
    }
    let mut circuits = Vec::new();
    for argument in &arguments.circuits {
        let (path, cycles) = argument.rsplit_once('=').unwrap_or((argument, "1000"));
        circuits.push((Circuit::read(&PathBuf::from(path))?, cycles.parse()?));
    }
    if circuits.is_empty() {
        circuits = vec![
            (Circuit::multiplier(64), 200),
            (Circuit::ring(32, 16), 1000),
            (Circuit::controller(1500), 1000),
        ];
    }
    let mut long_cycles = None;
    match (!arguments.no_verilator).then(verilator::version) {
        Some(Ok(version)) => {
            eprintln!("the zero-delay forms also race Verilator {version}");
            long_cycles = Some(arguments.long_cycles);
        }
        Some(Err(why)) => eprintln!("Verilator is left out: {why}; conda-forge has a current one"),
        None => {}
    }
    for (circuit, cycles) in &circuits {
        race(circuit, *cycles, true, None)?;
        race(circuit, *cycles, false, long_cycles)?;
    }
    Ok(())
}
