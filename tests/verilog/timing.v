// Delays, event controls, fork, disable and the order of assignments.
`timescale 1ns/100ps
module test;
  reg clock = 0, slow = 0, go = 0;
  reg [3:0] count = 0, sampled, late, held, a = 1, b = 2;
  wire [3:0] next = count + 1;
  event start;
  integer turn;

  always #5 clock = ~clock;
  always @(posedge clock) slow = ~slow;
  always @(posedge clock) count <= next;
  always @(posedge slow) sampled <= count;
  always @(start) $display("%0t started", $time);

  task pause(input integer length);
    #length $display("%0t paused for %0d in %m", $time, length);
  endtask

  task automatic echo(input integer length, output integer twice);
    #length twice = 2 * length;
  endtask

  integer one, two;
  initial begin
    #1.26 $display("%0d %0.2f", $time, $realtime);
    a <= b; b <= a;
    $display("display %0d %0d", a, b);
    #0 $display("after #0 %0d %0d", a, b);
    $strobe("strobe %0d %0d", a, b);
    #1 -> start;
    late <= #12 count;
    held <= repeat (2) @(posedge clock) 9;
    a = @(negedge clock) count + 7;
    $display("%0t a=%0d late=%0d held=%0d", $time, a, late, held);
    wait (count == 4) $display("%0t sampled=%0d late=%0d held=%0d", $time, sampled, late, held);
    fork echo(3, one); echo(1, two); join
    $display("%0t echoes %0d %0d", $time, one, two);
    fork : race
      begin @(posedge go) $display("%0t go", $time); disable race; end
      #4 go = 1;
      #9 $display("never");
    join
    fork pause(20); #2 disable pause; join
    pause(1);
    begin : search
      for (turn = 0; turn < 9; turn = turn + 1) begin : body
        if (turn == 1) disable body;
        if (turn == 3) disable search;
        $display("turn %0d", turn);
      end
    end
    $monitor("%0t count=%0d", $time, count);
    #25 $monitoroff;
    #20 $monitoron;
    @(count[1] or negedge go) #11 $finish;
  end
endmodule
