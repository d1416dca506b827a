//! What becomes of netlists and libraries.

use super::Source;
use crate::netlist::design::{GateDelay, GateKind};
use crate::read::verilog::{self, Elaborated};
use crate::source::SourceMap;

fn elaborate(source: &Source) -> (Elaborated, Vec<String>) {
    let mut warnings = Vec::new();
    let read = verilog::read(&source.options.sources, &mut SourceMap::default(), &mut warnings);
    (
        read.unwrap_or_else(|error| panic!("{error}")),
        warnings.iter().map(ToString::to_string).collect(),
    )
}

/// The kinds of gate that the body of a module becomes, or `None` if a process is left.
fn gates(body: &str) -> Option<Vec<(GateKind, GateDelay)>> {
    let text = format!("module m(input c, r, a, b, input [1:0] s, output y); {body} endmodule");
    let (Elaborated { design, program }, _) = elaborate(&Source::new(&text));
    let gates = design.modules[design.top.index()].gates.iter();
    program.processes.is_empty().then(|| gates.map(|gate| (gate.kind, gate.delay)).collect())
}

#[test]
fn a_small_expression_or_block_is_one_gate() {
    for body in [
        "assign y = a & ~(b | c);",
        "assign y = s[0] ? a : ~b;",
        "reg q; always @* if (a) q = b; else q = c;",
        "reg q; always @(s or a) case (s) 0: q = a; 1: q = !a; default: q = 1'bx; endcase",
        "function f(input [1:0] v); casez (v) 2'b1?: f = a; default: f = b; endcase endfunction assign y = f(s);",
    ] {
        assert!(
            matches!(gates(body).as_deref(), Some([(GateKind::Table(_), GateDelay::Unspecified)])),
            "{body}"
        );
    }
}

#[test]
fn flip_flops_and_latches_are_state_with_their_first_value_and_delay() {
    let state = |body| {
        let mut all = gates(body)?.into_iter();
        all.find_map(|gate| {
            if let GateKind::State { initial, .. } = gate.0 {
                Some((initial, gate.1))
            } else {
                None
            }
        })
    };
    let flip_flop =
        "reg q = 1; always @(posedge c or negedge r) if (!r) q <= #2 0; else if (a) q <= #2 b;";
    assert_eq!(state(flip_flop), Some((Some(true.into()), GateDelay::NonBlocking(2_000_000))));
    assert_eq!(state("reg q; always @* if (c) q <= a;"), Some((None, GateDelay::NonBlocking(0))));
}

#[test]
fn what_gates_cannot_do_exactly_stays_a_process() {
    for body in [
        "reg q; always @(a) q = a & b;",
        "reg q; always @(posedge c) q <= a; always @(posedge r) q <= b;",
        "reg q; always @(posedge c) if (a) q <= #1 b; else q <= #2 b;",
        "reg q; always @(posedge c) begin q <= a; $display(q); end",
        "reg q [0:3]; always @(posedge c) q[s] <= a;",
    ] {
        assert!(gates(body).is_none(), "{body}");
    }
}

#[test]
fn a_library_supplies_only_what_is_used() {
    let mut source =
        Source::new("module top(input a, output y, z); used u(a, y); filed f(a, z); endmodule");
    let library = source.directory.path().join("library.v");
    let cells = "module broken(; `NO_SUCH class endmodule `default_nettype none
        module used(input a, output y); not `UNIT_DELAY (y, a); endmodule module top; endmodule";
    std::fs::write(&library, cells).unwrap();
    let filed = "module filed(input a, output y); buf (inner, a), (y, inner); endmodule";
    std::fs::write(source.directory.path().join("filed.v"), filed).unwrap();
    source.options.sources.library_files.push(library);
    source.options.sources.library_directories.push(source.directory.path().into());
    let (Elaborated { design, .. }, _) = elaborate(&source);
    let modules: Vec<_> =
        design.modules.iter().map(|module| (&*module.name, module.is_cell)).collect();
    assert_eq!(modules, [("used", true), ("filed", true), ("top", false)]);
}

#[test]
fn each_kind_of_doubt_is_one_warning() {
    let (_, warnings) = elaborate(&Source::new(
        "module leaf(input [1:0] a); specify if (b) (a *> c) = 1; $period(posedge a &&& d, 1); endspecify
        endmodule
        module top(input [2:0] w); leaf one(w), two(w[0]), three(0), four(w[1:0]); endmodule",
    ));
    assert_eq!(warnings.len(), 3);
    assert!(
        warnings[0].contains("has 2 bits, and is connected to 3") && warnings[0].contains("1 more")
    );
    assert!(warnings[1].contains("this path leads to no net"));
    assert!(warnings[2].contains("`d` appears only in the specify block"));
}

/// Beyond some thousands of names, a scope keeps the numbered ones in arrays.
#[test]
fn numbered_names_of_a_large_scope_stay_apart() {
    let names =
        (0..1500).flat_map(|at| [format!("n{at}"), format!("_{at:04}_"), format!("n0{at}")]);
    let names: Vec<String> = names.chain(["n900000000".into()]).collect();
    let chain: String =
        names.windows(2).map(|pair| format!("not ({}, {});", pair[1], pair[0])).collect();
    let text = |more: &str| {
        format!(
            "module m; wire {}; {more} assign n0 = 0; {chain}
               initial #1 $write(n1498, _1498_, n01498, n1499, n900000000); endmodule",
            names.join(", ")
        )
    };
    assert_eq!(Source::new(&text("")).run().unwrap(), "01010");
    for name in ["n1", "n1499", "_1499_"] {
        let error = Source::new(&text(&format!("wire {name};"))).run().unwrap_err();
        assert!(error.to_string().contains("already declared"), "{error}");
    }
}
