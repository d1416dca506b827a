// status: 1
module tb;
  logic clk = 0, rst = 1, req = 0, ack = 0;
  logic [1:0] data = 0, select = 0;
  int tick;
  always #5 clk = ~clk;

  sequence answer(signal); ##[1:2] signal; endsequence
  property answered; @(posedge clk) disable iff (rst) $rose(req) |-> answer(ack); endproperty
  late: assert property (answered) else $display("%0d: no answer", tick);
  assert property (@(posedge clk) req && !ack |=> $stable(data)) else $display("%0d: was %0d", tick, $past(data));
  cover property (@(posedge clk) req[*2] ##1 ack) $display("%0d: covered", tick);
  assert property (@(posedge clk) not ($fell(req) ##0 ack));

  always_comb unique casez (select)
    2'b?1, 2'b00: ;
    2'b1?: ;
  endcase

  // Each value is set at an edge with `=`, and so is sampled at the next.
  task step(logic r, a, logic [1:0] d);
    {req, ack, data} = {r, a, d};
    @(posedge clk) tick++;
  endtask

  initial begin
    step(1, 0, 0);
    step(1, 0, 0);
    step(1, 0, 0);
    step(0, 0, 0);
    rst <= 0;
    step(1, 0, 1);
    step(1, 0, 2);
    step(1, 1, 2);
    step(0, 0, 2);
    step(1, 0, 3);
    step(0, 0, 3);
    step(0, 0, 3);
    step(1, 1, 3);
    step(0, 1, 3);
    #1 select = 3;
    #0 select = 1;
    #1 select = 3;
    #1 $finish;
  end
endmodule
