//! Stimulus in, waveforms out, and their comparison.
