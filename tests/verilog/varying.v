// Delays that are not constant.
module bench;
  integer rise = 3;
  wire [3:0] fall = 2;
  reg data, enable;
  wire plain, gated, passed, switched;

  buf #(rise, fall) (plain, data);
  bufif1 #(rise, fall, rise + 2) (gated, data, enable);
  nmos #(fall, fall - 2) (passed, data, 1'b1);
  tranif1 #(fall, rise) (switched, plain, enable);

  initial begin
    #1 {data, enable} = 2'b01;
    #10 $monitor("%0t: %b %b %b %b", $time, plain, gated, passed, switched);
    #10 data = 1;
    #10 data = 0;
    #0 $display("a zero delay has passed: %b", passed);
    #10 rise = 6;
    #1 data = 1;
    #4 data = 0;
    #10 enable = 0;
  end
endmodule
