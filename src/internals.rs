//! What the benchmarks measure. It is no stable interface.

pub use crate::engine::timewarp::Scheduler;
pub use crate::kernel::{ObjectId, Process, Random, Time};
pub use crate::load::{LoadOptions, load};
pub use crate::logic::{Change, Signal};
pub use crate::logic::{Circuit, Cluster, Drive, Feed, Part, Stimulus, Trace};
pub use crate::netlist::Logic;
pub use crate::netlist::flat::NetId;
pub use crate::netlist::options::Keep;
pub use crate::source::Error;
pub use crate::wave::write::{FstWriter, Layout, Recorder, VcdWriter};
