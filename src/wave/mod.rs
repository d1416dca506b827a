//! Stimulus in, waveforms out, and their comparison.

pub mod coverage;
pub mod diff;
mod duration;
pub mod read;
pub mod stimulus;
pub mod table;
pub mod write;

pub use duration::{Duration, parse_count};
