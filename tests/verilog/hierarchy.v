// Parameters, generate blocks, functions, hierarchical names and the preprocessor.
`define SUM(a, b) ((a) + \
                   (b))
`define WIDTH 4
`ifdef WIDTH
  `ifndef SUM
    not verilog at all
  `elsif WIDTH
    `define CHOSEN 1
  `endif
`endif
module scale #(parameter WIDTH = 2, parameter [3:0] FACTOR = 17) (
  input [WIDTH-1:0] in, output [2*WIDTH-1:0] out);
  localparam BITS = log2(WIDTH);
  function integer log2(input integer value);
    for (log2 = 0; 1 << log2 < value; log2 = log2 + 1) ;
  endfunction
  assign out = in * FACTOR;
  task report; $display("%m %0d %0d %0d %0d", WIDTH, FACTOR, BITS, test.value); endtask
endmodule

module wrapper(.both({high, low}), inverse);
  input high, low;
  output [1:0] inverse;
  scale inner(.in({high, low}), .out());
  not flip [1:0] (inverse, {high, low});
endmodule

module tree #(parameter N = 4) (input [N-1:0] in, output out);
  generate
    if (N == 1) assign out = in;
    else begin : halves
      wire left, right;
      tree #(N / 2) first(in[N/2-1:0], left), second(in[N-1:N/2], right);
      assign out = left ^ right;
    end
  endgenerate
endmodule

module register(input clock, input d, output reg q);
  always @(posedge clock) q <= d;
endmodule

module globals;
  integer answer = 42;
endmodule

module test;
  reg [3:0] value = `WIDTH'd11;
  reg clock = 0;
  reg [7:0] table_of [0:3];
  wire [7:0] product;
  wire [1:0] inverse;
  wire [3:0] stored, chain [0:2];
  wire [3:0] seen = wrapped.inner.out;
  wire [7:0] looked_up = table_of[value[1:0]];
  wire [3:0] reversed = reverse(value);
  genvar i;

  function automatic integer factorial(input integer n);
    factorial = n > 1 ? n * factorial(n - 1) : 1;
  endfunction
  function [3:0] reverse(input [3:0] bits);
    integer k;
    for (k = 0; k < 4; k = k + 1) reverse[k] = bits[3 - k];
  endfunction
  localparam SIX = factorial(3);

  (* keep, note = "a; b" *) scale #(.WIDTH(4), .FACTOR(`SUM(1, 2))) scaled(value, product);
  wrapper wrapped(.both(value[1:0]), .inverse(inverse));
  defparam wrapped.inner.FACTOR = 5;
  tree parity(value, \odd! );
  register bank [3:0] (clock, value, stored);
  assign chain[0] = value;
  for (i = 1; i < 3; i = i + 1) begin : stage
    wire [3:0] sum = chain[i - 1] + i;
    assign chain[i] = sum;
    case (i)
      1: begin : only initial #3 $display("%m"); end
      default: ;
    endcase
  end

  initial begin
    table_of[3] = 77;
    #1 clock = 1;
    #1 $display("%0d %b %b %0d %0d %b", product, inverse, \odd! , seen, looked_up, reversed);
    $display("%0d %0d %0d %0d %0d", stored, stage[2].sum, SIX, factorial(10), globals.answer);
    $display("%b %b %0d", parity.halves.left, bank[2].q, `CHOSEN);
    scaled.report; wrapped.inner.report;
    bank[2].q = 1;
    #2 $display("%b", stored);
  end
endmodule
