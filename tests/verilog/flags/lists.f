-full64 -sverilog -l run.log
-timescale 1us/1ns -top tb
+mindelays
-GNAME="12"
