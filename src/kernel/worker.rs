//! The interface between a protocol and the machine that runs it.

use super::{Counters, Time, Wire, typed_index};

typed_index! {
    /// A worker, and the part of the model that it runs. Worker 0 collects the output.
    WorkerId
}

/// One transmission between workers.
pub trait Packet: Wire {
    /// Its size on an emulated network.
    fn bytes(&self) -> usize;
}

/// Work that an emulated processor is charged for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activity {
    /// Events evaluated.
    Evaluate(u64),
    /// Events evaluated only to guess a later state.
    Predict(u64),
    /// A deliberate wait, as long as this many events take.
    Wait(u64),
    /// Bytes of state saved.
    Save(u64),
    /// A rollback to `to`, which restored `bytes` of state and evaluated `coasted` events again.
    RollBack { to: Time, bytes: u64, coasted: u64 },
}

/// One worker's end of the network. Packets from one worker to another arrive in the order sent.
pub trait Transport<P> {
    /// Never blocks. A packet for a worker that has finished is dropped.
    fn send(&mut self, to: WorkerId, packet: P);
    /// The next packet that has arrived, and its sender.
    fn receive(&mut self) -> Option<(WorkerId, P)>;
    fn charge(&mut self, _activity: Activity) {}
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Busy,
    /// Nothing can be done until a packet arrives.
    Idle,
    Finished,
}

/// A protocol at work on one part of a model.
pub trait Worker: Send {
    type Packet: Packet;

    /// Takes in the packets that have arrived and does a short, bounded amount of work.
    fn step(&mut self, transport: &mut impl Transport<Self::Packet>) -> Status;
    /// The time of the latest evaluation.
    fn local_time(&self) -> Time;
    fn counters(&self) -> Counters;
    /// False if it exchanges no events, so that it may be slow to see a packet.
    fn is_linked(&self) -> bool {
        true
    }
}
