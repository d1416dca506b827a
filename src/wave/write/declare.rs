//! The order in which a waveform declares scopes and variables.
//!
//! The hierarchy has a scope only for each instance. What is in a generate block, a named block or a
//! task has the block in its name, as in `lane[0].sum`, and here that becomes a scope again. Each
//! block is opened once: its variables wait until an instance in it comes, or its module ends.

use std::collections::BTreeMap;

use crate::netlist::design::BlockKind;
use crate::netlist::hierarchy::{Hierarchy, Variable};

#[derive(Clone, Copy)]
pub enum ScopeKind<'a> {
    /// With the name of its module.
    Instance(&'a str),
    Block(BlockKind),
}

/// A step of a walk through the hierarchy. Names are those within the open scope.
pub enum Declaration<'a> {
    Enter(&'a str, ScopeKind<'a>),
    /// With its index in `Hierarchy::variables`.
    Variable(&'a str, usize, &'a Variable),
    Leave,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Blocks {
    AsScopes,
    InNames,
}

/// An instance that has been entered.
struct Frame<'a> {
    scope: usize,
    blocks: Option<&'a BTreeMap<String, BlockKind>>,
    /// The dotted names of its open blocks, outermost first.
    open: Vec<&'a str>,
    /// The variables of the blocks that have yet to be opened.
    waiting: BTreeMap<&'a str, Vec<usize>>,
}

impl<'a> Frame<'a> {
    /// The blocks around a name, outermost first.
    fn lineage(&self, name: &'a str) -> impl Iterator<Item = &'a str> + use<'a> {
        let blocks = self.blocks;
        let prefixes = name.match_indices('.').map(move |(at, _)| &name[..at]);
        prefixes.filter(move |prefix| blocks.is_some_and(|blocks| blocks.contains_key(*prefix)))
    }

    /// A name without the blocks that are open.
    fn own(&self, name: &'a str) -> &'a str {
        self.open.last().map_or(name, |block| &name[block.len() + 1..])
    }
}

struct Walk<'a, F> {
    hierarchy: &'a Hierarchy,
    visit: F,
}

impl<'a, E, F: FnMut(Declaration<'a>) -> Result<(), E>> Walk<'a, F> {
    fn variable(&mut self, frame: &Frame<'a>, index: usize) -> Result<(), E> {
        let variable = &self.hierarchy.variables[index];
        let name = frame.own(self.hierarchy.name(variable.name));
        (self.visit)(Declaration::Variable(name, index, variable))
    }

    /// Makes these the open blocks.
    fn go_to(&mut self, frame: &mut Frame<'a>, wanted: &[&'a str]) -> Result<(), E> {
        while !wanted.starts_with(&frame.open) {
            self.flush(frame)?;
            frame.open.pop();
            (self.visit)(Declaration::Leave)?;
        }
        for &block in &wanted[frame.open.len()..] {
            let kind = frame.blocks.map_or(BlockKind::Begin, |blocks| blocks[block]);
            (self.visit)(Declaration::Enter(frame.own(block), ScopeKind::Block(kind)))?;
            frame.open.push(block);
            for index in frame.waiting.remove(block).unwrap_or_default() {
                self.variable(frame, index)?;
            }
        }
        Ok(())
    }

    /// Declares all that waits within the innermost open block, or the instance.
    fn flush(&mut self, frame: &mut Frame<'a>) -> Result<(), E> {
        let prefix = frame.open.last().map(|block| format!("{block}.")).unwrap_or_default();
        let within = frame.waiting.range(&*prefix..).take_while(|it| it.0.starts_with(&prefix));
        let mut firsts: Vec<usize> = within.map(|(_, variables)| variables[0]).collect();
        firsts.sort_unstable();
        let here = frame.open.clone();
        for first in firsts {
            let name = self.hierarchy.name(self.hierarchy.variables[first].name);
            let lineage: Vec<&str> = frame.lineage(name).collect();
            if lineage.last().is_some_and(|block| frame.waiting.contains_key(block)) {
                self.go_to(frame, &lineage)?;
            }
        }
        self.go_to(frame, &here)
    }

    fn enter(&mut self, name: &'a str, module: &'a str) -> Result<(), E> {
        (self.visit)(Declaration::Enter(name, ScopeKind::Instance(module)))
    }

    fn leave(&mut self, mut frame: Frame<'a>) -> Result<(), E> {
        if frame.blocks.is_some() {
            self.go_to(&mut frame, &[])?;
            self.flush(&mut frame)?;
        }
        (self.visit)(Declaration::Leave)
    }
}

/// Visits the variables and the scopes that lead to them.
pub fn declare<'a, E>(
    hierarchy: &'a Hierarchy,
    blocks: Blocks,
    visit: impl FnMut(Declaration<'a>) -> Result<(), E>,
) -> Result<(), E> {
    let mut walk = Walk { hierarchy, visit };
    let enter = |walk: &mut Walk<'a, _>, frames: &mut Vec<Frame<'a>>, scope: usize| {
        let own = &hierarchy.scopes[scope];
        let [mut name, module] = [own.name, own.module].map(|name| hierarchy.name(name));
        if let Some(parent) = frames.last_mut().filter(|parent| parent.blocks.is_some()) {
            let lineage: Vec<&str> = parent.lineage(name).collect();
            walk.go_to(parent, &lineage)?;
            name = parent.own(name);
        }
        let blocks = hierarchy.blocks.get(module).filter(|_| blocks == Blocks::AsScopes);
        frames.push(Frame { scope, blocks, open: Vec::new(), waiting: BTreeMap::new() });
        walk.enter(name, module)
    };
    // Scopes are numbered depth first, so the open ones are in rising order.
    let (mut frames, mut missing) = (Vec::new(), Vec::new());
    enter(&mut walk, &mut frames, 0)?;
    for (index, variable) in hierarchy.variables.iter().enumerate() {
        let mut scope = variable.scope.index();
        while frames.binary_search_by_key(&scope, |frame| frame.scope).is_err() {
            missing.push(scope);
            scope = hierarchy.scopes[scope].parent.map_or(0, |parent| parent.index());
        }
        while let Some(frame) = frames.pop_if(|frame| frame.scope != scope) {
            walk.leave(frame)?;
        }
        while let Some(scope) = missing.pop() {
            enter(&mut walk, &mut frames, scope)?;
        }
        let frame = frames.last_mut().expect("the top stays open");
        match frame.blocks.and_then(|_| frame.lineage(hierarchy.name(variable.name)).last()) {
            Some(block) => frame.waiting.entry(block).or_default().push(index),
            None => walk.variable(frame, index)?,
        }
    }
    frames.into_iter().rev().try_for_each(|frame| walk.leave(frame))
}
