`timescale 1ns/100ps
`define CELL(name) module name(output y, input a); wire [1:0] n; \
  assign #2 n = {2{a}}; buf #3 (y, n[1]); specify (a => y) = 4; endspecify endmodule
`CELL(both)
`delay_mode_path
`CELL(path)
module no_paths(output y, input a); buf #6 (y, a); endmodule
`delay_mode_distributed
module distributed(output y, input a); buf #3 (y, a); specify (a => y) = 9; endspecify endmodule
`delay_mode_unit
`CELL(unit)
`delay_mode_zero
`CELL(zero)
module tb;
  reg a = 0; wire [5:0] y;
  zero c0(y[0], a); unit c1(y[1], a); distributed c2(y[2], a);
  path c3(y[3], a); both c4(y[4], a); no_paths c5(y[5], a);
  initial #10 begin a = 1; $monitor("%0.1f %b", $realtime - 10, y); end
endmodule
