// Wide primitives, terminals by name or by default, and delays that are bare or switched off.
primitive wide(output y, input s, a, b, c, d, e, f, g, h, i, j);
  table
    0 1 ? ? ? ? ? ? ? ? ? : 1;
    0 0 ? ? ? ? ? ? ? ? ? : 0;
    1 ? b b b b b b b b 0 \
                          : 1;
  endtable
endprimitive

primitive toggle(output reg q = 0, input clock, notifier);
  table
    r ? : 0 : 1;
    r ? : 1 : 0;
    (?0) ? : ? : -;
    ? * : ? : x;
  endtable
endprimitive

`delay_mode_zero
module prompt(output y, input a, input [1:0] mask = 2'b10);
  nand #7 (y, a, mask[1]);
  specify (a => y) = 9; endspecify
endmodule
`delay_mode_path

module bench;
  reg s = 0, a = 0, b = 0, j = 0;
  integer lag = 2;
  wide #1 (y, s, a, b, b, b, b, b, b, b, b, j);
  toggle named(.clock(a), .q(q));
  buf #lag (late, a);
  prompt cell(inverse, a);
  initial begin
    $monitor("%0t: %b %b %b %b", $time, y, q, late, inverse);
    #10 a = 1;
    #10 s = 1;
    #10 b = 1'bz;
    #10 {b, j} = 2'b11;
    #10 j = 0;
  end
endmodule
