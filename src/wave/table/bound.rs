//! A table whose columns have been matched to the ports of a design.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::cells::{Cell, Rows, Separator};
use super::column::{Column, PortBit, Ports};
use super::{Table, value};
use crate::kernel::Tick;
use crate::logic::{Drive, Stimulus};
use crate::netlist::flat::NetId;
use crate::netlist::hierarchy::Hierarchy;
use crate::netlist::{Logic, Precision};
use crate::source::{Location, Result};
use crate::wave::Duration;

pub struct BoundTable {
    table: Table,
    /// `None` for times and remarks.
    columns: Vec<Option<Column>>,
    /// For each bit of each column in turn, the input that it drives.
    nets: Vec<Option<NetId>>,
    first_row: usize,
}

impl Table {
    /// Drives the inputs that have a column and are not yet `driven`.
    pub fn bind(self, hierarchy: &Hierarchy, driven: &mut FxHashSet<NetId>) -> Result<BoundTable> {
        let ports = Ports::new(hierarchy);
        let inputs: FxHashMap<usize, &[NetId]> =
            hierarchy.inputs.iter().map(|(port, nets)| (*port, &nets[..])).collect();
        let (headings, rows) = self.rows();
        let (mut columns, mut nets, mut seen) = (Vec::new(), Vec::new(), FxHashSet::default());
        for (index, &heading) in headings.iter().enumerate() {
            let is_time = self.time_column.is_some_and(|(column, _)| column == index);
            let column = match heading.text {
                text if is_time || text.is_empty() => None,
                text => ports.column(text).map_err(|error| self.locate(heading, error))?,
            };
            for (column, &(port, offset)) in column.iter().flat_map(bits_of) {
                if !seen.insert((port, offset, column.is_expected)) {
                    return Err(self.error(heading, format!("`{}` has two columns", column.name)));
                }
                let net = inputs.get(&port).map(|nets| nets[offset]);
                nets.push(net.filter(|&net| !column.is_expected && driven.insert(net)));
            }
            columns.push(column);
        }
        if nets.is_empty() {
            return Err(self.error(headings[0], "no column of the table names a port"));
        }
        let first_row = rows.position;
        let bound = BoundTable { table: self, columns, nets, first_row };
        bound.check_rows()?;
        Ok(bound)
    }
}

fn bits_of(column: &Column) -> impl Iterator<Item = (&Column, &PortBit)> {
    column.bits.iter().map(move |bit| (column, bit))
}

impl BoundTable {
    pub fn end(&self) -> Duration {
        self.table.end
    }

    /// The port of each value of a row, and whether the value is expected rather than driven.
    pub fn bits(&self) -> impl Iterator<Item = (PortBit, bool)> {
        let bits = self.columns.iter().flatten().flat_map(bits_of);
        bits.map(|(column, &bit)| (bit, column.is_expected))
    }

    pub fn stimulus(self: &Arc<Self>, precision: Precision) -> impl Stimulus + use<> {
        Vectors { rows: self.cursor(), precision }
    }

    pub fn cursor(self: &Arc<Self>) -> Cursor {
        Cursor {
            table: self.clone(),
            position: Some(self.first_row),
            row: None,
            time: None,
            values: Vec::new(),
        }
    }

    /// The file and line of a [`Cursor::row`], and its cells that `actual` does not match, each
    /// beside the actual value in the same notation. `actual` is in the order of [`Self::bits`].
    pub fn describe_mismatch(&self, row: usize, actual: &[Logic]) -> Option<String> {
        let (table, mut cells, mut wanted) = (&self.table, Vec::new(), Vec::new());
        Rows::new(&table.text, row, table.separator).next(&mut cells);
        self.read_values(&cells, &mut wanted).ok()?;
        let (mut start, mut findings) = (0, Vec::new());
        for (column, cell) in self.columns.iter().zip(&cells) {
            let Some(Column { name, radix, is_expected, bits }) = column else { continue };
            let own = start..start + bits.len();
            start = own.end;
            if *is_expected && own.clone().any(|at| wanted[at].is_some_and(|it| it != actual[at])) {
                let value = value::spell_like(cell.text, *radix, &actual[own]);
                findings.push(format!("`{name}` is {value}, expected {}", cell.text));
            }
        }
        let Location { path, line, .. } =
            Location::in_text(&table.path, &table.text, cells.first()?.offset);
        Some(format!("{}:{line}: {}", path.display(), findings.join("; ")))
    }

    fn check_rows(&self) -> Result<()> {
        let table = &self.table;
        let ((headings, mut rows), mut cells, mut values) = (table.rows(), Vec::new(), Vec::new());
        let is_remark = |index: usize| self.columns[index].is_none();
        let ends_with_remarks =
            is_remark(headings.len() - 1) && table.separator == Separator::Blanks;
        let needed = (0..headings.len()).rfind(|&index| !is_remark(index)).map_or(0, |at| at + 1);
        while rows.next(&mut cells) {
            let is_stray = |&(index, cell): &(usize, &Cell)| {
                !cell.text.is_empty() && headings.get(index).is_none_or(|it| it.text.is_empty())
            };
            let stray = cells.iter().enumerate().find(is_stray).filter(|_| !ends_with_remarks);
            if let Some((_, &cell)) = stray {
                return Err(table.error(cell, "this value is under no heading"));
            }
            if cells.len() < needed {
                let message = format!("this row has no cell for `{}`", headings[cells.len()].text);
                return Err(table.error(cells[0], message).help("write `-` for no value"));
            }
            self.read_values(&cells, &mut values)?;
        }
        Ok(())
    }

    fn read_values(&self, cells: &[Cell], values: &mut Vec<Option<Logic>>) -> Result<()> {
        values.clear();
        let mut bits = Vec::new();
        for (column, &cell) in self.columns.iter().zip(cells) {
            let Some(column) = column else { continue };
            value::parse(cell.text, column.radix, column.bits.len(), &mut bits)
                .map_err(|error| self.table.locate(cell, error))?;
            values.append(&mut bits);
        }
        Ok(())
    }
}

/// A walk down the rows.
pub struct Cursor {
    table: Arc<BoundTable>,
    position: Option<usize>,
    /// Where the search for the current row began in the text.
    pub row: Option<usize>,
    time: Option<Duration>,
    /// Those of the current row, in the order of [`BoundTable::bits`].
    pub values: Vec<Option<Logic>>,
}

impl Cursor {
    pub fn table(&self) -> &BoundTable {
        &self.table
    }

    /// Moves to the next row and returns its time. The end of the last row is a row of no values.
    pub fn advance(&mut self) -> Result<Option<Duration>> {
        let Some(position) = self.position.take() else { return Ok(None) };
        let table = &self.table.table;
        let (mut rows, mut cells) = (Rows::new(&table.text, position, table.separator), Vec::new());
        if !rows.next(&mut cells) {
            self.values.clear();
            return Ok(Some(table.end));
        }
        (self.row, self.position) = (Some(position), Some(rows.position));
        self.table.read_values(&cells, &mut self.values)?;
        self.time = Some(table.time_of(&cells, self.time)?);
        Ok(self.time)
    }
}

struct Vectors {
    rows: Cursor,
    precision: Precision,
}

impl Stimulus for Vectors {
    fn next_instant(&mut self, drives: &mut Vec<Drive>) -> Result<Option<Tick>> {
        let Some(time) = self.rows.advance()? else { return Ok(None) };
        let pairs = self.rows.table.nets.iter().zip(&self.rows.values);
        drives.extend(pairs.filter_map(|(&net, &value)| Some(Drive { net: net?, value: value? })));
        time.ticks(self.precision).map(Some)
    }
}
