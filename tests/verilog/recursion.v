// Tasks that call themselves, and the standard's distributions.
module bench;
  task automatic fibonacci(input integer n, output integer result);
    integer one, other;
    if (n < 2) #1 result = n;
    else begin
      fork
        fibonacci(n - 1, one);
        fibonacci(n - 2, other);
      join
      result = one + other;
    end
  endtask

  integer result, seed = 5;
  real zero = 0.0;

  initial begin
    fibonacci(9, result);
    $display("%0d at %0t", result, $time);
    $deposit(result, 4);
    $display("%0d %0d", result, $rtoi(zero));
    repeat (3) begin
      $write("%0d ", $dist_normal(seed, -20, 30));
      $write("%0d ", $dist_exponential(seed, 50));
      $write("%0d ", $dist_poisson(seed, 8));
      $write("%0d ", $dist_chi_square(seed, 7));
      $write("%0d ", $dist_t(seed, 2));
      $display("%0d", $dist_erlang(seed, 3, 40));
    end
  end
endmodule
