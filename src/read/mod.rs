//! Readers of netlists and delay files.
