//! The meaning of the gates that are more than a table and a delay.

mod checks;
mod paths;
mod pulses;
mod skews;
mod state;

pub use checks::CheckRules;
pub use paths::{Choice, PathRules, Shape, Tap, path_delay};
pub use pulses::{Train, extend_train};
pub use state::{Memory, Outlook, StateRules};
