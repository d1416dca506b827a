// Enumerations, structures, unions, packed arrays, patterns and casts, as gates and in a process.
package bus_pkg;
  parameter int LANES = 2;
  typedef enum logic [1:0] {IDLE, READ, WRITE = 2'd3} op_e;
  typedef struct packed {op_e op; logic signed [3:0] step; logic [LANES-1:0][3:0] data;} beat_t;
  localparam beat_t QUIET = '{op: IDLE, default: '0};
  localparam int WEIGHT[3] = '{5, 7, 9};
  function automatic int first_set(logic [7:0] bits);
    foreach (bits[i]) if (bits[i]) return i;
    return -1;
  endfunction
endpackage

module stage import bus_pkg::*; #(type T = logic, T RESET = '0) (input clk, rst, input T d, output T q);
  always_ff @(posedge clk) q <= rst ? RESET : d;
endmodule

module spread (input bus_pkg::beat_t beat, input lane, output logic [3:0] parts[2], output int top, input bit known, output seen);
  assign parts[0] = beat.data[lane];
  always_comb parts[1] = beat.op inside {bus_pkg::READ, bus_pkg::WRITE} ? beat.step : 4'h0;
  assign top = bus_pkg::first_set(beat.data);
  assign seen = known;
endmodule

module tb;
  import bus_pkg::*;
  typedef union packed {logic [15:0] word; logic [1:0][7:0] bytes;} word_u;
  typedef struct {int count = 3; real gain; logic [3:0] taps[2];} setting_t;
  logic clk = 0, rst = 1, lane = 0;
  beat_t d, q;
  logic [3:0] parts[2];
  int top;
  wire seen;
  op_e op;
  word_u u;
  setting_t a, b;
  logic [7:0] hi, lo;
  stage #(.T(beat_t), .RESET('{op: WRITE, step: 1, data: '{4'h2, 4'h3}})) s (.*);
  spread p (.beat(q), .lane, .parts, .top, .known(1'bx), .seen);

  initial begin
    d = '{READ, -4'sd2, 8'h5a};
    #1 clk = 1;
    #1 $display("%p", q);
    {clk, rst} = 0;
    #1 clk = 1;
    #1 $display("%s %0d %h %p %0d %b", q.op.name(), q.step, q, parts, top, seen);
    lane = 1;
    #1 $display("%h %0d %0d %0d", parts[0], $bits(beat_t), WEIGHT[lane], QUIET);
    op = op.first();
    repeat (4) begin $write("%s ", op); op = op.next(); end
    $display("%0d %0d %0d %s", op.num(), $cast(op, 2), $cast(op, 3), op.prev(2).name());
    u.word = 16'h1234;
    u.bytes[0][7:4] = 4'hf;
    u.bytes[2] = 8'h00;
    $display("%h %h", u, u.bytes[lane][9:6]);
    b = a;
    b.taps = '{default: 4'd6};
    b.gain += 1.5;
    $display("%p %p %b", a, b, a === b);
    $display("%0d %0d %b %0d", signed'(4'hf), 3'(13), 4'b10x1 ==? 4'b1zz1, int'(2.5));
    {>>{hi, lo}} = {<<4{16'h1234}};
    $display("%h %h %b", hi, lo, 6'({<<{6'b110100}}));
    $display("%0d %0d %0d %0d", $size(parts), $left(d.data, 2), $dimensions(parts), $countones(hi));
  end
endmodule
