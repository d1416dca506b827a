//! What time-parallel workers say to one another.

use serde::{Deserialize, Serialize};

use super::pace::{Border, Pace};
use crate::kernel::{self, Output, Tick, Time};
use crate::logic::{Behaviour, CanonicalState, NetState, Replay, Trace};

const HEADER_BYTES: usize = 24;
const OUTPUT_RECORD_BYTES: usize = 4;

/// A lap's number, and the tick of the first instant of the stimulus that it has yet to take.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Lap {
    pub number: u64,
    pub next_instant: Tick,
}

/// A segment to speculate on.
#[derive(Serialize, Deserialize)]
pub struct Assignment {
    /// The true values at the start of the lap.
    pub nets: Vec<NetState>,
    /// A testbench cannot leave its process, so a run that has one is not divided among ranks.
    #[serde(skip)]
    pub replica: Option<Box<dyn Behaviour>>,
    pub from: Border,
    /// The last segment of a lap has no end: it grows until the others are done.
    pub to: Option<Border>,
    /// For each of predicting, warming up and simulating.
    pub max_work: u64,
}

/// What only the head has.
#[derive(Serialize, Deserialize)]
pub struct Baton {
    pub pace: Pace,
    /// The pieces of output committed so far.
    pub pieces: u64,
    /// Here only while the baton travels.
    #[serde(skip)]
    pub testbench: Option<Replay>,
}

/// A piece of committed output, and the time before which there is no more.
#[derive(Serialize, Deserialize)]
pub struct Piece {
    pub trace: Trace,
    pub through: Time,
}

#[derive(Serialize, Deserialize)]
pub enum Packet {
    /// Ends all earlier laps. It has no assignment if the head goes on alone.
    Lap(Lap, Option<Box<Assignment>>),
    /// With the number of its lap.
    Guess(u64, Box<CanonicalState>),
    Baton(Box<Baton>),
    /// The testbench would not have driven what its replica did.
    Refusal(Box<Baton>),
    /// With its number.
    Output(u64, Box<Piece>),
    /// Worker 0 has recorded this volume of the receiver's output.
    Receipt(usize),
    Stop,
}

impl kernel::Packet for Packet {
    fn bytes(&self) -> usize {
        HEADER_BYTES
            + match self {
                Self::Lap(_, Some(assignment)) => size_of_val(&assignment.nets[..]),
                Self::Guess(_, state) => state.bytes(),
                Self::Baton(_) | Self::Refusal(_) => size_of::<Pace>(),
                Self::Output(_, piece) => piece.trace.volume() * OUTPUT_RECORD_BYTES,
                Self::Lap(_, None) | Self::Receipt(_) | Self::Stop => 0,
            }
    }
}
