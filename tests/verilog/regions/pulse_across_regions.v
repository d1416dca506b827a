// A pulse that begins among the active events and ends with a non-blocking assignment is an edge.
module counter (input clock, output reg [1:0] count = 0);
  reg copy;
  always @* copy <= clock;
  always @(posedge copy) count <= count + 1;
endmodule
module bench;
  reg pulse = 0;
  wire [1:0] count;
  counter c (pulse, count);
  initial begin
    repeat (3) begin #1 pulse = 1; pulse <= 0; end
    #1 $display(count);
  end
endmodule
