//! Indices, slices and members (IEEE 1800 clauses 7.4 and 11.5).

use super::place::{Located, Stored};
use super::{Binder, Typed};
use crate::netlist::design::Bounds;
use crate::program::data::{DataType, Shape};
use crate::program::method::Method;
use crate::program::object::{Step, StepKind};
use crate::program::value::{Binary, Type, Vector};
use crate::program::{Expr, Kind, Position, Scale};
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::Name;
use crate::read::verilog::syntax::tree::{self, ExprKind, PartKind};

const POSITION: Type = Type::signed(64);

fn position_constant(value: i64) -> Expr {
    Expr::constant(Vector::from_u64(value as u64, 64), POSITION)
}

fn scaled(index: Expr, scale: Scale) -> Position {
    match index.as_constant() {
        Some(value) => Position::Fixed(scale.position(value.integer(index.ty.signed))),
        None => Position::Varying(Box::new(index), scale),
    }
}

/// The elements that a select takes from a dimension of fixed size.
struct Taken {
    /// An index, and what to add to it for the element furthest right.
    index: Expr,
    to_right: i64,
    /// `None` if it takes one element, rather than an array of them.
    count: Option<u32>,
}

impl Binder<'_, '_> {
    fn taken(&mut self, select: &tree::Expr, bounds: Bounds) -> Result<Taken> {
        let rising = bounds.left < bounds.right;
        let (base, to_right, count) = match select.kind {
            ExprKind::Part(PartKind::Bounds, [_, left, right]) => {
                let part = self.vector_bounds(&[*left, *right])?;
                if part.left != part.right && (part.left < part.right) != rising {
                    return self
                        .fail(left.at, "this part-select runs against the vector's declaration");
                }
                let index = Expr::int(part.right.into());
                return Ok(Taken { index, to_right: 0, count: Some(part.width() as u32) });
            }
            ExprKind::Part(kind, [_, base, width]) => {
                let count = self.integer(width)?.max(0) as u64;
                let count = self.checked_width(width.at, count)?;
                let span = i64::from(count) - 1;
                let to_right = match (kind == PartKind::Upward, rising) {
                    (true, true) => span,
                    (false, false) => -span,
                    _ => 0,
                };
                (base, to_right, Some(count))
            }
            _ => (&select.children()[1], 0, None),
        };
        Ok(Taken { index: self.integral(base)?, to_right, count })
    }

    /// Applies `[...]`.
    pub(super) fn select(&mut self, whole: Located, select: &tree::Expr) -> Result<Located> {
        let (at, data) = (select.at, whole.data().clone());
        if data.is_boxed() {
            return self.select_object(whole, select);
        }
        let (bounds, element) = match data.bounds().zip(data.element()) {
            Some(found) => found,
            None if data.is_integral() => return self.select_scalar(whole, select),
            None => return self.fail(at, "this has too many selects"),
        };
        let Taken { index, to_right, count } = self.taken(select, bounds)?;
        let rising = bounds.left < bounds.right;
        let part = match count {
            None => element.clone(),
            Some(count) => {
                let last = count as i32 - 1;
                let bounds = if rising {
                    Bounds { left: 0, right: last }
                } else {
                    Bounds { left: last, right: 0 }
                };
                match element {
                    _ if !data.is_integral() => {
                        DataType::array(element.clone(), Shape::Fixed(bounds))
                    }
                    DataType::Vector { bounds: None, two_state, .. } => {
                        DataType::integer(count, false, two_state)
                    }
                    _ => DataType::array(element.clone(), Shape::Packed { bounds, signed: false }),
                }
            }
        };
        match whole {
            Located::Stored(mut stored) if self.open_dimensions(&stored) > 0 => {
                if stored.slice.is_some() {
                    return self.fail(at, "this has too many selects");
                }
                let to_lowest =
                    if rising { to_right + 1 - i64::from(count.unwrap_or(1)) } else { to_right };
                let scale =
                    Scale { bias: to_lowest - i64::from(bounds.left.min(bounds.right)), stride: 1 };
                match count {
                    None => {
                        stored.place.element.push((scaled(index, scale), bounds.width() as u32))
                    }
                    Some(_) => stored.slice = Some(scaled(index, scale)),
                }
                stored.data = part;
                Ok(Located::Stored(stored))
            }
            whole => {
                self.check_value_size(at, &part)?;
                let stride = element.ty().width as i32 * if rising { -1 } else { 1 };
                let scale = Scale {
                    bias: (to_right - i64::from(bounds.right)) * i64::from(stride),
                    stride,
                };
                Ok(narrowed(whole, scaled(index, scale), part))
            }
        }
    }

    /// Tools write `a[0]` for a scalar. Any other select means that a range was forgotten.
    fn select_scalar(&mut self, whole: Located, select: &tree::Expr) -> Result<Located> {
        let Taken { index, to_right, count } = self.taken(select, Bounds { left: 0, right: 0 })?;
        let is_of_bit = matches!(select.children()[0].kind, ExprKind::Index(_));
        let is_bit =
            is_of_bit && matches!(&whole, Located::Stored(it) if it.place.element.is_empty());
        match (scaled(index, Scale { bias: to_right, stride: 1 }), count) {
            _ if is_bit => self.fail(select.at, "this has too many selects"),
            (Position::Fixed(0), None | Some(1)) => {
                let two_state = whole.data().is_two_state();
                let data = DataType::Vector { bounds: None, signed: false, two_state };
                Ok(narrowed(whole, Position::Fixed(0), data))
            }
            _ => self.fail(select.at, "this has no range to select from"),
        }
    }

    /// An index that may have a `$` in it.
    fn list_index(&mut self, whole: &Located, tree: &tree::Expr) -> Result<Expr> {
        fn has_last(tree: &tree::Expr) -> bool {
            matches!(tree.kind, ExprKind::Last) || tree.children().iter().any(has_last)
        }
        let outer = self.last.take();
        if has_last(tree) {
            let size = self.size_of(tree.at, whole.clone())?;
            self.last = Some(Expr::binary(Binary::Subtract, size, Expr::int(1)));
        }
        let index = self.value(tree);
        self.last = outer;
        Ok(index?.converted(POSITION))
    }

    pub(super) fn size_of(&mut self, at: u32, whole: Located) -> Result<Expr> {
        let whole = self.load(at, whole)?.value;
        Ok(self.method(at, Method::Size, vec![whole], Type::INTEGER))
    }

    fn select_object(&mut self, whole: Located, select: &tree::Expr) -> Result<Located> {
        let (at, data) = (select.at, whole.data().clone());
        let (shape, first) = (data.as_unpacked().map(|array| &array.shape), &select.children()[1]);
        let Some(element) = data.element() else {
            return self.fail(at, "this has too many selects");
        };
        let subtract = |left, right| Expr::binary(Binary::Subtract, left, right);
        let (from, to, sliced) = match (shape, select.kind) {
            (Some(&Shape::Fixed(bounds)), _) => {
                let Taken { index, to_right, count } = self.taken(select, bounds)?;
                let (index, left) = (
                    index.converted(POSITION),
                    position_constant(i64::from(bounds.left) - to_right),
                );
                let last = if bounds.left < bounds.right {
                    subtract(index, left)
                } else {
                    subtract(left, index)
                };
                let Some(count) = count else {
                    return self.step(at, whole, StepKind::Element, last, element);
                };
                let shape = Shape::Fixed(Bounds { left: 0, right: count as i32 - 1 });
                (subtract(last.clone(), position_constant(i64::from(count) - 1)), last, shape)
            }
            (Some(Shape::Keyed(keys)), ExprKind::Index(_)) => {
                let key = self.key(first, keys)?;
                return self.step(at, whole, StepKind::Keyed(keys.ty()), key, element);
            }
            (_, ExprKind::Index(_)) => {
                let kind = match shape {
                    None => StepKind::Character,
                    Some(&Shape::Queue(bound)) => StepKind::Queued(bound),
                    Some(_) => StepKind::Element,
                };
                let index = self.list_index(&whole, first)?;
                return self.step(at, whole, kind, index, element);
            }
            (Some(Shape::Queue(_) | Shape::Dynamic), ExprKind::Part(kind, [_, _, second])) => {
                let (first, second) =
                    (self.list_index(&whole, first)?, self.list_index(&whole, second)?);
                let span = || subtract(second.clone(), position_constant(1));
                match kind {
                    PartKind::Bounds => (first, second, Shape::Queue(None)),
                    PartKind::Upward => (
                        first.clone(),
                        Expr::binary(Binary::Add, first, span()),
                        Shape::Queue(None),
                    ),
                    PartKind::Downward => {
                        (subtract(first.clone(), span()), first, Shape::Queue(None))
                    }
                }
            }
            _ => return self.fail(at, "this cannot be sliced"),
        };
        let operands = vec![self.load(at, whole)?.value, from, to];
        let value = self.method(at, Method::Slice, operands, Type::OBJECT);
        Ok(Located::Value(Typed { value, data: DataType::array(element, sliced) }))
    }

    /// A key of an associative array. One with x or z bits keeps them, and finds nothing.
    pub(super) fn key(&mut self, tree: &tree::Expr, keys: &DataType) -> Result<Expr> {
        match keys {
            DataType::Vector { .. } => self.value_as(tree, keys.ty()),
            _ => self.assigned(tree, keys),
        }
    }

    /// Goes into an object.
    pub(super) fn step(
        &mut self,
        at: u32,
        whole: Located,
        kind: StepKind,
        index: Expr,
        element: DataType,
    ) -> Result<Located> {
        let mut stored = match whole {
            Located::Stored(stored) => *stored,
            Located::Value(typed) => self.spilled(at, typed)?,
        };
        let place = &mut stored.place;
        place.steps.push(Step { kind, missing: element.start() });
        place.path.push(index);
        (place.element_width, place.width) = (element.ty().width, element.ty().width);
        Ok(Stored { data: element, ..stored }.into())
    }

    /// Applies `.name`.
    pub(super) fn member(&mut self, whole: Located, name: Name) -> Result<Located> {
        let DataType::Record(record) = whole.data() else {
            return self
                .method_call(whole, name, &[], None)?
                .into_value(self, name.at)
                .map(Located::Value);
        };
        let wanted = self.text.name(name);
        match record.fields.iter().position(|field| field.name == wanted) {
            Some(index) => self.field(name.at, whole, index),
            None => self.fail(name.at, format!("this has no member `{wanted}`")),
        }
    }

    /// A member of a record, by its number.
    pub(super) fn field(&mut self, at: u32, whole: Located, index: usize) -> Result<Located> {
        let DataType::Record(record) = whole.data().clone() else { return Ok(whole) };
        let field = &record.fields[index];
        match record.ty {
            Type::OBJECT => {
                self.step(at, whole, StepKind::Element, Expr::int(index as i64), field.data.clone())
            }
            _ => Ok(narrowed(whole, Position::Fixed(field.offset.into()), field.data.clone())),
        }
    }
}

/// Some bits of a flat value, as a value of this type.
fn narrowed(whole: Located, position: Position, data: DataType) -> Located {
    match whole {
        Located::Stored(mut stored) => {
            stored.place.narrow(position, data.ty().width);
            stored.data = data;
            Located::Stored(stored)
        }
        Located::Value(typed) => {
            let value = Expr::folded(data.ty(), Kind::Select(Box::new(typed.value), position));
            let value = if data.is_two_state() { value.two_state() } else { value };
            Located::Value(Typed { value, data })
        }
    }
}
