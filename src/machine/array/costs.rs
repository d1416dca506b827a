//! What an emulated processor and its network charge.

use std::path::Path;

use serde::{Deserialize, Deserializer, Serialize};

use crate::source::{Result, parse_toml, read_text};

/// Keeps a clock of picoseconds far from overflow.
const MAX_NANOSECONDS: f64 = 1e8;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Nanoseconds(pub f64);

impl Nanoseconds {
    /// The picoseconds that so many of these take.
    pub(super) fn times(self, count: u64) -> u64 {
        (self.0 * 1e3 * count as f64).round() as u64
    }
}

impl<'de> Deserialize<'de> for Nanoseconds {
    fn deserialize<D: Deserializer<'de>>(source: D) -> std::result::Result<Self, D::Error> {
        match f64::deserialize(source)? {
            cost if (0.0..=MAX_NANOSECONDS).contains(&cost) => Ok(Self(cost)),
            _ => Err(serde::de::Error::custom("a cost is from 0 to 1e8 nanoseconds")),
        }
    }
}

/// The field names are the keys of a costs file.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Costs {
    version: Version,
    /// One event.
    pub evaluate: Nanoseconds,
    /// One turn of a protocol's loop: looking at the inbox and at the links.
    pub step: Nanoseconds,
    /// One byte of state, saved or restored.
    pub copy_byte: Nanoseconds,
    /// One rollback, besides restoring and evaluating again.
    pub roll_back: Nanoseconds,
    /// The processor's time for one transmission, at each end.
    pub send: Nanoseconds,
    pub receive: Nanoseconds,
    /// The network's time for one transmission, for each hop, and for a byte on a free link.
    pub latency: Nanoseconds,
    pub hop: Nanoseconds,
    pub link_byte: Nanoseconds,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "i64")]
struct Version(i64);

impl TryFrom<i64> for Version {
    type Error = &'static str;

    fn try_from(version: i64) -> std::result::Result<Self, Self::Error> {
        (version == 1).then_some(Self(1)).ok_or("this gatewarp reads only version 1 of costs files")
    }
}

/// In the order of the fields. All are assumptions; docs/array.md gives the reasons.
const PRESETS: [(&str, [f64; 9]); 4] = [
    ("cluster", [10.0, 50.0, 0.05, 200.0, 400.0, 400.0, 1000.0, 100.0, 0.1]),
    ("shared-memory", [10.0, 50.0, 0.05, 200.0, 80.0, 80.0, 150.0, 0.0, 0.1]),
    ("ap1000-fast", [40e3, 4e3, 80.0, 40e3, 20e3, 20e3, 1000.0, 160.0, 40.0]),
    ("ap1000-normal", [40e3, 4e3, 80.0, 40e3, 70e3, 70e3, 1000.0, 160.0, 40.0]),
];

impl Default for Costs {
    fn default() -> Self {
        Self::from_row(PRESETS[0].1)
    }
}

impl Costs {
    fn from_row(row: [f64; 9]) -> Self {
        let [evaluate, step, copy_byte, roll_back, send, receive, latency, hop, link_byte] =
            row.map(Nanoseconds);
        let version = Version(1);
        Self {
            version,
            evaluate,
            step,
            copy_byte,
            roll_back,
            send,
            receive,
            latency,
            hop,
            link_byte,
        }
    }

    pub fn preset(name: &str) -> Option<Self> {
        PRESETS.iter().find(|preset| preset.0 == name).map(|preset| Self::from_row(preset.1))
    }

    /// A preset, or else a TOML file, whose missing keys are those of the default preset.
    pub fn find(name: &Path) -> Result<Self> {
        if let Some(preset) = name.to_str().and_then(Self::preset) {
            return Ok(preset);
        }
        let presets = PRESETS.map(|preset| preset.0).join(", ");
        let text = read_text(name).map_err(|error| {
            error.help(format!("--costs takes a TOML file or one of {presets}"))
        })?;
        Self::parse(name, &text)
    }

    pub fn to_toml(self) -> String {
        let table = toml::to_string(&self).expect("costs are a flat table of numbers");
        format!("# The costs of an emulated array, in nanoseconds.\n{table}")
    }

    pub(super) fn parse(path: &Path, text: &str) -> Result<Self> {
        parse_toml(path, text)
    }
}
