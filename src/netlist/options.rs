//! The choices that shape a flat netlist.

/// The first value of state elements whose source sets none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Init {
    /// 0 in `.bench`, BLIF and AIGER, and x in Verilog.
    #[default]
    AsFormat,
    X,
    Zero,
    One,
    /// Drawn from the seed.
    Random,
}

/// Which variables the hierarchy lists, beside the ports of the top module.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Keep {
    #[default]
    Ports,
    /// Every net of the top module.
    Top,
    /// Every net of every instance, the insides of cells included.
    All,
    /// The variables whose dotted path, with or without the top module, matches a pattern.
    /// `*` matches any text, dots included, and `?` one character.
    Matching(Vec<String>),
    /// As `$dumpvars` asks: full names of variables, or of instances and how many levels, with 0
    /// for all.
    Named(Vec<(String, usize)>),
}

/// Which parts of specify blocks are left out. By default, none.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TimingSwitches {
    pub no_path_delays: bool,
    pub no_checks: bool,
    /// Violations are reported, but turn nothing to x.
    pub no_notifiers: bool,
    /// Patterns, as for [`Keep::Matching`], of instances in and under which nothing is checked.
    pub exempt: Vec<String>,
}
