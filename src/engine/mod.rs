//! The protocols: sequential, Time Warp, conservative and time-parallel.

pub mod conservative;
mod crawl;
pub mod gvt;
pub mod halt;
pub mod lead;
pub mod sequential;
pub mod solo;
pub mod sweep;
pub mod time_parallel;
pub mod timewarp;
