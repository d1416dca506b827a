//! Procedural assignments.

use super::place::Located;
use super::{Binder, Typed};
use crate::program::data::DataType;
use crate::program::value::{Binary, Type};
use crate::program::{Assignment, Control, Expr, Kind, Position, Scale, Statement, Target};
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::tree::{self, ExprKind};

/// A larger memory is filled with one value by a loop.
const MAX_UNROLLED: u32 = 256;

fn assignment(target: Target, value: Expr, blocking: bool, control: Option<Control>) -> Statement {
    Statement::Assign(Box::new(Assignment { target, value, blocking, control }))
}

fn is_compound(value: &tree::Expr) -> bool {
    matches!(value.kind, ExprKind::Binary(_, [tree::Expr { kind: ExprKind::Current(_), .. }, _]))
}

impl Binder<'_, '_> {
    pub(super) fn assignment(
        &mut self,
        [tree, value]: &[tree::Expr; 2],
        blocking: bool,
        control: Option<Control>,
    ) -> Result<Statement> {
        if let ExprKind::Stream(reverses, [size, parts]) = tree.kind {
            let slice = reverses.then(|| self.slice_width(size)).transpose()?;
            let (target, value) = self.unpacked(parts, slice, value)?;
            return Ok(assignment(target, value, blocking, control));
        } else if control.is_none()
            && let ExprKind::Pattern(_) = value.kind
            && let Located::Stored(stored) = self.locate(tree)?
            && let Some(fill) = self.fill(*stored, value, blocking)?
        {
            return Ok(fill);
        }
        let (mut before, is_read) = (Vec::new(), is_compound(value) && tree.may_have_effects());
        let (target, data) = match is_read {
            true => self
                .pinned_target(tree, &mut before)
                .map(|(target, old)| (target, self.current.insert(old).data.clone()))?,
            false => self.variable_target(tree)?,
        };
        if data == DataType::Event {
            return self.fail(tree.at, "an event cannot be assigned to");
        } else if !blocking
            && target.places.iter().any(|place| self.world.signal(place.signal).automatic)
        {
            return self.fail(tree.at, "an automatic variable cannot be assigned with `<=`");
        }
        let own = assignment(target, self.assigned(value, &data)?, blocking, control);
        Ok(if before.is_empty() {
            own
        } else {
            Statement::Sequence(before.into_iter().chain([own]).collect())
        })
    }

    /// A target and its value, with its indices worked out once, by statements added to `before`.
    fn pinned_target(
        &mut self,
        tree: &tree::Expr,
        before: &mut Vec<Statement>,
    ) -> Result<(Target, Typed)> {
        let (mut target, data) = self.variable_target(tree)?;
        let mut pin = |index: &mut Expr| -> Result<()> {
            if index.as_object().is_none() {
                *index = self.pinned(tree.at, index.clone().into(), before)?.value;
            }
            Ok(())
        };
        for place in &mut target.places {
            place.path.iter_mut().try_for_each(&mut pin)?;
            place.positions_mut().try_for_each(|position| match position {
                Position::Varying(index, _) => pin(index),
                Position::Fixed(_) => Ok(()),
            })?;
        }
        let value = match &target.places[..] {
            [only] => Expr::read(only.clone(), target.ty),
            all => Expr::concatenation(
                all.iter()
                    .rev()
                    .map(|it| Expr::read(it.clone(), Type::unsigned(it.width)))
                    .collect(),
            ),
        };
        self.reads.iter_mut().for_each(|reads| reads.extend_from_slice(&target.places));
        let value = if target.two_state { value.two_state() } else { value };
        Ok((target, Typed { value, data }))
    }

    /// `i++`, `++i` or an assignment within an expression.
    pub(super) fn assignment_value(
        &mut self,
        [tree, value]: &[tree::Expr; 2],
        gives_old: bool,
    ) -> Result<Typed> {
        let mut steps = Vec::new();
        let (target, old) = self.pinned_target(tree, &mut steps)?;
        let old = if gives_old { self.pinned(tree.at, old, &mut steps)? } else { old };
        self.current = is_compound(value).then(|| old.clone());
        let new = Typed {
            value: self.assigned(value, &old.data)?.sealed(target.ty),
            data: old.data.clone(),
        };
        let new = self.pinned(tree.at, new, &mut steps)?;
        steps.push(Statement::assign(target, new.value.clone()));
        self.has_called = true;
        Ok(Typed {
            value: if gives_old { old.value } else { new.value }.after(steps),
            data: new.data,
        })
    }

    /// An assignment to a stream, which takes the leftmost bits of its value (clause 11.4.14.3).
    fn unpacked(
        &mut self,
        parts: &tree::Expr,
        slice: Option<u32>,
        tree: &tree::Expr,
    ) -> Result<(Target, Expr)> {
        let (at, source) = (tree.at, self.stream(tree)?.settled().value);
        if let [only] = parts.children()
            && let (target, data) = self.variable_target(only)?
            && data.is_boxed()
        {
            let reverse = |slice| {
                self.method(
                    at,
                    crate::program::method::Method::Stream(slice),
                    vec![source.clone()],
                    Type::OBJECT,
                )
            };
            let stream = slice.map_or_else(|| source.clone(), reverse);
            return Ok((target, self.left_justified(at, stream, &data)?));
        }
        let (target, data) = self.variable_target(parts)?;
        let bits = match source.ty.width.checked_sub(target.ty.width) {
            _ if source.ty == Type::OBJECT => self.left_justified(at, source, &data)?,
            Some(spare) => Expr::folded(
                target.ty,
                Kind::Select(Box::new(source), Position::Fixed(spare.into())),
            ),
            None => {
                return self.fail(at, "this has fewer bits than the stream that it is assigned to");
            }
        };
        let bits = match slice {
            Some(slice) => self.reversed(at, bits, slice, true)?,
            None => bits,
        };
        Ok((target, self.converted(at, bits.into(), &data)?))
    }

    /// `memory = '{default: value}` as a loop, if the memory is large.
    pub(super) fn fill(
        &mut self,
        mut stored: super::place::Stored,
        pattern: &tree::Expr,
        blocking: bool,
    ) -> Result<Option<Statement>> {
        let (at, unit) = (pattern.at, self.world.unit_of(stored.place.signal.instance));
        let signal = self.world.signal(stored.place.signal);
        let (open, element) = (
            unit.dimensions(signal)[stored.place.element.len()..].to_vec(),
            unit.element_type(signal),
        );
        let is_large =
            open.iter().map(|bounds| bounds.width()).product::<usize>() > MAX_UNROLLED as usize;
        let (mut value, mut depth) = (pattern, 0);
        while depth < open.len()
            && let ExprKind::Pattern([tree::Expr { kind: ExprKind::Keyed([key, inner]), .. }]) =
                value.kind
            && key.is_empty()
        {
            (value, depth) = (inner, depth + 1);
        }
        let is_for_each = depth == open.len() || !self.is_whole_value(value, &stored.data);
        if !is_large || depth == 0 || !is_for_each || stored.slice.is_some() {
            return Ok(None);
        }
        self.mark_written(&stored.place, at)?;
        let value =
            match matches!(element, DataType::Record(_)) && !self.is_whole_value(value, &element) {
                true => self.pattern(
                    at,
                    &[tree::Expr {
                        at,
                        kind: ExprKind::Keyed(&[tree::Expr { at, kind: ExprKind::Empty }, *value]),
                    }],
                    &element,
                )?,
                false => self.assigned(value, &element)?,
            };
        let mut counters = Vec::new();
        for bounds in &open {
            let (counter, index) = self.hidden(at, &DataType::INT, true)?;
            let position = Position::Varying(Box::new(index.clone()), Scale { bias: 0, stride: 1 });
            stored.place.element.push((position, bounds.width() as u32));
            counters.push((counter, index, Expr::int(bounds.width() as i64)));
        }
        stored.data = element;
        let store = assignment(self.target_of(at, stored.into())?.0, value, blocking, None);
        Ok(Some(counters.into_iter().rev().fold(store, |body, (counter, index, size)| {
            let next = Statement::assign(
                counter.clone(),
                Expr::binary(Binary::Add, index.clone(), Expr::int(1)),
            );
            let each =
                (Expr::binary(Binary::Less, index, size), Statement::Sequence(vec![body, next]));
            Statement::Sequence(vec![
                Statement::assign(counter, Expr::int(0)),
                Statement::While(Box::new(each)),
            ])
        })))
    }

    /// Gives a variable of this instance its first value.
    pub(super) fn initialiser(
        &mut self,
        id: crate::program::SignalId,
        value: &tree::Expr,
    ) -> Result<Statement> {
        let stored = self.stored(self.instance, id);
        if let Some(fill) = self.fill(stored, value, true)? {
            return Ok(fill);
        }
        let (target, typed) = self.whole(id)?;
        Ok(Statement::assign(target, self.assigned(value, &typed.data)?))
    }
}
