//! The meaning of the gates that are more than a table and a delay.

mod checks;
mod paths;
mod state;

pub use checks::CheckRules;
pub use paths::{Choice, PathRules, Shape, path_delay};
pub use state::{Memory, Outlook, StateRules};
