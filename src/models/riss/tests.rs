//! What each block does, alone and on a ring.

use serde_json::{Value, json};

use super::master::Inspector;
use super::*;
use crate::kernel::{Flow, Random};
use crate::machine::delayed;
use crate::models::Report;

const FACTORY: &str = include_str!("../../../examples/riss/factory.riss");
const CLINIC: &str = include_str!("../../../examples/riss/clinic.riss");

fn try_run(text: &str, processors: usize, until: f64, inspector: &mut Inspector) -> Result<Report> {
    let file = ModelFile::of(&text.replace(';', "\n"));
    let program = Program::parse(&file)?;
    let interrupt = false.into();
    let setup = Setup::new(&file, &program, processors, until, 1, &interrupt)?;
    let mut inspector = |line: &str, report: &dyn Fn() -> Report| inspector(line, report);
    let mut ring = Processor::ring(&setup, &mut inspector);
    delayed::run(&mut ring, processors as u64);
    Processor::report(ring)
}

/// The statistics, which must be the same on every ring.
fn run(text: &str, until: f64) -> Value {
    let [one, three, many] = [1, 3, 11].map(|processors| {
        let mut json = try_run(text, processors, until, &mut |_, _| Flow::Continue).unwrap().json();
        json.remove("processors");
        Value::Object(json)
    });
    assert_eq!(three, one, "{text}");
    assert_eq!(many, one, "{text}");
    one
}

fn run_alone(text: &str, until: f64) -> Result<Report> {
    try_run(text, 1, until, &mut |_, _| Flow::Continue)
}

#[test]
fn the_factory_keeps_its_machines_as_busy_as_it_should() {
    let json = run_alone(FACTORY, 3e4).unwrap().json();
    for (name, expected) in [("G1", 5.0 / 6.0), ("G2", 4.0 / 6.0), ("G3", 0.99)] {
        let found = json["facilities"][name]["utilisation"].as_f64().unwrap();
        assert!((found - expected).abs() < 0.02, "{name}: {found}");
    }
}

#[test]
fn the_examples_give_the_same_statistics_on_every_ring() {
    assert!(run(FACTORY, 500.0)["terminated"].as_u64().unwrap() > 70);
    let clinic = run(CLINIC, 2000.0);
    assert!(clinic["counters"]["SEEN_BY_NURSE"]["value"].as_f64().unwrap() > 0.0);
    assert_eq!(clinic["halts"], 1);
}

#[test]
fn a_facility_agrees_with_m_m_1() {
    let text = "A GENE 1,E,0,B,2; B CIN S,C; C GATE 1,F,F,1,D; D ADVA 1,E,1,E,1; E GOUT F,F; F COUT S,G; G TERM";
    let json = run_alone(text, 3e4).unwrap().json();
    let (facility, section) = (&json["facilities"]["F"], &json["sections"]["S"]);
    for (table, key, exact) in [
        (facility, "queue", 0.5),
        (facility, "wait", 1.0),
        (facility, "holding", 1.0),
        (section, "time", 2.0),
        (section, "inside", 1.0),
    ] {
        let [mean, half] = [key, &format!("{key}_ci95")].map(|key| table[key].as_f64().unwrap());
        assert!((mean - exact).abs() < 2.0 * half && half < 0.15 * exact, "{key}: {mean} ± {half}");
    }
}

/// Transactions 1 to 4 come a minute apart for ten minutes' service. A counter takes their
/// numbers as digits, in the order served.
fn order_of_service(gate: &str, extra: &str) -> Value {
    let text = format!(
        "A GENE 1,C,0,B,1,4; B ASGN A1,=,CLOCK,X; {extra}; G GATE {gate},H; H ADVA 1,C,0,I,10;
         I GOUT F,J; J ASGN A2,=,N,K; K CNTR N,+,A2,L; L ASGN A3,+,1,M; M COMP A3,LT,9,K,O;
         O CNTR N,+,A1,Z; Z TERM"
    );
    run(&text, 100.0)["counters"]["N"]["value"].take()
}

#[test]
fn lines_follow_priority_and_then_their_discipline() {
    assert_eq!(order_of_service("1,F,F,1", "X NOP G"), 1234.0);
    assert_eq!(order_of_service("1,F,L,1", "X NOP G"), 1432.0);
    assert_eq!(order_of_service("1,F,F,1", "X COMP A1,EQ,3,P,G; P PRIO 5,G"), 1324.0);
    assert_eq!(order_of_service("1,F,F,1", "X COMP A1,EQ,3,P,G; P GATE 1,F,F,1,H"), 1234.0);
}

#[test]
fn a_search_finds_and_takes_out_a_waiting_transaction() {
    let search =
        |exit| format!("X NOP G; S GENE 1,C,0,T,5,1; T SRCH F,A1,GE,3,Y,Z{exit}; Y CNTR N,=,9,Z");
    assert_eq!(order_of_service("1,F,F,1", &search("")), 91234.0);
    assert_eq!(order_of_service("1,F,F,1", &search(",Z")), 9124.0);
    assert_eq!(order_of_service("2,F,F,1", &search(",Z").replace("GE,3", "GE,5")), 1234.0);
}

#[test]
fn a_closed_gate_holds_its_line_until_it_is_switched() {
    let json = run(
        "A GENE 1,C,0,B,1,3; B GTST F,Z,C; C GATE 2,F,F,0,D; D ADVA 1,C,0,E,4; E GOUT F,Z;
         S GENE 1,C,0,T,10,1; T GSW F,OPEN,U; U COMP F.F,EQ,2,V,Z; V CNTR LEFT,=,Q.F,Z; Z TERM",
        100.0,
    );
    assert_eq!((&json["clock"], &json["ending"]), (&json!(18.0), &json!("exhausted")));
    assert_eq!(json["counters"]["LEFT"]["value"], 1.0);
    assert_eq!(json["facilities"]["F"]["wait"], (9.0 + 8.0 + 11.0) / 3.0);
    assert_eq!(json["facilities"]["F"]["longest_queue"], 3);
}

#[test]
fn an_assembly_waits_for_the_slowest_copy() {
    let json = run(
        "A GENE 1,C,0,B,1; B CIN S,C; C SPLIT D,E,F; D NOP G; E ADVA 2,T,0,G,TAB; F ADVA 1,C,0,G,3;
         G ASM H,3; H COUT S,I; I STOP 5; TAB DBW 4,1,9,0",
        100.0,
    );
    assert_eq!((&json["clock"], &json["ending"]), (&json!(13.0), &json!("stop")));
    assert_eq!((&json["sections"]["S"]["time"], &json["terminated"]), (&json!(8.0), &json!(5)));
}

#[test]
fn a_test_and_an_update_of_a_counter_are_not_interleaved() {
    let json = run("A GENE 0,C,0,B,0,9; B COMP N,LT,4,C,Z; C CNTR N,+,1,Z; Z TERM", 1.0);
    assert_eq!(json["counters"]["N"]["value"], 4.0);
}

#[test]
fn the_higher_priority_moves_first_within_an_instant() {
    let json = run(
        "A GENE 1,C,0,B,1,1; B ADVA 1,C,0,W,2; C GENE 1,C,0,D,2,1; D PRIO 1,E; E ADVA 1,C,0,W,1;
         W CNTR LAST,=,PR,Z; Z TERM",
        9.0,
    );
    assert_eq!(json["counters"]["LAST"]["value"], 0.0);
}

#[test]
fn a_portion_branches_as_often_as_it_says() {
    let text = "A GENE 1,C,0,B,1; B PORT 0,0.3,C,Z; C CNTR N,+,1,Z; Z TERM";
    let count = run_alone(text, 4000.0).unwrap().json()["counters"]["N"]["value"].as_f64().unwrap();
    assert!((count - 1200.0).abs() < 90.0, "{count}");
}

#[test]
fn a_halt_shows_the_state_and_may_end_the_run() {
    let mut seen = Vec::new();
    let mut inspector = |line: &str, report: &dyn Fn() -> Report| {
        seen.push((line.to_owned(), report().json()["generated"].clone()));
        if seen.len() < 2 { Flow::Continue } else { Flow::Stop }
    };
    let report = try_run("A GENE 1,C,0,B,3; B HALT Z; Z TERM", 2, 99.0, &mut inspector).unwrap();
    assert_eq!(report.json()["ending"], "halt");
    assert!(seen[1].0.starts_with("HALT B at time 6: transaction 2 of A") && seen[1].1 == 2);
}

/// Whole times, so that most transactions move together with others.
fn random_program(seed: u64) -> String {
    let mut random = Random::new(seed);
    let mut text =
        "G1 GENE 1,C,0,L0,1; G2 GENE 1,T,0,L0,D; D DBW 0,2,3,1; Z CNTR N,+,A1,END; END TERM;"
            .to_owned();
    for at in 0..8 {
        let (next, f) =
            (if at == 7 { "Z".into() } else { format!("L{}", at + 1) }, random.below(2));
        let gate = format!("GATE 2,F{f},{},1", ["F", "L"][f]);
        text += &match random.below(7) {
            0 => format!("L{at} SPLIT a{at},b{at}; a{at} ADVA 1,T,0,b{at},D; b{at} ASM {next};"),
            1 => format!("L{at} PORT 0,0.5,a{at},b{at}; a{at} PRIO 2,{next}; b{at} PRIO 1,{next};"),
            2 => format!("L{at} CNTR N,+,1,a{at}; a{at} ASGN A1,=,N,{next};"),
            3 => format!("L{at} CIN S,a{at}; a{at} ADVA S.S,T,0,b{at},D; b{at} COUT S,{next};"),
            4 => format!(
                "L{at} GTST F{f},a{at},b{at}; a{at} GSW F{f},CLOSE,{next}; b{at} GSW F{f},OPEN,{next};"
            ),
            5 => format!("L{at} SRCH F{f},A1,GT,A1,{next},{next},Z;"),
            _ => format!("L{at} {gate},a{at}; a{at} ADVA 1,T,0,b{at},D; b{at} GOUT F{f},{next};"),
        };
    }
    text + "U0 GATE 2,F0,F,1,Z; U1 GATE 2,F1,L,1,Z"
}

#[test]
fn simultaneous_transactions_do_the_same_on_every_ring() {
    for seed in 0..40 {
        assert!(run(&random_program(seed), 12.0)["generated"].as_u64().unwrap() >= 12);
    }
}

fn groups(text: &str, processors: usize) -> Vec<String> {
    let json = try_run(text, processors, 1.0, &mut |_, _| Flow::Continue).unwrap().json();
    let blocks = |index: usize| json["processors"][index.to_string()]["blocks"].as_array().unwrap();
    let labels =
        |index| blocks(index).iter().filter_map(Value::as_str).collect::<Vec<_>>().join(" ");
    (0..processors).map(labels).collect()
}

#[test]
fn blocks_are_grouped_by_level_and_load() {
    let expected = ["P010 P020 P030", "P060 P040 P070", "P050 P080 P090", "P100 P110 P120 P130"];
    assert_eq!(groups(FACTORY, 4), expected);
    let looping = "T TERM; C PORT 0,0.5,B,T; B ADVA 1,C,0,C,1; A GENE 1,C,0,B,5";
    assert_eq!(groups(looping, 6), ["A", "B", "C", "T", "", ""]);
    let endless = "A GENE 1,C,0,B,5,1; B ADVA 1,C,0,C,1; C NOP B";
    assert_eq!(groups(endless, 3), ["A", "B", "C"]);
}

#[test]
fn faults_are_located() {
    for (rest, message, line) in [
        ("B WAIT", "the name of a block", 2),
        ("TERM", "expected a label", 2),
        ("a TERM", "two statements", 2),
        ("B NOP C", "the label of a statement, found `C`", 2),
        ("B NOP", "after `NOP`", 2),
        ("B TERM 1", "too many", 2),
        ("B NOP A", "cannot go to", 2),
        ("B GOUT F,B", "has a GATE", 2),
        ("B COUT S,B", "has a CIN", 2),
        ("B CNTR A1,+,1,B", "not also a value", 2),
        ("B ASGN A5,+,1,B", "an attribute", 2),
        ("B COMP X,LT,1,B,B", "a counter", 2),
        ("B PORT 0,1.5,B,B", "a probability", 2),
        ("B ADVA 1,X,0,B,1", "one of C U E", 2),
        ("B ADVA 1,U,0,B,2,1", "comes first", 2),
        ("B ADVA -1,C,0,B,1", "negative", 2),
        ("B ADVA 1,T,0,B,B", "a DBW", 2),
        ("B TERM; C DBW", "weight", 3),
        ("B TERM; C GENE A1,C,0,B,1", "must be a number", 3),
        ("B TERM; C GENE 1,C,0,B,0", "for ever", 3),
        ("B GATE 1,F,F,1,C; C GATE 2,F,F,1,B", "same operands", 3),
        ("B NOP B", "at time 1, transactions keep moving", 2),
        ("B SPLIT B,B", "zero-time loop", 2),
        ("B CIN S,B", "already in", 2),
        ("B COUT S,C; C CIN S,B", "not in", 2),
        ("B GOUT F,C; C TERM; D GATE 1,F,F,1,B", "which is empty", 2),
        ("B ASGN A1,-,1,C; C ADVA A1,C,0,B,1", "is -1", 3),
    ] {
        let error = run_alone(&format!("A GENE 1,C,0,B,1;{rest}"), 9.0).unwrap_err().to_string();
        assert!(error.contains(message) && error.contains(&format!("model:{line}:")), "{error}");
    }
    assert!(run_alone("A TERM", 9.0).unwrap_err().to_string().contains("no GENE"));
}

#[test]
fn runs_that_cannot_be_trusted_say_so() {
    let caution = |text| run_alone(text, 900.0).unwrap().cautions.concat();
    assert!(caution("A GENE 1,C,0,B,1,3; B GATE 1,F,F,1,C; C TERM").starts_with("deadlock: 2"));
    assert!(caution("A GENE 1,C,0,B,1; B GATE 1,F,F,1,C; C TERM").contains("looks unstable"));
    let flood =
        format!("A GENE 1,C,0,B,1; B SPLIT C{}; C ADVA 1,C,0,C,1e6", ",C".repeat(1_000_000));
    assert!(run_alone(&flood, 9.0).unwrap_err().to_string().contains("unstable"));
    let program = Program::parse(&ModelFile::of("A GENE 1,C,0,B,1\nB TERM\nC NOP B")).unwrap();
    assert_eq!(program.unreachable().map(|block| &block.label[..]).collect::<Vec<_>>(), ["C"]);
}

#[test]
fn damaged_programs_run_or_are_located() {
    for file in ModelFile::mutants(CLINIC, 400) {
        match run_alone(&file.text, 60.0) {
            Ok(report) => assert!(report.json()["clock"].as_f64().unwrap() <= 60.0),
            Err(error) => assert!(error.to_string().contains("--> model:"), "{error}"),
        }
    }
}
