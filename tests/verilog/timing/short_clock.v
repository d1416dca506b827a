// The clock has fallen again before the inside of the cell has answered.
`timescale 1ns/1ns
module flop(output reg q, input ck, d);
  always @(posedge ck) q <= #4 d;
  specify (posedge ck => (q +: d)) = (9, 7); endspecify
endmodule
module tb;
  reg ck = 0, d = 1;
  flop u(q, ck, d);
  initial repeat (2) begin #20 ck = 1; #1 ck = 0; d = ~d; end
  always @(q) $display("%0d %b", $time, q);
endmodule
