//! End-to-end tests of the `gatewarp` binary. They are one program, to link once.

mod api;
mod compare;
mod model;
mod partition;
mod run;
mod support;
mod timing;
mod testbench;
