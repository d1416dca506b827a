//! Vector tables: a column for each port and a row for each step, typed or saved from a spreadsheet.
//!
//! A table is read in two stages, because a design is loaded at the precision that its stimulus
//! needs. [`Table::new`] finds the header and the times; [`Table::bind`] matches columns to ports
//! and checks every value, so a run never stops at a bad row.

mod bound;
mod cells;
mod column;
mod value;

use std::path::{Path, PathBuf};

pub use bound::{BoundTable, Cursor};

use super::Duration;
use crate::netlist::Precision;
use crate::source::{Error, Location, Result};
use cells::{Cell, MAX_COLUMNS, Rows, Separator};

/// How many lines may stand above the first row of values.
const MAX_TITLE_LINES: usize = 100;

pub struct Table {
    path: PathBuf,
    text: String,
    period: Duration,
    separator: Separator,
    /// Where the header starts in the text.
    header: usize,
    /// The column of times, and the unit of those that have none.
    time_column: Option<(usize, Option<Duration>)>,
    precision: Precision,
    /// When the last row ends.
    end: Duration,
}

impl Table {
    /// Without a column of times, a row lasts for `period`.
    pub fn new(path: &Path, text: String, period: Duration) -> Result<Self> {
        let (header, separator) = find_header(&text).ok_or_else(|| {
            Error::new(format!("{} is not a waveform or a vector table", path.display()))
                .help("a table has a line of port names, and below it lines of values")
        })?;
        let mut names = Vec::new();
        Rows::new(&text, header, separator).next(&mut names);
        if names.len() > MAX_COLUMNS {
            return Err(Error::new(format!("{} has over {MAX_COLUMNS} columns", path.display())));
        }
        let time_column = (names.iter().enumerate())
            .find_map(|(index, name)| Some((index, column::time_heading(name.text)?)));
        let (path, precision, end) = (path.to_owned(), period.precision(), Duration::ZERO);
        let table = Self { path, text, period, separator, header, time_column, precision, end };
        let (precision, end) = table.scan_times()?;
        Ok(Self { precision, end, ..table })
    }

    pub fn precision(&self) -> Precision {
        self.precision
    }

    /// The headings, and the rows below them.
    fn rows(&self) -> (Vec<Cell<'_>>, Rows<'_>) {
        let (mut headings, mut rows) =
            (Vec::new(), Rows::new(&self.text, self.header, self.separator));
        rows.next(&mut headings);
        (headings, rows)
    }

    fn error(&self, cell: Cell, message: impl Into<String>) -> Error {
        self.locate(cell, Error::new(message))
    }

    fn locate(&self, cell: Cell, error: Error) -> Error {
        error.at(Location::in_text(&self.path, &self.text, cell.offset))
    }

    fn scan_times(&self) -> Result<(Precision, Duration)> {
        let (mut rows, mut cells) = (self.rows().1, Vec::new());
        let (mut precision, mut previous, mut length) = (Precision(15), None, self.period);
        while rows.next(&mut cells) {
            let time = self.time_of(&cells, previous)?;
            precision = precision.min(time.precision());
            if let Some(previous) = previous.replace(time) {
                length = Duration(time.0 - previous.0);
            }
        }
        // The last row lasts as long as the one before it.
        let end = Duration(previous.unwrap_or_default().0.saturating_add(length.0));
        Ok((precision.min(end.precision()), end))
    }

    fn time_of(&self, row: &[Cell], previous: Option<Duration>) -> Result<Duration> {
        let Some((column, unit)) = self.time_column else {
            return Ok(Duration(previous.map_or(0, |time| time.0.saturating_add(self.period.0))));
        };
        let cell = row.get(column).filter(|cell| !cell.text.is_empty());
        let cell = *cell.ok_or_else(|| self.error(row[0], "this row has no time"))?;
        let number = cell.text.trim_end_matches(char::is_alphabetic).trim_end();
        if let Some((whole, fraction)) = number.split_once(',')
            && !whole.starts_with('0')
            && whole.len() <= 3
            && fraction.len() == 3
        {
            let message = format!("the comma in `{number}` may mark decimals or thousands");
            return Err(self.error(cell, message).help("write it with a point, or with no mark"));
        }
        let time = Duration::parse(&cell.text.replace(',', "."), unit).map_err(|reason| {
            self.error(cell, reason).help("a heading such as `time (ns)` gives a unit to all rows")
        })?;
        match previous {
            Some(previous) if time <= previous => Err(self.error(
                cell,
                format!("the time {time} is not after that of the row above, {previous}"),
            )),
            _ => Ok(time),
        }
    }
}

/// The header is the last line of names above the first line of values. Lines above it are a title.
fn find_header(text: &str) -> Option<(usize, Separator)> {
    let (mut lines, mut cells) = (Rows::new(text, 0, Separator::Blanks), Vec::new());
    let mut header: Option<(usize, Separator, usize)> = None;
    for _ in 0..MAX_TITLE_LINES {
        let (start, line) = lines.next_line()?;
        if let Some((offset, separator, columns)) = header {
            separator.split(line, start, &mut cells);
            let filled = || cells.iter().filter(|cell| !cell.text.is_empty());
            let is_numeric = |cell: &&Cell| value::looks_numeric(cell.text);
            let numbers = filled().filter(is_numeric).count();
            // Names such as `a` and `b` could be hexadecimal, and a title may hold a date.
            let could_be_values = filled().all(|cell| value::could_be_value(cell.text));
            let has_radix = text[offset..start].lines().next()?.to_lowercase().contains("hex");
            if (could_be_values && (numbers > 0 || has_radix))
                || (2 * numbers >= columns && filled().count() >= columns && columns > 1)
            {
                return Some((offset, separator));
            }
        }
        let separator = Separator::of(line);
        separator.split(line, start, &mut cells);
        let columns = cells.iter().filter(|cell| !cell.text.is_empty()).count();
        header = Some((start, separator, columns));
    }
    None
}
