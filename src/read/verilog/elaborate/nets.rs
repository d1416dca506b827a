//! What expressions connect to, implicit nets, and continuous assignments.

use bumpalo::Bump;
use smallvec::{SmallVec, smallvec};

use super::Work;
use super::delays::Delays;
use super::gates::strengths;
use crate::netlist::design::{Bit, GateDelay, Strength};
use crate::program::value::{Binary, Type, Unary};
use crate::program::{Place, Position, SignalId};
use crate::read::verilog::bind::{DelayPlaces, Followed, Signal, SignalKind, Symbol};
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::lower::{Builder, Cone, Operation};
use crate::read::verilog::syntax::parse;
use crate::read::verilog::syntax::tree::{Drive, Expr, ExprKind};

/// Of the operators that `scalar` takes.
const SCALAR_DEPTH: u32 = 4;

/// Least significant first. A select outside its vector has no bit.
pub type Sinks = SmallVec<[Option<Bit>; 1]>;
pub type Sources = SmallVec<[Cone; 1]>;

/// The strengths and delays of a continuous assignment.
#[derive(Clone, Copy)]
pub struct AssignDrive {
    strength: [Strength; 2],
    delays: Delays,
    /// Its target is a `bit`, an `int` or the like.
    is_two_state: bool,
}

impl Work<'_, '_> {
    /// The signal and the bit, if the expression is a declared scalar or a constant bit-select.
    /// That is nearly every connection of a netlist.
    #[inline]
    pub(super) fn single_bit(&mut self, tree: &Expr) -> Option<(SignalId, Bit)> {
        let (name, index) = match tree.kind {
            ExprKind::Name(name) => (name, None),
            ExprKind::Index([Expr { kind: ExprKind::Name(name), .. }, index]) => {
                (*name, Some(self.binder().small_literal(index)?))
            }
            _ => return None,
        };
        let unit = self.unit();
        let Symbol::Signal(id) = unit.resolve(self.scope, self.text.bytes(name))? else {
            return None;
        };
        let signal = &unit.signals[id.index()];
        let offset = match (index, signal.bounds) {
            _ if signal.dimensions > 0 || self.undeclared.contains(&id) => return None,
            (None, _) if signal.ty == Type::BIT => 0,
            (Some(index), Some(bounds)) => {
                let inside = bounds.left.min(bounds.right)..=bounds.left.max(bounds.right);
                inside.contains(&index).then_some(index.abs_diff(bounds.right))?
            }
            _ => return None,
        };
        Some((id, Bit(signal.first_bit?.0 + offset)))
    }

    /// Makes nets of the names that are not declared (clause 4.5). Where `declares` is false the
    /// name must still be declared by a later use.
    pub(super) fn imply_nets(&mut self, tree: &Expr, declares: bool) -> Result<()> {
        let (name, scope) = match tree.kind {
            ExprKind::Name(name) => (name, self.scope),
            ExprKind::Member(_, last) => return self.reach_net(tree, last),
            ExprKind::Concatenation(_)
            | ExprKind::Unary(..)
            | ExprKind::Binary(..)
            | ExprKind::Logical(..) => {
                return tree.children().iter().try_for_each(|part| self.imply_nets(part, declares));
            }
            ExprKind::Call(parts) => {
                return parts[1..].iter().try_for_each(|part| self.imply_nets(part, false));
            }
            _ => return tree.children().iter().try_for_each(|part| self.imply_nets(part, false)),
        };
        match (
            self.unit().resolve(scope, self.text.bytes(name)),
            self.definition.settings.default_net,
        ) {
            (Some(Symbol::Signal(id)), _) if declares => drop(self.undeclared.remove(&id)),
            (Some(_), _) => {}
            (None, None) => {
                return Err(self
                    .binder()
                    .undeclared(name)
                    .help("`default_nettype none is in effect"));
            }
            (None, Some(kind)) => {
                let id =
                    self.add_signal(Signal::new(name, scope, SignalKind::Net(kind), Type::BIT))?;
                self.unit_mut().insert(scope, name, Symbol::Signal(id));
                self.undeclared.extend((!declares).then_some(id));
            }
        }
        Ok(())
    }

    pub(super) fn add_signal(&mut self, signal: Signal) -> Result<SignalId> {
        let id = SignalId::new(self.unit().signals.len());
        self.unit_mut().signals.push(signal);
        self.give_bits(id).map(|()| id)
    }

    fn fixed(&mut self, at: u32, position: &Position) -> Result<i64> {
        Ok(match position {
            Position::Fixed(position) => *position,
            Position::Varying(index, scale) => {
                let index = self.binder().evaluate(at, (**index).clone())?;
                scale.position(index.value.integer(index.ty.signed))
            }
        })
    }

    pub(super) fn place_bits(&mut self, at: u32, place: &Place) -> Result<Sinks> {
        if self.shared.world.signal(place.signal).first_bit.is_none() {
            return self.fail(at, "a real, an event or a memory cannot be used as a net");
        }
        let mut place = place.clone();
        for (position, _) in &mut place.element {
            *position = Position::Fixed(self.fixed(at, position)?);
        }
        let (first, from) = (self.lowerer().first_bit(&place), self.fixed(at, &place.offset)?);
        let inside = 0..i64::from(place.element_width);
        let bit = |offset| {
            first.filter(|_| inside.contains(&offset)).map(|first| Bit(first.0 + offset as u32))
        };
        Ok((from..from + i64::from(place.width)).map(bit).collect())
    }

    /// The bits of nets, as they are read.
    pub(super) fn net_bits(&mut self, tree: &Expr, is_driven: bool) -> Result<Sinks> {
        if let Some((id, bit)) = self.single_bit(tree) {
            self.unit_mut().signals[id.index()].driven |= is_driven;
            return Ok(smallvec![Some(bit)]);
        }
        self.imply_nets(tree, true)?;
        let target = match self.binder().target(tree) {
            Err(_) if self.outward.is_provisional => return Ok(smallvec![None]),
            Err(_) if tree.has_dotted_name() => {
                return self
                    .fail(tree.at, "this name leads to no net, or to nets of different widths");
            }
            target => target?,
        };
        let mut bits = Sinks::new();
        for place in &target.places {
            self.unit_mut().signals[place.signal.signal.index()].driven |= is_driven;
            bits.extend(self.place_bits(tree.at, place)?);
        }
        Ok(bits)
    }

    /// The bits to drive.
    #[inline]
    pub(super) fn sinks(&mut self, tree: &Expr) -> Result<Sinks> {
        let mut bits = self.net_bits(tree, true)?;
        let delayed = &self.unit().delayed;
        if !delayed.is_empty() {
            bits.iter_mut().flatten().for_each(|bit| *bit = *delayed.get(bit).unwrap_or(bit));
        }
        Ok(bits)
    }

    /// A short cut for gates written as operators on single bits, in which no width can matter.
    fn scalar(&mut self, tree: &Expr, depth: u32) -> Option<Cone> {
        let operation = match tree.kind {
            ExprKind::Name(_) | ExprKind::Index(_) => {
                return Some(Cone::of(self.single_bit(tree)?.1));
            }
            ExprKind::Unary(Unary::Invert | Unary::Not, _) => Operation::Unary(Unary::Invert),
            ExprKind::Binary(operator @ (Binary::And | Binary::Or | Binary::Xor), _) => {
                Operation::Binary(operator)
            }
            ExprKind::Condition(_) => Operation::Choose,
            _ => return None,
        };
        let mut operands = [Cone::X; 3];
        for (operand, child) in operands.iter_mut().zip(tree.children()) {
            *operand = self.scalar(child, depth.checked_sub(1)?)?;
        }
        Some(self.shared.cones.apply(
            &mut self.builder,
            operation,
            &operands[..tree.children().len()],
        ))
    }

    /// The value of an expression, assigned to `width` bits if that is given, and its own type.
    pub(super) fn sources(&mut self, tree: &Expr, width: Option<u32>) -> Result<(Sources, Type)> {
        if width == Some(1)
            && let Some(cone) = self.scalar(tree, SCALAR_DEPTH)
        {
            return Ok((smallvec![cone], Type::BIT));
        }
        let inferred = match self.binder().infer(tree) {
            Ok(inferred) => Ok(inferred),
            Err(_) => self.imply_nets(tree, false).and_then(|()| self.binder().infer(tree)),
        };
        // What reaches into other instances is bound later, and any error is found then.
        let own = match &inferred {
            Err(_) if self.reaches_out(tree) => Type::unsigned(width.unwrap_or(1)),
            _ => inferred.as_ref().map_err(Clone::clone)?.ty,
        };
        let ty = Type::unsigned(width.unwrap_or(own.width));
        self.make_room(tree.at, ty.width as usize)?;
        if let Ok(inferred) = inferred {
            self.binder().check_cost(tree.at, &inferred, own.width.max(ty.width))?;
            if let Some(bits) = self.lowerer().bits(&inferred.assigned(ty)) {
                return Ok((bits, own));
            }
        }
        Ok((self.followed(tree.at, ty.width, [None; 3])?, own))
    }

    /// Whether it has a dotted name, or calls a function that only an instance above can have.
    fn reaches_out(&self, tree: &Expr) -> bool {
        match tree.kind {
            ExprKind::Member(..) => true,
            ExprKind::Call([Expr { kind: ExprKind::Name(name), .. }, ..])
                if self.unit().resolve(self.scope, self.text.bytes(*name)).is_none() =>
            {
                true
            }
            _ => tree.children().iter().any(|child| self.reaches_out(child)),
        }
    }

    fn followed(&mut self, at: u32, width: u32, delays: DelayPlaces) -> Result<Sources> {
        Ok(self.follower(Followed { at, net: None }, width, delays)?.map(Cone::of).collect())
    }

    /// The bits to connect to an input, and the expression's own type.
    #[inline]
    pub(super) fn input_bits(
        &mut self,
        tree: &Expr,
        width: Option<u32>,
    ) -> Result<(SmallVec<[Bit; 1]>, Type)> {
        if let (None | Some(1), Some((_, bit))) = (width, self.single_bit(tree)) {
            return Ok((smallvec![bit], Type::BIT));
        }
        self.imply_nets(tree, true)?;
        let (cones, own) = self.sources(tree, width)?;
        Ok((cones.into_iter().map(|cone| self.bit_of(cone)).collect(), own))
    }

    /// A constant gets a bit to itself, since the port that it goes to may be driven from within.
    pub(super) fn bit_of(&mut self, cone: Cone) -> Bit {
        cone.as_bit().unwrap_or_else(|| {
            let bit = self.builder.new_bits(1);
            self.drive(bit, cone, GateDelay::Internal, Builder::STRONG);
            bit
        })
    }

    pub(super) fn drive(
        &mut self,
        output: Bit,
        cone: Cone,
        delay: GateDelay,
        strength: [Strength; 2],
    ) {
        self.shared.cones.drive(&mut self.builder, output, cone, delay, strength);
    }

    pub(super) fn assign_drive(
        &mut self,
        Drive { strength, delays }: Drive,
    ) -> Result<AssignDrive> {
        let delays = self.delays(delays.iter())?;
        Ok(AssignDrive { strength: strengths(strength), delays, is_two_state: false })
    }

    pub(super) fn assign(&mut self, drive: Drive, [target, value]: &[Expr; 2]) -> Result<()> {
        let (sinks, mut drive) = (self.sinks(target)?, self.assign_drive(drive)?);
        drive.is_two_state =
            self.has_two_state && self.binder().target(target).is_ok_and(|it| it.two_state);
        self.builder.span = self.text.span(target.at);
        self.assign_bits(&sinks, value, drive)
    }

    fn assign_bits(&mut self, sinks: &Sinks, value: &Expr, drive: AssignDrive) -> Result<()> {
        let width = sinks.len() as u32;
        let (sources, delay) = match drive.delays.fixed {
            Some(delay)
                if width == 1
                    || drive.delays.places[0].is_none()
                    || delay == GateDelay::Inertial([0, 0, 0]) =>
            {
                (self.sources(value, Some(width))?.0, delay)
            }
            // A vector is delayed as a whole, which gates of one bit cannot do.
            _ => (self.followed(value.at, width, drive.delays.places)?, GateDelay::Internal),
        };
        for (sink, mut source) in sinks.iter().zip(sources) {
            if drive.is_two_state {
                source = self.lowerer().apply(Operation::Unary(Unary::TwoState), &[source]);
            }
            sink.iter().for_each(|&sink| self.drive(sink, source, delay, drive.strength));
        }
        Ok(())
    }

    pub(super) fn signal_bits(&self, id: SignalId) -> impl Iterator<Item = Bit> + use<> {
        self.unit().bits(&self.unit().signals[id.index()])
    }

    pub(super) fn net_value(&mut self, net: SignalId, at: u32, drive: AssignDrive) -> Result<()> {
        let (arena, sinks) = (Bump::new(), self.signal_bits(net).map(Some).collect());
        self.builder.span = self.text.span(at);
        self.assign_bits(&sinks, &parse::expression(self.text, &arena, at)?, drive)
    }
}
