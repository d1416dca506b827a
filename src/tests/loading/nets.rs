//! Nets with several drivers, strengths and switches.

use super::Case;
use crate::netlist::options::Init;

fn module(ports: &str, body: &str) -> Case {
    Case::verilog(&format!("module top({ports});\n{body}\nendmodule\n"))
}

#[test]
fn ports_and_aliases_cost_no_gate() {
    let case = Case::verilog(
        "module pass(input a, output y); wire t = a; assign y = t; endmodule
         module top(input a, output y); wire m, n; pass p(a, m); not (n, m); pass q(n, y); endmodule",
    );
    assert_eq!(case.gate_count(), 1);
    assert_eq!(case.answers("0 1 z", "y"), "1 0 x");
}

#[test]
fn what_nothing_drives_is_z_and_is_warned_of_once() {
    let case = module(
        "input a, output [2:0] y",
        "wire [7:0] open; wire p, q; reg r; assign p = q, q = p;
         and (unused, open[7], open[6], open[5], open[4], open[3], open[2]);
         assign y = {open[0], p, r};",
    );
    assert_eq!(case.answers("0", "y"), "zzx");
    let warnings = case.warnings();
    assert!(warnings.contains("nothing drives are z: `top.open[2]`, "), "{warnings}");
    assert!(warnings.contains("`top.open[6]` and 1 more"), "{warnings}");
}

#[test]
fn net_types_resolve_their_drivers() {
    let expected = [
        ("wire", "0 x 1 0 x z"),
        ("wand", "0 0 1 0 x z"),
        ("wor", "0 1 1 0 1 z"),
        ("tri0", "0 x 1 0 x 0"),
        ("tri1", "0 x 1 0 x 1"),
        ("supply1", "1 1 1 1 1 1"),
    ];
    for (kind, answers) in expected {
        let case =
            module("input a, b, output y", &format!("{kind} n; assign n = a, n = b, y = n;"));
        assert_eq!(case.answers("00 01 1z z0 x1 zz", "y"), answers, "{kind}");
    }
}

#[test]
fn a_driver_in_doubt_agrees_with_its_own_side() {
    for delay in ["", "#(3, 5, 7)"] {
        let body = format!("bufif1 {delay} (y, a, en); pullup (y);");
        let case = module("input a, en, output y", &body);
        assert_eq!(case.answers("1x 0x 01 00 z1 1x", "y"), "1 x 0 1 x 1", "{delay}");
    }
}

#[test]
fn a_bus_of_many_drivers_is_a_tree() {
    let case = module(
        "input [19:0] en, input a, b, output y",
        "
        bufif1 low[9:0] (y, a, en[9:0]); notif1 high[9:0] (y, b, en[19:10]); pulldown (y);",
    );
    let with = |on: &[usize], data: &str| {
        (0..20).map(|bit| if on.contains(&bit) { '1' } else { '0' }).collect::<String>() + data
    };
    let inputs = [with(&[], "11"), with(&[19], "11"), with(&[0, 12], "10"), with(&[3, 15], "11")];
    assert_eq!(case.answers(&inputs.join(" "), "y"), "0 1 1 x");
}

#[test]
fn strengths_decide_and_pass_through_switches() {
    let open_drain = module(
        "input a, b, output y",
        "
        buf (strong0, highz1) (y, a); buf (weak0, weak1) (y, b);",
    );
    assert_eq!(open_drain.answers("01 11 10", "y"), "0 1 0");
    let passed = module(
        "input a, en, b, output y",
        "
        bufif1 (inner, a, en); pullup (inner); nmos (y, inner, 1'b1);
        bufif1 (y, 1'b0, b);",
    );
    assert_eq!(passed.answers("000 001 110 111", "y"), "1 0 1 x");
    let reduced = module("input a, b, output y", "rnmos (y, a, 1'b1); assign y = b;");
    assert_eq!(reduced.answers("10 1z", "y"), "0 1");
}

#[test]
fn tran_switches_conduct_both_ways() {
    let case = module(
        "input a, b, on, output [1:0] y",
        "
        wire l = a, r = b; tranif1 (l, m, on); tran (m, r); assign y = {l, r};",
    );
    assert_eq!(case.answers("1z1 z01 101 100 1zx", "y"), "11 00 xx 10 1x");
    let nand = module(
        "input a, b, output y",
        "supply1 high; supply0 low;
        tranif0 (y, high, a); tranif0 (y, high, b); tranif1 (y, m, a); tranif1 (m, low, b);",
    );
    assert_eq!(nand.answers("00 01 10 11 0x", "y"), "1 1 1 0 1");
}

#[test]
fn a_trireg_keeps_its_charge() {
    let case = module("input a, on, output y", "trireg n; nmos (n, a, on); assign y = n;");
    assert_eq!(case.answers("10 11 00 01 10", "y"), "x 1 1 0 0");
}

#[test]
fn an_inout_of_the_top_meets_the_stimulus() {
    let case = module("input en, inout io", "bufif1 (io, 1'b1, en);");
    assert_eq!(case.answers("0z 1z 00 10", "io"), "z 1 0 x");
}

#[test]
fn what_cannot_be_modelled_is_refused() {
    let varying = "bufif1 (m, a, b); pullup (m); nmos (y, m, a); pulldown (y);
        specify (a => y) = 1; endspecify";
    module("input a, b, output y", varying).fails_with("varying strength");
    let pairs = (0..8).flat_map(|from| (0..from).map(move |to| format!("tran (n{from}, n{to});")));
    module("input n0", &pairs.collect::<String>()).fails_with("more than 256 paths");
}

#[test]
fn a_late_error_in_a_large_file_still_shows_its_line() {
    let body =
        format!("/* {} */\ntran (n, a); uwire n = a; buf (n, a);", "padding ".repeat(1 << 18));
    module("input a", &body).fails_with("| tran (n, a); uwire n = a;");
}

#[test]
fn random_start_values_follow_the_seed() {
    let case = module("input c, output reg [31:0] q", "always @(posedge c) q <= q;");
    let start =
        |seed| case.clone().with(|it| (it.init, it.seed) = (Init::Random, seed)).answers("0", "q");
    assert!(start(1).contains('0') && start(1).contains('1') && !start(1).contains('x'));
    assert_eq!(start(1), start(1));
    assert_ne!(start(1), start(2));
}
