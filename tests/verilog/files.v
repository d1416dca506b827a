// Files, memories and plus-arguments.
module test;
  reg [11:0] memory [2:9];
  reg [7:0] grid [0:1][0:2];
  reg [8*20:1] line, word;
  reg [15:0] pair;
  integer file, count, number, index;
  real fraction;
  initial begin
    file = $fopen("data.txt", "w");
    $fdisplay(file, "first line");
    $fwrite(file, "%0d %h word 2.5\nAB", -17, 12'h3x5);
    $fclose(file);
    file = $fopen("data.txt", "r");
    count = $fgets(line, file); $write("%0d %0s", count, line);
    count = $fscanf(file, "%d %h %s %f\n", number, pair, word, fraction);
    $display("%0d: %0d %h %0s %0.1f at %0d", count, number, pair, word, fraction, $ftell(file));
    number = $fgetc(file); count = $ungetc(number, file);
    count = $fread(pair, file); $display("%0d %s %0d", count, pair, $feof(file));
    count = $fscanf(file, "%d", number); $display("%0d %0d", count, $feof(file));
    count = $fseek(file, 6, 0); $display("%c", $fgetc(file));
    $fclose(file);
    $display("%0d", $fopen("missing/file", "r"));
    count = $sscanf("x=101,y=z", "x=%b,y=%d", number, pair); $display("%0d %0d %h", count, number, pair);

    file = $fopen("words.hex");
    $fdisplay(file | 1, "// words\n1_2 abc /* skip */ @7 x0z\n4");
    $fclose(file);
    $readmemh("words.hex", memory);
    for (index = 1; index < 11; index = index + 1) $write("%h ", memory[index]);
    $writememb("words.bin", memory, 2, 3);
    $readmemb("words.bin", memory, 9, 8);
    grid[1][2] = 8'ha5; grid[1][2][3:0] = 1; grid[2][0] = 0; grid[1'bx][0] = 0;
    $display("\n%h %h %h %h", memory[9], memory[8], grid[1][2], grid[0][0]);

    $display("%0d %0d", $test$plusargs("fa"), $test$plusargs("slow"));
    if ($value$plusargs("count=%d", number) && $value$plusargs("name=%s", word))
      $display("%0d %0s %0d", number, word, $value$plusargs("other=%d", number));
  end
endmodule
// flags: +fast +count=12 +name=abc
