// A force takes no time, and a deposit lasts until the net's drivers change it.
module counter(input clock, output reg [3:0] count = 0);
  always @(posedge clock) count <= count + 1;
endmodule

module bench;
  reg clock = 0, source = 0;
  wire [3:0] count;
  wire inverse = ~source;
  tri1 shared = source ? 1'b0 : 1'bz;
  counter flops(clock, count);

  initial begin
    #1 clock = 1;
    #1 source = 1;
    // The driver comes to the forced value just as the force ends.
    release inverse;
    #1 $display("released: %b", inverse);
    $deposit(inverse, 1);
    $deposit(shared, 1);
    #1 $display("deposited: %b %b", inverse, shared);
    source = 0;
    #1 source = 1;
    #1 $display("driven again: %b %b", inverse, shared);
  end

  initial @(posedge clock) begin
    force inverse = 0;
    force shared = 0;
    $display("forced: %b %b, count %0d", inverse, shared, count);
    release shared;
    $display("released: %b, count %0d", shared, count);
  end
endmodule
