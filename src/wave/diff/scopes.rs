//! Which scope of one waveform stands for which of the other. Index 0 is the expected side.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::wave::read::{Header, folded, stem};

/// An expected scope, and the actual one that it is compared with.
pub struct Partners {
    pub own: usize,
    pub other: Option<usize>,
    /// Its path below the root, with a dot at the end.
    pub prefix: String,
}

/// Every expected scope from the root down, depth first.
pub fn partners([expected, actual]: [&Header; 2], roots: [usize; 2]) -> Vec<Partners> {
    let mut pending =
        vec![Partners { own: roots[0], other: Some(roots[1]), prefix: String::new() }];
    let mut found = Vec::new();
    while let Some(scopes) = pending.pop() {
        // The children that no name matches exactly. Two of one spelling match nothing.
        let mut spare = FxHashMap::default();
        for &child in scopes.other.iter().flat_map(|&other| &actual.scopes[other].children) {
            let name = &actual.scopes[child].name;
            if expected.child(scopes.own, name).is_none() {
                spare.entry(folded(name)).and_modify(|it| *it = None).or_insert(Some(child));
            }
        }
        for &own in expected.scopes[scopes.own].children.iter().rev() {
            let name = &expected.scopes[own].name;
            let other = scopes.other.and_then(|other| actual.child(other, name));
            let other = other.or_else(|| spare.remove(&folded(name))?);
            pending.push(Partners { own, other, prefix: format!("{}{name}.", scopes.prefix) });
        }
        found.push(scopes);
    }
    found
}

fn child_names(header: &Header, scope: usize) -> FxHashSet<String> {
    header.scopes[scope].children.iter().map(|&child| folded(&header.scopes[child].name)).collect()
}

pub fn stems(header: &Header, scope: usize) -> FxHashSet<String> {
    header.scopes[scope].variables.iter().map(|variable| stem(&variable.name)).collect()
}

/// The scope of `header` that is most like the scope `anchor` of `other`, and how many names they
/// share. Of equals, one of the same name, then one with the same instances, then one named like a
/// design, then the outermost.
fn likest(header: &Header, other: &Header, anchor: usize) -> (usize, usize) {
    let (wanted, instances) = (stems(other, anchor), child_names(other, anchor));
    let merits = header.scopes.iter().enumerate().map(|(index, scope)| {
        let shared = stems(header, index).intersection(&wanted).count();
        let is_namesake = scope.name == other.scopes[anchor].name;
        let is_design = ["dut", "uut"].contains(&&*scope.name.to_lowercase());
        let shared_instances = child_names(header, index).intersection(&instances).count();
        (shared, is_namesake, shared_instances, is_design, Reverse((scope.depth, index)))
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
