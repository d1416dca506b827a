// A grid has more paths than could ever be listed. Its columns are cut or joined by one control.
module tb;
  localparam N = 12;
  reg left = 1, right = 1'bz, middle = 0;
  wire [N*N-1:0] n;
  genvar i;
  for (i = 0; i < N*N; i = i + 1) begin : node
    if (i % N != N - 1) tranif1 (n[i], n[i+1], i % N == N/2 ? middle : 1'b1);
    if (i + N < N*N) tranif0 (n[i], n[i+N], 1'b0);
  end
  assign n[0] = left, n[N*N-1] = right;
  task show; #1 $display("%b%b", n[N*N-N], n[N-1]); endtask
  initial begin
    show;
    middle = 1; show;
    right = 0; show;
    middle = 0; show;
    middle = 1'bx; right = 1; show;
    middle = 1; left = 1'bz; right = 1'bz; show;
  end
endmodule
