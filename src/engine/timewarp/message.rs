//! Numbered messages, and the packets that carry them between workers.

use serde::{Deserialize, Serialize};

use super::stance::Wish;
use crate::engine::gvt::{Colour, GvtPacket};
use crate::kernel::{self, Channels, Promise, Time, Wire};

/// A message's place in the order of sending on its channel.
///
/// Numbers wrap, and compare by their difference. Each channel counts for itself, so two numbers
/// that are compared are never further apart than there are messages outstanding.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Serial(pub u32);

impl Serial {
    /// Both ends start with the same count and a sender counts before it sends, so that the first
    /// message is not mistaken for a stale one.
    #[inline]
    pub fn advance(&mut self) -> Self {
        self.0 = self.0.wrapping_add(1);
        *self
    }

    #[inline]
    pub fn is_after(self, other: Self) -> bool {
        self.0.wrapping_sub(other.0).cast_signed() > 0
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Message<P> {
    /// One entry of the scheduler stands for a message on each of them.
    pub channels: Channels,
    pub serial: Serial,
    /// An anti-message has none: all it does is cancel.
    pub payload: Option<P>,
}

/// A promise, and whether its maker [sees far](kernel::Process::sees_far).
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Outlook {
    pub promise: Promise,
    pub is_far: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Packet<P, O> {
    Batch {
        messages: Vec<(Time, Message<P>)>,
        colour: Colour,
        outlook: Outlook,
        bytes: usize,
    },
    Promise(Outlook),
    Wish(Wish),
    /// To worker 0: keep the waves of GVT going until it has passed this time.
    Demand(Time),
    Gvt(GvtPacket),
    Output {
        output: Box<O>,
        through: Time,
    },
    Stop,
}

/// The size of a packet with nothing in it, and of a message with no payload.
pub const HEADER_BYTES: usize = 24;
const OUTPUT_RECORD_BYTES: usize = 4;

impl<P: Wire, O: kernel::Output> kernel::Packet for Packet<P, O> {
    fn bytes(&self) -> usize {
        HEADER_BYTES
            + match self {
                Self::Batch { bytes, .. } => *bytes,
                Self::Output { output, .. } => output.volume() * OUTPUT_RECORD_BYTES,
                Self::Promise(_) | Self::Wish(_) | Self::Demand(_) | Self::Gvt(_) | Self::Stop => 0,
            }
    }
}
