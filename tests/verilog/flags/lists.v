// flags: -F lists.f +speed=3 +forgotten
// says: nothing reads `+forgotten`
module tb;
  parameter NAME = "";
  reg a = 0; integer speed;
  buf #(0.1:0.2:0.3) (y, a);
  initial begin
    #1 a = 1;
    @(y) $display("%0.1f %0s", $realtime, NAME);
    $display("%0d %0d", $test$plusargs("mindelays"), $value$plusargs("speed=%d", speed));
  end
endmodule
