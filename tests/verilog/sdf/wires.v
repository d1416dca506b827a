// says: no such source
`timescale 1ns/1ns
module pass(output y, input a); buf (y, a); endmodule
module tri_state(output y, input a, en); bufif1 (y, a, en); endmodule
module block(input i, output [3:0] o); pass p0(o[0], i), p1(o[1], i), p2(o[2], i), p3(o[3], i); endmodule
module pad(inout p, input a, en, output y); bufif1 (p, a, en); buf (y, p); endmodule
module chip(inout pin, input a, en, output y); pad io(pin, a, en, y); endmodule
module tb;
  reg a = 0, outside = 0, en = 0; reg [2:0] on = 0; wire [3:0] o; tri0 bus; wire pin = outside;
  pass source(n, a), stray(lost, a), load(far, bus);
  block b(n, o);
  tri_state t0(bus, 1'b1, on[0]), t1(bus, 1'b1, on[1]), t2(bus, 1'b1, on[2]);
  chip c(pin, 1'b1, en, y);
  initial begin
    $sdf_annotate("wires.sdf");
    #50 $monitor("%0d %b %b %b %b%b", $time, o, lost, far, pin, y);
    #50 a = 1;
    #100 on = 1; #20 on = 0; #20 on = 2; #20 on = 0; #20 on = 4;
    #20 outside = 1; #20 outside = 1'bz; #20 en = 1;
  end
endmodule
