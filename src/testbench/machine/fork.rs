//! Starting, joining and disabling threads (IEEE 1364 clauses 9.8.2 and 10.3).

use super::Machine;
use crate::program::Join;
use crate::testbench::code::{Address, Code, ThreadId};

impl Machine {
    pub(super) fn fork(
        &mut self,
        code: &Code,
        parent: ThreadId,
        branches: &[ThreadId],
        join: Join,
    ) {
        let state = &mut self.threads[parent.index()];
        state.forks = state.forks.wrapping_add(1);
        state.awaited_branches = match join {
            Join::All => branches.len(),
            Join::Any => 1,
            Join::None => 0,
        };
        let fork = state.forks;
        for &branch in branches.iter().rev() {
            let state = &mut self.threads[branch.index()];
            state.next = code.threads[branch.index()].start;
            if state.fork.replace(fork).is_some() {
                return self.fail_in(code, Some(parent), "forks a branch that is still running");
            }
            self.active.push_front(self.ticket(branch));
        }
        if join == Join::None {
            self.active.push_front(self.ticket(parent));
        }
    }

    pub(super) fn end_branch(&mut self, code: &Code, thread: ThreadId) {
        let Some(parent) = code.threads[thread.index()].parent else { return };
        let fork = self.threads[thread.index()].fork.take();
        let state = &mut self.threads[parent.index()];
        if fork == Some(state.forks) && state.awaited_branches > 0 {
            state.awaited_branches -= 1;
            if state.awaited_branches == 0 {
                self.active.push_front(self.ticket(parent));
            }
        }
    }

    /// Drops whatever would have resumed a thread.
    fn cancel(&mut self, thread: ThreadId) {
        let state = &mut self.threads[thread.index()];
        (state.generation, state.awaited_branches) = (state.generation.wrapping_add(1), 0);
        if let Some(watch) = state.watch.take() {
            self.watches[watch.index()].waiter = None;
        }
    }

    fn stop_branch(&mut self, code: &Code, branch: ThreadId) {
        self.cancel(branch);
        let state = &mut self.threads[branch.index()];
        (state.next, state.fork) = (code.threads[branch.index()].start, None);
    }

    pub(super) fn disable_fork(&mut self, code: &Code, thread: ThreadId) {
        let parent = |thread: &ThreadId| code.threads[thread.index()].parent;
        for branch in (thread.index()..code.threads.len()).map(ThreadId::new) {
            if std::iter::successors(parent(&branch), parent).any(|above| above == thread) {
                self.stop_branch(code, branch);
            }
        }
    }

    pub(super) fn disable(&mut self, code: &Code, label: u32, running: ThreadId) {
        for extent in &code.extents[label as usize] {
            // Branches may have outlived the block.
            let branches = extent.threads.clone().map(ThreadId);
            for branch in branches.filter(|branch| code.threads[branch.index()].parent.is_some()) {
                self.stop_branch(code, branch);
            }
            // A thread's next instruction is the one after that at which it stopped.
            let stopped_at = self.threads[extent.owner.index()].next.0.wrapping_sub(1);
            if extent.code.contains(&stopped_at) {
                self.cancel(extent.owner);
                self.threads[extent.owner.index()].next = Address(extent.code.end);
                match extent.owner == running {
                    true => self.active.push_front(self.ticket(running)),
                    false => self.active.push_back(self.ticket(extent.owner)),
                }
            }
        }
    }
}
