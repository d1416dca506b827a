//! From a typed program to instructions.

mod expression;
mod shown;
mod statement;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::code::{
    Address, Code, Function, Instruction, Operand, Place, Slot, Thread, ThreadId, Use, Variable,
    VariableId,
};
use crate::netlist::hierarchy::ScopeId;
use crate::netlist::{Logic, Precision};
use crate::program::value::{Type, Vector, Word};
use crate::program::{InstanceId, Label, Link, Program, Reference, RoutineReference, Statement};
use crate::source::{Error, FileId, Result, SourceMap, Span};

/// Words for all variables and intermediate values: 4 GiB.
const MAX_SLOTS: u64 = 1 << 28;

struct Compiler<'p> {
    program: &'p Program,
    sources: &'p SourceMap,
    code: Code,
    /// It may pass the limit, which is checked at the end.
    slots: u64,
    variables: FxHashMap<Reference, VariableId>,
    /// For each event that a waveform may show, a variable that counts its triggers.
    counters: FxHashMap<Reference, VariableId>,
    constants: FxHashMap<Vector, Slot>,
    functions: FxHashMap<RoutineReference, u32>,
    /// An index into `Code::extents`.
    labels: FxHashMap<Label, u32>,
    /// The labels around the statement, each with the jumps to its end.
    open: Vec<(Label, Vec<Address>)>,
    /// `None` within a function.
    thread: Option<ThreadId>,
    has_waited: bool,
    /// The name of each file, and where its lines start.
    lines: FxHashMap<FileId, (Arc<str>, Vec<u32>)>,
    /// The first thing that was found not to be supported.
    refusal: Option<Error>,
}

pub fn compile(
    program: &Program,
    scopes: &FxHashMap<InstanceId, ScopeId>,
    precision: Precision,
    sources: &SourceMap,
) -> Result<Code> {
    let mut routines: Vec<_> = program.functions.keys().copied().collect();
    routines.sort();
    let mut compiler = Compiler {
        program,
        sources,
        code: Code::new(precision),
        slots: 0,
        variables: FxHashMap::default(),
        counters: FxHashMap::default(),
        constants: FxHashMap::default(),
        functions: routines.iter().copied().zip(0..).collect(),
        labels: FxHashMap::default(),
        open: Vec::new(),
        thread: None,
        has_waited: false,
        lines: FxHashMap::default(),
        refusal: None,
    };
    compiler.allocate_variables(scopes);
    compiler.list_shown();
    compiler.check_size()?;
    routines.into_iter().for_each(|routine| compiler.function(routine));
    for process in &program.processes {
        let thread = compiler.start_thread(None, process.span);
        compiler.code.processes.push((process.phase, thread));
        compiler.has_waited = false;
        compiler.statement(&process.body);
        if matches!(process.body, Statement::Forever(_)) && !compiler.may_stop(thread) {
            compiler.refuse(process.span, "this loops without ever letting time pass");
        }
        compiler.emit(Instruction::End);
    }
    compiler.check_size()?;
    compiler.code.slots = compiler.slots as u32;
    compiler.refusal.map_or(Ok(compiler.code), Err)
}

impl Compiler<'_> {
    fn check_size(&self) -> Result<()> {
        if self.slots <= MAX_SLOTS {
            return Ok(());
        }
        let message = format!("the variables of the processes need more than {MAX_SLOTS} words");
        Err(self.sources.error(self.program.processes[0].span, message))
    }

    fn refuse(&mut self, span: Span, message: &str) {
        self.refusal.get_or_insert_with(|| self.sources.error(span, message));
    }

    fn allocate(&mut self, words: u64) -> Slot {
        self.slots += words;
        Slot((self.slots - words).min(MAX_SLOTS) as u32)
    }

    fn temporary(&mut self, ty: Type) -> Operand {
        Operand { slot: self.allocate(ty.words() as u64), ty }
    }

    fn constant(&mut self, value: &Vector) -> Slot {
        if let Some(&slot) = self.constants.get(value) {
            return slot;
        }
        let slot = self.allocate(value.words().len() as u64);
        let words = (slot.index()..).zip(value.words()).filter(|entry| *entry.1 != Word::ZERO);
        self.code.first_values.extend(words.map(|(index, &word)| (index..index + 1, word)));
        self.constants.insert(value.clone(), slot);
        slot
    }

    fn allocate_variables(&mut self, scopes: &FxHashMap<InstanceId, ScopeId>) {
        let mut all: Vec<_> = self.program.variables.iter().collect();
        all.sort_by_key(|entry| entry.0);
        for (&reference, declared) in all {
            let (width, elements, link) = (declared.width, declared.elements, declared.link);
            let stride = width.div_ceil(64) as usize;
            let first = self.allocate(stride as u64 * u64::from(elements));
            let all = first.index()..first.index() + stride * elements as usize;
            let is_mirror = matches!(link, Link::Reads(_));
            if (is_mirror || !declared.starts_at_zero) && self.slots <= MAX_SLOTS {
                self.code.first_values.push((all.clone(), Word::filled(Logic::X, width)));
                let tops = all.skip(stride - 1).step_by(stride).filter(|_| stride > 1);
                let top = Word::filled(Logic::X, (width - 1) % 64 + 1);
                self.code.first_values.extend(tops.map(|index| (index..index + 1, top)));
            }
            let has_uses = matches!(link, Link::Reads(_) | Link::Gauges(..));
            let uses = vec![Use::None; if has_uses { (width * elements) as usize } else { 0 }];
            self.variables.insert(reference, VariableId::new(self.code.variables.len()));
            let (scope, takes_init) = (scopes[&reference.instance], declared.takes_init);
            self.code.variables.push(Variable {
                first,
                width,
                elements,
                scope,
                signal: (reference.copy == 0).then_some(reference.signal),
                link,
                uses,
                takes_init,
                has_first_value: declared.has_first_value,
                is_net: declared.is_net,
            });
        }
    }

    /// Whether the process that has just been compiled has anything that could wait, or end the run.
    fn may_stop(&self, thread: ThreadId) -> bool {
        use Instruction::*;
        let own = &self.code.instructions[self.code.threads[thread.index()].start.index()..];
        own.iter().any(|it| {
            matches!(it, Delay(..) | Await(_) | Fork(..) | Disable(_) | Call(..) | System(_))
        })
    }

    fn function(&mut self, routine: RoutineReference) {
        let function = &self.program.functions[&routine];
        let (start, first_slot) = (self.here(), self.slots as usize);
        self.statement(&function.body);
        let result = self.value(&function.result);
        self.emit(Instruction::Return);
        let locals = function.locals.iter().filter(|_| function.automatic).map(|local| {
            let variable = &self.code.variables[self.variables[local].index()];
            variable.first.index()
                ..variable.first.index() + (variable.stride() * variable.elements) as usize
        });
        let frame = locals.chain(std::iter::once(first_slot..self.slots as usize)).collect();
        self.code.functions.push(Function { start, result, frame });
    }

    fn start_thread(&mut self, parent: Option<ThreadId>, span: Span) -> ThreadId {
        let place = self.place(span);
        self.code.threads.push(Thread { start: self.here(), parent, place });
        *self.thread.insert(ThreadId::new(self.code.threads.len() - 1))
    }

    fn place(&mut self, Span { file, offset }: Span) -> Place {
        let (name, starts) = self.lines.entry(file).or_insert_with(|| {
            let ends = self.sources.text(file).match_indices('\n').map(|(at, _)| at as u32 + 1);
            (self.sources.path(file).display().to_string().into(), ends.collect())
        });
        Place(name.clone(), 1 + starts.partition_point(|&start| start <= offset))
    }

    fn here(&self) -> Address {
        Address::new(self.code.instructions.len())
    }

    fn emit(&mut self, instruction: Instruction) -> Address {
        self.code.instructions.push(instruction);
        Address::new(self.code.instructions.len() - 1)
    }

    /// A jump that `land` will give its target.
    fn jump(&mut self) -> Address {
        self.emit(Instruction::Jump(Address(0)))
    }

    fn branch(&mut self, test: Operand, value: Logic, equal: bool) -> Address {
        self.emit(Instruction::Branch { test: test.slot, value, equal, to: Address(0) })
    }

    /// Makes an earlier jump come here.
    fn land(&mut self, jump: Address) {
        let here = self.here();
        if let Instruction::Jump(to)
        | Instruction::Branch { to, .. }
        | Instruction::CountDown(_, to) = &mut self.code.instructions[jump.index()]
        {
            *to = here;
        }
    }

    /// Compiles code that the running thread steps over.
    fn aside<T>(&mut self, compile: impl FnOnce(&mut Self) -> T) -> (Address, T) {
        let over = self.jump();
        let (start, result) = (self.here(), compile(self));
        self.emit(Instruction::End);
        self.land(over);
        (start, result)
    }
}
