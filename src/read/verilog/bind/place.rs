//! Names with their selects, as values and as targets.

use super::{Binder, SignalKind, Symbol, Typed};
use crate::netlist::design::{Bit, Direction};
use crate::program::data::DataType;
use crate::program::value::Type;
use crate::program::{
    Expr, InstanceId, Kind, Place, Position, Reference, Scale, SignalId, Statement, Target,
};
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::tree::{self, ExprKind};

/// Of a memory that is read or written whole, which takes an instruction for each.
const MAX_ELEMENTS_AT_ONCE: usize = 1 << 16;

/// A variable or a net, or a part of one.
#[derive(Clone, Debug)]
pub struct Stored {
    /// It may lack indices for the last dimensions of a memory.
    pub place: Place,
    pub data: DataType,
    /// For a slice of a memory: the position of its lowest address.
    pub slice: Option<Position>,
    /// What gives it its value, if it is a hidden variable.
    pub before: Vec<Statement>,
}

#[derive(Clone, Debug)]
pub enum Located {
    Stored(Box<Stored>),
    Value(Typed),
}

impl Located {
    pub fn data(&self) -> &DataType {
        match self {
            Self::Stored(stored) => &stored.data,
            Self::Value(typed) => &typed.data,
        }
    }
}

impl From<Stored> for Located {
    fn from(stored: Stored) -> Self {
        Self::Stored(Box::new(stored))
    }
}

fn moved(position: &Position, distance: i64) -> Position {
    match position {
        Position::Fixed(at) => Position::Fixed(at + distance),
        Position::Varying(index, scale) => {
            Position::Varying(index.clone(), Scale { bias: scale.bias + distance, ..*scale })
        }
    }
}

impl Binder<'_, '_> {
    pub fn reference(&mut self, instance: InstanceId, signal: SignalId) -> Reference {
        let declared = self.world.unit_of(instance).signals[signal.index()];
        let variant =
            self.frame.routine.filter(|_| declared.automatic).map_or(0, |routine| routine.2);
        let reference = Reference { instance, signal, copy: variant };
        if let Some(usage) = &mut self.world.usage {
            usage.signals.insert(reference);
            // A block that became gates has not kept its own variables.
            if declared.first_bit.is_none() && !declared.automatic {
                self.world.unit_of_mut(instance).signals[signal.index()].is_needed = true;
            }
        }
        reference
    }

    pub(super) fn stored(&mut self, instance: InstanceId, id: SignalId) -> Stored {
        let (reference, unit) = (self.reference(instance, id), self.world.unit_of(instance));
        let signal = &unit.signals[id.index()];
        let place = Place::whole(reference, signal.ty.width);
        Stored { place, data: unit.data_type(signal), slice: None, before: Vec::new() }
    }

    /// Whether a dot after it selects a member or a method, rather than something in a scope.
    pub fn has_members(&mut self, tree: &tree::Expr) -> bool {
        match tree.kind {
            ExprKind::Name(name)
                if self.frame.names.iter().any(|it| *it.0 == *self.text.bytes(name)) =>
            {
                true
            }
            ExprKind::Member(outer, _) if self.has_members(outer) => true,
            ExprKind::Index([inner, _]) | ExprKind::Part(_, [inner, ..]) => self.has_members(inner),
            ExprKind::Name(_) | ExprKind::Scoped(..) | ExprKind::Member(..) => {
                match self.find_value(tree) {
                    Ok((instance, Symbol::Signal(id))) => {
                        let signal = &self.world.unit_of(instance).signals[id.index()];
                        let is_alias = instance == self.instance
                            && self.frame.aliases.iter().any(|it| it.0 == id);
                        signal.data != 0 || signal.dimensions != 0 || is_alias
                    }
                    Ok((instance, Symbol::Parameter(index))) => {
                        let data = &self.world.unit_of(instance).parameters[index as usize].data;
                        !matches!(data, DataType::Vector { .. })
                    }
                    _ => false,
                }
            }
            _ => true,
        }
    }

    /// What an expression stands for, without reading it yet.
    pub(super) fn locate(&mut self, tree: &tree::Expr) -> Result<Located> {
        match tree.kind {
            ExprKind::Index([inner, _]) | ExprKind::Part(_, [inner, ..]) => {
                let whole = self.locate(inner)?;
                if matches!(inner.kind, ExprKind::Part(..)) && whole.data().is_integral() {
                    return self.fail(tree.at, "this has too many selects");
                }
                return self.select(whole, tree);
            }
            ExprKind::Member(outer, name) if self.has_members(outer) => {
                let whole = self.locate(outer)?;
                return self.member(whole, name);
            }
            ExprKind::Name(name)
                if let Some(found) =
                    self.frame.names.iter().rfind(|it| *it.0 == *self.text.bytes(name)) =>
            {
                return Ok(found.1.clone());
            }
            ExprKind::Name(_) | ExprKind::Member(..) | ExprKind::Scoped(..) => {}
            _ => return self.typed(tree).map(|typed| Located::Value(typed.settled())),
        }
        Ok(match self.find_value(tree)? {
            (instance, Symbol::Signal(id)) => {
                match self.frame.aliases.iter().rfind(|it| it.0 == id) {
                    Some(alias) if instance == self.instance => alias.1.clone(),
                    _ => self.stored(instance, id).into(),
                }
            }
            (instance, Symbol::Parameter(index)) => {
                Located::Value(self.world.unit_of(instance).parameters[index as usize].typed())
            }
            (_, Symbol::Routine(_)) => Located::Value(self.function_call(tree, &[])?),
            (_, Symbol::Genvar) => {
                return self.fail(tree.at, "a genvar has a value only within its loop");
            }
            found => return Err(self.misused(tree.at, found, "this has no value")),
        })
    }

    /// How many dimensions of its memory are still to be indexed.
    pub(super) fn open_dimensions(&self, stored: &Stored) -> usize {
        let unit = self.world.unit_of(stored.place.signal.instance);
        unit.dimensions(self.world.signal(stored.place.signal)).len() - stored.place.element.len()
    }

    /// One place, or one for each element of a memory, least significant first.
    fn places(&self, at: u32, stored: Stored) -> Result<Vec<Place>> {
        let unit = self.world.unit_of(stored.place.signal.instance);
        let open =
            &unit.dimensions(self.world.signal(stored.place.signal))[stored.place.element.len()..];
        let (mut places, mut data, mut lowest) = (vec![stored.place], &stored.data, stored.slice);
        for (declared, depth) in open.iter().zip(0..) {
            let (Some(array), Some(bounds)) = (data.as_unpacked(), data.bounds()) else { break };
            let (count, lowest) =
                (bounds.width() as i64, lowest.take().unwrap_or(Position::Fixed(0)));
            if places.len() * bounds.width() > MAX_ELEMENTS_AT_ONCE {
                let message = format!(
                    "an array of more than {MAX_ELEMENTS_AT_ONCE} elements cannot be used whole"
                );
                return self.fail(at, message);
            } else if depth == 0 {
                self.check_value_size(at, data)?;
            }
            let element = |place: &Place, step: i64| {
                let mut place = place.clone();
                let distance = if bounds.left < bounds.right { count - 1 - step } else { step };
                place.element.push((moved(&lowest, distance), declared.width() as u32));
                place
            };
            places = places
                .iter()
                .flat_map(|place| (0..count).map(move |step| element(place, step)))
                .collect();
            data = &array.element;
        }
        Ok(places)
    }

    pub(super) fn load(&mut self, at: u32, located: Located) -> Result<Typed> {
        let mut stored = match located {
            Located::Stored(stored) => *stored,
            Located::Value(typed) => return Ok(typed),
        };
        let signal = *self.world.signal(stored.place.signal);
        if stored.data == DataType::Event {
            return self.fail(at, "an event has no value and no edges");
        }
        let (data, before) = (stored.data.clone(), std::mem::take(&mut stored.before));
        let (ty, is_array) = (data.ty(), self.open_dimensions(&stored) > 0);
        let mut places = self.places(at, stored)?;
        if let Some(reads) = self.reads.as_mut().filter(|_| !signal.automatic) {
            reads.extend_from_slice(&places);
        }
        let is_inside = |place: &Place| {
            let window =
                place.fixed_window().filter(|it| it.end - it.low == i64::from(place.width));
            place.fixed_element().is_some() && window.is_some()
        };
        let may_be_unknown = !signal.two_state || !places.iter().all(is_inside);
        let mut value = match places.pop_if(|_| !is_array) {
            Some(only) => Expr::read(only, ty),
            None => {
                let parts = places.into_iter().map(|place| Expr::read(place, signal.ty));
                Expr { ty, kind: Kind::Concatenation(parts.collect()) }
            }
        };
        if may_be_unknown && data.is_two_state() && !data.is_boxed() {
            value = value.two_state();
        }
        Ok(Typed { value: value.after(before), data })
    }

    pub(super) fn target_of(&self, at: u32, located: Located) -> Result<(Target, DataType)> {
        match located {
            Located::Stored(stored) if stored.before.is_empty() => {
                let data = stored.data.clone();
                let (ty, two_state) =
                    (data.ty(), data.is_two_state() && !data.is_boxed() && !data.ty().real);
                Ok((Target { ty, two_state, places: self.places(at, *stored)? }, data))
            }
            _ => self.fail(at, "this cannot be driven or assigned to"),
        }
    }

    /// What can be assigned to, be it nets or variables, and its type.
    pub fn typed_target(&mut self, tree: &tree::Expr) -> Result<(Target, DataType)> {
        let ExprKind::Concatenation(parts) = tree.kind else {
            let located = self.locate(tree)?;
            return self.target_of(tree.at, located);
        };
        let (mut places, mut width, mut two_state) = (Vec::new(), 0, true);
        for part in parts.iter().rev() {
            let (target, data) = self.typed_target(part)?;
            if target.ty.real || data.is_boxed() {
                return self.fail(part.at, "only bits can be part of a concatenation");
            }
            width = self.checked_width(tree.at, u64::from(width + target.ty.width))?;
            two_state &= target.two_state;
            places.extend(target.places);
        }
        let ty = Type::unsigned(self.checked_width(tree.at, width.into())?);
        Ok((Target { ty, two_state, places }, DataType::integer(width, false, two_state)))
    }

    pub fn target(&mut self, tree: &tree::Expr) -> Result<Target> {
        Ok(self.typed_target(tree)?.0)
    }

    /// What a process assigns to.
    pub(super) fn variable_target(&mut self, tree: &tree::Expr) -> Result<(Target, DataType)> {
        let (target, data) = self.typed_target(tree)?;
        target.places.iter().try_for_each(|place| self.mark_written(place, tree.at))?;
        Ok((target, data))
    }

    /// Whether something other than a process drives a bit that a place can reach.
    pub(super) fn is_driven(&self, place: &Place) -> bool {
        let (unit, signal) =
            (self.world.unit_of(place.signal.instance), self.world.signal(place.signal));
        let Some(first) = signal.first_bit.filter(|_| signal.driven) else { return false };
        let (width, has_element) =
            (signal.ty.width, place.element.len() == unit.dimensions(signal).len());
        let (element, outermost) =
            (place.fixed_element().filter(|_| has_element), place.selects().next());
        let bits = match (element, place.fixed_window(), outermost) {
            (None, ..) => 0..i64::from(width * unit.elements(signal)),
            (_, Some(window), _) => window.low..window.end,
            (_, _, Some((&Position::Fixed(from), count))) => {
                from.max(0)..(from + i64::from(count)).min(width.into())
            }
            _ => 0..width.into(),
        };
        let base = first.0 + element.unwrap_or(0) * width;
        bits.into_iter().any(|bit| unit.driven_bits.contains(&Bit(base + bit as u32)))
    }

    pub(super) fn mark_written(&mut self, place: &Place, at: u32) -> Result<()> {
        let reference = place.signal;
        let (unit, signal) = (self.world.unit_of(reference.instance), self.world.signal(reference));
        let is_input = signal.direction == Some(Direction::Input) && signal.first_bit.is_some();
        let name = unit.text.name(signal.name);
        if signal.is_net() || is_input {
            return Err(self
                .fault(at, format!("`{name}` is a net, which a process cannot assign to"))
                .help("declare it as a `reg`, or drive it with `assign`"));
        } else if self.is_driven(place) {
            return self.fail(at, format!("`{name}` is both driven and assigned to by a process"));
        } else if self.world.usage.is_some() {
            self.world.unit_of_mut(reference.instance).signals[reference.signal.index()].written =
                true;
        }
        Ok(())
    }

    /// All of a signal of this instance, as a target and as a value.
    pub fn whole(&mut self, id: SignalId) -> Result<(Target, Typed)> {
        let (stored, at) =
            (self.stored(self.instance, id), self.unit().signals[id.index()].name.at);
        self.mark_written(&stored.place, at)?;
        let reads = self.reads.take();
        let value = self.load(at, stored.clone().into());
        self.reads = reads;
        Ok((self.target_of(at, stored.into())?.0, value?))
    }

    /// A hidden variable, as a target and as a value.
    pub(super) fn hidden(
        &mut self,
        at: u32,
        data: &DataType,
        automatic: bool,
    ) -> Result<(Target, Expr)> {
        let id = self.hidden_signal(at, data, automatic);
        self.whole(id).map(|(target, typed)| (target, typed.value))
    }

    /// Puts a value in a hidden variable, so that it can be used several times or in part.
    pub(super) fn spilled(&mut self, at: u32, typed: Typed) -> Result<Stored> {
        let id = self.hidden_signal(at, &typed.data, true);
        let before = vec![Statement::assign(self.whole(id)?.0, typed.settled().value)];
        Ok(Stored { before, ..self.stored(self.instance, id) })
    }

    /// The same, with the statement that does so added to `before`.
    pub(super) fn pinned(
        &mut self,
        at: u32,
        typed: Typed,
        before: &mut Vec<Statement>,
    ) -> Result<Typed> {
        let mut stored = self.spilled(at, typed)?;
        before.append(&mut stored.before);
        self.load(at, stored.into())
    }

    pub(super) fn named_event(&mut self, tree: &tree::Expr) -> Result<Option<Place>> {
        if tree.may_have_effects() && !matches!(tree.kind, ExprKind::Index(_)) {
            return Ok(None);
        }
        Ok(match self.locate(tree)? {
            Located::Stored(stored)
                if self.world.signal(stored.place.signal).kind == SignalKind::Event =>
            {
                Some(stored.place).filter(|_| stored.data == DataType::Event)
            }
            _ => None,
        })
    }
}
