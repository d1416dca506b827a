//! System tasks and functions that libraries register.
//!
//! A call comes from within a step of the processes, when the design cannot be looked at. So it
//! brings the values of its arguments along, and takes back what is written to them.

use rustc_hash::FxHashMap;

use super::abi::{self, TaskRoutine};
use super::objects::Object;
use super::{Host, Refusal, with_host};
use crate::program::foreign::{ForeignArgument, ForeignCall};
use crate::program::value::{Type, Vector};

#[derive(Clone)]
pub struct Task {
    pub name: String,
    /// For a function, the type of its result. `sizetf` may change its width.
    pub result: Option<Type>,
    pub call: Option<TaskRoutine>,
    pub compile: Option<TaskRoutine>,
    pub size: Option<TaskRoutine>,
    pub user_data: usize,
}

/// A call in the design that has been executed.
pub struct Site {
    pub task: usize,
    pub scope: Option<Object>,
    pub arguments: Vec<Object>,
    /// Its latest execution.
    pub call: ForeignCall,
    pub user_data: usize,
}

#[derive(Default)]
pub struct Tasks {
    pub registered: Vec<Task>,
    pub sites: FxHashMap<u32, Site>,
    pub running: Option<u32>,
}

/// The names and result types, for the binder.
pub fn signatures() -> Vec<(String, Option<Type>)> {
    let signature = |Task { name, result, size, user_data, .. }| {
        let width = size.map(|routine| abi::call_task(routine, user_data).clamp(1, 1 << 20) as u32);
        (name, result.map(|ty: Type| Type { width: width.unwrap_or(ty.width), ..ty }))
    };
    with_host(|host| host.tasks.registered.clone()).into_iter().map(signature).collect()
}

pub fn call(call: ForeignCall) -> ForeignCall {
    let site = call.site;
    let Some((task, is_first)) = with_host(|host| host.enter(&call)) else { return call };
    for routine in task.compile.filter(|_| is_first).into_iter().chain(task.call) {
        abi::call_task(routine, task.user_data);
    }
    with_host(|host| {
        host.tasks.running = None;
        host.tasks.sites[&site].call.clone()
    })
}

impl Host {
    fn enter(&mut self, call: &ForeignCall) -> Option<(Task, bool)> {
        let (tasks, objects) = (&mut self.tasks, &mut self.design.as_mut()?.objects);
        let task = tasks.registered.iter().rposition(|task| task.name == call.name)?;
        let is_first = !tasks.sites.contains_key(&call.site);
        let site = tasks.sites.entry(call.site).or_insert_with(|| {
            let scope = objects.by_name(None, &call.scope);
            let object = |(argument, index): (&ForeignArgument, u32)| {
                let named = argument.path.as_ref().and_then(|path| objects.by_name(None, path));
                named.unwrap_or(Object::Argument(call.site, index))
            };
            let arguments = call.arguments.iter().zip(0..).map(object).collect();
            Site { task, scope, arguments, call: call.clone(), user_data: 0 }
        });
        (site.call, tasks.running) = (call.clone(), Some(call.site));
        Some((tasks.registered[task].clone(), is_first))
    }
}

impl Tasks {
    pub fn site(&mut self, object: Object) -> Result<&mut Site, Refusal> {
        let Object::Call(site) = object else { return Err("that is not a call".into()) };
        self.sites.get_mut(&site).ok_or_else(|| "that is not a call".into())
    }

    /// What an object is to the call that is running, or to its own if it is a mere expression.
    pub fn argument(&mut self, object: Object) -> Option<&mut ForeignArgument> {
        let site = if let Object::Argument(site, _) = object { site } else { self.running? };
        let Site { arguments, call, .. } = self.sites.get_mut(&site)?;
        call.arguments.get_mut(arguments.iter().position(|&argument| argument == object)?)
    }

    /// Takes a write to the result or to a variable of the call that is running, if it is one.
    pub fn write(
        &mut self,
        object: Object,
        value: &impl Fn(Type) -> Result<Vector, Refusal>,
    ) -> Result<bool, Refusal> {
        let (old, ty) = match (object, self.running) {
            (_, None) => return Ok(false),
            (Object::Call(_), _) => &mut self.site(object)?.call.result,
            _ => match self.argument(object).filter(|argument| argument.is_variable) {
                Some(ForeignArgument { value: Some(old), is_written, .. }) => {
                    *is_written = true;
                    old
                }
                _ => return Ok(false),
            },
        };
        *old = value(*ty)?;
        Ok(true)
    }
}
