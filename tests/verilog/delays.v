// Continuous assignments delay a vector as a whole, and may take their delay from a variable.
module test;
  reg [3:0] value = 0;
  integer length = 2;
  wire [3:0] #3 whole = value;
  wire [3:0] sided;
  wire varying;
  assign #(2, 4, 6) sided = value;
  assign #length varying = value[0];
  initial begin
    #10 $monitor("%0t %b %b %b", $time, whole, sided, varying);
    value = 1;
    #1 value = 3;
    #10 value = 0;
    length = 5;
    #10 value = 4'bz;
    #10 value = 4'b1z01;
    #1 value = 4'bz;
  end
endmodule
