// A clock from the stimulus sees the old data, in a process as in a flip-flop.
// flags: --stimulus stimulus_clock.csv --top both
module both (input clock, data, output reg gates, process);
  always @(posedge clock) gates <= data;
  always @(posedge clock) begin $strobe("%b %b", gates, process); process <= data; end
endmodule
