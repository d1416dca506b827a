//! Loops.

use super::Binder;
use super::place::Located;
use crate::program::data::{DataType, Shape};
use crate::program::value::{Binary, Unary};
use crate::program::{Expr, Label, Statement};
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::Name;
use crate::read::verilog::syntax::tree::{self, ExprKind};

/// How `foreach` goes through one dimension.
struct Sweep {
    start: Statement,
    test: Expr,

    step: Statement,
}

impl Binder<'_, '_> {
    /// `repeat` makes the loop from one turn.
    pub(super) fn looped(
        &mut self,
        body: &tree::Statement,
        step: Option<&tree::Statement>,
        is_left: bool,
        repeat: impl FnOnce(Statement) -> Statement,
    ) -> Result<Statement> {
        let in_loop = std::mem::replace(&mut self.frame.in_loop, true);
        let had_left = std::mem::replace(&mut self.has_left, is_left);
        let body = self.statement(body)?;
        let is_left = self.has_left;
        (self.frame.in_loop, self.has_left) = (in_loop, had_left);
        let labelled =
            |label, body| if is_left { Statement::Labelled(label, Box::new(body)) } else { body };
        let step = step.map_or(Ok(Statement::NULL), |step| self.statement(step))?;
        let turn = Statement::Sequence(vec![labelled(Label::Iteration, body), step]);
        Ok(labelled(Label::Loop, repeat(turn)))
    }

    pub(super) fn foreach(
        &mut self,
        at: u32,
        array: &tree::Expr,
        counters: &[Option<Name>],
        body: &tree::Statement,
    ) -> Result<Statement> {
        let (mut located, known) = (self.locate(array)?, self.frame.aliases.len());
        let scope = self.unit().blocks.get(&(self.scope, at)).copied().unwrap_or(self.scope);
        let count = counters.iter().rposition(Option::is_some).map_or(0, |last| last + 1);
        if count > super::query::dimensions(located.data()).len() {
            return self.fail(array.at, "this has fewer dimensions than the loop has counters");
        } else if count == 0 {
            return Ok(Statement::NULL);
        }
        self.within(scope, |binder| {
            let (mut sweeps, mut variables) = (Vec::new(), Vec::new());
            for (depth, counter) in counters[..count].iter().enumerate() {
                let keys = match located.data().as_unpacked().map(|array| &array.shape) {
                    Some(Shape::Keyed(keys)) => keys.clone(),
                    _ => DataType::INT,
                };
                let id = binder.hidden_signal(at, &keys, true);
                let own = binder.stored(binder.instance, id);
                variables.push(own.place.signal);
                if let Some(name) = *counter {
                    sweeps.push(binder.sweep(at, &located, id)?);
                    binder.frame.aliases.push((binder.own_signal(name)?, own.clone().into()));
                }
                if depth + 1 < count {
                    // The select names its index by a name that nothing else has.
                    let name = tree::Expr { at, kind: ExprKind::Name(Name { at, length: 0 }) };
                    binder.frame.names.push(([].into(), own.into()));
                    let inner = binder.select(
                        located.clone(),
                        &tree::Expr { at, kind: ExprKind::Index(&[name, name]) },
                    );
                    binder.frame.names.pop();
                    located = inner?;
                }
            }
            let all = binder.looped(body, None, false, |turn| {
                sweeps.into_iter().rev().fold(turn, |inner, Sweep { start, test, step }| {
                    let turn = Statement::Sequence(vec![inner, step]);
                    Statement::Sequence(vec![start, Statement::While(Box::new((test, turn)))])
                })
            });
            binder.frame.aliases.truncate(known);
            Ok(Statement::Scope(variables, Box::new(all?)))
        })
    }

    fn sweep(
        &mut self,
        at: u32,
        array: &Located,
        counter: crate::program::SignalId,
    ) -> Result<Sweep> {
        let (target, index) = self.whole(counter)?;
        let (keys, index) = (index.data, index.value);
        if array.data().as_unpacked().is_some_and(|array| matches!(array.shape, Shape::Keyed(_))) {
            let (more, is_more) = self.hidden(at, &DataType::LOGIC, true)?;
            let mut advance = |from| -> Result<Statement> {
                let (search, is_found, key) =
                    self.neighbour(at, array.clone(), &keys, from, true)?;
                let (more, key) = (
                    Statement::assign(more.clone(), is_found),
                    Statement::assign(target.clone(), key.value),
                );
                Ok(Statement::Sequence(vec![search, more, key]))
            };
            return Ok(Sweep { start: advance(None)?, step: advance(Some(index))?, test: is_more });
        }
        let (first, stride, test) = match array.data().bounds() {
            Some(bounds) => {
                let last = Expr::int(bounds.right.into());
                let [low, high] = if bounds.left < bounds.right {
                    [last, index.clone()]
                } else {
                    [index.clone(), last]
                };
                let stride = if bounds.left < bounds.right { 1 } else { -1 };
                (bounds.left, stride, Expr::binary(Binary::Less, low, high).reduced(Unary::Not))
            }
            None => {
                (0, 1, Expr::binary(Binary::Less, index.clone(), self.size_of(at, array.clone())?))
            }
        };
        let step =
            Statement::assign(target.clone(), Expr::binary(Binary::Add, index, Expr::int(stride)));
        Ok(Sweep { start: Statement::assign(target, Expr::int(first.into())), test, step })
    }
}
