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
