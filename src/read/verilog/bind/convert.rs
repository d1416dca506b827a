//! Values as they are assigned, cast and streamed (IEEE 1800 clauses 6.22, 6.24 and 11.4.14).

use super::place::Located;
use super::{Binder, Typed};
use crate::program::data::{DataType, Shape};
use crate::program::method::Method;
use crate::program::object::StepKind;
use crate::program::value::{Type, Vector};
use crate::program::{Expr, Kind, Position};
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::tree::{self, Base, ExprKind, TypeSyntax};

const WRONG_TYPE: &str = "this value cannot be assigned to that type";

fn bits_of(whole: &Expr, from: u32, width: u32) -> Expr {
    let kind = Kind::Select(Box::new(whole.clone()), Position::Fixed(from.into()));
    Expr::folded(Type::unsigned(width), kind)
}

fn has_pattern(tree: &tree::Expr) -> bool {
    match tree.kind {
        ExprKind::Condition([_, then, otherwise]) => has_pattern(then) || has_pattern(otherwise),
        kind => matches!(kind, ExprKind::Pattern(_)),
    }
}

/// Turns x and z into 0 if the type has none.
fn as_held(value: Expr, data: &DataType) -> Expr {
    if data.is_two_state() && !data.is_boxed() && !value.ty.real {
        value.two_state()
    } else {
        value
    }
}

impl Binder<'_, '_> {
    /// The right side of an assignment to a type.
    pub fn assigned(&mut self, tree: &tree::Expr, data: &DataType) -> Result<Expr> {
        let (at, array) = (tree.at, data.as_unpacked());
        self.check_value_size(at, data)?;
        match tree.kind {
            ExprKind::Pattern(entries) => self.pattern(at, entries, data),
            ExprKind::Stream(..) => {
                let stream = self.stream(tree)?;
                self.left_justified(at, stream.value, data)
            }
            ExprKind::Condition([test, then, otherwise])
                if has_pattern(tree) || data.is_aggregate() =>
            {
                Ok(Expr::choice(
                    self.condition(test)?,
                    self.assigned(then, data)?,
                    self.assigned(otherwise, data)?,
                ))
            }
            ExprKind::Concatenation(parts) if *data == DataType::String => {
                self.joined_text(at, parts)
            }
            ExprKind::Concatenation(parts) if array.is_some() => {
                self.joined_arrays(at, parts, data)
            }
            ExprKind::Replication([count, part]) if *data == DataType::String => {
                let operands =
                    vec![self.assigned(part, data)?, self.value_as(count, Type::INTEGER)?];
                Ok(self.method(at, Method::Repeat, operands, Type::OBJECT))
            }
            ExprKind::New([size, copied @ ..]) => self.new_array(size, copied.first(), data),
            ExprKind::Index([tree::Expr { kind: ExprKind::Name(name), .. }, size])
                if data.is_boxed() && self.text.name(*name) == "new" =>
            {
                self.new_array(size, None, data)
            }
            ExprKind::Name(name) if array.is_some() && self.text.name(name) == "null" => {
                Ok(Expr::of_object(data.start(), data.ty()))
            }
            _ => {
                let typed = self.typed(tree)?;
                self.converted(at, typed, data)
            }
        }
    }

    pub fn converted(&mut self, at: u32, typed: Typed, to: &DataType) -> Result<Expr> {
        let (ty, from) = (to.ty(), &typed.data);
        match to {
            DataType::String if *from == DataType::String => Ok(typed.value),
            DataType::String if from.is_integral() => {
                Ok(self.method(at, Method::Text, vec![typed.value.settled()], ty))
            }
            _ if *from == DataType::String && to.is_integral() => {
                Ok(self.method(at, Method::Bits, vec![typed.value], ty))
            }
            _ if to.is_integral() || *to == DataType::Real => {
                let is_known = from.is_two_state()
                    && from.is_integral()
                    && matches!(typed.value.kind, Kind::Read(_));
                let value = self.number(at, typed)?;
                self.check_cost(at, &value, value.ty.width.max(ty.width))?;
                Ok(if is_known { value.assigned(ty) } else { as_held(value.assigned(ty), to) })
            }
            _ if from.is_equivalent(to)
                && !matches!(to.as_unpacked(), Some(it) if matches!(it.shape, Shape::Queue(Some(_)))) =>
            {
                Ok(typed.value)
            }
            _ => match (from.as_unpacked(), to.as_unpacked()) {
                (Some(one), Some(other))
                    if is_alike(&one.element, &other.element)
                        && !matches!(
                            (&one.shape, &other.shape),
                            (Shape::Keyed(_), _) | (_, Shape::Keyed(_))
                        ) =>
                {
                    match (from.bounds(), to.bounds()) {
                        (Some(one), Some(other)) if one.width() != other.width() => self.fail(
                            at,
                            format!(
                                "this array has {} elements, not {}",
                                one.width(),
                                other.width()
                            ),
                        ),
                        (Some(_), Some(_)) => Ok(as_held(typed.value, to)),
                        _ => {
                            let list = self.as_list(at, typed);
                            Ok(self.list_as(at, list, to))
                        }
                    }
                }
                _ => self.fail(at, WRONG_TYPE),
            },
        }
    }

    /// The elements of an unpacked array, as an object.
    pub(super) fn as_list(&self, at: u32, Typed { value, data }: Typed) -> Expr {
        match data.as_unpacked() {
            Some(array) if matches!(array.shape, Shape::Keyed(_)) => {
                self.method(at, Method::Values, vec![value], Type::OBJECT)
            }
            Some(array) if !data.is_boxed() => {
                self.method(at, Method::Unpack(array.element.ty().width), vec![value], Type::OBJECT)
            }
            _ => value,
        }
    }

    /// A list of elements, as an array of this type.
    pub(super) fn list_as(&self, at: u32, list: Expr, to: &DataType) -> Expr {
        let (method, operands) = match to.as_unpacked().map(|array| &array.shape) {
            Some(Shape::Fixed(_)) if !to.is_boxed() => (Method::Pack, vec![list]),
            Some(Shape::Fixed(bounds)) => (Method::Sized(bounds.width() as u32), vec![list]),
            Some(&Shape::Queue(Some(bound))) => {
                (Method::Slice, vec![list, Expr::int(0), Expr::int(i64::from(bound) - 1)])
            }
            _ => return list,
        };
        self.method(at, method, operands, to.ty())
    }

    pub(super) fn joined_text(&mut self, at: u32, parts: &[tree::Expr]) -> Result<Expr> {
        let parts = parts
            .iter()
            .map(|part| self.assigned(part, &DataType::String))
            .collect::<Result<Vec<_>>>()?;
        match parts.is_empty() {
            true => self.fail(at, "expected an expression"),
            false => Ok(self.method(at, Method::Join, parts, Type::OBJECT)),
        }
    }

    /// `{...}` as an unpacked array, whose parts are elements or arrays of them (clause 10.10).
    fn joined_arrays(&mut self, at: u32, parts: &[tree::Expr], data: &DataType) -> Result<Expr> {
        let Some(element) = data.element().filter(|_| !parts.is_empty()) else {
            return self.pattern(at, &[], data);
        };
        let mut lists = Vec::new();
        for part in parts {
            let own = self.type_of(part).ok();
            lists.push(match own.as_ref().and_then(DataType::as_unpacked) {
                Some(array) if is_alike(&array.element, &element) => {
                    let typed = self.typed(part)?;
                    self.as_list(at, typed)
                }
                _ => {
                    let only = self.assigned(part, &element)?;
                    self.method(at, Method::List, vec![only], Type::OBJECT)
                }
            });
        }
        Ok(self.list_as(at, self.method(at, Method::Join, lists, Type::OBJECT), data))
    }

    fn new_array(
        &mut self,
        size: &tree::Expr,
        copied: Option<&tree::Expr>,
        data: &DataType,
    ) -> Result<Expr> {
        let Some(array) = data
            .as_unpacked()
            .filter(|array| matches!(array.shape, Shape::Dynamic | Shape::Queue(_)))
        else {
            return self.fail(size.at, "`new[]` makes a dynamic array, and this is not one");
        };
        let (count, mut filler) = (
            self.value_as(size, Type::signed(64))?,
            Expr::of_object(array.element.start(), array.element.ty()),
        );
        let old = match copied {
            // Icarus Verilog fills the array with a single value.
            Some(value) if self.type_of(value).is_ok_and(|own| own.as_unpacked().is_none()) => {
                filler = self.assigned(value, &array.element)?;
                Expr::of_object(data.start(), Type::OBJECT)
            }
            Some(copied) => self.assigned(copied, data)?,
            None => Expr::of_object(data.start(), Type::OBJECT),
        };
        Ok(self.method(size.at, Method::New, vec![count, old, filler], Type::OBJECT))
    }

    pub(super) fn cast(&mut self, to: &tree::Expr, tree: &tree::Expr) -> Result<Typed> {
        let at = tree.at;
        if let ExprKind::Type(&TypeSyntax { base: Base::Implicit, signed: Some(signed), .. }) =
            to.kind
        {
            let value = self.integral(tree)?;
            let ty = Type { signed, ..value.ty };
            return Ok(value.sealed(ty).into());
        }
        let Some(data) = self.as_type(to)? else {
            let width = self.integer(to)?.max(0) as u64;
            let (width, value) = (self.checked_width(to.at, width)?, self.infer(tree)?);
            self.not_real(at, value.ty)?;
            self.check_cost(at, &value, width.max(value.ty.width))?;
            let ty = Type { width, ..value.ty };
            return Ok(value.assigned(ty).sealed(ty).into());
        };
        let own = self.type_of(tree).ok().filter(|_| {
            !matches!(tree.kind, ExprKind::Stream(..) | ExprKind::Concatenation(_))
                || data.is_aggregate() && data.as_unpacked().is_none()
        });
        let value = match own {
            // Any other cast is of the bits (clause 6.24.3).
            Some(own)
                if (own.is_aggregate() || data.is_aggregate()) && !own.is_equivalent(&data) =>
            {
                let value = self.typed(tree)?.settled().value;
                match (own.is_boxed(), data.is_boxed()) {
                    _ if data == DataType::String => {
                        self.method(at, Method::Text, vec![value], Type::OBJECT)
                    }
                    (_, true) => self.left_justified(at, value, &data)?,
                    (true, _) => {
                        as_held(self.method(at, Method::Pack, vec![value], data.ty()), &data)
                    }
                    _ if value.ty.width == data.ty().width && !value.ty.real => {
                        as_held(value, &data)
                    }
                    _ => {
                        return self
                            .fail(at, "this value and that type have different numbers of bits");
                    }
                }
            }
            _ => self.assigned(tree, &data)?,
        };
        Ok(Typed { value: value.sealed(data.ty()), data })
    }

    pub(super) fn slice_width(&mut self, size: &tree::Expr) -> Result<u32> {
        let width = match self.as_type(size)? {
            _ if size.is_empty() => 1,
            Some(data) => data.ty().width.into(),
            None => self.integer(size)?.max(0) as u64,
        };
        self.checked_width(size.at, width)
    }

    /// A vector with its slices in reverse. They are counted from the right, unless `from_left`.
    pub(super) fn reversed(
        &mut self,
        at: u32,
        mut bits: Expr,
        slice: u32,
        from_left: bool,
    ) -> Result<Expr> {
        let (mut before, width) = (Vec::new(), bits.ty.width);
        if width / slice > 1 << 12 && (!from_left || width % slice == 0) {
            return Ok(self.method(at, Method::Stream(slice), vec![bits], Type::unsigned(width)));
        } else if bits.as_constant().is_none() {
            bits = self.pinned(at, bits.into(), &mut before)?.value;
        }
        let first = if from_left { width % slice } else { 0 };
        let starts = (first > 0).then_some((0, first)).into_iter();
        let starts = starts.chain(
            (first..width).step_by(slice as usize).map(|from| (from, slice.min(width - from))),
        );
        Ok(Expr::concatenation(starts.map(|(from, count)| bits_of(&bits, from, count)).collect())
            .after(before))
    }

    /// The bits of `{>>{...}}` or `{<<{...}}`: a vector, or an object if their number varies.
    pub(super) fn stream(&mut self, tree: &tree::Expr) -> Result<Typed> {
        let (ExprKind::Stream(reverses, [size, parts]), at) = (tree.kind, tree.at) else {
            return self.typed(tree);
        };
        let slice = self.slice_width(size)?;
        let parts = parts.children().iter().map(|part| Ok(self.typed(part)?.settled().value));
        let parts = parts.collect::<Result<Vec<_>>>()?;
        if parts.iter().any(|part| part.ty == Type::OBJECT) {
            let all = self.method(at, Method::List, parts, Type::OBJECT);
            let value = if reverses {
                self.method(at, Method::Stream(slice), vec![all], Type::OBJECT)
            } else {
                all
            };
            return Ok(Typed { value, data: DataType::array(DataType::LOGIC, Shape::Dynamic) });
        }
        self.checked_width(at, parts.iter().map(|part| u64::from(part.ty.width)).sum())?;
        let all = Expr::concatenation(parts);
        Ok(if reverses { self.reversed(at, all, slice, false)? } else { all }.into())
    }

    /// Fills a type with a stream from the left, and with zeros after it.
    pub(super) fn left_justified(
        &mut self,
        at: u32,
        stream: Expr,
        data: &DataType,
    ) -> Result<Expr> {
        let (width, own) = (data.ty().width, stream.ty.width);
        let value = match data.as_unpacked() {
            _ if *data == DataType::String => {
                return Ok(self.method(at, Method::Text, vec![stream], Type::OBJECT));
            }
            Some(array)
                if data.is_boxed()
                    && !array.element.is_boxed()
                    && !matches!(array.shape, Shape::Keyed(_)) =>
            {
                let list = self.method(
                    at,
                    Method::Unpack(array.element.ty().width),
                    vec![stream],
                    Type::OBJECT,
                );
                return Ok(self.list_as(at, list, data));
            }
            _ if data.is_boxed() || *data == DataType::Real => return self.fail(at, WRONG_TYPE),
            _ if stream.ty == Type::OBJECT => {
                let element = DataType::integer(width, false, true);
                let value = self.method(at, Method::Unpack(width), vec![stream], Type::OBJECT);
                let list = Located::Value(Typed {
                    value,
                    data: DataType::array(element.clone(), Shape::Dynamic),
                });
                let first = self.step(at, list, StepKind::Element, Expr::int(0), element)?;
                self.load(at, first)?.value
            }
            _ if own > width => {
                return self.fail(
                    at,
                    format!("this stream has {own} bits, and there is room for {width}"),
                );
            }
            _ if own == width => stream,
            _ => Expr::concatenation(vec![
                stream,
                Expr::constant(Vector::from_u64(0, width - own), Type::unsigned(width - own)),
            ]),
        };
        Ok(as_held(value, data).sealed(data.ty()))
    }
}

/// Whether arrays of these can be assigned to each other. Packed elements need only have one width.
fn is_alike(one: &DataType, other: &DataType) -> bool {
    match (one.as_unpacked(), other.as_unpacked()) {
        (Some(left), Some(right)) if !one.is_boxed() && !other.is_boxed() => {
            one.ty() == other.ty() && is_alike(&left.element, &right.element)
        }
        _ => {
            let is_safe = one.is_two_state() || !other.is_two_state();
            one.is_equivalent(other)
                || one.is_integral()
                    && other.is_integral()
                    && one.ty().width == other.ty().width
                    && is_safe
        }
    }
}
