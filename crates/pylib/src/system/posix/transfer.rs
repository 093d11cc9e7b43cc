//! Moving data in bulk: to and from several buffers at once, and between descriptors without leaving the kernel.

#![allow(unsafe_code)]

use std::ptr::null_mut;

use sqpyte_pyvm::prelude::*;

pub(super) static CONSTANTS: &[Def] = constants!(
    RWF_APPEND RWF_DSYNC RWF_HIPRI RWF_NOWAIT RWF_SYNC SPLICE_F_MORE SPLICE_F_MOVE SPLICE_F_NONBLOCK POSIX_FADV_DONTNEED
    POSIX_FADV_NOREUSE POSIX_FADV_NORMAL POSIX_FADV_RANDOM POSIX_FADV_SEQUENTIAL POSIX_FADV_WILLNEED
);

pub(super) static DEFS: &[Def] = &[
    function!("readv(fd, buffers, /)", |fd: i32, buffers: &Value| {
        let parts = Parts::writable("readv", buffers)?;
        syscall!(readv(fd, parts.vectors.as_ptr(), parts.count))
    }),
    function!("preadv(fd, buffers, offset, flags=0, /)", |fd: i32, buffers: &Value, offset: i64, flags: i32| {
        let parts = Parts::writable("preadv2", buffers)?;
        syscall!(preadv2(fd, parts.vectors.as_ptr(), parts.count, offset, flags))
    }),
    function!("writev(fd, buffers, /)", |fd: i32, buffers: &Value| {
        let parts = Parts::of("writev", buffers)?;
        syscall!(writev(fd, parts.vectors.as_ptr(), parts.count))
    }),
    function!("pwritev(fd, buffers, offset, flags=0, /)", |fd: i32, buffers: &Value, offset: i64, flags: i32| {
        let parts = Parts::of("pwritev", buffers)?;
        syscall!(pwritev2(fd, parts.vectors.as_ptr(), parts.count, offset, flags))
    }),
    function!("sendfile(out_fd, in_fd, offset, count)", |to: i32, from: i32, mut offset: Offset, count: Count| {
        syscall!(sendfile(to, from, offset.as_ptr(), count.0))
    }),
    function!(
        "copy_file_range(src, dst, count, offset_src=None, offset_dst=None)",
        |from: i32, to: i32, count: Count, mut source: Offset, mut target: Offset| {
            syscall!(copy_file_range(from, source.as_ptr(), to, target.as_ptr(), count.0, 0))
        }
    ),
    function!(
        "splice(src, dst, count, offset_src=None, offset_dst=None, flags=0)",
        |from: i32, to: i32, count: Count, mut source: Offset, mut target: Offset, flags: u32| {
            syscall!(splice(from, source.as_ptr(), to, target.as_ptr(), count.0, flags))
        }
    ),
    function!("posix_fallocate(fd, offset, length, /)", |fd: i32, offset: i64, length: i64| {
        returning_errno(|| syscall!(posix_fallocate(fd, offset, length)))
    }),
    function!("posix_fadvise(fd, offset, length, advice, /)", |fd: i32, offset: i64, length: i64, advice: i32| {
        returning_errno(|| syscall!(posix_fadvise(fd, offset, length, advice)))
    }),
];

/// Loans, and the array that describes them to the system.
struct Parts {
    vectors: Vec<libc::iovec>,
    count: i32,
    loans: Vec<Buffer>,
}

impl Parts {
    fn of(function: &str, buffers: &Value) -> PyResult<Parts> {
        if buffers.class().lookup(name!("__getitem__")).is_none() || buffers.downcast::<Dict>().is_some() {
            raise!(TypeError, "{function}() arg 2 must be a sequence");
        }
        let loans = buffers.to_vec()?.iter().map(Value::buffer).collect::<PyResult<Vec<_>>>()?;
        let describe = |loan: &Buffer| libc::iovec { iov_base: loan.as_ptr().cast(), iov_len: loan.len() };
        let count = loans.len().try_into().map_err(|_| PyErr::os(libc::EINVAL, None, None))?;
        Ok(Parts { vectors: loans.iter().map(describe).collect(), count, loans })
    }

    fn writable(function: &str, buffers: &Value) -> PyResult<Parts> {
        let parts = Parts::of(function, buffers)?;
        if parts.loans.iter().all(Buffer::is_writable) {
            Ok(parts)
        } else {
            raise!(BufferError, "Object is not writable.")
        }
    }
}

/// Where to read or write, or `None` for the descriptor's own position.
struct Offset(Option<i64>);

impl FromValue<'_> for Offset {
    fn from_value(value: &Value, _: Place) -> PyResult<Offset> {
        (!value.is_none()).then(|| value.extract()).transpose().map(Offset)
    }
}

impl Offset {
    fn as_ptr(&mut self) -> *mut i64 {
        self.0.as_mut().map_or(null_mut(), std::ptr::from_mut)
    }
}

struct Count(usize);

impl FromValue<'_> for Count {
    fn from_value(value: &Value, _: Place) -> PyResult<Count> {
        value.to_isize()?.try_into().map(Count).map_err(|_| error!(ValueError, "negative value not allowed"))
    }
}

/// Makes a call whose result is its error number.
fn returning_errno(call: impl Fn() -> PyResult<i32>) -> PyResult<()> {
    loop {
        match call()? {
            0 => return Ok(()),
            libc::EINTR => check_signals()?,
            code => return Err(PyErr::os(code, None, None)),
        }
    }
}
