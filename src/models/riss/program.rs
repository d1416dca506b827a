//! A block program, with its names resolved.

use crate::kernel::typed_index;
use crate::models::distribution::Distribution;

typed_index! {
    /// A statement of a [`Program`].
    BlockId
}
typed_index! {
    /// What lies between a GATE and a GOUT.
    FacilityId
}
typed_index! {
    /// What lies between a CIN and a COUT.
    SectionId
}
typed_index! {
    /// What a CNTR updates.
    CounterId
}

pub const ATTRIBUTES: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    Number(f64),
    Attribute(usize),
    Priority,
    Clock,
    Counter(CounterId),
    Busy(FacilityId),
    Queue(FacilityId),
    Inside(SectionId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    Less,
    AtMost,
    Equal,
    Unequal,
    AtLeast,
    Greater,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Update {
    Set,
    Add,
    Subtract,
}

/// A random time.
#[derive(Clone, Debug)]
pub struct Delay {
    pub scale: Value,
    pub stream: u64,
    pub distribution: Distribution,
}

/// What a block does. Where it sends transactions is in [`Block::next`].
#[derive(Clone, Debug)]
pub enum Action {
    Advance(Delay),
    /// How many of a family make one.
    Assemble(u32),
    Assign(usize, Update, Value),
    CheckIn(SectionId),
    CheckOut(SectionId),
    Count(CounterId, Update, Value),
    Compare(Value, Relation, Value),
    /// A table, which the blocks that use it have copied.
    Data,
    Gate(FacilityId),
    Generate {
        gap: Delay,
        limit: u64,
    },
    GateOut(FacilityId),
    GateSwitch {
        facility: FacilityId,
        open: bool,
    },
    GateTest(FacilityId),
    Halt,
    Nothing,
    Portion {
        stream: u64,
        odds: f64,
    },
    Priority(u8),
    /// Its exits are for success, for failure and, if it is to be moved, for what it finds.
    Search {
        facility: FacilityId,
        attribute: usize,
        relation: Relation,
        value: Value,
    },
    Split,
    /// How many arrivals end the run.
    Stop(u64),
    Terminate,
}

#[derive(Clone, Debug)]
pub struct Block {
    pub label: String,
    /// Where the statement starts in the file.
    pub offset: usize,
    pub action: Action,
    pub next: Vec<BlockId>,
}

#[derive(Clone, Debug)]
pub struct Facility {
    pub name: String,
    pub rules: GateRules,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GateRules {
    pub capacity: u32,
    pub last_in_first_out: bool,
    pub starts_open: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub blocks: Vec<Block>,
    pub facilities: Vec<Facility>,
    pub sections: Vec<String>,
    pub counters: Vec<String>,
}

impl Value {
    fn is_shared(self) -> bool {
        matches!(self, Self::Counter(_) | Self::Busy(_) | Self::Queue(_) | Self::Inside(_))
    }
}

impl Relation {
    pub fn holds(self, left: f64, right: f64) -> bool {
        match self {
            Self::Less => left < right,
            Self::AtMost => left <= right,
            Self::Equal => left == right,
            Self::Unequal => left != right,
            Self::AtLeast => left >= right,
            Self::Greater => left > right,
        }
    }
}

impl Update {
    pub fn apply(self, target: &mut f64, value: f64) {
        match self {
            Self::Set => *target = value,
            Self::Add => *target += value,
            Self::Subtract => *target -= value,
        }
    }
}

impl Action {
    /// Whether it reads or changes what blocks on other processors can see.
    pub fn is_shared(&self) -> bool {
        match self {
            Self::Advance(Delay { scale: value, .. }) | Self::Assign(_, _, value) => {
                value.is_shared()
            }
            Self::Compare(left, _, right) => left.is_shared() || right.is_shared(),
            Self::Count(..) | Self::GateSwitch { .. } | Self::GateTest(_) => true,
            Self::Search { .. } | Self::Halt | Self::Stop(_) => true,
            _ => false,
        }
    }

    /// The facility whose waiting line it handles.
    pub fn line(&self) -> Option<FacilityId> {
        match *self {
            Self::Gate(facility) | Self::Search { facility, .. } => Some(facility),
            _ => None,
        }
    }

    /// An assumed cost of one execution, in events.
    pub fn load(&self) -> u64 {
        match self {
            Self::Data => 0,
            Self::Generate { .. } | Self::Search { .. } => 4,
            Self::Advance(_) | Self::Assemble(_) | Self::Gate(_) | Self::Split => 3,
            Self::CheckIn(_) | Self::CheckOut(_) | Self::GateOut(_) | Self::Portion { .. } => 2,
            Self::GateSwitch { .. } | Self::Terminate => 2,
            _ => 1,
        }
    }
}

impl Program {
    /// The blocks that no transaction can reach.
    pub fn unreachable(&self) -> impl Iterator<Item = &Block> {
        let is_root =
            |block: &Block| matches!(block.action, Action::Generate { .. } | Action::Data);
        let mut reached: Vec<bool> = self.blocks.iter().map(is_root).collect();
        let mut open: Vec<&Block> = self.blocks.iter().filter(|block| is_root(block)).collect();
        while let Some(block) = open.pop() {
            for next in &block.next {
                if !std::mem::replace(&mut reached[next.index()], true) {
                    open.push(&self.blocks[next.index()]);
                }
            }
        }
        self.blocks.iter().zip(reached).filter(|(_, reached)| !reached).map(|(block, _)| block)
    }
}
