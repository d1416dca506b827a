// A small cell library for the tests. Each sequential cell is written in the manner of one of the
// open libraries, so that together they use the constructs that those use.
`timescale 1ns / 1ps

primitive pick (y, a, b, s);
  output y;
  input a, b, s;
  table
    0 ? 0 : 0;
    1 ? 0 : 1;
    ? 0 1 : 0;
    ? 1 1 : 1;
    0 0 x : 0;
    1 1 x : 1;
  endtable
endprimitive

// Passes its input while the supplies are good.
primitive powered (y, a, high, low);
  output y;
  input a, high, low;
  table
    0 1 0 : 0;
    1 1 0 : 1;
  endtable
endprimitive

primitive flop (q, d, ck, clear, notifier, high);
  output q;
  reg q;
  input d, ck, clear, notifier, high;
  table
    ? ? 1    ? 1 : ? : 0;
    0 r 0    ? 1 : ? : 0;
    1 r 0    ? 1 : ? : 1;
    0 p 0    ? 1 : 0 : -;
    1 p 0    ? 1 : 1 : -;
    ? n 0    ? 1 : ? : -;
    * ? 0    ? 1 : ? : -;
    ? ? (?0) ? 1 : ? : -;
    ? ? 0    * 1 : ? : x;
  endtable
endprimitive

primitive hold (q, notifier, d, open);
  output q;
  reg q;
  input notifier, d, open;
  table
    * ?    ?    : ? : x;
    ? (?0) 1    : ? : 0;
    ? (?1) 1    : ? : 1;
    ? 0    (?1) : ? : 0;
    ? 1    (?1) : ? : 1;
    ? *    0    : ? : -;
    ? ?    (?0) : ? : -;
  endtable
endprimitive

// Remembers where the clock was before it became x.
primitive came_from (q, ck);
  output q;
  reg q;
  input ck;
  table
    (0x) : ? : 0;
    (1x) : ? : 1;
  endtable
endprimitive

primitive careful_flop (q, notifier, ck, d, from);
  output q;
  reg q;
  input notifier, ck, d, from;
  table
    * ?    ? ? : ? : x;
    ? (01) 0 ? : ? : 0;
    ? (01) 1 ? : ? : 1;
    ? (x1) 0 0 : ? : 0;
    ? (x1) 1 0 : ? : 1;
    ? (bx) ? ? : ? : -;
    ? (?0) ? ? : ? : -;
    ? ?    * ? : ? : -;
    ? ?    ? * : ? : -;
  endtable
endprimitive

primitive unless_low (y, a, on);
  output y;
  input a, on;
  table
    0 1 : 0;
    1 1 : 1;
    x 1 : 1;
  endtable
endprimitive

`celldefine
module INV (output Y, input A);
  not (Y, A);
  specify
    (A => Y) = (0.011, 0.013);
  endspecify
endmodule

module NAND2 (output Y, input A, B);
  wire both;
  and (both, A, B);
  not (Y, both);
  specify
    specparam rise = 0.015:0.021:0.033, fall = 0.012:0.017:0.029;
    (A => Y) = (rise, fall);
    (B => Y) = (0.023, 0.019);
  endspecify
endmodule

module XOR2 (output Y, input A, B);
  xor (Y, A, B);
  specify
    if (B == 1'b0) (A => Y) = (0.031, 0.037);
    ifnone (A => Y) = (0.041, 0.043);
    if (!A) (B => Y) = (0.047, 0.053);
    if (A) (B => Y) = (0.059, 0.061);
  endspecify
endmodule

module MUX2 (output Y, input A, B, S);
  pick (picked, A, B, S);
  buf (Y, picked);
  specify
    (A, B *> Y) = (0.067, 0.071);
    (S => Y) = (0.073, 0.079);
  endspecify
endmodule

module ADD (output S, C, input A, B, CI);
  xor (half, A, B);
  xor (S, half, CI);
  and (made, A, B);
  and (passed, half, CI);
  or (C, made, passed);
  specify
    (A, B, CI *> S) = (0.083, 0.089);
    (A, B, CI *> C) = 0.097;
  endspecify
endmodule

// Wider than one table.
module AOI44 (output Y, input A, B, C, D, E, F, G, H);
  and (left, A, B, C, D);
  and (right, E, F, G, H);
  nor (Y, left, right);
  specify
    (A, B, C, D *> Y) = (0.101, 0.103);
    (E, F, G, H *> Y) = (0.107, 0.109);
  endspecify
endmodule

module TBUF (output Y, input A, EN);
  bufif1 (Y, A, EN);
  specify
    (A => Y) = (0.025, 0.027);
    (EN => Y) = (0, 0, 0.032, 0.034, 0.036, 0.038);
  endspecify
endmodule

module OR2P (output Y, input A, B, inout VDD, VSS);
  or (any, A, B);
  powered (good, any, VDD, VSS);
  buf (Y, good);
  specify
    (A, B *> Y) = 0.045;
  endspecify
endmodule

module CMOSINV (output Y, input A);
  supply1 high;
  supply0 low;
  pmos (Y, high, A);
  nmos (Y, low, A);
endmodule

// Gates with delays of their own under the paths, and a pull-up that must stay weak.
module PAD (output Y, inout IO, input A, OE, PU);
  supply1 high;
  buf #0.01 (Y, IO);
  bufif1 #0.01 (IO, A, OE);
  rnmos #0.01 (IO, high, PU && !OE);
  specify
    (A, OE, PU *> IO) = 0.2;
    (IO => Y) = 0.1;
  endspecify
endmodule

module FILL;
endmodule

// As sky130: supplies inside, and delayed signals with timestamp and timecheck conditions.
module DFFR (output Q, input CK, D, RN);
  supply1 VPWR;
  reg notifier;
  wire state, clear, CK_late, D_late, RN_late;
  wire awake = VPWR === 1'b1;
  wire running = awake && RN_late === 1'b1;
  not (clear, RN_late);
  flop (state, D_late, CK_late, clear, notifier, VPWR);
  buf (Q, state);
  specify
    (posedge CK => (Q +: D)) = (0.15, 0.16);
    (negedge RN => (Q +: 1'b0)) = 0.12;
    $setuphold(posedge CK, posedge D, 0.1, 0.05, notifier, running, running, CK_late, D_late);
    $setuphold(posedge CK, negedge D, 0.1, 0.05, notifier, running, running, CK_late, D_late);
    $recrem(posedge RN, posedge CK, 0.08, 0.04, notifier, awake, awake, RN_late, CK_late);
    $width(posedge CK &&& running, 0.3, 0.02, notifier);
    $period(posedge CK &&& running, 0.9, notifier);
  endspecify
endmodule

// As GF180: the function in a module of its own, inverted inside, and one check for each limit.
module DFFG_func (output Q, input CK, D, RN, notifier);
  not (clear, RN);
  not (d_bar, D);
  not (d, d_bar);
  flop (state, d, CK, clear, notifier, 1'b1);
  buf (Q, state);
endmodule

module DFFG (output Q, input CK, D, RN);
  reg notifier;
  DFFG_func inner (.Q(Q), .CK(CK), .D(D), .RN(RN), .notifier(notifier));
  buf (ENABLE_RN, RN);
  specify
    (posedge CK => (Q : D)) = (0.15, 0.16);
    if (CK === 1'b0) (RN => Q) = 0.11;
    ifnone (RN => Q) = 0.12;
    $setup(D &&& (ENABLE_RN === 1'b1), posedge CK &&& (ENABLE_RN === 1'b1), 0.1, notifier);
    $hold(posedge CK &&& (ENABLE_RN === 1'b1), D &&& (ENABLE_RN === 1'b1), 0.05, notifier);
    $recovery(posedge RN, posedge CK, 0.08, notifier);
    $removal(posedge RN, posedge CK, 0.04, notifier);
    $width(negedge RN, 0.2, 0, notifier);
  endspecify
endmodule

// As IHP SG13G2 and ASAP7: the notifier first, a second primitive for clocks through x, gaps in
// the arguments, and nothing but zeros until SDF fills them in.
module DFFA (output Q, QN, input CK, D);
  reg notifier;
  wire delayed_CK, delayed_D;
  came_from (from, delayed_CK);
  careful_flop (state, notifier, delayed_CK, delayed_D, from);
  buf (Q, state);
  not (state_bar, state);
  buf (QN, state_bar);
  specify
    (posedge CK => (Q +: D)) = 0;
    (posedge CK => (QN -: D)) = 0;
    $setuphold(posedge CK, posedge D, 0, 0, notifier,,, delayed_CK, delayed_D);
    $setuphold(posedge CK, negedge D, 0, 0, notifier,,, delayed_CK, delayed_D);
    $width(posedge CK, 0, 0, notifier);
  endspecify
endmodule

// As Nangate45: a primitive drives an input port with a copy of itself.
module DFFN (output Q, input CK, D, RN);
  reg NOTIFIER;
  not (clear, RN);
  buf (next, D);
  flop (state, next, CK, clear, NOTIFIER, 1'b1);
  buf (Q, state);
  buf (RNx, RN);
  unless_low (RN, RNx, 1'b1);
  specify
    (posedge CK => (Q +: D)) = 0.1;
    if ((CK == 1'b0) && (D == 1'b1)) (negedge RN => (Q +: 1'b0)) = 0.1;
    ifnone (negedge RN => (Q +: 1'b0)) = 0.1;
    $setuphold(posedge CK &&& (RN === 1'b1), D, 0.1, 0.05, NOTIFIER);
    $hold(posedge CK, posedge RN, 0.04, NOTIFIER);
  endspecify
endmodule

module LATN (output Q, input GN, D);
  reg notifier;
  not (open, GN);
  hold (state, notifier, D, open);
  buf (Q, state);
  specify
    (D, GN *> Q) = (0.13, 0.14);
    $setuphold(posedge GN, D, 0.1, 0.05, notifier);
  endspecify
endmodule
`endcelldefine
