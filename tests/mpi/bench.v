// Drives the ring and prints what it sees.
`timescale 1ns / 1ps
module bench;
  reg clk = 0;
  reg [7:0] in = 1;
  wire [7:0] out;
  ring ring (out, clk, in);
  initial begin
    repeat (200) begin
      #5 clk = 1;
      #5 clk = 0;
      in = in * 5 + out;
      $display("%0t %h", $time, out);
    end
    $finish;
  end
endmodule
