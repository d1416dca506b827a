// A loop that nothing reads oscillates just as it would if it were dumped.
// status: 2
// says: never settles
module ring (output y, input go);
  buf (y, go);
  tri0 back;
  notif1 (back, back, go);
endmodule
module bench;
  reg go = 0;
  ring r (y, go);
  initial begin #1 $display("at rest"); #1 go = 1; #1 $display("unreached"); end
endmodule
