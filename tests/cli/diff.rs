use crate::support::{Sandbox, repository};

const MULTIPLY: &str = "run @netlists/multiplier.v --clock clk=10ns --random 30";

/// A waveform in nanoseconds of `clk` (code `c`) and the bus `q[1:0]` (code `q`).
fn waveform(changes: &str) -> String {
    "$timescale 1ns $end $scope module top $end $var wire 1 c clk $end \
     $var wire 2 q q [1:0] $end $upscope $end $enddefinitions $end\n"
        .to_owned()
        + changes
}

fn pair(expected: &str, actual: &str) -> Sandbox {
    Sandbox::with(&[("a.vcd", &waveform(expected)), ("b.vcd", &waveform(actual))])
}

#[test]
fn timescales_scopes_codes_and_split_buses_do_not_count() {
    let other = "$timescale 100 ps $end $scope module tb $end $var reg 1 ! go $end \
        $scope module dut $end $var wire 1 % CLK $end $var wire 1 ab q [0] $end \
        $var wire 1 cd \\q[1] $end $upscope $end $upscope $end $enddefinitions $end \
        #0 0% 0ab 0cd 1! #50 1% 1cd #100 0%";
    let sandbox = pair("#0 0c b0 q #5 1c b10 q #10 0c", "");
    sandbox.write("b.vcd", other);
    sandbox.run("diff a.vcd b.vcd").exits(0).prints("equal: 3 bits up to 10ns");
    sandbox.run("diff b.vcd a.vcd").exits(0).prints("equal: 3 bits");
    sandbox.write("b.vcd", other.replace("1cd", "1ab"));
    sandbox.run("diff a.vcd b.vcd").exits(1).prints("`q[0]` is 1 at 5ns, expected 0");
}

#[test]
fn instances_are_paired_however_a_tool_spells_generate_blocks() {
    let design = "module leaf(input a); not (n, a); endmodule
        module top(input a, output y); buf (y, a);
          genvar i; for (i = 0; i < 1; i = i + 1) begin : Lane leaf Unit(a); end
        endmodule";
    // The ports have the same names in the testbench, which is not the scope to compare.
    let recorded = |block: &str, unit: &str, n: char| {
        let ports = "$var reg 1 ! a $end $var reg 1 ! y $end";
        format!(
            "$timescale 1ns $end $scope module tb $end {ports} $scope module u0 $end {ports}
             $scope begin {block} $end $scope module {unit} $end $var reg 1 % n $end
             $enddefinitions $end #0 0! {n}% #5"
        )
    };
    let sandbox = Sandbox::with(&[("top.v", design)]);
    for (block, unit) in [("Lane[0]", "Unit"), ("lane(0)", "unit")] {
        let line = "run top.v --stimulus a.vcd --expect a.vcd --dump all";
        sandbox.write("a.vcd", recorded(block, unit, '1'));
        sandbox.run(line).exits(0).prints("equal: 3 bits");
        sandbox.write("a.vcd", recorded(block, unit, '0'));
        sandbox.run(line).exits(1).prints(&format!("`{block}.{unit}.n` is 1"));
        let why = format!("run top.v --stimulus a.vcd --why {block}.{unit}.n@1ns");
        sandbox.run(&why).exits(0).prints("`Lane[0].Unit.n` is 1");
    }
}

#[test]
fn too_many_bits_are_refused_before_any_is_compared() {
    let wide = |count: u32, width: u32| {
        let variables = (0..count).map(|at| format!("$var wire {width} w{at} wide{at} $end "));
        waveform("#0 0c").replace("$upscope", &(variables.collect::<String>() + "$upscope"))
    };
    let sandbox = pair("#0 0c", "");
    sandbox.write("b.vcd", wide(15, 1 << 24));
    sandbox.run("diff b.vcd b.vcd").exits(2).says("251658243 bits to compare; the limit is");
    sandbox.run("diff b.vcd b.vcd --ignore wide*").exits(0).prints("equal: 3 bits");
    sandbox.run("diff b.vcd a.vcd").exits(0).prints("lacks 15 expected signals");

    sandbox.write("b.vcd", wide(1, 250_000_000));
    sandbox.write("top.v", "module top(input clk, output q); buf (q, clk); endmodule");
    for line in ["diff a.vcd", "run top.v --stimulus", "run top.v --random 1 --expect"] {
        sandbox.run(&format!("{line} b.vcd")).exits(2).says("bits in a variable");
    }
}

#[test]
#[ignore = "needs GTKWave"]
fn an_fst_variable_that_is_too_wide_is_refused() {
    let sandbox = pair("#0 0c", "");
    // The converter takes one declaration a line.
    let wide = format!("$var wire {} w wide $end $upscope", (1 << 24) + 1);
    let wide = waveform("#0\n0c\n").replace("$upscope", &wide).replace(" $end ", " $end\n");
    sandbox.write("b.vcd", wide);
    sandbox.command("vcd2fst").args(["b.vcd", "b.fst"]).output().unwrap();
    sandbox.run("diff a.vcd b.fst").exits(2).says("bits in a variable");
}

#[test]
fn the_first_mismatch_is_drawn() {
    let sandbox =
        pair("#0 b0 q #5 b1 q #10 b10 q #15 b11 q", "#0 b0 q #5 b1 q #12 b10 q #15 b11 q");
    sandbox.run("diff a.vcd b.vcd").exits(1).prints(
        "mismatch: `q[0]` is 1 at 10ns, expected 0
  time      0      5ns    10ns   12ns   15ns
  expected  _______/‾‾‾‾‾‾\\_____________/‾‾‾‾‾‾
  actual    _______/‾‾‾‾‾‾‾‾‾‾‾‾‾\\______/‾‾‾‾‾‾
                          ^^^^^^^
  the bus is 01
  expected   10
differences in 2 of 3 bits: q[0], q[1]",
    );
}

#[test]
fn each_option_excuses_its_own_kind_of_difference() {
    let sandbox = pair(
        "#0 0c bx q #5 1c b1 q #10 0c #15 1c #20 0c",
        "#0 0c b0 q #5 1c #7 b1 q #10 0c #15 1c #20 0c",
    );
    for (flags, status) in [
        ("", 1),
        ("--ignore-x", 1),
        ("--ignore-x --tolerance 1999ps", 1),
        ("--ignore-x --tolerance 2ns", 0),
        ("--tolerance 2ns", 1),
        ("--from 6ns", 1),
        ("--from 7ns", 0),
        ("--ignore-x --to 4ns", 0),
        ("--ignore-x --to 5ns", 1),
        ("--sample-on clk", 1),
        ("--sample-on clk --ignore-x", 0),
        ("--sample-on clk:fall", 0),
        ("--signal clk", 0),
        ("--ignore q", 0),
        ("--ignore q[0] --ignore-x", 0),
    ] {
        assert_eq!(
            sandbox.run(&format!("diff a.vcd b.vcd {flags}")).status,
            Some(status),
            "{flags}"
        );
    }
}

#[test]
fn comparing_nothing_is_an_error() {
    let sandbox = pair("#0 0c bx q #5", "#0 0c b0 q #5");
    sandbox.write("other.vcd", waveform("#0").replace(" clk", " k").replace(" q [", " r ["));
    for (arguments, message) in [
        ("other.vcd", "no signal to compare"),
        ("b.vcd --from 6ns", "the waveforms end at 5ns"),
        ("b.vcd --sample-on clk", "no sample"),
        ("b.vcd --signal q --ignore-x", "no expected value matters"),
        ("b.vcd --signal typo", "`typo` matches no"),
        ("b.vcd --sample-on q", "no one-bit signal"),
        ("b.vcd --actual-scope nowhere", "has no scope"),
        ("@netlists/alu.v", "not a VCD or FST"),
    ] {
        sandbox.run(&format!("diff a.vcd {arguments}")).exits(2).says(message);
    }
}

#[test]
fn an_early_end_and_another_width_are_mismatches() {
    let sandbox = pair("#0 0c b0 q #5 1c #9", "#0 0c b0 q #3");
    sandbox.run("diff a.vcd b.vcd").exits(1).prints("the actual side ends at 3ns");
    sandbox.write("b.vcd", sandbox.read("a.vcd").replace("2 q q [1:0]", "3 q q [2:0]"));
    sandbox.run("diff a.vcd b.vcd").exits(1).prints("the widths differ for q");
}

#[test]
fn our_vcd_and_fst_are_equal_and_either_is_stimulus() {
    let sandbox = Sandbox::with(&[]);
    sandbox.run(&format!("{MULTIPLY} --dump all --vcd o.vcd --fst o.fst")).exits(0);
    for files in ["o.vcd o.fst", "o.fst o.vcd"] {
        assert!(!sandbox.run(&format!("diff {files}")).exits(0).stdout.contains("lacks"));
    }
    sandbox.run("run @netlists/multiplier.v --stimulus o.fst --dump all --vcd again.vcd").exits(0);
    assert!(sandbox.read("again.vcd") == sandbox.read("o.vcd"));
}

#[test]
#[ignore = "needs GTKWave"]
fn gtkwave_reads_our_fst_and_we_read_its() {
    let sandbox = Sandbox::with(&[]);
    sandbox.run(&format!("{MULTIPLY} --dump all --vcd o.vcd --fst o.fst")).exits(0);
    sandbox.write("gtk.vcd", sandbox.command("fst2vcd").arg("o.fst").output().unwrap().stdout);
    assert!(!sandbox.run("diff o.vcd gtk.vcd").exits(0).stdout.contains("lacks"));
    for packing in ["--fourpack", "--zlibpack", "--compress"] {
        sandbox.command("vcd2fst").args([packing, "o.vcd", "gtk.fst"]).output().unwrap();
        sandbox.run("diff o.vcd gtk.fst").exits(0);
    }
}

#[test]
fn a_window_holds_what_the_whole_run_has_there() {
    let sandbox = Sandbox::with(&[]);
    sandbox.run(&format!("{MULTIPLY} --vcd all.vcd")).exits(0);
    let window = "--dump-from 101ns --dump-to 202ns --vcd part.vcd.gz --fst part.fst";
    sandbox.run(&format!("{MULTIPLY} {window}")).exits(0);
    for part in ["part.vcd.gz", "part.fst"] {
        sandbox.run(&format!("diff all.vcd {part} --from 101ns --to 202ns")).exits(0);
        sandbox.run(&format!("diff all.vcd {part} --from 100ns --to 202ns")).exits(1);
        sandbox.run(&format!("diff all.vcd {part} --from 101ns")).exits(1).prints("ends at 202ns");
    }
}

#[test]
#[ignore = "needs Icarus Verilog"]
fn our_waveform_equals_that_of_icarus() {
    let testbench = "`timescale 1ns/1ps
        module tb; reg clk = 0, reset = 1, enable = 0; counter dut(clk, reset, enable, , );
          always #5 clk = !clk;
          initial begin $dumpfile(\"icarus.vcd\"); $dumpvars;
            repeat (99) #10 {reset, enable} = $random & $random & 2 | 1; #1 $finish; end
        endmodule";
    let sandbox = Sandbox::with(&[("tb.v", testbench)]);
    let compile = ["-o", "tb", "tb.v", &repository("netlists/counter.v")];
    assert!(sandbox.command("iverilog").args(compile).status().unwrap().success());
    assert!(sandbox.command("vvp").arg("tb").output().unwrap().status.success());
    sandbox.run("run @netlists/counter.v --stimulus icarus.vcd --dump all --vcd o.vcd").exits(0);
    let compared = sandbox.run("diff icarus.vcd o.vcd").exits(0).prints("up to 991ns");
    assert!(!compared.stdout.contains("lacks"), "{}", compared.stdout);
}

#[test]
fn expect_needs_more_than_inputs_and_its_options_need_it() {
    let design = "module top(input clk, input [1:0] q, output y); and (y, clk, q[0]); endmodule";
    let sandbox = pair("#0 0c b0 q #5", "");
    sandbox.write("top.v", design);
    sandbox.run("run top.v --stimulus a.vcd --expect a.vcd").exits(2).says("only inputs");
    sandbox.run("run top.v --stimulus a.vcd --ignore-x").exits(2).says("--expect");
}

#[test]
fn saif_totals_match_counts_from_the_vcd() {
    let sandbox = Sandbox::with(&[]);
    sandbox.run(&format!("{MULTIPLY} --saif o.saif --vcd o.vcd --dump-from 2ns")).exits(0);
    let vcd = sandbox.read("o.vcd");
    let mut parser = vcd::Parser::new(vcd.as_bytes());
    let header = parser.parse_header().unwrap();
    fn count_uses(items: &[vcd::ScopeItem], uses: &mut Vec<vcd::IdCode>) {
        items.iter().for_each(|item| match item {
            vcd::ScopeItem::Scope(scope) => count_uses(&scope.items, uses),
            vcd::ScopeItem::Var(variable) => uses.push(variable.code),
            _ => {}
        });
    }
    let mut uses = Vec::new();
    count_uses(&header.items, &mut uses);
    // For each code, its values and the times at which it took them.
    let (mut now, mut series) = (0, std::collections::HashMap::<_, Vec<(u64, String)>>::new());
    for command in parser {
        match command.unwrap() {
            vcd::Command::Timestamp(time) => now = time,
            vcd::Command::ChangeScalar(code, it) => {
                series.entry(code).or_default().push((now, it.to_string()))
            }
            vcd::Command::ChangeVector(code, it) => {
                series.entry(code).or_default().push((now, it.to_string()))
            }
            _ => {}
        }
    }
    let mut totals = [0; 5];
    for values in uses.iter().map(|code| &series[code]) {
        let end = (now, values[values.len() - 1].1.clone());
        for ((from, old), (to, new)) in values.iter().zip(values[1..].iter().chain([&end])) {
            for change in old.chars().zip(new.chars()) {
                totals["01xz".find(change.0).unwrap()] += to - from;
                totals[4] += u64::from(matches!(change, ('0', '1') | ('1', '0')));
            }
        }
    }
    let saif = sandbox.read("o.saif");
    let total = |key| {
        saif.split(key)
            .skip(1)
            .map(|it| it[..it.find(')').unwrap()].parse::<u64>().unwrap())
            .sum::<u64>()
    };
    assert_eq!(["(T0 ", "(T1 ", "(TX ", "(TZ ", "(TC "].map(total), totals);
    assert!(totals[4] > 10_000 && saif.contains("(DURATION 298000)") && saif.contains(r"(a\[0\] "));
    assert_eq!(saif.matches('(').count(), saif.matches(')').count());
}
