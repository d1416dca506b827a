// H gets through a MOS switch with a delay, and so does not fight a pull-up.
module tb;
  reg en = 0; tri1 y;
  bufif1 (m, 1'b1, en);
  nmos #2 (y, m, 1'b1);
  initial begin #10 $monitor("%0d %b", $time, y); en = 1'bx; #10 en = 1; #10 en = 1'bx; #10 en = 0; end
endmodule
