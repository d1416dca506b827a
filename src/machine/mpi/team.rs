//! The workers of one run, spread over the ranks, each on a thread of its own.

use std::ops::Range;

use crossbeam_deque::Injector;
use crossbeam_utils::CachePadded;

use super::{Fuse, Idleness, Kind, World, decode, dismissed, encode};
use crate::kernel::{Packet, Status, Transport, Worker, WorkerId};
use crate::source::{Error, Result};

#[derive(Clone, Debug)]
pub struct Team {
    pub world: World,
    /// On all ranks together.
    pub workers: usize,
}

type Inbox<P> = CachePadded<Injector<(WorkerId, P)>>;

impl Team {
    /// The workers of a rank. Worker 0 is the leader's.
    pub fn share_of(&self, rank: usize) -> Range<usize> {
        let first = |rank: usize| (rank * self.workers).div_ceil(self.world.ranks);
        first(rank)..first(rank + 1)
    }

    /// The workers of this rank.
    pub fn share(&self) -> Range<usize> {
        self.share_of(self.world.rank)
    }

    fn rank_of(&self, worker: WorkerId) -> usize {
        worker.index() * self.world.ranks / self.workers
    }

    /// Runs this rank's workers until they have finished. The first has the calling thread.
    /// A failure ends the job.
    pub fn run<W: Worker>(&self, workers: &mut [W]) {
        let share = self.share();
        assert_eq!(workers.len(), share.len());
        let inboxes: Vec<Inbox<W::Packet>> = share.clone().map(|_| Inbox::default()).collect();
        let work = |(me, worker): (usize, &mut W)| {
            let _fuse = Fuse(&self.world);
            let (me, first) = (WorkerId::new(me), share.start);
            let mut endpoint =
                Endpoint { team: self, me, first, inboxes: &inboxes, outgoing: Vec::new() };
            if let Err(error) = endpoint.work(worker)
                && !self.world.post().is_dismissed
            {
                self.world.abandon(&error);
            }
        };
        let mut workers = share.clone().zip(workers);
        let first = workers.next();
        std::thread::scope(|scope| {
            for worker in workers {
                let builder = std::thread::Builder::new().name(format!("worker {}", worker.0));
                if let Err(cause) = builder.spawn_scoped(scope, || work(worker)) {
                    self.world.abandon(&Error::new(format!("cannot start a thread: {cause}")));
                }
            }
            first.map(work)
        });
    }
}

struct Endpoint<'a, P> {
    team: &'a Team,
    me: WorkerId,
    /// The worker that has the first inbox.
    first: usize,
    inboxes: &'a [Inbox<P>],
    /// What the present step has sent to other ranks.
    outgoing: Vec<(usize, Vec<u8>)>,
}

impl<P: Packet> Endpoint<'_, P> {
    fn inbox(&self, worker: WorkerId) -> Option<&Inbox<P>> {
        self.inboxes.get(worker.index().checked_sub(self.first)?)
    }

    fn work(&mut self, worker: &mut impl Worker<Packet = P>) -> Result<()> {
        let (mut status, mut idleness) = (Status::Busy, Idleness::default());
        loop {
            let is_congested = self.exchange()?;
            let has_mail = self.inbox(self.me).is_some_and(|inbox| !inbox.is_empty());
            if status == Status::Finished {
                return Ok(());
            } else if !is_congested && (status == Status::Busy || has_mail) {
                status = worker.step(self);
                idleness = Idleness::default();
            } else {
                idleness.pause();
            }
        }
    }

    /// Posts this worker's packets and delivers everyone's. Returns whether to hold back.
    fn exchange(&mut self) -> Result<bool> {
        let mut post = self.team.world.post();
        for (rank, record) in self.outgoing.drain(..) {
            post.send(rank, Kind::Packet, &record);
        }
        post.pump();
        // Delivering under the lock keeps two threads from swapping the packets of one sender.
        while let Some(record) = post.packets.pop_front() {
            let (from, to, packet) = decode(&record)?;
            let inbox = self.inbox(to).ok_or_else(|| Error::new("a packet has gone astray"))?;
            inbox.push((from, packet));
        }
        if post.is_dismissed { Err(dismissed()) } else { Ok(post.is_congested()) }
    }
}

impl<P: Packet> Transport<P> for Endpoint<'_, P> {
    fn send(&mut self, to: WorkerId, packet: P) {
        match self.inbox(to) {
            Some(inbox) => inbox.push((self.me, packet)),
            None => {
                let room = Vec::with_capacity(packet.bytes());
                self.outgoing.push((self.team.rank_of(to), encode(&(self.me, to, packet), room)));
            }
        }
    }

    fn receive(&mut self) -> Option<(WorkerId, P)> {
        let inbox = self.inbox(self.me)?;
        std::iter::repeat_with(|| inbox.steal()).find(|steal| !steal.is_retry())?.success()
    }
}
