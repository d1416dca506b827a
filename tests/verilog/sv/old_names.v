// SystemVerilog's keywords are names in Verilog.
module bind (input string, output final); assign final = ~string; endmodule
module tb;
  reg [3:0] bit, int, byte, type, enum, struct, var, ref, inside, new, static, const, class, package;
  wire logic, interface;
  integer typedef, import, property, unique, priority, wreal, with, iff;
  bind program (.string(bit[0]), .final(logic));
  initial begin
    {bit, int, byte, type} = 16'h1234;
    enum = int--byte;
    struct[1:0] = bit[1:0];
    var = type;
    static = var + enum;
    typedef = 1;
    import = typedef;
    unique = import;
    new = 9;
    inside = new[3];
    #1 $display("%b %0d %0d %b %0d %0d", logic, enum, static, struct, unique, inside);
  end
endmodule
