// Gates, switches, net types, user-defined primitives and module paths.
`timescale 1ns/1ns
primitive choose(out, select, a, b);
  output out; input select, a, b;
  table
    0 1 ? : 1;  0 0 ? : 0;  // a
    1?1:1; 1?0:0;
    X 1 1 : 1;  x 0 0 : 0;
  endtable
endprimitive

primitive toggle(output reg q = 0, input clock, input clear);
  table
    ?    1 : ? : 0;
    r    0 : 0 : 1;
    (01) 0 : 1 : 0;
    n    0 : ? : -;
    (x1) 0 : ? : -;
    ?    * : ? : -;
  endtable
endprimitive

module dynamic_flip_flop(clock, q, d);
  input clock, d; output q;
  trireg first, second;
  nmos (first, d, low), (second, between, clock);
  not (low, clock), (between, first), (q, second);
endmodule

module slow_and(input a, b, output y);
  and (y, a, b);
  specify
    specparam rise = 1:2:3, fall = 4;
    (a +=> y) = (rise, fall);
    if (a) (b *> y) = 1;
  endspecify
endmodule

module test;
  reg a, b, select, clock = 0, clear = 1;
  wand both; wor either; tri1 pulled; wire #2 late;
  assign both = a, both = b, either = a, either = b, late = a;
  bufif1 #(1, 2, 3) (pulled, a, select);
  assign (weak0, weak1) fought = a;
  notif0 (fought, a, select);
  cmos (passed, a, select, b);
  pulldown (passed);
  choose #1 (chosen, select, a, b);
  toggle state(toggled, clock, clear);
  slow_and timed(a, b, anded);
  dynamic_flip_flop stored(clock, held, b);

  integer step;
  initial begin
    for (step = 0; step < 10; step = step + 1) begin
      {select, a, b} = step < 8 ? step ^ step >> 1 : {1'bx, step[0], 1'b1};
      #1 clock = 0;
      #2 $write("%b%b%b ", pulled, late, anded);
      #3 clock = 1;
      #1 $display("%b%b %b %b%b %b %b", both, either, fought, passed, chosen, toggled, held);
      clear = 0;
    end
  end
endmodule
