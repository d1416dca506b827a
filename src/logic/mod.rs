//! The compiled circuit and its evaluation.
//!
//! A flat netlist becomes a [`Circuit`]. It runs either as [`Cluster`]s, each a fast sequential
//! simulator of one [`Part`], or as [`GateSet`]s, where every gate is a Time Warp object. Both take
//! the meaning of state elements, module paths and timing checks from [`element`].

mod background;
mod batch;
mod boundary;
mod canonical;
mod change;
mod circuit;
mod cluster;
pub(crate) mod element;
mod feed;
mod gates;
mod loan;
mod lookahead;
mod merge;
mod oblivious;
mod order;
mod packing;
mod part;
mod predictor;
mod profile;
mod recorder;
mod replay;
pub(crate) mod sweep;
mod timeline;
mod trace;

pub use background::in_background;
pub use batch::{Batch, Edge, Intake, RankedBatch};
pub use boundary::{
    Behaviour, Drive, Ending, Notice, Observer, ProcessOutline, Stimulus, Violation,
};
pub use canonical::CanonicalState;
pub use change::{Change, Signal};
pub use circuit::{Circuit, Facts, reached_from_inputs};
pub use cluster::{Cluster, MAX_GATES, NetState, PredictedState};
pub use feed::{Feed, FeedStatus};
pub use gates::GateSet;
pub use loan::Loan;
pub use oblivious::{Instructions, ObliviousPolicy, Usage};
pub use order::post_order;
pub use part::{Cut, Division, Export, Import, Part};
pub use predictor::{Predictor, Segment};
pub use profile::{Activity, Profile};
pub use recorder::Recorder;
pub use replay::Replay;
pub use timeline::Timeline;
pub use trace::Trace;
