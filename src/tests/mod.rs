//! Tests that cross the layers: from files or seeded circuits to waveforms, on every engine.

mod engines;
mod loading;
mod verilog;
