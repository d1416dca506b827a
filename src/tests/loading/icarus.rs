//! Seeded random netlists of cells, against Icarus Verilog.
//!
//! Icarus has no timing checks, and differs from the standard where a path is overtaken by a later
//! input. So timed netlists are trees with one changing input, where every edge must agree; and
//! tangled netlists with state are compared once they have settled. Icarus runs those with no paths,
//! since its paths turn L and H into x, against IEEE 1364 clause 7.10.2.

use std::fmt::Write;
use std::process::Command;

use super::{Case, LIBRARY, Step};
use crate::kernel::{Random, Tick};

const INPUTS: usize = 24;
const PERIOD: Tick = 10_000;
const SEEDS: u64 = 4;

/// Each cell with its counts of outputs and inputs.
const TREE_CELLS: [(&str, usize, usize); 5] =
    [("INV", 1, 1), ("NAND2", 1, 2), ("MUX2", 1, 3), ("ADD", 2, 3), ("CMOSINV", 1, 1)];
const OTHER_CELLS: [(&str, usize, usize); 3] = [("XOR2", 1, 2), ("AOI44", 1, 8), ("TBUF", 1, 2)];

/// A module whose inputs are `i` and whose outputs are all of its nets, `n`.
#[derive(Default)]
struct Circuit {
    body: String,
    nets: usize,
}

impl Circuit {
    fn add(&mut self, cell: &str, outputs: usize, inputs: &[String]) -> String {
        let nets = (self.nets..self.nets + outputs).map(|net| format!("n[{net}]"));
        let pins: Vec<String> = nets.chain(inputs.iter().cloned()).collect();
        writeln!(self.body, "{cell} u{}({});", self.nets, pins.join(", ")).unwrap();
        self.nets += outputs;
        pins[0].clone()
    }

    fn text(&self) -> String {
        let (inputs, nets) = (INPUTS - 1, self.nets - 1);
        format!("module top(input [{inputs}:0] i, output [{nets}:0] n);\n{}endmodule\n", self.body)
    }

    /// The last value of `n` at each tick at which Icarus changes it.
    fn run_on_icarus(&self, steps: &[Step], sdf: &str) -> Vec<Step> {
        let directory = tempfile::tempdir().unwrap();
        let mut bench = format!(
            "`timescale 1ns/1ps\n{}`timescale 1ps/1ps\nmodule bench; reg [{}:0] i; wire [{}:0] n;
             top dut(i, n); initial $monitor(\"@ %0d %b\", $time, n); initial begin\n",
            self.text(),
            INPUTS - 1,
            self.nets - 1,
        );
        if !sdf.is_empty() {
            bench += "$sdf_annotate(\"top.sdf\", dut);\n";
        }
        for (tick, values) in steps {
            writeln!(bench, "#({tick} - $time) i = 'b{values};").unwrap();
        }
        bench += "end endmodule\n";
        for (name, text) in [("bench.v", &*bench), ("library.v", LIBRARY), ("top.sdf", sdf)] {
            std::fs::write(directory.path().join(name), text).unwrap();
        }
        let run = |tool: &str, arguments: &[&str]| {
            let done = Command::new(tool).args(arguments).current_dir(&directory).output().unwrap();
            assert!(done.status.success(), "{}", String::from_utf8_lossy(&done.stderr));
            String::from_utf8(done.stdout).unwrap()
        };
        let paths = if sdf.is_empty() { "-gno-specify" } else { "-gspecify" };
        run("iverilog", &[paths, "-Ttyp", "-sbench", "library.v", "bench.v"]);
        let parse = |line: &str| {
            let (tick, value) = line.strip_prefix("@ ")?.split_once(' ')?;
            Some((tick.parse().ok()?, value.to_owned()))
        };
        let mut changes: Vec<Step> = run("vvp", &["a.out"]).lines().filter_map(parse).collect();
        changes.dedup_by(|later, earlier| later.1 == earlier.1);
        changes
    }
}

fn inputs() -> Vec<String> {
    (0..INPUTS).map(|input| format!("i[{input}]")).collect()
}

#[test]
#[ignore = "needs Icarus Verilog"]
fn timed_trees_agree_with_icarus_on_every_edge() {
    for seed in 0..SEEDS {
        let (mut random, mut circuit) = (Random::new(seed), Circuit::default());
        let (mut unused, mut sdf) = (inputs(), "(DELAYFILE (TIMESCALE 1ns)\n".to_owned());
        while unused.len() > 2 {
            let (cell, outputs, count) = TREE_CELLS[random.below(TREE_CELLS.len())];
            let pins: Vec<_> =
                (0..count).map(|_| unused.swap_remove(random.below(unused.len()))).collect();
            if matches!(cell, "INV" | "NAND2") && random.below(2) == 0 {
                let (instance, rise, fall) =
                    (circuit.nets, 1 + random.below(99), 1 + random.below(99));
                let delay = format!("(DELAY (ABSOLUTE (IOPATH A Y (0.{rise:03}) (0.{fall:03}))))");
                writeln!(sdf, "(CELL (CELLTYPE \"{cell}\") (INSTANCE u{instance}) {delay})")
                    .unwrap();
            }
            unused.push(circuit.add(cell, outputs, &pins));
        }
        sdf += ")\n";
        let mut values = [b'0'; INPUTS];
        let step = |count| {
            values[random.below(INPUTS)] ^= 1;
            (count * PERIOD, String::from_utf8(values.to_vec()).unwrap())
        };
        let steps: Vec<Step> = (0..300).map(step).collect();
        let case = Case::of_cells(&circuit.text()).and("top.sdf", &sdf);
        let after_start = |changes: &[Step]| -> Vec<Step> {
            changes.iter().filter(|change| change.0 >= PERIOD).cloned().collect()
        };
        let ours = after_start(&case.run(&steps).changes["n"]);
        assert!(ours.len() > 200);
        assert_eq!(ours, after_start(&circuit.run_on_icarus(&steps, &sdf)), "seed {seed}");
    }
}

#[test]
#[ignore = "needs Icarus Verilog"]
fn tangled_netlists_settle_as_in_icarus() {
    for seed in 0..SEEDS {
        let (mut random, mut circuit) = (Random::new(seed), Circuit::default());
        // The first two inputs are the clock and the reset.
        let mut nets = inputs().split_off(2);
        let cells = [&TREE_CELLS[..], &OTHER_CELLS].concat();
        for _ in 0..60 {
            let (cell, outputs, count) = cells[random.below(cells.len())];
            let mut pick = || nets[random.below(nets.len())].clone();
            let pins: Vec<String> = (0..count).map(|_| pick()).collect();
            let (data, other_driver) = (pick(), [pick(), pick()].join(", "));
            let output = circuit.add(cell, outputs, &pins);
            if cell == "TBUF" {
                writeln!(circuit.body, "TBUF b{}({output}, {other_driver});", circuit.nets)
                    .unwrap();
            }
            nets.extend([output, circuit.add("DFFG", 1, &["i[0]".into(), data, "i[1]".into()])]);
        }
        let mut steps: Vec<Step> = Vec::new();
        for cycle in 0..100 {
            let data: String = (2..INPUTS).map(|_| ['0', '1'][random.below(2)]).collect();
            let data = if cycle % 5 == 4 { data.replacen("101", "x0z", 1) } else { data };
            for clock in 0..2 {
                let reset = u8::from(cycle % 10 != 0);
                steps.push(((2 * cycle + clock) * PERIOD, format!("{data}{reset}{clock}")));
            }
        }
        let case = Case::of_cells(&circuit.text()).with(|it| it.timing.no_checks = true);
        let (ours, theirs) = (case.run(&steps), circuit.run_on_icarus(&steps, ""));
        for end in steps.iter().map(|(tick, _)| tick + PERIOD - 1) {
            let expected = &theirs.iter().rfind(|change| change.0 <= end).unwrap().1;
            assert_eq!(ours.at("n", end), expected, "seed {seed} at {end}");
        }
    }
}
