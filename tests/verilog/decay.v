// A net delay that varies, and a charge that lasts 10 after its driver turns off.
module bench;
  integer delay = 3;
  reg data = 1, enable = 1;
  wire #delay late;
  trireg #(1, 2, 10) charge;

  assign late = enable;
  bufif1 (charge, data, enable);

  initial begin
    #5 $monitor("%0t: %b %b", $time, late, charge);
    #5 enable = 0;
    #5 enable = 1;
    #5 delay = 1;
    enable = 0;
    #20 {data, enable} = 2'b01;
  end
endmodule
