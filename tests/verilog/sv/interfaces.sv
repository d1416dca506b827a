// One link is driven by gates at both ends, and the other by a task of the interface.
interface link_if #(int WIDTH = 4) (input logic clk);
  logic valid, ready;
  logic [WIDTH-1:0] data;
  wire taken = valid & ready;
  modport source (input clk, ready, output valid, data);
  modport sink (input clk, valid, data, taken, output ready);
  task automatic send(logic [WIDTH-1:0] value);
    {valid, data} <= {1'b1, value};
    @(posedge clk iff ready) valid <= 0;
  endtask
endinterface

module counter (link_if.source out, input rst);
  assign out.valid = !rst;
  always_ff @(posedge out.clk) if (rst) out.data <= 1; else if (out.ready) out.data <= out.data + 1;
endmodule

module adder (interface in, input rst, output logic [7:0] sum);
  localparam BITS = $bits(in.data);
  always_ff @(posedge in.clk) begin
    in.ready <= rst ? 1'b0 : !in.ready;
    sum <= rst ? BITS : sum + (in.taken ? in.data : 0);
  end
endmodule

module wrapper (link_if.sink in, input rst, output [7:0] sum);
  adder inner (.*);
endmodule

module watcher (input clk, input [7:0] sum);
  int changes;
  always @(sum) changes++;
endmodule
bind adder watcher spy (.clk(in.clk), .sum);

program driver (link_if link);
  initial begin
    #12 link.send(100);
    link.send(20);
    #30;
  end
endprogram

module tb;
  logic clk = 0, rst = 1;
  wire [7:0] sums[2];
  always #5 clk = ~clk;
  link_if fast (clk);
  link_if #(8) slow[1] (clk);
  counter c (fast.source, rst);
  wrapper w (.in(fast), .rst, .sum(sums[0]));
  adder a (slow[0], rst, sums[1]);
  driver d (slow[0]);
  initial begin
    slow[0].valid = 0;
    #10 rst = 0;
    #990 $fatal(0, "the program has not ended");
  end
  final $display("%0d: %0d %0d %0d %0d", $time, sums[0], sums[1], fast.data, a.spy.changes);
endmodule
