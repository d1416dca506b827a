// No state, so it is cut into a pipeline.
`timescale 1ns / 1ps
module gates (output [3:0] sum, output bus, input [3:0] a, b, input enable);
  wire [4:0] carry;
  assign carry[0] = 1'b0;
  genvar n;
  for (n = 0; n < 4; n = n + 1) begin : bits
    xor #(0.2, 0.3) (half, a[n], b[n]), (sum[n], half, carry[n]);
    assign #0.1 carry[n + 1] = a[n] & b[n] | half & carry[n];
  end
  bufif1 #(0.1, 0.2, 0.4) (bus, carry[4], enable);
endmodule
