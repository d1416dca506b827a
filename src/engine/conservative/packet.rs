//! What conservative workers say to one another.

use serde::{Deserialize, Serialize};

use crate::engine::gvt::{Colour, GvtPacket};
use crate::kernel::{self, Time, Wire};

#[derive(Debug, Serialize, Deserialize)]
pub enum Packet<P, O> {
    Batch {
        messages: Vec<(Time, P)>,
        colour: Colour,
        promise: Time,
        bytes: usize,
    },
    Null {
        promise: Time,
    },
    /// Asks for a better promise than the one seen.
    Query {
        seen: Time,
    },
    /// Asks an EMSR sender to halve its interval.
    SendMore,
    /// Asks worker 0 for waves of GVT until it has passed this time.
    Demand(Time),
    Gvt(GvtPacket),
    Output {
        output: Box<O>,
        through: Time,
    },
    Stop,
}

const HEADER_BYTES: usize = 24;
const OUTPUT_RECORD_BYTES: usize = 4;

impl<P: Wire, O: kernel::Output> kernel::Packet for Packet<P, O> {
    fn bytes(&self) -> usize {
        HEADER_BYTES
            + match self {
                Self::Batch { messages, bytes, .. } => messages.len() * size_of::<Time>() + bytes,
                Self::Output { output, .. } => output.volume() * OUTPUT_RECORD_BYTES,
                _ => 0,
            }
    }
}
