//! A raised exception, as Rust carries it.

use std::fmt;

use crate::builtins::exception::layout::{Exception, hierarchy as exc};
use crate::object::class::Type;
use crate::object::hooks;
use crate::object::reference::{Obj, Payload, Ref};
use crate::object::typedef::TypeDef;
use crate::object::value::Value;
use crate::traverse;

pub type PyResult<T = Value> = Result<T, PyErr>;

/// An exception on its way up.
#[derive(Clone)]
pub struct PyErr(pub(crate) Ref<Exception>);

/// Makes a builtin exception with a formatted message: `error!(ValueError, "bad mode {mode}")`.
#[macro_export]
macro_rules! error {
    ($class:ident, $($message:tt)+) => {
        $crate::PyErr::formatted(&$crate::exc::$class, format_args!($($message)+))
    };
}

/// Returns what [`error!`] makes.
#[macro_export]
macro_rules! raise {
    ($($arguments:tt)+) => {
        return Err($crate::error!($($arguments)+))
    };
}

impl PyErr {
    #[doc(hidden)]
    #[cold]
    pub fn formatted(class: &'static TypeDef, message: fmt::Arguments) -> PyErr {
        PyErr::new(class.class(), message.to_string())
    }

    pub fn new(class: &Type, message: impl Into<Value>) -> PyErr {
        PyErr::with_args(class, &[message.into()])
    }

    /// The exception `class(*args)`, or else the one that making it raised.
    #[cold]
    pub fn with_args(class: &Type, args: &[Value]) -> PyErr {
        if class.slot_count == 0 && !class.is_heap() && class.has_payload(Exception::def()) {
            return PyErr(Exception::new(class, args));
        }
        hooks::call_class(class, args).map_or_else(|error| error, |exception| PyErr::from_value(&exception))
    }

    /// What `raise value` raises, given an exception class or instance.
    pub fn from_value(value: &Value) -> PyErr {
        match (value.downcast::<Exception>(), value.as_type()) {
            (Some(exception), _) => PyErr(exception.to_ref()),
            (_, Some(class)) if class.is_subclass(Exception::class()) => match hooks::call_class(class, &[]) {
                Ok(made) if made.downcast::<Exception>().is_some() => PyErr::from_value(&made),
                Ok(made) => error!(
                    TypeError,
                    "calling <class '{}'> should have returned an instance of BaseException, not {}",
                    class.dotted_name(),
                    made.type_name()
                ),
                Err(error) => error,
            },
            _ => error!(TypeError, "exceptions must derive from BaseException"),
        }
    }

    /// `KeyError(key)`.
    pub fn key(key: &Value) -> PyErr {
        PyErr::new(exc::KeyError.class(), key)
    }

    pub fn no_memory() -> PyErr {
        PyErr::with_args(exc::MemoryError.class(), &[])
    }

    /// The subclass of `OSError` for an error number, with the system's message.
    pub fn os(errno: i32, filename: Option<&Value>, filename2: Option<&Value>) -> PyErr {
        let text = std::io::Error::from_raw_os_error(errno).to_string();
        let mut args = vec![errno.into(), text.split(" (os error").next().into()];
        args.extend(filename.cloned());
        args.extend(filename.and(filename2).into_iter().flat_map(|second| [Value::NONE, second.clone()]));
        PyErr::with_args(exc::OSError.class(), &args)
    }

    pub fn class(&self) -> &Type {
        self.0.class()
    }

    #[inline]
    pub fn matches(&self, class: &'static TypeDef) -> bool {
        self.class().is_subclass(class.class())
    }

    /// The exception object.
    pub fn value(&self) -> Value {
        self.0.value()
    }

    pub fn exception(&self) -> &Obj<Exception> {
        &self.0
    }

    /// As `raise self from cause`.
    pub fn with_cause(self, cause: PyErr) -> PyErr {
        self.0.set_cause(cause.value());
        self.with_context(cause)
    }

    /// Records that this was raised while `context` was being handled, without closing a cycle of contexts.
    pub fn with_context(self, context: PyErr) -> PyErr {
        if !self.0.is(&context.0) {
            let mut seen = Vec::new();
            let mut link = context.0.clone();
            while let Some(next) = link.context.get().downcast::<Exception>().map(Obj::to_ref) {
                if next.is(&self.0) {
                    link.context.take();
                } else if !seen.contains(&next.address()) {
                    seen.push(next.address());
                    link = next;
                    continue;
                }
                break;
            }
            self.0.context.set(context.value());
        }
        self
    }
}

impl From<std::io::Error> for PyErr {
    fn from(error: std::io::Error) -> PyErr {
        error.raw_os_error().map_or_else(|| error!(OSError, "{error}"), |errno| PyErr::os(errno, None, None))
    }
}

impl From<std::collections::TryReserveError> for PyErr {
    fn from(_: std::collections::TryReserveError) -> PyErr {
        PyErr::no_memory()
    }
}

traverse!(PyErr: 0);
