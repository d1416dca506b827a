// Nets and parameters that are named from outside their module, and parameters used early.
module bench;
  parameter LANES = 1;
  reg source = 0;
  wire [3:0] inverted;
  wire [3:0] extended = unit.negative;
  wire bridged;

  unit unit ();
  tuner tuner ();
  assign unit.bus[1:0] = {source, 1'b1};
  assign unit.rows[1] = 2'b10;
  buf #2 (unit.bus[3], source);
  not flip[3:0] (inverted, unit.bus);
  tran (unit.pad, bridged);
  assign globals.reset = source ? 1'b0 : 1'bz;

  genvar lane;
  for (lane = 0; lane < LANES; lane = lane + 1) begin : lanes
    tagged tag ();
  end

  function same(input value);
    same = value;
  endfunction

  initial begin
    $monitor("%0t: %b %b %b %b %b %b %b", $time, unit.bus, inverted, extended, bridged, unit.last,
             unit.in_reset, unit.called);
    #10 source = 1;
  end
endmodule

module unit;
  wire [WIDTH-1:0] bus;
  parameter WIDTH = 2 * HALF;
  parameter HALF = 2;
  wire signed [1:0] negative = -1;
  wire [1:0] rows[0:1];
  wire [1:0] last = rows[1];
  wire pad, in_reset, called;
  pulldown (pad);
  buf (in_reset, globals.reset);
  assign called = same(bus[1]);
endmodule

module tuner;
  // The second names an instance that exists only after the first.
  defparam bench.LANES = 2, bench.lanes[1].tag.TAG = 7;
endmodule

module tagged;
  parameter TAG = 3;
  initial #TAG $display("%m has %0d", TAG);
endmodule

module globals;
  tri1 reset;
endmodule
