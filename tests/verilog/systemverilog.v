// The SystemVerilog spellings that are common in Verilog testbenches.
module counter #(parameter int STEP = 1) (input logic clock, reset, output logic [3:0] count, next);
  always_comb next = count + STEP;
  always_ff @(posedge clock or posedge reset)
    if (reset) count <= '0; else count <= next;
endmodule : counter

module test;
  timeunit 1ns; timeprecision 1ps;
  logic clock = 0, reset;
  logic [3:0] count, next, other;
  int total;
  bit [3:0] known;
  byte bytes [4];

  counter #(.STEP(3)) first(.*);
  counter second(.clock, .reset, .count(other), .next());

  function automatic int triangle(int n);
    int sum = 0;
    for (int i = 1; i <= n; i++) sum += i;
    return sum;
  endfunction

  always #2500ps clock = ~clock;
  initial begin
    #1 reset = 1;
    #1ns reset = 0;
    repeat (3) @(negedge clock) total++;
    known = 4'b1x0z; bytes[3] = -1; --total; total <<= 2;
    do total -= 3; while (total > 0);
    for (int i = 0; i < 9; ++i) begin
      if (i == 1) continue;
      if (i == 3) break;
      $write("%0d ", i);
    end
    assert (count == 9) $display("%0d %0d %0d %b", count, other, total, known); else $error("count");
    $display("%0d %0d %0d %s", bytes[0], bytes[3], triangle(4), $sformatf("%0d bits", $bits(count)));
    $finish;
  end
endmodule
