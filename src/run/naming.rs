//! Finding the names of nets. A run keeps only the names that it dumps, so when others are needed
//! the design is loaded again with all of them.

use rustc_hash::FxHashMap;

use super::options::{Engine, EngineOptions};
use super::setup::{Context, Inputs, Setup};
use super::simulate::simulate;
use crate::kernel::Tick;
use crate::logic::{Change, Ending, Observer};
use crate::netlist::flat::NetId;
use crate::netlist::hierarchy::Hierarchy;
use crate::netlist::options::Keep;
use crate::source::{Error, ErrorKind, Result, some_of};
use crate::wave::Duration;
use crate::wave::read::bit_name;

/// The same run, with every name.
pub fn fully_named(inputs: &Inputs) -> Result<Setup> {
    if inputs.pipe().is_some() {
        return Err(Error::new("an input is a pipe, and cannot be read a second time"));
    }
    let mut inputs = inputs.clone();
    (inputs.design.keep, inputs.design.obeys_dumpvars) = (Keep::All, false);
    let setup = inputs.prepare(&mut Vec::new())?;
    setup.require_gates("following a net").map(|()| setup)
}

pub fn sequential() -> EngineOptions {
    EngineOptions { engine: Engine::Sequential, ..EngineOptions::default() }
}

/// The outermost name of each of the nets that has one, as a path below the top module.
pub fn names_of(hierarchy: &Hierarchy, nets: &[NetId]) -> Vec<Option<String>> {
    let mut best: FxHashMap<NetId, Option<(usize, String)>> =
        nets.iter().map(|&net| (net, None)).collect();
    for variable in &hierarchy.variables {
        for (offset, net) in hierarchy.nets(variable).iter().enumerate() {
            let Some(best) = best.get_mut(net) else { continue };
            let scope = hierarchy.path(variable.scope) + ".";
            let depth = scope.matches('.').count();
            if best.as_ref().is_none_or(|(least, _)| depth < *least) {
                let below_top = &scope[hierarchy.name(hierarchy.scopes[0].name).len() + 1..];
                let name = bit_name(hierarchy.name(variable.name), variable.bounds, offset);
                *best = Some((depth, format!("{below_top}{name}")));
            }
        }
    }
    nets.iter().map(|net| best[net].as_ref().map(|(_, name)| name.clone())).collect()
}

struct Nobody;

impl Observer for Nobody {
    fn instant(&mut self, _: Tick, _: &[Change]) -> Result<()> {
        Ok(())
    }
}

/// The error for nets that never settle, in a netlist of `gate_count` gates.
pub fn oscillation(context: &Context, gate_count: usize, nets: &[NetId], tick: Tick) -> Error {
    let with_all_names = || {
        let Setup { job, context } = fully_named(&context.inputs).ok()?;
        // Naming the insides of cells adds gates, and then the loop has to be found again.
        if job.netlist.gates.len() == gate_count {
            return Some(names_of(&context.hierarchy, nets));
        }
        match simulate(job, &sequential(), &mut Nobody).ok()?.ending {
            Ending::Oscillation(nets) => Some(names_of(&context.hierarchy, &nets)),
            _ => None,
        }
    };
    let names = with_all_names().unwrap_or_else(|| names_of(&context.hierarchy, nets));
    let mut names: Vec<String> = names.into_iter().flatten().collect();
    names.sort();
    let nets = if names.is_empty() { "nets that have no name".into() } else { some_of(names) };
    let time = Duration::of_ticks(tick, context.precision);
    Error::new(format!("a loop with no delay never settles at {time}: {nets}"))
        .of_kind(ErrorKind::Simulation)
        .help("give one of its gates a delay, or all of them with --gate-delay")
}
