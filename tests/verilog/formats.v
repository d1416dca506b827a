// The formats of $display, strings, reals and random numbers.
`timescale 1ns/1ps
module test;
  reg [3:0] v = 3;
  reg signed [7:0] s = -3;
  reg [99:0] wide = 100'd123456789012345678901234567890;
  reg [8*12:1] text;
  real r = 1.5;
  integer seed = 5;
  parameter NAME = "ab";
  initial begin
    #1.5 $display(r,, s, v, "a", $time);
    $display("%5b|%0h|%5h|%05d|%-5d|%08x|%o|%c|%%|%m", v, 8'h03, 8'h03, v, v, 16'h12, 7'd9, 65);
    $display("%s|%10s|%0s|%-4s|", 32'h4142, "ab", 32'h4142, "x");
    $display("%e|%g|%g|%5.2f|%d|%g", r, r, 1e10, r, r, 0.00001234);
    $display("%d %d %d %h %0b %h", 4'bz, 4'b1z00, 4'b1x0z, 12'bzzzz1z0xxxxx, 8'b000x01, wide);
    $display(wide,, wide / 1000000007,, wide * wide);
    $displayh(v,, s); $displayb(v); $writeo(s); $write("\ttab\\ \"quoted\" \101\n");
    $display("%t|%0t|%t", $time, $realtime, 2);
    $timeformat(-6, 4, " us", 12);
    $display("%t|%t", $realtime, 1234);
    $printtimescale;
    $display(NAME, {NAME, "=%0d"}, v, " %h", NAME);
    $sformat(text, "%0d+%s", 42, "ok"); $display("[%s]", text);
    $swrite(text, v, "x"); $display("[%0s] %0d", text, text == " 3x");
    $display("%0d %0d %0d %0d", $rtoi(-2.7), $clog2(17), $clog2(16), $signed(4'b1100));
    v = 2.5; s = -2.5; r = s / 2 + 0.25; $display("%0d %0d %f", v, s, r);
    $display("%h %f %f", $realtobits(1.0), $sqrt(2.0) ** 2, $bitstoreal(64'h4008000000000000));
    repeat (2) $display("%0d %0d", $random, {$random} % 10);
    $display("%0d %0d", $urandom, $urandom_range(10, 2));
    $display("%0d", $random(seed)); $display("%0d", $dist_uniform(seed, 1, 100)); $display(seed);
  end
endmodule
