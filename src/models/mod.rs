//! Models other than logic: queueing networks, block programs, computer systems and interconnects.

mod clock;
mod distribution;
mod estimate;
mod file;
pub mod flow;
pub mod hybrid;
pub mod queueing;
mod report;
pub mod riss;

pub use file::ModelFile;
pub use report::{Cell, Report};
