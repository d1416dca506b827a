//! The calls of MPI, and what they rely on in the standard.
//!
//! - Order. Messages from one sender that match one receive do not overtake each other, and
//!   non-blocking sends count in the order in which they were started. There is one communicator
//!   and one tag, and a frame is received in full before the next probe.
//! - Threads. Any thread may call, but never two at once: `MPI_THREAD_SERIALIZED`. The lock that
//!   ensures it also orders the sends. The thread that initialises MPI finalises it.
//! - Counts are C `int`s, and a frame is far smaller than the largest.
//! - A send's buffer may not be changed or freed until the send is complete: see [`Sending`].
//! - Errors are fatal to the job, which is the default; the `mpi` crate ignores return codes.

use std::collections::VecDeque;
use std::mem::ManuallyDrop;

use mpi::request::{Request, StaticScope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, MatchedReceiveVec, Source};
use mpi::{Rank, Threading};

use super::World;
use super::post::Network;
use crate::source::{Error, Result};

pub fn with_world<T>(body: impl FnOnce(&World) -> Option<T>) -> Result<Option<T>> {
    let (universe, threading) = mpi::initialize_with_threading(Threading::Serialized)
        .ok_or_else(|| Error::new("MPI has been started already"))?;
    let world = universe.world();
    let (rank, ranks) = (world.rank() as usize, world.size() as usize);
    if threading < Threading::Serialized {
        let error = Error::new("this MPI library does not support MPI_THREAD_SERIALIZED");
        return if rank == 0 { Err(error) } else { Ok(None) };
    }
    let sends = (0..ranks).map(|_| VecDeque::new()).collect();
    Ok(body(&World::new(rank, ranks, Box::new(Library { world, sends, barrier: None }))))
}

/// A send and its buffer. The crate ties a buffer to a lexical scope, which would keep every frame
/// of a run in memory until its end.
struct Sending {
    request: Request<'static, [u8]>,
    /// Leaked if the send is dropped while MPI may still read it.
    frame: ManuallyDrop<Vec<u8>>,
}

impl Sending {
    fn start(to: &impl Destination, frame: Vec<u8>) -> Self {
        let frame = ManuallyDrop::new(frame);
        // SAFETY: the bytes are on the heap, so they stay put when `frame` moves. Nothing writes to
        // them, and only `unfinished` frees them, after the request that borrows them has gone.
        let bytes = unsafe { std::slice::from_raw_parts(frame.as_ptr(), frame.len()) };
        Self { request: to.immediate_synchronous_send(StaticScope, bytes), frame }
    }

    fn unfinished(self) -> Option<Self> {
        match self.request.test() {
            Ok(_) => {
                drop(ManuallyDrop::into_inner(self.frame));
                None
            }
            Err(request) => Some(Self { request, frame: self.frame }),
        }
    }
}

struct Library {
    world: SimpleCommunicator,
    /// For each rank, oldest first.
    sends: Vec<VecDeque<Sending>>,
    barrier: Option<Request<'static, ()>>,
}

// SAFETY: under `MPI_THREAD_SERIALIZED` handles may be used by any thread, one at a time. A process
// has one `Library`, and each call of MPI needs it exclusively.
unsafe impl Send for Library {}

impl Network for Library {
    fn frame_bytes(&self) -> usize {
        1 << 18
    }

    fn send(&mut self, to: usize, frame: Vec<u8>) {
        self.sends[to].push_back(Sending::start(&self.world.process_at_rank(to as Rank), frame));
    }

    fn in_flight(&mut self, to: usize) -> usize {
        let sends = &mut self.sends[to];
        if let Some(oldest) = std::iter::from_fn(|| sends.pop_front()).find_map(Sending::unfinished)
        {
            sends.push_front(oldest);
        }
        sends.len()
    }

    fn receive(&mut self) -> Option<(usize, Vec<u8>)> {
        let (frame, status) =
            self.world.any_process().immediate_matched_probe()?.matched_receive_vec();
        Some((status.source_rank() as usize, frame))
    }

    fn try_barrier(&mut self) -> bool {
        let barrier = self.barrier.take().unwrap_or_else(|| self.world.immediate_barrier());
        self.barrier = barrier.test().err();
        self.barrier.is_none()
    }
}
