// Forks that do not wait for all their branches.
module bench;
  initial begin
    fork
      #2 $display("%0t: first", $time);
      #4 $display("%0t: second, which outlives its fork", $time);
    join_any
    fork
      #5 $display("%0t: the only branch that this join waits for", $time);
    join
    repeat (2) begin
      fork : watchdog
        #1 $display("%0t: done", $time);
        #3 $display("timed out");
      join_any
      disable watchdog;
    end
    fork
      $display("%0t: child", $time);
      fork #3 $display("grandchild"); join_none
    join_none
    $display("%0t: parent", $time);
    #1 disable fork;
  end
endmodule
