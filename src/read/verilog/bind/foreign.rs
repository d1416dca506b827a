//! Calls of the system tasks and functions of VPI libraries.

use super::Binder;
use super::symbols::Symbol;
use crate::program::system::{System, signature};
use crate::program::value::Type;
use crate::program::{Argument, Expr};
use crate::read::verilog::diagnostic::Result;
use crate::read::verilog::syntax::tree::{self, ExprKind};

impl Binder<'_, '_> {
    /// `None` unless the name is a library's.
    pub(super) fn foreign_call(
        &mut self,
        (at, name): (u32, &str),
        given: &[tree::Expr],
        needs_value: bool,
    ) -> Result<Option<Expr>> {
        let tasks = &self.world.foreign_tasks;
        let result = match tasks.known.iter().rfind(|task| task.0 == name) {
            Some((_, None)) if needs_value => {
                return self.fail(at, format!("`{name}` is a task, and has no value"));
            }
            Some((_, result)) => result.unwrap_or(Type::BIT),
            None if tasks.are_unknown && signature(name).is_none() => Type::INTEGER,
            None => return Ok(None),
        };
        let mut arguments = vec![Argument::Text(name.into())];
        for tree in given {
            arguments.extend(self.foreign_argument(tree)?);
        }
        self.has_called = true;
        Ok(Some(self.placed(at, System::Foreign, arguments, result)))
    }

    /// Its value, what stores to it, and its full name, as far as it has them.
    fn foreign_argument(&mut self, tree: &tree::Expr) -> Result<[Argument; 3]> {
        let is_name = matches!(tree.kind, ExprKind::Name(_) | ExprKind::Member(..));
        let symbol = is_name.then(|| self.find(tree, false).ok()).flatten();
        let path = match symbol {
            Some((_, Symbol::Parameter(_))) => None,
            _ => is_name.then(|| self.path(tree).ok()).flatten(),
        };
        let is_array = matches!(symbol, Some((owner, Symbol::Signal(id)))
            if self.world.unit_of(owner).signals[id.index()].dimensions != 0);
        let value = match self.argument(tree, 'v', System::Foreign) {
            _ if is_array => Argument::Empty,
            Err(_) if path.is_some() => Argument::Empty,
            value => value?,
        };
        let target = match value {
            Argument::Value(_) => {
                self.argument(tree, 't', System::Foreign).unwrap_or(Argument::Empty)
            }
            _ => Argument::Empty,
        };
        Ok([value, target, path.map_or(Argument::Empty, Argument::Path)])
    }
}
