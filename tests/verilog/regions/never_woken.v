// A block that has seen no event has not run, whether or not it becomes gates.
module decoder (input [1:0] code, output reg gates, process, held);
  always @* case (code) 1: gates = 1; default: gates = 0; endcase
  always @* begin $write; case (code) 1: process = 1; default: process = 0; endcase end
  always @(code) if (code !== 2) held = 1;
endmodule
module bench;
  reg [1:0] code;
  decoder d (code, gates, process, held);
  initial begin
    #1 $display("%b %b %b", gates, process, held);
    code = 2'bx0;
    #1 $display("%b %b %b", gates, process, held);
    code = 2'bxx;
    #1 $display("%b %b %b", gates, process, held);
  end
endmodule
