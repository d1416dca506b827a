//! Deciding how a run is shared among workers.
//!
//! There is one planner, [`next_step`]. It is a pure function from what the user allows
//! ([`Request`]) and what has been measured ([`Findings`]) to either a [`Plan`] or the next
//! measurement that it needs, since a trial and each partition cost time that a clear case can save.
//! Its constants are the fields of [`Policy`].
//!
//! [`Planning`] takes the measurements, and keeps what it builds on the way for the run to use. The
//! trial is either made beforehand and thrown away, or is a part of the run itself ([`auto`]).
//!
//! To add a way of running: give [`Findings`] what its forecast needs, measure that in
//! `planning.rs`, add a [`Strategy`] to the candidates in `choose.rs`, and start it in
//! `run/prepare.rs`.

pub mod auto;
mod choose;
mod planning;
mod policy;
mod reason;
#[cfg(test)]
mod tests;

pub use choose::{Findings, Length, Plan, Prediction, Request, Step, Strategy, Trial, next_step};
pub use planning::{Planning, Sample};
pub use policy::{Meeting, Policy};
pub use reason::Reason;
