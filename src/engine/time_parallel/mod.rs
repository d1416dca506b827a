//! Dividing a run by time: optimism about the state of the whole circuit.
//!
//! Every worker holds the whole circuit, and they form a ring. One of them, the *head*, has the true
//! state. It opens a *lap* by sending that state to the others, and simulates the next *segment* of
//! the run. Each of the others is a [`speculator`]: it runs the circuit with no delays up to the
//! start of a later segment, starts the real circuit from that predicted state, and simulates on,
//! holding its output.
//!
//! ```text
//! head          |== segment 0 ==|
//! speculator 1  |.. predict ....|== segment 1 ==|
//! speculator 2  |.. predict ....................|== segment 2, until the baton comes ==>
//! ```
//!
//! A speculator sends its *guess*, the canonical state in which its segment starts, to the worker
//! before it. If the head's own canonical state at that border is equal, it passes on the *baton*:
//! the speculator commits its output and is the head. Otherwise, or at the end of the ring, the head
//! opens a new lap, which rolls back whatever the others have done.
//!
//! If predicting takes a share `z` of the time of simulating, `n` workers give a speed-up of
//! `1 + (1 - z) + ... + (1 - z)^(n - 1)`. They meet a few dozen times a second, however little
//! happens in a clock cycle, so a slow network costs next to nothing.
//!
//! # Invariants
//!
//! - There is one baton. Only its holder commits output, opens a lap or runs the real testbench.
//! - The head never waits for a guess. One that is late counts as wrong, so a speculator that is lost
//!   in a wrong prediction, or short of a core, delays nobody.
//! - Speculation is bounded: in a step by [`Limits::slice`], and in a lap by work and by output.
//! - A speculator runs a *replica* of the testbench. The real one comes with the baton, is shown what
//!   the replica saw, and must drive the same. If it does not, the baton goes back, so a worker that
//!   has passed it on leaves its cluster alone until it hears of a later lap.
//! - Packets from different workers may overtake one another. Laps and pieces of output are numbered.

mod head;
mod outlet;
mod pace;
mod packet;
mod speculator;
mod worker;

pub use pace::{Limits, Schedule};
pub use worker::{Equipment, TimeParallel};
