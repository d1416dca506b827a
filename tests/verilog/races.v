// A clock made by `=` reaches gates before data made by `<=`, however either is derived.
module register(input clock, input [3:0] d, output reg [3:0] q);
  always @(posedge clock) q <= d;
endmodule

module memory(input clock, input [3:0] d, output reg [3:0] q);
  reg [3:0] words [0:1];
  always @(posedge clock) begin words[d[0]] <= d; q <= words[!d[0]]; end
endmodule

module gate(input clock, enable, output gated);
  reg open;
  always @(clock or enable) if (!clock) open <= enable;
  assign gated = clock & open;
endmodule

module test;
  reg clock = 0, half = 0;
  reg [3:0] data = 0;
  wire [3:0] first, second, third, slow, sometimes;
  wire gated;
  buf (buffered, clock);
  register one(buffered, data, first), two(clock, first, second), three(half, data, slow);
  memory store(clock, second, third);
  gate sleepy(clock, first[1], gated);
  register four(gated, first, sometimes);

  always #5 clock = !clock;
  always @(posedge clock) half = !half;
  always @(posedge clock) data <= data + 1;
  always @(posedge buffered) $display(data,, first,, second,, third,, slow,, sometimes);
  initial #102 $finish;
endmodule
