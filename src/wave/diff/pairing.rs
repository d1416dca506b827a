//! Which bit of one waveform stands for which of the other. Index 0 is the expected side.

use super::Rules;
use super::scopes::{Partners, partners, stems};
use crate::logic::Signal;
use crate::netlist::design::Bounds;
use crate::netlist::hierarchy::Hierarchy;
use crate::netlist::pattern::PathPatterns;
use crate::source::{Error, Result, some_of};
use crate::wave::read::{Header, Names, Series, TraceBit, TraceVariable, bit_name, stem};
use crate::wave::write::{Blocks, Declaration, declare};

/// Each takes some 50 bytes while it is compared.
const MAX_PAIRS: u64 = 1 << 26;

pub struct Pair {
    /// The same for the bits of one bus, which come least significant first.
    pub variable: u32,
    /// From the least significant bit.
    pub offset: u32,
    pub signals: [Signal; 2],
    /// It is not known to be a mere input, which would agree whatever the design did.
    pub is_result: bool,
}

#[derive(Default)]
pub struct Pairing {
    pub pairs: Vec<Pair>,
    /// The path and range of each `Pair::variable`.
    pub variables: Vec<(String, Option<Bounds>)>,
    pub misshapen: Vec<String>,
    /// Expected variables that the other side lacks, in whole or in part.
    pub unmatched: Vec<String>,
    /// Those that it must have, and that are therefore not in `unmatched`.
    pub lost: Vec<String>,
    /// Expected variables that a pattern leaves out.
    pub ignored: Vec<String>,
    /// Expected reals, strings and events.
    pub passed_over: Vec<String>,
}

/// The header of a waveform of the hierarchy. Series `n` is variable `n`, and scope 1 is the top.
pub fn header_of(hierarchy: &Hierarchy) -> Result<Header> {
    let mut header = Header::default();
    for variable in &hierarchy.variables {
        header.add_series(if variable.kind.is_logic() { variable.bits.len() as u64 } else { 0 })?;
    }
    let mut add = |blocks| {
        declare(hierarchy, blocks, |declaration| match declaration {
            Declaration::Enter(name, _) => header.enter(name),
            Declaration::Leave => {
                header.leave();
                Ok(())
            }
            Declaration::Variable(name, ..) if blocks == Blocks::InNames && !name.contains('.') => {
                Ok(())
            }
            Declaration::Variable(name, index, variable) => {
                let range = variable.bounds.map(|bounds| bounds.to_string()).unwrap_or_default();
                header.declare(&format!("{name}{range}"), Series::new(index), false)
            }
        })
    };
    add(Blocks::AsScopes)?;
    // Some files have `lane[0].sum` as one name, and that is to be found too.
    if !hierarchy.blocks.is_empty() {
        add(Blocks::InNames)?;
    }
    Ok(header)
}

/// `--signal` and `--ignore`.
struct Selection<'a> {
    chosen: PathPatterns<'a>,
    ignored: PathPatterns<'a>,
    top: &'a str,
}

impl Selection<'_> {
    fn ignores(&mut self, path: &str) -> bool {
        !self.ignored.is_empty() && self.ignored.match_path(&format!("{}.{path}", self.top))
    }

    /// A pattern may name the bit or its bus.
    fn takes(&mut self, path: &str, range: Option<Bounds>, offset: usize) -> bool {
        if self.chosen.is_empty() && self.ignored.is_empty() {
            return true;
        }
        let name = format!("{}.{}", self.top, bit_name(path, range, offset));
        let bus = name.rsplit_once('[').map_or(&*name, |(bus, _)| bus);
        let is_in =
            |patterns: &mut PathPatterns| [&name, bus].iter().any(|it| patterns.match_path(it));
        !is_in(&mut self.ignored) && (self.chosen.is_empty() || is_in(&mut self.chosen))
    }
}

/// Refuses a comparison that would not fit in memory, before any of it is built.
fn check_size(
    [expected, actual]: [&Header; 2],
    scopes: &[Partners],
    selection: &mut Selection,
) -> Result<()> {
    let mut count = 0;
    for Partners { own, other, prefix } in scopes {
        let held = other.map(|other| stems(actual, other)).unwrap_or_default();
        for TraceVariable { name, width, .. } in &expected.scopes[*own].variables {
            if held.contains(&stem(name)) && !selection.ignores(&format!("{prefix}{name}")) {
                count += u64::from(*width);
            }
        }
    }
    if count > MAX_PAIRS {
        let message = format!("there are {count} bits to compare; the limit is {MAX_PAIRS}");
        return Err(Error::new(message).help("leave some out with --ignore, or choose a scope"));
    }
    Ok(())
}

impl Pairing {
    pub fn name(&self, pair: usize) -> String {
        let Pair { variable, offset, .. } = self.pairs[pair];
        let (path, range) = &self.variables[variable as usize];
        bit_name(path, *range, offset as usize)
    }

    /// Whether the two sides differ whatever their values.
    pub fn has_failed(&self) -> bool {
        !self.misshapen.is_empty() || !self.lost.is_empty()
    }

    fn missing(&mut self, is_required: bool) -> &mut Vec<String> {
        if is_required { &mut self.lost } else { &mut self.unmatched }
    }

    pub fn new(
        [expected, actual]: [&Header; 2],
        roots: [usize; 2],
        rules: &Rules,
        mut expected_signal: impl FnMut(TraceBit) -> Signal,
        mut actual_signal: impl FnMut(TraceBit) -> (Signal, bool),
    ) -> Result<Self> {
        let [chosen, ignored] = [&rules.signals, &rules.ignored].map(|it| PathPatterns::new(it));
        let mut selection = Selection { chosen, ignored, top: &actual.scopes[roots[1]].name };
        let scopes = partners([expected, actual], roots);
        check_size([expected, actual], &scopes, &mut selection)?;
        let mut pairing = Self::default();
        for Partners { own, other, prefix } in scopes {
            let variables = &expected.scopes[own].variables;
            for name in expected.scopes[own].passed_over.iter().filter(|_| other.is_some()) {
                let path = format!("{prefix}{name}");
                pairing.passed_over.extend(selection.takes(&path, None, 0).then_some(path));
            }
            let others = other.map_or(&[][..], |other| &actual.scopes[other].variables);
            let (own, names) = (Names::new(variables), Names::new(others));
            let held = other.map(|other| stems(actual, other)).unwrap_or_default();
            for variable in variables {
                let (name, range) = (&variable.name, variable.range());
                let path = format!("{prefix}{name}");
                if selection.ignores(&path) {
                    pairing.ignored.push(path);
                    continue;
                }
                let is_required = prefix.is_empty() && rules.required.covers(variable);
                if !held.contains(&stem(name)) {
                    let mut offsets = 0..variable.width as usize;
                    let is_missed = offsets.any(|offset| selection.takes(&path, range, offset));
                    pairing.missing(is_required).extend(is_missed.then_some(path));
                    continue;
                }
                let mut bits = names.find(name, range, false);
                if bits.iter().all(Option::is_none) && own.has_one_spelling(name) {
                    bits = names.find(name, range, true);
                }
                let (index, mut is_taken, mut is_whole) = (pairing.variables.len(), false, true);
                for (bit, other) in variable.bits().zip(bits) {
                    if selection.takes(&path, range, bit.offset as usize) {
                        (is_taken, is_whole) = (true, is_whole && other.is_some());
                        pairing.pairs.extend(other.map(&mut actual_signal).map(
                            |(actual, is_result)| Pair {
                                variable: index as u32,
                                offset: bit.offset,
                                signals: [expected_signal(bit), actual],
                                is_result,
                            },
                        ));
                    }
                }
                let widths = own.width_of(name).zip(names.width_of(name));
                if is_taken && widths.is_some_and(|(own, other)| own != other) {
                    pairing.misshapen.push(path.clone());
                } else if !is_whole {
                    pairing.missing(is_required).push(path.clone());
                }
                pairing.variables.push((path, range));
            }
        }
        let chosen = selection.chosen;
        if let Some(pattern) = chosen.unused().next() {
            return Err(Error::new(format!("`{pattern}` matches no expected signal")));
        } else if !chosen.is_empty() && !pairing.unmatched.is_empty() {
            let names = some_of(&pairing.unmatched);
            return Err(Error::new(format!(
                "chosen signals are on the expected side only: {names}"
            ))
            .help("dump them, or ignore them"));
        } else if pairing.pairs.is_empty() && !pairing.has_failed() {
            let describe = |header: &Header, root: usize| {
                let names = some_of(header.scopes[root].variables.iter().map(|it| &it.name));
                format!("`{}` holds [{names}]", header.path(0, root))
            };
            let (first, second) = (describe(expected, roots[0]), describe(actual, roots[1]));
            return Err(Error::new("there is no signal to compare")
                .help(format!("the expected scope {first}; the actual scope {second}")));
        }
        Ok(pairing)
    }
}
