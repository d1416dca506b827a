use crate::support::{BINARY, Ran, Sandbox, repository};

const GATES: &str = "`timescale 1ns/1ns
module m(input a, b, output y, z); wire n; nand #1 (n, a, b); not #2 (y, n); xor (z, a, b); endmodule";

fn suite(keys: &str) -> Sandbox {
    let manifest = format!("version = 1\n[[test]]\nname = 't'\nnetlists = ['m.v']\n{keys}\n");
    let table = "a b\n0 0\n0 1\n1 1\n";
    Sandbox::with(&[("s/m.v", GATES), ("s/in.txt", table), ("s/m.toml", &manifest)])
}

#[test]
fn the_examples_pass() {
    Sandbox::with(&[]).run("test @testbenches").exits(0).prints(" passed; 0 failed");
}

#[test]
fn a_changed_gate_fails_with_its_net_and_time_and_a_command_that_works() {
    let sandbox = suite("stimulus = 'in.txt'\ngolden = 'm.fst'");
    sandbox.run("test").exits(1).prints("--bless");
    sandbox.run("test --bless").exits(0).prints("test s/m::t ... ok (blessed)");
    sandbox.run("test").exits(0).prints("test result: ok. 1 passed; 0 failed");
    sandbox.write("s/m.v", GATES.replace("nand", "nor"));
    let failed = sandbox.run("test").exits(1).prints("`y` is 1 at 13ns, expected 0");
    let command = failed.stdout.lines().find_map(|line| line.strip_prefix("  gatewarp ")).unwrap();
    sandbox.run(command).exits(0).prints("11ns  n = 0").prints("source: the input `b`");
}

#[test]
fn tables_and_references_are_checked() {
    let sandbox = suite("stimulus = 'in.txt'");
    sandbox.run("test").exits(1).prints("expects nothing");
    sandbox.write("s/in.txt", "a b y z\n0 0 0 -\n1 1 1 0\n");
    sandbox.run("test").exits(0);
    sandbox.write("s/in.txt", "a b y z\n0 0 0 -\n1 1 - 1\n");
    sandbox.run("test").exits(1).prints("`z` is 0 just before 20ns, expected 1").prints("z@19ns");

    let sandbox = suite("random = 20\nreference.netlists = ['r.v']\ncompare.tolerance = '3ns'");
    let model = "module r(output z, y, input b, a); assign y = a & b, z = a ^ b; endmodule";
    sandbox.write("s/r.v", model);
    sandbox.run("test").exits(0);
    sandbox.write("s/r.v", model.replace('^', "|"));
    sandbox.run("test").exits(1).prints("`z` is 0").prints("--random 20 --seed 1");
}

#[test]
fn a_matrix_is_listed_filtered_and_blessed_once_for_each_golden() {
    let matrix = "matrix = { engines = ['sequential', 'timewarp'], workers = [2], \
                  corners = ['min'], seeds = [1, 2] }";
    let sandbox = suite(&format!("random = 9\ngolden = 'g{{seed}}.vcd'\n{matrix}"));
    let listed = sandbox.run("test s --list").exits(0).prints("s/m::t::timewarp::j2::min::seed2\n");
    assert_eq!(listed.stdout.lines().count(), 4);
    assert_eq!(sandbox.run("test --bless").exits(0).stdout.matches("blessed").count(), 2);
    assert_ne!(sandbox.read("s/g1.vcd"), sandbox.read("s/g2.vcd"));
    sandbox.run("test --filter seed2").exits(0).prints("2 passed; 0 failed; 2 filtered out");
    sandbox.run("test --filter nothing").exits(1).says("no test was found");
    Sandbox::with(&[("other.toml", "a = 1")]).run("test").exits(1).says("no test was found");
}

#[test]
fn blessing_spares_goldens_of_failed_tests_and_inputs() {
    let sandbox = suite("stimulus = 'in.txt'\ngolden = 'g.vcd'");
    sandbox.write("s/in.txt", "a b y\n0 0 1\n");
    sandbox.write("s/g.vcd", "old");
    sandbox.run("test --bless").exits(1);
    assert_eq!(sandbox.read("s/g.vcd"), "old");
    let sandbox = suite("stimulus = 'in.txt'\ngolden = 'in.txt'");
    sandbox.run("test --bless").exits(1).prints("both an input and an output");
}

#[test]
fn a_testbench_is_judged_by_what_it_prints() {
    let sandbox = suite("pass_pattern = 'PASS*'\noutput = 'out.txt'");
    let testbench =
        |body: &str| sandbox.write("s/m.v", format!("module m; initial {body} endmodule"));
    testbench("$display(\"PASS 1\");");
    sandbox.run("test --bless").exits(0);
    sandbox.run("test").exits(0);
    testbench("$display(\"PASS 2\");");
    sandbox.run("test").exits(1).prints("out.txt:1\n  expected  PASS 1\n  actual    PASS 2");
    testbench("$display(\"no PASS\");");
    sandbox.run("test").exits(1).prints("no line of the output matches `PASS*`");
    testbench("begin $display(\"PASS 1\"); $error; end");
    sandbox.run("test").exits(1).prints("the testbench reported an error");
    testbench("forever #1;");
    sandbox.run("test --timeout 100ms").exits(1).prints("timed out after 100ms");
}

#[test]
fn a_bad_manifest_is_refused_with_its_place() {
    for (keys, message) in [
        ("stimulis = 'x'", "m.toml:5:1"),
        ("stimulis = 'x'", "did you mean `stimulus`?"),
        ("compare.tolerence = '1ns'", "did you mean `tolerance`?"),
        ("matrix.engines = ['time-warp']", "did you mean `timewarp`?"),
        ("matrix.workers = [0]", "1 to 1024"),
        ("until = 10", "with a unit"),
        ("[[test]]\nname = 'u'", "no `netlists`"),
        ("[[test]]\nname = 't'\nnetlists = ['m.v']", "two tests are named `t`"),
        ("[[tests]]", "did you mean `test`?"),
    ] {
        suite(keys).run("test").exits(2).says(message);
    }
    Sandbox::with(&[("a.toml", "[[test]]")]).run("test").exits(2).says("version = 1");
    Sandbox::with(&[("a.toml", "version = 2\n[[test]]")])
        .run("test")
        .exits(2)
        .says("version 1 only");
}

#[test]
fn coverage_is_merged_over_the_suite_and_has_a_threshold() {
    let second = "[[test]]\nname = 'u'\nnetlists = ['m.v']\nstimulus = 'other.txt'";
    let sandbox = suite(&format!("stimulus = 'in.txt'\n{second}"));
    sandbox.write("s/in.txt", "a b y\n0 0 0\n1 1 1\n0 1 0\n");
    sandbox.write("s/other.txt", "a b y\n0 1 0\n0 0 0\n");
    let alone = sandbox.run("test --filter ::t --min-coverage 100 --junit r.xml").exits(1);
    alone.prints("m: 3 of 5; missed b, z").prints("60% is below 100%");
    assert!(sandbox.read("r.xml").contains("tests=\"2\" failures=\"1\""));
    sandbox.run("test --min-coverage 100").exits(0).prints("toggle coverage: 100.0%, 5 of 5 bits");
    sandbox.run("run s/m.v --stimulus s/in.txt --coverage").exits(0).prints("60.0%");
}

const MARKUP: &str = "<y&\"'>";

/// A test and an output with awkward names, after a failure that was reported to `r.xml`.
fn failed_with_markup() -> (Sandbox, Ran) {
    let sandbox = suite("random = 9\ngolden = 'g.vcd'");
    sandbox.write("s/m.toml", sandbox.read("s/m.toml").replace("'t'", r#""<t&\"\u0001>""#));
    let design =
        |gate| format!("module m(input a, output \\{MARKUP} ); {gate} (\\{MARKUP} , a); endmodule");
    sandbox.write("s/m.v", design("buf"));
    sandbox.run("test --bless").exits(0);
    sandbox.write("s/m.v", design("not"));
    let failed = sandbox.run("test --junit r.xml").exits(1).prints(&format!("`{MARKUP}` is"));
    (sandbox, failed)
}

#[test]
fn names_stay_text_in_every_report() {
    let (sandbox, failed) = failed_with_markup();
    let xml = sandbox.read("r.xml");
    assert!(
        xml.contains("name=\"&lt;t&amp;&quot;\u{fffd}&gt;\"")
            && xml.contains("&lt;y&amp;&quot;'&gt;")
    );
    if cfg!(unix) {
        let command =
            failed.stdout.lines().find_map(|line| line.strip_prefix("  gatewarp ")).unwrap();
        let line = format!("\"$0\" {command} --saif o.saif");
        let ran = Ran::from(sandbox.command("sh").args(["-c", &line, BINARY]).output().unwrap());
        ran.exits(0).prints(&format!("`{MARKUP}` is"));
        assert!(sandbox.read("o.saif").contains(r#"(\<y\&\"\'\> (T0"#));
    }
}

#[test]
#[ignore = "needs Python"]
fn an_xml_parser_reads_the_junit_report() {
    let (sandbox, _) = failed_with_markup();
    let parse =
        "import xml.etree.ElementTree as t; print(t.parse('r.xml').find('.//failure').text)";
    Ran::from(sandbox.command("python3").args(["-c", parse]).output().unwrap()).prints(MARKUP);
}

#[test]
fn info_describes_a_design_and_starts_a_manifest() {
    let design = "module m(input clock, set, output q, y); wire qn, open, gated;
        half one(q, set, qn), two(qn, open, q); and (gated, clock, set);
        reg r; always @(posedge gated) r <= set; buf (y, r); endmodule
        module half(output y, input a, b); nor (y, a, b); endmodule";
    let sandbox = Sandbox::with(&[("m.v", design), ("t/keep", "")]);
    let ran = sandbox.run("info m.v").exits(0).prints("clocks     clock (1 state element)");
    ran.prints("loops      q, qn").prints("floating   m.open").prints("output y");

    sandbox.write("counter.v", std::fs::read(repository("netlists/counter.v")).unwrap());
    let ran = sandbox.run("info counter.v --manifest t/c.toml").exits(0);
    ran.prints("4       counter_bit").prints("output count[3:0]").prints("depth      4 gates");
    assert!(sandbox.read("t/c.toml").contains("../counter.v"));
    sandbox.run("test t --bless").exits(0);
    sandbox.run("test t").exits(0).prints("1 passed");
    sandbox.run("info counter.v --manifest t/c.toml").exits(2).says("exists");
}

#[test]
fn a_starter_manifest_keeps_every_flag_of_the_design() {
    let sandbox = Sandbox::with(&[
        ("tb.v", "module tb; leaf l(); endmodule"),
        ("lib/leaf.vlib", "module leaf; initial #(1:2:3) $display(\"at %0d\", $time); endmodule"),
    ]);
    let flags = "-y lib +libext+.vlib --corner max --init 1 --no-notifiers --exempt l";
    sandbox.run(&format!("info tb.v {flags} --manifest t.toml")).exits(0);
    sandbox.run("test --bless --timeout 60").exits(0);
    assert_eq!(sandbox.read("t.golden.txt"), "at 3\n");
    for line in ["init = \"1\"", "no_notifiers = true", "exempt = [\"l\"]"] {
        assert!(sandbox.read("t.toml").contains(line), "{line}");
    }
}
