//! Calls into the C library, with failures as `OSError`.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::{fs_decode, fs_encode};
use sqpyte_pyvm::thread::blocking;

/// Calls a C function that returns -1 and sets `errno` when it fails, and names the given [`OsPath`]s in the error.
/// A call that a signal interrupts is made again once the signal's handler has run. Other threads run meanwhile, so the
/// arguments are evaluated on the terms of [`blocking`].
///
/// Each argument must be a number, a reference or a pointer into something that outlives the call, with its length.
///
/// [`OsPath`]: super::path::OsPath
macro_rules! syscall {
    ($function:ident($($argument:expr),*) $(, $path:expr)*) => {
        retry_for!($function)(&[$($path.name()),*], || {
            // SAFETY: the macro's contract leaves the function nothing to touch but live memory.
            unsafe { libc::$function($($argument),*) }
        })
    };
}

/// How to call a function. A few keep the global lock, since they return at once or rely on it.
#[rustfmt::skip]
macro_rules! retry_for {
    (clock_getres) => { $crate::system::call::retry_locked };
    (clock_gettime) => { $crate::system::call::retry_locked };
    (execv) => { $crate::system::call::retry_locked };
    (execve) => { $crate::system::call::retry_locked };
    (setenv) => { $crate::system::call::retry_locked };
    (sigaction) => { $crate::system::call::retry_locked };
    (sigaddset) => { $crate::system::call::retry_locked };
    (sigismember) => { $crate::system::call::retry_locked };
    (unsetenv) => { $crate::system::call::retry_locked };
    ($other:ident) => { $crate::system::call::retry };
}

/// As [`syscall!`], for a function whose result says nothing but whether it failed.
macro_rules! command {
    ($($call:tt)*) => {
        syscall!($($call)*).map(drop)
    };
}

/// Calls a C function that takes only numbers and cannot fail.
macro_rules! query {
    ($function:ident($($argument:expr),*)) => {
        // SAFETY: the function is given no pointer.
        unsafe { libc::$function($($argument),*) }
    };
}

/// A table of the C library's constants, under their own names.
macro_rules! constants {
    ($($name:ident)*) => {
        &[$(constant!(stringify!($name), libc::$name)),*]
    };
}

pub(super) fn errno() -> i32 {
    std::io::Error::last_os_error().raw_os_error().unwrap_or(0)
}

/// Makes a call until no signal interrupts it. Other threads run meanwhile, on the terms of [`blocking`].
pub(super) fn retry<T: PartialEq + From<i8>>(names: &[&Value], mut call: impl FnMut() -> T) -> PyResult<T> {
    retry_locked(names, || blocking(&mut call))
}

pub(super) fn retry_locked<T: PartialEq + From<i8>>(names: &[&Value], mut call: impl FnMut() -> T) -> PyResult<T> {
    loop {
        let result = call();
        if result != T::from(-1) {
            return Ok(result);
        }
        match errno() {
            libc::EINTR => check_signals()?,
            code => return Err(PyErr::os(code, names.first().copied(), names.get(1).copied())),
        }
    }
}

/// A C struct of numbers and pointers.
///
/// # Safety
/// All zeros must be a valid value.
pub(super) unsafe trait Plain: Sized {
    fn zeroed() -> Self {
        // SAFETY: the implementer says so.
        unsafe { std::mem::zeroed() }
    }
}

macro_rules! plain {
    ($($name:ident)*) => {$(
        // SAFETY: the struct holds only numbers and raw pointers.
        unsafe impl Plain for libc::$name {}
    )*};
}
plain!(stat statvfs timespec tm rusage rlimit termios winsize utsname sigaction sigset_t itimerval flock cpu_set_t);

/// A `str` or `bytes` as the system takes it.
pub(super) fn c_string(text: &Value) -> PyResult<CString> {
    let bytes = match (text.as_str(), text.downcast::<Bytes>()) {
        (Some(text), _) => fs_encode(text)?,
        (_, Some(bytes)) => bytes.as_bytes().to_vec(),
        _ => raise!(TypeError, "expected str, bytes or os.PathLike object, not {}", text.type_name()),
    };
    CString::new(bytes).map_err(|_| error!(ValueError, "embedded null byte"))
}

/// A C string as a `str`, or null as `None`.
///
/// # Safety
/// `text` must be null or a valid C string.
pub(super) unsafe fn from_c_string(text: *const c_char) -> Value {
    // SAFETY: the caller says so.
    (!text.is_null()).then(|| fs_decode(unsafe { CStr::from_ptr(text) }.to_bytes())).into()
}

/// The text at the start of a fixed-size field.
pub(super) fn from_c_array(field: &[c_char]) -> Value {
    let bytes: Vec<u8> = field.iter().map(|c| c.to_ne_bytes()[0]).take_while(|&byte| byte != 0).collect();
    fs_decode(&bytes).into()
}

/// Strings and the null-terminated array of their addresses, as `execve` takes them.
pub(super) struct CStrings {
    pointers: Vec<*const c_char>,
    _strings: Vec<CString>,
}

impl CStrings {
    pub(super) fn new(strings: Vec<CString>) -> CStrings {
        let pointers = strings.iter().map(|string| string.as_ptr()).chain([std::ptr::null()]).collect();
        CStrings { pointers, _strings: strings }
    }

    pub(super) fn as_ptr(&self) -> *const *const c_char {
        self.pointers.as_ptr()
    }
}

/// A file descriptor, given as a number or as an object with `fileno()`.
#[derive(Clone, Copy)]
pub(super) struct Fd(pub(super) i32);

impl FromValue<'_> for Fd {
    fn from_value(value: &Value, _: Place) -> PyResult<Fd> {
        let number = match (value.as_int(), value.getattr_opt("fileno")?) {
            (Some(_), _) => value.clone(),
            (None, Some(fileno)) => fileno.call(&[])?,
            (None, None) => raise!(TypeError, "argument must be an int, or have a fileno() method."),
        };
        match number.extract()? {
            fd @ 0.. => Ok(Fd(fd)),
            fd => raise!(ValueError, "file descriptor cannot be a negative integer ({fd})"),
        }
    }
}
