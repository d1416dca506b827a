//! A computer whose jobs are simulated and whose inside is solved, after Kinoshita, Yoshizawa and
//! Ohmachi. `crate::hybrid` is its public face.

mod analysis;
mod computer;
mod detailed;
mod file;
mod mva;
mod simulator;
mod study;
mod system;
mod table;
#[cfg(test)]
mod tests;
mod timers;
mod totals;

pub use detailed::Cycles;
pub use simulator::{Event, Job, QueueId, Simulator, TableId};
pub use study::Study;
pub use system::{Class, Hardware, Request, System, Unit};
pub use table::Table;
