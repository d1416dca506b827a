// A violation toggles its notifier, whether or not a process assigns to it too.
module checked(input clock, d, clear, output reg q);
  reg plain, cleared;
  always @(posedge clock) q <= d;
  always @(clear) #1 cleared = 0;
  always @(plain) if ($time > 0) $display("%0t plain", $time);
  always @(cleared) $display("%0t cleared=%b", $time, cleared);
  specify
    $setup(d, posedge clock, 3, plain);
    $hold(posedge clock, d, 2, cleared);
  endspecify
endmodule

module test;
  reg clock = 0, d = 0, clear = 0;
  checked device(clock, d, clear, q);
  initial begin
    #10 d = 1;
    #2 clock = 1;
    #1 d = 0;
    #5 clear = 1;
    #5 clock = 0;
    #5 $display("%b", q);
  end
endmodule
