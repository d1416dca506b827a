// What is evaluated when: concatenations, what blocks wait for, and overrides within blocks.
module mirror(input [1:0] a, b, output reg [1:0] y, z);
  integer shared;
  always @* for (shared = 0; shared < 2; shared = shared + 1) y[shared] = a[1 - shared];
  always @* for (shared = 0; shared < 2; shared = shared + 1) z[shared] = b[1 - shared];
  task tell;
    parameter P = 0;
    $display("%l: task %0d", P);
  endtask
  initial #9 begin : block
    parameter P = 0;
    $display("block %0d", P);
  end
endmodule

module follower(input [1:0] a);
  reg [1:0] copy;
  always @* copy = a;
endmodule

module bench;
  reg [3:0] calls = 0;
  reg [1:0] a, b, sum, hidden = 0;
  wire [1:0] y, z;
  bit [1:0] known;
  mirror inner(a, b, y, z);
  follower lowered(a);
  defparam inner.block.P = 4, inner.tell.P = 5;
  assign known = {1'bx, a[0]};

  function [3:0] next(input unused);
    begin calls = calls + 1; next = calls; end
  endfunction
  function [1:0] inside_out(input [1:0] value); inside_out = value + hidden; endfunction
  function [1:0] outer(input [1:0] value); outer = inside_out(value); endfunction
  always_comb sum = outer(a);

  if (1) initial #10 $display("%m");
  if (0) ; else if (1) begin : genblk1 initial #11 $display("%m"); end

  initial begin
    $display("%h", {{0{next(0)}}, next(0), {0{next(0)}}, next(0), {0{next(0)}}}, " %0d", calls);
    #1 {a, b} = 4'b0110;
    #1 hidden = 2;
    #1 a = 2;
    $display("%b %b, sum %0d, copy %0d, known %b", y, z, sum, lowered.copy, known);
    inner.tell;
    force known = 2'bz1;
    #1 $display("forced %b", known);
  end
endmodule
