// A latch that closes as its data changes keeps the old data; one that opens takes the new.
module latch(input enable, d, output reg q);
  always @* if (enable) q = d;
endmodule

module test;
  reg enable, d;
  latch device(enable, d, q);
  initial repeat (4) begin
    #1 {enable, d} = enable === 1 ? {1'b0, !d} : {1'b1, d === 0};
    #1 $display("%b %b %b", enable, d, q);
  end
endmodule
