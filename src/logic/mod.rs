//! The compiled circuit and its evaluation.

mod boundary;

pub use boundary::{
    Behaviour, Change, Drive, Ending, Notice, Observer, Signal, Stimulus, Violation,
};
