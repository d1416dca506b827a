//! Names with their selects, as values and as targets.

use smallvec::SmallVec;

use super::{Binder, SignalKind, Symbol};
use crate::netlist::design::{Bounds, Direction};
use crate::program::value::Type;
use crate::program::{Expr, InstanceId, Kind, Place, Position, Reference, Scale, SignalId, Target};
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::tree::{self, ExprKind, PartKind};

type Selects<'t, 'x> = SmallVec<[&'t tree::Expr<'x>; 2]>;

/// The name under some selects, and the selects from first to last.
fn split<'t, 'x>(mut tree: &'t tree::Expr<'x>) -> (&'t tree::Expr<'x>, Selects<'t, 'x>) {
    let mut selects = Selects::new();
    while let ExprKind::Index([inner, _]) | ExprKind::Part(_, [inner, ..]) = tree.kind {
        selects.push(tree);
        tree = inner;
    }
    selects.reverse();
    (tree, selects)
}

impl Binder<'_, '_> {
    pub fn reference(&mut self, instance: InstanceId, signal: SignalId) -> Reference {
        let unit = self.world.unit_of(instance);
        let automatic = unit.is_automatic(unit.signals[signal.index()].scope);
        let reference =
            Reference { instance, signal, copy: if automatic { self.frame.copy } else { 0 } };
        if let Some(usage) = &mut self.world.usage {
            usage.signals.insert(reference);
        }
        reference
    }

    pub(super) fn read(&mut self, tree: &tree::Expr) -> Result<Expr> {
        let (path, selects) = split(tree);
        match self.find_value(path)? {
            (instance, Symbol::Signal(id)) => {
                let reference = self.reference(instance, id);
                let (place, ty) = self.select(reference, path.at, &selects)?;
                if self.is_event(&place) {
                    return self.fail(path.at, "an event has no value and no edges");
                }
                if let Some(reads) = &mut self.reads {
                    reads.push(place.clone());
                }
                Ok(Expr { ty, kind: Kind::Read(Box::new(place)) })
            }
            (instance, Symbol::Parameter(index)) => {
                let parameter = &self.world.unit_of(instance).parameters[index as usize];
                let whole = Expr::constant(parameter.constant.value.clone(), parameter.constant.ty);
                Ok(match self.part(parameter.bounds, whole.ty, &selects)? {
                    Some((from, ty)) => Expr::folded(ty, Kind::Select(Box::new(whole), from)),
                    None => whole,
                })
            }
            (_, Symbol::Routine(_)) if selects.is_empty() => self.function_call(path, &[]),
            (_, Symbol::Genvar) => self.fail(path.at, "a genvar has a value only within its loop"),
            _ => self.fail(path.at, "this has no value"),
        }
    }

    fn position(&mut self, index: &tree::Expr, scale: Scale) -> Result<Position> {
        let index = self.integral(index)?;
        Ok(match index.as_constant() {
            Some(value) => Position::Fixed(scale.position(value.integer(index.ty.signed))),
            None => Position::Varying(Box::new(index), scale),
        })
    }

    pub(super) fn select(
        &mut self,
        reference: Reference,
        at: u32,
        selects: &[&tree::Expr],
    ) -> Result<(Place, Type)> {
        let signal = *self.world.signal(reference);
        let dimensions = self.world.unit_of(reference.instance).dimensions(&signal).to_vec();
        let mut element = Vec::new();
        for (depth, bounds) in dimensions.iter().enumerate() {
            let Some(ExprKind::Index([_, index])) = selects.get(depth).map(|select| select.kind)
            else {
                return self.fail(at, "an array needs an index for each of its dimensions");
            };
            let scale = Scale { negated: false, bias: -i64::from(bounds.left.min(bounds.right)) };
            element.push((self.position(index, scale)?, bounds.width() as u32));
        }
        let bounds = signal.bounds.unwrap_or(Bounds { left: 0, right: 0 });
        let part = self.part(bounds, signal.ty, &selects[dimensions.len()..])?;
        let (offset, ty) = part.unwrap_or((Position::Fixed(0), signal.ty));
        // Tools write `a[0]` for a scalar. Any other select means that a range was forgotten.
        let is_whole = matches!(offset, Position::Fixed(0)) && ty.width == signal.ty.width;
        if signal.bounds.is_none() && !is_whole {
            return self.fail(at, "this has no range to select from");
        }
        let element_width = signal.ty.width;
        Ok((Place { signal: reference, element, element_width, offset, width: ty.width }, ty))
    }

    /// Where a bit-select or part-select starts, and its type.
    fn part(
        &mut self,
        bounds: Bounds,
        whole: Type,
        selects: &[&tree::Expr],
    ) -> Result<Option<(Position, Type)>> {
        let select = match selects {
            [] => return Ok(None),
            [only] if !whole.real => only,
            [.., last] => return self.fail(last.at, "this has too many selects"),
        };
        let rising = bounds.left < bounds.right;
        let right = i64::from(bounds.right);
        let mut scale = Scale { negated: rising, bias: if rising { right } else { -right } };
        let (base, width) = match select.kind {
            ExprKind::Part(PartKind::Bounds, [_, left, right]) => {
                let part = self.vector_bounds(&[*left, *right])?;
                if part.left != part.right && (part.left < part.right) != rising {
                    return self
                        .fail(left.at, "this part-select runs against the vector's declaration");
                }
                (right, part.width() as u32)
            }
            ExprKind::Part(kind, [_, base, width]) => {
                let count = self.integer(width)?.max(0) as u64;
                let width = self.checked_width(width.at, count)?;
                if (kind == PartKind::Upward) == rising {
                    scale.bias -= i64::from(width) - 1;
                }
                (base, width)
            }
            _ => (&select.children()[1], 1),
        };
        Ok(Some((self.position(base, scale)?, Type::unsigned(width))))
    }

    /// What can be assigned to, be it nets or variables.
    pub fn target(&mut self, tree: &tree::Expr) -> Result<Target> {
        if let ExprKind::Concatenation(parts) = tree.kind {
            let (mut places, mut width, mut two_state) = (Vec::new(), 0, true);
            for part in parts.iter().rev() {
                let target = self.target(part)?;
                if target.ty.real {
                    return self.fail(part.at, "a real variable cannot be part of a concatenation");
                }
                width = self.checked_width(tree.at, u64::from(width + target.ty.width))?;
                two_state &= target.two_state;
                places.extend(target.places);
            }
            return Ok(Target { ty: Type::unsigned(width), two_state, places });
        }
        let (path, selects) = split(tree);
        let is_name = matches!(path.kind, ExprKind::Name(_) | ExprKind::Member(..));
        let Some((instance, Symbol::Signal(id))) =
            is_name.then(|| self.find_value(path)).transpose()?
        else {
            return self.fail(tree.at, "this cannot be driven or assigned to");
        };
        let reference = self.reference(instance, id);
        let (place, ty) = self.select(reference, path.at, &selects)?;
        Ok(Target { ty, two_state: self.world.signal(reference).two_state, places: vec![place] })
    }

    /// What a process assigns to.
    pub(super) fn variable_target(&mut self, tree: &tree::Expr) -> Result<Target> {
        let target = self.target(tree)?;
        target.places.iter().try_for_each(|place| self.mark_written(place.signal, tree.at))?;
        Ok(target)
    }

    pub(super) fn mark_written(&mut self, reference: Reference, at: u32) -> Result<()> {
        let (unit, signal) = (self.world.unit_of(reference.instance), self.world.signal(reference));
        let is_input = signal.direction == Some(Direction::Input) && signal.first_bit.is_some();
        let name = unit.text.name(signal.name);
        if signal.is_net() || is_input {
            return Err(self
                .fault(at, format!("`{name}` is a net, which a process cannot assign to"))
                .help("declare it as a `reg`, or drive it with `assign`"));
        } else if signal.driven {
            return self.fail(at, format!("`{name}` is both driven and assigned to by a process"));
        } else if self.world.usage.is_some() {
            self.world.unit_of_mut(reference.instance).signals[reference.signal.index()].written =
                true;
        }
        Ok(())
    }

    /// All of a signal of this instance, as a target and as a value.
    pub fn whole(&mut self, id: SignalId) -> Result<(Target, Expr)> {
        let reference = self.reference(self.instance, id);
        let signal = *self.world.signal(reference);
        self.mark_written(reference, signal.name.at)?;
        let (place, ty) = self.select(reference, signal.name.at, &[])?;
        let value = Expr { ty, kind: Kind::Read(Box::new(place.clone())) };
        Ok((Target { ty, two_state: signal.two_state, places: vec![place] }, value))
    }

    pub(super) fn named_event(&mut self, tree: &tree::Expr) -> Result<Option<Place>> {
        let mut places = self.target(tree)?.places;
        Ok(places.pop().filter(|place| places.is_empty() && self.is_event(place)))
    }

    fn is_event(&self, place: &Place) -> bool {
        self.world.signal(place.signal).kind == SignalKind::Event
    }
}
