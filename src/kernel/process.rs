//! The interface between a model and the protocols that run it.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Tick, Time, WorkerId};

/// Data that can travel to another thread or machine.
pub trait Wire: Send + Serialize + DeserializeOwned + 'static {}
impl<T: Send + Serialize + DeserializeOwned + 'static> Wire for T {}

/// What a model has to tell the user. A protocol holds it back until it can no longer be undone.
pub trait Output: Wire + Default {
    /// Roughly the number of records held; zero only when there are none.
    fn volume(&self) -> usize;
    /// Moves the records of `other` to the end of these.
    fn append(&mut self, other: &mut Self);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    Continue,
    /// End the run early. The collector keeps the reason.
    Stop,
}

/// Receives the committed output of all workers, at worker 0.
pub trait Collector<O>: Send {
    /// `from` has now delivered all of its output before `through`, and perhaps some later output.
    /// Its last call has `Time::NEVER`, unless the run was stopped.
    fn accept(&mut self, from: WorkerId, output: O, through: Time) -> Flow;
}

/// A message that a process sends.
#[derive(Clone, Debug)]
pub struct Outgoing<P> {
    /// An index into [`Process::targets`].
    pub link: usize,
    /// Later than the step that sends it, and than every earlier message on the link.
    pub time: Time,
    pub payload: P,
}

/// What a call of [`Process::advance`] did.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    /// The time of the last step taken.
    pub last: Time,
    /// Events of the model, each counted by one process only.
    pub events: u64,
    /// Events evaluated here, copies of other processes' events included; at least one a step.
    pub work: u64,
}

/// Bounds on the time of the next message on a link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, serde::Deserialize)]
pub struct Promise {
    /// No message will be earlier.
    pub certain: Time,
    /// An earlier message would be a surprise. It guides speculation and never affects results.
    pub likely: Time,
}

/// One worker's part of a model: a deterministic sequential simulator with links to the others.
///
/// It takes steps at strictly rising times. What it does must depend only on the messages that it
/// receives: not on how steps are grouped into calls, nor on the order of simultaneous messages.
/// It knows when the run ends, and has no steps after that.
pub trait Process: Send {
    type Payload: Wire + Clone;
    type Snapshot: Send;
    type Output: Output;

    /// The workers that send to this one, in rising order.
    fn sources(&self) -> &[WorkerId];
    /// The workers that this one sends to, in rising order.
    fn targets(&self) -> &[WorkerId];
    /// The size of a payload on an emulated network.
    fn payload_bytes(payload: &Self::Payload) -> usize;

    /// The time of the next step if no message comes first, or `Time::NEVER`.
    fn next_time(&self) -> Time;
    /// Hands over a message. All steps before `time` have been taken, and none since; the next
    /// call of `advance` starts with the step at `time`.
    fn receive(&mut self, time: Time, payload: &Self::Payload);
    /// Takes the steps before `limit`, of which there is at least one. It returns early, between
    /// two steps, once it has done `budget` work or has sent something that is urgent.
    fn advance(
        &mut self,
        limit: Time,
        budget: u64,
        sent: &mut Vec<Outgoing<Self::Payload>>,
        output: &mut Self::Output,
    ) -> Progress;
    /// Lookahead: when `link` may next carry a message, if no message that has yet to be handed
    /// over is before `earliest_input`. It is later than the earlier of that and `next_time`.
    fn promise(&mut self, link: usize, earliest_input: Time) -> Promise;

    /// Whether its likely promises now reach to a clock edge, and not just past its next step. It
    /// guides speculation and never affects results.
    fn sees_far(&self) -> bool {
        false
    }

    /// The last tick of the run, if that is known at its start.
    fn last_tick(&self) -> Option<Tick> {
        None
    }

    /// False if steps have effects that cannot be undone; it then runs only at safe times.
    fn can_roll_back(&self) -> bool {
        true
    }
    /// Copies the state. `spare` is a snapshot that is no longer needed, to save an allocation.
    fn save(&self, spare: Option<Self::Snapshot>) -> Self::Snapshot;
    fn restore(&mut self, snapshot: &Self::Snapshot);
    fn snapshot_bytes(&self) -> usize;
}
