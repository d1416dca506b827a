//! Regression tests of circuits: manifests, running their cases, and reports.

mod case;
mod designs;
mod discover;
mod judge;
mod junit;
mod manifest;
mod starter;
mod suite;

pub use case::Case;
pub use discover::discover;
pub use junit::junit;
pub use starter::starter;
pub use suite::{CaseResult, Settings, Suite};
