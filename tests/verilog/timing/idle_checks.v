// Neither a check without limits nor a skew check has a say in how signals are delayed.
// says: `asleep` appears only in the specify block
`timescale 1ns/1ns
module flop(output reg q, input ck, d, other);
  wire late_ck, late_d; reg notifier = 0;
  always @(posedge late_ck) q <= late_d;
  specify
    $setuphold(posedge ck, d, -4, 9, notifier,,, late_ck, late_d);
    $setuphold(negedge ck, d, 0, 0, notifier,,, late_ck, late_d);
    $skew(posedge other, posedge ck, 2, notifier);
    $width(posedge ck &&& asleep, 100, 0, notifier);
  endspecify
endmodule
module tb;
  reg ck = 0, d = 0, other = 0;
  flop u(q, ck, d, other);
  initial begin #19 other = 1; #1 ck = 1; #2 d = 1; #20 ck = 0; #20 $display("%b %b", q, u.notifier); end
endmodule
