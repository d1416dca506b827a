//! What each block does to a transaction.

use super::message::{Notice, Shared, Stage, Transaction};
use super::program::{Action, BlockId, Delay, FacilityId, SectionId, Value};
use super::slave::Slave;
use crate::kernel::Random;
use crate::models::clock;

impl Transaction {
    fn shared(&mut self) -> &mut Shared {
        self.turn.as_mut().expect("a shared block is executed only with the turn")
    }

    fn draw(&mut self, stream: u64) -> Random {
        Random::stream(self.random.bits(), stream)
    }
}

impl Slave<'_> {
    /// Executes the transaction's block. An error is the text of a fault in the program.
    pub(super) fn execute(&mut self, mut it: Transaction) -> Result<(), String> {
        let (program, now, id) = (self.setup.program, self.round.tick, it.block);
        let block = &program.blocks[id.index()];
        let branch = |yes: bool| block.next[usize::from(!yes)];
        it.block = block.next.first().copied().unwrap_or(id);
        match block.action {
            Action::Advance(ref delay) => return self.advance(it, delay),
            Action::Assemble(count) => {
                self.assemble(it, id, count);
                return Ok(());
            }
            Action::Assign(attribute, update, value) => {
                let value = self.value(&mut it, value);
                update.apply(&mut it.attributes[attribute], value);
            }
            Action::CheckIn(section) => self.check_in(&mut it, section)?,
            Action::CheckOut(section) => self.check_out(&mut it, section)?,
            Action::Count(counter, update, value) => {
                let value = self.value(&mut it, value);
                update.apply(&mut it.shared().counters[counter.index()], value);
            }
            Action::Compare(left, relation, right) => {
                it.block =
                    branch(relation.holds(self.value(&mut it, left), self.value(&mut it, right)));
            }
            Action::Data | Action::Nothing => {}
            Action::Gate(facility) => {
                self.enter(facility, it);
                return Ok(());
            }
            Action::Generate { .. } => {
                self.notify(Notice::Generated);
                self.plan_birth(id, it.identity.family.serial + 1);
            }
            Action::GateOut(facility) => {
                self.end_turn(&mut it);
                self.notify(Notice::Left(facility, id));
            }
            Action::GateSwitch { facility, open } => {
                it.shared().gates[facility.index()].is_open = open;
                self.notify(Notice::Switched(facility));
                self.end_turn(&mut it);
            }
            Action::GateTest(facility) => {
                let gate = it.shared().gates[facility.index()];
                let capacity = program.facilities[facility.index()].rules.capacity;
                it.block = branch(gate.is_open && gate.busy < capacity.into());
            }
            Action::Halt => {
                self.end_turn(&mut it);
                self.notify(Notice::Halted(Box::new(Transaction { block: id, ..it.clone() })));
            }
            Action::Portion { stream, odds } => {
                it.block = branch(it.draw(stream).fraction() < odds)
            }
            Action::Priority(priority) => it.priority = priority,
            Action::Search { facility, attribute, relation, value } => {
                let value = self.value(&mut it, value);
                let matches =
                    |other: &Transaction| relation.holds(other.attributes[attribute], value);
                it.block =
                    branch(self.search(&mut it, facility, matches, block.next.get(2).copied()));
            }
            Action::Split => block.next[1..].iter().for_each(|&next| self.copy(&mut it, next)),
            Action::Stop(count) => {
                let arrivals = self.stop_arrivals.entry(id).or_default();
                *arrivals += 1;
                self.answer.notices.extend((*arrivals == count).then_some(Notice::Stopped));
            }
            Action::Terminate => {}
        }
        if block.next.is_empty() {
            self.end_turn(&mut it);
            for (section, since) in it.sections {
                self.notify(Notice::CheckedOut { section, stayed: now - since });
            }
            self.notify(Notice::Terminated { lifetime: now - it.identity.family.born });
        } else {
            self.moving.push(it);
        }
        Ok(())
    }

    fn value(&self, it: &mut Transaction, value: Value) -> f64 {
        match value {
            Value::Number(number) => number,
            Value::Attribute(index) => it.attributes[index],
            Value::Priority => it.priority.into(),
            Value::Clock => clock::units(self.round.tick as f64),
            Value::Counter(counter) => it.shared().counters[counter.index()],
            Value::Busy(facility) => it.shared().gates[facility.index()].busy as f64,
            Value::Queue(facility) => it.shared().gates[facility.index()].waiting as f64,
            Value::Inside(section) => it.shared().inside[section.index()] as f64,
        }
    }

    fn advance(&mut self, mut it: Transaction, delay: &Delay) -> Result<(), String> {
        let scale = self.value(&mut it, delay.scale);
        if !(0.0..f64::INFINITY).contains(&scale) {
            return Err(format!("the scale of this time is {scale}"));
        }
        match clock::ticks(scale * delay.distribution.sample(&mut it.draw(delay.stream))) {
            0 => self.moving.push(it),
            ticks => self.stand(it, self.round.tick + ticks, Stage::Move),
        }
        Ok(())
    }

    fn copy(&mut self, it: &mut Transaction, block: BlockId) {
        let mut random = it.draw(0);
        let mut identity = it.identity;
        (identity.generation, identity.mark) =
            (identity.generation.saturating_add(1), random.bits());
        self.notify(Notice::Copied);
        self.moving.push(Transaction {
            identity,
            block,
            random,
            sections: Vec::new(),
            turn: None,
            ..*it
        });
    }

    fn assemble(&mut self, mut it: Transaction, block: BlockId, count: u32) {
        let key = (block, it.identity.family);
        let mut arrived = 1;
        if let Some((mut other, before)) = self.assembling.remove(&key) {
            // The one that is nearest to the original lives on.
            if other.identity < it.identity {
                std::mem::swap(&mut other, &mut it);
            }
            it.sections.append(&mut other.sections);
            self.notify(Notice::Merged);
            arrived += before;
        }
        if arrived == count {
            self.moving.push(it);
        } else {
            self.assembling.insert(key, (it, arrived));
        }
    }

    fn check_in(&mut self, it: &mut Transaction, section: SectionId) -> Result<(), String> {
        if it.sections.iter().any(|&(inside, _)| inside == section) {
            let name = &self.setup.program.sections[section.index()];
            return Err(format!("a transaction enters section `{name}`, which it is already in"));
        }
        it.sections.push((section, self.round.tick));
        self.end_turn(it);
        self.notify(Notice::CheckedIn(section));
        Ok(())
    }

    fn check_out(&mut self, it: &mut Transaction, section: SectionId) -> Result<(), String> {
        let Some(place) = it.sections.iter().position(|&(inside, _)| inside == section) else {
            let name = &self.setup.program.sections[section.index()];
            return Err(format!("a transaction leaves section `{name}`, which it is not in"));
        };
        let (_, since) = it.sections.remove(place);
        self.end_turn(it);
        self.notify(Notice::CheckedOut { section, stayed: self.round.tick - since });
        Ok(())
    }

    /// Says whether a waiting transaction matches, and sends the first that does to `exit`.
    fn search(
        &mut self,
        it: &mut Transaction,
        facility: FacilityId,
        matches: impl Fn(&Transaction) -> bool,
        exit: Option<BlockId>,
    ) -> bool {
        let waiting = &mut self.lines.entry(facility).or_default().waiting;
        let Some((&place, _)) = waiting.iter().find(|(_, (other, _))| matches(other)) else {
            return false;
        };
        if let Some(block) = exit
            && let Some((found, _)) = waiting.remove(&place)
        {
            self.stand(Transaction { block, ..found }, self.round.tick, Stage::Move);
            self.notify(Notice::Withdrawn(facility));
            self.end_turn(it);
        }
        true
    }
}
