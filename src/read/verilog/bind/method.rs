//! The methods of strings, enumerations and arrays (IEEE 1800 clauses 6.16, 6.19.5 and 7).

use super::call::Called;
use super::place::Located;
use super::{Binder, Typed};
use crate::program::data::{Array, DataType, Shape};
use crate::program::method::{Choice, Method};
use crate::program::object::{Mutation, StepKind};
use crate::program::system::System;
use crate::program::value::{Binary, Type};
use crate::program::{Argument, Expr, Kind, Statement};
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::Name;
use crate::read::verilog::syntax::tree::{self, ExprKind};

fn radix_of(name: &str) -> u32 {
    [("hex", 16), ("oct", 8), ("bin", 2)]
        .iter()
        .find(|it| name.contains(it.0))
        .map_or(10, |it| it.1)
}

fn queue_of(element: DataType) -> DataType {
    DataType::array(element, Shape::Queue(None))
}

impl Binder<'_, '_> {
    /// `with` is the expression by which an array's method judges each element.
    pub(super) fn method_call(
        &mut self,
        whole: Located,
        name: Name,
        given: &[tree::Expr],
        with: Option<&tree::Expr>,
    ) -> Result<Called> {
        let (at, word, data) = (name.at, self.text.name(name), whole.data().clone());
        let called = match (&data, data.as_unpacked()) {
            (_, Some(array)) => match self.scanning_method(at, word, &whole, given, with)? {
                None if with.is_none() => self.array_method(at, word, whole, array, given)?,
                called => called,
            },
            _ if word == "index"
                && let Some(index) = self.frame.names.iter().rfind(|it| it.0.is_empty()) =>
            {
                Some(Called::Value(self.load(at, index.1.clone())?))
            }
            (DataType::String, _) => self.string_method(at, word, whole, given)?,
            (DataType::Enum(_), _) => self.enum_method(at, word, whole, given)?.map(Called::Value),
            _ => None,
        };
        called.ok_or_else(|| {
            self.fault(at, format!("this has no method `{word}` that takes these arguments"))
        })
    }

    fn store(&mut self, at: u32, whole: Located, value: Expr) -> Result<Statement> {
        let (target, _) = self.target_of(at, whole)?;
        target.places.iter().try_for_each(|place| self.mark_written(place, at))?;
        Ok(Statement::assign(target, value))
    }

    fn enum_method(
        &mut self,
        at: u32,
        word: &str,
        whole: Located,
        given: &[tree::Expr],
    ) -> Result<Option<Typed>> {
        let data = whole.data().clone();
        let DataType::Enum(enumeration) = &data else { return Ok(None) };
        let members = &enumeration.members;
        let member = |index: usize| Expr::constant(members[index].1.clone(), data.ty());
        let value = match (word, given) {
            ("first", []) => member(0),
            ("last", []) => member(members.len() - 1),
            ("num", []) => return Ok(Some(Expr::int(members.len() as i64).into())),
            ("name", []) => {
                let operands = vec![self.load(at, whole)?.value];
                return Ok(Some(
                    self.method(at, Method::Name(enumeration.clone()), operands, Type::OBJECT)
                        .into(),
                ));
            }
            ("next" | "prev", [] | [_]) => {
                let steps = given
                    .first()
                    .map_or(Ok(Expr::int(1)), |it| self.value_as(it, Type::INTEGER))?;
                let steps = if word == "next" {
                    steps
                } else {
                    Expr::binary(Binary::Subtract, Expr::int(0), steps)
                };
                let operands = vec![self.load(at, whole)?.value, steps];
                self.method(at, Method::Advance(enumeration.clone()), operands, data.ty())
            }
            _ => return Ok(None),
        };
        Ok(Some(Typed { value, data }))
    }

    fn string_method(
        &mut self,
        at: u32,
        word: &str,
        whole: Located,
        given: &[tree::Expr],
    ) -> Result<Option<Called>> {
        use DataType::{Real, String};
        let (method, wanted, data): (_, &[DataType], _) = match (word, given) {
            ("len", _) => (Method::Size, &[], DataType::INT),
            ("toupper" | "tolower", _) => (Method::Case { upper: word == "toupper" }, &[], String),
            ("compare" | "icompare", _) => {
                (Method::Compare { ignores_case: word == "icompare" }, &[String], DataType::INT)
            }
            ("substr", _) => (Method::Substring, &[DataType::INT, DataType::INT], String),
            ("atoi" | "atohex" | "atooct" | "atobin", _) => {
                (Method::ParseInteger(radix_of(word)), &[], DataType::INT)
            }
            ("atoreal", _) => (Method::ParseReal, &[], Real),
            ("getc", [index]) | ("putc", [index, _]) => {
                let index = self.value_as(index, Type::INTEGER)?;
                let character = self.step(at, whole, StepKind::Character, index, DataType::BYTE)?;
                let Some(value) = given.get(1) else {
                    return Ok(Some(Called::Value(self.load(at, character)?)));
                };
                let value = self.assigned(value, &DataType::BYTE)?;
                return Ok(Some(Called::Void(self.store(at, character, value)?)));
            }
            ("itoa" | "hextoa" | "octtoa" | "bintoa", [value]) => {
                let operands = vec![self.assigned(value, &DataType::INT)?];
                let text = self.method(at, Method::Digits(radix_of(word)), operands, Type::OBJECT);
                return Ok(Some(Called::Void(self.store(at, whole, text)?)));
            }
            ("realtoa", [value]) => {
                let arguments = vec![
                    Argument::Text(b"%g".into()),
                    Argument::Value(self.assigned(value, &Real)?),
                ];
                let text = self.placed(at, System::Formatted, arguments, Type::OBJECT);
                return Ok(Some(Called::Void(self.store(at, whole, text)?)));
            }
            _ => return Ok(None),
        };
        if given.len() != wanted.len() {
            return Ok(None);
        }
        let mut operands = vec![self.load(at, whole)?.value];
        for (tree, data) in given.iter().zip(wanted) {
            operands.push(self.assigned(tree, data)?);
        }
        Ok(Some(Called::Value(Typed { value: self.method(at, method, operands, data.ty()), data })))
    }

    /// Those that take one element at most.
    fn array_method(
        &mut self,
        at: u32,
        word: &str,
        whole: Located,
        array: &Array,
        given: &[tree::Expr],
    ) -> Result<Option<Called>> {
        let (element, int) =
            (&array.element, |value| Ok(Some(Called::Value(Typed { value, data: DataType::INT }))));
        let remove = Mutation::Remove(element.start());
        let (mutation, operands) = match (word, &array.shape, given) {
            ("size", Shape::Fixed(bounds), []) => return int(Expr::int(bounds.width() as i64)),
            ("size", _, []) | ("num", Shape::Keyed(_), []) => return int(self.size_of(at, whole)?),
            ("delete", Shape::Dynamic | Shape::Queue(_) | Shape::Keyed(_), []) => {
                let empty = Expr::of_object(whole.data().start(), Type::OBJECT);
                return Ok(Some(Called::Void(self.store(at, whole, empty)?)));
            }
            ("exists", Shape::Keyed(keys), [key]) => {
                let operands = vec![self.load(at, whole)?.value, self.key(key, keys)?];
                return int(self.method(at, Method::Exists(keys.ty()), operands, Type::INTEGER));
            }
            ("first" | "last" | "next" | "prev", Shape::Keyed(keys), [key]) => {
                let (target, data) = self.variable_target(key)?;
                let from =
                    matches!(word, "next" | "prev").then(|| self.key(key, keys)).transpose()?;
                let (search, is_found, found) =
                    self.neighbour(at, whole, keys, from, matches!(word, "first" | "next"))?;
                let copy = Statement::assign(target, self.converted(at, found, &data)?);
                let steps =
                    vec![search, Statement::branch(is_found.clone(), copy, Statement::NULL)];
                self.has_called = true;
                return int(is_found.converted(Type::INTEGER).after(steps));
            }
            ("delete", Shape::Keyed(keys), [key]) => {
                (Mutation::Forget(keys.ty()), vec![self.key(key, keys)?])
            }
            ("delete", Shape::Queue(_), [index]) => {
                (remove, vec![self.value_as(index, Type::signed(64))?])
            }
            ("pop_front", Shape::Queue(_), []) => (remove, vec![Expr::int(0)]),
            ("pop_back", Shape::Queue(_), []) => (remove, Vec::new()),
            ("push_back", &Shape::Queue(bound), [value]) => {
                (Mutation::Insert(bound), vec![self.assigned(value, element)?])
            }
            ("push_front", &Shape::Queue(bound), [value]) => {
                (Mutation::Insert(bound), vec![Expr::int(0), self.assigned(value, element)?])
            }
            ("insert", &Shape::Queue(bound), [index, value]) => (
                Mutation::Insert(bound),
                vec![self.value_as(index, Type::signed(64))?, self.assigned(value, element)?],
            ),
            _ => return Ok(None),
        };
        let place = self.target_of(at, whole)?.0.places.remove(0);
        self.mark_written(&place, at)?;
        self.has_called = true;
        let ty = if matches!(mutation, Mutation::Remove(_)) { element.ty() } else { Type::BIT };
        let value = Expr { ty, kind: Kind::Mutate(Box::new((place, mutation)), operands) };
        Ok(Some(match word.starts_with("pop") {
            true => Called::Value(Typed { value, data: element.clone() }),
            false => Called::Void(Statement::evaluate(value)),
        }))
    }

    /// Looks for the key after or before another. Gives the search, whether it found one, and that key.
    pub(super) fn neighbour(
        &mut self,
        at: u32,
        map: Located,
        keys: &DataType,
        from: Option<Expr>,
        forward: bool,
    ) -> Result<(Statement, Expr, Typed)> {
        let operands = [self.load(at, map)?.value].into_iter().chain(from).collect();
        let value =
            self.method(at, Method::Neighbour { keys: keys.ty(), forward }, operands, Type::OBJECT);
        let mut found = self.spilled(at, Typed { value, data: queue_of(keys.clone()) })?;
        let search = Statement::Sequence(std::mem::take(&mut found.before));
        let is_found = self.size_of(at, found.clone().into())?.truth();
        let key = self.step(at, found.into(), StepKind::Element, Expr::int(0), keys.clone())?;
        Ok((search, is_found, self.load(at, key)?))
    }

    /// Those that go through all the elements (clause 7.12).
    fn scanning_method(
        &mut self,
        at: u32,
        word: &str,
        whole: &Located,
        given: &[tree::Expr],
        with: Option<&tree::Expr>,
    ) -> Result<Option<Called>> {
        let (stem, gives_indices) =
            word.strip_suffix("_index").map_or((word, false), |stem| (stem, true));
        let (operator, choice) = match (stem, gives_indices) {
            ("sum", false) => (Some(Binary::Add), Choice::All),
            ("product", false) => (Some(Binary::Multiply), Choice::All),
            ("and", false) => (Some(Binary::And), Choice::All),
            ("or", false) => (Some(Binary::Or), Choice::All),
            ("xor", false) => (Some(Binary::Xor), Choice::All),
            ("find", _) if with.is_some() => (None, Choice::All),
            ("find_first", _) if with.is_some() => (None, Choice::First),
            ("find_last", _) if with.is_some() => (None, Choice::Last),
            ("min", false) => (None, Choice::Least),
            ("max", false) => (None, Choice::Greatest),
            ("unique", _) => (None, Choice::Distinct),
            ("sort" | "shuffle" | "reverse", false) => (None, Choice::Ascending),
            ("rsort", false) => (None, Choice::Descending),
            _ => return Ok(None),
        };
        let data = whole.data().clone();
        let Some(Array { element, shape }) = data.as_unpacked() else { return Ok(None) };
        let name = match given {
            [] => b"item",
            [tree::Expr { kind: ExprKind::Name(name), .. }] => self.text.bytes(*name),
            _ => return Ok(None),
        };
        let (all, mut before) = (self.load(at, whole.clone())?, Vec::new());
        let (indices, index_type) = match shape {
            Shape::Fixed(bounds) if gives_indices || with.is_some() => {
                let index = |step| {
                    Expr::int(
                        i64::from(bounds.left)
                            + step * i64::from((bounds.right - bounds.left).signum()),
                    )
                };
                (
                    self.method(
                        at,
                        Method::List,
                        (0..bounds.width() as i64).map(index).collect(),
                        Type::OBJECT,
                    ),
                    DataType::INT,
                )
            }
            Shape::Keyed(keys) => (
                self.method(at, Method::Indices, vec![all.value.clone()], Type::OBJECT),
                keys.clone(),
            ),
            _ => (
                self.method(at, Method::Indices, vec![all.value.clone()], Type::OBJECT),
                DataType::INT,
            ),
        };
        let values = Typed { value: self.as_list(at, all), data: queue_of(element.clone()) };
        let (values, indices) = (
            self.pinned(at, values, &mut before)?,
            Typed { value: indices, data: queue_of(index_type) },
        );
        let (judged, ty) = match with.is_some() || word == "shuffle" {
            true => self.judged(at, [values.clone(), indices.clone()], name, with, &mut before)?,
            false => (values.value.clone(), element.clone()),
        };
        if let Some(operator) = operator {
            if !ty.is_integral() && ty != DataType::Real {
                return self.fail(at, format!("`{word}` needs numbers"));
            }
            let total = self.method(at, Method::Reduce(operator, ty.ty()), vec![judged], ty.ty());
            return Ok(Some(Called::Value(total.after(before).into())));
        } else if ty.is_aggregate() && word != "reverse" {
            return self
                .fail(at, format!("`{word}` needs a `with` that gives a number or a string"));
        }
        let Typed { value: chosen, data: chosen_type } =
            if gives_indices { indices } else { values };
        let value = match word {
            "reverse" => self.method(at, Method::Reverse, vec![chosen], Type::OBJECT),
            _ => {
                self.method(at, Method::Choose(choice, ty.ty()), vec![chosen, judged], Type::OBJECT)
            }
        };
        Ok(match (choice, shape) {
            (Choice::Ascending | Choice::Descending, Shape::Keyed(_)) => None,
            (Choice::Ascending | Choice::Descending, _) => {
                before.push(self.store(at, whole.clone(), self.list_as(at, value, &data))?);
                Some(Called::Void(Statement::Sequence(before)))
            }
            _ => Some(Called::Value(Typed { value: value.after(before), data: chosen_type })),
        })
    }

    /// A list of what `with` gives for each element, or else of random numbers, and their type.
    fn judged(
        &mut self,
        at: u32,
        lists: [Typed; 2],
        name: &[u8],
        with: Option<&tree::Expr>,
        before: &mut Vec<Statement>,
    ) -> Result<(Expr, DataType)> {
        let (counter, position) = self.hidden(at, &DataType::INT, true)?;
        let (known, size) = (
            self.frame.names.len(),
            self.method(at, Method::Size, vec![lists[0].value.clone()], Type::INTEGER),
        );
        // The index goes by the empty name.
        for (list, name) in lists.into_iter().zip([name, b""]) {
            let (element, mut list) =
                (list.data.element().unwrap_or(DataType::INT), self.spilled(at, list)?);
            before.append(&mut list.before);
            let located =
                self.step(at, list.into(), StepKind::Element, position.clone(), element)?;
            self.frame.names.push((name.into(), located));
        }
        let own = match with {
            Some(with) => self.typed(with).map(Typed::settled),
            None => {
                Ok(self.placed(at, System::UnsignedRandom, Vec::new(), Type::unsigned(32)).into())
            }
        };
        self.frame.names.truncate(known);
        let Typed { value, data } = own?;
        let (list, judged) = self.hidden(at, &queue_of(data.clone()), true)?;
        let push =
            Kind::Mutate(Box::new((list.places[0].clone(), Mutation::Insert(None))), vec![value]);
        let turn = vec![
            Statement::evaluate(Expr { ty: Type::BIT, kind: push }),
            Statement::assign(counter.clone(), Expr::binary(Binary::Add, position, Expr::int(1))),
        ];
        before.extend([
            Statement::assign(list, Expr::of_object(queue_of(DataType::INT).start(), Type::OBJECT)),
            Statement::assign(counter, Expr::int(0)),
            Statement::Repeat(Box::new((
                size.converted(Type::signed(64)),
                Statement::Sequence(turn),
            ))),
        ]);
        Ok((judged, data))
    }
}
