// flags: --top tb
module power; wire good; assign #5 good = 1; endmodule
module idle; initial $display("nothing reaches into this"); endmodule
module gate(output y); assign y = power.good === 1; endmodule
module tb;
  gate g(y);
  initial @(posedge y) $display("%0d", $time);
endmodule
