//! Statements.

use super::Compiler;
use crate::netlist::{Edges, Logic};
use crate::program::Phase;
use crate::program::value::{Type, Unary, Vector};
use crate::program::{
    Assignment, Case, Control, Expr, HoldKind, Join, Kind, Label, Place, Reference, Statement,
    Target,
};
use crate::source::Span;
use crate::testbench::code::{
    Address, Boxed, Extent, Hold, HoldStep, Instruction, Operand, Thread, ThreadId, Trigger, Use,
    Watch, WatchId, When,
};

impl Compiler<'_> {
    pub(super) fn statement(&mut self, statement: &Statement) {
        match statement {
            Statement::Sequence(all) => all.iter().for_each(|statement| self.statement(statement)),
            Statement::Fork(branches, join) => self.fork(branches, *join),
            Statement::DisableFork => _ = self.emit(Instruction::DisableFork),
            Statement::WaitFork => _ = self.emit(Instruction::WaitFork),
            Statement::Scope(variables, body) => self.scope(variables, body),
            Statement::Postponed(body) => {
                let in_function = std::mem::replace(&mut self.in_function, true);
                let (fragment, ()) =
                    self.aside(|compiler| compiler.in_frame(None, |it| it.statement(body)));
                self.in_function = in_function;
                self.emit(Instruction::Strobe(fragment));
            }
            Statement::Labelled(label, body) => self.labelled(*label, body),
            Statement::Assign(assignment) => self.assign(assignment),
            Statement::If(parts) => {
                let past_then = self.unless(&parts.0);
                self.statement(&parts.1);
                let past_else = self.jump();
                self.land(past_then);
                self.statement(&parts.2);
                self.land(past_else);
            }
            Statement::Case(case) => self.case(case),
            Statement::Forever(body) => {
                let start = self.here();
                self.statement(body);
                self.emit(Instruction::Jump(start));
            }
            Statement::While(parts) => {
                let (start, exit) = (self.here(), self.unless(&parts.0));
                self.statement(&parts.1);
                self.emit(Instruction::Jump(start));
                self.land(exit);
            }
            Statement::Repeat(parts) => {
                self.repeat(&parts.0, |compiler| compiler.statement(&parts.1))
            }
            Statement::Await(control) => self.wait(control),
            Statement::Wait(condition) => {
                let (start, test) = (self.here(), self.value(condition));
                let (exit, watch) =
                    (self.branch(test, Logic::One, true), self.watch_reads([&**condition]));
                self.emit(Instruction::Await(watch));
                self.emit(Instruction::Jump(start));
                self.land(exit);
                self.has_waited = true;
            }
            Statement::Trigger(event) => {
                // An event is a bit that each trigger inverts.
                let state = Expr { ty: Type::BIT, kind: Kind::Read(event.clone()) };
                let from = self.value(&state.reduced(Unary::Not)).slot;
                let access = Box::new(self.access(event));
                self.emit(Instruction::Store { access, from, from_bit: 0 });
                self.count_trigger(event.signal);
            }
            Statement::Disable(label, _) if !self.in_function => {
                let extents = self.extents(*label);
                self.emit(Instruction::Disable(extents));
            }
            Statement::Disable(label, span) if !self.open.iter().any(|open| open.0 == *label) => {
                self.refuse(*span, "a function can disable only a block that it is in");
            }
            Statement::Disable(label, _) | Statement::Leave(label) => {
                let jump = self.jump();
                self.open
                    .iter_mut()
                    .rfind(|open| open.0 == *label)
                    .into_iter()
                    .for_each(|open| open.1.push(jump));
            }
            Statement::Hold { kind, target, value, span } => {
                self.hold(*kind, target, value.as_deref(), *span)
            }
            Statement::Evaluate(value) => _ = self.value(value),
        }
    }

    /// A jump that is taken unless the condition is 1.
    fn unless(&mut self, condition: &Expr) -> Address {
        let test = self.value(condition);
        self.branch(test, Logic::One, false)
    }

    fn repeat(&mut self, count: &Expr, body: impl FnOnce(&mut Self)) {
        let count = self.kept(count);
        let start = self.emit(Instruction::CountDown(count.slot, Address(0)));
        body(self);
        self.emit(Instruction::Jump(start));
        self.land(start);
    }

    fn extents(&mut self, label: Label) -> u32 {
        *self.labels.entry(label).or_insert_with(|| {
            self.code.extents.push(Vec::new());
            self.code.extents.len() as u32 - 1
        })
    }

    /// Branches that outlive a block keep its variables, so then it needs a frame of its own.
    fn scope(&mut self, variables: &[Reference], body: &Statement) {
        let is_outlived =
            body.contains(&|it| matches!(it, Statement::Fork(_, Join::Any | Join::None)));
        let own = is_outlived.then(|| self.new_frame());
        own.into_iter().for_each(|frame| _ = self.emit(Instruction::Renew(frame)));
        for &variable in variables {
            let id = self.in_frame(own.or(self.frame), |compiler| compiler.variable(variable));
            self.emit(Instruction::Reset(id));
        }
        self.statement(body);
    }

    fn labelled(&mut self, label: Label, body: &Statement) {
        let start = self.here().0;
        self.open.push((label, Vec::new()));
        self.statement(body);
        self.open.pop().into_iter().flat_map(|open| open.1).for_each(|jump| self.land(jump));
        if matches!(label, Label::Scope(..) | Label::Pending(_)) && !self.in_function {
            let (extent, extents) =
                (Extent { code: start..self.here().0, process: self.process }, self.extents(label));
            self.code.extents[extents as usize].push(extent);
        }
    }

    fn fork(&mut self, branches: &[Statement], join: Join) {
        if branches.is_empty() {
            return;
        }
        let (process, had_waited, mut threads) = (self.process, self.has_waited, Vec::new());
        let place = self.code.threads[process.unwrap_or_default().index()].place.clone();
        for branch in branches {
            let frame = Some(self.new_frame());
            self.has_waited = had_waited;
            let (start, ()) =
                self.aside(|compiler| compiler.in_frame(frame, |it| it.statement(branch)));
            threads.push(ThreadId::new(self.code.threads.len()));
            self.code.threads.push(Thread { start, end: self.here(), frame, place: place.clone() });
        }
        self.has_waited = true;
        self.emit(Instruction::Fork(threads.into(), join));
    }

    fn case(&mut self, case: &Case) {
        let (subject, matched) = (self.kept(&case.subject), self.temporary(Type::BIT));
        let mut entries = Vec::new();
        for (labels, _) in &case.arms {
            let tests = labels.iter().map(|label| {
                let label = self.value(label);
                self.binary(case.comparison, matched, [subject, label]);
                self.branch(matched, Logic::One, true)
            });
            entries.push(tests.collect::<Vec<_>>());
        }
        self.statement(&case.default);
        let mut exits = Vec::new();
        for ((_, body), entries) in case.arms.iter().zip(entries) {
            exits.push(self.jump());
            entries.into_iter().for_each(|entry| self.land(entry));
            self.statement(body);
        }
        exits.into_iter().for_each(|exit| self.land(exit));
    }

    fn assign(&mut self, Assignment { target, value, blocking, control }: &Assignment) {
        // The value must not change while it is waited for, or stored piece by piece.
        let is_exposed = *blocking && (control.is_some() || target.places.len() > 1);
        let value = if is_exposed { self.kept(value) } else { self.value(value) };
        let when = match (control, blocking) {
            (control, true) => {
                control.iter().for_each(|control| self.wait(control));
                None
            }
            (None, false) => Some(When::Now),
            (Some(Control::Delay(length, timescale)), false) => {
                Some(When::After(self.value(length), *timescale))
            }
            (Some(Control::Repeated(count, events)), false) => Some(When::Watched(
                self.in_frame(None, |it| it.watch(events)),
                self.value(count).slot,
            )),
            (Some(events), false) => Some(When::Watched(
                self.in_frame(None, |it| it.watch(events)),
                self.constant(&Vector::from_u64(1, 64)),
            )),
        };
        self.store(target, value, when);
    }

    pub(super) fn store(&mut self, target: &Target, value: Operand, when: Option<When>) {
        let accesses: Vec<_> = target.places.iter().map(|place| self.access(place)).collect();
        let mut from_bit = 0;
        for (access, place) in accesses.into_iter().zip(&target.places) {
            let is_mixed = target.places.len() > 1
                && !target.two_state
                && self.program.variables[&place.signal].two_state;
            let value = if is_mixed { self.unary(Unary::TwoState, value, value.ty) } else { value };
            let (from, width) = (value.slot, access.width);
            self.emit(match when {
                _ if access.route.is_some() => {
                    Instruction::Boxed(Box::new(Boxed::Store(access, value, from_bit, when)))
                }
                None => Instruction::Store { access: Box::new(access), from, from_bit },
                Some(when) => {
                    Instruction::StoreLater { access: Box::new((access, when)), from, from_bit }
                }
            });
            from_bit += width;
        }
    }

    fn wait(&mut self, control: &Control) {
        self.has_waited = true;
        let instruction = match control {
            Control::Delay(length, timescale) => Instruction::Delay(self.value(length), *timescale),
            Control::Repeated(count, events) => {
                return self.repeat(count, |compiler| compiler.wait(events));
            }
            _ => Instruction::Await(self.watch(control)),
        };
        self.emit(instruction);
    }

    fn watch(&mut self, control: &Control) -> WatchId {
        let events: Vec<_> = match control {
            Control::Events(events) => events.iter().map(|it| (it.0, &it.1, None)).collect(),
            Control::Guarded(events) => {
                events.iter().map(|it| (it.0, &it.1, it.2.as_ref())).collect()
            }
            Control::Changes(places) => return self.watch_places(places.iter().collect()),
            Control::Delay(..) | Control::Repeated(..) => unreachable!("these are not events"),
        };
        let triggers =
            events.iter().map(|&(edges, value, guard)| self.trigger(edges, value, guard)).collect();
        let watch = self.watch_reads(events.iter().map(|event| event.1));
        self.code.watches[watch.index()].triggers = triggers;
        watch
    }

    fn trigger(&mut self, edges: Edges, expression: &Expr, guard: Option<&Expr>) -> Trigger {
        let guard = guard.map(|guard| self.aside(|compiler| compiler.value(guard).slot));
        let (start, value) = self.aside(|compiler| compiler.value(expression));
        let fragment = Some(start).filter(|start| self.here().0 > start.0 + 1);
        if fragment.is_none() {
            self.code.instructions.truncate(start.index() - 1);
        }
        Trigger { edges, fragment, value, last: self.temporary(value.ty).slot, guard }
    }

    pub(super) fn watch_reads<'e>(
        &mut self,
        values: impl IntoIterator<Item = &'e Expr>,
    ) -> WatchId {
        let mut places = Vec::new();
        values.into_iter().for_each(|value| value.each_read(&mut |place| places.push(place)));
        self.watch_places(places)
    }

    fn watch_places(&mut self, places: Vec<&Place>) -> WatchId {
        places.iter().for_each(|place| self.note_use(place, Use::Watched));
        let mut variables: Vec<_> =
            places.iter().map(|place| self.variables[&place.signal]).collect();
        variables.sort();
        variables.dedup();
        let (watch, first) = (WatchId::new(self.code.watches.len()), self.code.interests.len());
        self.code.interests.extend(variables.into_iter().map(|variable| (watch, variable)));
        self.code
            .watches
            .push(Watch { triggers: Vec::new(), interests: first..self.code.interests.len() });
        watch
    }

    fn hold(&mut self, kind: HoldKind, target: &Target, value: Option<&Expr>, span: Span) {
        let mut bits = Vec::new();
        for place in &target.places {
            let (variable, width) = (self.variables[&place.signal], place.element_width);
            let own = place.fixed_window().into_iter().flat_map(|window| window.bits(place.width));
            bits.extend(own.map(|bit| Some((variable, place.fixed_element()? * width + bit?))));
        }
        let (hold, held) =
            (self.code.holds.len() as u32, self.in_frame(None, |it| it.temporary(target.ty)));
        self.code.holds.push(Hold { kind, bits, value: held.slot });
        if let Some(value) = value {
            if kind != HoldKind::Deposit {
                self.in_frame(None, |compiler| compiler.follow(hold, value, held, span));
            }
            self.value_into(value, held);
        }
        self.emit(Instruction::Hold(
            if value.is_some() { HoldStep::Start } else { HoldStep::Stop },
            hold,
        ));
    }

    /// Adds a process that keeps the value of a hold up to date.
    fn follow(&mut self, hold: u32, value: &Expr, held: Operand, span: Span) {
        let (process, watch) = (self.process, self.watch_reads([value]));
        if self.code.watches[watch.index()].interests.is_empty() {
            return;
        }
        self.aside(|compiler| {
            let follower = compiler.start_process(span);
            compiler.code.processes.insert(0, (Phase::Listener, follower));
            let start = compiler.emit(Instruction::Await(watch));
            compiler.value_into(value, held);
            compiler.emit(Instruction::Hold(HoldStep::Follow, hold));
            compiler.emit(Instruction::Jump(start));
        });
        self.process = process;
    }
}
