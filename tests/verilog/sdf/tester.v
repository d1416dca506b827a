// A vector table sees an output after its wire.
// flags: --sdf tester.sdf --stimulus tester.csv
`timescale 1ns/1ns
module buffer(output y, input a); buf #2 (y, a); endmodule
module chip(input a, output y); buffer b(y, a); endmodule
