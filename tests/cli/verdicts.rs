//! A pass means that something was checked, and a failure says where to look.

use crate::support::Sandbox;

const DESIGN: &str = "module m(input clk, input [3:0] a, output reg [3:0] q, output odd);
    always @(posedge clk) q <= a + 1; assign odd = ^a; endmodule";
const RANDOM: &str = "clocks = { clk = '100MHz' }\nrandom = 2e1\n";

fn suite(design: &str, keys: &str) -> Sandbox {
    let manifest = format!("version = 1\n[[test]]\nname = 't'\nnetlists = ['m.v']\n{keys}\n");
    Sandbox::with(&[("m.v", design), ("r.v", design), ("m.toml", &manifest)])
}

#[test]
fn a_pass_says_how_much_it_compared() {
    let keys = "reference.netlists = ['r.v']\ncompare = { sample_on = 'clk', ignore = ['odd'] }";
    let sandbox = suite(DESIGN, &format!("{RANDOM}{keys}"));
    let line = "equal to the reference: 1 signal (4 bits) at 20 samples up to 200ns; \
                5.0% was x or did not matter; ignored odd";
    sandbox.run("test --junit r.xml --fail-on-warning").exits(0).prints(line);
    assert!(sandbox.read("r.xml").contains(&format!("<system-out>{line}")));
}

#[test]
fn a_lost_output_fails_and_a_new_one_is_named() {
    for keys in ["reference.netlists = ['r.v']", "golden = 'g.vcd'", "expect = 'g.fst'"] {
        let sandbox = suite(DESIGN, &format!("{RANDOM}{keys}"));
        sandbox.run("run m.v --clock clk=10ns --random 20 --vcd g.vcd --fst g.fst").exits(0);
        sandbox.run("test --fail-on-warning").exits(0);
        sandbox.write("m.v", DESIGN.replace("odd", "parity"));
        let ran = sandbox.run("test").exits(1).prints("has lost 1 expected port: odd");
        ran.prints("nothing is expected of 1 output: parity");
    }
}

#[test]
fn what_is_x_throughout_is_named_and_cannot_be_all() {
    let stuck = DESIGN.replace("a + 1", "q + a");
    let sandbox = suite(&stuck, &format!("{RANDOM}reference.netlists = ['r.v']"));
    sandbox.run("test").exits(0).prints("never compared, being x or ignored throughout: q");
    sandbox.run("test --fail-on-warning").exits(1);

    let dead = stuck.replace("^a", "^q");
    let sandbox = suite(&dead, &format!("{RANDOM}reference.netlists = ['r.v']"));
    sandbox.run("test").exits(1).prints("nothing was compared").prints("q, odd");
    let sandbox = suite(&dead, &format!("{RANDOM}golden = 'g.vcd'"));
    let ran = sandbox.run("test --bless").exits(1).prints("would check nothing");
    ran.prints("uninitialised flip-flop or latch `q[");
    assert!(!sandbox.path("g.vcd").exists());

    sandbox.run("run m.v --clock clk=10ns --random 9 --vcd x.vcd").exits(0);
    sandbox.write("m.v", DESIGN);
    let replay = "run m.v --stimulus x.vcd --expect x.vcd --ignore-x";
    sandbox.run(replay).exits(2).says("nothing was compared");
    sandbox.run("diff x.vcd x.vcd").exits(0).says("throughout: q, odd");
    sandbox.run("diff x.vcd x.vcd --fail-on-warning").exits(1);
}

#[test]
fn a_comparison_that_covers_only_some_of_the_time_says_so() {
    let sandbox = suite(DESIGN, "");
    let run = |flags: &str| sandbox.run(&format!("run m.v --clock clk=10ns {flags}"));
    run("--random 20 --vcd g.vcd").exits(0);
    run("--random 20 --expect g.vcd --until 50ns").exits(0).says("was ended at 50ns");
    run("--random 20 --expect g.vcd --until 50ns --fail-on-warning").exits(1);
    run("--random 20 --expect g.vcd --to 50ns --fail-on-warning").exits(0);
    run("--random 40 --expect g.vcd --sample-on clk").exits(0).says("expected side ends at 200ns");
    run("--random 20 --expect g.vcd --tolerance 1us").exits(2).says("excuses all");
}

#[test]
fn a_silent_testbench_checks_nothing_and_its_warnings_count() {
    let sandbox = suite("module m; initial #1; endmodule", "output = 'o.txt'");
    sandbox.run("test --bless").exits(1).prints("nothing was printed");
    sandbox.write("m.v", "module m; initial repeat (3) $warning(\"odd\"); endmodule");
    sandbox.run("test --bless").exits(0).prints("warning: m.v:1: odd (and 2 more)");
    sandbox.run("test --fail-on-warning").exits(1);
    sandbox.run("run m.v --fail-on-warning").exits(1);
}

const TIMED: &str = "`timescale 1ns/1ps
    module m(input clk, d, output q); flop f(q, clk, d); endmodule
    module flop(output reg q, input clk, d); always @(posedge clk) q <= d;
      specify (clk => q) = 1; $setup(d, posedge clk, 1); endspecify endmodule";

fn sdf(instances: &[&str], setup: u32) -> String {
    let cell = |name| {
        format!(
            "(CELL (CELLTYPE \"flop\") (INSTANCE {name})
             (TIMINGCHECK (SETUP d (posedge clk) ({setup}))))"
        )
    };
    format!("(DELAYFILE {})", instances.iter().map(cell).collect::<String>())
}

#[test]
fn unmatched_delays_fail_and_violations_are_reported() {
    let keys = "sdf = ['m.sdf']\nreference.netlists = ['r.v']\nmatrix.seeds = [1, 2]";
    for (limit, instances, status) in [
        ("", &["g"][..], 1),
        ("", &["f", "g"], 0),
        ("max_unmatched_sdf = 0", &["f", "g"], 1),
        ("max_unmatched_sdf = 1", &["f", "g"], 0),
        ("max_unmatched_sdf = '49%'", &["f", "g"], 1),
        ("max_unmatched_sdf = '50%'", &["f", "g"], 0),
    ] {
        let sandbox = suite(TIMED, &format!("{RANDOM}{limit}\n{keys}"));
        sandbox.write("m.sdf", sdf(instances, 1));
        sandbox.run("test --junit r.xml").exits(status).prints("2 with warnings");
        assert_eq!(sandbox.read("r.xml").matches("<system-err>warning: m.sdf").count(), 2);
    }
    let sandbox = suite(TIMED, &format!("{RANDOM}{keys}"));
    sandbox.write("m.sdf", sdf(&["f"], 6));
    sandbox.run("test --junit r.xml").exits(0).prints("warning: setup violation in m.f");
    assert!(sandbox.read("r.xml").contains("timing violations of 1 check"));
    sandbox.run("test --fail-on-warning").exits(1);
    sandbox.write("m.v", DESIGN);
    sandbox.run("run m.v --random 1 --fail-on-violation").exits(0).says("no timing checks");
}

#[test]
fn a_mismatch_in_a_table_names_its_row() {
    let table = "# title\na:dec, q:hex, odd\n9, a, 0\n\n12, 0xc, 1 # wrong\n3, 4, 0\n";
    let sandbox = Sandbox::with(&[("m.v", DESIGN), ("t.csv", table)]);
    let ran = sandbox.run("run m.v --clock clk=10ns --stimulus t.csv").exits(1);
    ran.prints("t.csv:5: `q` is 0xd, expected 0xc; `odd` is 0, expected 1\n");
}

#[test]
fn a_hint_is_given_only_where_following_it_helps() {
    let design = |start: &str, next: &str| {
        format!(
            "`timescale 1ns/1ns
            module m(input clk, a, output reg q{start}); always @(posedge clk) q <= {next}; endmodule"
        )
    };
    for (rtl, gates, remedy) in [
        (design(" = 0", "a"), design(" = 0", "#1 a"), "--sample-on clk"),
        (design(" = 0", "q ^ a"), design("", "q ^ a"), "--init 0"),
        (design(" = 0", "a"), design(" = 1", "a"), "--from 15ns"),
        (design(" = 0", "a"), design(" = 1", "#1 a"), "--sample-on clk` with `--from 15ns"),
        (design("", "a"), design(" = 0", "a"), "--ignore-x"),
        (design(" = 0", "a"), design(" = 0", "!a"), ""),
    ] {
        let sandbox = Sandbox::with(&[("rtl.v", &rtl), ("gates.v", &gates)]);
        sandbox.run("run rtl.v --clock clk=10ns --random 30 --vcd rtl.vcd").exits(0);
        let replay = "run gates.v --stimulus rtl.vcd --expect rtl.vcd";
        let ran = sandbox.run(replay).exits(1);
        assert_eq!(ran.stdout.matches("hint:").count(), usize::from(!remedy.is_empty()), "{ran:?}");
        if !remedy.is_empty() {
            ran.prints(&format!("try `{remedy}`\n"));
            sandbox.run(&format!("{replay} {}", remedy.replace("` with `", " "))).exits(0);
        }
    }
}

#[test]
fn a_failed_test_says_where_its_x_began() {
    let counter = "module m(input clk, a, output reg [3:0] q); initial q = 0;
        always @(posedge clk) q <= q + a; endmodule";
    let sandbox = suite(counter, &format!("{RANDOM}reference.netlists = ['r.v']"));
    sandbox.write("m.v", counter.replace("initial q = 0;", ""));
    let ran = sandbox.run("test").exits(1).prints("try `init = \"0\"`");
    ran.prints("4  the uninitialised flip-flop or latch `q` (4 bits), from the start");
}

#[test]
fn random_data_on_a_clock_is_warned_of() {
    let gated = "module m(input ck, clk_on, d, output reg q); wire g = ck & clk_on;
        always @(posedge g) q <= d; endmodule";
    let sandbox = Sandbox::with(&[("m.v", gated)]);
    sandbox.run("run m.v --random 9").exits(0).says("add `--clock ck=10ns`");
    sandbox.run("run m.v --random 9 --clock ck=10ns --fail-on-warning").exits(0);
}
