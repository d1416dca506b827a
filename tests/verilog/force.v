// force, release, and procedural assign.
module inverter(input in, output out);
  wire inner = ~in;
  buf (out, inner);
endmodule

module test;
  reg a = 0;
  reg [3:0] source = 1, variable = 0;
  wire out;
  wire copy = a;
  wire [3:0] bus = source;
  inverter device(a, out);

  task show; #1 $display("%b %b %b %b %b", a, copy, out, bus, variable); endtask

  initial begin
    show;
    force copy = 1; force device.inner = 0; force bus[2:1] = 2'b11; show;
    source = 8; show;
    release copy; release device.inner; release bus[2:1]; show;
    assign variable = source + 1; variable = 0; show;
    force variable = ~source; source = 2; show;
    release variable; show;
    deassign variable; source = 5; show;
    force variable[0] = 0; variable = 15; show;
    release variable[0]; show;
  end
endmodule
