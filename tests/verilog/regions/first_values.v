// A first value makes no edge (IEEE 1800, 10.5), so a ripple counter starts at 0 in either form.
module toggle #(parameter KEEP = 0) (input clock, output reg q = 0);
  if (KEEP) always @(negedge clock) begin $write; q <= ~q; end
  else always @(negedge clock) q <= ~q;
endmodule
module bench;
  reg clock = 1;
  wire [3:0] a, b;
  toggle #(0) a0 (clock, a[0]), a1 (a[0], a[1]), a3 (a[2], a[3]);
  toggle #(1) a2 (a[1], a[2]);
  toggle #(1) b0 (clock, b[0]), b1 (b[0], b[1]), b2 (b[1], b[2]), b3 (b[2], b[3]);
  initial repeat (3) begin
    #1 $display("%0d %0d", a, b);
    repeat (6) #1 clock = ~clock;
  end
endmodule
