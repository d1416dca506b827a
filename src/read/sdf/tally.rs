//! What became of the entries of an SDF file. One that misses in silence leads to a false pass.

use std::fmt::{self, Write};
use std::path::{Path, PathBuf};

use crate::read::Corner;
use crate::source::{Error, Warning};

/// How many misses are listed for each reason, and how many characters of each.
const LISTED: usize = 10;
const EXCERPT: usize = 120;

/// Why an entry, or a part of one, changed nothing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Miss {
    NoInstance,
    OtherType,
    NoneOfType,
    NoPort,
    NoNet,
    NoLoad,
    GateLoad,
    NoOutput,
    NoPath,
    NoCheck,
    ReversedCheck,
    NoSource,
    NoGate,
    NoSpecparam,
    Unsupported,
    Skipped(&'static str),
}

impl Miss {
    fn reason(self) -> &'static str {
        match self {
            Self::NoInstance => "no such instance",
            Self::OtherType => "the instance is of another CELLTYPE",
            Self::NoneOfType => "no instance of this CELLTYPE",
            Self::NoPort => "no such port",
            Self::NoNet => "no such net",
            Self::NoLoad => "the net has no load",
            Self::GateLoad => "a gate or an assignment that reads the net has no port to delay",
            Self::NoOutput => "the model has no output",
            Self::NoPath => "the model has no such path",
            Self::NoCheck => "the model has no such check",
            Self::ReversedCheck => "the model's check has its events the wrong way round",
            Self::NoSource => "no such source, so the delay holds for every source",
            Self::NoGate => "there is no gate to take the delay",
            Self::NoSpecparam => "the model has no such specparam",
            Self::Unsupported => "not supported",
            Self::Skipped(what) => what,
        }
    }

    fn help(self) -> Option<&'static str> {
        match self {
            Self::NoInstance | Self::OtherType | Self::NoneOfType | Self::NoPort | Self::NoNet => {
                Some("the file must be for this netlist")
            }
            Self::NoPath | Self::NoCheck => {
                Some("the models must have their specify blocks, which -D FUNCTIONAL leaves out")
            }
            Self::ReversedCheck => Some(
                "a reversed check is not made until the model is corrected: it is \
                 `$setup(data, clock, ...)`, but `$hold(clock, data, ...)`",
            ),
            Self::NoLoad
            | Self::GateLoad
            | Self::NoOutput
            | Self::NoSource
            | Self::NoGate
            | Self::NoSpecparam
            | Self::Unsupported
            | Self::Skipped(_) => None,
        }
    }
}

/// Each reason with its count and its first entries.
#[derive(Default)]
pub struct Misses(Vec<(Miss, usize, String)>);

impl Misses {
    pub fn add(&mut self, reason: Miss, line: usize, instance: &str, form: &str) {
        let place = self.0.iter().position(|it| it.0 == reason).unwrap_or_else(|| {
            self.0.push((reason, 0, String::new()));
            self.0.len() - 1
        });
        let (_, count, list) = &mut self.0[place];
        *count += 1;
        if *count <= LISTED {
            let excerpt: String = form.chars().take(EXCERPT).collect();
            let excerpt = excerpt.split_whitespace().collect::<Vec<_>>().join(" ");
            let within = if instance.is_empty() { "" } else { " in " };
            let _ = write!(list, "\n    line {line}: ({excerpt}){within}{instance}");
        }
    }

    fn count(&self) -> usize {
        self.0.iter().map(|(_, count, _)| count).sum()
    }

    fn warning(&self, mut message: String) -> Option<Warning> {
        let mut helps = Vec::new();
        for (miss, count, list) in &self.0 {
            let _ = write!(message, "\n  {} ({count}):{list}", miss.reason());
            if *count > LISTED {
                let _ = write!(message, "\n    and {} more", count - LISTED);
            }
            helps.extend(miss.help().filter(|help| !helps.contains(help)));
        }
        let error = Error::new(message);
        let error = if helps.is_empty() { error } else { error.help(helps.join("; ")) };
        (!self.0.is_empty()).then(|| error.into_warning())
    }
}

#[derive(Default)]
pub struct Tally {
    pub applied: usize,
    /// Entries that have values, but none for the corner.
    pub without_corner: usize,
    pub misses: Misses,
    /// What the applied entries say in vain.
    pub in_part: Misses,
}

/// How much of a file was applied.
#[derive(Clone, Debug)]
pub struct Summary {
    pub path: PathBuf,
    pub applied: usize,
    pub total: usize,
}

impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}: applied {} of {} entries", self.path.display(), self.applied, self.total)
    }
}

impl Tally {
    pub fn report(&self, file: &Path, corner: Corner, warnings: &mut Vec<Warning>) -> Summary {
        let path = file.display();
        let total = self.applied + self.without_corner + self.misses.count();
        for (misses, fate) in
            [(&self.misses, "matched nothing"), (&self.in_part, "were applied only in part")]
        {
            let count = misses.count();
            warnings.extend(misses.warning(format!("{path}: {count} of {total} entries {fate}")));
        }
        if self.without_corner > 0 {
            let (count, corner) = (self.without_corner, ["min", "typ", "max"][corner as usize]);
            let message = format!(
                "{path}: {count} of {total} entries have no {corner} value, and change nothing"
            );
            let help = "choose another --corner; OpenSTA writes only min and max";
            warnings.push(Error::new(message).help(help).into_warning());
        }
        Summary { path: file.to_owned(), applied: self.applied, total }
    }
}
