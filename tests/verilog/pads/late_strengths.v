// Strengths, L and H get through paths, net delays and delays that vary.
`timescale 1ns/1ns
module pad(inout p, input d, en);
  bufif1 (p, d, en);
  specify (d, en *> p) = (3, 4, 5); endspecify
endmodule
module keeper(output y, input d, en);
  bufif1 (m, d, en); pullup (m); nmos (y, m, 1'b1);
  specify (d, en *> y) = 2; endspecify
endmodule
module tb;
  reg d = 1, en = 0; integer lag = 3;
  tri1 through_path, through_varying;
  wire #2 late; wire kept;
  pad a(through_path, d, en);
  bufif1 #(lag) (through_varying, d, en);
  bufif1 (late, d, en);
  keeper k(kept, d, en); assign (pull0, pull1) kept = 0;
  initial begin
    #20 $monitor("%0d %b %b %v %v", $time, through_path, through_varying, late, kept);
    en = 1'bx;
    #20 en = 1;
    #20 d = 0;
    #20 en = 0;
  end
endmodule
