//! Timing violations, as the user sees them.

use crate::support::Sandbox;

const NETLIST: &str = "`timescale 1ns/1ps
module top(input ck, d, rn, output q); DFFR ff(.Q(q), .CK(ck), .D(d), .RN(rn)); endmodule";

/// The data rises 40 ps before two edges of the clock.
const STIMULUS: &str = "$timescale 1ps $end $scope module top $end
$var wire 1 c ck $end $var wire 1 d d $end $var wire 1 r rn $end $upscope $end $enddefinitions $end
#0 0c 0d 0r #1000 1r #9960 1d #10000 1c #15000 0c 0d #19960 1d #20000 1c #25000 0c
";

const RUN: &str = "run top.v -v @tests/cells/library.v --stimulus in.vcd";

fn sandbox() -> Sandbox {
    Sandbox::with(&[("top.v", NETLIST), ("in.vcd", STIMULUS)])
}

#[test]
fn a_violation_is_shown_once_and_its_repeats_are_counted_on_every_engine() {
    let sandbox = sandbox();
    for engine in ["sequential", "timewarp -j 2", "timewarp -j 2 --objects gate", "emsr -j 2"] {
        let ran = (sandbox.run(&format!("{RUN} --stats s.json --engine {engine}")).exits(0))
            .says("setup violation in top.ff: posedge D at 9.96ns, posedge CK at 10ns, 40ps apart")
            .says("; the limit is 100ps\n2 timing violations of 1 check\n")
            .says("2  setup in top.ff (posedge D, posedge CK), from 10ns to 20ns");
        assert_eq!(ran.stderr.matches("setup violation").count(), 1);
        assert_eq!(sandbox.json("s.json")["timing_violations"], 2);
    }
}

#[test]
fn flags_decide_whether_a_violation_is_seen_and_fails() {
    let sandbox = sandbox();
    sandbox.run(&format!("{RUN} --fail-on-violation")).exits(1);
    sandbox.run(&format!("{RUN} --fail-on-violation --exempt ff")).exits(0);
    let quiet = sandbox.run(&format!("{RUN} --no-timing-checks")).exits(0);
    assert!(!quiet.stderr.contains("violation"));
    sandbox.run(&format!("{RUN} --no-notifiers --no-path-delays --vcd out.vcd")).says("violation");
    assert!(sandbox.read("out.vcd").split("#10000\n").nth(1).is_some_and(|it| !it.contains('x')));
    assert!(!sandbox.read("out.vcd").contains("#10150"));
}

#[test]
fn a_report_gives_the_times_at_the_ports_and_the_limit_as_written() {
    let sandbox = sandbox();
    let sdf = "(DELAYFILE (CELL (CELLTYPE \"DFFR\") (INSTANCE ff)
               (TIMINGCHECK (SETUPHOLD D (posedge CK) (0.05) (-0.039)))))";
    sandbox.write("top.sdf", sdf);
    (sandbox.run(&format!("{RUN} --sdf top.sdf")).exits(0))
        .says("top.sdf: applied 1 of 1 entries")
        .says("hold violation in top.ff: posedge CK at 10ns, posedge D at 9.96ns, -40ps apart")
        .says("the limit is -39ps");
}

#[test]
fn checks_that_fail_long_after_the_clock_do_so_on_every_engine() {
    let sandbox = sandbox();
    let model = "`timescale 1ps/1ps
        module top(input ck, d, rn, output q); reg n; buf (q, n);
        specify $setup(d, posedge ck, 10, n); $skew(posedge ck, negedge d, 4000, n);
        $nochange(negedge ck, d, 0, 0, n); endspecify endmodule";
    sandbox.write("top.v", model);
    for engine in ["sequential", "timewarp -j 2", "timewarp -j 2 --objects gate"] {
        (sandbox.run(&format!("{RUN} --engine {engine}")).exits(0))
            .says("skew violation in top: posedge ck at 10ns, negedge d at 15ns, 5ns apart; the limit is 4ns")
            .says("nochange violation in top: negedge ck at 15ns, d at 19.96ns, 4.96ns apart; no change")
            .says("2 timing violations of 2 checks");
    }
}
