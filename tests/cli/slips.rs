//! Slips on the command line, which must cost nothing.

use crate::support::{BINARY, Ran, Sandbox};

const NOT: &str = "module m(input a, output y); not (y, a); endmodule";

fn shell(sandbox: &Sandbox, line: &str) -> Ran {
    sandbox.command("sh").args(["-c", line, BINARY]).output().unwrap().into()
}

#[test]
fn a_source_file_is_not_replaced_by_a_result() {
    let others = [("other.v", "// notes\n"), ("cells", NOT), ("t.csv", "a\n1\n"), ("o.sdf", "(D")];
    let sandbox = Sandbox::with(&others);
    sandbox.write("m.v", NOT);
    for (name, text) in others {
        for flag in ["vcd", "fst", "saif", "stats"] {
            sandbox
                .run(&format!("run m.v --random 1 --{flag} {name}"))
                .exits(2)
                .says("not replaced");
            assert_eq!(sandbox.read(name), text);
        }
    }
    sandbox.write("tb.v", "module tb; initial begin $dumpfile(\"m.v\"); $dumpvars; end endmodule");
    sandbox.run("run tb.v").exits(2).says("m.v is Verilog");
    for _ in 0..2 {
        sandbox.run("run m.v --random 1 --vcd odd.v").exits(0);
    }
}

#[test]
fn fst_goes_whole_to_standard_output() {
    let sandbox = Sandbox::with(&[("m.v", NOT)]);
    let run = "\"$0\" run m.v --random 1e2 --fst";
    shell(&sandbox, &format!("{run} a; {run} /dev/stdout > b; {run} /dev/stdout | cat > c"));
    let [file, redirected, piped] =
        ["a", "b", "c"].map(|it| std::fs::read(sandbox.path(it)).unwrap());
    assert!(file == redirected && file == piped);
    sandbox.run("diff a c").exits(0).prints("up to 1us");
}

#[test]
fn a_waveform_into_a_closed_pipe_ends_the_run_quietly() {
    let sandbox = Sandbox::with(&[("m.v", NOT)]);
    let ran = shell(&sandbox, "\"$0\" run m.v --random 1e9 --vcd /dev/stdout | head -1");
    assert_eq!((&*ran.stdout, &*ran.stderr), ("$version\n", ""));
}

#[test]
fn a_design_that_does_not_fit_in_memory_leaves_earlier_outputs() {
    let level = |at: u32| format!("module m{at}(input a); m{} u[9:0](a); endmodule\n", at - 1);
    let wide = "module m0(input a); wire [4:0] w; not (w[0], a); endmodule\n".to_owned();
    let wide = wide + &(1..=7).map(level).collect::<String>();
    let deep = "module m(input a); reg [63:0] words [0:9999999], more [0:9999999];
        reg [63:0] again [0:9999999], last [0:9999999];
        always @(a) {words[a], more[a], again[a], last[a]} = 1; endmodule";
    for (design, message) in [(&*wide, "`ulimit -v` allows 585 MiB"), (deep, "not enough memory")] {
        let sandbox = Sandbox::with(&[("m.v", design), ("o.vcd", "earlier")]);
        let line = "ulimit -v 600000; \"$0\" run m.v --random 1 --vcd o.vcd";
        shell(&sandbox, line).exits(2).says(message);
        assert_eq!(sandbox.read("o.vcd"), "earlier");
        assert_eq!(std::fs::read_dir(sandbox.path("")).unwrap().count(), 2);
    }
}
