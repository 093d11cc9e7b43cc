//! `_io`: files in three layers (raw, buffered, text), and files in memory.
//!
//! A layer reaches the one below through ordinary method calls, so any object can stand in for
//! it. That happens once for each block; what happens for each line touches only the top layer.

#![allow(unsafe_code)]

mod base;
mod buffered;
mod bytes_io;
mod console;
mod decoder;
mod file;
mod open;
mod pair;
mod string_io;
mod text;
mod unflushed;

pub(crate) use console::{BUILTINS, standard_stream};
pub(crate) use open::OPEN;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::runtime;
pub use unflushed::flush_all;

use crate::Settings;

const DEFAULT_BUFFER_SIZE: usize = 128 * 1024;

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_io", &[DEFINITIONS]).init(|module| {
    module.set("open", runtime::builtin("open")?);
    Ok(())
});

static DEFINITIONS: &[Def] = &[
    constant!("DEFAULT_BUFFER_SIZE", DEFAULT_BUFFER_SIZE),
    constant!("UnsupportedOperation", unsupported_operation()),
    class!(&exc::BlockingIOError),
    class!(&base::IO_BASE),
    class!(&base::RAW_BASE),
    class!(&base::BUFFERED_BASE),
    class!(&base::TEXT_BASE),
    class!(file::FileIo),
    class!(buffered::Reader),
    class!(buffered::Writer),
    class!(buffered::Random),
    class!(pair::Pair),
    class!(bytes_io::BytesIo),
    class!(string_io::StringIo),
    class!(text::TextWrapper),
    class!(decoder::NewlineDecoder),
    function!("open_code(path)", |path: &Str| runtime::builtin("open")?.call(&[path.value(), "rb".into()])),
    function!("text_encoding(encoding, stacklevel=2, /)", |encoding: Value, level: i32| match encoding.is_none() {
        true => warn_of_default_encoding(level).map(|()| if Settings::current().is_utf8_mode() {
            "utf-8"
        } else {
            "locale"
        }
        .into()),
        false => Ok(encoding),
    }),
];

fn warn_of_default_encoding(level: i32) -> PyResult<()> {
    if !Settings::current().warn_default_encoding {
        return Ok(());
    }
    let arguments = ["'encoding' argument not specified".into(), exc::EncodingWarning.class().value(), level.into()];
    import("warnings")?.call_method("warn", &arguments).map(drop)
}

fn unsupported_operation() -> &'static Type {
    sqpyte_tracer::interpreter_local! {
        static CLASS: &'static Type = {
            let bases = [exc::OSError.class(), exc::ValueError.class()];
            new_class("UnsupportedOperation", "io", &bases, &[]).unwrap_or(bases[0])
        };
    }
    CLASS.with(|class| *class)
}

fn unsupported(message: &str) -> PyErr {
    PyErr::new(unsupported_operation(), message)
}

fn closed_file() -> PyErr {
    error!(ValueError, "I/O operation on closed file.")
}

/// How much to read: a size that is negative or `None` sets no limit.
#[derive(Clone, Copy)]
struct Limit(Option<usize>);

impl FromValue<'_> for Limit {
    #[inline]
    fn from_value(value: &Value, _: Place) -> PyResult<Limit> {
        match value.tag() {
            Tag::None => Ok(Limit(None)),
            _ if value.has_index() => Ok(Limit(usize::try_from(value.to_isize()?).ok())),
            _ => raise!(TypeError, "argument should be integer or None, not '{}'", value.type_name()),
        }
    }
}

impl Limit {
    const NONE: Limit = Limit(None);

    fn or_all(self) -> usize {
        self.0.unwrap_or(usize::MAX)
    }
}

/// A buffer to read into.
struct Target(Buffer);

impl FromValue<'_> for Target {
    fn from_value(value: &Value, place: Place) -> PyResult<Target> {
        let buffer = match value.buffer() {
            Err(error) if error.matches(&exc::OSError) => return Err(error),
            buffer => buffer.ok().filter(Buffer::is_writable),
        };
        buffer.map(Target).ok_or_else(|| place.mismatch("read-write bytes-like object", value))
    }
}

impl Target {
    /// Copies in bytes that fit, and gives their number.
    fn fill(&mut self, bytes: &[u8]) -> usize {
        let target = self.0.as_mut().unwrap_or_default();
        let count = bytes.len().min(target.len());
        // SAFETY: both have `count` bytes. They may overlap, when a file reads into a view of itself.
        unsafe { target.as_mut_ptr().copy_from(bytes.as_ptr(), count) };
        count
    }
}

/// Calls a method until a signal does not interrupt it.
fn call_uninterrupted(object: &Value, name: &Str, arguments: &[Value]) -> PyResult {
    loop {
        match object.call_method(name, arguments) {
            Err(error) if error.matches(&exc::InterruptedError) => check_signals()?,
            result => return result,
        }
    }
}

/// Combines the outcomes of two steps that both had to run.
fn both<T>(first: PyResult<T>, second: PyResult) -> PyResult {
    match (first, second) {
        (Err(first), Err(second)) => Err(second.with_context(first)),
        (first, second) => first.and(second),
    }
}

/// An attribute to show in a `repr`, unless the file no longer has it.
fn shown_attribute(file: &Value, name: &str) -> PyResult<String> {
    match file.getattr(name) {
        Ok(value) => Ok(format!(" {name}={}", value.repr()?)),
        Err(error) if error.matches(&exc::AttributeError) || error.matches(&exc::ValueError) => Ok(String::new()),
        Err(error) => Err(error),
    }
}

fn enter_repr(file: &Value) -> PyResult<ReprGuard> {
    ReprGuard::enter(file).ok_or_else(|| error!(RuntimeError, "reentrant call inside {}.__repr__", file.type_name()))
}

const NO_PICKLING: Def = method!("__getstate__()", |this: &Value| -> PyResult {
    raise!(TypeError, "cannot pickle '{}' instances", this.class().name())
});

/// Lets a subclass with a `__getstate__` be pickled. The first two protocols would wrap the file in its base class.
const REDUCE: Def = method!("__reduce_ex__(protocol, /)", |this: Value, protocol: i32| {
    OBJECT.class().value().call_method("__reduce_ex__", &[this, protocol.max(2).into()])
});

/// Whether a `ResourceWarning` may be shown. It is ignored until a filter says otherwise.
fn are_leaks_reported() -> bool {
    let has_options = || runtime::sys().dict().get_str("warnoptions").is_some_and(|it| it.truth().unwrap_or(false));
    runtime::modules().get_str("warnings").is_some() || has_options()
}

/// Warns that nothing refers any more to something that is still open.
pub(crate) fn warn_unclosed(kind: &str, source: &Value) -> PyResult<()> {
    if !are_leaks_reported() {
        return Ok(());
    }
    let message = format!("unclosed {kind} {}", source.repr()?);
    let arguments = [message.into(), exc::ResourceWarning.class().value(), 1.into(), source.clone()];
    import("warnings")?.call_method("warn", &arguments).map(drop)
}

/// `__new__` for a class whose `__init__` does the work.
fn blank<T: Payload + Default>(class: &Type, _: Args) -> Ref<T> {
    Ref::with_class(class, T::default())
}
