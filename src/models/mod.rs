//! Models other than logic: queueing networks, block programs and computer systems.
