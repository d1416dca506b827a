//! Annotation from SDF.

use super::checks::{CK, D, RN, data_at, flip_flop, toggling, verdict};
use super::{Case, survives_damage};
use crate::netlist::timing::CheckKind::{Hold, Setup};
use crate::read::Corner;

pub fn annotated(case: Case, cells: &str) -> Case {
    case.and("top.sdf", format!("(DELAYFILE (SDFVERSION \"3.0\") (TIMESCALE 1ps)\n{cells})\n"))
}

/// One cell `u` with the inputs `a` and `b`, and what is inside its DELAY.
fn gate(cell: &str, delays: &str) -> Case {
    let netlist = format!("module top(input a, b, output y); {cell} u(y, a, b); endmodule");
    let sdf = format!("(CELL (CELLTYPE \"{cell}\") (INSTANCE u) (DELAY {delays}))");
    annotated(Case::of_cells(&netlist), &sdf)
}

/// When the output follows a rise and a fall of `a`, and then of `b`, while the other is 1.
fn delays(case: &Case) -> String {
    let steps = [(0, "01"), (1000, "11"), (2000, "01"), (2500, "10"), (3000, "11"), (4000, "10")];
    case.run(&steps).from(1000, "y")
}

fn limits(cell: &str, checks: &str) -> Case {
    let sdf = format!("(CELL (CELLTYPE \"{cell}\") (INSTANCE ff) (TIMINGCHECK {checks}))");
    annotated(flip_flop(cell), &sdf)
}

#[test]
fn paths_are_replaced_or_incremented_and_gaps_change_nothing() {
    let case = gate(
        "NAND2",
        "(ABSOLUTE (IOPATH A Y (100) ()) (IOPATH B Y (RETAIN (1)) ((7) (1) (2))))
                              (INCREMENT (IOPATH B Y (30) (-2)))",
    );
    assert_eq!(delays(&case), "1017:0 2100:1 3005:0 4037:1");
    assert!(case.load().notes[0].ends_with("top.sdf: applied 3 of 3 entries"));
    assert!(case.warnings().contains("1 of 3 entries were applied only in part\n  RETAIN"));
}

#[test]
fn an_entry_for_each_edge_replaces_the_delays_of_a_path_without_edges() {
    let entries = "(IOPATH (posedge A) Y () (4)) (IOPATH (negedge A) Y (3) ())
                   (IOPATH (posedge B) Y (5) (8)) (IOPATH (negedge B) Y (6) (7))";
    let case = gate("NAND2", &format!("(ABSOLUTE {entries})"));
    assert_eq!(delays(&case), "1004:0 2003:1 3008:0 4006:1");
}

#[test]
fn each_half_of_a_combined_check_is_matched_or_reported() {
    let case = |checks: &str, entry: &str| {
        let model = format!(
            "`timescale 1ps/1ps
             module top(input ck, d, rn, output q); specify {checks} endspecify endmodule"
        );
        let sdf = format!("(CELL (CELLTYPE \"top\") (INSTANCE) (TIMINGCHECK {entry}))");
        annotated(Case::verilog(&model), &sdf)
    };
    // As in Nangate45 and ASAP7, where the removal check is a hold check.
    let reset = case(
        "$recovery(posedge rn, posedge ck, 0); $hold(posedge ck, posedge rn, 0);",
        "(RECREM (posedge rn) (posedge ck) (30) (20))",
    );
    assert_eq!(reset.warnings(), "");
    assert_eq!(verdict(&reset, &toggling(&reset, &[(1000, CK), (1019, RN)])).0, [Hold]);

    let (setup, both) = ("$setup(d, posedge ck, 0);", "(SETUPHOLD d (posedge ck) (30) (20))");
    assert!(case(setup, both).warnings().contains("only in part\n  the model has no such check"));
    assert_eq!(case(setup, "(SETUPHOLD d (posedge ck) (30) ())").warnings(), "");
    let reversed = case(&format!("{setup} $hold(d, posedge ck, 0);"), both).warnings();
    assert!(reversed.contains("wrong way round (1)") && reversed.contains("`$hold(clock, data"));

    let level = case(
        "$nochange(posedge ck, d, 0, 0); $skew(posedge ck, rn, 0);",
        "(NOCHANGE (posedge ck) d (30) (20)) (SKEW (posedge ck) rn (50))",
    );
    let count = |pin, at| toggling(&level, &[(1000, CK), (2000, CK), (at, pin)]).violations.len();
    assert_eq!([970, 971, 2019, 2020].map(|at| count(D, at)), [0, 1, 1, 0]);
    assert_eq!([1050, 1051].map(|at| count(RN, at)), [0, 1]);
}

#[test]
fn the_corner_chooses_and_a_missing_one_is_warned_of() {
    let case = gate("NAND2", "(ABSOLUTE (IOPATH A Y (40::60)) (IOPATH B Y (1:2:3) (:5:)))");
    let at = |corner| case.clone().with(|it| it.sources.corner = corner);
    assert_eq!(delays(&at(Corner::Min)), "1040:0 2040:1 3019:0 4001:1");
    assert_eq!(delays(&at(Corner::Typ)), "1017:0 2021:1 3005:0 4002:1");
    assert_eq!(delays(&at(Corner::Max)), "1060:0 2060:1 3019:0 4003:1");
    assert!(at(Corner::Typ).warnings().contains("1 of 2 entries have no typ value"));
}

#[test]
fn conditions_reach_their_own_paths() {
    let case = gate(
        "XOR2",
        "(ABSOLUTE (IOPATH B Y (5)) (COND \"label\" !B (IOPATH A Y (1)))
                             (CONDELSE (IOPATH A Y (2))) (COND (A==1'b1)(IOPATH B Y (3))))",
    );
    assert_eq!(delays(&case), "1002:0 2002:1 3003:0 4003:1");
    assert_eq!(case.run(&[(0, "00"), (1000, "10")]).from(1000, "y"), "1001:1");
}

#[test]
fn ports_and_devices_take_delays() {
    let case = gate("NAND2", "(ABSOLUTE (DEVICE (50)) (PORT B (100) (200)))");
    assert_eq!(delays(&case), "1050:0 2050:1 2550:0 2750:1 3150:0 4250:1");
    let without_paths = annotated(
        Case::of_cells("module top(input a, output y); CMOSINV u(y, a); endmodule"),
        "(CELL (CELLTYPE \"CMOSINV\") (INSTANCE u) (DELAY (ABSOLUTE (DEVICE Y (8) (9)))))",
    );
    assert_eq!(without_paths.run(&[(0, "0"), (1000, "1")]).from(1000, "y"), "1008:z 1009:0");
}

#[test]
fn a_net_delay_reaches_every_load_of_the_net_once() {
    let netlist = "module inner(input i, output m, o); INV u(m, i); INV v(o, m); endmodule
        module last(input [1:0] i, output o); INV w(o, i[1]); endmodule
        module top(input a, output y, z); wire [3:2] \\n/1 ;
          inner p(a, \\n/1 [2], y); last q({\\n/1 [2], a}, z); not (unused, y); endmodule";
    let case = |instance: &str, entries: &str| {
        let kind = if instance.is_empty() { "top" } else { "INV" };
        let cell = format!("(CELL (CELLTYPE \"{kind}\") (INSTANCE {instance}) (DELAY {entries}))");
        annotated(Case::of_cells(netlist), &cell)
    };
    let edges = |case: &Case| {
        let waves = case.run(&[(0, "0"), (1000, "1"), (2000, "0")]);
        ["y", "z"].map(|output| waves.from(1000, output))
    };
    assert_eq!(edges(&case("", "")), ["1024:1 2024:0"; 2]);
    for (instance, net) in
        [("", "n\\/1[2]"), ("", "p.m"), ("", "q.i[1]"), ("", "p.u.Y"), ("q.w", "A")]
    {
        let case = case(instance, &format!("(ABSOLUTE (NETDELAY {net} (100) (200)))"));
        assert_eq!(edges(&case), ["1224:1 2124:0"; 2], "{net}");
        assert_eq!(case.warnings(), "");
    }
    let later = "(ABSOLUTE (NETDELAY p.m (100)) (INTERCONNECT p.u.Y q.w.A (7)))
                 (INCREMENT (NETDELAY p.m (10)))";
    assert_eq!(edges(&case("", later)), ["1134:1 2134:0", "1041:1 2041:0"]);
    let warnings = case("", "(ABSOLUTE (NETDELAY y (1)) (NETDELAY unused (1)))").warnings();
    assert!(warnings.contains("has no load (1)") && warnings.contains("no port to delay (1)"));
}

const NESTED: &str = "module pair(input [1:0] i, output o); INV \\v[0].x (m, i[1]); NAND2 n(o, m, i[0]);
                      endmodule
                      module top(input a, b, output y, z); pair p({a, b}, y); INV w(z, a); endmodule";

const NESTED_SDF: &str = r#"/* both kinds */ (DELAYFILE (SDFVERSION "2.1") (DESIGN "top") // of comment
  (DIVIDER /) (VOLTAGE 1.8::1.8) (TIMESCALE 100 ps)
  (CELL (CELLTYPE "top") (INSTANCE)
    (DELAY (ABSOLUTE (INTERCONNECT a p/i[1] (2)) (INTERCONNECT a w/A (0.0)) (INTERCONNECT w/Y z (.5)))))
  (CELL (CELLTYPE "INV") (INSTANCE *) (DELAY (ABSOLUTE (IOPATH A Y (1e-1)))))
  (cell (celltype "INV") (instance p) (instance v\[0\]\.x) (delay (increment (iopath A Y (0.03)))))
  (CELL (CELLTYPE "NAND2") (INSTANCE p/*) (DELAY (ABSOLUTE (IOPATH (negedge A) Y (0.04))))
    (TIMINGENV (ARRIVAL A (1) (2) (3) (4)))))"#;

#[test]
fn names_wildcards_and_wires_reach_down_the_hierarchy() {
    let case = Case::of_cells(NESTED).and("top.sdf", NESTED_SDF.replace('\n', "\r\n"));
    let waves = case.run(&[(0, "01"), (1000, "11")]);
    // A waveform has `z` before the wire that leads out of the design.
    assert_eq!([waves.from(1000, "y"), waves.from(1000, "z")], ["1217:1", "1010:0"]);
    assert_eq!(case.warnings(), "");
    // Three cells and two wires. One wire has no delay.
    assert_eq!(case.gate_count(), 5);
}

#[test]
fn a_wire_with_a_delay_for_one_edge_only_delays_that_edge() {
    let fall = |values: &str| {
        let netlist = Case::of_cells("module top(input a, output y); INV u(y, a); endmodule");
        let delay = format!("(DELAY (ABSOLUTE (INTERCONNECT a u.A {values})))");
        let case = annotated(netlist, &format!("(CELL (CELLTYPE \"top\") (INSTANCE) {delay})"));
        case.run(&[(0, "0"), (1000, "1")]).from(1000, "y")
    };
    assert_eq!(["(0) (1)", "(1) (0)", "(2) (0)"].map(fall), ["1013:0", "1014:0", "1015:0"]);
}

#[test]
fn a_file_for_an_inner_design_finds_its_instances() {
    let sdf = "(DELAYFILE (DESIGN \"pair\") (CELL (CELLTYPE \"NAND2\") (INSTANCE n)
               (DELAY (ABSOLUTE (IOPATH B Y (0.3))))))";
    let waves = Case::of_cells(NESTED).and("top.sdf", sdf).run(&[(0, "00"), (1000, "01")]);
    assert_eq!(waves.from(1000, "y"), "1300:0");
}

#[test]
fn every_miss_is_counted_and_listed() {
    let case = annotated(
        Case::of_cells("module top(input a, inout p, output y); INV u(y, a); endmodule"),
        "(CELL (CELLTYPE \"INV\") (INSTANCE v) (DELAY (ABSOLUTE (IOPATH A Y (1)))))
         (CELL (CELLTYPE \"BUF\") (INSTANCE u) (DELAY (ABSOLUTE (IOPATH A Y (1)))))
         (CELL (CELLTYPE \"BUF\") (INSTANCE *) (DELAY (ABSOLUTE (IOPATH A Y (1)))))
         (CELL (CELLTYPE \"top\") (INSTANCE) (DELAY (ABSOLUTE (DEVICE (1)) (INTERCONNECT a q (1)))))
         (CELL (CELLTYPE \"INV\") (INSTANCE u) (TIMINGCHECK (WIDTH A (1)) (NAME A))
           (DELAY (ABSOLUTE (NETDELAY n (1)) (IOPATH B Y (1)) (COND A (IOPATH A Y (1)))
                  (IOPATH A Y (0.4)))))",
    );
    let warnings = case.warnings();
    for expected in [
        "9 of 11 entries matched nothing",
        "no such instance (1):\n    line 2: (IOPATH A Y (1)) in v",
        "the instance is of another CELLTYPE (1)",
        "no instance of this CELLTYPE (1)",
        "there is no gate to take the delay (1)",
        "the model has no such check (1)",
        "not supported (1)",
        "no such port (2)",
        "no such net (1)",
        "the model has no such path (1)",
        "1 path delays round to zero",
    ] {
        assert!(warnings.contains(expected), "expected `{expected}` in: {warnings}");
    }
}

#[test]
fn a_check_that_the_model_has_backwards_is_not_set() {
    let warnings =
        limits("DFFG", "(HOLD (posedge CK) D (5)) (HOLD (posedge CK) D (4::6))").warnings();
    assert!(warnings.contains("has its events the wrong way round (2)"), "{warnings}");
}

/// What happens to data that rises at each offset from the clock: the value taken, or the check
/// that is violated.
fn window(case: &Case, offsets: &[i64]) -> String {
    let outcome = |&offset: &i64| match verdict(case, &data_at(case, offset)) {
        (violated, output) if violated.is_empty() => output,
        (violated, output) if output == "x" && violated == [Setup] => "setup".to_owned(),
        (violated, output) if output == "x" && violated == [Hold] => "hold".to_owned(),
        other => format!("{other:?}"),
    };
    offsets.iter().map(outcome).collect::<Vec<_>>().join(" ")
}

#[test]
fn limits_reach_checks_of_either_form() {
    let entries = [
        ("DFFR", "(SETUP D (posedge CK) (30)) (HOLD (posedge D) (COND running (posedge CK)) (20))"),
        ("DFFG", "(SETUPHOLD (COND ENABLE_RN==1'b1 D) (COND ENABLE_RN (posedge CK)) (30) (20))"),
        // The model has one check for both edges of the data, and each keeps its own limits.
        (
            "DFFN",
            "(SETUPHOLD (posedge D) (posedge CK) (30) (20)) (SETUPHOLD (10 D) CK (300) (200))
                  (REMOVAL (posedge RN) (posedge CK) (5))",
        ),
    ];
    for (cell, entries) in entries {
        let case = limits(cell, entries);
        assert_eq!(case.warnings(), "");
        assert_eq!(window(&case, &[-30, -29, 19, 20]), "1 setup hold 0", "{cell}");
    }
}

#[test]
fn negative_limits_move_the_window_and_what_is_taken() {
    let early = limits("DFFR", "(SETUPHOLD D (posedge CK) (100) (-40))");
    assert_eq!(window(&early, &[-101, -100, -99, -41, -40, -39, 0]), "1 1 setup hold 0 0 0");
    let late = limits("DFFR", "(SETUPHOLD D (posedge CK) (-30) (70))");
    assert_eq!(window(&late, &[0, 29, 30, 31, 69, 70, 71]), "1 1 1 hold hold 0 0");
    assert_eq!(early.warnings() + &late.warnings(), "");
    // The path still counts from the clock at the port.
    assert_eq!(data_at(&late, -500).from(2000, "q"), "10150:1");
    assert_eq!(window(&early.with(|it| it.timing.no_checks = true), &[-100, -40]), "1 0");
}

#[test]
fn negative_limits_that_cannot_be_met_only_widen_the_window() {
    let apart = limits(
        "DFFR",
        "(SETUPHOLD (posedge D) (posedge CK) (120) (-80))
                                (SETUPHOLD (negedge D) (posedge CK) (60) (-30))",
    );
    assert_eq!(window(&apart, &[-120, -119, -81, -59, -58]), "1 setup setup hold 0");
    let separate = limits("DFFG", "(HOLD D (posedge CK) (-40))");
    assert_eq!(window(&separate, &[-100, -1, 1]), "1 setup 0");
    for case in [apart, separate] {
        assert!(case.warnings().contains("were raised: `top.ff`"));
    }
}

#[test]
fn faults_are_named_and_located() {
    let faults = [
        ("module top;", "expected `(` or `)`"),
        ("(CELL)", "starts with `(DELAYFILE`"),
        ("(DELAYFILE (CELL", "ends inside CELL; it may be truncated"),
        ("(DELAYFILE\n  (DATE \"today\n\n", "top.sdf:2:3\n   |\n 2 |   (DATE \"today"),
        ("(DELAYFILE) ()", "after the end of DELAYFILE"),
        ("(DELAYFILE (DELAY))", "DELAY cannot be in DELAYFILE"),
        ("(DELAYFILE (TIMESCALE 1 day))", "this TIMESCALE is malformed"),
        ("(DELAYFILE (CELL (TIMINGCHECK (IOPATH A Y (1)))))", "`IOPATH` cannot be in TIMINGCHECK"),
        ("(DELAYFILE (CELL (DELAY (ABSOLUTE (IOPATH A Y (1:2))))))", "this IOPATH is malformed"),
        ("(DELAYFILE (CELL (DELAY (ABSOLUTE (PORT A (1e99))))))", "longer than the limit"),
    ];
    for (sdf, message) in faults {
        Case::verilog("module top(input a); endmodule").and("top.sdf", sdf).fails_with(message);
    }
}

#[test]
fn damaged_files_never_panic() {
    survives_damage(&Case::of_cells(NESTED).and("top.sdf", NESTED_SDF), 7);
    let checks = "(SETUPHOLD (COND running D) (posedge CK) (100:1:2) (-40) (SCOND a & b)) \
                  (RECREM (01 RN) CK (-9) (99)) (WIDTH (COND \"w\" running==1 (posedge CK)) (3))";
    survives_damage(&limits("DFFR", checks), 8);
}
