// Each kind of `always` element, a transport delay, and a loop of gates with no delay.
`timescale 1ns / 1ps
module state (output reg [2:0] count, output reg held, late, output set, input clk, reset, d, open);
  reg [0:1] falling = 2'b10;
  always @(posedge clk or posedge reset) if (reset) count <= 0; else count <= count + d;
  always @(negedge clk) falling <= {falling[1], d};
  always @* if (open) held = count[0] ^ falling[0];
  always @(posedge clk) late <= #12 held;
  nor (set, clear, open & !d), (clear, set, open & d);
endmodule
