//! The worker that has the true state, on its way to the point where it must decide something.

use super::pace::Border;
use super::packet::{Baton, Piece};
use crate::kernel::{Process, Progress, Tick, Time};
use crate::logic::{CanonicalState, Cluster, Feed, Trace};

pub struct Head {
    pub baton: Box<Baton>,
    pub goal: Goal,
    /// The cluster's count of work when this worker's segment began.
    pub first_work: u64,
    /// The count at which it gives up on the goal.
    pub last_work: u64,
}

pub enum Goal {
    /// To use up its work, with no lap open.
    Alone,
    /// A moment at which the circuit is at rest, from which to open a lap: the next one to try, and
    /// how many have been tried.
    Rest(Time, usize),
    /// The end of its segment.
    Border(End),
}

/// The end of a segment, as far as it is known.
pub enum End {
    /// Finding the tick may mean reading the stimulus, which is left until it is needed anyway.
    Near(Border),
    At(Tick),
    /// With the canonical state there, unless the run has failed.
    Reached(Option<Box<CanonicalState>>),
}

impl End {
    /// The time up to which `cluster` should go next, unless it is there. `feed` is at the start of
    /// the lap.
    pub fn limit(&mut self, cluster: &Cluster, feed: &Feed) -> Option<Time> {
        loop {
            match *self {
                Self::Near(Border { earliest: tick, .. }) | Self::At(tick)
                    if cluster.next_time().tick < tick =>
                {
                    return Some(Time::at(tick));
                }
                Self::Near(border) => *self = Self::At(border.locate(feed).check),
                Self::At(tick) => {
                    *self = Self::Reached(cluster.canonical_state(tick).map(Box::new))
                }
                Self::Reached(_) => return None,
            }
        }
    }
}

impl Head {
    /// The time up to which it should go next, unless it has reached its goal or given up.
    pub fn limit(&mut self, cluster: &Cluster, feed: &Feed) -> Option<Time> {
        let limit = match &mut self.goal {
            Goal::Alone => Time::NEVER,
            Goal::Rest(pause, tried) => {
                while cluster.next_time() >= *pause {
                    *pause = cluster.next_pause().filter(|_| *tried < Cluster::MAX_PAUSES)?;
                    *tried += 1;
                }
                *pause
            }
            Goal::Border(end) => end.limit(cluster, feed)?,
        };
        (cluster.work() < self.last_work).then_some(limit)
    }

    pub fn advance(&self, cluster: &mut Cluster, limit: Time, slice: u64) -> (Piece, Progress) {
        let (budget, mut trace) = ((self.last_work - cluster.work()).min(slice), Trace::default());
        let progress = cluster.advance(limit, budget, &mut Vec::new(), &mut trace);
        (Piece { trace, through: cluster.next_time() }, progress)
    }
}
