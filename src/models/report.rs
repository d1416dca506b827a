//! A model's results, built once and shown as text or as JSON.

use std::collections::BTreeMap;
use std::fmt;

use serde_json::{Map, Value};

use super::estimate::Estimate;
use crate::machine::launch::Measurements;

/// The text of a longer table shows this many rows.
const SHOWN_ROWS: usize = 40;

#[derive(Clone, Debug)]
pub enum Cell {
    Count(u64),
    Number(f64),
    Estimate(Estimate),
    Text(String),
    List(Vec<String>),
}

/// A JSON key, which with spaces for underscores is also a heading, and its value.
pub type Field = (&'static str, Cell);

#[derive(Clone, Debug)]
struct Table {
    key: &'static str,
    rows: Vec<(String, Vec<Field>)>,
}

#[derive(Clone, Debug, Default)]
pub struct Report {
    summary: Vec<Field>,
    tables: Vec<Table>,
    measurements: Option<Measurements>,
    /// Reasons to distrust the figures.
    pub cautions: Vec<String>,
    is_interrupted: bool,
}

impl Report {
    pub fn add(&mut self, key: &'static str, cell: Cell) {
        self.summary.push((key, cell));
    }

    /// Marks the report of a run that was stopped from outside, and says what its figures cover.
    pub fn interrupt(&mut self, covered: impl fmt::Display) {
        self.add("ending", Cell::Text("interrupted".into()));
        self.cautions.push(format!("the run was interrupted; the figures cover {covered}"));
        self.is_interrupted = true;
    }

    pub fn is_interrupted(&self) -> bool {
        self.is_interrupted
    }

    /// What the run cost, under the same keys as for a circuit.
    pub fn add_measurements(&mut self, measurements: Measurements) {
        self.measurements = Some(measurements);
    }

    fn measured(&self) -> Map<String, Value> {
        match serde_json::to_value(&self.measurements) {
            Ok(Value::Object(keys)) => keys,
            _ => Map::new(),
        }
    }

    /// The measurements that are worth a line of text.
    fn measured_lines(&self) -> Vec<(String, Cell)> {
        let line = |(key, value): (String, Value)| match value.as_u64() {
            Some(0) => None,
            Some(count) => Some((key, Cell::Count(count))),
            None => Some((key, Cell::Number(value.as_f64()?))),
        };
        let mut lines: Vec<_> = self.measured().into_iter().filter_map(line).collect();
        let mut links: BTreeMap<u64, usize> = BTreeMap::new();
        for link in self.measurements.iter().flat_map(|all| &all.intervals) {
            *links.entry(link.s).or_default() += 1;
        }
        let links = links
            .into_iter()
            .map(|(s, links)| (format!("links with s = {s}"), Cell::Count(links as u64)));
        lines.extend(links);
        lines
    }

    /// All rows of a table have the same fields.
    pub fn add_row(&mut self, key: &'static str, name: impl Into<String>, fields: Vec<Field>) {
        let index = self.tables.iter().position(|table| table.key == key).unwrap_or_else(|| {
            self.tables.push(Table { key, rows: Vec::new() });
            self.tables.len() - 1
        });
        self.tables[index].rows.push((name.into(), fields));
    }

    pub fn json(&self) -> Map<String, Value> {
        let mut json = object(&self.summary);
        json.extend(self.measured());
        for Table { key, rows } in &self.tables {
            let rows = rows.iter().map(|(name, fields)| (name.clone(), object(fields).into()));
            json.insert((*key).into(), Value::Object(rows.collect()));
        }
        json
    }
}

fn object(fields: &[Field]) -> Map<String, Value> {
    let mut json = Map::new();
    for (key, cell) in fields {
        let value = match cell {
            Cell::Count(count) => Value::from(*count),
            Cell::Number(number) => Value::from(*number),
            Cell::Text(text) => Value::from(text.as_str()),
            Cell::List(items) => Value::from(items.clone()),
            Cell::Estimate(estimate) => {
                json.insert(format!("{key}_ci95"), estimate.half_width.into());
                Value::from(estimate.mean)
            }
        };
        json.insert((*key).into(), value);
    }
    json
}

/// Enough decimals for four significant digits.
fn decimals(number: f64) -> usize {
    if number == 0.0 { 0 } else { (3.0 - number.abs().log10().floor()).clamp(0.0, 9.0) as usize }
}

impl fmt::Display for Cell {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Count(count) => write!(out, "{count}"),
            Self::Text(ref text) => write!(out, "{text}"),
            Self::List(ref items) => write!(out, "{}", items.join(" ")),
            Self::Number(number) if number.is_nan() => write!(out, "-"),
            Self::Number(number) => write!(out, "{number:.0$}", decimals(number)),
            Self::Estimate(Estimate { mean, half_width }) if half_width.is_nan() => {
                Self::Number(mean).fmt(out)
            }
            Self::Estimate(Estimate { mean, half_width }) => {
                write!(out, "{mean:.0$} ± {half_width:.0$}", decimals(mean))
            }
        }
    }
}

/// Writes rows of cells in columns.
fn align(out: &mut fmt::Formatter<'_>, rows: &[Vec<String>]) -> fmt::Result {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).filter_map(width).collect();
    for row in rows {
        let cells = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}  "));
        writeln!(out, "{}", cells.collect::<String>().trim_end())?;
    }
    Ok(())
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let heading = |key: &str| key.replace('_', " ");
        let summary = self.summary.iter().map(|(key, cell)| vec![heading(key), cell.to_string()]);
        let measured = self.measured_lines().into_iter();
        let measured = measured.map(|(key, cell)| vec![heading(&key), cell.to_string()]);
        align(out, &summary.chain(measured).collect::<Vec<_>>())?;
        for Table { key, rows } in &self.tables {
            let keys = rows[0].1.iter().map(|(key, _)| key);
            let mut lines = vec![[key].into_iter().chain(keys).map(|key| heading(key)).collect()];
            for (name, fields) in rows.iter().take(SHOWN_ROWS) {
                let cells = fields.iter().map(|(_, cell)| cell.to_string());
                lines.push([name.clone()].into_iter().chain(cells).collect());
            }
            writeln!(out)?;
            align(out, &lines)?;
            if rows.len() > SHOWN_ROWS {
                writeln!(out, "and {} more; --stats has them all", rows.len() - SHOWN_ROWS)?;
            }
        }
        let firsts = self.tables.iter().flat_map(|table| &table.rows[0].1);
        if firsts.chain(&self.summary).any(|(_, cell)| matches!(cell, Cell::Estimate(_))) {
            writeln!(out, "\n± marks a 95% confidence interval")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_and_json_hold_the_same_figures() {
        let mut report = Report::default();
        report.add("finish_time", Cell::Number(32.8249));
        let busy = Cell::Estimate(Estimate { mean: 0.5, half_width: 0.0125 });
        report.add_row("queues", "cpu", vec![("busy", busy), ("wait", Cell::Number(f64::NAN))]);
        let table = "queues  busy             wait\ncpu     0.5000 ± 0.0125  -\n";
        assert!(report.to_string().starts_with(&format!("finish time  32.82\n\n{table}")));
        let cpu = serde_json::json!({"busy": 0.5, "busy_ci95": 0.0125, "wait": null});
        let expected = serde_json::json!({"finish_time": 32.8249, "queues": {"cpu": cpu}});
        assert_eq!(Value::Object(report.json()), expected);
    }
}
