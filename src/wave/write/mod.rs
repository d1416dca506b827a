//! Writing what a run did: waveforms and switching activity.

mod fst;
mod layout;
mod saif;
mod sink;
mod vcd;
mod window;

pub use fst::FstWriter;
pub use layout::{Declaration, Layout, declare};
pub use saif::SaifWriter;
pub use vcd::VcdWriter;
pub use window::Window;

use crate::kernel::Tick;
use crate::logic::Observer;
use crate::source::Result;

/// An observer that writes a file. The file appears only when it is finished.
pub trait Recorder: Observer {
    fn finish(self: Box<Self>, end: Tick) -> Result<()>;
}
