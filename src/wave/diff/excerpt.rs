//! A small text waveform around a mismatch.

use std::collections::VecDeque;
use std::fmt;

use super::expected::Wanted;
use crate::netlist::Logic;
use crate::wave::Duration;

const TAIL_CHANGES: usize = 1 << 15;
const COLUMNS_BEFORE: usize = 4;
const COLUMNS_AFTER: usize = 3;
/// A wider bus is not spelled out.
const MAX_BUS_BITS: usize = 128;

/// The latest changes of all pairs, each with the value that it replaced.
#[derive(Default)]
pub struct Tail {
    changes: VecDeque<(Duration, u32, u8, Wanted)>,
    /// The time of the last change that was dropped.
    forgotten: Option<Duration>,
}

impl Tail {
    #[inline]
    pub fn push(&mut self, time: Duration, pair: u32, side: usize, old: Wanted) {
        if self.changes.len() == TAIL_CHANGES {
            self.forgotten = self.changes.pop_front().map(|(time, ..)| time);
        }
        self.changes.push_back((time, pair, side as u8, old));
    }
}

#[derive(Debug)]
pub struct Excerpt {
    /// Times, and the expected and actual values from then on.
    columns: Vec<(Duration, [Wanted; 2])>,
    /// The column in which the values differ. `None` if it has been forgotten.
    marked: Option<usize>,
    /// The values of the whole bus then, most significant first.
    bus: Option<[String; 2]>,
}

impl Excerpt {
    /// `bus` holds the current values of `pair` and its neighbours.
    pub fn new(
        tail: Tail,
        mut bus: Vec<(usize, [Wanted; 2])>,
        pair: usize,
        time: Duration,
        is_sampled: bool,
    ) -> Self {
        let own = bus.iter().find(|(other, _)| *other == pair);
        let (mut values, mut columns) = (own.map_or([None; 2], |(_, values)| *values), Vec::new());
        for &(when, other, side, old) in tail.changes.iter().rev() {
            if other as usize == pair {
                if columns.last().is_none_or(|&(later, _)| later != when) {
                    columns.push((when, values));
                }
                values[side as usize] = old;
            }
            if when > time
                && let Ok(at) = bus.binary_search_by_key(&(other as usize), |&(pair, _)| pair)
            {
                bus[at].1[side as usize] = old;
            }
        }
        let start = tail.forgotten.unwrap_or_default();
        if columns.last().is_none_or(|&(when, _)| when > start) {
            columns.push((start, values));
        }
        columns.reverse();
        let is_past = |when: Duration| when < time || (when == time && !is_sampled);
        let past = columns.partition_point(|&(when, _)| is_past(when));
        columns.truncate(past + COLUMNS_AFTER);
        let dropped = columns.drain(..past.saturating_sub(COLUMNS_BEFORE + 1)).count();
        let marked = (past - dropped).checked_sub(1);
        let spell =
            |side: usize| bus.iter().rev().map(|(_, values)| symbol(values[side])).collect();
        let is_shown = marked.is_some() && (2..=MAX_BUS_BITS).contains(&bus.len());
        Self { columns, marked, bus: is_shown.then(|| [0, 1].map(spell)) }
    }

    /// Adds a later change, if there is room.
    pub fn extend(&mut self, time: Duration, values: [Wanted; 2]) {
        self.columns.pop_if(|(last, _)| *last == time);
        if self.columns.len() <= self.marked.unwrap_or(0) + COLUMNS_AFTER {
            self.columns.push((time, values));
        }
    }
}

fn symbol(value: Wanted) -> char {
    value.map_or('?', |value| value.symbol().into())
}

impl fmt::Display for Excerpt {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = ["time", "expected", "actual", ""].map(|label| format!("  {label:10}"));
        let mut before = [None; 2];
        for (index, (time, values)) in self.columns.iter().enumerate() {
            let label = format!("{time:5}  ");
            for (side, &value) in values.iter().enumerate() {
                let level = match value {
                    Some(Logic::Zero) => '_',
                    Some(Logic::One) => '‾',
                    other => symbol(other),
                };
                lines[1 + side].push(match (before[side], level) {
                    (Some('_'), '‾') => '/',
                    (Some('‾'), '_') => '\\',
                    _ => level,
                });
                lines[1 + side].extend(std::iter::repeat_n(level, label.len() - 1));
                before[side] = Some(level);
            }
            lines[3] += &if self.marked == Some(index) { "^" } else { " " }.repeat(label.len());
            lines[0] += &label;
        }
        write!(out, "{}", lines.each_ref().map(|line| line.trim_end()).join("\n"))?;
        match &self.bus {
            Some([expected, actual]) => {
                write!(out, "\n  the bus is {actual}\n  expected   {expected}")
            }
            None => Ok(()),
        }
    }
}
