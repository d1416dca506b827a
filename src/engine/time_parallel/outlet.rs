//! The way of committed output from whichever worker is the head to the collector, at worker 0.

use std::collections::BTreeMap;

use super::packet::{Baton, Packet, Piece};
use crate::kernel::{Collector, Flow, Output, Time, WorkerId};
use crate::logic::Trace;

/// The most output that a worker holds, and the most that it has on its way.
pub const MAX_VOLUME: usize = 1 << 23;
/// Worker 0 acknowledges output in lots of this size.
const RECEIPT_VOLUME: usize = MAX_VOLUME / 16;

pub struct Outlet<'a> {
    collector: Option<&'a mut dyn Collector<Trace>>,
    /// By their numbers, each with its maker: those to send, or at worker 0 those to record.
    pieces: BTreeMap<u64, (WorkerId, Piece)>,
    recorded: u64,
    /// The volume that each worker has had recorded since its last receipt.
    unacknowledged: Vec<usize>,
    /// The volume that this worker has sent, and has no receipt for.
    in_transit: usize,
}

impl<'a> Outlet<'a> {
    pub fn new(workers: usize, collector: Option<&'a mut dyn Collector<Trace>>) -> Self {
        let unacknowledged = vec![0; workers];
        Self { collector, pieces: BTreeMap::new(), recorded: 0, unacknowledged, in_transit: 0 }
    }

    /// Whether the head must wait for the collector.
    pub fn is_full(&self) -> bool {
        self.in_transit > MAX_VOLUME
    }

    pub fn commit(&mut self, me: WorkerId, baton: &mut Baton, piece: Piece) {
        self.accept(me, baton.pieces, piece);
        baton.pieces += 1;
    }

    pub fn accept(&mut self, from: WorkerId, number: u64, piece: Piece) {
        self.pieces.insert(number, (from, piece));
    }

    pub fn note_receipt(&mut self, volume: usize) {
        self.in_transit -= volume;
    }

    /// Sends or records what it can, and says whether the run is over.
    pub fn flush(&mut self, mut send: impl FnMut(WorkerId, Packet)) -> Flow {
        let Some(collector) = &mut self.collector else {
            while let Some((number, (_, piece))) = self.pieces.pop_first() {
                self.in_transit += piece.trace.volume();
                send(WorkerId(0), Packet::Output(number, Box::new(piece)));
            }
            return Flow::Continue;
        };
        while let Some((maker, Piece { trace, through })) = self.pieces.remove(&self.recorded) {
            self.recorded += 1;
            let unacknowledged = &mut self.unacknowledged[maker.index()];
            *unacknowledged += trace.volume();
            if collector.accept(WorkerId(0), trace, through) == Flow::Stop || through == Time::NEVER
            {
                return Flow::Stop;
            }
            if maker != WorkerId(0) && *unacknowledged >= RECEIPT_VOLUME {
                send(maker, Packet::Receipt(std::mem::take(unacknowledged)));
            }
        }
        Flow::Continue
    }
}
