//! Bad input: each diagnostic, the limits, and damaged files.

use super::{Source, fixtures};
use crate::kernel::Random;
use crate::load::load;

/// On each line a source, `=>`, and part of its message. A source that does not start with `@`
/// is the body of a module.
const CASES: &str = r#"
@module m; wire a; => before the `endmodule`
@`ifdef A => before the `endif
@`else => has no `ifdef
@`ifdef 1 => expected a name
@`define A(x => never ends
@`define A `A \n `A => nested more than 200 deep
@`define A(x) x \n `A(1, 2) => takes 1 arguments, not 2
@`define A(x) x \n `A => needs its arguments
@`include "test.v" => nested more than 200 deep
@`include "absent.vh" => cannot find the included file
@`include absent => expected a file name
@`timescale 1ps/1ns => timescale is not valid
@`default_nettype reg => not a net type
@`unknown => neither a defined macro
@/* open => comment never ends
@wire a; => expected `module`
@package p; endpackage => not supported outside a module
@module m; endmodule module m; wire a; endmodule => defined twice
@module a(input i); endmodule module b(input i); endmodule => could be the top: a, b
@module a; b x(); endmodule module b; a x(); endmodule => no module that could be the top
@module m(a); endmodule => `a` is not declared
@module m(a); wire a; endmodule => has no `input`
@module m(a[3]); input [1:0] a; endmodule => outside its vector
@module m(a); input [1:0] a; wire [2:0] a; endmodule => another width
@module m(input real a); endmodule => cannot be used as a net
@`default_nettype none \n module m; buf (a, 0); endmodule => `default_nettype none
@primitive p(y, a); output y; input a; table 2 : 1; endtable endprimitive module m; p (y, 0); endmodule => not a valid row
@primitive p(y, a); output y; input a; table 00 : 1; endtable endprimitive module m; p (y, 0); endmodule => row has 2 inputs
@primitive p(y, a); output y; input a; table 0:?:1; endtable endprimitive module m; p (y, 0); endmodule => if, and only if
@primitive p(y, a); output y; input a; table 0 : 1 endtable endprimitive module m; p (y, 0); endmodule => no semicolon
@primitive p(a, y); output y; input a; table endtable endprimitive module m; p (y, 0); endmodule => first port must be its output
@primitive p(y); output y; table endtable endprimitive module m; p (y); endmodule => an output and an input
@primitive p(output reg y, input a, b, c, d, e, f, g, h, i, j, k); table endtable endprimitive module m; p (y); endmodule => at most 10 inputs
initial repeat (2) fork #1; join_none => still running
@primitive p(y, a); output reg y = a; input a; table endtable endprimitive module m; p (y, 0); endmodule => first value must be
wire a => expected `;`, found `endmodule`
assign a = `B; => -D B=
assign a = ; => expected an expression
assign a = b; => `b` is not declared
assign a = 2'b2; => its base does not have
assign a = 0'b1; => size of a number
assign top.a = 0; => leads to no net
reg r; assign m.r = 0; => another module cannot drive
leaf one(x), one(x); => already an instance named `one`
parameter P = Q, Q = P; => `P` is not declared
parameter P = 0, P = 1; => already declared
parameter P = 0; defparam P = P + 1; => keep changing each other
localparam P = 0; defparam P = 1; => no parameter `P`
integer d; tran #d (a, b); => cannot have a delay
integer d; trireg #(1, 1, d) a; => must be constant
buf #missing (a, 0); => `missing` is not declared
wire a, a; => already declared
wire [99999999:0] a; => width must be from 1
wire [3:0] a = a[0:1]; => runs against
wire a = a[0][0]; => too many selects
wire [1'bx:0] a; => must not have x
wire [40'hff_0000_0000:0] a; => too large
wire a; wire [a:0] b; => must be a constant
reg a [0:99999999]; => array has more than
reg a [0:1]; wire b = a; => needs an index
reg a [0:1] = 0; => cannot be declared with a value
reg #1 a; => cannot have a delay
reg [99999:0] a = a * a; => limited to 65536 bits
reg [9999:0] a; wire b = 2 ** a; => exponent is limited
wire [16777215:0] a, b, c, d, e; => bits, gates and instances
real r; wire a = ~r; => real number cannot be used
real r; initial {r} = 0; => part of a concatenation
parameter P; => has no value
parameter P [0:1] = 0; => arrays of parameters
genvar i; wire a = i; => only within its loop
genvar i; for (i = 0; i < 2; i = i) ; => comes back to the index
function f(input a); forever ; endfunction parameter P = f(0); => runs too long
function f(input a); f = {f(0){a}}; endfunction parameter P = f(0); => constant within itself
and (a); => has 1 terminals
and (.y(a), .a(b)); => given in order
and #(1, 2, 3, 4) (a, b, c); => at most three delays
and #(-1) (a, b, c); => cannot be negative
and #(1e30) (a, b, c); => longer than the limit
and g [2:0] (a, 2'b0, c); => has 2 bits, and needs 3
buf (1, a); => cannot be driven
tran #1 (a, b); => without a control
leef one(); => no module `leef` for the instance `one` in `m`
m again(); => `m` contains itself
parameter N = 0; m #(N + 1) deeper(); => nested more than 1000 deep
leaf one(.b(x)); => its ports are a
leaf one(.VPWR(x)); => USE_POWER_PINS
leaf one(x, y); => has only 1 ports
leaf one(.a(x), .a(y)); => connected twice
leaf one(.a(x), y); => either all by name
leaf one(.*); => finds no signal
leaf one [2:0] (2'b0); => has 1 bits, and is connected to 2
leaf #(.Q(1)) one(x); => no parameter `Q`
leaf #(1, 2) one(x); => this many parameters
defparam other.P = 1; => no parameter `other.P`
wire a, b; specify (a => b) = (1, 2, 3, 4); endspecify => 1, 2, 3, 6 or 12
wire [1:0] a; wire [2:0] b; specify (a => b) = 1; endspecify => different widths
wire a; specify $width(a, 1); endspecify => needs `posedge`
wire a; specify $hold(a, a); endspecify => takes from 3 to 4
wire a; specify $wait(a); endspecify => not a timing check
wire a; specify $hold(edge [02] a, a, 1); endspecify => expected transitions
string s; => `string` is not supported
initial $system("ls"); => `$system` is not supported
initial $display("%p", 1); => `%p` is not supported
initial $fclose; => needs at least 1
initial $fclose(1, 2); => this many arguments
wire a = $finish; => has no value
reg a; initial $readmemh("f", a); => name of a memory
wire a; initial a = 0; => which a process cannot assign to
reg a; assign a = 0; initial #1 a = 0; => both driven and assigned
reg a; initial -> a; => not an event
reg a; initial a = @* 0; => within an assignment
reg a [0:1]; initial force a[0] = 0; => cannot be held
leaf one(x); initial disable one; => only a named block
leaf one(x); initial $display(one.z); => no `z` in `m.one`
leaf one(x); initial one; => not a task or function
initial begin : b wire a; end => cannot be declared here
initial break; => not within a loop
initial return; => not within a task
task t; return 1; endtask initial t; => cannot return a value
task t; fork return; join endtask initial t; => cannot leave a `fork`
task t; t; endtask initial t; => calls itself too deeply
task t; endtask initial t(1); => has 1 arguments, and needs 0
task t; endtask wire a = t(); => a task has no value
task t(input a = 0); endtask initial t(1); => default values
function f(input a); #1 f = a; endfunction wire a = f(0); => cannot wait
function f(output a); f = 0; endfunction wire a = f(a); => output arguments
function f(input a); reg b = 0; endfunction wire a = f(0); => static function
function f(input a); disable b; endfunction initial begin : b $display(f(0)); end => only a block that it is in
function automatic f(input a); f = f(a); endfunction initial $display(f(0)); => too deeply
wire a = 1; initial #1 if (a) $sdf_annotate("f"); => must run early
event e; always @(posedge e) ; => no value and no edges
event e; initial $display(e); => no value and no edges
wire a, b = a[1]; => no range to select from
wire [1:0] a = {a[0], 1}; => needs a size
uwire a = 0; assign a = 1; initial $display(a); => only one driver
buf (highz0, highz1) (a, 0); => not both `highz`
buf (weak0, pull0) (a, 0); => a strength for 0 and one for 1
task automatic t; reg a; a = 0; endtask initial t.a = 1; => only within its own call
reg a; initial $display($countdrivers(a)); => one bit of a net
initial begin : b localparam P = 0; end defparam b.P = 1; => no parameter `b.P`
reg a; always assign a = 0; => without ever letting time pass
reg a = 1; initial while (1) force a = 0; => without ever letting time pass
@module m(inout a = 0); endmodule => an inout cannot
@module m(a); input a; wire a = 0; endmodule => in a second declaration
@`default_decay_time soon => a number or `infinite`
@primitive p(y, a); output y; input a; table endtable endprimitive module m; p (.b(y)); endmodule => no port `b`
@primitive p(y, a); output y; input a; table endtable endprimitive module m; p (.y(y), .y(y)); endmodule => connected twice
@primitive p(y, a); output y; input a; table endtable endprimitive module m; p (.y(y), 0); endmodule => all by name
@primitive p(y, a[0]); output y; input a; table endtable endprimitive module m; p (y, 0); endmodule => must be a name
initial $sdf_annotate("f", , , , , "2:2"); => scale factors
integer n; initial #1 $dumpvars(n); => must be constants
wire a = 1; initial if (a) $dumpvars; => must run at time 0
initial #(-1.0) ; => delay that is negative
reg a; always a = ~a; => without ever letting time pass
"#;

fn error_of(text: &str) -> String {
    Source::new(text)
        .run()
        .map_or_else(|error| error.to_string(), |printed| format!("it ran: {printed}"))
}

#[test]
fn every_fault_has_its_message_and_its_place() {
    let mut wrong = Vec::new();
    for (source, wanted) in CASES.lines().filter_map(|line| line.rsplit_once(" => ")) {
        let leaf = "`celldefine\nmodule leaf #(parameter P = 0) (input a); endmodule";
        let text = match source.strip_prefix('@') {
            Some(whole) => whole.replace("\\n", "\n"),
            None => format!("module m; {source} endmodule\n{leaf}"),
        };
        let message = error_of(&text);
        if !message.contains(wanted) || !(message.contains("test.v:") || wanted.contains("the top"))
        {
            wrong.push(format!("{source}\n{message}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n\n"));
}

#[test]
fn an_error_after_a_macro_points_at_the_right_column() {
    let message =
        error_of("`define LONG wire unused;\nmodule m;\n  `LONG assign a = missing;\nendmodule");
    assert!(message.contains("test.v:3:20"), "{message}");
}

#[test]
fn an_error_found_after_a_large_file_was_freed_still_has_its_line() {
    let mesh = "genvar i, j; wire [7:0] n; for (i = 0; i < 8; i++) for (j = 0; j < i; j++)";
    let padding = "\n".repeat(2_000_000);
    let message = error_of(&format!(
        "module m(input c); {mesh} {padding} tranif1 (n[i], n[j], c); assign n = c; endmodule"
    ));
    assert!(message.contains("test.v:2000001:") && message.contains("tranif1"), "{message}");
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
