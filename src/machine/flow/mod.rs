//! An interconnect modelled as flows, after Yazaki and Ishihata, "An Evaluation of
//! Message-flow-based Network Simulator".

mod network;
mod topology;

pub use network::Network;
pub use topology::Topology;
