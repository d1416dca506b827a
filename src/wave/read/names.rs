//! Finding a design's variables in a waveform that may spell them differently.

use rustc_hash::FxHashMap;

use super::{TraceBit, TraceVariable};
use crate::netlist::design::Bounds;

/// The name of the bit at `offset` from the least significant: `clock`, `data[3]`.
pub fn bit_name(name: &str, bounds: Option<Bounds>, offset: usize) -> String {
    match bounds {
        None => name.to_owned(),
        Some(bounds) => format!("{name}[{}]", index_at(bounds, offset)),
    }
}

/// What all spellings of a variable and of its bits have in common.
pub fn stem(name: &str) -> String {
    name.split('[').next().unwrap_or(name).to_lowercase()
}

/// VHDL simulators write `Lane[2]` as `lane(2)`.
pub fn folded(name: &str) -> String {
    name.to_lowercase().replace('(', "[").replace(')', "]")
}

pub fn is_named_like_clock(name: &str) -> bool {
    let name = name.to_lowercase();
    name == "ck" || name.contains("clk") || name.contains("clock")
}

fn index_at(Bounds { left, right }: Bounds, offset: usize) -> i64 {
    i64::from(right) + if left < right { -(offset as i64) } else { offset as i64 }
}

fn offset_of(bounds: Bounds, index: i64) -> Option<u32> {
    let (low, high) = (bounds.left.min(bounds.right), bounds.left.max(bounds.right));
    (i64::from(low)..=i64::from(high))
        .contains(&index)
        .then(|| index.abs_diff(bounds.right.into()) as u32)
}

/// The variables of one scope, by name.
pub struct Names<'a> {
    /// Keys are in lower case, as VHDL simulators write them.
    variables: FxHashMap<String, Vec<&'a TraceVariable>>,
}

impl<'a> Names<'a> {
    pub fn new(variables: &'a [TraceVariable]) -> Self {
        let mut names = Self { variables: FxHashMap::default() };
        for variable in variables {
            names.variables.entry(variable.name.to_lowercase()).or_default().push(variable);
        }
        names
    }

    fn named(&self, name: &str, any_case: bool) -> impl Iterator<Item = &'a TraceVariable> {
        let alike = self.variables.get(&name.to_lowercase()).into_iter().flatten();
        alike.copied().filter(move |variable| any_case || variable.name == name)
    }

    /// Whether no other name differs from this one in case alone.
    pub fn has_one_spelling(&self, name: &str) -> bool {
        self.named(name, true).all(|variable| variable.name == name)
    }

    /// The width of the variable of this name, if there is exactly one.
    pub fn width_of(&self, name: &str) -> Option<u32> {
        let mut named = self.named(name, false);
        named.next().filter(|_| named.next().is_none()).map(|variable| variable.width)
    }

    /// Each bit of a variable, least significant first, whether the file keeps it in a bus, in
    /// parts of one, or alone.
    pub fn find(
        &self,
        name: &str,
        bounds: Option<Bounds>,
        any_case: bool,
    ) -> Vec<Option<TraceBit>> {
        let name = &name.replace('\\', "").replace(char::is_whitespace, "_");
        let width = bounds.map_or(1, Bounds::width);
        let mut named = self.named(name, any_case);
        let whole = named.next().filter(|it| it.width as usize == width && named.next().is_none());
        let in_order = |whole: &TraceVariable| whole.bits().map(Some).collect();
        if let Some(whole) = whole
            && (whole.bounds.is_none() || bounds.is_none() || whole.bounds == bounds)
        {
            return in_order(whole);
        }
        let by_index: Vec<_> =
            (0..width).map(|offset| self.bit(&bit_name(name, bounds, offset), any_case)).collect();
        // The same bus under another numbering is matched by position, as a port would be.
        let is_shifted = by_index.contains(&None) && by_index.iter().any(Option::is_some);
        whole.filter(|_| is_shifted).map_or(by_index, in_order)
    }

    fn bit(&self, name: &str, any_case: bool) -> Option<TraceBit> {
        if let Some(scalar) = self.named(name, any_case).find(|variable| variable.range().is_none())
        {
            return scalar.bits().next();
        }
        let (base, index) = name.strip_suffix(']')?.rsplit_once('[')?;
        let index = index.parse().ok()?;
        self.named(base, any_case).find_map(|bus| {
            Some(TraceBit { series: bus.series, offset: offset_of(bus.range()?, index)? })
        })
    }
}
