// The parity of four bits, through a chain of gates into a flip-flop.
`timescale 1ns / 1ps

module parity (input clk, input [3:0] word, output odd);
  wire two, three, four;
  XOR2 x1 (.Y(two), .A(word[0]), .B(word[1]));
  XOR2 x2 (.Y(three), .A(two), .B(word[2]));
  XOR2 x3 (.Y(four), .A(three), .B(word[3]));
  DFF result (.Q(odd), .D(four), .CK(clk));
endmodule
