// An output on a select drives outward only, with its strength. One on a whole net is that net.
module source(output [1:0] out, output seen);
  assign (weak0, weak1) out = 2'b00;
  assign seen = out[0];
endmodule
module tb;
  wire [3:0] bus; wire [1:0] whole; wire seen_part, seen_whole;
  source part(bus[2:1], seen_part), all(whole, seen_whole);
  assign bus[1] = 1, whole[0] = 1;
  initial #1 $display("%b %b %v %b%b", bus, whole, bus[2], seen_part, seen_whole);
endmodule
