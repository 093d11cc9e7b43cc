//! Python exceptions as Rust errors, and what an uncaught one does to the process.

use std::fmt;

use sqpyte_pyvm::{self as py, PyErr, PyResult, exc, runtime};

use super::Object;

/// An exception that Python code raised. It is plain text, and so can leave its thread; on that
/// thread, the latest error also gives access to the exception object.
#[derive(Clone, Debug)]
pub struct Error {
    class: String,
    summary: String,
    serial: u64,
}

/// How a process should end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Status(i32),
    /// By `SIGINT`, so that a calling shell stops too.
    Interrupted,
}

mod latest {
    //! The exception behind the thread's most recent [`Error`](super::Error).

    use std::cell::RefCell;
    use std::mem::ManuallyDrop;
    use std::sync::atomic::{AtomicU64, Ordering};

    use sqpyte_pyvm::PyErr;

    thread_local! {
        static LATEST: ManuallyDrop<RefCell<Option<(u64, PyErr)>>> = const { ManuallyDrop::new(RefCell::new(None)) };
    }

    pub(super) fn keep(error: PyErr) -> u64 {
        static SERIAL: AtomicU64 = AtomicU64::new(0);
        let serial = SERIAL.fetch_add(1, Ordering::Relaxed);
        LATEST.with(|latest| latest.replace(Some((serial, error))));
        serial
    }

    pub(super) fn get(serial: u64) -> Option<PyErr> {
        LATEST.with(|latest| latest.borrow().clone()).filter(|(kept, _)| *kept == serial).map(|(_, error)| error)
    }

    pub(in crate::embed) fn forget() {
        LATEST.with(|latest| latest.take());
    }
}
pub(super) use latest::forget as forget_latest;

impl From<PyErr> for Error {
    fn from(error: PyErr) -> Error {
        Error { class: error.class().dotted_name(), summary: error.to_string(), serial: latest::keep(error) }
    }
}

/// The last line of a traceback: `KeyError: 'name'`.
impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.summary)
    }
}

impl std::error::Error for Error {}

impl Error {
    /// The exception's class, such as `KeyError` or `sqlite3.OperationalError`.
    pub fn class(&self) -> &str {
        &self.class
    }

    /// The exception object, unless this thread has had a later error.
    pub fn exception(&self) -> Option<Object> {
        latest::get(self.serial).map(|error| Object(error.value()))
    }

    /// The traceback as Python prints it, or only its last line if the exception object is gone.
    pub fn traceback(&self) -> String {
        let format = |error: PyErr| -> PyResult<String> {
            let lines = py::import("traceback")?.call_method("format_exception", &[error.value()])?;
            Ok(py::Value::from("").call_method("join", &[lines])?.str()?.to_string())
        };
        latest::get(self.serial).and_then(|error| format(error).ok()).unwrap_or_else(|| format!("{self}\n"))
    }

    /// Whether it is a `SystemExit`.
    pub fn is_exit(&self) -> bool {
        latest::get(self.serial).is_some_and(|error| error.matches(&exc::SystemExit))
    }

    /// Does what `python` does with an uncaught exception: prints its traceback, or the message of a
    /// `SystemExit`, to `sys.stderr`. Returns how the process should then end.
    pub fn report(&self) -> Exit {
        let Some(error) = latest::get(self.serial) else {
            eprintln!("{self}");
            return Exit::Status(1);
        };
        if error.matches(&exc::SystemExit) {
            return Exit::Status(exit_status(&error).unwrap_or(1));
        }
        sqpyte_pylib::print_exception(&error);
        if error.matches(&exc::KeyboardInterrupt) { Exit::Interrupted } else { Exit::Status(1) }
    }
}

fn exit_status(exit: &PyErr) -> PyResult<i32> {
    let code = exit.value().getattr("code")?;
    if code.is_none() {
        return Ok(0);
    }
    if code.as_int().is_some() {
        return Ok(code.as_i64().map_or(-1, |status| status as i32));
    }
    let stderr = runtime::sys().value().getattr("stderr")?;
    stderr.call_method("write", &[code.str()?.into()])?;
    stderr.call_method("write", &["\n".into()])?;
    Ok(1)
}
