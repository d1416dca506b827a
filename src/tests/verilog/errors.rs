//! Bad input: the limits, and damaged files. `tests/verilog/` has a case for each diagnostic.

use super::{Source, fixtures};
use crate::kernel::Random;
use crate::load::load;

fn error_of(text: &str) -> String {
    Source::new(text)
        .run()
        .map_or_else(|error| error.to_string(), |printed| format!("it ran: {printed}"))
}

#[test]
fn endless_loops_are_stopped() {
    for (body, wanted) in [
        ("function f(input a); forever ; endfunction parameter P = f(0);", "runs too long"),
        ("reg a; always assign a = 0;", "without ever letting time pass"),
        ("reg a = 1; initial while (1) force a = 0;", "without ever letting time pass"),
        ("reg a; always a = ~a;", "without ever letting time pass"),
    ] {
        let message = error_of(&format!("module m; {body} endmodule"));
        assert!(message.contains(wanted) && message.contains("test.v:"), "{body}\n{message}");
    }
}

#[test]
fn an_error_after_a_macro_points_at_the_right_column() {
    let message =
        error_of("`define LONG wire unused;\nmodule m;\n  `LONG assign a = missing;\nendmodule");
    assert!(message.contains("test.v:3:20"), "{message}");
}

#[test]
fn an_error_found_after_a_large_file_was_freed_still_has_its_line() {
    let padding = "\n".repeat(2_000_000);
    let message = error_of(&format!(
        "module m(input c, output uwire n); assign n = c; {padding} buf (n, c); endmodule"
    ));
    assert!(message.contains("test.v:2000001:") && message.contains("buf (n"), "{message}");
}

#[test]
fn nesting_is_refused_beyond_the_limit_and_works_within_it() {
    let shapes: [fn(usize) -> String; 4] = [
        |depth| format!("$write({}a{});", "(".repeat(depth), ")".repeat(depth)),
        |depth| format!("$write(a{});", " | a".repeat(depth)),
        |depth| format!("$write({}a);", "!a ? a : ".repeat(depth)),
        |depth| format!("{} $write(a);", "if (!a) ; else ".repeat(depth)),
    ];
    for shape in shapes {
        let text = |depth| format!("module m; reg a = 1; initial {} endmodule", shape(depth));
        assert_eq!(Source::new(&text(9_900)).run().unwrap(), "1");
        assert!(error_of(&text(100_000)).contains("nested more than 10000 deep"));
    }
}

#[test]
fn a_long_chain_of_early_parameters_is_refused() {
    let text = |count| {
        let links: String = (0..count).map(|at| format!("P{at} = P{}, ", at + 1)).collect();
        format!("module m; parameter {links} P{count} = 1'b1; initial $write(P0); endmodule")
    };
    assert_eq!(Source::new(&text(1000)).run().unwrap(), "1");
    assert!(error_of(&text(3000)).contains("each need a later one"));
}

#[test]
fn macros_that_double_at_each_level_are_refused() {
    let levels = (1..40).map(|level| format!("`define M{level} `M{0} `M{0}\n", level - 1));
    let text = format!(
        "`define M0 \"{}\"\n{}module m; `M39 endmodule",
        "x".repeat(9999),
        levels.collect::<String>()
    );
    assert!(error_of(&text).contains("too much text"));
}

#[test]
fn damaged_files_never_panic() {
    let (mut random, mut refused) = (Random::new(7), 0);
    let texts: Vec<_> = fixtures().iter().map(|path| std::fs::read(path).unwrap()).collect();
    for _ in 0..600 {
        let mut text = texts[random.below(texts.len())].clone();
        for _ in 0..=random.below(2) {
            let [at, from] = [(); 2].map(|()| random.below(text.len()));
            let piece = text[from..text.len().min(from + random.below(12))].to_vec();
            match random.below(4) {
                0 => text[at] = random.bits() as u8,
                1 => drop(text.drain(at..text.len().min(at + piece.len()))),
                _ => drop(text.splice(at..at, piece)),
            }
        }
        let source = Source::new(&String::from_utf8_lossy(&text));
        refused += usize::from(load(&source.options, &mut Vec::new()).is_err());
    }
    assert!((200..580).contains(&refused), "{refused}");
}
