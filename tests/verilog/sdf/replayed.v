// A dump of the scope of a design has an output before its wire, and so has a run that replays it.
// flags: --sdf replayed.sdf --stimulus replayed.vcd --expect replayed.vcd
`timescale 1ns/1ns
module buffer(output y, input a); buf #2 (y, a); endmodule
module chip(input a, output y); buffer b(y, a); endmodule
