// Charges that are shared, switches with delays, and counts of drivers.
`default_decay_time 4
module leaky(input on);
  trireg held;
  bufif1 (held, 1'b1, on);
endmodule
`default_decay_time infinite

module bench;
  reg data = 1, big = 1, little = 0, join_them = 0, on = 0, doubt = 0;
  integer many, forced, all, low, high, unknown;

  trireg (large) tank;
  trireg (small) cup;
  nmos (tank, data, big), (cup, data, little);
  tranif1 (tank, cup, join_them);
  leaky leak(big);

  // The data of this switch is strong or pull, and its net has a pull-down.
  tri1 source;
  tri0 passed;
  bufif1 (source, 1'b1, on);
  nmos #(3, 5, 7) (passed, source, 1'b1);

  wire handed;
  cmos #(6, 4, 2) (handed, 1'b0, on, on);

  tri0 leaning;
  bufif1 #(6, 4, 2) (leaning, data, doubt);

  // Supply strength wins before a switch weakens it.
  wire contested, beyond;
  assign (supply0, supply1) contested = 0;
  assign contested = 1;
  tran (contested, beyond);

  wire bus;
  assign bus = 0, bus = 0, bus = data, bus = 1'bz, bus = 1'bx;

  initial begin
    #1 big = 0;
    #1 {data, little} = 2'b01;
    #1 little = 0;
    #1 $display("apart: %v %v, held %b", tank, cup, leak.held);
    join_them = 1;
    #2 $display("joined: %v %v, held %b", tank, cup, leak.held);
    join_them = 0;
    #4 $monitor("%0t: %v %v %v", $time, passed, handed, leaning);
    #10 on = 1;
    #10 on = 0;
    #10 {data, doubt} = 2'b1x;
    #10 data = 0;
    #10 many = $countdrivers(bus, forced, all, low, high, unknown);
    $display("%0d %0d %0d %0d %0d %0d", many, forced, all, low, high, unknown);
    force bus = 1;
    many = $countdrivers(bus, forced);
    $display("%0d, and one driver: %0d", forced, $countdrivers(handed));
    $display("%v %v", contested, beyond);
  end
endmodule
