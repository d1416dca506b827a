//! A comparison as a table, as CSV and as JSON.

use std::fmt::{self, Write};

use serde_json::{Map, Value, json};

use super::finding::finding;
use super::{Clock, Comparison, Run};
use crate::machine::log::Use;

/// A JSON key and CSV heading, a heading for people, and the figure.
type Column = (&'static str, &'static str, fn(&Run) -> Value);

pub(super) const COLUMNS: [Column; 14] = [
    ("engine", "engine", |run| run.engine.name().into()),
    ("machine", "machine", |run| run.machine.clone().into()),
    ("workers", "workers", |run| run.workers.into()),
    ("seconds", "time", |run| run.seconds.into()),
    ("speed_up", "speed-up", |run| run.speed_up.into()),
    ("efficiency", "efficiency", |run| (run.speed_up / run.workers as f64).into()),
    ("critical_path_bound", "bound", |run| run.bound.into()),
    ("rollbacks", "rollbacks", |run| run.measurements.counters.rollbacks.into()),
    ("stale_dropped", "stale", |run| run.measurements.counters.stale_dropped.into()),
    ("anti_messages", "anti", |run| run.measurements.counters.anti_messages.into()),
    ("null_messages", "null", |run| run.measurements.counters.null_messages.into()),
    ("event_messages", "event", |run| run.measurements.counters.event_messages.into()),
    ("messages", "messages", |run| run.measurements.counters.messages.into()),
    ("agrees", "agrees", |run| run.agrees.into()),
];
/// What each column but the first two means, in their order.
pub(super) const MEANINGS: [&str; COLUMNS.len() - FIRST_FIGURE] = [
    "The threads or processors that shared the run.",
    "From the first event to the last.",
    "The time of sequential, divided by this one.",
    "Speed-up for each worker; 1 would be perfect.",
    "The speed-up that these parts would give if messages were free and nobody waited needlessly.",
    "How often a worker had run ahead of a message, and went back.",
    "Cancelled messages that were dropped unread.",
    "Anti-messages, which cancel what a rollback has undone.",
    "Transmissions with no event, only a promise that none will come before some time.",
    "Transmissions with events; a batch is one.",
    "All transmissions: those two kinds, and queries, global virtual time, states and output.",
    "Whether the results were those of sequential.",
];
/// The columns before this are words, and the rest are figures.
pub(super) const FIRST_FIGURE: usize = 2;

/// With a unit that keeps the number between 1 and 1000.
pub(super) fn duration(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "us")];
    let (size, unit) = units.into_iter().find(|unit| seconds >= unit.0).unwrap_or((1e-9, "ns"));
    format!("{:.2} {unit}", seconds / size)
}

impl Clock {
    pub(super) fn heading(self) -> &'static str {
        match self {
            Self::Measured => "Measured time, on threads of this host",
            Self::Emulated => "Emulated time, on arrays",
        }
    }
}

impl Run {
    pub(super) fn cells(&self) -> [String; COLUMNS.len()] {
        COLUMNS.map(|(key, _, figure)| match figure(self) {
            _ if key == "engine" => self.name(),
            _ if key == "seconds" => duration(self.seconds),
            Value::String(text) => text,
            Value::Bool(agrees) => if agrees { "yes" } else { "NO" }.to_owned(),
            Value::Null => "-".to_owned(),
            number if number.is_f64() => format!("{:.2}", number.as_f64().unwrap_or_default()),
            count => count.to_string(),
        })
    }

    /// The seconds of all processors together, if the machine kept logs.
    pub(super) fn spent(&self, purpose: Use) -> f64 {
        self.measurements.logs.iter().map(|log| log.spent[purpose as usize]).fold(0.0, |a, b| a + b)
    }

    fn divided_by(&self) -> Option<&'static str> {
        (self.workers > 1).then_some(if self.is_by_time { "time" } else { "gates" })
    }

    fn json(&self) -> Value {
        let mut json = json!(self.measurements);
        json["clock"] = self.clock.name().into();
        json["divided_by"] = self.divided_by().into();
        COLUMNS.iter().for_each(|(key, _, figure)| json[key] = figure(self));
        if !self.measurements.logs.is_empty() {
            let spent = Use::ALL.map(|it| (it.name().to_owned(), self.spent(it).into()));
            json["processor_seconds"] = Map::from_iter(spent).into();
        }
        json
    }
}

impl Comparison {
    pub fn json(&self) -> String {
        let runs: Vec<Value> = self.runs.iter().map(Run::json).collect();
        let findings = self.by_clock().map(|it| (it[0].clock.name().into(), finding(it).into()));
        let json = json!({
            "version": 1,
            "subject": self.subject,
            "agrees": self.agrees(),
            "findings": Map::from_iter(findings),
            "costs": self.costs,
            "runs": runs,
        });
        format!("{json:#}\n")
    }

    /// No cell is the user's text, so none needs quotes.
    pub fn csv(&self) -> String {
        let mut csv = format!("clock,{},divided_by\n", COLUMNS.map(|column| column.0).join(","));
        for run in &self.runs {
            let cells = COLUMNS.map(|(.., figure)| match figure(run) {
                Value::String(text) => text,
                Value::Null => String::new(),
                other => other.to_string(),
            });
            let (clock, by) = (run.clock.name(), run.divided_by().unwrap_or_default());
            csv += &format!("{clock},{},{by}\n", cells.join(","));
        }
        csv
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for runs in self.by_clock() {
            writeln!(out, "{}", runs[0].clock.heading())?;
            let headings = COLUMNS.map(|column| column.1.to_owned());
            let rows: Vec<_> = [headings].into_iter().chain(runs.iter().map(Run::cells)).collect();
            for row in &rows {
                for (column, cell) in row.iter().enumerate() {
                    let width = rows.iter().map(|row| row[column].len()).max().unwrap_or(0);
                    match column {
                        ..FIRST_FIGURE => write!(out, "  {cell:<width$}"),
                        _ => write!(out, "  {cell:>width$}"),
                    }?;
                }
                out.write_char('\n')?;
            }
            writeln!(out, "\n{}\n", finding(runs))?;
        }
        writeln!(out, "{}", self.verdict())
    }
}
