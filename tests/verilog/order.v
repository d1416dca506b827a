// Races that Verilog code relies on.
`timescale 1ns / 10ps
primitive latch(q, gate, data);
  output q;
  reg q;
  input gate, data;
  table
    1 0 : ? : 0;
    1 1 : ? : 1;
    0 ? : ? : -;
  endtable
endprimitive

module flop(input clock, input data, output reg q);
  always @(posedge clock) q <= data;
  task show;
    $display("the port reads %b", data);
  endtask
endmodule

module bench;
  reg gate = 1, data = 0, clock = 0;
  reg allowed[0:0];
  wire held, buffered, first, second;

  latch (held, gate, data);
  // Reading a memory makes this clock gate a process.
  buf (buffered, clock);
  wire gated = buffered & allowed[0];
  flop early(clock, data, first), late(gated, first, second);

  initial begin
    allowed[0] = 1;
    #1 gate = 0;
    data = 1;
    early.show;
    #1 $display("closed before the data: %b", held);
    gate = 1;
    #1 data = 0;
    gate = 0;
    #1 $display("closed after the data: %b", held);
    repeat (3) begin
      #1 clock = 1;
      #0.25 $display($realtime, ": shifted %b %b", first, second);
      clock = 0;
      data = !data;
    end
  end
endmodule
