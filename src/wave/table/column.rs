//! What the heading of a column means.

use rustc_hash::FxHashMap;

use super::value::Radix;
use crate::netlist::design::Direction;
use crate::netlist::hierarchy::Hierarchy;
use crate::source::{Error, Result, nearest, some_of};
use crate::wave::Duration;
use crate::wave::read::{bit_name, split_range};

/// The headings of columns that are passed over, which may also be plural.
const REMARKS: [&str; 4] = ["comment", "note", "remark", "description"];

/// For `time`, `time (ns)`, `time_us` and the like: the unit, if it gives one.
pub fn time_heading(heading: &str) -> Option<Option<Duration>> {
    let heading = heading.to_lowercase();
    match heading.strip_prefix("time")?.trim_matches(|letter: char| !letter.is_alphanumeric()) {
        "" => Some(None),
        unit if heading[4..].starts_with(|letter: char| !letter.is_alphanumeric()) => {
            Duration::unit(unit).map(Some)
        }
        _ => None,
    }
}

/// One bit of a port: an index into `Hierarchy::variables`, and an offset from its least bit.
pub type PortBit = (usize, usize);

pub struct Column {
    pub name: String,
    pub radix: Option<Radix>,
    /// Whether its values are checked rather than driven.
    pub is_expected: bool,
    /// Least significant first.
    pub bits: Vec<PortBit>,
}

/// The ports of a design, by the name of each and of each of its bits.
pub struct Ports<'a> {
    hierarchy: &'a Hierarchy,
    bits: FxHashMap<String, Vec<PortBit>>,
    /// The key of `bits` for a name in lower case; `None` if there are several.
    spellings: FxHashMap<String, Option<String>>,
}

impl<'a> Ports<'a> {
    pub fn new(hierarchy: &'a Hierarchy) -> Self {
        let mut bits = FxHashMap::default();
        for (index, port) in hierarchy.ports().iter().enumerate() {
            let (name, offsets) = (hierarchy.name(port.name), 0..port.bits.len());
            for offset in offsets.clone() {
                bits.insert(bit_name(name, port.bounds, offset), vec![(index, offset)]);
            }
            bits.insert(name.to_owned(), offsets.map(|offset| (index, offset)).collect());
        }
        let mut spellings = FxHashMap::default();
        for name in bits.keys() {
            let entry = spellings.entry(name.to_ascii_lowercase());
            entry.and_modify(|only| *only = None).or_insert_with(|| Some(name.clone()));
        }
        Self { hierarchy, bits, spellings }
    }

    fn find(&self, name: &str) -> Option<Vec<PortBit>> {
        self.bits.get(name).cloned().or_else(|| {
            let (base, bounds) = split_range(name)?;
            let bit = |offset| Some(self.bits.get(&bit_name(base, Some(bounds), offset))?[0]);
            (0..bounds.width()).map(bit).collect()
        })
    }

    fn find_in_any_case(&self, name: &str) -> Option<Vec<PortBit>> {
        self.find(self.spellings.get(&name.to_ascii_lowercase())?.as_ref()?)
    }

    /// `None` for a column of remarks.
    pub fn column(&self, heading: &str) -> Result<Option<Column>> {
        let (mut name, mut radix, mut is_expected) =
            (heading.trim_start_matches('\\'), None, false);
        while let Some((rest, note)) = name.trim_end_matches(')').rsplit_once([':', '(']) {
            match note.trim().to_lowercase().as_str() {
                "bin" => radix = Some(Radix::Binary),
                "dec" => radix = Some(Radix::Decimal),
                "hex" => radix = Some(Radix::Hexadecimal),
                "out" => is_expected = true,
                _ => break,
            }
            name = rest.trim_end();
        }
        let name = name.replace(" [", "[");
        let Some(bits) = self.find(&name).or_else(|| self.find_in_any_case(&name)) else {
            if REMARKS.contains(&name.to_lowercase().trim_end_matches('s')) {
                return Ok(None);
            }
            return Err(self.unknown(&name));
        };
        is_expected |= self.hierarchy.variables[bits[0].0].direction == Some(Direction::Output);
        Ok(Some(Column { name, radix, is_expected, bits }))
    }

    fn unknown(&self, name: &str) -> Error {
        let names = || self.hierarchy.ports().iter().map(|port| self.hierarchy.name(port.name));
        let error = Error::new(format!("the design has no port `{name}`"));
        match nearest(name, names()) {
            Some(near) => error.help(format!("did you mean `{near}`?")),
            None => error.help(format!(
                "its ports are {}; a column headed `comment` is passed over",
                some_of(names())
            )),
        }
    }
}
