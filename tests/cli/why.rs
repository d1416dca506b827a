use crate::support::Sandbox;

/// Each output is x for a reason of its own.
const PLANTED: &str = "`timescale 1ns/1ps
module top(input clk, a, forgotten, output stale, fought, late, open, loose, good);
  reg never_reset, copy, sampled;
  always @(posedge clk) begin never_reset <= !never_reset; copy <= never_reset; sampled <= a; end
  xor #1 (stale, copy, sampled);
  wire bus, inverse, unconnected, q;
  not (inverse, a);
  bufif1 (bus, a, 1'b1), (bus, inverse, sampled);
  buf #1 (fought, bus);
  buf #(4.9) (slow, a);
  checked flop(q, clk, slow);
  not #1 (late, q), (open, forgotten), (loose, unconnected), (good, sampled);
endmodule
primitive state(output reg q, input clk, d, notifier);
  table (01) 0 ? : ? : 0; (01) 1 ? : ? : 1; (?0) ? ? : ? : -; ? * ? : ? : -; ? ? * : ? : x;
  endtable
endprimitive
module checked(output q, input clk, d);
  reg notifier;
  state (q, clk, d, notifier);
  specify $setup(d, posedge clk, 0.5, notifier); endspecify
endmodule";

fn planted() -> Sandbox {
    Sandbox::with(&[("top.v", PLANTED), ("in.csv", "a\n0\n0\n0\n1\n1\n")])
}

const RUN: &str = "run top.v --clock clk=10ns --stimulus in.csv";

#[test]
fn names_the_planted_source_on_every_engine() {
    let sandbox = planted();
    let engines = [
        "sequential",
        "timewarp --objects gate",
        "timewarp",
        "chandy-misra",
        "query",
        "passive",
        "emsr",
    ];
    for (net, source) in [
        ("stale", "the uninitialised flip-flop or latch `never_reset`"),
        (
            "fought",
            "a driver conflict on `bus`, whose drivers read a = 1, inverse = 0, sampled = 1",
        ),
        ("late", "a timing violation in `top.flop`: setup, d at 34.9ns and clk at 35ns"),
        ("open", "the input `forgotten`, which the stimulus does not drive"),
        ("top.loose", "nothing drives `unconnected`"),
    ] {
        for engine in engines {
            let ran = sandbox.run(&format!("{RUN} --why {net}@39ns --engine {engine} -j 2"));
            ran.exits(0).prints("is x at 39ns").prints(&format!("source: {source}"));
        }
    }
}

#[test]
fn follows_a_known_value_through_a_flip_flop() {
    planted().run(&format!("{RUN} --why good@39ns")).exits(0).prints(
        "          36ns  good = 0\n          35ns  sampled = 1\n          30ns  a = 1\n\
         source: the input `a`",
    );
}

#[test]
fn reaches_back_past_what_one_run_remembers() {
    let design = "module top(input clk, d, output y);
        reg r = 0;
        always @(posedge clk) r <= r | d; buf (y, r); endmodule";
    let table = "time,d\n0,0\n20ns,x\n30ns,0\n";
    let sandbox = Sandbox::with(&[("top.v", design), ("in.csv", table)]);
    let ran = sandbox.run("run top.v --clock clk=10ns --stimulus in.csv --until 90us --why y@80us");
    ran.exits(0).prints("20ns  d = x\nsource: the input `d`");
}

#[test]
fn refuses_an_unknown_net_and_a_time_past_the_end() {
    let sandbox = planted();
    sandbox.run(&format!("{RUN} --why stael@9ns")).exits(2).says("did you mean `stale`?");
    sandbox.run(&format!("{RUN} --why stale@1us")).exits(2).says("the run ends at 50ns");
    sandbox.run(&format!("{RUN} --why stale")).exits(2).says("NET@TIME");
}

#[test]
fn the_sources_of_x_are_ranked_by_the_outputs_that_they_explain() {
    let sandbox = planted();
    let wider = PLANTED.replace("good);", "good, output [1:0] also); assign also = {late, ~q};");
    sandbox.write("top.v", wider.replace("unconnected, q;", "unconnected;"));
    let ran = sandbox.run(&format!("{RUN} --why-x 39ns")).exits(0);
    let ran = ran.prints(
        "x on 7 of 8 output bits at 39ns, from 5 sources:
     3  a timing violation in `top.flop`: setup, d at 34.9ns and clk at 35ns, since 35ns
        reaches late, also[0], also[1]
",
    );
    for source in ["latch `never_reset`", "conflict on `bus`", "input `forgotten`", "`unconnected`"]
    {
        assert!(ran.stdout.contains(source), "{source}: {}", ran.stdout);
    }
}

#[test]
fn a_memory_and_a_delayed_bus_are_part_of_the_design() {
    let design = "module top(input clk, we, input [7:0] at, d, output [7:0] y);
        reg [7:0] words [0:255], q; assign #1 y = ~q;
        always @(posedge clk) begin if (we) words[at] <= d; q <= words[at]; end endmodule";
    let table = "we at:dec d:dec\n1 3 5\n0 3 5\n0 4 5\n0 3 5\n";
    let sandbox = Sandbox::with(&[("top.v", design), ("in.csv", table)]);
    let ran = sandbox.run(&format!("{RUN} --why y[1]@29ns")).exits(0).prints("25ns  q[1] = x");
    ran.prints("source: a word of the memory that top.v:3 reads into `q[1]` has no value");
    sandbox.run(&format!("{RUN} --why y[1]@39ns")).exits(0).prints("source: the input `at[");
    sandbox.run("info top.v").exits(0).prints("top        top\n").prints("clocks     clk");
    sandbox.run("run top.v").exits(2).says("there is no stimulus");
    sandbox.run("run top.v --clock clk=10ns").exits(2).says("nothing says when the run ends");
}
