//! Workers on the ranks of an MPI job.
//!
//! Rank 0 leads: it alone reads the command line and the inputs, and writes the outputs. The others
//! wait for its orders, so there is one message for bad input however many ranks there are.
//!
//! `library` is all that touches MPI, and all that the feature `mpi` changes. `post` makes
//! ordered streams of records from its frames, a [`World`] shares those between threads, and a
//! [`Team`] runs workers over them. No thread is set aside for communication: whichever is between
//! two steps moves the mail, so a rank with one worker needs one core.

#[cfg_attr(not(feature = "mpi"), path = "absent.rs")]
mod library;
mod post;
pub mod relay;
mod team;
#[cfg(test)]
pub mod tests;

use std::io::Write;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::source::{Error, Result};
use post::{Kind, Post};
pub use team::Team;

/// A thread with nothing to do polls for this long, and then sleeps between polls.
const WAKEFUL: Duration = Duration::from_millis(2);
const LONGEST_NAP: Duration = Duration::from_millis(1);

/// This rank's end of the job.
#[derive(Clone)]
pub struct World {
    rank: usize,
    ranks: usize,
    post: Arc<Mutex<Post>>,
}

/// Joins the job, from the main thread and once only. Rank 0 calls `lead` and gives its result; the
/// others call `follow`, whose failure ends the job.
pub fn join<T>(
    lead: impl FnOnce(&World) -> T,
    follow: impl FnOnce(&World) -> Result<()>,
) -> Result<Option<T>> {
    library::with_world(|world| world.take_part(lead, follow))
}

impl World {
    #[cfg(any(test, feature = "mpi"))]
    fn new(rank: usize, ranks: usize, network: Box<dyn post::Network>) -> Self {
        Self { rank, ranks, post: Arc::new(Mutex::new(Post::new(ranks, network))) }
    }

    fn take_part<T>(
        &self,
        lead: impl FnOnce(&Self) -> T,
        follow: impl FnOnce(&Self) -> Result<()>,
    ) -> Option<T> {
        let _fuse = Fuse(self);
        let result = self.is_leader().then(|| lead(self));
        if self.is_leader() {
            self.followers().for_each(|rank| self.post().send(rank, Kind::Dismissal, &[]));
        } else {
            if let Err(error) = follow(self)
                && !self.post().is_dismissed
            {
                self.abandon(&error);
            }
            self.wait_until(|post| post.is_dismissed);
        }
        self.wait_until(Post::try_close);
        result
    }

    /// Leaves without finalising MPI, at which the launcher ends the other ranks.
    fn abandon(&self, error: &Error) -> ! {
        let _ = writeln!(std::io::stderr(), "error: rank {}: {error}", self.rank);
        std::process::exit(2)
    }

    pub fn ranks(&self) -> usize {
        self.ranks
    }

    pub fn is_leader(&self) -> bool {
        self.rank == 0
    }

    pub fn followers(&self) -> std::ops::Range<usize> {
        1..self.ranks
    }

    fn post(&self) -> MutexGuard<'_, Post> {
        self.post.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Every wait moves the mail, so no rank is ever held up by one that is waiting.
    fn wait_until(&self, mut is_done: impl FnMut(&mut Post) -> bool) {
        let mut idleness = Idleness::default();
        loop {
            let mut post = self.post();
            if post.pump() {
                idleness = Idleness::default();
            }
            if is_done(&mut post) {
                return;
            }
            drop(post);
            idleness.pause();
        }
    }

    /// Fails if the leader ends the job first.
    fn wait_for(&self, mut take: impl FnMut(&mut Post) -> Option<Vec<u8>>) -> Result<Vec<u8>> {
        let mut record = None;
        self.wait_until(|post| {
            record = take(post);
            record.is_some() || post.is_dismissed
        });
        record.ok_or_else(dismissed)
    }

    /// Returns when the other rank has taken the value.
    pub fn tell(&self, rank: usize, value: &impl Serialize) {
        let record = encode(value, Vec::new());
        self.post().send(rank, Kind::Letter, &record);
        self.wait_until(|post| post.backlog() == 0);
    }

    /// The next value that `rank` tells this one.
    pub fn hear<T: DeserializeOwned>(&self, rank: usize) -> Result<T> {
        decode(&self.wait_for(|post| post.letters[rank].pop_front())?)
    }

    /// At the leader, the value of every rank; elsewhere, nothing.
    pub fn gather<T: Serialize + DeserializeOwned>(&self, value: T) -> Result<Vec<T>> {
        if !self.is_leader() {
            self.tell(0, &value);
            return Ok(Vec::new());
        }
        std::iter::once(Ok(value)).chain(self.followers().map(|rank| self.hear(rank))).collect()
    }
}

impl std::fmt::Debug for World {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "rank {} of {}", self.rank, self.ranks)
    }
}

/// Ends the job when a thread panics, since the other ranks would wait for it for ever.
struct Fuse<'a>(&'a World);

impl Drop for Fuse<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.abandon(&Error::new("a thread failed; this is a fault in gatewarp"));
        }
    }
}

/// How long a thread has had nothing to do. MPI cannot wake it, so it has to poll.
#[derive(Default)]
struct Idleness(Option<Instant>);

impl Idleness {
    fn pause(&mut self) {
        let idle = self.0.get_or_insert_with(Instant::now).elapsed();
        if idle < WAKEFUL {
            std::thread::yield_now();
        } else {
            std::thread::sleep((idle / 32).min(LONGEST_NAP));
        }
    }
}

fn dismissed() -> Error {
    Error::new("rank 0 has ended the job")
}

/// Appends to `bytes`.
fn encode(value: &impl Serialize, bytes: Vec<u8>) -> Vec<u8> {
    postcard::to_extend(value, bytes).expect("all that is sent has a known length")
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|cause| {
        Error::new(format!("cannot understand another rank: {cause}"))
            .help("every rank must run the same build of gatewarp")
    })
}
