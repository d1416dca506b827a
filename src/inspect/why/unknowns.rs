//! Where x began: the few causes behind many unknown outputs.
//!
//! Each unknown bit starts a chain, as for `--why`. The chains advance together, the one that is
//! latest in time first, because [`Past`](super::past::Past) can look further back only by running
//! again and forgetting what came later. A chain that meets another joins it, so the work is bounded
//! by the unknown nets and not by the outputs. A bit with several causes counts for one of them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fmt;

use rustc_hash::{FxHashMap, FxHashSet};

use super::cause::{Cause, Origin, Tracer, Trail};
use super::past::GiveUp;
use super::{MAX_STEPS, Subject, describe_origin, find};
use crate::kernel::Tick;
use crate::netlist::Logic;
use crate::netlist::design::Direction;
use crate::netlist::flat::{Function, NetId};
use crate::netlist::hierarchy::{Hierarchy, ScopeId, Variable};
use crate::run::naming::names_of;
use crate::run::options::EngineOptions;
use crate::run::setup::{Context, Inputs};
use crate::source::{Result, counted, some_of};
use crate::wave::Duration;
use crate::wave::read::bit_name;

const SHOWN_CAUSES: usize = 8;
/// How many nets before its end a chain keeps, to name a net inside a cell by one outside.
const KEPT_NETS: usize = 8;

/// Causes of one kind in one register or bus.
struct Source {
    description: String,
    /// The instance and the time.
    whereabouts: String,
    /// The bits that it explains.
    outputs: Vec<String>,
}

pub struct SourcesOfX {
    time: Duration,
    /// How many bits were looked at, and how many of them are x.
    counts: [usize; 2],
    sources: Vec<Source>,
}

impl SourcesOfX {
    pub fn is_empty(&self) -> bool {
        self.sources.is_empty()
    }
}

struct Chain {
    /// The indices of the outputs that it has come from.
    outputs: Vec<usize>,
    /// Its last nets. The very last is where it is now.
    nets: Vec<NetId>,
    trail: Trail,
    joined: Option<usize>,
    /// How it ended, with the value there and its time.
    end: Option<(Origin, Logic, Option<Tick>)>,
}

/// Explains the x on the bits that `wanted` names. By default those are the outputs of the design,
/// or under a testbench those of the instances in it.
pub fn sources_of_x(
    inputs: &Inputs,
    engine: &EngineOptions,
    time: Duration,
    wanted: &[String],
    gives_up: GiveUp,
) -> Result<SourcesOfX> {
    let (subject, job) = Subject::load(inputs)?;
    let mut bits = outputs(&subject.context.hierarchy);
    if let Some(first) = wanted.first() {
        let wanted: FxHashSet<&String> = wanted.iter().collect();
        bits.retain(|(name, _)| wanted.contains(name));
        if !bits.iter().any(|(name, _)| name == first) {
            bits.extend(find(&subject.context.hierarchy, first)?);
        }
    }
    let (mut tracer, tick) = subject.run(job, engine, time, gives_up)?;
    let count = bits.len();
    bits.retain(|&(_, net)| tracer.past.at(net, tick).is_some_and(|held| held.0 == Logic::X));
    let chains = follow(&mut tracer, bits.iter().map(|bit| bit.1), tick);
    let sources = group(chains, &bits, &mut tracer, &subject.context);
    Ok(SourcesOfX { time, counts: [count, bits.len()], sources })
}

fn outputs(hierarchy: &Hierarchy) -> Vec<(String, NetId)> {
    let has_ports = !hierarchy.ports().is_empty();
    let is_output = |variable: &&Variable| {
        let parent = hierarchy.scopes[variable.scope.index()].parent;
        variable.direction.is_some_and(|direction| direction != Direction::Input)
            && parent == (!has_ports).then_some(ScopeId(0))
    };
    let mut variables: Vec<&Variable> = hierarchy.variables.iter().filter(is_output).collect();
    if variables.is_empty() {
        variables.extend(hierarchy.variables.iter().take_while(|it| it.scope == ScopeId(0)));
        variables.retain(|variable| variable.kind.is_logic());
    }
    let mut bits = Vec::new();
    for variable in variables {
        let name = match (variable.scope, hierarchy.name(variable.name)) {
            (ScopeId(0), name) => name.to_owned(),
            (scope, name) => {
                format!("{}.{name}", hierarchy.name(hierarchy.scopes[scope.index()].name))
            }
        };
        let nets = hierarchy.nets(variable).iter().enumerate();
        bits.extend(nets.map(|(offset, &net)| (bit_name(&name, variable.bounds, offset), net)));
    }
    bits
}

/// Returns the chains that came to an end of their own.
fn follow(tracer: &mut Tracer, starts: impl Iterator<Item = NetId>, tick: Tick) -> Vec<Chain> {
    let chain = |(index, net)| Chain {
        outputs: vec![index],
        nets: vec![net],
        trail: Trail::default(),
        joined: None,
        end: None,
    };
    let mut chains: Vec<Chain> = starts.enumerate().map(chain).collect();
    let mut queue: BinaryHeap<_> = (0..chains.len()).map(|index| (tick, Reverse(index))).collect();
    let mut visitors: FxHashMap<(NetId, Tick), usize> = FxHashMap::default();
    while let Some((tick, Reverse(index))) = queue.pop() {
        let net = chains[index].nets[chains[index].nets.len() - 1];
        let held = tracer.past.at(net, tick).filter(|_| visitors.len() < MAX_STEPS);
        let Some((value, since)) = held else {
            chains[index].end = Some((Origin::TooFar, Logic::X, Some(tick)));
            continue;
        };
        if let Some(&visitor) = visitors.get(&(net, tick)) {
            let lineage = std::iter::successors(Some(visitor), |&it| chains[it].joined);
            match lineage.last().filter(|&other| other != index) {
                Some(other) => {
                    let outputs = std::mem::take(&mut chains[index].outputs);
                    chains[other].outputs.extend(outputs);
                    (chains[index].joined, chains[index].trail) = (Some(other), Trail::default());
                }
                None => chains[index].end = Some((Origin::Loop, value, since)),
            }
            continue;
        }
        visitors.insert((net, tick), index);
        let is_state = matches!(tracer.netlist.gate(net).function, Function::State(..));
        if let Some(since) = since.filter(|&since| is_state && since < tick) {
            // Its cause lies that far back, so the chains at later times go first.
            queue.push((since, Reverse(index)));
            continue;
        }
        let chain = &mut chains[index];
        chain.trail.seen.insert((net, tick));
        std::mem::swap(&mut tracer.trail, &mut chain.trail);
        let cause = tracer.cause(net, tick).unwrap_or(Cause::Origin(Origin::TooFar));
        std::mem::swap(&mut tracer.trail, &mut chain.trail);
        match cause {
            Cause::Origin(origin) => chain.end = Some((origin, value, since)),
            Cause::Net(earlier, when) => {
                chain.nets.drain(..chain.nets.len().saturating_sub(KEPT_NETS));
                chain.nets.push(earlier);
                queue.push((when, Reverse(index)));
            }
        }
    }
    chains.retain(|chain| chain.end.is_some());
    chains
}

/// The name of the net at which each chain ends, and the instance that drives it, if any. A net
/// inside a cell goes by the name of the net outside that is a copy of it.
fn name_ends(chains: &[Chain], tracer: &Tracer, hierarchy: &Hierarchy) -> Vec<(String, String)> {
    let nets: Vec<NetId> = chains.iter().flat_map(|chain| &chain.nets).copied().collect();
    let names: FxHashMap<NetId, String> = (nets.iter().zip(names_of(hierarchy, &nets)))
        .filter_map(|(&net, name)| Some((net, name?)))
        .collect();
    // Scopes come depth first, so the innermost is left.
    let mut instances: FxHashMap<NetId, ScopeId> = FxHashMap::default();
    for port in hierarchy.variables.iter().filter(|it| it.direction == Some(Direction::Output)) {
        let own = hierarchy.nets(port).iter().filter(|net| names.contains_key(net));
        instances.extend(own.map(|&net| (net, port.scope)));
    }
    let name_end = |chain: &Chain| {
        let is_copy = |net: &&NetId| {
            let is_logic = matches!(tracer.netlist.gate(**net).function, Function::Table(_));
            is_logic && tracer.netlist.pins(**net).len() == 1
        };
        let mut named = chain.nets.iter().rev().skip_while(|net| !names.contains_key(net));
        let own = *named.next()?;
        let is_inside_cell = !instances.contains_key(&own) && names[&own].contains('.');
        let mut copies = named.take_while(is_copy).filter(|_| is_inside_cell);
        let net = copies.find(|net| instances.contains_key(net)).unwrap_or(&own);
        let instance = instances.get(net).filter(|&&scope| scope != ScopeId(0));
        Some((names[net].clone(), instance.map(|&it| hierarchy.path(it)).unwrap_or_default()))
    };
    chains.iter().map(|chain| name_end(chain).unwrap_or(("?".into(), String::new()))).collect()
}

/// The bits of one register, memory or bus are one source. The one that explains most comes first.
fn group(
    chains: Vec<Chain>,
    bits: &[(String, NetId)],
    tracer: &mut Tracer,
    context: &Context,
) -> Vec<Source> {
    let (mut groups, mut places) = (Vec::<Vec<usize>>::new(), FxHashMap::default());
    let names = name_ends(&chains, tracer, &context.hierarchy);
    for (index, (chain, (name, _))) in chains.iter().zip(&names).enumerate() {
        let key = match chain.end.map(|end| end.0) {
            Some(Origin::Conflict(..)) => (Some(Origin::Conflict(NetId(0), 0)), bus_of(name)),
            Some(origin @ Origin::Violation(_)) => (Some(origin), ""),
            origin => (origin, bus_of(name)),
        };
        let place = *places.entry(key).or_insert(groups.len());
        groups.resize_with(groups.len().max(place + 1), Vec::new);
        groups[place].push(index);
    }
    let mut source = |members: &[usize]| {
        let (origin, value, _) = chains[members[0]].end?;
        let distinct: FxHashSet<&String> = members.iter().map(|&it| &names[it].0).collect();
        let name = match (distinct.len(), &names[members[0]].0) {
            (1, name) => format!("`{name}`"),
            (count, name) => format!("`{}` ({count} bits)", bus_of(name)),
        };
        let mut instances: Vec<&str> = members.iter().map(|&it| &*names[it].1).collect();
        instances.retain(|instance| !instance.is_empty());
        instances.sort_unstable();
        instances.dedup();
        let since = members.iter().filter_map(|&it| chains[it].end?.2).min();
        let mut whereabouts = match since.filter(|&tick| tick > 0) {
            Some(tick) => format!("since {}", Duration::of_ticks(tick, context.precision)),
            None => "from the start".to_owned(),
        };
        whereabouts.extend((!instances.is_empty()).then(|| format!(", in {}", some_of(instances))));
        let mut outputs: Vec<usize> =
            members.iter().flat_map(|&it| &chains[it].outputs).copied().collect();
        outputs.sort_unstable();
        Some(Source {
            description: describe_origin(&origin, (&name, value), tracer, context),
            whereabouts,
            outputs: outputs.into_iter().map(|index| bits[index].0.clone()).collect(),
        })
    };
    let mut sources: Vec<Source> = groups.iter().filter_map(|members| source(members)).collect();
    sources.sort_by_key(|source| Reverse(source.outputs.len()));
    sources
}

/// A name without the indices at its end.
fn bus_of(mut name: &str) -> &str {
    while let Some((rest, _)) = name.strip_suffix(']').and_then(|it| it.rsplit_once('[')) {
        name = rest;
    }
    name
}

impl fmt::Display for SourcesOfX {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (time, [all, unknown]) = (self.time, self.counts);
        let all = counted(all, "output bit");
        if self.is_empty() {
            return writeln!(out, "none of {all} is x at {time}");
        }
        let sources = counted(self.sources.len(), "source");
        writeln!(out, "x on {unknown} of {all} at {time}, from {sources}:")?;
        for Source { description, whereabouts, outputs } in self.sources.iter().take(SHOWN_CAUSES) {
            writeln!(out, "{:>6}  {description}, {whereabouts}", outputs.len())?;
            writeln!(out, "{:8}reaches {}", "", some_of(outputs))?;
        }
        let rest = self.sources.get(SHOWN_CAUSES..).unwrap_or_default();
        match rest.iter().map(|source| source.outputs.len()).sum() {
            0usize => Ok(()),
            bits => writeln!(out, "{bits:>6}  {}", counted(rest.len(), "more source")),
        }
    }
}
