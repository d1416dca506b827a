//! The interpreter.

use super::{Frame, Machine, Ticket};
use crate::kernel::Tick;
use crate::program::Timescale;
use crate::program::value::{Type, Word};
use crate::testbench::code::{
    Access, Address, Code, General, Instruction, Operand, Slot, ThreadId, When,
};

/// What holding a bit or disabling a block counts for.
const TURNS_PER_LOOK_UP: u64 = 8;
const MAX_FRAMES: usize = 100_000;
const MAX_SAVED_WORDS: usize = 1 << 26;
/// Of event expressions whose functions change what other event expressions read.
const MAX_NESTING: usize = 32;

impl Machine {
    pub(super) fn run_active(&mut self, code: &Code) {
        while let Some((thread, generation)) = self.active.pop_front() {
            let state = &self.threads[thread.index()];
            if state.generation == generation && !self.host.has_failed {
                self.run(code, state.next, Some(thread));
            }
        }
    }

    pub(super) fn run_fragment(&mut self, code: &Code, start: Address) {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            self.host.fail("the functions in event controls keep triggering each other".into());
        } else {
            self.run(code, start, None);
        }
        self.nesting -= 1;
    }

    /// Counts a turn, and returns whether the run may go on.
    #[inline]
    fn turn(&mut self, code: &Code, thread: Option<ThreadId>) -> bool {
        self.turns += 1;
        let max_turns = code.max_turns.min(self.max_turns);
        if self.turns > max_turns {
            self.fail_in(code, thread, "loops without ever letting time pass");
        }
        self.turns <= max_turns
    }

    #[cold]
    pub(super) fn fail_in(&mut self, code: &Code, thread: Option<ThreadId>, problem: &str) {
        self.host.fail(match thread {
            Some(thread) => {
                format!("the process at {} {problem}", code.threads[thread.index()].place)
            }
            None => format!("a function {problem}"),
        });
    }

    /// Runs until the thread waits or ends. A fragment has no thread, and never waits.
    fn run(&mut self, code: &Code, mut next: Address, thread: Option<ThreadId>) {
        loop {
            let instruction = &code.instructions[next.index()];
            next.0 += 1;
            match *instruction {
                Instruction::Unary { operator, width, to, from } => {
                    self.memory[to.index()] = self.memory[from.index()].unary(operator, width);
                }
                Instruction::Binary { operator, operands, to, left, right } => {
                    let (left, right) = (self.memory[left.index()], self.memory[right.index()]);
                    self.memory[to.index()] = left.binary(operator, right, operands);
                }
                Instruction::Resize { to, width, from: Operand { slot, ty } } => {
                    let word = self.memory[slot.index()];
                    self.memory[to.index()] =
                        if ty.signed { word.sign_extended(ty.width) } else { word }
                            .truncated(width);
                }
                Instruction::Copy { to, to_bit, from, from_bit, width } => {
                    self.copy(to, to_bit, from, from_bit, width)
                }
                Instruction::General(ref operation) => self.general(operation),
                Instruction::Load(to, ref access) => self.load(to, access),
                Instruction::Store { ref access, from, from_bit } => {
                    let updates = self.updates_from(access, from, from_bit);
                    self.store(code, &updates);
                }
                Instruction::StoreLater { ref access, from, from_bit } => {
                    self.store_later(code, access, from, from_bit, thread)
                }
                Instruction::Jump(to) if to < next && !self.turn(code, thread) => return,
                Instruction::Jump(to) => next = to,
                Instruction::Branch { test, value, equal, to } => {
                    if (self.memory[test.index()].bit(0) == value) == equal {
                        next = to;
                    }
                }
                Instruction::CountDown(count, to) => match &mut self.memory[count.index()] {
                    Word { value, unknown: 0 } if *value as i64 > 0 => *value -= 1,
                    _ => next = to,
                },
                Instruction::Enter(_) if !self.turn(code, thread) => return,
                Instruction::Enter(function) if self.enter(code, function) => {}
                Instruction::Enter(_) => {
                    return self.fail_in(code, thread, "calls functions too deeply");
                }
                Instruction::Call(function, result) => {
                    let start = code.functions[function as usize].start;
                    let frame = self.frames.last_mut().expect("a call follows its entry");
                    (frame.back, frame.result, next) = (next, result, start);
                }
                Instruction::Return => next = self.leave(code),
                Instruction::System(call) => {
                    self.system(code, call);
                    // After `$finish` each process runs only as far as its next system task.
                    let is_task = thread.is_some()
                        && self.frames.is_empty()
                        && code.calls[call as usize].result.ty == Type::BIT;
                    if self.host.has_failed || self.host.is_finishing && is_task {
                        return;
                    }
                }
                Instruction::Strobe(fragment) => self.strobes.push(fragment),
                Instruction::Monitor(monitor) => self.start_monitor(code, monitor),
                Instruction::Hold(step, hold) => {
                    self.turns += TURNS_PER_LOOK_UP * code.holds[hold as usize].bits.len() as u64;
                    self.hold(code, step, hold);
                }
                _ => {
                    let Some(thread) = thread else { return };
                    self.threads[thread.index()].next = next;
                    return self.suspend(code, instruction, thread);
                }
            }
        }
    }

    pub(super) fn ticket(&self, thread: ThreadId) -> Ticket {
        (thread, self.threads[thread.index()].generation)
    }

    fn suspend(&mut self, code: &Code, instruction: &Instruction, thread: ThreadId) {
        let ticket = self.ticket(thread);
        match *instruction {
            Instruction::Delay(length, timescale) => {
                match self.due(code, length, timescale, Some(thread)) {
                    Some(tick) => self.calendar.entry(tick).or_default().threads.push(ticket),
                    None => self.inactive.push(ticket),
                }
            }

            Instruction::Await(watch) => {
                self.arm(code, watch).waiter = Some(ticket);
                self.threads[thread.index()].watch = Some(watch);
            }
            Instruction::Fork(ref branches, join) => self.fork(code, thread, branches, join),
            Instruction::DisableFork => {
                self.active.push_front(ticket);
                self.disable_fork(code, thread);
            }
            Instruction::Disable(label) => {
                self.turns += TURNS_PER_LOOK_UP;
                self.active.push_front(ticket);
                self.disable(code, label, thread);
            }
            _ => self.end_branch(code, thread),
        }
    }

    /// The tick at which a delay ends, unless that is now.
    fn due(
        &mut self,
        code: &Code,
        length: Operand,
        timescale: Timescale,
        thread: Option<ThreadId>,
    ) -> Option<Tick> {
        let count = timescale.precision_count(self.memory[length.slot.index()], length.ty.real);
        let ticks =
            count.and_then(|count| count.checked_mul(self.host.ticks_in(timescale.precision)));
        let due =
            ticks.and_then(|ticks| self.host.now.checked_add(ticks)).filter(|&due| due < Tick::MAX);
        if due.is_none() {
            self.fail_in(
                code,
                thread,
                "has a delay that is negative, or ends beyond the last time",
            );
        }
        due.filter(|&due| due > self.host.now)
    }

    fn store_later(
        &mut self,
        code: &Code,
        (access, when): &(Access, When),
        from: Slot,
        from_bit: u32,
        thread: Option<ThreadId>,
    ) {
        let updates = self.updates_from(access, from, from_bit);
        // One that is never applied takes memory, so it counts for more.
        self.turns += 4 * updates.len() as u64;
        match *when {
            When::After(length, timescale)
                if let Some(tick) = self.due(code, length, timescale, thread) =>
            {
                self.calendar.entry(tick).or_default().updates.extend(updates);
            }
            When::Watched(watch, count)
                if let Word { value, unknown: 0 } = self.memory[count.index()]
                    && value as i64 > 0 =>
            {
                self.arm(code, watch).updates.push((value, updates));
            }
            _ => self.updates.extend(updates),
        }
    }

    fn general(&mut self, &(operation, to, [first, second]): &(General, Operand, [Operand; 2])) {
        let value = self.vector(first);
        self.turns += to.ty.words() as u64;
        let result = match operation {
            General::Unary(operator) => value.unary(operator, first.ty),
            General::Binary(operator) => value.binary(operator, &self.vector(second), first.ty),
            General::Convert => value.converted(first.ty, to.ty),
            General::Repeat(count) => value.repeated(count),
            General::Math(function) => function.apply(&[value, self.vector(second)]),
        };
        self.set(to.slot, &result);
    }

    /// Returns whether there is room for the call.
    fn enter(&mut self, code: &Code, function: u32) -> bool {
        self.frames.push(Frame {
            function,
            back: Address(0),
            result: Slot(0),
            saved: self.saved.len(),
        });
        self.depths[function as usize] += 1;
        if self.depths[function as usize] > 1 {
            for slots in &code.functions[function as usize].frame {
                self.saved.extend_from_slice(&self.memory[slots.clone()]);
            }
        }
        self.frames.len() <= MAX_FRAMES && self.saved.len() <= MAX_SAVED_WORDS
    }

    fn leave(&mut self, code: &Code) -> Address {
        let frame = self.frames.pop().expect("a return follows its call");
        let function = &code.functions[frame.function as usize];
        let result = self.vector(function.result);
        self.depths[frame.function as usize] -= 1;
        let mut saved = self.saved.drain(frame.saved..);
        for slots in &function.frame {
            self.memory[slots.clone()]
                .iter_mut()
                .zip(&mut saved)
                .for_each(|(word, old)| *word = old);
        }
        drop(saved);
        self.set(frame.result, &result);
        frame.back
    }
}
