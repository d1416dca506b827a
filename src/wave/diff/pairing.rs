//! Which bit of one waveform stands for which of the other. Index 0 is the expected side.

use std::cmp::Reverse;

use rustc_hash::FxHashSet;

use super::Rules;
use crate::logic::Signal;
use crate::netlist::hierarchy::Hierarchy;
use crate::netlist::pattern::PathPatterns;
use crate::source::{Error, Result, some_of};
use crate::wave::read::{Header, Names, TraceBit, bit_name};
use crate::wave::write::{Declaration, declare};

pub struct Pair {
    pub name: String,
    /// The same for the bits of one bus, which come least significant first.
    pub variable: usize,
    pub signals: [Signal; 2],
}

#[derive(Default)]
pub struct Pairing {
    pub pairs: Vec<Pair>,
    pub misshapen: Vec<String>,
    /// Expected variables that the other side lacks, in whole or in part.
    pub unmatched: Vec<String>,
}

/// The header of a waveform of the hierarchy. Series `n` is variable `n`, and scope 1 is the top.
pub fn header_of(hierarchy: &Hierarchy) -> Result<Header> {
    let mut header = Header::default();
    declare(hierarchy, |declaration| {
        match declaration {
            Declaration::Enter(scope) => header.enter(hierarchy.name(scope.name))?,
            Declaration::Leave => header.leave(),
            Declaration::Variable(_, variable) => {
                let range = variable.bounds.map(|it| format!("[{}:{}]", it.left, it.right));
                let name = hierarchy.name(variable.name).to_owned() + &range.unwrap_or_default();
                let series = header.add_series(variable.bits.len() as u64)?;
                header.declare(&name, series)?;
            }
        }
        Ok(())
    })?;
    Ok(header)
}

fn stems(header: &Header, scope: usize) -> FxHashSet<String> {
    let stem = |name: &str| name.split('[').next().unwrap_or(name).to_lowercase();
    header.scopes[scope].variables.iter().map(|variable| stem(&variable.name)).collect()
}

/// The scope of `header` that is most like the scope `anchor` of `other`, and how many names they
/// share. Of equals, one of the same name, then one named like a design, then the outermost.
fn likest(header: &Header, other: &Header, anchor: usize) -> (usize, usize) {
    let wanted = stems(other, anchor);
    let merits = header.scopes.iter().enumerate().map(|(index, scope)| {
        let shared = stems(header, index).intersection(&wanted).count();
        let is_namesake = scope.name == other.scopes[anchor].name;
        let is_design = ["dut", "uut"].contains(&&*scope.name.to_lowercase());
        (shared, is_namesake, is_design, Reverse((scope.depth, index)))
    });
    merits.max().map_or((0, 0), |(shared, .., Reverse((_, index)))| (index, shared))
}

/// Fills in the scopes that were not given.
pub fn choose_roots([first, second]: [&Header; 2], given: [Option<usize>; 2]) -> [usize; 2] {
    let outermost = |header: &Header| {
        let filled = header.scopes.iter().enumerate().filter(|(_, it)| !it.variables.is_empty());
        filled.min_by_key(|(_, scope)| scope.depth).map_or(0, |(index, _)| index)
    };
    match given {
        [Some(a), Some(b)] => [a, b],
        [Some(a), None] => [a, likest(second, first, a).0],
        [None, Some(b)] => [likest(first, second, b).0, b],
        [None, None] => {
            let (a, b) = (outermost(first), outermost(second));
            let (forward, backward) = (likest(second, first, a), likest(first, second, b));
            // On a tie, going deeper finds the design within a testbench.
            match (forward.1, forward.0 != b) >= (backward.1, backward.0 != a) {
                true => [a, forward.0],
                false => [backward.0, b],
            }
        }
    }
}

impl Pairing {
    pub fn new(
        [expected, actual]: [&Header; 2],
        roots: [usize; 2],
        rules: &Rules,
        mut expected_signal: impl FnMut(TraceBit) -> Signal,
        mut actual_signal: impl FnMut(TraceBit) -> Signal,
    ) -> Result<Self> {
        let mut pairing = Self::default();
        let [mut chosen, mut ignored] =
            [&rules.signals, &rules.ignored].map(|it| PathPatterns::new(it));
        let (top, mut count) = (&actual.scopes[roots[1]].name, 0);
        let mut pending = vec![(roots[0], Some(roots[1]), String::new())];
        while let Some((scope, partner, prefix)) = pending.pop() {
            let others = partner.map_or(&[][..], |partner| &actual.scopes[partner].variables);
            let (own, names) = (Names::new(&expected.scopes[scope].variables), Names::new(others));
            for variable in &expected.scopes[scope].variables {
                let (path, range) = (format!("{prefix}{}", variable.name), variable.range());
                let mut bits = names.find(&variable.name, range, false);
                if bits.iter().all(Option::is_none) && own.has_one_spelling(&variable.name) {
                    bits = names.find(&variable.name, range, true);
                }
                let mut is_whole = true;
                for ((offset, bit), other) in variable.bits().enumerate().zip(bits) {
                    let name = bit_name(&path, range, offset);
                    let is_in = |patterns: &mut PathPatterns| {
                        let bus = name.rsplit_once('[').map_or(&*name, |(bus, _)| bus);
                        !patterns.is_empty()
                            && [&name, bus]
                                .iter()
                                .any(|it| patterns.match_path(&format!("{top}.{it}")))
                    };
                    if is_in(&mut ignored) || !(chosen.is_empty() || is_in(&mut chosen)) {
                        continue;
                    }
                    is_whole &= other.is_some();
                    pairing.pairs.extend(other.map(|other| {
                        let signals = [expected_signal(bit), actual_signal(other)];
                        Pair { name, variable: count, signals }
                    }));
                }
                count += 1;
                match names.width_of(&variable.name) {
                    Some(width)
                        if width != variable.width && own.width_of(&variable.name).is_some() =>
                    {
                        let was_chosen = !is_whole
                            || pairing.pairs.last().is_some_and(|pair| pair.variable + 1 == count);
                        pairing.misshapen.extend(was_chosen.then_some(path));
                    }
                    _ => pairing.unmatched.extend((!is_whole).then_some(path)),
                }
            }
            for &child in expected.scopes[scope].children.iter().rev() {
                let name = &expected.scopes[child].name;
                let partner = partner.and_then(|partner| actual.child(partner, name));
                pending.push((child, partner, format!("{prefix}{name}.")));
            }
        }
        if let Some(pattern) = chosen.unused().next() {
            return Err(Error::new(format!("`{pattern}` matches no expected signal")));
        } else if !chosen.is_empty() && !pairing.unmatched.is_empty() {
            let names = some_of(&pairing.unmatched);
            return Err(Error::new(format!(
                "chosen signals are on the expected side only: {names}"
            ))
            .help("dump them, or ignore them"));
        } else if pairing.pairs.is_empty() && pairing.misshapen.is_empty() {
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
