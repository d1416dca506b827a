// A systolic ring: eight tiles on one clock, each of which passes a word to the next in every cycle.
// All know when the next word will come, and that it will, so optimism has nothing to win here.
// gals.v is its asynchronous twin.
`timescale 1ps/1ps

module tile #(parameter SEED = 1) (input clk, input [15:0] told, output [15:0] tell, output digest);
  localparam N = 160;

  // One round of a Feistel cipher a cycle, to keep the gates busy.
  reg [N-1:0] left = SEED, right = ~SEED;
  reg [5:0] count = 0;
  wire [N-1:0] key = told, both, mixed, keyed;
  for (genvar i = 0; i < N; i = i + 1) begin : round
    and #(14, 18) (both[i], left[(i + 1) % N], left[(i + 8) % N]);
    xor #(22, 25) (mixed[i], both[i], left[(i + 2) % N]);
    xor #(27, 21) (keyed[i], mixed[i], right[i], key[i]);
  end
  always @(posedge clk) begin
    left <= #35 keyed;
    right <= #35 left;
    count <= #35 count + 1;
  end
  assign tell = right[15:0];
  and #20 (digest, count[5], left[0]);
endmodule

module systolic(input clk, output [7:0] digests);
  wire [16*8-1:0] words;
  for (genvar t = 0; t < 8; t = t + 1) begin : tiles
    tile #(1234567 * (t + 1)) tile(clk, words[16*((t+7)%8) +: 16], words[16*t +: 16], digests[t]);
  end
endmodule
