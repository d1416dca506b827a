// Globally asynchronous, locally synchronous: eight tiles, each with a ring oscillator of its own.
// A tile tells the next one when its counter wraps, and otherwise they do not talk. Nobody can promise
// when that will be, so this is a circuit for optimism. systolic.v is its synchronous twin.
`timescale 1ps/1ps

module tile #(parameter HALF_PERIOD = 400, SEED = 1) (input enable, told, output reg tell = 0, output digest);
  localparam N = 160;
  wire clk, turned;
  nand #15 (turned, enable, clk);
  buf #(HALF_PERIOD - 15) (clk, turned);

  // One round of a Feistel cipher a cycle, to keep the gates busy.
  reg [N-1:0] left = SEED, right = ~SEED;
  reg [5:0] count = 0;
  reg [1:0] heard = 0;
  wire [N-1:0] key = heard[1], both, mixed, keyed;
  for (genvar i = 0; i < N; i = i + 1) begin : round
    and #(14, 18) (both[i], left[(i + 1) % N], left[(i + 8) % N]);
    xor #(22, 25) (mixed[i], both[i], left[(i + 2) % N]);
    xor #(27, 21) (keyed[i], mixed[i], right[i], key[i]);
  end
  always @(posedge clk) begin
    left <= #35 keyed;
    right <= #35 left;
    count <= #35 count + 1;
    heard <= #35 {heard[0], told};
    tell <= #35 tell ^ &count;
  end
  and #20 (digest, count[5], left[0]);
endmodule

// The first edge of `clk` starts the oscillators.
module gals(input clk, output [7:0] digests);
  reg enable = 0;
  always @(posedge clk) enable <= #35 1;
  wire [7:0] tells;
  for (genvar t = 0; t < 8; t = t + 1) begin : tiles
    tile #(467 + 11 * t, 1234567 * (t + 1)) tile(enable, tells[(t + 7) % 8], tells[t], digests[t]);
  end
endmodule
