//! `fcntl`: file locks, and control of descriptors and devices.

#![allow(unsafe_code)]

use sqpyte_pyvm::prelude::*;

use super::call::{Fd, Plain};

static CONSTANTS: &[Def] = constants!(
    LOCK_SH LOCK_EX LOCK_NB LOCK_UN FD_CLOEXEC F_DUPFD F_DUPFD_CLOEXEC F_GETFD F_SETFD F_GETFL F_SETFL F_GETLK F_SETLK
    F_SETLKW F_RDLCK F_WRLCK F_UNLCK F_GETPIPE_SZ F_SETPIPE_SZ
);

static FUNCTIONS: &[Def] = &[
    function!("fcntl(fd, cmd, arg=0, /)", |fd: Fd, command: i32, argument: &Value| {
        control(argument, false, |argument| syscall!(fcntl(fd.0, command, argument)))
    }),
    function!(
        "ioctl(fd, request, arg=0, mutate_flag=True, /)",
        |fd: Fd, request: i64, argument: &Value, mutate: bool| {
            control(argument, mutate, |argument| syscall!(ioctl(fd.0, request as _, argument)))
        }
    ),
    function!("flock(fd, operation, /)", |fd: Fd, operation: i32| command!(flock(fd.0, operation))),
    function!("lockf(fd, cmd, len=0, start=0, whence=0, /)", lock_range),
];

pub(super) static MODULE: ModuleDef = ModuleDef::new("fcntl", &[CONSTANTS, FUNCTIONS]);

/// Passes a number as itself, and bytes as the address of a copy that has room for any request's result.
fn control(argument: &Value, mutate: bool, call: impl FnOnce(isize) -> PyResult<i32>) -> PyResult {
    const LONGEST_ARGUMENT: usize = 1024;
    /// A request's number has fourteen bits for the size of its data.
    const LONGEST_RESULT: usize = 1 << 14;
    if argument.has_index() {
        return call(argument.extract::<i32>()? as isize).map(Value::from);
    }
    let mut given = argument.buffer()?;
    let length = given.len();
    if length > LONGEST_ARGUMENT {
        raise!(ValueError, "argument 3 is too long");
    }
    let mut copy = given.to_vec();
    copy.resize(LONGEST_RESULT, 0);
    let result = call(copy.as_mut_ptr() as isize)?;
    match given.as_mut().filter(|_| mutate) {
        Some(bytes) => bytes.copy_from_slice(&copy[..length]),
        None => return Ok(Bytes::new(&copy[..length]).into()),
    }
    Ok(result.into())
}

fn lock_range(fd: Fd, operation: i32, l_len: i64, l_start: i64, l_whence: i16) -> PyResult<()> {
    let kind = match operation {
        libc::LOCK_UN => libc::F_UNLCK,
        _ if operation & libc::LOCK_SH != 0 => libc::F_RDLCK,
        _ if operation & libc::LOCK_EX != 0 => libc::F_WRLCK,
        _ => raise!(ValueError, "unrecognized lockf argument"),
    };
    let lock = libc::flock { l_type: kind as i16, l_whence, l_start, l_len, ..libc::flock::zeroed() };
    command!(fcntl(fd.0, if operation & libc::LOCK_NB != 0 { libc::F_SETLK } else { libc::F_SETLKW }, &lock))
}
