// A 24-tap FIR filter in transposed form: 24 pipelined 16-bit multipliers, all gates with delays.
// The coefficients are shifted in while `load` is high.
`include "multiplier.v"
`timescale 1ps/1ps

module filter #(parameter TAPS = 24) (
  input clk,
  input load,
  input [15:0] coefficient,
  input [15:0] sample,
  output [39:0] result
);
  wire [16*(TAPS+1)-1:0] coefficients;
  wire [40*(TAPS+1)-1:0] totals;
  assign coefficients[15:0] = coefficient;
  assign totals[39:0] = 40'd0;
  assign result = totals[40*TAPS +: 40];

  tap taps [TAPS-1:0] (
    clk, load, sample,
    coefficients[16*TAPS-1:0], coefficients[16*(TAPS+1)-1:16],
    totals[40*TAPS-1:0], totals[40*(TAPS+1)-1:40]
  );
endmodule

module tap (
  input clk,
  input load,
  input [15:0] sample,
  input [15:0] coefficient_in,
  output [15:0] coefficient,
  input [39:0] total_in,
  output [39:0] total
);
  wire [31:0] product;
  wire [39:0] sum;
  register #(16) weight (clk, load ? coefficient_in : coefficient, coefficient);
  multiplier #(16) multiply (clk, sample, coefficient, product);
  adder #(40) accumulate (total_in, {8'd0, product}, 1'b0, sum, );
  register #(40) delay (clk, sum, total);
endmodule
