// flags: -Ptb.WIDTH=3 -GRATE=-2.5 -gNAME=fast -pvalue+tb.inner.MASK=8'hf0 -P other.N=-1
// flags: -s tb -top other
module leaf #(parameter MASK = 0) ();
  initial #2 $display("%h", MASK);
endmodule
module tb #(parameter WIDTH = 1, RATE = 1.0, NAME = "slow");
  wire [WIDTH-1:0] ones = -1;
  leaf inner();
  initial #1 $display("%b %0.1f %0s", ones, RATE, NAME);
endmodule
module other;
  parameter N = 0;
  initial #3 $display("%0d", N);
endmodule
module unnamed;
  initial $display("not a top");
endmodule
