// Each call and each run of a branch has its own automatic variables.
module tb;
  logic clk = 0, enable = 0;
  int total, sorted[$] = '{4, 1, 3, 2}, quotient, rest;
  always #5 clk = ~clk;

  task automatic count_down(int n, inout int sum);
    if (n == 0) return;
    count_down(n - 1, sum);
    sum += n;
  endtask

  task automatic tree(int depth, output int leaves);
    int left, right;
    #1 leaves = 1;
    if (depth > 0) begin
      fork tree(depth - 1, left); tree(depth - 1, right); join
      leaves = left + right;
    end
  endtask

  task automatic edges(ref logic signal, input int count, string name = "someone");
    repeat (count) @(posedge signal);
    $display("%0d: %s saw %0d", $time, name, count);
  endtask

  task automatic until_total(int wanted);
    wait (total == wanted) $display("%0d: total is %0d", $time, wanted);
  endtask

  function automatic void bubble(ref int all[$], input int n);
    for (int i = 0; i < n - 1; i++) if (all[i] > all[i+1]) {all[i], all[i+1]} = {all[i+1], all[i]};
    if (n > 1) bubble(all, n - 1);
  endfunction

  function bit divide(int a, b, output int q, r);
    {q, r} = {a / b, a % b};
    return r == 0;
  endfunction

  task automatic linger(int length);
    #length $display("%0d: lingered", $time);
  endtask

  initial begin
    count_down(5000, total);
    $display(total);
    tree(10, total);
    $display("%0d: %0d leaves", $time, total);
    for (int i = 3; i > 0; i--) fork
      automatic int own = i;
      edges(clk, own);
    join_none
    wait fork;
    for (int i = 1; i < 3; i++) begin
      automatic int wanted = i;
      fork until_total(wanted); join_none
    end
    #1 total = 2;
    #1 total = 1;
    fork linger(50); linger(60); #2 disable linger; join
    fork begin fork linger(1); linger(9); join_none end #3; join
    disable fork;
    enable <= #20 1;
    @(posedge clk iff enable) $display("%0d: enabled", $time);
    bubble(sorted, 4);
    $display("%p %b %0d %0d", sorted, divide(7, 2, quotient, rest), quotient, rest);
    $finish;
  end
  final $display("%0d: final", $time);
endmodule
