//! Time Warp in the form of Matsumoto and Taki, "A Compact Implementation Scheme of a Parallel
//! Logic Simulator Based on Time Warp".
//!
//! A worker's [`scheduler`] holds every unevaluated message. Objects have no queues of their own:
//! all that happens to a message happens when it is evaluated ([`evaluator`]). Senders number their
//! messages, and a message cancels the earlier-numbered ones of its channel from its own time on,
//! so cancelled messages need not be searched for; they are dropped when their turn comes.
//!
//! [`worker`] adds what the paper leaves out: batches, GVT, committing output, and a bound on
//! optimism ([`window`]). Evaluations before the *safe time*, which GVT and the promises of other
//! workers give, can never be undone, so they keep no [`history`] and run at sequential speed.

mod evaluator;
mod history;
mod links;
mod message;
mod post;
mod scheduler;
mod spacing;
mod stance;
#[cfg(test)]
mod tests;
mod whole;
mod window;
mod worker;

#[cfg(feature = "internals")]
pub use scheduler::Scheduler;
pub use whole::Whole;
pub use worker::TimeWarp;
