//! Files as other tools write them, and as old libraries have them.

use crate::support::Sandbox;

#[test]
fn blif_may_split_cubes_hide_comments_and_use_yosys_cells() {
    let blif = ".model m\n.inputs clk r e d#four\n.outputs q p l y\n\
        .subckt $_SDFFCE_PN1P_ C=clk D=d E=e Q=q R=r\n\
        .subckt $_DFFE_NN0P_ C=clk D=d E=e Q=p R=r\n\
        .subckt $_DLATCH_PN1_ D=d E=e Q=l R=r\n\
        .names r e d y\n1\\\n-0 1#on\n.end\n";
    let table = "r e d q p l y\n0 0 0 0 0 1 0\n0 1 0 1 0 1 0\n1 1 0 0 0 0 1\n1 1 1 1 0 1 0\n\
        1 1 1 1 1 1 0\n1 0 0 1 1 1 1\n0 0 0 1 0 1 0\n";
    let sandbox = Sandbox::with(&[("m.blif", blif), ("t.txt", table)]);
    sandbox.run("run m.blif --clock clk=10ns --stimulus t.txt").exits(0).prints("4 bits at 7");
    sandbox.write("m.blif", blif.replace(" E=e Q=l", " Q=l"));
    sandbox.run("run m.blif --random 1").exits(2).says("lacks its pin E").says("m.blif:6");
}

#[test]
#[ignore = "needs Yosys"]
fn every_yosys_cell_acts_as_its_verilog_model() {
    let sandbox = Sandbox::with(&[]);
    let copy = "write_file cells.v +/simcells.v";
    assert!(sandbox.command("yosys").args(["-q", "-p", copy]).status().unwrap().success());
    let (mut instances, mut outputs) = (String::new(), Vec::new());
    for header in sandbox.read("cells.v").lines().filter_map(|it| it.strip_prefix("module ")) {
        let (name, pins) = header.trim_end_matches(");").split_once(" (").unwrap();
        let output = format!("y{}", outputs.len());
        let connect = |(index, pin): (usize, &str)| match pin {
            "Q" | "Y" => format!(".{pin}({output})"),
            _ => format!(".{pin}(a[{index}])"),
        };
        // Only Yosys's own tools can give this one its clock.
        if name != "\\$_FF_" {
            let pins: Vec<_> = pins.split(", ").enumerate().map(connect).collect();
            instances += &format!("{name} u{output} ({});\n", pins.join(", "));
            outputs.push(output);
        }
    }
    assert!(outputs.len() > 140, "{}", outputs.len());
    let ports = outputs.join(", ");
    sandbox
        .write("m.v", format!("module m(input [19:0] a, output {ports});\n{instances}endmodule"));
    let convert = "read_verilog -icells m.v; write_blif -icells m.blif";
    assert!(sandbox.command("yosys").args(["-q", "-p", convert]).status().unwrap().success());
    sandbox.run("run m.v -v cells.v --init 0 --random 3000 --vcd v.vcd").exits(0);
    let ran = sandbox.run("run m.blif --random 3000 --expect v.vcd").exits(0);
    ran.prints(&format!("equal: {} bits", outputs.len() + 20));
}

#[test]
fn bench_may_have_the_flip_flops_and_wide_tables_of_abc() {
    let inputs: String = ('a'..='g').map(|name| format!("INPUT({name})\n")).collect();
    let bench = inputs
        + "OUTPUT(q)\nq = DFFRSE( y, gnd, gnd, gnd, gnd )\n\
           y = LUT 0x80000000000000000000000000000004 ( a, b, c, d, e, f, g )\n";
    let table =
        "a b c d e f g q\n1 1 1 1 1 1 1 1\n1 1 1 1 1 1 0 0\n0 1 0 0 0 0 0 1\n0 1 0 0 0 0 1 0\n";
    let sandbox = Sandbox::with(&[("m.bench", &bench), ("t.txt", table)]);
    sandbox.run("run m.bench --clock clock=10ns --stimulus t.txt").exits(0).prints("4 samples");
}

#[test]
fn sdf_may_end_its_lines_with_bare_returns() {
    let design = "`timescale 1ns/1ns
        module m(input a, output y); buf (y, a); specify (a => y) = 1; endspecify endmodule";
    let sdf = "(DELAYFILE // one\r(CELL (CELLTYPE \"m\") (INSTANCE)\r\
        (DELAY (ABSOLUTE (IOPATH a y (3))\r(IOPATH b y (3))))))\r";
    let sandbox = Sandbox::with(&[("m.v", design), ("m.sdf", sdf)]);
    sandbox.run("run m.v --sdf m.sdf --random 1").exits(0).says("applied 1 of 2").says("line 4");
}

#[test]
fn old_file_tasks_work_and_odd_memory_files_are_doubted() {
    let testbench = r#"module tb; integer f; reg [15:0] m [0:3]; initial begin
        f = $fopenw("p.hex"); $fdisplay(f, "0012\n0x34"); $fclose(f);
        f = $fopena("p.hex"); $fdisplay(f, "00056\n10078"); $fclose(f);
        f = $fopenr("p.hex"); $display("%c", $fgetc(f));
        $readmemh("p.hex", m); $display("%h %h %h %h", m[0], m[1], m[2], m[3]);
      end endmodule"#;
    let ran = Sandbox::with(&[("tb.v", testbench)]).run("run tb.v").exits(0);
    let ran = ran.prints("0\n").prints("0012 0x34 0056 0078").prints("p.hex:2 starts with 0x");
    assert_eq!(ran.prints("p.hex:4 is wider").stdout.matches("WARNING").count(), 2);
}

#[test]
fn libraries_and_designs_see_each_other_s_macros() {
    let library = "`ifndef CELLS\r\n`define CELLS\r\n`define WIDTH \\\r\n 3\r\n\
        `ifndef LEVEL\r\n`define LEVEL 0\r\n`else LEVEL\r\n`endif LEVEL // default\r\n\
        `include `HEADER\r\n\
        module tie(output y); assign y = `LEVEL; endmodule\r\n`endif CELLS";
    let testbench = "module tb; wire y; tie t(y); initial #1 $display(y, 2'd`WIDTH); endmodule";
    let files = [("cells.v", library), ("tb.v", testbench), ("none.vh", "")];
    let sandbox = Sandbox::with(&files);
    sandbox.run("run tb.v -v cells.v -D HEADER=\"none.vh\"").exits(0).prints("03");
    sandbox.run("run tb.v -v cells.v").exits(2).says("cells.v:9");
    sandbox.write("set.v", "`define LEVEL 1\n`define HEADER \"none.vh\"\n");
    sandbox.run("run set.v tb.v -v cells.v").exits(0).prints("13");
}
