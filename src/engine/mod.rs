//! The protocols: sequential, Time Warp and conservative.
