// A clock divided with `=`, a delayed `<=`, and a variable at an input that is driven from within.
`timescale 1ns / 10ps
module divider(input clock, output reg half = 0, output reg slow = 0);
  always @(posedge clock) half = !half;
  always @(posedge clock) slow <= #0.25 !slow;
endmodule

module grounded(input level);
  assign level = 0;
endmodule

module flop(input clock, input data, output reg q = 0);
  always @(posedge clock) q <= data;
endmodule

module bench;
  reg clock = 0;
  reg words[0:1];
  wire half, slow, first, second;
  integer index;

  divider divider(clock, half, slow);
  flop early(clock, !first, first), late(half, first, second);
  grounded grounded(clock);

  initial begin
    if (0) for (index = 0; index < 2; index = index + 1) $dumpvars(0, words[index]);
    repeat (4) begin
      #1 clock = 1;
      #0.25 $display("%b %b %b %b %b", half, first, second, slow, grounded.level);
      clock = 0;
    end
  end
endmodule
