//! `--engine sweep`, on what real netlists hold.

use crate::support::Sandbox;

/// A latch gates the clock of one multiplier, a divider makes that of the other, the reset is
/// asynchronous, and a memory feeds them. The clock tree takes nearly half a period, so gates are
/// still busy whenever a window ends.
const CHIP: &str = r#"`timescale 1ps/1ps
module flop(output q, input clk, d, reset);
  reg notifier, held;
  always @(posedge clk or posedge reset) if (reset) held <= 0; else held <= d;
  buf (q, held);
  specify
    (posedge clk => (q : d)) = (90, 70);
    (reset => q) = 45;
    $setuphold(posedge clk, d, 60, 10, notifier);
    $width(posedge clk, 200, 0, notifier);
  endspecify
endmodule
module clock_gate(output gated, input clk, wanted);
  reg enable;
  always @* if (!clk) enable = wanted;
  and #20 (gated, clk, enable);
endmodule
module tb;
  reg clk = 0, reset = 1;
  reg [7:0] a = 0, b = 0, memory [0:255];
  wire trunk, root, half, next, wanted, gated;
  wire [15:0] first, second;
  buf #1150 (trunk, clk), (root, trunk);
  not #30 (next, half);
  flop divider(half, root, next, reset);
  xor #(25, 35) (wanted, half, a[0]);
  clock_gate gate(gated, root, wanted);
  multiplier one(gated, a, b, first), two(half, b, a, second);
  always #2500 clk = !clk;
  integer i;
  initial begin
    for (i = 0; i < 256; i = i + 1) memory[i] = $random;
    for (i = 0; i < 600; i = i + 1) @(negedge clk) begin
      reset <= i < 2 || i == 300;
      a <= memory[i % 256];
      b <= memory[(i * 7) % 251];
      if (i % 100 == 99) $display("%0t %h %h", $time, first, second);
    end
    $finish;
  end
  initial if ($test$plusargs("dump")) begin
    $dumpfile("own.fst"); #900000 $dumpvars; #700000 $dumpoff; #500000 $dumpon;
  end
endmodule
"#;

const RUN: &str = "run chip.v -v @netlists/multiplier.v --stats s.json";

#[test]
fn every_file_has_the_bytes_of_the_sequential_engine() {
    let sandbox = Sandbox::with(&[("chip.v", CHIP)]);
    let cases: [(&str, &[&str]); 3] = [
        ("--dump all --fst o.fst --saif o.saif --dump-to 2us", &["o.fst", "o.saif"]),
        ("--dump top --vcd o.vcd", &["o.vcd"]),
        ("+dump", &["own.fst"]),
    ];
    for (workers, (flags, files)) in (1..).zip(cases) {
        let results = |engine: &str| {
            let printed = sandbox.run(&format!("{RUN} {flags} --engine {engine}")).exits(0).stdout;
            assert!(printed.lines().count() == 6 && !printed.contains('x'), "{printed}");
            let files: Vec<_> =
                files.iter().map(|it| std::fs::read(sandbox.path(it)).unwrap()).collect();
            (printed, sandbox.json("s.json")["committed_events"].clone(), files)
        };
        assert!(results("sequential") == results(&format!("sweep -j {workers}")), "{flags}");
        let statistics = sandbox.json("s.json");
        assert_eq!(statistics["engine"], "sweep");
        assert!(statistics["sweep"]["share"].as_f64().unwrap() > 0.8, "{statistics}");
    }
}

#[test]
fn activity_is_that_of_the_sequential_engine_with_a_slow_clock_and_with_x() {
    let slow = CHIP.replace("#2500", "#250000");
    let unknown = CHIP.replace("b <= memory", "b <= i % 9 == 0 ? 8'hx : memory");
    for chip in [slow, unknown] {
        let sandbox = Sandbox::with(&[("chip.v", &chip)]);
        let [expected, swept] = ["sequential", "sweep -j 2"].map(|engine| {
            sandbox.run(&format!("{RUN} --dump all --saif o.saif --engine {engine}")).exits(0);
            std::fs::read(sandbox.path("o.saif")).unwrap()
        });
        assert!(swept == expected);
        assert!(sandbox.json("s.json")["sweep"]["share"].as_f64().unwrap() > 0.8);
    }
}

#[test]
fn it_says_why_it_did_not_sweep() {
    let sandbox = Sandbox::with(&[]);
    let run = "run @netlists/counter.v --clock clk=10ns --random 50 --engine sweep";
    sandbox.run(&format!("{run} --stats s.json")).exits(0).says("most gates have no delays");
    assert_eq!(sandbox.json("s.json")["sweep"]["hindrance"], "no_delays");
    sandbox.run(&format!("{run} --array ring:2")).exits(2).says("only on threads");
}
