//! Data types, from the way they are written.

use std::sync::Arc;

use super::{Binder, Constant, Symbol};
use crate::netlist::design::Bounds;
use crate::program::data::{DataType, Enumeration, Field, Shape};
use crate::program::value::{Binary, Type, Vector};
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::tree::{
    Base, Declaration, Declarator, Expr, ExprKind, PartKind, Range, TypeSyntax,
};

/// Of an array, in words of 64 bits.
const MAX_WORDS: usize = 1 << 26;
const MAX_MEMBERS: usize = 1 << 16;

impl Binder<'_, '_> {
    #[inline]
    pub fn data_type(&mut self, syntax: &TypeSyntax) -> Result<DataType> {
        let signed = syntax.signed == Some(true);
        let (mut data, mut packed) = match syntax.base {
            Base::Implicit | Base::Reg | Base::Scalar { .. } => {
                let bounds =
                    syntax.packed.last().map(|range| self.vector_bounds(range)).transpose()?;
                let two_state = matches!(syntax.base, Base::Scalar { two_state: true });
                let outer = &syntax.packed[..syntax.packed.len().saturating_sub(1)];
                (DataType::Vector { bounds, signed: signed && outer.is_empty(), two_state }, outer)
            }
            Base::Fixed { .. } | Base::String | Base::Event
                if let Some(range) = syntax.packed.first() =>
            {
                return self.fail(range[0].at, "this type has its own width, and takes no range");
            }
            Base::Fixed { ty: Type::REAL, .. } => return Ok(DataType::Real),
            Base::Fixed { ty, two_state } => {
                return Ok(DataType::integer(
                    ty.width,
                    syntax.signed.unwrap_or(ty.signed),
                    two_state,
                ));
            }
            Base::String => return Ok(DataType::String),
            Base::Event => return Ok(DataType::Event),
            Base::Named(name) => (self.named_type(name)?, syntax.packed),
            Base::Of(value) => (self.type_of(value)?, syntax.packed),
            Base::Enum(base, members) => (self.enumeration(base, members)?, syntax.packed),
            Base::Record { is_packed, is_union, fields } => {
                (self.record(fields, is_packed.then_some(signed), is_union)?, syntax.packed)
            }
            // Only parameters and ports have these, and they look first.
            Base::Type | Base::Interface => (DataType::LOGIC, syntax.packed),
        };
        while let Some(range) = packed.split_off_last() {
            data = self.packed_array(data, range, signed && packed.is_empty())?;
        }
        Ok(data)
    }

    fn packed_array(&mut self, element: DataType, range: &Range, signed: bool) -> Result<DataType> {
        let bounds = self.vector_bounds(range)?;
        if !element.is_integral() {
            return self.fail(range[0].at, "only a packed type can have a packed dimension");
        }
        self.checked_width(range[0].at, u64::from(element.ty().width) * bounds.width() as u64)?;
        Ok(match element {
            DataType::Vector { bounds: None, two_state, .. } => {
                DataType::Vector { bounds: Some(bounds), signed, two_state }
            }
            element => DataType::array(element, Shape::Packed { bounds, signed }),
        })
    }

    fn named_type(&mut self, name: &Expr) -> Result<DataType> {
        match self.find_value(name)? {
            (instance, Symbol::Type(index)) => {
                Ok(self.world.unit_of(instance).types[index as usize].clone())
            }
            found => Err(self.misused(name.at, found, "this is not a type")),
        }
    }

    /// The type that an expression names, if it names one.
    pub fn as_type(&mut self, tree: &Expr) -> Result<Option<DataType>> {
        let (mut name, mut ranges) = (tree, Vec::new());
        while let ExprKind::Part(PartKind::Bounds, [inner, left, right]) = name.kind {
            ranges.push([*left, *right]);
            name = inner;
        }
        let base = match name.kind {
            ExprKind::Type(syntax) => self.data_type(syntax)?,
            ExprKind::Name(_) | ExprKind::Scoped(..) | ExprKind::Member(..) => {
                match self.find_value(name) {
                    Ok((_, Symbol::Type(_))) => self.named_type(name)?,
                    Err(_)
                        if let ExprKind::Name(word) = name.kind
                            && let Some(base) = Base::of_newer_keyword(self.text.name(word)) =>
                    {
                        self.data_type(&TypeSyntax { base, ..TypeSyntax::IMPLICIT })?
                    }
                    _ => return Ok(None),
                }
            }
            _ => return Ok(None),
        };
        ranges.iter().try_fold(base, |data, range| self.packed_array(data, range, false)).map(Some)
    }

    /// The type that an expression names or has. It is not evaluated.
    pub(super) fn type_of(&mut self, tree: &Expr) -> Result<DataType> {
        if let Some(data) = self.as_type(tree)? {
            return Ok(data);
        }
        let (reads, located) = (self.reads.take(), self.locate(tree));
        self.reads = reads;
        Ok(located?.data().clone())
    }

    /// Adds the unpacked dimensions that follow a name.
    #[inline]
    pub fn with_dimensions(
        &mut self,
        mut data: DataType,
        declarator: &Declarator,
    ) -> Result<DataType> {
        if declarator.dimensions.is_empty() {
            return Ok(data);
        }
        for range @ [left, right] in declarator.dimensions.iter().rev() {
            let shape = match left.kind {
                ExprKind::Empty => Shape::Dynamic,
                ExprKind::Last if right.is_empty() => Shape::Queue(None),
                ExprKind::Last => match self.integer(right)? {
                    ..0 => return self.fail(right.at, "the bound of a queue cannot be negative"),
                    last => Shape::Queue(Some(last as u32 + 1)),
                },
                _ if right.is_empty()
                    && let Some(keys) = self.as_type(left)? =>
                {
                    match keys {
                        keys if keys.is_integral() || keys == DataType::String => {
                            Shape::Keyed(keys)
                        }
                        _ => return self.fail(left.at, "a key must be a packed value or a string"),
                    }
                }
                _ => Shape::Fixed(self.bounds(range)?),
            };
            let mut inner = &data;
            let mut words = shape.bounds().map_or(1, Bounds::width);
            while let Some(array) =
                inner.as_unpacked().filter(|array| array.shape.bounds().is_some())
            {
                words = words.saturating_mul(array.shape.bounds().map_or(1, Bounds::width));
                inner = &array.element;
            }
            if words.saturating_mul(inner.ty().words().max(2 * usize::from(inner.is_boxed())))
                > MAX_WORDS
            {
                return self.fail(
                    declarator.name.at,
                    format!("this array has more than {MAX_WORDS} words"),
                );
            } else if shape.bounds().is_none() {
                self.check_value_size(declarator.name.at, &data)?;
            }
            data = DataType::array(data, shape);
        }
        Ok(data)
    }

    /// Refuses a type whose values are too large to be handled whole.
    pub(super) fn check_value_size(&self, at: u32, data: &DataType) -> Result<()> {
        self.checked_width(at, data.ty().width.max(1).into()).map(drop)
    }

    fn record(
        &mut self,
        members: &[Declaration],
        packed: Option<bool>,
        is_union: bool,
    ) -> Result<DataType> {
        let mut fields: Vec<Field> = Vec::new();
        for member in members {
            let base = self.data_type(&member.data)?;
            for declarator in member.names {
                let (at, name) = (declarator.name.at, self.text.name(declarator.name).to_owned());
                let data = self.with_dimensions(base.clone(), declarator)?;
                self.check_value_size(at, &data)?;
                if packed.is_some() && (!data.is_integral() || declarator.value.is_some()) {
                    return self.fail(
                        at,
                        "a member of a packed type must be packed, and have no first value",
                    );
                } else if is_union && data.is_boxed() {
                    return self.fail(at, "a member of a union must have a fixed size");
                } else if is_union
                    && packed.is_some()
                    && fields.first().is_some_and(|first| first.data.ty().width != data.ty().width)
                {
                    return self.fail(at, "the members of a packed union must have one width");
                } else if fields.iter().any(|field| field.name == name) {
                    return Err(self.redeclared(declarator.name));
                }
                let start =
                    declarator.value.map(|value| self.constant_of(value, &data)).transpose()?;
                fields.push(Field {
                    name,
                    data,
                    offset: 0,
                    start: start.map(Constant::into_object),
                });
            }
        }
        let data = DataType::record(fields, packed, is_union);
        let at = members[0].names.first().map_or(0, |first| first.name.at);
        self.check_value_size(at, &data).map(|()| data)
    }

    /// The names that `name`, `name[count]` or `name[first:last]` declares.
    fn member_names(&mut self, member: &Declarator) -> Result<Vec<String>> {
        let name = self.text.name(member.name);
        let Some(range) = member.dimensions.first() else { return Ok(vec![name.to_owned()]) };
        let bounds @ Bounds { left, right } = self.bounds(range)?;
        if left.min(right) < 0 || bounds.width() > MAX_MEMBERS {
            return self.fail(
                range[0].at,
                format!("these numbers must give from 1 to {MAX_MEMBERS} names"),
            );
        }
        let steps = 0..bounds.width() as i32;
        Ok(steps.map(|step| format!("{name}{}", left + step * (right - left).signum())).collect())
    }

    /// Declares its members in this scope (clause 6.19).
    fn enumeration(&mut self, base: &TypeSyntax, written: &[Declarator]) -> Result<DataType> {
        let is_default = matches!(base.base, Base::Implicit) && base.packed.is_empty();
        let base = if is_default { DataType::INT } else { self.data_type(base)? };
        if !matches!(base, DataType::Vector { .. }) {
            return self
                .fail(written[0].name.at, "the base of an enumeration must be a plain vector");
        }
        let (ty, mut members, mut constants) =
            (base.ty(), Vec::<(String, Vector)>::new(), Vec::new());
        let mut taken = rustc_hash::FxHashSet::default();
        for member in written {
            let at = member.name.at;
            let mut given =
                member.value.map(|value| self.member_value(value, &base)).transpose()?;
            for name in self.member_names(member)? {
                let value = match (given.take(), members.last()) {
                    (Some(given), _) => given,
                    (None, None) => Vector::from_u64(0, ty.width),
                    (None, Some((_, last))) => {
                        let next = last.binary(Binary::Add, &Vector::from_u64(1, ty.width), ty);
                        if last.binary(Binary::Less, &next, ty).truth() != true.into() {
                            return self
                                .fail(at, format!("no value follows the one before `{name}`"));
                        }
                        next
                    }
                };
                if !taken.insert(value.clone()) {
                    return self.fail(at, format!("`{name}` has the value of an earlier member"));
                }
                let (scope, index) = (self.scope, self.unit().parameters.len());
                let known = match member.dimensions.is_empty() {
                    true => {
                        self.unit_mut().insert(scope, member.name, Symbol::Parameter(index as u32))
                    }
                    false => self.unit_mut().insert_generated(
                        scope,
                        &name,
                        Symbol::Parameter(index as u32),
                    ),
                };
                known.map_or(Ok(()), |_| self.fail(at, format!("`{name}` is already declared")))?;
                self.unit_mut().parameters.push(Constant::new(value.clone().into(), base.clone()));
                constants.push(index);
                members.push((name, value));
            }
        }
        let data = DataType::Enum(Arc::new(Enumeration { base, members }));
        constants
            .into_iter()
            .for_each(|index| self.unit_mut().parameters[index].data = data.clone());
        Ok(data)
    }

    fn member_value(&mut self, tree: &Expr, base: &DataType) -> Result<Vector> {
        let (own, ty) = (self.constant(tree)?, base.ty());
        let value = self.constant_as(tree, Some(ty))?.value;
        let fits = |signed| value.resized(own.ty.width, signed) == own.value;
        if !own.data.is_integral()
            || own.ty.width > ty.width && own.value.is_known() && !fits(ty.signed) && !fits(false)
        {
            return self.fail(tree.at, "this value does not fit the enumeration");
        } else if base.is_two_state() && !value.is_known() {
            return self.fail(tree.at, "a two-state enumeration cannot have x or z in a value");
        }
        Ok(value)
    }
}
