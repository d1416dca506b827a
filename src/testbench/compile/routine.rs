//! Tasks and functions, and calls of them.

use super::Compiler;
use crate::program::value::Type;
use crate::program::{self, Expr, Kind, RoutineReference, Statement};
use crate::testbench::code::{Address, Function, Instruction, Operand, Slot};

/// Whether a task could let time pass. Any call in it is taken to.
fn may_wait(task: &program::Function) -> bool {
    task.body.contains(&|statement| match statement {
        Statement::Await(_) | Statement::Wait(_) | Statement::Fork(..) | Statement::WaitFork => {
            true
        }
        Statement::Assign(assignment) => {
            assignment.blocking && assignment.control.is_some()
                || matches!(assignment.value.kind, Kind::Call(..))
        }
        Statement::Evaluate(value) => matches!(value.kind, Kind::Call(..)),
        _ => false,
    })
}

impl Compiler<'_> {
    /// Gives a routine its frame, which has its inputs before any caller stores them.
    pub(super) fn declare_routine(&mut self, function: &program::Function) {
        let frame = self.new_frame();
        self.in_frame(Some(frame), |compiler| {
            let inputs = function.inputs.iter().flat_map(|input| &input.places);
            inputs.for_each(|place| _ = compiler.variable(place.signal));
        });
        let result = Operand { slot: Slot(0), ty: Type::BIT };
        self.code.functions.push(Function { start: Address(0), end: Address(0), result, frame });
    }

    /// Compiles every routine, after the processes.
    pub(super) fn routines(&mut self, all: &[RoutineReference]) {
        let mut calls = Vec::new();
        for (index, routine) in all.iter().enumerate() {
            let (function, first_call) = (&self.program.functions[routine], self.code.calls.len());
            (self.process, self.in_function, self.has_waited) = (None, !function.is_task, false);
            let (start, frame) = (self.here(), self.code.functions[index].frame);
            let result = self.in_frame(Some(frame), |compiler| {
                compiler.statement(&function.body);
                compiler.value(&function.result)
            });
            let end = self.emit(if function.is_task {
                Instruction::LeaveTask
            } else {
                Instruction::Return
            });
            self.code.functions[index] = Function { start, end, result, frame };
            calls.push(first_call..self.code.calls.len());
        }
        let mut open: Vec<u32> = self.late_tasks.iter().copied().collect();
        while let Some(task) = open.pop() {
            self.code.calls[calls[task as usize].clone()]
                .iter_mut()
                .for_each(|call| call.is_late = true);
            let Function { start, end, .. } = self.code.functions[task as usize];
            for instruction in &self.code.instructions[start.index()..end.index()] {
                if let &Instruction::CallTask(inner, _) = instruction {
                    open.extend(self.late_tasks.insert(inner).then_some(inner));
                }
            }
        }
    }

    pub(super) fn call(
        &mut self,
        routine: RoutineReference,
        arguments: &[Expr],
        ty: Type,
    ) -> Operand {
        let values: Vec<_> = arguments.iter().map(|argument| self.kept(argument)).collect();
        let (index, function, to) =
            (self.functions[&routine], &self.program.functions[&routine], self.temporary(ty));
        self.emit(if function.is_task {
            Instruction::EnterTask(index)
        } else {
            Instruction::Enter(index)
        });
        for (input, value) in function.inputs.iter().zip(values) {
            self.store(input, value, None);
        }
        if function.is_task {
            self.emit(Instruction::CallTask(index, to.slot));
            self.late_tasks.extend(self.has_waited.then_some(index));
            self.has_waited = self.has_waited || may_wait(function);
        } else {
            self.emit(Instruction::Call(to.slot));
        }
        to
    }
}
