// Raw formats, scanned times and unknown digits, short reads, and queues.
`timescale 1ns / 1ns
`define PATH(name) {".", `"/name`"}
module bench;
  reg [39:0] wide;
  reg [15:0] half;
  reg [8*40:1] text;
  real time_read;
  integer file, count, job, note, status, figure;
  initial begin
    file = $fopen(`PATH /* a comment may come here */ (raw), "wb");
    $fwrite(file, "%u%z!", 40'h12_0000_34x6, 40'hz1_0000_x000);
    $fclose(file);
    $display("closed: %0d", $ferror(file, text));
    file = $fopen(`PATH(raw), "rb");
    count = $fscanf(file, "%u", wide);
    $display("%h", wide);
    count = $fscanf(file, "%z", wide);
    half = 16'h5555;
    count = $fread(half, file);
    $display("%h, %0d byte: %h", wide, count, half);

    $timeformat(-6, 1, "", 0);
    count = $sscanf("1.26 1?z -11 _1", "%t %b %h%m %d", time_read, half, job, text, note);
    $display("%0d: %0.1f %b %0d %0s", count, time_read, half[3:0], job, text);
    $display("%-06b|%d", 8'd5, 1.0 / 0);

    $q_initialize(7, 2, 2, status);
    $q_add(7, 1, 10, status);
    #4 $q_add(7, 2, 20, status);
    $q_add(7, 3, 30, status);
    $display("status %0d, full %0d", status, $q_full(7, note));
    #2 $q_remove(7, job, note, status);
    $write("job %0d %0d, figures", job, note);
    for (count = 1; count <= 6; count = count + 1) begin
      $q_exam(7, count, figure, status);
      $write(" %0d", figure);
    end
    $q_add(8, 0, 0, status);
    $display(", status %0d", status);
  end
endmodule
