`timescale 1ns / 1ns
`celldefine
module twice (output y, input a);
  not (inner, a);
  not (y, inner);
endmodule
`endcelldefine

module flop (input clk, input [3:0] d, output reg [3:0] q = 0);
  always @(posedge clk) q <= d;
endmodule

module top;
  parameter [2:0] N = 5;
  reg clk, \a.b[0] = 1;
  reg [3:0] d, words [1:2];
  wire [3:0] q;
  wire [1:0] y;
  integer total;
  flop f (clk, d, q);
  for (genvar i = 0; i < 2; i = i + 1) begin : g
    twice u (y[i], \a.b[0] );
  end
  initial begin
    #1 $watch(clk);
    repeat (2) begin
      $sum(total, N, $count(), 10 * 3);
      $display("total %0d", total);
    end
    @(words[2]) $display("%0d: the word is %0d", $time, words[2]);
  end
endmodule
