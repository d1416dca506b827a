//! The C side: the exported `vpi_*` functions, their structures, and calls into a library.
//!
//! Every function trusts what the standard makes the caller promise, that a pointer is null or points
//! to its type, and nothing else. None unwinds: a refusal or a panic becomes the error that
//! `vpi_chk_error` gives. Text and words that are returned stay valid until the next call of the same
//! function on that thread.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::ptr::{null, null_mut};

use super::callbacks::{Call, Registration};
use super::constants::{UNDEFINED, control, format, object, property, put, task, time};
use super::formats::{Formatted, from_format, natural, to_format};
use super::objects::{KIND_BITS, Object};
use super::tasks::Task;
use super::{Handle, Host, Refusal, with_host};
use crate::kernel::Tick;
use crate::program::value::{Type, Vector};
use crate::testbench::Write;

#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct TimeData {
    format: i32,
    high: u32,
    low: u32,
    real: f64,
}

#[repr(C)]
union Payload {
    text: *const c_char,
    int: i32,
    real: f64,
    words: *const [u32; 2],
    time: *const TimeData,
}

#[repr(C)]
pub struct ValueData {
    format: i32,
    payload: Payload,
}

pub type Routine = unsafe extern "C" fn(*mut CallbackData) -> i32;

#[repr(C)]
pub struct CallbackData {
    reason: i32,
    routine: Option<Routine>,
    object: usize,
    time: *mut TimeData,
    value: *mut ValueData,
    index: i32,
    user_data: usize,
}

pub type TaskRoutine = unsafe extern "C" fn(usize) -> i32;

#[repr(C)]
pub struct TaskData {
    kind: i32,
    result: i32,
    name: *const c_char,
    call: Option<TaskRoutine>,
    compile: Option<TaskRoutine>,
    size: Option<TaskRoutine>,
    user_data: usize,
}

#[repr(C)]
pub struct ErrorData {
    state: i32,
    level: i32,
    message: *const c_char,
    product: *const c_char,
    code: *const c_char,
    file: *const c_char,
    line: i32,
}

#[repr(C)]
pub struct RunData {
    count: i32,
    arguments: *const *const c_char,
    product: *const c_char,
    version: *const c_char,
}

/// `vpiPLI` and `vpiError`.
const PLI_STATE: i32 = 2;
const ERROR_LEVEL: i32 = 3;
/// `vpiReturnEvent` asks for a handle that is not given.
const PUT_KIND: i32 = 0xff;

/// The standard promises one, but cocotb asks for several names before it prints them.
const KEPT_TEXTS: usize = 64;

thread_local! {
    static VALUE: RefCell<Formatted> = const { RefCell::new(Formatted::Nothing) };
    static TEXTS: RefCell<VecDeque<CString>> = const { RefCell::new(VecDeque::new()) };
}

/// Runs a request, and gives `failure` if it is refused.
fn guard<T>(name: &str, failure: T, request: impl FnOnce(&mut Host) -> Result<T, Refusal>) -> T {
    with_host(|host| {
        let result = catch_unwind(AssertUnwindSafe(|| request(host)));
        let result = result.unwrap_or_else(|_| Err("gatewarp has failed".into()));
        host.was_last_call_refused = result.is_err();
        if let Err(reason) = &result {
            host.refusal = CString::new(format!("{name}: {reason}")).unwrap_or_default();
        }
        result.unwrap_or(failure)
    })
}

fn optional(host: &mut Host, handle: usize) -> Result<Option<Object>, Refusal> {
    (handle != 0).then(|| host.design()?.objects.get(Handle(handle))).transpose()
}

fn found(host: &mut Host, object: Option<Object>) -> Result<usize, Refusal> {
    let objects = &mut host.design()?.objects;
    Ok(object.map_or(0, |object| objects.handle(object).0))
}

impl TimeData {
    /// Scaled times are in ticks too, as they are for no object.
    fn at(format: i32, tick: Tick) -> Self {
        Self { format, high: (tick >> 32) as u32, low: tick as u32, real: tick as f64 }
    }

    /// `unit` is the ticks of one unit of a scaled time.
    fn ticks(&self, unit: f64) -> Tick {
        match self.format {
            time::SCALED_REAL => (self.real * unit).round() as Tick,
            time::SUPPRESS => 0,
            _ => Tick::from(self.high) << 32 | Tick::from(self.low),
        }
    }
}

impl ValueData {
    /// What it points to is put in `store`.
    fn fill(&mut self, value: &Vector, ty: Type, store: &mut Formatted) -> Result<(), Refusal> {
        if self.format == format::NATURAL {
            self.format = natural(ty);
        }
        *store = to_format(value, ty, self.format)?;
        match store {
            Formatted::Text(text) => {
                text.push(0);
                self.payload.text = text.as_ptr().cast();
            }
            Formatted::Int(int) => self.payload.int = *int,
            Formatted::Real(real) => self.payload.real = *real,
            Formatted::Words(words) => self.payload.words = words.as_ptr(),
            Formatted::Nothing => {}
        }
        Ok(())
    }

    /// # Safety
    /// The payload is that of the format, and a vector has words for `width` bits.
    unsafe fn formatted(&self, width: u32) -> Formatted {
        // SAFETY: the caller's promise, and null pointers are left alone.
        unsafe {
            match self.format {
                format::BINARY..=format::HEX | format::STRING if !self.payload.text.is_null() => {
                    Formatted::Text(CStr::from_ptr(self.payload.text).to_bytes().into())
                }
                format::SCALAR | format::INT => Formatted::Int(self.payload.int),
                format::REAL => Formatted::Real(self.payload.real),
                format::VECTOR if !self.payload.words.is_null() => {
                    let count = width.div_ceil(32) as usize;
                    Formatted::Words(std::slice::from_raw_parts(self.payload.words, count).into())
                }
                format::TIME if let Some(time) = self.payload.time.as_ref() => {
                    Formatted::Words(vec![[time.low, 0], [time.high, 0]])
                }
                _ => Formatted::Nothing,
            }
        }
    }
}

/// Loads a library for good, and calls each entry of its `vlog_startup_routines`.
pub fn start_library(path: &Path) -> Result<(), String> {
    use libloading::os::unix::{Library, RTLD_GLOBAL, RTLD_LAZY};
    let explain = |error: libloading::Error| {
        std::error::Error::source(&error).map_or(error.to_string(), ToString::to_string)
    };
    // A bare name would be searched for among the system's libraries.
    let path = Path::new(".").join(path);
    // SAFETY: the user has named it as a VPI library, whose array of routines ends with a null. It is
    // never unloaded, so its routines stay valid.
    unsafe {
        let library = Library::open(Some(&path), RTLD_LAZY | RTLD_GLOBAL).map_err(explain)?;
        let routines = library.get::<*const Option<extern "C" fn()>>("vlog_startup_routines");
        let mut next = *routines.map_err(explain)?;
        std::mem::forget(library);
        while let Some(routine) = *next {
            routine();
            next = next.add(1);
        }
    }
    Ok(())
}

pub fn call_back(Call { registration, value, .. }: &Call, now: Tick) {
    let &Registration { reason, routine, object, time_format, value_format, index, user_data } =
        registration;
    let (mut time, mut store) = (TimeData::at(time_format, now), Formatted::Nothing);
    let mut data = ValueData { format: value_format, payload: Payload { real: 0.0 } };
    if value
        .as_ref()
        .is_some_and(|(value, signal)| data.fill(value, signal.ty, &mut store).is_err())
    {
        data.format = format::SUPPRESS;
    }
    let (time, value) = (&raw mut time, &raw mut data);
    let mut data = CallbackData {
        reason,
        routine: Some(routine),
        object: object.0,
        time,
        value,
        index,
        user_data,
    };
    // SAFETY: the library registered this routine, and what it is given outlives the call.
    unsafe { routine(&raw mut data) };
}

pub fn call_task(routine: TaskRoutine, user_data: usize) -> i32 {
    // SAFETY: the library registered this routine with this data.
    unsafe { routine(user_data) }
}

pub fn flush() {
    // SAFETY: a null stream means all of them.
    unsafe { libc::fflush(null_mut()) };
}

#[unsafe(no_mangle)]
unsafe extern "C" fn vpi_register_cb(data: *const CallbackData) -> usize {
    guard("vpi_register_cb", 0, |host| {
        // SAFETY: see the head of this file.
        let (data, time, value) = unsafe {
            let data = data.as_ref().ok_or("there is no callback data")?;
            (data, data.time.as_ref(), data.value.as_ref())
        };
        let registration = Registration {
            reason: data.reason,
            routine: data.routine.ok_or("there is no routine")?,
            object: Handle(data.object),
            time_format: time.map_or(time::SIM, |time| time.format),
            value_format: value.map_or(format::SUPPRESS, |value| value.format),
            index: data.index,
            user_data: data.user_data,
        };
        let delay = time.map_or(0, |time| time.ticks(host.unit(Handle(data.object))));
        Ok(host.register(registration, delay)?.0)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn vpi_register_systf(data: *const TaskData) -> usize {
    guard("vpi_register_systf", 0, |host| {
        // SAFETY: see the head of this file.
        let (data, name) = unsafe {
            let data =
                data.as_ref().filter(|data| !data.name.is_null()).ok_or("there is no name")?;
            (data, CStr::from_ptr(data.name).to_string_lossy().into_owned())
        };
        let result = match (data.kind, data.result) {
            _ if host.design.is_some() => return Err("the design has already been loaded".into()),
            (task::TASK, _) => None,
            (_, task::REAL) => Some(Type::REAL),
            (_, task::TIME) => Some(Type::unsigned(64)),
            (_, task::SIZED) => Some(Type::unsigned(32)),
            _ => Some(Type::signed(32)),
        };
        let size = data.size.filter(|_| matches!(data.result, task::SIZED | task::SIZED_SIGNED));
        let &TaskData { call, compile, user_data, .. } = data;
        host.tasks.registered.push(Task { name, result, call, compile, size, user_data });
        // It serves only to show success.
        Ok(usize::MAX << KIND_BITS)
    })
}

#[unsafe(no_mangle)]
extern "C" fn vpi_put_userdata(handle: usize, data: usize) -> i32 {
    guard("vpi_put_userdata", 0, |host| {
        let call = host.design()?.objects.get(Handle(handle))?;
        host.tasks.site(call)?.user_data = data;
        Ok(1)
    })
}

#[unsafe(no_mangle)]
extern "C" fn vpi_get_userdata(handle: usize) -> usize {
    guard("vpi_get_userdata", 0, |host| {
        let call = host.design()?.objects.get(Handle(handle))?;
        Ok(host.tasks.site(call)?.user_data)
    })
}

#[unsafe(no_mangle)]
extern "C" fn vpi_remove_cb(handle: usize) -> i32 {
    guard("vpi_remove_cb", 0, |host| host.remove(Handle(handle)).map(|()| 1))
}

#[unsafe(no_mangle)]
extern "C" fn vpi_free_object(handle: usize) -> i32 {
    guard("vpi_free_object", 0, |host| {
        let is_known = host.callbacks.id_of(Handle(handle)).is_some()
            || host.design()?.objects.free(Handle(handle));
        is_known.then_some(1).ok_or("that is not a live handle".into())
    })
}

#[unsafe(no_mangle)]
extern "C" fn vpi_release_handle(handle: usize) -> i32 {
    vpi_free_object(handle)
}

#[unsafe(no_mangle)]
extern "C" fn vpi_compare_objects(one: usize, other: usize) -> i32 {
    (one == other).into()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn vpi_handle_by_name(name: *const c_char, scope: usize) -> usize {
    guard("vpi_handle_by_name", 0, |host| {
        // SAFETY: see the head of this file.
        let name =
            (!name.is_null()).then(|| unsafe { CStr::from_ptr(name) }).ok_or("there is no name")?;
        let scope = match optional(host, scope)? {
            Some(Object::Scope(scope)) => Some(scope),
            Some(_) => return Err("that is not a scope".into()),
            None => None,
        };
        let (objects, name) = (&mut host.design()?.objects, name.to_string_lossy());
        let object = objects.by_name(scope, &name).or_else(|| objects.by_name(None, &name));
        found(host, object)
    })
}

#[unsafe(no_mangle)]
extern "C" fn vpi_handle_by_index(handle: usize, index: i32) -> usize {
    guard("vpi_handle_by_index", 0, |host| {
        let objects = &host.design()?.objects;
        let Object::Item(item) = objects.get(Handle(handle))? else { return Ok(0) };
        let item = objects.by_index(item, index);
        found(host, item.map(Object::Item))
    })
}

#[unsafe(no_mangle)]
extern "C" fn vpi_handle(relation: i32, handle: usize) -> usize {
    guard("vpi_handle", 0, |host| {
        let object = optional(host, handle)?;
        let related = host.related(relation, object)?;
        found(host, related)
    })
}

#[unsafe(no_mangle)]
extern "C" fn vpi_iterate(kind: i32, handle: usize) -> usize {
    guard("vpi_iterate", 0, |host| {
        let object = optional(host, handle)?;
        let members = host.members(kind, object)?;
        Ok(host.design()?.objects.iterator(members).0)
    })
}

#[unsafe(no_mangle)]
extern "C" fn vpi_scan(iterator: usize) -> usize {
    guard("vpi_scan", 0, |host| Ok(host.design()?.objects.scan(Handle(iterator))?.0))
}

#[unsafe(no_mangle)]
extern "C" fn vpi_get(wanted: i32, handle: usize) -> i32 {
    guard("vpi_get", UNDEFINED, |host| match wanted {
        property::TYPE if host.callbacks.id_of(Handle(handle)).is_some() => Ok(object::CALLBACK),
        property::TYPE if host.design()?.objects.is_iterator(Handle(handle)) => {
            Ok(object::ITERATOR)
        }
        _ => {
            let object = optional(host, handle)?;
            host.number(wanted, object)
        }
    })
}

#[unsafe(no_mangle)]
extern "C" fn vpi_get_str(wanted: i32, handle: usize) -> *const c_char {
    guard("vpi_get_str", null(), |host| {
        let object = host.design()?.objects.get(Handle(handle))?;
        let Some(text) = host.text(wanted, object)? else {
            return Ok(null());
        };
        Ok(TEXTS.with_borrow_mut(|texts| {
            texts.truncate(KEPT_TEXTS - 1);
            texts.push_front(CString::new(text).unwrap_or_default());
            texts[0].as_ptr()
        }))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn vpi_get_value(handle: usize, data: *mut ValueData) {
    guard("vpi_get_value", (), |host| {
        // SAFETY: see the head of this file.
        let data = unsafe { data.as_mut() }.ok_or("there is no place for the value")?;
        let (value, ty) = host.read(Handle(handle))?;
        VALUE.with_borrow_mut(|store| data.fill(&value, ty, store))
    });
}

#[unsafe(no_mangle)]
unsafe extern "C" fn vpi_put_value(
    handle: usize,
    data: *const ValueData,
    time: *const TimeData,
    flags: i32,
) -> usize {
    guard("vpi_put_value", 0, |host| {
        // SAFETY: see the head of this file.
        let (data, time) = unsafe { (data.as_ref(), time.as_ref()) };
        let (write, delay) = match flags & PUT_KIND {
            0 | put::NO_DELAY => (Write::Blocking, 0),
            put::INERTIAL | put::TRANSPORT | put::PURE_TRANSPORT => {
                (Write::NonBlocking, time.map_or(0, |time| time.ticks(host.unit(Handle(handle)))))
            }
            put::FORCE => (Write::Force, 0),
            put::RELEASE => (Write::Release, 0),
            _ => return Err(format!("the flags {flags} are not supported")),
        };
        let value = |ty: Type| {
            let data = data.ok_or("there is no value")?;
            // SAFETY: see the head of this file.
            from_format(unsafe { data.formatted(ty.width) }, data.format, ty)
        };
        host.write(Handle(handle), value, write, delay).map(|()| 0)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn vpi_get_time(handle: usize, time: *mut TimeData) {
    guard("vpi_get_time", (), |host| {
        // SAFETY: see the head of this file.
        let time = unsafe { time.as_mut() }.ok_or("there is no place for the time")?;
        *time = TimeData::at(time.format, host.now());
        time.real /= host.unit(Handle(handle));
        Ok(())
    });
}

#[unsafe(no_mangle)]
unsafe extern "C" fn vpi_get_vlog_info(data: *mut RunData) -> i32 {
    guard("vpi_get_vlog_info", 0, |host| {
        // SAFETY: see the head of this file.
        let data = unsafe { data.as_mut() }.ok_or("there is no place for the information")?;
        // Libraries keep the list for the whole run, and ask for it only a few times.
        let arguments = host.arguments.iter().map(|argument| argument.as_ptr()).chain([null()]);
        *data = RunData {
            count: host.arguments.len() as i32,
            arguments: Vec::from_iter(arguments).leak().as_ptr(),
            product: host.product.as_ptr(),
            version: host.version.as_ptr(),
        };
        Ok(1)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn vpi_chk_error(data: *mut ErrorData) -> i32 {
    with_host(|host| {
        let Some(message) = host.was_last_call_refused.then_some(&host.refusal) else { return 0 };
        // SAFETY: see the head of this file.
        if let Some(data) = unsafe { data.as_mut() } {
            let (message, product, none) = (message.as_ptr(), c"gatewarp".as_ptr(), c"".as_ptr());
            let (state, level) = (PLI_STATE, ERROR_LEVEL);
            *data = ErrorData { state, level, message, product, code: none, file: none, line: 0 };
        }
        ERROR_LEVEL
    })
}

/// In C it is variadic, and the arguments that follow are only about what to print.
#[unsafe(no_mangle)]
extern "C" fn vpi_control(operation: i32) -> i32 {
    guard("vpi_control", 0, |host| {
        if !matches!(operation, control::FINISH | control::STOP) {
            return Err(format!("the operation {operation} is not supported"));
        }
        host.is_finishing = true;
        Ok(1)
    })
}

#[unsafe(no_mangle)]
extern "C" fn vpi_sim_control(operation: i32) -> i32 {
    vpi_control(operation)
}

#[unsafe(no_mangle)]
extern "C" fn vpi_flush() -> i32 {
    flush();
    0
}

unsafe extern "C" {
    fn vprintf(format: *const c_char, arguments: *mut c_void) -> c_int;
}

#[unsafe(no_mangle)]
unsafe extern "C" fn vpi_vprintf(format: *const c_char, arguments: *mut c_void) -> c_int {
    // SAFETY: the arguments are those of `vprintf`, to which a `va_list` is passed as a pointer.
    unsafe { vprintf(format, arguments) }
}

/// Stable Rust cannot define a variadic function, but it can jump to one with the registers untouched.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
#[unsafe(no_mangle)]
#[unsafe(naked)]
unsafe extern "C" fn vpi_printf() {
    #[cfg(all(target_arch = "x86_64", target_os = "linux"))]
    std::arch::naked_asm!("jmp {}@PLT", sym libc::printf);
    #[cfg(all(target_arch = "x86_64", not(target_os = "linux")))]
    std::arch::naked_asm!("jmp {}", sym libc::printf);
    #[cfg(target_arch = "aarch64")]
    std::arch::naked_asm!("b {}", sym libc::printf);
}

/// A library that calls one of these gets an error that names it, and not a crash of the loader.
macro_rules! unsupported {
    ($($name:ident)*) => {$(
        #[unsafe(no_mangle)]
        extern "C" fn $name() -> usize {
            guard(stringify!($name), 0, |_| Err("it is not supported".into()))
        }
    )*};
}

unsupported! {
    vpi_get_cb_info vpi_get_systf_info vpi_handle_multi vpi_handle_by_multi_index vpi_get_delays
    vpi_put_delays vpi_get_data vpi_put_data vpi_get_value_array vpi_put_value_array vpi_mcd_open
    vpi_mcd_close vpi_mcd_name vpi_mcd_printf vpi_mcd_vprintf vpi_mcd_flush
}
