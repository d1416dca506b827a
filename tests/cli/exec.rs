//! `gatewarp exec`: flows that call `iverilog` and `vvp`.

use crate::support::{BINARY, Ran, Sandbox};

const BENCH: &str = r#"`include "word.vh"
module slow (output y, input a); buf (y, a); specify (a => y) = 5; endspecify endmodule
module bench;
  parameter N = 1;
  reg a = 0; integer extra = 0;
  slow s (y, a);
  initial begin
    if ($value$plusargs("extra=%d", extra)) ;
    $dumpfile("bench.vcd"); $dumpvars;
    #10 a = 1; #1 $display("%s %0d %0d y=%b", `WORD, N, extra, y);
  end
endmodule
"#;

fn sandbox() -> Sandbox {
    Sandbox::with(&[
        ("bench.v", BENCH),
        ("word.vh", "`define WORD \"first\"\n"),
        ("list", "bench.v\n"),
    ])
}

fn shell(sandbox: &Sandbox, script: &str) -> Ran {
    sandbox.command(BINARY).args(["exec", "--", "sh", "-ec", script]).output().unwrap().into()
}

#[test]
fn a_script_for_icarus_runs_with_its_defaults() {
    let sandbox = sandbox();
    shell(&sandbox, "iverilog -g2012 -Wall -o sim -Pbench.N=7 -c list; vvp -n sim +extra=3")
        .exits(0)
        .prints("first 7 3 y=1\n")
        .says("gatewarp");
    assert!(sandbox.read("bench.vcd").contains("$enddefinitions"));
    shell(&sandbox, "iverilog -gspecify bench.v; rm bench.vcd; ./a.out -none")
        .exits(0)
        .prints("y=0\n");
    assert!(!sandbox.path("bench.vcd").exists());
    shell(&sandbox, "vvp a.out -fst; head -c 1 bench.vcd | od -An -tx1").exits(0).prints(" 00\n");
}

#[test]
fn what_was_compiled_runs_from_another_folder_and_after_its_sources_have_gone() {
    let script = "iverilog -o sim bench.v; mkdir in; cd in; vvp ../sim; rm ../bench.v ../word.vh; vvp ../sim";
    shell(&sandbox(), script).exits(0).prints("first 1 0 y=1\nfirst 1 0 y=1\n");
}

#[test]
fn own_flags_come_from_the_environment() {
    let sandbox = sandbox();
    let cell = r#"(CELL (CELLTYPE "slow") (INSTANCE s) (DELAY (ABSOLUTE (IOPATH a y (2)))))"#;
    sandbox.write("a.sdf", format!("(DELAYFILE (TIMESCALE 1ns) {cell})"));
    shell(&sandbox, "export GATEWARP_FLAGS='--sdf a.sdf'; iverilog bench.v; vvp a.out")
        .exits(0)
        .prints("y=0\n");
}

#[test]
fn errors_come_at_their_step_and_the_status_is_that_of_the_command() {
    let sandbox = sandbox();
    sandbox.write("bad.v", "module bad; absent u (); endmodule");
    shell(&sandbox, "iverilog bad.v").exits(2).says("bad.v:1");
    shell(&sandbox, "iverilog -o bench.v bench.v").exits(2);
    assert_eq!(sandbox.read("bench.v"), BENCH);
    sandbox.write("old.vvp", "#! /usr/bin/vvp\n:ivl_version \"11.0 (stable)\";\n");
    shell(&sandbox, "vvp old.vvp").exits(2).says("was compiled by Icarus Verilog");
    shell(&sandbox, "iverilog bench.v; head -c 200 a.out > cut; vvp cut").exits(2).says("cut is");
    shell(&sandbox, "vvp -m absent a.out").exits(2).says("no VPI library `absent`");
    shell(&sandbox, "iverilog -V; exit 7")
        .exits(7)
        .prints("Icarus Verilog version 12.0 (stable): gatewarp");
    sandbox.run("exec -- no-such-program -f list").exits(2).says("cannot run no-such-program");
}

#[test]
fn only_a_fatal_error_fails_a_run_as_it_does_under_icarus() {
    for (task, status) in [("$error", 0), ("$fatal", 1)] {
        let text = format!("module m; initial begin #1 {task}; #1 $finish; end endmodule");
        shell(&Sandbox::with(&[("m.v", &text)]), "iverilog m.v; vvp a.out").exits(status);
    }
}

#[test]
#[ignore = "needs a C compiler, and the header of Icarus Verilog"]
fn a_library_in_c_is_hosted_directly_and_by_the_stand_ins() {
    let sandbox = Sandbox::copy_of("tests/vpi");
    shell(&sandbox, "cc -shared -fPIC -I/usr/include/iverilog -o own.vpi library.c").exits(0);
    let expected = sandbox.read("expected.txt");
    assert_eq!(sandbox.run("run top.v --vpi own.vpi").exits(0).stdout, expected);
    assert_eq!(shell(&sandbox, "iverilog top.v; vvp -M. -mown a.out").exits(0).stdout, expected);
    shell(&sandbox, "vvp a.out").exits(2).says("`$watch` is not supported");
    sandbox.run("run top.v --vpi top.v").exits(2).says("cannot load the VPI library");
}
