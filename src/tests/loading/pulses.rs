//! Pulse limits, from the model and from SDF.

use super::Case;
use super::sdf::annotated;
use crate::kernel::Tick;

fn gate(specify: &str) -> Case {
    Case::verilog(&format!(
        "`timescale 1ps/1ps
         module top(input a, b, output y); or (y, a, b); specify {specify} endspecify endmodule"
    ))
}

fn with_sdf(entry: &str) -> Case {
    let delays = format!("(DELAY {entry} (ABSOLUTE (IOPATH a y (100)) (IOPATH b y (100))))");
    annotated(gate("(a, b *> y) = 0;"), &format!("(CELL (CELLTYPE \"top\") (INSTANCE) {delays})"))
}

fn pulse(case: &Case, width: Tick) -> String {
    case.run(&[(0, "00"), (1000, "10"), (1000 + width, "00")]).from(1000, "y")
}

#[test]
fn a_pulse_is_rejected_unknown_or_passed() {
    for case in [
        gate("(a, b *> y) = 100; specparam PATHPULSE$ = (20, 40);"),
        gate("specparam PATHPULSE$ = 70, t = 100, PATHPULSE$a$y = (20, 40); (a, b *> y) = t;"),
        with_sdf("(PATHPULSE (20) (40))"),
        with_sdf("(PATHPULSE a y (20) (40)) (PATHPULSE b y (20) (40))"),
        with_sdf("(PATHPULSEPERCENT (20) (40))"),
    ] {
        let pulses = [19, 20, 39, 40].map(|width| pulse(&case, width));
        assert_eq!(pulses, ["", "1100:x 1120:0", "1100:x 1139:0", "1100:1 1140:0"]);
        assert_eq!(case.warnings(), "");
    }
}

#[test]
fn a_limit_of_zero_passes_a_train_of_pulses() {
    let case = gate("specparam PATHPULSE$ = 0; (a, b *> y) = 100;");
    let waves = case.run(&[(0, "00"), (1000, "10"), (1001, "00"), (1005, "01"), (1007, "00")]);
    assert_eq!(waves.from(1000, "y"), "1100:1 1101:0 1105:1 1107:0");
}

#[test]
fn limits_that_are_not_kept_exactly_are_warned_of_and_move_no_edge() {
    let uneven = gate("specparam PATHPULSE$ = 0; (a, b *> y) = (100, 130);");
    assert_eq!(pulse(&uneven, 1), "1100:1 1131:0");
    let without_a_path = gate("specparam PATHPULSE$ = 0; (b => y) = 100;");
    assert_eq!(pulse(&without_a_path, 5), "1000:1 1005:0");
    for case in [uneven, without_a_path] {
        assert!(case.warnings().contains("pulse limits are not kept exactly"));
    }
    gate("specparam PATHPULSE$ = (1, 2, 3); (a => y) = 9;").fails_with("one or two limits");
}
