`timescale 1ns / 1ps
module bench;
  wire [3:0] sum;
  gates it (sum, bus, 4'd9, 4'd8, 1'b1);
  initial #5 if ($test$plusargs("loud")) $display("PASS %0d %b", sum, bus);
endmodule
