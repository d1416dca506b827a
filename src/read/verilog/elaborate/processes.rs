//! Recognising the processes that are flip-flops, latches, logic or first values.

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::Work;
use crate::netlist::design::{Bit, GateDelay, GateKind};
use crate::netlist::machine::Machine;
use crate::netlist::{Edges, Pins};
use crate::program::{Control, Expr, SignalId, Statement};
use crate::read::verilog::bind::{Code, Lowering, Progress};
use crate::read::verilog::lower::{Builder, Cone, Effect};
use crate::read::verilog::syntax::tree::{self, ProcessKind, StatementKind};

/// What a body does to each bit, and the bits that it reads.
struct Outcome {
    effects: Vec<(Bit, SignalId, Effect)>,
    reads: FxHashSet<Bit>,
}

fn delay_of(effect: Effect) -> GateDelay {
    if effect.blocking { GateDelay::Unspecified } else { GateDelay::NonBlocking(effect.delay) }
}

fn contains(statement: &tree::Statement, test: &impl Fn(&StatementKind) -> bool) -> bool {
    let mut found = test(&statement.kind);
    statement.each_child(|child| found = found || contains(child, test));
    found
}

/// Whether code both waits and assigns, in a way that only a testbench does.
fn is_stimulus(code: Code) -> bool {
    let Code::Process(kind, mut body) = code else { return false };
    if let (ProcessKind::Always, StatementKind::Timed(tree::Control::Events(_), inner)) =
        (kind, body.kind)
    {
        body = inner;
    }
    contains(body, &|kind| matches!(kind, StatementKind::Timed(..) | StatementKind::Wait(..)))
        && contains(body, &|kind| matches!(kind, StatementKind::Assign { .. }))
}

fn calls_at_start(code: Code) -> bool {
    let Code::Process(ProcessKind::Initial, body) = code else { return false };
    contains(body, &|kind| matches!(kind, StatementKind::Call(_)))
}

impl Work<'_, '_> {
    /// A testbench keeps all its processes, so that they run in the standard's order.
    pub(super) fn lower_processes(&mut self) {
        let has_ports = !self.builder.module.port_bits.is_empty();
        let tests = |code| is_stimulus(code) || !has_ports && calls_at_start(code);
        let is_testbench = self.unit().pending.iter().any(|pending| tests(pending.code));
        self.unit_mut().is_testbench = is_testbench;
        for index in 0..self.unit().pending.len() {
            let pending = &self.unit().pending[index];
            let (code, first_gate) = (pending.code, self.builder.module.gates.len());
            self.scope = pending.scope;
            match (!is_testbench).then(|| self.lower(code)).flatten() {
                Some(lowering) => {
                    self.unit_mut().pending[index].progress = Progress::Lowered(Box::new(lowering))
                }
                None => self.has_delays = true,
            }
            let gates = &self.builder.module.gates[first_gate..];
            self.has_delays |=
                gates.iter().any(|gate| matches!(gate.delay, GateDelay::NonBlocking(1..)));
        }
    }

    fn lower(&mut self, code: Code) -> Option<Lowering> {
        if matches!(code, Code::Follower(..)) {
            return None;
        }
        self.make_room(code.at(), 0).ok()?;
        self.builder.span = self.text.span(code.at());
        let (statement, _) = self.binder().process(code).ok()?;
        let parts = match &statement {
            Statement::Forever(turn) if let Statement::Sequence(parts) = &**turn => parts,
            Statement::Forever(_) => return None,
            once => return self.first_values(once),
        };
        let (events, body) = match &parts[..] {
            [Statement::Await(control), body] if let Control::Events(events) = &**control => {
                (events, body)
            }
            // An `@*` that reads nothing never runs.
            [Statement::Await(control), _] if matches!(&**control, Control::Changes(places) if places.is_empty()) =>
            {
                return None;
            }
            [Statement::Await(control), body] | [body, Statement::Await(control)] => {
                let outcome =
                    matches!(**control, Control::Changes(_)).then(|| self.outcome(body))??;
                return self.level_sensitive(&outcome);
            }
            _ => return None,
        };
        let outcome = self.outcome(body)?;
        if events.iter().all(|event| event.0 != Edges::ANY) {
            return self.clocked(events, &outcome);
        }
        let mut watched = FxHashSet::default();
        for (edges, value) in events {
            for bit in self.lowerer().bits(value).filter(|_| *edges == Edges::ANY)? {
                watched.insert(bit.as_bit()?);
            }
        }
        let is_complete = !outcome.reads.is_empty() && outcome.reads.is_subset(&watched);
        is_complete.then(|| self.level_sensitive(&outcome))?
    }

    fn outcome(&mut self, body: &Statement) -> Option<Outcome> {
        let mut lowerer = self.lowerer();
        lowerer.reads = Some(Vec::new());
        lowerer.run(body)?;
        Some(Outcome { effects: lowerer.effects(), reads: lowerer.reads?.into_iter().collect() })
    }

    fn lowering(&self, Outcome { effects, .. }: &Outcome, first_gate: usize) -> Lowering {
        let mut signals: Vec<_> = effects.iter().map(|entry| entry.1).collect();
        signals.dedup();
        let gates = first_gate as u32..self.builder.module.gates.len() as u32;
        Lowering { signals, gates, ..Lowering::default() }
    }

    fn first_values(&mut self, body: &Statement) -> Option<Lowering> {
        let outcome = self.outcome(body)?;
        let each = outcome.effects.iter().map(|&(bit, _, effect)| match effect {
            Effect { enable: Cone::ONE, data, delay: 0, .. } => Some((bit, data.as_constant()?)),
            _ => None,
        });
        let first_values = each.collect::<Option<_>>()?;
        Some(Lowering { first_values, ..self.lowering(&outcome, self.builder.module.gates.len()) })
    }

    /// `inputs` gives all the pins of a bit from its enable and data pins.
    fn add_state(
        &mut self,
        machine: Machine,
        outcome: &Outcome,
        inputs: impl Fn([Bit; 2]) -> SmallVec<[Bit; 6]>,
    ) -> Lowering {
        let mut pin = |cone| self.shared.cones.bit(&mut self.builder, cone);
        let pins: Vec<_> = outcome
            .effects
            .iter()
            .map(|(_, _, effect)| [pin(effect.enable), pin(effect.data)])
            .collect();
        let kind = GateKind::State { machine: self.shared.machine(machine), initial: None };
        let first_gate = self.builder.module.gates.len();
        for (&(bit, _, effect), pins) in outcome.effects.iter().zip(pins) {
            self.builder.add_gate(kind, bit, &inputs(pins), delay_of(effect), Builder::STRONG);
        }
        self.lowering(outcome, first_gate)
    }

    fn clocked(&mut self, events: &[(Edges, Expr)], outcome: &Outcome) -> Option<Lowering> {
        let mut triggers = Vec::new();
        for (edges, value) in events {
            let cone = self.lowerer().bits(value)?[0];
            triggers.push((*edges, self.shared.cones.bit(&mut self.builder, cone)));
        }
        // The clock is the one that the body does not test. The others must see what they select.
        let (clock, clock_bit) =
            match triggers.iter().position(|trigger| !outcome.reads.contains(&trigger.1)) {
                Some(index) => triggers.remove(index),
                None => (Edges::RISING, self.shared.cones.bit(&mut self.builder, Cone::X)),
            };
        let machine = Machine::FlipFlop {
            clock,
            triggers: triggers.iter().map(|trigger| trigger.0).collect(),
        };
        let inputs = |[enable, data]: [Bit; 2]| {
            [clock_bit, enable, data]
                .into_iter()
                .chain(triggers.iter().map(|trigger| trigger.1))
                .collect()
        };
        (machine.inputs() <= Pins::MAX).then(|| self.add_state(machine, outcome, inputs))
    }

    fn level_sensitive(&mut self, outcome: &Outcome) -> Option<Lowering> {
        if outcome.effects.iter().any(|(bit, ..)| outcome.reads.contains(bit)) {
            return None;
        } else if outcome
            .effects
            .iter()
            .any(|(_, _, effect)| effect.enable != Cone::ONE || effect.delay > 0)
        {
            return Some(
                self.add_state(Machine::Latch, outcome, |pins| SmallVec::from_slice(&pins)),
            );
        }
        let first_gate = self.builder.module.gates.len();
        for &(bit, _, effect) in &outcome.effects {
            self.drive(bit, effect.data, delay_of(effect), Builder::STRONG);
        }
        Some(self.lowering(outcome, first_gate))
    }
}
