//! Timing checks, each at its limit and one tick to either side.

use super::{Case, Waves};
use crate::kernel::Tick;
use crate::netlist::timing::CheckKind;

const EDGE: Tick = 10_000;

/// The inputs are `ck`, `d` and `rn`.
pub fn flip_flop(cell: &str) -> Case {
    Case::of_cells(&format!(
        "module top(input ck, d, rn, output q); {cell} ff(.Q(q), .CK(ck), .D(d), .RN(rn)); endmodule"
    ))
}

/// Starts with a reset, and then turns each listed input over at its tick.
pub fn toggling(case: &Case, toggles: &[(Tick, usize)]) -> Waves {
    let (mut toggles, mut values) = (toggles.to_vec(), *b"000");
    toggles.sort_unstable();
    let mut steps = vec![(0, "000".to_owned())];
    for (tick, input) in toggles {
        values[input] ^= 1;
        steps.retain(|step| step.0 != tick);
        steps.push((tick, String::from_utf8(values.to_vec()).unwrap()));
    }
    case.run(&steps)
}

pub const CK: usize = 0;
pub const D: usize = 1;
pub const RN: usize = 2;

/// A clock edge at `EDGE` after the reset has ended, and data that rises `offset` from it.
pub fn data_at(case: &Case, offset: i64) -> Waves {
    toggling(case, &[(1000, RN), (EDGE, CK), (EDGE.strict_add_signed(offset), D)])
}

/// The kinds of check that were violated, and the last value of the output.
pub fn verdict(case: &Case, waves: &Waves) -> (Vec<CheckKind>, String) {
    let netlist = case.load().netlist;
    let kinds = waves.violations.iter().map(|violation| {
        let shape = netlist.checkers[violation.checker.index()].shape;
        netlist.check_shapes[shape.index()].checks[violation.check].kind
    });
    (kinds.collect(), waves.at("q", Tick::MAX).to_owned())
}

#[track_caller]
fn has_limit(
    cell: &str,
    kind: CheckKind,
    limit: Tick,
    toggles: impl Fn(Tick) -> Vec<(Tick, usize)>,
) {
    let case = flip_flop(cell);
    let outcome = |gap| verdict(&case, &toggling(&case, &toggles(gap)));
    assert_eq!(outcome(limit - 1), (vec![kind], "x".to_owned()), "{cell}");
    for gap in [limit, limit + 1] {
        let (violated, output) = outcome(gap);
        assert!(violated.is_empty() && output != "x", "{cell} at {gap}: {violated:?}, {output}");
    }
}

#[test]
fn setup_and_hold() {
    for cell in ["DFFR", "DFFG", "DFFN"] {
        has_limit(cell, CheckKind::Setup, 100, |gap| vec![(1000, RN), (EDGE - gap, D), (EDGE, CK)]);
        has_limit(cell, CheckKind::Hold, 50, |gap| vec![(1000, RN), (EDGE, CK), (EDGE + gap, D)]);
        let case = flip_flop(cell);
        assert_eq!(verdict(&case, &data_at(&case, 0)).0, [CheckKind::Hold], "{cell}");
    }
}

#[test]
fn recovery_and_removal() {
    for cell in ["DFFR", "DFFG"] {
        has_limit(cell, CheckKind::Recovery, 80, |gap| vec![(EDGE - gap, RN), (EDGE, CK)]);
        has_limit(cell, CheckKind::Removal, 40, |gap| vec![(EDGE, CK), (EDGE + gap, RN)]);
    }
}

#[test]
fn width_and_period() {
    has_limit("DFFR", CheckKind::Width, 300, |gap| vec![(1000, RN), (EDGE, CK), (EDGE + gap, CK)]);
    has_limit("DFFG", CheckKind::Width, 200, |gap| vec![(1000, RN), (EDGE, RN), (EDGE + gap, RN)]);
    has_limit("DFFR", CheckKind::Period, 900, |gap| {
        vec![(1000, RN), (EDGE, CK), (EDGE + 400, CK), (EDGE + gap, CK)]
    });
}

#[test]
fn a_width_check_ignores_pulses_up_to_its_threshold() {
    let case = flip_flop("DFFR");
    let count = |gap| toggling(&case, &[(1000, RN), (EDGE, CK), (EDGE + gap, CK)]).violations.len();
    assert_eq!([19, 20, 21].map(count), [0, 0, 1]);
}

#[test]
fn a_condition_turns_a_check_off() {
    for cell in ["DFFR", "DFFG", "DFFN"] {
        assert!(toggling(&flip_flop(cell), &[(EDGE - 10, D), (EDGE, CK)]).violations.is_empty());
    }
}

#[test]
fn switches_turn_off_checks_notifiers_and_instances() {
    let late = |case: Case| verdict(&case, &data_at(&case, -10));
    let case = flip_flop("DFFR");
    let exempt =
        |pattern: &str| case.clone().with(|it| it.timing.exempt = vec![pattern.to_owned()]);
    assert_eq!(late(case.clone().with(|it| it.timing.no_checks = true)), (vec![], "1".into()));
    let reported = (vec![CheckKind::Setup], "1".into());
    assert_eq!(late(case.clone().with(|it| it.timing.no_notifiers = true)), reported);
    assert_eq!(late(exempt("f?")), (vec![], "1".into()));
    assert_eq!(late(exempt("top")), (vec![], "1".into()));
    assert_eq!(late(exempt("sync*")), (vec![CheckKind::Setup], "x".into()));
    assert!(exempt("sync*").warnings().contains("`sync*` matches no instance to exempt"));
}

#[test]
fn more_checks_than_one_checker_has_pins_share_their_notifier() {
    let case = Case::of_cells(
        "module top(input ck, input [11:0] d, output q); reg notifier;
           flop (q, d[0], ck, 1'b0, notifier, 1'b1);
           specify $setup(d, posedge ck, 0.1, notifier); endspecify
         endmodule",
    );
    let (mut steps, mut data) = (vec![(0, "0".repeat(13))], *b"000000000000");
    for (cycle, bit) in [0, 11, 11, 0, 5].into_iter().enumerate() {
        let start = 10_000 * (cycle as Tick + 1);
        let mut step = |offset, clock, data: &[u8]| {
            steps.push((start + offset, format!("{clock}{}", String::from_utf8_lossy(data))));
        };
        step(0, 1, &data);
        data[bit] ^= 1;
        step(2000, 0, &data);
        step(2050, 1, &data);
        step(4000, 0, &data);
    }
    let waves = case.run(&steps);
    assert_eq!(waves.violations.len(), 5);
    for start in (1..=5).map(|cycle| 10_000 * cycle) {
        assert!(waves.at("q", start + 1000) != "x" && waves.at("q", start + 3000) == "x");
    }
}

fn checked(checks: &str) -> Case {
    Case::verilog(&format!(
        "`timescale 1ps/1ps
         module top(input ck, d, rn, output q); specify {checks} endspecify endmodule"
    ))
}

/// How many violations there are if the data changes at each time, as the clock goes up and down.
fn violations_by_time<const N: usize>(checks: &str, times: [Tick; N]) -> [usize; N] {
    let case = checked(checks);
    let toggles = |at| [(1000, CK), (2000, CK), (3000, CK), (4000, CK), (at, D)];
    times.map(|at| toggling(&case, &toggles(at)).violations.len())
}

#[test]
fn skew() {
    let times = [500, 3000, 3049, 3050, 3051];
    assert_eq!(violations_by_time("$skew(posedge ck, d, 50);", times), [0, 0, 0, 0, 1]);
    assert_eq!(violations_by_time("$skew(posedge ck, d, 0);", [3000, 3001]), [0, 1]);
}

/// When violations are found, as the inputs turn over.
fn found(checks: &str, toggles: &[(Tick, usize)]) -> Vec<Tick> {
    toggling(&checked(checks), toggles).violations.iter().map(|it| it.second).collect()
}

#[test]
fn time_skew() {
    let late = [(1000, CK), (1070, D), (1090, D)];
    assert_eq!(found("$timeskew(posedge ck, d, 50);", &late), [1050]);
    assert_eq!(found("$timeskew(posedge ck, d, 50, , 1);", &late), [1070]);
    assert_eq!(found("$timeskew(posedge ck, d, 50, , 1, 1);", &late), [1070, 1090]);
    let count = |toggles: &[_]| found("$timeskew(posedge ck, d, 50);", toggles).len();
    assert_eq!([1000, 1050, 1051].map(|at| count(&[(1000, CK), (at, D)])), [0, 0, 1]);
    let again = [(1000, CK), (1010, CK), (1040, CK)];
    assert_eq!(found("$timeskew(posedge ck, d, 50);", &again), [1090]);
    let disabled = [(500, RN), (1000, CK), (1010, CK), (1020, RN), (1040, CK)];
    assert_eq!(found("$timeskew(posedge ck &&& rn, d, 50);", &disabled), [0; 0]);
    assert_eq!(found("$timeskew(posedge ck &&& rn, d, 50, , 0, 1);", &disabled), [1050]);
}

#[test]
fn full_skew() {
    let times = |flags: &str, at| {
        found(&format!("$fullskew(ck, d, 50, 20{flags});"), &[(1000, CK), (at, D)])
    };
    let all = |flags| [979, 980, 1000, 1050, 1051].map(|at| times(flags, at));
    assert_eq!(all(""), [vec![999, 1050], vec![], vec![], vec![], vec![1050, 1071]]);
    assert_eq!(all(", , 1"), [vec![1000], vec![], vec![], vec![], vec![1051]]);
}

#[test]
fn no_change() {
    let times = [2970, 2971, 3000, 3500, 4000, 4019, 4020];
    let wide = violations_by_time("$nochange(posedge ck, d, 30, 20);", times);
    assert_eq!(wide, [0, 1, 1, 1, 1, 1, 0]);
    let low = violations_by_time("$nochange(negedge ck, d, 0, 0);", [1500, 2000, 2001, 2999, 3000]);
    assert_eq!(low, [0, 0, 1, 1, 0]);
    assert_eq!(violations_by_time("$nochange(posedge ck &&& rn, d, 0, 0);", [3500]), [0]);
    checked("$nochange(ck, d, 0, 0);").fails_with("needs `posedge` or `negedge`");
}

#[test]
fn an_unknown_condition_enables_a_check_only_through_equality() {
    for (condition, count) in
        [("rn", 0), ("~rn", 0), ("rn === 1", 0), ("rn == 1", 1), ("rn != 0", 1)]
    {
        let case = checked(&format!("$setup(d, posedge ck &&& ({condition}), 100);"));
        let waves = case.run(&[(0, "00x"), (950, "01x"), (1000, "11x")]);
        assert_eq!(waves.violations.len(), count, "{condition}");
    }
}
