// `@*` does not follow what a function reads by itself.
module inner (input a, b, output reg y);
  function both(input one); both = one & b; endfunction
  always @* y = both(a);
endmodule
module bench;
  reg a, b;
  inner i (a, b, y);
  initial begin
    #1 b = 0; #1 a = 1; #1 b = 1; #1 $display(y);
    a = 0; #1 a = 1; #1 $display(y);
  end
endmodule
