//! The protocols: sequential, Time Warp and conservative.

pub mod conservative;
pub mod gvt;
pub mod lead;
pub mod sequential;
pub mod timewarp;
