// However many bits of a bus are late, the notifier changes once.
`timescale 1ns/1ns
module ram(input ck, input [39:0] d);
  reg notifier = 0;
  specify $setup(d, posedge ck, 5, notifier); endspecify
endmodule
module tb;
  reg ck = 0; reg [39:0] d = 0; integer bits;
  ram u(ck, d);
  initial for (bits = 1; bits <= 40; bits = bits + 13) begin
    #20 d = d ^ ~(~40'b0 << bits); #1 ck = 1; #20 ck = 0; $display("%b", u.notifier);
  end
endmodule
