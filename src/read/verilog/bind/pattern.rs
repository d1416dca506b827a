//! Assignment patterns (IEEE 1800 clause 10.9).

use super::Binder;
use crate::program::data::{DataType, Shape};
use crate::program::method::Method;
use crate::program::value::Type;
use crate::program::{Expr, Kind};
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::tree::{self, ExprKind};

/// Of the values that a pattern lists or stands for, other than by one `default`.
const MAX_VALUES: usize = 1 << 20;

/// What a pattern gives the parts that it does not name.
#[derive(Default)]
struct Fallback<'t, 'x> {
    by_type: Vec<(DataType, &'t tree::Expr<'x>)>,
    default: Option<&'t tree::Expr<'x>>,
}

fn keyed<'x>(entry: &tree::Expr<'x>) -> Option<&'x [tree::Expr<'x>; 2]> {
    if let ExprKind::Keyed(pair) = entry.kind { Some(pair) } else { None }
}

/// The types of the members or elements of a type of fixed size.
fn part_types(data: &DataType) -> Option<Vec<DataType>> {
    match data {
        DataType::Record(record) if record.is_union => None,
        DataType::Record(record) => Some(record.fields.iter().map(|it| it.data.clone()).collect()),
        _ => Some(vec![
            data.element()?;
            Some(data.bounds()?.width()).filter(|&it| it <= MAX_VALUES)?
        ]),
    }
}

impl Binder<'_, '_> {
    /// A structure or an array, from the values of its parts.
    pub(super) fn composed(&self, at: u32, parts: Vec<Expr>, data: &DataType) -> Expr {
        match data.is_boxed() {
            true => self.method(at, Method::List, parts, Type::OBJECT),
            false => Expr::concatenation(parts).sealed(data.ty()),
        }
    }

    pub(super) fn pattern(
        &mut self,
        at: u32,
        entries: &[tree::Expr],
        data: &DataType,
    ) -> Result<Expr> {
        let pairs: Option<Vec<_>> = entries.iter().map(keyed).collect();
        match (data.as_unpacked(), pairs) {
            (Some(array), Some(pairs)) if let Shape::Keyed(keys) = &array.shape => {
                let mut operands = Vec::new();
                for [key, value] in pairs {
                    let value = self.assigned(value, &array.element)?;
                    match key.is_empty() {
                        true if operands.len() % 2 == 0 => operands.insert(0, value),
                        true => return self.fail(key.at, "a pattern has one `default`"),
                        false => operands.extend([self.key(key, keys)?, value]),
                    }
                }
                Ok(self.method(at, Method::Map(keys.ty()), operands, Type::OBJECT))
            }
            (_, Some(pairs)) if !pairs.is_empty() => self.keyed_pattern(at, &pairs, data),
            (array, _) => {
                let values = self.listed(entries)?;
                if let Some(array) =
                    array.filter(|array| matches!(array.shape, Shape::Dynamic | Shape::Queue(_)))
                {
                    let parts = values
                        .iter()
                        .map(|value| self.assigned(value, &array.element))
                        .collect::<Result<_>>()?;
                    return Ok(self.list_as(at, self.composed(at, parts, data), data));
                }
                let types = part_types(data)
                    .ok_or_else(|| self.fault(at, "this type cannot be given a list of values"))?;
                if types.len() != values.len() {
                    return self.fail(
                        at,
                        format!(
                            "this pattern has {} values, and needs {}",
                            values.len(),
                            types.len()
                        ),
                    );
                }
                let parts = values
                    .iter()
                    .zip(&types)
                    .map(|(value, part)| self.assigned(value, part))
                    .collect::<Result<_>>()?;
                Ok(self.composed(at, parts, data))
            }
        }
    }

    /// The values of a pattern that has no keys.
    fn listed<'x>(&mut self, entries: &[tree::Expr<'x>]) -> Result<Vec<tree::Expr<'x>>> {
        match entries {
            [
                tree::Expr {
                    kind:
                        ExprKind::Replication(
                            [count, tree::Expr { kind: ExprKind::Pattern(values), .. }],
                        ),
                    ..
                },
            ] => match usize::try_from(self.integer(count)?) {
                Ok(count) if count.saturating_mul(values.len()) <= MAX_VALUES => {
                    Ok(values.repeat(count))
                }
                _ => self.fail(count.at, format!("a pattern has from 0 to {MAX_VALUES} values")),
            },
            _ => match entries.iter().find(|entry| keyed(entry).is_some()) {
                Some(entry) => {
                    self.fail(entry.at, "either every value of a pattern has a key, or none has")
                }
                None => Ok(entries.to_vec()),
            },
        }
    }

    fn keyed_pattern(
        &mut self,
        at: u32,
        pairs: &[&[tree::Expr; 2]],
        data: &DataType,
    ) -> Result<Expr> {
        let (mut fallback, mut named) = (Fallback::default(), rustc_hash::FxHashMap::default());
        for [key, value] in pairs {
            let member = match (data, key.kind) {
                (DataType::Record(record), ExprKind::Name(name)) => {
                    record.fields.iter().position(|field| field.name == self.text.name(name))
                }
                _ => None,
            };
            let position = match (member, data.bounds()) {
                (Some(member), _) => member,
                _ if key.is_empty() => {
                    fallback.default = Some(value);
                    continue;
                }
                _ if let Some(own) = self.as_type(key)? => {
                    fallback.by_type.push((own, value));
                    continue;
                }
                (None, Some(bounds)) if !matches!(data, DataType::Record(_)) => {
                    let index = self.integer(key)?;
                    if !(bounds.left.min(bounds.right)..=bounds.left.max(bounds.right))
                        .contains(&index)
                    {
                        return self.fail(key.at, format!("this index is outside {bounds}"));
                    }
                    index.abs_diff(bounds.left) as usize
                }
                _ => return self.fail(key.at, "this is not a member of the type"),
            };
            if named.insert(position, value).is_some() {
                return self.fail(key.at, "this is given a value twice");
            }
        }
        if named.is_empty() {
            return self.filled_parts(at, data, &fallback);
        }
        let types = part_types(data)
            .ok_or_else(|| self.fault(at, "this type cannot be given a pattern"))?;
        let parts = types.iter().enumerate().map(|(position, part)| match named.get(&position) {
            Some(value) => self.assigned(value, part),
            None => self.filled(at, part, &fallback),
        });
        let parts = parts.collect::<Result<_>>()?;
        Ok(self.composed(at, parts, data))
    }

    /// The value of a part that the pattern does not name.
    fn filled(&mut self, at: u32, data: &DataType, fallback: &Fallback) -> Result<Expr> {
        if let Some((_, value)) = fallback.by_type.iter().rfind(|entry| entry.0.is_equivalent(data))
        {
            return self.assigned(value, data);
        }
        let has_parts = match data {
            DataType::Record(record) => !record.is_union,
            _ => data.as_unpacked().is_some() && data.bounds().is_some(),
        };
        match fallback.default {
            Some(value) if !has_parts || self.is_whole_value(value, data) => {
                self.assigned(value, data)
            }
            _ if has_parts => self.filled_parts(at, data, fallback),
            _ => self.fail(at, "this pattern leaves a part without a value"),
        }
    }

    /// Whether a `default` is for all of a structure or an array, rather than for each part.
    pub(super) fn is_whole_value(&mut self, value: &tree::Expr, data: &DataType) -> bool {
        match value.kind {
            ExprKind::Pattern(_) => true,
            _ => self.type_of(value).is_ok_and(|own| own == *data || own.is_aggregate()),
        }
    }

    fn filled_parts(&mut self, at: u32, data: &DataType, fallback: &Fallback) -> Result<Expr> {
        if !matches!(data, DataType::Record(_))
            && let Some((element, bounds)) = data.element().zip(data.bounds())
        {
            let (one, count) = (self.filled(at, &element, fallback)?, bounds.width() as u32);
            if !data.is_boxed() {
                return Ok(Expr::folded(data.ty(), Kind::Replication(count, Box::new(one))));
            }
            let list = self.method(at, Method::List, vec![one], Type::OBJECT);
            return Ok(self.method(
                at,
                Method::Repeat,
                vec![list, Expr::int(count.into())],
                Type::OBJECT,
            ));
        }
        let types = part_types(data)
            .ok_or_else(|| self.fault(at, "this type cannot be given a pattern with keys"))?;
        let parts =
            types.iter().map(|part| self.filled(at, part, fallback)).collect::<Result<_>>()?;
        Ok(self.composed(at, parts, data))
    }
}
