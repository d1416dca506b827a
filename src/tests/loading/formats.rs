//! `.bench`, BLIF and AIGER.

use super::{Case, survives_damage};
use crate::netlist::Precision;
use crate::netlist::options::{Init, Keep};

/// Each is a two-bit counter with an enable. Its inputs are `en` and the added clock.
const BENCH: &str = "# counter\nINPUT(en)\noutput(q[1])\nOUTPUT(q[0])\nq[0] = DFF(n0)\n\
                     q[1] = dff(n1) # high bit\nn0 = XOR(q[0], en)\ncarry = AND(q[0],en)\n\
                     n1 = LUT 0x6 ( q[1], carry )\n";
const BLIF: &str = ".model counter\n.inputs en\n.outputs q[0] \\\n q[1]\n\
                    .subckt stage t=en q=q[0] c=carry\n.cname low\n.subckt stage t=carry q=q[1]\n\
                    .end\n\n.model stage # one bit\n.inputs t\n.outputs q c\n.latch n q\n\
                    .names t q n\n11 0\n00 0\n.names t q c\n11 1\n.end\n";
const ASCII_AIGER: &str = "aag 9 1 2 2 6\n2\n4 12\n6 18\n4\n6\n8 4 2\n10 5 3\n12 11 9\n14 8 6\n\
                           16 9 7\n18 17 15\ni0 en\no0 q[0]\no1 q[1]\nc\nanything\n";
const BINARY_AIGER: &[u8] =
    b"aig 9 1 2 2 6\n12\n18\n4\n6\n\x04\x02\x05\x02\x01\x02\x06\x02\x07\x02\
                              \x01\x02i0 en\no0 q[0]\no1 q[1]\n";

fn counters() -> [Case; 4] {
    [
        Case::new("counter.bench", BENCH),
        Case::new("counter.blif", BLIF),
        Case::new("counter.aag", ASCII_AIGER),
        Case::new("counter.aig", BINARY_AIGER),
    ]
}

#[test]
fn every_format_counts_from_zero_on_an_added_clock_whatever_its_file_is_called() {
    for case in counters() {
        let bytes = &case.files[0].1;
        for case in [&case, &Case::new("unknown.txt", bytes)] {
            let answers = case.answers("10 11 10 11 00 01 10 11 10 11", "q");
            assert_eq!(answers, "00 01 01 10 10 10 10 11 11 00");
        }
    }
}

#[test]
fn text_formats_survive_editors() {
    for (name, text) in [("A B.BENCH", BENCH), ("a.BLIF", BLIF), ("a.aag", ASCII_AIGER)] {
        let saved = format!("\u{feff}{}", text.trim_end().replace('\n', "\r\n"));
        assert_eq!(Case::new(name, saved).answers("10 11", "q"), "00 01", "{name}");
    }
}

#[test]
fn init_overrides_only_what_the_file_leaves_open() {
    let blif = ".model m\n.inputs d\n.outputs q[0] q[1] q[2] q[3]\n.latch d q[0] 0\n\
                .latch d q[1] 1\n.latch d q[2] 2\n.latch d q[3] 3\n.end";
    let start = |init| Case::new("m.blif", blif).with(|it| it.init = init).answers("00", "q");
    let starts = [Init::AsFormat, Init::X, Init::Zero, Init::One].map(start);
    assert_eq!(starts, ["x010", "xx10", "0010", "1110"]);
    let aiger = "aag 3 0 3 3 0\n2 2\n4 4 1\n6 6 6\n2\n4\n6\no0 q[0]\no1 q[1]\no2 q[2]\n";
    assert_eq!(Case::new("m.aag", aiger).answers("0", "q"), "x10");
}

#[test]
fn blif_has_every_type_of_latch() {
    let latches = ["re", "fe", "ah", "al", "as"].iter().enumerate();
    let latches: String =
        latches.map(|(bit, kind)| format!(".latch d q[{bit}] {kind} c 0\n")).collect();
    let blif = format!(".inputs d c\n.outputs q[0] q[1] q[2] q[3] q[4]\n{latches}.end\n");
    let answers = Case::new("m.blif", blif).answers("00 10 11 01 00", "q");
    assert_eq!(answers, "00000 11000 11101 01001 00001");
}

#[test]
fn covers_may_be_wide_empty_or_constant() {
    let blif = ".inputs a b c d e f g h\n.outputs y[0] y[1] y[2] y[3]\n\
                .names a b c d e f g h y[0]\n1111111- 1\n0------0 1\n.names y[1]\n.names y[2]\n1\n\
                .names a b h y[3]\n1-0 1\n-11 1\n.end\n";
    let answers = Case::new("m.blif", blif).answers("11111110 01111111 00000000 1100000x", "y");
    assert_eq!(answers, "1101 1100 0101 1100");
}

#[test]
fn only_names_without_gaps_or_rivals_form_vectors() {
    let names = ["a[2]", "a[1]", "gap[0]", "gap[2]", "b", "b[0]", "c[01]"];
    let bench: String = names.iter().map(|name| format!("INPUT({name})\n")).collect();
    let hierarchy = Case::new("m.bench", bench).load().hierarchy;
    let ports: Vec<_> =
        hierarchy.variables.iter().map(|it| (hierarchy.name(it.name), it.bits.len())).collect();
    assert_eq!(
        ports,
        [("a", 2), ("gap[0]", 1), ("gap[2]", 1), ("b", 1), ("b[0]", 1), ("c[01]", 1)]
    );
}

#[test]
fn an_input_called_clock_is_the_clock() {
    let case = Case::new("m.bench", "INPUT(clock)\nINPUT(d)\nOUTPUT(q)\nq = DFF(d)\n");
    assert_eq!(case.answers("01 11", "q"), "0 1");
}

#[test]
fn a_wide_gate_has_one_delay_and_the_tick_holds_it() {
    let names: Vec<String> = (0..40).map(|input| format!("i{input}")).collect();
    let bench = format!("INPUT({0})\nOUTPUT(y)\ny = XNOR({0})\n", names.join(","));
    let case = Case::new("m.bench", bench).with(|it| it.gate_delay = Some(250_000));
    assert_eq!(case.load().precision, Precision(4));
    let steps = [(0, "0".repeat(40)), (100, format!("1{}", "0".repeat(39)))];
    assert_eq!(case.run(&steps).from(0, "y"), "25:1 125:0");
}

#[test]
fn patterns_choose_what_is_kept() {
    let patterns = vec!["low.n".to_owned(), "nothing*".to_owned()];
    let case = Case::new("m.blif", BLIF).with(|it| it.keep = Keep::Matching(patterns));
    let waves = case.run(&[(0, "10")]);
    assert_eq!(waves.changes.keys().collect::<Vec<_>>(), ["clock", "en", "low.n", "q"]);
    assert!(case.warnings().contains("`nothing*` matches no net or instance to dump"));
}

#[test]
fn a_deep_hierarchy_needs_no_deep_stack() {
    let level = |depth| {
        format!(".model m{depth}\n.inputs a\n.outputs y\n.subckt m{} a=a y=y\n.end\n", depth + 1)
    };
    let last = ".model m30000\n.inputs a\n.outputs y\n.names a y\n0 1\n.end\n";
    let case = Case::new("m.blif", (0..30_000).map(level).collect::<String>() + last);
    assert_eq!(case.answers("0 1", "y"), "1 0");
}

#[test]
fn a_hierarchy_that_explodes_is_refused() {
    let level = |depth| format!(".model m{depth}\n.subckt m{0}\n.subckt m{0}\n.end\n", depth + 1);
    let blif = (0..80).map(level).collect::<String>() + ".model m80\n.end\n";
    Case::new("m.blif", blif).fails_with("instances; the limit is 100000000");
}

#[test]
fn faults_are_named_and_located() {
    let faults = [
        ("m.bench", "INPUT(a)\ny = AND(a,", "ends in the middle of this line\n  --> "),
        ("m.bench", "INPUT(a)\ny = AND(a b)", "m.bench:2:11"),
        ("m.bench", "INPUT(a)\nwire(b)", "not `.bench` syntax"),
        ("m.bench", "INPUT(a)\ny = NOT(b)", "`b` is used, but never defined"),
        ("m.bench", "INPUT(a)\na = NOT(a)", "`a` is defined twice"),
        ("m.bench", "INPUT(a)\ny = NOT(a, a)", "no gate `NOT` with 2 inputs"),
        ("m.bench", "INPUT(a)\ny = LUT 8 (a)", "a LUT is written"),
        ("m.bench", "# nothing", "no INPUT or OUTPUT"),
        ("m.blif", ".model m\n.names y\n1\n", "ends before `.end`"),
        ("m.blif", ".model m\n.end\n.model m\n.end", "the model `m` is defined twice"),
        ("m.blif", ".model m\n.subckt n\n.cname u\n.end", "`u` needs the model `n`"),
        ("m.blif", ".model m\n.subckt m\n.end", "`m` contains itself"),
        ("m.blif", ".model m\n.subckt n a=b\n.end\n.model n\n.end", "`n` has no port `a`"),
        ("m.blif", ".model m\n.subckt n a\n.end", "written `port=net`"),
        ("m.blif", ".model m\n.blackbox\n.end", "is a black box"),
        ("m.blif", ".names y\n.names y\n.end", "`y` is defined twice"),
        ("m.blif", ".names\n.end", "needs an output"),
        ("m.blif", ".names a y\n11 1\n.end", "a row here is 1 of"),
        ("m.blif", ".names a y\n1 1\n0 0\n.end", "must all give the same value"),
        ("m.blif", ".latch a\n.end", "has the wrong arguments"),
        ("m.blif", ".latch a y 4\n.end", "starts at 0, 1, 2 or 3"),
        ("m.blif", ".latch a y up c\n.end", "the types of latch"),
        ("m.blif", ".gate nand2 a=b\n.end", "needs a genlib library"),
        ("m.blif", ".search other\n.end", "`.search` is not supported"),
        ("m.blif", ".start_kiss\n.end", "is no BLIF directive"),
        ("m.aag", "hello", "expected the AIGER header"),
        ("m.aag", "aag 4000000000 0 0 0 0\n", "cannot hold 4000000000 variables"),
        ("m.aag", "aag 1 1 0 1 0\n2\n", "ends early"),
        ("m.aag", "aag 1 1 0 0 0\n3\n", "literal 3 is odd"),
        ("m.aag", "aag 2 1 0 1 0\n2\n4\n", "uses literal 4, but never defines it"),
        ("m.aag", "aag 2 0 1 0 0\n2 2 4\n", "starts at 0, 1 or its own literal"),
        ("m.aag", "aag 0 0 0 0 0\nrubbish\n", "expected a symbol or a comment"),
        ("m.aig", "aig 2 1 0 0 1\n\x05\x01", "out of range, at byte 14"),
        ("m.aig", "aig 2 1 0 0 1\n\x01", "ends early"),
        ("m.v", "$date today $end", "is a VCD file"),
        ("m.json", "{ \"creator\": 1 }", "is JSON"),
        ("m.txt", "// by a tool\n(DELAYFILE )", "is an SDF file"),
    ];
    for (name, text, message) in faults {
        Case::new(name, text).fails_with(message);
    }
    Case::new("a.bench", BENCH).and("b.blif", BLIF).fails_with("cannot be read together");
    let other_top = Case::new("m.blif", BLIF).with(|it| it.sources.top = Some("n".into()));
    other_top.fails_with("there is no model `n`");
}

#[test]
fn damaged_files_never_panic() {
    counters().iter().zip(0..).for_each(|(case, seed)| survives_damage(case, seed));
}
