//! `gatewarp run`.

use crate::support::Sandbox;

#[test]
fn writes_the_waveform_of_a_table() {
    let sandbox = Sandbox::with(&[
        ("not.v", "`timescale 1ns/1ns\nmodule m(input a, output y); not #2 (y, a); endmodule"),
        ("in.csv", "a\n0\n1\n"),
    ]);
    sandbox.run("run not.v --stimulus in.csv --vcd o.vcd --stats s.json").exits(0).says("wrote");
    let changes = "#0\n$dumpvars\n0!\nx\"\n$end\n#2\n1\"\n#10\n1!\n#12\n0\"\n#20\n";
    assert!(sandbox.read("o.vcd").ends_with(changes), "{}", sandbox.read("o.vcd"));
    assert_eq!(sandbox.json("s.json")["engine"], "sequential");
}

pub const COUNT: &str = "run @netlists/counter.v --clock clk=10ns";

#[test]
fn random_vectors_follow_the_seed_and_no_engine_changes_a_byte() {
    let sandbox = Sandbox::with(&[]);
    let waveform = |flags: &str| {
        sandbox.run(&format!("{COUNT} --random 50 --dump all --vcd o.vcd {flags}")).exits(0);
        sandbox.read("o.vcd")
    };
    let first = waveform("");
    assert!(first == waveform("--engine timewarp -j 2") && first != waveform("--seed 2"));
    assert!(first.contains("$scope module counter $end") && first.contains("count [3:0]"));
    assert!(waveform("--until 102ns").ends_with("#102\n"));
}

#[test]
fn lists_and_plus_arguments_reach_the_design() {
    let sandbox = Sandbox::with(&[
        ("my dir/inc/n.vh", "`define N 3"),
        ("my dir/cells/leaf.vlib", "module leaf; endmodule"),
        (
            "my dir/t b.v",
            "`include \"n.vh\"\nmodule tb; leaf l(); initial \
             $display(\"%0d %0d %0d %0d\", `N, `A, `B, $test$plusargs(\"go\") != 0); endmodule",
        ),
        (
            "my dir/files.f",
            "\u{feff}// sources\r\n\"t b.v\" +incdir+inc /* and\r\n */ -y cells\r\n+libext+.vlib",
        ),
        ("top.f", "-F \"my dir/files.f\" # nested\n+define+A=4+B"),
        ("loop.f", "-f loop.f"),
        ("unset.f", "${GATEWARP_UNSET}/a.v"),
    ]);
    sandbox.run("run -f top.f +go").exits(0).prints("3 4 1 1");
    sandbox.run("run -f top.f --vcd top.f").exits(2).says("both an input and an output");
    sandbox.run("run -f loop.f").exits(2).says("without end");
    sandbox.run("run -f unset.f").exits(2).says("$GATEWARP_UNSET is not set");
}

#[test]
fn a_relative_list_moves_its_paths_and_nothing_else() {
    let list = "my top.v\n-Iinc --stimulus=in.csv --why y@1ns --engine timewarp --array ring:2\n\
        --costs shared-memory --stats s.json --seed 1";
    let sandbox = Sandbox::with(&[
        ("d/my top.v", "`include \"m.vh\""),
        ("d/inc/m.vh", "module m(input a, output y); not (y, a); endmodule"),
        ("d/in.csv", "a\n0\n"),
        ("d/list.f", list),
        ("long.f", &"/**/ +a ".repeat(1_000_001)),
    ]);
    sandbox.run("run -F d/list.f --seed 2").exits(0).prints("`y` is 1 at 1ns");
    assert_eq!(sandbox.json("d/s.json")["workers"], 2);
    sandbox.run("run -f long.f").exits(2).says("may hold 1000000 words");
}

#[test]
fn the_name_of_an_output_is_heeded() {
    let sandbox = Sandbox::with(&[("costs.toml", "hop = 1")]);
    let run = |flags: &str| sandbox.run(&format!("{COUNT} --random 3 {flags}"));
    run("--vcd o.fst").exits(0).says("did you mean --fst?");
    run("--dump all").exits(0).says("no file is named");
    run("--vcd -").exits(0).says("/dev/stdout");
    run("--saif o.saif.gz --init X").exits(0);
    let packed = std::fs::File::open(sandbox.path("o.saif.gz")).unwrap();
    let text = std::io::read_to_string(flate2::read::GzDecoder::new(packed)).unwrap();
    assert!(text.starts_with("(SAIFILE"));
    run("--array ring:2 --costs costs.toml --stats costs.toml").exits(2).says("both an input");
    run("--vcd o.vcd --stats .").exits(2).says("is a directory");
    assert!(!sandbox.path("o.vcd").exists());
}

#[test]
fn says_what_a_run_lacks() {
    for (line, message) in [
        ("run @netlists/counter.v", "--clock clk=10ns --random 1000"),
        (COUNT, "add --until"),
        (&format!("{COUNT} --until 5"), "needs a unit"),
        (&format!("{COUNT} --clock rest=4ns --until 1us"), "did you mean `reset`?"),
        (&format!("{COUNT} --clock clk=4ns --until 1us"), "two clocks"),
        (&format!("{COUNT} --random 18446744073709551615"), "too late"),
        (&format!("{COUNT} --random 1 --vcd no/o.vcd"), "cannot write no/o.vcd"),
        (&format!("{COUNT} --random 1 --vcd o --fst ./o"), "two outputs"),
        (&format!("{COUNT} --random 1 --dump-from 2ns --dump-to 1ns"), "ends before it starts"),
    ] {
        Sandbox::with(&[]).run(line).exits(2).says(message);
    }
    let ran = Sandbox::with(&[]).run(&format!("{COUNT} --until 1us")).exits(0);
    ran.says("warning: no stimulus for 2 inputs: reset, enable");
}

#[test]
fn an_oscillation_names_its_nets() {
    let design = "module top(input a); ring r(a); endmodule
        module ring(input go); wire one, two; nand (one, go, two); buf (two, one); endmodule";
    let sandbox = Sandbox::with(&[("ring.v", design), ("in.csv", "a\n0\n1\n")]);
    let ran = sandbox.run("run ring.v --stimulus in.csv --dump r.one --vcd o.vcd").exits(2);
    ran.says("never settles at 10ns: r.one, r.two");
}

#[test]
fn bad_stimulus_leaves_an_earlier_waveform_alone() {
    let broken = "$timescale 1ns $end $var wire 1 ! reset $end $enddefinitions $end\n#9 1!\n#3 0!";
    let sandbox = Sandbox::with(&[("in.vcd", broken), ("o.vcd", "precious")]);
    let ran = sandbox.run(&format!("{COUNT} --stimulus in.vcd --vcd o.vcd")).exits(2);
    ran.says("time goes backwards").says("in.vcd:3:1");
    assert_eq!(sandbox.read("o.vcd"), "precious");
    assert_eq!(std::fs::read_dir(sandbox.path("")).unwrap().count(), 2);
    sandbox
        .run(&format!("{COUNT} --stimulus in.vcd --vcd ./in.vcd"))
        .exits(2)
        .says("both an input");
}

#[test]
fn an_included_file_is_never_overwritten() {
    let sandbox = Sandbox::with(&[("m.v", "`include \"in.vh\""), ("in.vh", "module m; endmodule")]);
    sandbox.run("run m.v --until 1ns --stats in.vh").exits(2).says("is not replaced");
    sandbox.run("compare m.v --until 1ns --csv in.vh").exits(2).says("both an input");
    assert_eq!(sandbox.read("in.vh"), "module m; endmodule");
}
