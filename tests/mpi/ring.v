// A ring of registers. Each loads the product of the two before it, mixed with the input, so every
// cut of the ring has traffic. With CELLS defined it is made of the cells of ../cells/library.v.
`timescale 1ns / 1ps
`ifndef STAGES
`define STAGES 12
`endif

module product_bit (output sum, carry, input a, b, sum_in, carry_in);
`ifdef CELLS
  NAND2 both (neither, a, b);
  INV positive (term, neither);
  ADD add (sum, carry, term, sum_in, carry_in);
`else
  and (term, a, b), (made, term, sum_in), (passed, half, carry_in);
  xor (half, term, sum_in), (sum, half, carry_in);
  or (carry, made, passed);
`endif
endmodule

module state_bit (output q, input clk, a, b);
`ifdef CELLS
  XOR2 mix (d, a, b);
  DFFR flop (q, clk, d, 1'b1);
`else
  reg held;
  xor (d, a, b);
  always @(posedge clk) held <= d;
  buf (q, held);
`endif
endmodule

module stage (output [7:0] q, input clk, input [7:0] a, b, noise);
  wire [71:0] sums, carries;
  assign sums[7:0] = b;
  genvar row, column;
  for (row = 0; row < 8; row = row + 1) begin : rows
    assign carries[9 * row] = a[7 - row];
    for (column = 0; column < 8; column = column + 1) begin : columns
      product_bit it (
          sums[8 * row + 8 + (column + 7) % 8], carries[9 * row + column + 1],
          a[column], b[row], sums[8 * row + column], carries[9 * row + column]);
    end
    state_bit it (q[row], clk, sums[64 + row], noise[row]);
  end
endmodule

module ring (output [7:0] out, input clk, input [7:0] in);
  wire [8 * `STAGES - 1:0] state;
  assign out = state[7:0];
  genvar n;
  for (n = 0; n < `STAGES; n = n + 1) begin : stages
    stage it (
        state[8 * ((n + 2) % `STAGES) +: 8], clk,
        state[8 * n +: 8], state[8 * ((n + 1) % `STAGES) +: 8], in);
  end
endmodule
