//! Ordered streams of records between ranks, with batching and flow control.
//!
//! A stream is cut into frames wherever one is full, so many small records share a message and no
//! record is too large. Only a few frames to a rank are in flight at once, and a frame is in flight
//! until that rank has asked for it, which bounds what MPI has to buffer. Behind a full window
//! records pile up in ever larger batches, and at last the workers are held back.

use std::collections::VecDeque;

const WINDOW: usize = 8;
/// Workers pause while more than this many full frames are waiting for a window.
const MAX_BACKLOG: usize = 32;
/// A record starts with its kind and its length.
const HEADER_BYTES: usize = 1 + size_of::<u64>();

/// Carries frames, in order between any two ranks. Nothing waits for another rank to act.
pub trait Network: Send {
    /// The size of a full frame.
    fn frame_bytes(&self) -> usize;
    fn send(&mut self, to: usize, frame: Vec<u8>);
    /// The frames sent to a rank that it has not started to receive.
    fn in_flight(&mut self, to: usize) -> usize;
    fn receive(&mut self) -> Option<(usize, Vec<u8>)>;
    /// Whether every rank has called this. It is not called again after it has said so.
    fn try_barrier(&mut self) -> bool;
}

#[derive(Clone, Copy)]
pub enum Kind {
    /// From one worker to another.
    Packet,
    /// An order or a report.
    Letter,
    /// Asks the leader's [`Supplier`] for more.
    Request,
    Supply,
    /// The leader has no more use for this rank.
    Dismissal,
}

impl Kind {
    const ALL: [Self; 5] =
        [Self::Packet, Self::Letter, Self::Request, Self::Supply, Self::Dismissal];
}

/// Makes the next record of a stream that a rank draws on at its own pace.
pub type Supplier = Box<dyn FnMut(usize) -> Vec<u8> + Send>;

#[derive(Clone, Default)]
struct Peer {
    unsent: VecDeque<Vec<u8>>,
    is_active: bool,
    /// The start of a record whose end has yet to come.
    partial: Vec<u8>,
}

pub struct Post {
    network: Box<dyn Network>,
    peers: Vec<Peer>,
    /// The peers with frames unsent or in flight.
    active: Vec<usize>,
    backlog: usize,
    pub packets: VecDeque<Vec<u8>>,
    /// For each sender.
    pub letters: Vec<VecDeque<Vec<u8>>>,
    pub supplies: VecDeque<Vec<u8>>,
    pub supplier: Option<Supplier>,
    pub is_dismissed: bool,
}

impl Post {
    #[cfg(any(test, feature = "mpi"))]
    pub fn new(ranks: usize, network: Box<dyn Network>) -> Self {
        Self {
            network,
            peers: vec![Peer::default(); ranks],
            active: Vec::new(),
            backlog: 0,
            packets: VecDeque::new(),
            letters: vec![VecDeque::new(); ranks],
            supplies: VecDeque::new(),
            supplier: None,
            is_dismissed: false,
        }
    }

    /// The bytes that wait for a window.
    pub fn backlog(&self) -> usize {
        self.backlog
    }

    pub fn is_congested(&self) -> bool {
        self.backlog > MAX_BACKLOG * self.frame_bytes()
    }

    pub fn frame_bytes(&self) -> usize {
        self.network.frame_bytes()
    }

    /// Queues a record for the next [`Self::pump`].
    pub fn send(&mut self, to: usize, kind: Kind, record: &[u8]) {
        let frame_bytes = self.frame_bytes();
        let peer = &mut self.peers[to];
        for mut bytes in [&[kind as u8][..], &(record.len() as u64).to_le_bytes(), record] {
            self.backlog += bytes.len();
            while !bytes.is_empty() {
                match peer.unsent.back_mut().filter(|frame| frame.len() < frame_bytes) {
                    Some(frame) => {
                        let (now, later) =
                            bytes.split_at(bytes.len().min(frame_bytes - frame.len()));
                        frame.extend_from_slice(now);
                        bytes = later;
                    }
                    None => peer.unsent.push_back(Vec::with_capacity(frame_bytes.min(256))),
                }
            }
        }
        if !std::mem::replace(&mut peer.is_active, true) {
            self.active.push(to);
        }
    }

    /// Sends what the windows allow and sorts what has come. Returns whether anything moved.
    pub fn pump(&mut self) -> bool {
        let mut has_moved = false;
        self.active.retain(|&to| {
            let peer = &mut self.peers[to];
            let in_flight = self.network.in_flight(to);
            let count = peer.unsent.len().min(WINDOW - in_flight);
            for frame in peer.unsent.drain(..count) {
                self.backlog -= frame.len();
                self.network.send(to, frame);
                has_moved = true;
            }
            peer.is_active = in_flight + count > 0;
            peer.is_active
        });
        // Fast senders must not keep this rank from its own work.
        for _ in 0..WINDOW * self.peers.len() {
            let Some((from, frame)) = self.network.receive() else { break };
            self.take_in(from, frame);
            has_moved = true;
        }
        has_moved
    }

    fn take_in(&mut self, from: usize, frame: Vec<u8>) {
        let mut stream = std::mem::take(&mut self.peers[from].partial);
        stream.extend(frame);
        let mut rest = &stream[..];
        while let Some((&[kind, ref length @ ..], body)) = rest.split_first_chunk::<HEADER_BYTES>()
            && let Some((record, later)) =
                body.split_at_checked(u64::from_le_bytes(*length) as usize)
        {
            self.sort(from, Kind::ALL[usize::from(kind)], record.to_vec());
            rest = later;
        }
        // A copy of the remainder lets go of the room that a large record took.
        self.peers[from].partial = if rest.len() == stream.len() { stream } else { rest.to_vec() };
    }

    fn sort(&mut self, from: usize, kind: Kind, record: Vec<u8>) {
        match kind {
            Kind::Packet => self.packets.push_back(record),
            Kind::Letter => self.letters[from].push_back(record),
            Kind::Supply => self.supplies.push_back(record),
            Kind::Dismissal => self.is_dismissed = true,
            Kind::Request => {
                if let Some(supply) = self.supplier.as_mut().map(|supplier| supplier(from)) {
                    self.send(from, Kind::Supply, &supply);
                }
            }
        }
    }

    /// Whether nothing is in flight anywhere, as MPI requires at its end. A rank enters the barrier
    /// once all of its frames have been taken, and goes on taking those of the others.
    pub fn try_close(&mut self) -> bool {
        self.supplier = None;
        self.active.is_empty() && self.network.try_barrier()
    }
}
