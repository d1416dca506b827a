// %v, and a force as a driver of a network of switches.
module bench;
  reg data, enable;
  wire alone, pulled, weakened, near, far;
  wire [2:0] mixed;
  supply1 power;

  bufif1 (alone, data, enable);
  pullup (pulled);
  nmos (pulled, data, enable);
  rnmos (weakened, power, enable);
  assign (pull0, weak1) mixed = {data, enable, 1'bz};
  pullup (near);
  rtran (near, far);

  task show(input new_data, input new_enable);
    begin
      {data, enable} = {new_data, new_enable};
      #1 $display("%v %v: %v %v %v %v %v", data, enable, alone, pulled, weakened, mixed, power);
    end
  endtask

  initial begin
    show(0, 0);
    show(0, 1);
    show(0, 1'bx);
    show(1, 1'bx);
    show(1'bx, 1);
    $monitor("%v %v", near, far);
    #1 force near = 1;
    #1 force near = 0;
    #1 release near;
  end
endmodule
