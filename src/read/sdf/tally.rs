//! What became of the entries of an SDF file. One that misses in silence leads to a false pass.

use std::fmt::Write;
use std::path::Path;

use super::apply::Miss;
use crate::read::Corner;
use crate::source::{Error, Warning};

/// How many misses are listed for each reason, and how many characters of each.
const LISTED: usize = 10;
const EXCERPT: usize = 120;

#[derive(Default)]
pub struct Tally {
    pub applied: usize,
    /// Entries that have values, but none for the corner.
    pub without_corner: usize,
    /// Each reason with its count and its first entries.
    misses: Vec<(Miss, usize, String)>,
}

impl Tally {
    pub fn miss(&mut self, reason: Miss, line: usize, instance: &str, form: &str) {
        let place = self.misses.iter().position(|it| it.0 == reason).unwrap_or_else(|| {
            self.misses.push((reason, 0, String::new()));
            self.misses.len() - 1
        });
        let (_, count, list) = &mut self.misses[place];
        *count += 1;
        if *count <= LISTED {
            let excerpt: String = form.chars().take(EXCERPT).collect();
            let excerpt = excerpt.split_whitespace().collect::<Vec<_>>().join(" ");
            let within = if instance.is_empty() { "" } else { " in " };
            let _ = write!(list, "\n    line {line}: ({excerpt}){within}{instance}");
        }
    }

    /// Returns the line that sums it up.
    pub fn report(&self, path: &Path, corner: Corner, warnings: &mut Vec<Warning>) -> String {
        let path = path.display();
        let missed: usize = self.misses.iter().map(|(_, count, _)| count).sum();
        let total = self.applied + self.without_corner + missed;
        if missed > 0 {
            let mut message = format!("{path}: {missed} of {total} entries matched nothing");
            for (reason, count, list) in &self.misses {
                let _ = write!(message, "\n  {reason} ({count}):{list}");
                if *count > LISTED {
                    let _ = write!(message, "\n    and {} more", count - LISTED);
                }
            }
            let help = "the file must be for this netlist, and the models must have their specify \
                        blocks, which -D FUNCTIONAL leaves out";
            warnings.push(Error::new(message).help(help).into_warning());
        }
        if self.without_corner > 0 {
            let (count, corner) = (self.without_corner, ["min", "typ", "max"][corner as usize]);
            let message = format!(
                "{path}: {count} of {total} entries have no {corner} value, and change nothing"
            );
            let help = "choose another --corner; OpenSTA writes only min and max";
            warnings.push(Error::new(message).help(help).into_warning());
        }
        format!("{path}: applied {} of {total} entries", self.applied)
    }
}
