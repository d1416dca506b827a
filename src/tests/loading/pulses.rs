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
    let delays = format!("(DELAY (ABSOLUTE (IOPATH a y (100)) (IOPATH b y (100))) {entry})");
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
        with_sdf("(ABSOLUTE (IOPATH a y ((100) (20) (40))))"),
        with_sdf("(PATHPULSE (20) (40)) (ABSOLUTE (IOPATH a y ((100) () ())))"),
        with_sdf("(ABSOLUTE (IOPATH a y ((90) (10) (30)))) (INCREMENT (IOPATH a y (10)))"),
        gate("(a, b *> y) = 100;").with(|it| {
            (it.timing.path_pulses.reject_percent, it.timing.path_pulses.error_percent) = (20, 40)
        }),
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
fn a_new_delay_brings_new_limits() {
    let case = with_sdf("(PATHPULSE (0)) (ABSOLUTE (IOPATH a y (50)))");
    assert_eq!([49, 50].map(|width| pulse(&case, width)), ["", "1050:1 1100:0"]);
}

#[test]
fn the_limits_are_those_of_the_second_edge_and_of_the_pulse_at_the_output() {
    let uneven = gate("specparam PATHPULSE$ = 40; (a, b *> y) = (100, 130);");
    assert_eq!([9, 10].map(|width| pulse(&uneven, width)), ["", "1100:1 1140:0"]);
    let by_edge = with_sdf("(ABSOLUTE (IOPATH a y ((100) (90)) ((100) (5))))");
    assert_eq!([4, 5].map(|width| pulse(&by_edge, width)), ["", "1100:1 1105:0"]);
    let without_a_path = gate("specparam PATHPULSE$ = 0; (b => y) = 100;");
    assert_eq!(pulse(&without_a_path, 5), "1000:1 1005:0");
    gate("specparam PATHPULSE$ = (1, 2, 3); (a => y) = 9;").fails_with("one or two limits");
}

#[test]
fn styles_move_the_start_of_x_and_show_a_cancelled_pulse() {
    let styled = |styles: &str, delays: &str, width| {
        pulse(
            &gate(&format!("{styles} specparam PATHPULSE$ = (10, 40); (a, b *> y) = {delays};")),
            width,
        )
    };
    assert_eq!(styled("pulsestyle_ondetect y;", "100", 20), "1020:x 1120:0");
    assert_eq!(styled("pulsestyle_onevent y;", "(100, 50)", 20), "");
    assert_eq!(styled("showcancelled y;", "(100, 50)", 20), "1070:x 1100:0");
    assert_eq!(styled("showcancelled y; pulsestyle_ondetect y;", "(100, 50)", 20), "1020:x 1100:0");
}

#[test]
fn a_wire_has_the_limits_of_the_run() {
    let case = with_sdf("(ABSOLUTE (PORT a (50)) (IOPATH a y (0)))");
    assert_eq!(pulse(&case, 5), "");
    let transport = case.with(|it| {
        (it.timing.wire_pulses.reject_percent, it.timing.wire_pulses.error_percent) = (0, 0)
    });
    assert_eq!(pulse(&transport, 5), "1050:1 1055:0");
}

#[test]
fn the_edge_of_a_path_is_known_from_the_value_before() {
    let case = gate("(posedge a => (y +: a)) = 100; (negedge a => (y +: a)) = 40;");
    let steps = [(0, "00"), (1000, "x0"), (2000, "10"), (3000, "z0"), (4000, "00")];
    assert_eq!(case.run(&steps).from(1000, "y"), "1100:x 2100:1 3040:x 4040:0");
}
