// A cell's variable that keeps its first value is folded, unless something does write it after all.
`celldefine
module lut #(parameter [3:0] INIT = 0) (output reg o, input a, b);
  reg [3:0] contents = INIT;
  always @(a or b) o = contents[{a, b}];
endmodule
module counting(output reg o, input a);
  reg kept = 0;
  function flip(input unused); begin kept = 1; flip = unused; end endfunction
  reg other;
  always @(posedge a) other = flip(a);
  always @(negedge a) o = kept;
endmodule
`endcelldefine
module tb;
  reg a, b;
  lut #(4'b0110) fixed(x, a, b);
  lut #(4'b1000) changed(y, a, b);
  counting c(z, a);
  initial begin
    #1 {a, b} = 2'b01; #1 $display("%b%b%b", x, y, z);
    changed.contents = 4'b0001; #1 $display("%b%b%b", x, y, z);
    {a, b} = 2'b11; #1 {a, b} = 2'b00; #1 $display("%b%b%b", x, y, z);
  end
endmodule
