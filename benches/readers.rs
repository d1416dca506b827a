//! Loading one random circuit from each format, in gates a second.

use std::path::Path;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use gatewarp::internals::{LoadOptions, Random, load};

const INPUTS: usize = 64;
const GATES: usize = 50_000;
/// How far back a gate finds its inputs.
const REACH: usize = 2000;

/// The output and the two inputs of each gate.
fn gates() -> impl Iterator<Item = [usize; 3]> {
    let mut random = Random::new(1);
    (INPUTS..INPUTS + GATES).map(move |net| {
        let mut earlier = || net - 1 - random.below(net.min(REACH));
        [net, earlier(), earlier()]
    })
}

fn each_input(line: impl Fn(usize) -> String) -> String {
    (0..INPUTS).map(line).collect()
}

fn each_gate(line: impl Fn([usize; 3]) -> String) -> String {
    gates().map(line).collect()
}

fn verilog(gate: impl Fn([usize; 3]) -> String) -> String {
    let ports = each_input(|net| format!(", n{net}"));
    let wires = each_gate(|[y, ..]| format!("wire n{y};\n"));
    format!(
        "`timescale 1ns/1ps\nmodule top(input spare{ports});\n{wires}{}endmodule\n",
        each_gate(gate)
    )
}

fn sdf() -> String {
    let cells = each_gate(|[y, a, b]| {
        let path = |pin, net: usize| format!("(IOPATH {pin} Y (0.0{}) (0.0{}))", net % 90, y % 90);
        let delays = format!("(DELAY (ABSOLUTE {} {}))", path("A", a), path("B", b));
        format!("(CELL (CELLTYPE \"NAND2\") (INSTANCE g{y})\n  {delays})\n")
    });
    format!("(DELAYFILE (TIMESCALE 1ns)\n{cells})\n")
}

/// Each case is its files. The first names it.
fn cases() -> Vec<Vec<(&'static str, String)>> {
    let primitives = verilog(|[y, a, b]| format!("nand #0.02 g{y}(n{y}, n{a}, n{b});\n"));
    let cells = verilog(|[y, a, b]| format!("NAND2 g{y}(.Y(n{y}), .A(n{a}), .B(n{b}));\n"));
    let library = ("library.v", include_str!("../tests/cells/library.v").to_owned());
    let bench = each_input(|net| format!("INPUT(n{net})\n"))
        + &each_gate(|[y, a, b]| format!("n{y} = NAND(n{a}, n{b})\n"));
    let blif = each_input(|net| format!(".inputs n{net}\n"))
        + &each_gate(|[y, a, b]| format!(".names n{a} n{b} n{y}\n11 0\n"))
        + ".end\n";
    let aiger = format!("aag {} {INPUTS} 0 0 {GATES}\n", INPUTS + GATES)
        + &each_input(|net| format!("{}\n", 2 * net + 2))
        + &each_gate(|[y, a, b]| format!("{} {} {}\n", 2 * y + 2, 2 * a + 3, 2 * b + 3));
    vec![
        vec![("primitives.v", primitives)],
        vec![("cells.v", cells.clone()), library.clone()],
        vec![("cells.sdf", sdf()), ("cells.v", cells), library],
        vec![("gates.bench", bench)],
        vec![("gates.blif", blif)],
        vec![("gates.aag", aiger)],
    ]
}

fn write_case(files: &[(&str, String)], directory: &Path) -> LoadOptions {
    let mut options = LoadOptions::default();
    for (name, text) in files {
        let path = directory.join(name);
        std::fs::write(&path, text).expect("the temporary directory is writable");
        match *name {
            "library.v" => options.sources.library_files.push(path),
            "cells.sdf" => options.sdf_files.push(path),
            _ => options.sources.files.push(path),
        }
    }
    options
}

fn readers(criterion: &mut Criterion) {
    let directory = tempfile::tempdir().expect("there is a temporary directory");
    let mut group = criterion.benchmark_group("load");
    group.throughput(Throughput::Elements(GATES as u64)).sample_size(10);
    for files in cases() {
        let options = write_case(&files, directory.path());
        group.bench_function(files[0].0, |bencher| {
            bencher.iter(|| load(&options, &mut Vec::new()).expect("the circuit is valid"));
        });
    }
    group.finish();
}

criterion_group!(benches, readers);
criterion_main!(benches);
