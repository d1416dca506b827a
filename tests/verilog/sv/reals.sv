// Reals pass through nets and ports, and a run that ends by itself has its `final` blocks.
module divider (input wreal in, output real half, output real copy);
  assign half = in / 2;
  always_comb copy = in;
endmodule
module tb;
  real level = 1.0;
  wire real half, idle;
  wire [7:0] rounded;
  divider d (level * 3, half, rounded);
  initial #1 level = 1.5;
  final $display("%0d: %.2f %0d %.1f", $time, half, rounded, idle);
endmodule
