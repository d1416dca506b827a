// The model names no edges, and each edge keeps the value that the file gives it.
// says: hold violation in tb.u: posedge ck at 40ns, posedge d at 45ns
`timescale 1ns/1ns
module cell_a(output y, input a, b, ck, d);
  xor (y, a, b);
  reg notifier = 1;
  specify (a => y) = 1; $hold(posedge ck, d, 1, notifier); endspecify
endmodule
module tb;
  reg a = 0, b = 0, ck = 0, d = 1;
  cell_a u(y, a, b, ck, d), plain(other, a, b, 1'b0, d);
  initial begin
    $sdf_annotate("edges.sdf");
    #20 ck = 1; #5 d = 0; #5 ck = 0; $display("%b", u.notifier);
    #10 ck = 1; #5 d = 1; #5 $display("%b", u.notifier);
    repeat (4) begin
      #(100 - $time % 100) a = ~a;
      @(y) $display("%0d", $time % 100);
      if (!a) #20 b = ~b;
    end
  end
endmodule
