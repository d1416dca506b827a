//! Readers of netlists and delay files.

pub mod verilog;

/// Which of a `min:typ:max` triple applies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Corner {
    Min,
    #[default]
    Typ,
    Max,
}
