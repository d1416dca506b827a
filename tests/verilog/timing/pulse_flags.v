// flags: +transport_path_delays +pulse_r/20 +pulse_e/50 --show-cancelled
// says: timeskew violation in tb.u: posedge a at 110ns, and no posedge b within 3ns
`timescale 1ns/1ns
module buffer(output y, input a, b);
  buf (y, a);
  specify (a => y) = 10; $timeskew(posedge a, posedge b, 3); endspecify
endmodule
module tb;
  reg a = 0, b = 0;
  buffer u(y, a, b);
  initial begin
    #50 $monitor("%0d %b", $time, y);
    #60 a = 1; #1 a = 0;
    #19 a = 1; #2 a = 0;
    #18 a = 1; #5 a = 0; #5 a = 1;
  end
endmodule
