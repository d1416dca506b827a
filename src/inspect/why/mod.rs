//! `--why`: the chain of events that gave a net its value. `--why-x`: where many such chains end.

mod cause;
mod past;
mod unknowns;

use std::str::FromStr;

use cause::{Cause, Origin, Processes, Tracer, Trail};
use past::{GiveUp, Past};
pub use unknowns::sources_of_x;

use crate::kernel::Tick;
use crate::netlist::Logic;
use crate::netlist::flat::{NetId, Netlist};
use crate::netlist::hierarchy::Hierarchy;
use crate::run::naming::{fully_named, names_of};
use crate::run::options::EngineOptions;
use crate::run::setup::{Context, Inputs, Setup, has_testbench};
use crate::run::simulate::Job;
use crate::source::{Error, Result, counted, nearest, some_of};
use crate::wave::Duration;
use crate::wave::read::{bit_name, folded};

const MAX_STEPS: usize = 1_000_000;
const MAX_UNNAMED_LEVELS: usize = 6;
/// Of a long chain, so many steps are shown at each end.
const SHOWN_STEPS: usize = 20;

#[derive(Clone, Debug)]
pub struct Question {
    pub net: String,
    pub time: Duration,
}

impl FromStr for Question {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let (net, time) = text.rsplit_once('@').ok_or("write NET@TIME, as in alu.sum[3]@120ns")?;
        Ok(Self { net: net.replace('\\', "").trim().to_owned(), time: time.parse()? })
    }
}

struct Step {
    net: NetId,
    value: Logic,
    since: Option<Tick>,
}

/// A design with all of its names.
struct Subject {
    context: Context,
    netlist: Netlist,
    processes: Processes,
}

impl Subject {
    fn load(inputs: &Inputs) -> Result<(Self, Job)> {
        let Setup { job, context } = fully_named(inputs)?;
        let behaviour = job.behaviour.as_deref();
        let mut outlines = behaviour.map(|it| it.outlines()).unwrap_or_default();
        if has_testbench(behaviour, &context.hierarchy) {
            outlines.retain(|outline| !outline.is_in_top);
        }
        let (netlist, processes) = (job.netlist.clone(), Processes::new(outlines));
        Ok((Self { context, netlist, processes }, job))
    }

    /// Runs up to a time, which it also returns in ticks.
    fn run<'a>(
        &'a self,
        job: Job,
        engine: &'a EngineOptions,
        time: Duration,
        gives_up: GiveUp<'a>,
    ) -> Result<(Tracer<'a>, Tick)> {
        let Self { context, netlist, processes } = self;
        let tick = time.ticks(context.precision)?;
        let past = Past::record(&context.inputs, engine, job, tick, gives_up)?;
        let end = context.end.map_or(past.end, |end| end.min(past.end));
        if end < tick {
            let end = Duration::of_ticks(end, context.precision);
            return Err(Error::new(format!("the run ends at {end}, before {time}")));
        }
        Ok((Tracer { netlist, past, processes, trail: Trail::default() }, tick))
    }
}

pub fn explain(inputs: &Inputs, engine: &EngineOptions, question: &Question) -> Result<String> {
    let (subject, job) = Subject::load(inputs)?;
    let bits = find(&subject.context.hierarchy, &question.net)?;
    let (mut tracer, mut tick) = subject.run(job, engine, question.time, &|| false)?;
    // Of a bus, an unknown bit is the one to explain, or else the one that changed last.
    let interest = |(_, net): &&(String, NetId)| {
        tracer.past.at(*net, tick).map(|(value, since)| (!value.is_known(), since))
    };
    let (name, mut net) = bits.iter().max_by_key(interest).unwrap_or(&bits[0]).clone();

    let mut steps = Vec::new();
    let origin = loop {
        let held = tracer.past.at(net, tick).filter(|_| steps.len() < MAX_STEPS);
        let Some((value, since)) = held else { break Origin::TooFar };
        if !tracer.trail.seen.insert((net, tick)) {
            break Origin::Loop;
        }
        steps.push(Step { net, value, since });
        match tracer.cause(net, tick) {
            Some(Cause::Net(earlier, when)) => (net, tick) = (earlier, when),
            Some(Cause::Origin(origin)) => break origin,
            None => break Origin::TooFar,
        }
    };
    let value = steps.first().map_or('x', |step| step.value.symbol().into());
    let chain = describe(&steps, &origin, &mut tracer, &subject.context);
    Ok(format!("`{name}` is {value} at {}\n{chain}", question.time))
}

/// The bits that a path names, with or without the top module. There is at least one. Failing the
/// design's own spelling, that of a VHDL simulator will do, since a mismatch is named in it.
fn find(hierarchy: &Hierarchy, path: &str) -> Result<Vec<(String, NetId)>> {
    let top = hierarchy.name(hierarchy.scopes[0].name);
    let (mut candidates, stem) = (Vec::new(), path.rsplit('.').next().unwrap_or(path));
    let (paths, spellings) = ([&format!("{top}.{path}"), path], [str::to_owned, folded]);
    for (spell, wanted) in spellings.into_iter().flat_map(|it| paths.map(|path| (it, it(path)))) {
        for variables in hierarchy.variables.chunk_by(|one, other| one.scope == other.scope) {
            let scope = hierarchy.path(variables[0].scope) + ".";
            let Some(rest) = wanted.strip_prefix(&spell(&scope)) else { continue };
            for variable in variables {
                let name = hierarchy.name(variable.name);
                candidates.push(name);
                let bits = hierarchy.nets(variable).iter().enumerate();
                let spelt = spell(name);
                let found: Vec<_> = (bits.filter(|_| rest.starts_with(&spelt)))
                    .map(|(offset, &net)| (bit_name(name, variable.bounds, offset), net))
                    .filter(|(bit, _)| rest == spelt || rest == spell(bit))
                    .map(|(bit, net)| (format!("{}{bit}", &scope[top.len() + 1..]), net))
                    .collect();
                if !found.is_empty() {
                    return Ok(found);
                }
            }
        }
    }
    let error = Error::new(format!("the design has no net `{path}`"));
    Err(match nearest(stem, candidates) {
        Some(near) => error.help(format!("did you mean `{near}`?")),
        None => error.help("write a dotted path below the top module, as in alu.sum[3]"),
    })
}

fn describe(steps: &[Step], origin: &Origin, tracer: &mut Tracer, context: &Context) -> String {
    let Context { hierarchy, precision, .. } = context;
    let time = |tick| Duration::of_ticks(tick, *precision);
    let names = names_of(hierarchy, &steps.iter().map(|step| step.net).collect::<Vec<_>>());
    let mut lines: Vec<String> = (steps.iter().zip(&names))
        .filter_map(|(step, name)| {
            let since = step.since.map_or("always".to_owned(), |tick| time(tick).to_string());
            let (name, value) = (name.as_ref()?, char::from(step.value.symbol()));
            let rivals = tracer.trail.rivals.get(&step.net).filter(|rivals| !rivals.is_empty());
            let rivals = rivals.map(|nets| some_of(names_of(hierarchy, nets).iter().flatten()));
            let rivals = rivals.map(|names| format!("  (or {names}, since the same time)"));
            Some(format!("  {since:>12}  {name} = {value}{}\n", rivals.unwrap_or_default()))
        })
        .collect();
    lines.dedup();
    if lines.len() > 2 * SHOWN_STEPS + 1 {
        let gap = format!("  {:>12}  {}\n", "...", counted(lines.len() - 2 * SHOWN_STEPS, "step"));
        lines.splice(SHOWN_STEPS..lines.len() - SHOWN_STEPS, [gap]);
    }
    let last = format!("`{}`", names.iter().flatten().next_back().map_or("?", String::as_str));
    let value = steps.last().map_or(Logic::X, |step| step.value);
    let ending = describe_origin(origin, (&last, value), tracer, context);
    format!("  {:>12}\n{}source: {ending}\n", "since", lines.concat())
}

/// `last` is the quoted name of the net at which a chain ends.
fn describe_origin(
    origin: &Origin,
    (last, value): (&str, Logic),
    tracer: &mut Tracer,
    Context { hierarchy, precision, .. }: &Context,
) -> String {
    let (netlist, time) = (tracer.netlist, |tick| Duration::of_ticks(tick, *precision));
    match origin {
        Origin::Input if value == Logic::Z => {
            format!("the input {last}, which the stimulus does not drive")
        }
        Origin::Input => format!("the input {last}"),
        Origin::Testbench => format!("the testbench, which sets {last}"),
        Origin::Process(index) => {
            let process = &tracer.processes.outlines[*index];
            let place = &process.place;
            match process.reads_memory && !value.is_known() {
                true => format!("a word of the memory that {place} reads into {last} has no value"),
                false => format!("the process at {place}, which sets {last}"),
            }
        }
        Origin::Constant(Logic::Z) => format!("nothing drives {last}"),
        Origin::Constant(value) => format!("a constant {} at {last}", char::from(value.symbol())),
        Origin::Uninitialised => format!("the uninitialised flip-flop or latch {last}"),
        Origin::Initialised => format!("the start value of {last}"),
        Origin::Conflict(net, tick) => {
            let drivers = some_of(drivers(tracer, hierarchy, *net, *tick));
            format!("a driver conflict on {last}, whose drivers read {drivers}")
        }
        Origin::Violation(violation) => {
            let checker = &netlist.checkers[violation.checker.index()];
            let shape = &netlist.check_shapes[checker.shape.index()];
            let check = &shape.checks[violation.check];
            let [first, second] =
                [&check.first, &check.second].map(|it| &shape.pin_names[usize::from(it.pin)]);
            format!(
                "a timing violation in `{}`: {}, {first} at {} and {second} at {}",
                hierarchy.path(checker.instance),
                format!("{:?}", check.kind).to_lowercase(),
                time(violation.first),
                time(violation.second),
            )
        }
        Origin::Undefined => format!("the logic of {last} gives x for known inputs"),
        Origin::StartUp => format!("no value has reached {last} yet"),
        Origin::Loop => format!("a loop through {last} holds the value"),
        Origin::TooFar => format!("further back; ask about {last} at that time to go on"),
    }
}

/// The nearest named nets that a net's drivers read, with their values.
fn drivers(tracer: &mut Tracer, hierarchy: &Hierarchy, net: NetId, tick: Tick) -> Vec<String> {
    let (mut found, mut nets) = (Vec::new(), tracer.netlist.pins(net).to_vec());
    for _ in 0..MAX_UNNAMED_LEVELS {
        for (name, net) in names_of(hierarchy, &nets).into_iter().zip(std::mem::take(&mut nets)) {
            match (name, tracer.past.at(net, tick)) {
                (_, None | Some((Logic::Z, _))) => {}
                (Some(name), Some((value, _))) => {
                    found.push(format!("{name} = {}", char::from(value.symbol())));
                }
                (None, _) => nets.extend(tracer.netlist.pins(net)),
            }
        }
        nets.sort_unstable();
        nets.dedup();
    }
    found.sort();
    found.dedup();
    found
}
