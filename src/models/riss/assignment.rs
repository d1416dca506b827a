//! Giving blocks to processors, by the three steps of the paper's section 4.3.

use std::cmp::Reverse;

use super::program::{BlockId, Program};

#[derive(Clone, Debug)]
pub struct Assignment {
    pub processors: usize,
    /// Blocks by falling level.
    pub order: Vec<BlockId>,
    /// The processor of each block.
    pub owners: Vec<usize>,
    /// The processor that keeps each facility's waiting line.
    pub homes: Vec<usize>,
}

impl Assignment {
    pub fn new(program: &Program, processors: usize) -> Self {
        let load = |block: BlockId| program.blocks[block.index()].action.load();
        let mut order: Vec<BlockId> =
            (0..program.blocks.len()).map(BlockId::new).filter(|&block| load(block) > 0).collect();
        let total: u64 = order.iter().map(|&block| load(block)).sum();

        let levels = levels(program);
        order.sort_by_key(|&block| Reverse((levels[block.index()], load(block))));

        let mut owners = vec![0; program.blocks.len()];
        let mut homes = vec![None; program.facilities.len()];
        let (mut before, mut unused) = (0, 0);
        for &block in &order {
            // A block joins the group that its middle falls in. An empty group would only add a hop.
            let ideal = (2 * before + load(block)) * processors as u64 / (2 * total);
            let group = unused.min(ideal as usize);
            (before, unused) = (before + load(block), group + 1);
            owners[block.index()] = match program.blocks[block.index()].action.line() {
                Some(facility) => *homes[facility.index()].get_or_insert(group),
                None => group,
            };
        }
        Self { processors, order, owners, homes: homes.into_iter().flatten().collect() }
    }
}

/// Each block's longest distance from the end of the program, once cycles are broken.
fn levels(program: &Program) -> Vec<usize> {
    let count = program.blocks.len();
    let mut predecessors = vec![Vec::new(); count];
    for (index, block) in program.blocks.iter().enumerate() {
        block.next.iter().for_each(|next| predecessors[next.index()].push(index));
    }

    // Search the reversed graph from the TERMs, and then from any loop that never reaches one.
    let ends = (0..count).filter(|&block| program.blocks[block].next.is_empty());
    let (mut seen, mut finished) = (vec![false; count], Vec::new());
    for root in ends.chain((0..count).rev()) {
        let mut path = Vec::new();
        path.extend(
            (!std::mem::replace(&mut seen[root], true)).then(|| (root, predecessors[root].iter())),
        );
        while let Some((block, rest)) = path.last_mut() {
            match rest.find(|&&other| !std::mem::replace(&mut seen[other], true)) {
                Some(&other) => path.push((other, predecessors[other].iter())),
                None => {
                    finished.push(*block);
                    path.pop();
                }
            }
        }
    }

    // In reverse order of finishing, the arcs that lead back are those that close cycles.
    let (mut levels, mut is_final) = (vec![0; count], vec![false; count]);
    for &block in finished.iter().rev() {
        is_final[block] = true;
        for &other in predecessors[block].iter().filter(|&&other| !is_final[other]) {
            levels[other] = levels[other].max(levels[block] + 1);
        }
    }
    levels
}
