// A path delays what an instance within drives, and that instance reads the pad itself.
`timescale 1ns/1ns
module driver(inout p, input d, en, output seen); bufif1 (p, d, en); buf (seen, p); endmodule
module pad(inout p, input d, en, output seen);
  driver inner(p, d, en, seen);
  specify (d, en *> p) = 4; endspecify
endmodule
module tb;
  reg d = 1, en = 0, outside = 1'bz; wire p = outside;
  pad u(p, d, en, seen);
  initial begin
    #10 $monitor("%0d %b %b", $time, p, seen);
    #10 outside = 0; #10 outside = 1'bz; #10 en = 1;
  end
endmodule
