// Sequential primitives settle before `#0` ends and before non-blocking assignments are made.
primitive set_on_rise(q, clock);
  output q; reg q; input clock;
  initial q = 0;
  table
    r : ? : 1;
    n : ? : -;
  endtable
endprimitive

module test;
  reg start = 0, again = 0, data = 0;
  wire [2:0] one, two;
  set_on_rise first [2:0] (one, {one[1:0], start}), second [2:0] (two, {two[1:0], again});
  always @(posedge two[2]) $display("data %b", data);
  initial begin
    #1 start = 1;
    #0 $display("%b", one);
    #1 again = 1;
    data <= 1;
    @(data) $display("%b", two);
  end
endmodule
