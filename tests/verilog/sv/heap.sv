// Strings, dynamic arrays, queues and associative arrays. An assignment copies.
module tb;
  typedef struct {string name; int marks[$];} pupil_t;
  string s = "gate", t;
  int d[], q[$], r[$], key, large_one[100000] = '{default: 7};
  logic [7:0] sparse[bit [31:0]];
  int ages[string], signs[int];
  pupil_t pupils[$], one;
  byte bytes[$];
  logic [31:0] word;

  function automatic string joined(string parts[], string between = ",");
    foreach (parts[i]) joined = {joined, i ? between : "", parts[i]};
  endfunction

  always @(t) $display("t is %s", t);

  initial begin
    t = {s, "warp"};
    t[0] = "G";
    #1 $display("%0d %s %s %0d %b", t.len(), t.toupper(), t.substr(4, 7), t.getc(1), s < t);
    s.itoa(42);
    $display("%s %0d %s", {2{s}}, s.atohex(), joined('{"a", "b", "c"}, .between("-")));
    d = new[2];
    d[1] = 5;
    d = new[3](d);
    q = {d, 9};
    r = q;
    r.push_front(-1);
    r.delete(1);
    r[$+1] = 4;
    $display("%p %p %p %0d", q, r, r[1:$-1], r[99]);
    r.sort();
    $display("%p %0d %p %p", r, r.sum(), r.find_index(x) with (x > 0), r.max());
    $display("%0d %0d %b %b", r.pop_back(), r.sum() with (item * item.index), 5 inside {q}, q == r);
    sparse[32'hffff_0000] <= 8'ha5;
    $display("%0d", sparse.num());
    #1 sparse[4][3:0] = 4'h3;
    $display("%h %h %h %0d", sparse[32'hffff_0000], sparse[4], sparse[5], sparse.size());
    ages = '{"b": 2, "a": 1, default: -1};
    ages["c"]++;
    foreach (ages[name]) $write("%s=%0d ", name, ages[name]);
    ages.delete("a");
    $display("%0d %0d", ages.exists("a"), ages["none"]);
    signs = '{3: 0, -2: 0, 1: 0};
    if (signs.first(key)) do $write("%0d ", key); while (signs.next(key));
    one.name = "ada";
    one.marks.push_back(1);
    pupils.push_back(one);
    pupils[0].marks.push_back(2);
    $display("%p %p", one, pupils);
    bytes = {<<8{32'h01020304}};
    word = {>>{bytes}};
    $display("%p %h %0d", bytes, word, large_one[99999]);
    void'($sscanf("load 12", "%s %d", s, q[0]));
    case (s)
      "store": $display("wrong");
      "load": $display("%s", $sformatf("%s:%0d", s, q[0]));
    endcase
  end
endmodule
