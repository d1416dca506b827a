// DEVICE and LABEL change one instance, and the file has no typical values.
// says: so its max values apply
`timescale 1ns/100ps
module gates(output y, input a); not #1 first(n, a); not second(y, n); endmodule
module labelled(output y, input a);
  buf (y, a);
  specify specparam slope = 1; (a => y) = 2 * slope; endspecify
endmodule
module tb;
  reg a = 0; wire [4:0] y;
  gates g0(y[0], a), g1(y[1], a), g2(y[2], a);
  labelled l0(y[3], a), l1(y[4], a);
  initial begin
    $sdf_annotate("devices.sdf");
    #20 $monitor("%0.1f %b", $realtime - 20, y);
    a = 1;
  end
endmodule
