//! The Verilog Procedural Interface (IEEE 1364 clauses 26 and 27), on a [`Stepper`].
//!
//! A library is loaded into the process, and calls the `vpi_*` functions that [`abi`] exports. That
//! is the only file with `unsafe`: it turns pointers into values, and calls the safe [`Host`].
//!
//! - **A handle is a number,** never a pointer, so a stale or invented one is only an error.
//! - **The host is never borrowed while a callback runs.** Any function may be called from inside any
//!   callback, and from a thread that the callback waits for. So [`schedule`] takes one callback at a
//!   time out of the host, lets go of it, and then makes the call.
//! - **No callback fires inside another call.** A write only schedules, and what it changes is
//!   reported once the callback that made it has returned.

mod abi;
mod callbacks;
mod constants;
mod formats;
mod objects;
mod properties;
mod schedule;
mod tasks;
mod values;

use std::ffi::CString;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use self::callbacks::Callbacks;
use self::objects::{Object, Objects};
use self::tasks::Tasks;
pub use self::tasks::signatures;
use self::values::Values;
use crate::kernel::Tick;
use crate::load::Directory;
use crate::netlist::Precision;
use crate::program::value::{Type, Vector};
use crate::source::{Error, Result};
use crate::stepper::Stepper;
use crate::testbench::Write;

/// Why a request was refused.
type Refusal = String;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Handle(usize);

impl Handle {
    const NULL: Self = Self(0);
}

/// A design that has been loaded.
struct Design {
    objects: Objects,
    /// It is taken out while the design runs, so that a system task can call the host.
    values: Option<Box<Values>>,
    /// What system tasks have written meanwhile.
    deferred: Vec<(Object, Vector, Write, Tick)>,
    precision: Precision,
}

#[derive(Default)]
struct Host {
    /// There is none while the libraries start.
    design: Option<Design>,
    callbacks: Callbacks,
    tasks: Tasks,
    arguments: Vec<CString>,
    product: CString,
    version: CString,
    /// The latest one. Its text outlives the calls that a library makes to report it.
    refusal: CString,
    was_last_call_refused: bool,
    is_finishing: bool,
}

static HOST: Mutex<Option<Host>> = Mutex::new(None);

fn lock() -> MutexGuard<'static, Option<Host>> {
    HOST.lock().unwrap_or_else(PoisonError::into_inner)
}

fn with_host<T>(work: impl FnOnce(&mut Host) -> T) -> T {
    work(lock().get_or_insert_default())
}

impl Host {
    fn design(&mut self) -> std::result::Result<&mut Design, Refusal> {
        self.design.as_mut().ok_or_else(|| "there is no design at this point of the run".into())
    }

    /// The ticks of a time unit of the module that an object is in; 1 for any other handle.
    fn unit(&self, handle: Handle) -> f64 {
        let Some(Design { objects, precision, .. }) = &self.design else { return 1.0 };
        let instance = match objects.get(handle) {
            Ok(Object::Scope(scope)) => scope.instance,
            Ok(Object::Item(item)) => item.instance,
            _ => return 1.0,
        };
        objects.listing(instance).unit.femtoseconds() as f64 / precision.femtoseconds() as f64
    }

    fn read(&mut self, handle: Handle) -> std::result::Result<(Vector, Type), Refusal> {
        let object = self.design()?.objects.get(handle)?;
        if let Some(value) = self.tasks.argument(object).and_then(|it| it.value.clone()) {
            return Ok(value);
        }
        let Design { objects, values, .. } = self.design()?;
        let values = values.as_mut().ok_or("a system task can read only its arguments")?;
        let signal = values.signal(objects, object)?;
        Ok((values.read(&signal), signal.ty))
    }

    fn write(
        &mut self,
        handle: Handle,
        value: impl Fn(Type) -> std::result::Result<Vector, Refusal>,
        write: Write,
        delay: Tick,
    ) -> std::result::Result<(), Refusal> {
        let object = self.design()?.objects.get(handle)?;
        if write == Write::Blocking && self.tasks.write(object, &value)? {
            return Ok(());
        }
        let design = self.design()?;
        let Object::Item(item) = object else { return Err("that cannot be written".into()) };
        let ty = if item.bit.is_some() { Type::BIT } else { design.objects.entry(item).ty };
        let value =
            if write == Write::Release { Vector::from_u64(0, ty.width) } else { value(ty)? };
        design.deferred.push((object, value, write, delay));
        self.make_writes()
    }

    /// Unless the design is running.
    fn make_writes(&mut self) -> std::result::Result<(), Refusal> {
        let Some(Design { objects, values: Some(values), deferred, .. }) = &mut self.design else {
            return Ok(());
        };
        for (object, value, write, delay) in deferred.drain(..) {
            let signal = values.signal(objects, object)?;
            match delay {
                0 => values.write(&signal, value, write)?,
                _ => self.callbacks.write_at(
                    values.stepper.now().saturating_add(delay),
                    signal,
                    value,
                ),
            }
        }
        Ok(())
    }
}

/// What libraries are told of the simulator.
pub struct Identity {
    pub product: &'static str,
    pub version: String,
    pub arguments: Vec<String>,
}

/// Loads libraries and runs their start-up routines.
pub fn load(
    libraries: &[PathBuf],
    Identity { product, version, arguments }: Identity,
) -> Result<()> {
    let text = |text: &str| CString::new(text).unwrap_or_default();
    with_host(|host| {
        (host.product, host.version) = (text(product), text(&version));
        host.arguments = arguments.iter().map(|argument| text(argument)).collect();
    });
    libraries.iter().try_for_each(|path| {
        abi::start_library(path).map_err(|reason| {
            Error::new(format!("cannot load the VPI library {}: {reason}", path.display()))
        })
    })
}

/// Runs the design to its end under the libraries' callbacks.
pub fn run(stepper: Stepper, directory: Directory, precision: Precision) {
    let (objects, values) = (Objects::new(directory), Some(Box::new(Values::new(stepper))));
    with_host(|host| {
        host.design = Some(Design { objects, values, deferred: Vec::new(), precision })
    });
    schedule::run();
    abi::flush();
    if let Some(values) = with_host(|host| host.design.take()?.values) {
        values.stepper.finish();
    }
}

/// Empties the libraries' own buffers of output, so that what is printed next comes after it.
pub fn flush() {
    abi::flush();
}
