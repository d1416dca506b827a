//! Reading a program: one statement a line, as `label BLOCK operand, ...`.
//!
//! Gotoh, Doi, Isurugi and Makino show the operands of seven blocks in one example and explain
//! none. The rest follow its style: what the block acts on comes first, then where to go.

use rustc_hash::FxHashMap;

use super::operands::{Operands, Scope};
use super::program::{
    Action, Block, BlockId, Delay, Facility, GateRules, Program, Relation, Update, Value,
};
use crate::models::distribution::{Distribution, Shape};
use crate::models::{ModelFile, clock};
use crate::source::Result;

const USAGES: [&str; 21] = [
    "ADVA scale, distribution, stream, next, parameters",
    "ASGN attribute, =|+|-, value, next",
    "ASM next [, count]",
    "CIN section, next",
    "CNTR counter, =|+|-, value, next",
    "COMP value, relation, value, yes, no",
    "COUT section, next",
    "DBW time, weight, time, weight, ...",
    "GATE capacity, facility, F|L, open, next",
    "GENE scale, distribution, stream, next, parameters [, limit]",
    "GOUT facility, next",
    "GSW facility, OPEN|CLOSE, next",
    "GTST facility, open, closed",
    "HALT next",
    "NOP next",
    "PORT stream, probability, yes, no",
    "PRIO priority, next",
    "SPLIT next, copy [, copy ...]",
    "SRCH facility, attribute, relation, value, yes, no [, found]",
    "STOP [count]",
    "TERM",
];
const UPDATES: [(&str, Update); 3] =
    [("=", Update::Set), ("+", Update::Add), ("-", Update::Subtract)];
const RELATIONS: [(&str, Relation); 6] = [
    ("LT", Relation::Less),
    ("LE", Relation::AtMost),
    ("EQ", Relation::Equal),
    ("NE", Relation::Unequal),
    ("GE", Relation::AtLeast),
    ("GT", Relation::Greater),
];

struct Statement<'a> {
    /// The block's name, in capitals.
    name: &'static str,
    usage: &'static str,
    words: Vec<&'a str>,
}

struct Parser {
    tables: FxHashMap<BlockId, Distribution>,
    /// By facility, from its first GATE.
    rules: Vec<GateRules>,
}

impl Program {
    pub fn parse(file: &ModelFile) -> Result<Self> {
        let mut scope = Scope::default();
        let statements = file.lines().map(|words| declare(file, words, &mut scope));
        let statements = statements.collect::<Result<Vec<Statement>>>()?;
        if statements.iter().all(|statement| statement.name != "GENE") {
            return Err(file.error_at(0, "the program has no GENE, so nothing would happen"));
        }

        let mut parser = Parser { tables: FxHashMap::default(), rules: Vec::new() };
        for (index, Statement { name, usage, words }) in statements.iter().enumerate() {
            if *name == "DBW" {
                let table = table(&mut Operands::new(file, &scope, usage, &words[1..]))?;
                parser.tables.insert(BlockId::new(index), table);
            }
        }
        let mut blocks = Vec::new();
        for Statement { name, usage, words } in &statements {
            let (mut action, mut next) = (Action::Data, Vec::new());
            if *name != "DBW" {
                let mut operands = Operands::new(file, &scope, usage, &words[1..]);
                action = parser.action(name, &mut operands, &mut next)?;
                operands.finish()?;
            }
            blocks.push(Block {
                label: words[0].into(),
                offset: file.offset_of(words[0]),
                action,
                next,
            });
        }
        check_exits(file, &blocks)?;
        let facilities = scope.facilities.spellings.into_iter().zip(parser.rules);
        Ok(Self {
            blocks,
            facilities: facilities.map(|(name, rules)| Facility { name, rules }).collect(),
            sections: scope.sections.spellings,
            counters: scope.counters.spellings,
        })
    }
}

/// Finds out what kind of statement a line is, and notes the names that it brings in.
fn declare<'a>(file: &ModelFile, words: Vec<&'a str>, scope: &mut Scope) -> Result<Statement<'a>> {
    let error = |word: &str, message: String| file.error_at(file.offset_of(word), message);
    let name_of = |usage: &'static str| usage.split(' ').next().unwrap_or(usage);
    let word = words.get(1).unwrap_or(&words[0]);
    let usage = USAGES.into_iter().find(|usage| name_of(usage).eq_ignore_ascii_case(word));
    let Some(usage) = usage.filter(|_| words.len() > 1) else {
        let blocks = USAGES.map(name_of).join(" ");
        return Err(error(word, "expected a label and then the name of a block".into())
            .help(format!("the blocks are {blocks}")));
    };
    if !scope.labels.declare(words[0]) {
        return Err(error(words[0], format!("two statements have the label `{}`", words[0])));
    }
    match (name_of(usage), &words[2..]) {
        ("GATE", [_, name, ..]) => scope.facilities.declare(name),
        ("CIN", [name, ..]) => scope.sections.declare(name),
        ("CNTR", [name, ..]) => scope.counters.declare(name),
        _ => false,
    };
    Ok(Statement { name: name_of(usage), usage, words })
}

fn check_exits(file: &ModelFile, blocks: &[Block]) -> Result<()> {
    for block in blocks {
        for Block { label, action, .. } in block.next.iter().map(|next| &blocks[next.index()]) {
            if matches!(action, Action::Data | Action::Generate { .. }) {
                let message = format!("a transaction cannot go to `{label}`, a GENE or DBW");
                return Err(file.error_at(block.offset, message));
            }
        }
    }
    Ok(())
}

fn parameter(operands: &mut Operands) -> Result<f64> {
    operands.number("a parameter from 0 to 1e15", 0.0..=1e15)
}

fn stream(operands: &mut Operands) -> Result<u64> {
    operands.number("the number of a random stream", 0..=u64::MAX)
}

/// An optional last operand.
fn count(operands: &mut Operands) -> Result<Option<u32>> {
    operands.has_more().then(|| operands.number("a count from 1", 1..=u32::MAX)).transpose()
}

fn table(operands: &mut Operands) -> Result<Distribution> {
    let mut rows = Vec::new();
    while operands.has_more() {
        rows.push((parameter(operands)?, parameter(operands)?));
    }
    Shape::Table(rows).try_into().map_err(|reason: &str| operands.error(reason))
}

impl Parser {
    fn action(
        &mut self,
        name: &str,
        from: &mut Operands,
        next: &mut Vec<BlockId>,
    ) -> Result<Action> {
        let (action, exits) = match name {
            "ADVA" => (Action::Advance(self.delay(from, next)?), 0),
            "ASGN" => (Action::Assign(from.attribute()?, from.choice(&UPDATES)?, from.value()?), 1),
            "ASM" => {
                next.push(from.label()?);
                (Action::Assemble(count(from)?.unwrap_or(2)), 0)
            }
            "CIN" => (Action::CheckIn(from.section()?), 1),
            "CNTR" => (Action::Count(from.counter()?, from.choice(&UPDATES)?, from.value()?), 1),
            "COMP" => (Action::Compare(from.value()?, from.choice(&RELATIONS)?, from.value()?), 2),
            "COUT" => (Action::CheckOut(from.section()?), 1),
            "GATE" => (self.gate(from)?, 1),
            "GENE" => (self.generate(from, next)?, 0),
            "GOUT" => (Action::GateOut(from.facility()?), 1),
            "GSW" => {
                let facility = from.facility()?;
                let open = from.choice(&[("OPEN", true), ("CLOSE", false)])?;
                (Action::GateSwitch { facility, open }, 1)
            }
            "GTST" => (Action::GateTest(from.facility()?), 2),
            "HALT" => (Action::Halt, 1),
            "NOP" => (Action::Nothing, 1),
            "PORT" => {
                let stream = stream(from)?;
                let odds = from.number("a probability from 0 to 1", 0.0..=1.0)?;
                (Action::Portion { stream, odds }, 2)
            }
            "PRIO" => (Action::Priority(from.number("a priority from 0 to 255", 0..=u8::MAX)?), 1),
            "SPLIT" => (Action::Split, 2),
            "SRCH" => {
                let (facility, attribute) = (from.facility()?, from.attribute()?);
                let (relation, value) = (from.choice(&RELATIONS)?, from.value()?);
                (Action::Search { facility, attribute, relation, value }, 2)
            }
            "STOP" => (Action::Stop(count(from)?.unwrap_or(1).into()), 0),
            _ => (Action::Terminate, 0),
        };
        let most_exits = match action {
            Action::Split => usize::MAX,
            Action::Search { .. } => 3,
            _ => exits,
        };
        while next.len() < exits || next.len() < most_exits && from.has_more() {
            next.push(from.label()?);
        }
        Ok(action)
    }

    fn delay(&self, from: &mut Operands, next: &mut Vec<BlockId>) -> Result<Delay> {
        let scale = from.value()?;
        if matches!(scale, Value::Number(..0.0)) {
            return Err(from.error("the scale of a time cannot be negative"));
        }
        let letter = from.choice(&["C", "U", "E", "N", "K", "T"].map(|letter| (letter, letter)))?;
        let stream = stream(from)?;
        next.push(from.label()?);
        let shape = match letter {
            "C" => Shape::Constant(parameter(from)?),
            "U" => Shape::Uniform(parameter(from)?, parameter(from)?),
            "E" => Shape::Exponential(parameter(from)?),
            "N" => Shape::Normal(parameter(from)?, parameter(from)?),
            "K" => Shape::Erlang(from.number("a count of stages", 0..=u32::MAX)?, parameter(from)?),
            _ => {
                let table = self.tables.get(&from.label()?).cloned();
                let distribution =
                    table.ok_or_else(|| from.error("expected the label of a DBW"))?;
                return Ok(Delay { scale, stream, distribution });
            }
        };
        let distribution = shape.try_into().map_err(|reason: &str| from.error(reason))?;
        Ok(Delay { scale, stream, distribution })
    }

    fn generate(&self, from: &mut Operands, next: &mut Vec<BlockId>) -> Result<Action> {
        let gap = self.delay(from, next)?;
        let Value::Number(scale) = gap.scale else {
            return Err(from.error("the scale of a GENE must be a number"));
        };
        let limit = count(from)?;
        if limit.is_none() && scale * gap.distribution.mean() < clock::SHORTEST {
            return Err(from.error("this GENE would make transactions for ever in zero time"));
        }
        Ok(Action::Generate { gap, limit: limit.map_or(u64::MAX, u64::from) })
    }

    fn gate(&mut self, from: &mut Operands) -> Result<Action> {
        let capacity = from.number("a capacity from 1", 1..=u32::MAX)?;
        let facility = from.facility()?;
        let last_in_first_out = from.choice(&[("F", false), ("L", true)])?;
        let starts_open = from.choice(&[("1", true), ("0", false)])?;
        let rules = GateRules { capacity, last_in_first_out, starts_open };
        match self.rules.get(facility.index()) {
            None => self.rules.push(rules),
            Some(first) if *first == rules => {}
            Some(_) => {
                return Err(from.error("all GATEs of a facility must have the same operands"));
            }
        }
        Ok(Action::Gate(facility))
    }
}
