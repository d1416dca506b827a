//! A waveform as stimulus.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::input_bits;
use crate::kernel::Tick;
use crate::logic::{Change, Drive, Stimulus};
use crate::netlist::Precision;
use crate::netlist::flat::NetId;
use crate::netlist::hierarchy::Hierarchy;
use crate::source::{Error, Result, some_of};
use crate::wave::Duration;
use crate::wave::read::{Changes, Header, Names, Trace, stem};

pub struct Recorded {
    changes: Changes,
    unit: Duration,
    precision: Precision,
    /// The inputs that each signal drives.
    nets: Vec<SmallVec<[NetId; 2]>>,
    instant: Vec<Change>,
}

/// Drives the inputs that the waveform has and that are not yet `driven`.
pub fn bind(
    trace: Trace,
    scope: Option<&str>,
    hierarchy: &Hierarchy,
    precision: Precision,
    driven: &mut FxHashSet<NetId>,
) -> Result<Recorded> {
    let Trace { header, mut changes } = trace;
    let scope = match scope {
        Some(path) => header.scope(path, &changes.path)?,
        None => best_scope(&header, hierarchy),
    };
    let variables = &header.scopes[scope].variables;
    let (names, mut nets) = (Names::new(variables), Vec::new());
    let (namesakes, mut found_any) = (namesakes(hierarchy), false);
    for (port, port_nets) in &hierarchy.inputs {
        let port = &hierarchy.variables[*port];
        let name = hierarchy.name(port.name);
        let mut bits = names.find(name, port.bounds, false);
        // Case is ignored only where that cannot confuse two ports.
        if bits.iter().all(Option::is_none) && namesakes.get(&name.to_ascii_lowercase()) == Some(&1)
        {
            bits = names.find(name, port.bounds, true);
        }
        if bits.contains(&None)
            && let Some(width) = names.width_of(name)
            && width as usize != bits.len()
        {
            return Err(Error::new(format!(
                "the input `{name}` has width {}, but in {} it has width {width}",
                bits.len(),
                changes.path.display()
            )));
        }
        for (bit, &net) in bits.into_iter().zip(port_nets) {
            found_any |= bit.is_some();
            if let Some(bit) = bit.filter(|_| driven.insert(net)) {
                let signal = changes.watch(bit);
                nets.resize(changes.signal_count(), SmallVec::new());
                nets[signal.index()].push(net);
            }
        }
    }
    if !found_any {
        let path = changes.path.display();
        let error = Error::new(format!("{path} holds none of the design's inputs"));
        return Err(error.help(format!(
            "the inputs are [{}]; scope `{}` holds [{}]",
            some_of(input_bits(hierarchy).map(|bit| bit.name(hierarchy))),
            header.path(0, scope),
            some_of(variables.iter().map(|variable| &variable.name)),
        )));
    }
    Ok(Recorded { changes, unit: header.unit, precision, nets, instant: Vec::new() })
}

/// How many ports have each name, in lower case.
fn namesakes(hierarchy: &Hierarchy) -> FxHashMap<String, usize> {
    let mut counts = FxHashMap::default();
    for port in hierarchy.ports() {
        *counts.entry(hierarchy.name(port.name).to_ascii_lowercase()).or_default() += 1;
    }
    counts
}

/// The scope with most of the inputs. Of equals, one named like the design, then the outermost.
fn best_scope(header: &Header, hierarchy: &Hierarchy) -> usize {
    let ports = || hierarchy.inputs.iter().map(|(port, _)| &hierarchy.variables[*port]);
    let stems: FxHashSet<String> = ports().map(|port| stem(hierarchy.name(port.name))).collect();
    let top = hierarchy.name(hierarchy.scopes[0].name);
    let merit = |&index: &usize| {
        let scope = &header.scopes[index];
        let held = scope.variables.iter().filter(|variable| stems.contains(&stem(&variable.name)));
        let distinct: FxHashSet<_> = held.map(|variable| stem(&variable.name)).collect();
        let is_design =
            [top, "dut", "uut"].iter().any(|name| scope.name.eq_ignore_ascii_case(name));
        (distinct.len(), !scope.variables.is_empty(), is_design, Reverse((scope.depth, index)))
    };
    (0..header.scopes.len()).max_by_key(merit).unwrap_or(0)
}

impl Stimulus for Recorded {
    fn next_instant(&mut self, drives: &mut Vec<Drive>) -> Result<Option<Tick>> {
        let Some(time) = self.changes.next_instant(&mut self.instant)? else { return Ok(None) };
        for change in self.instant.drain(..) {
            let nets = &self.nets[change.signal().index()];
            drives.extend(nets.iter().map(|&net| Drive { net, value: change.value() }));
        }
        Duration(u128::from(time) * self.unit.0).ticks(self.precision).map(Some)
    }
}
