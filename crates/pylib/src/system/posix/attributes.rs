//! A file's extended attributes, and its file system's limits.

#![allow(unsafe_code)]

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::fs_decode;

use crate::system::call::{Fd, errno};
use crate::system::path::{OsPath, PathOrFd};

/// No value, and no list of names, is longer.
const MAX_SIZE: usize = 65536;

pub(super) static CONSTANTS: &[Def] = constants!(XATTR_CREATE XATTR_REPLACE);

/// Makes the one of three calls that suits a descriptor, a path, or a link that is not to be followed.
macro_rules! on_file {
    ($file:expr, $follows:expr, $by_fd:ident $by_path:ident $by_link:ident ($($argument:expr),*)) => {
        match ($file, $follows) {
            (PathOrFd::Fd(_), false) => {
                Err(error!(ValueError, "{}: cannot use fd and follow_symlinks together", stringify!($by_path)))
            }
            (PathOrFd::Fd(fd), true) => syscall!($by_fd(fd, $($argument),*)),
            (PathOrFd::Path(path), true) => syscall!($by_path(path.as_ptr(), $($argument),*), path),
            (PathOrFd::Path(path), false) => syscall!($by_link(path.as_ptr(), $($argument),*), path),
        }
    };
}

pub(super) static DEFS: &[Def] = &[
    constant!("XATTR_SIZE_MAX", MAX_SIZE),
    function!("getxattr(path, attribute, *, follow_symlinks=True)", get),
    function!("setxattr(path, attribute, value, flags=0, *, follow_symlinks=True)", set),
    function!("removexattr(path, attribute, *, follow_symlinks=True)", remove),
    function!("listxattr(path=None, *, follow_symlinks=True)", list),
    constant!("pathconf_names", limit_names()),
    function!("pathconf(path, name)", limit),
    function!("fpathconf(fd, name, /)", |fd: Fd, name: &Value| limit(PathOrFd::Fd(fd.0), name)),
];

fn get(file: PathOrFd, name: OsPath, follows: bool) -> PyResult<Ref<Bytes>> {
    let mut value = vec![0u8; MAX_SIZE];
    let length =
        on_file!(file, follows, fgetxattr getxattr lgetxattr(name.as_ptr(), value.as_mut_ptr().cast(), MAX_SIZE))?;
    Ok(Bytes::new(&value[..length as usize]))
}

fn set(file: PathOrFd, name: OsPath, value: Buffer, flags: i32, follows: bool) -> PyResult<()> {
    on_file!(file, follows, fsetxattr setxattr lsetxattr(name.as_ptr(), value.as_ptr().cast(), value.len(), flags))
        .map(drop)
}

fn remove(file: PathOrFd, name: OsPath, follows: bool) -> PyResult<()> {
    on_file!(file, follows, fremovexattr removexattr lremovexattr(name.as_ptr())).map(drop)
}

fn list(file: Option<PathOrFd>, follows: bool) -> PyResult<Vec<Value>> {
    let file = file.unwrap_or_else(|| PathOrFd::Path(OsPath::current_directory()));
    let mut names = Vec::<u8>::with_capacity(MAX_SIZE);
    let length = on_file!(file, follows, flistxattr listxattr llistxattr(names.as_mut_ptr().cast(), MAX_SIZE))?;
    // SAFETY: the call has written that many bytes. There are usually none, so they are not cleared first.
    unsafe { names.set_len(length as usize) };
    Ok(names.split(|&byte| byte == 0).filter(|name| !name.is_empty()).map(|name| fs_decode(name).into()).collect())
}

macro_rules! limits {
    ($($name:ident)*) => {
        &[$((stringify!($name), libc::$name)),*]
    };
}

/// Python's names lack the underscore.
const LIMITS: &[(&str, i32)] = limits!(
    _PC_ALLOC_SIZE_MIN _PC_ASYNC_IO _PC_CHOWN_RESTRICTED _PC_FILESIZEBITS _PC_LINK_MAX _PC_MAX_CANON _PC_MAX_INPUT
    _PC_NAME_MAX _PC_NO_TRUNC _PC_PATH_MAX _PC_PIPE_BUF _PC_PRIO_IO _PC_REC_INCR_XFER_SIZE _PC_REC_MAX_XFER_SIZE
    _PC_REC_MIN_XFER_SIZE _PC_REC_XFER_ALIGN _PC_SOCK_MAXBUF _PC_SYMLINK_MAX _PC_SYNC_IO _PC_VDISABLE
);

fn limit_names() -> Ref<Dict> {
    let names = Dict::new();
    LIMITS.iter().for_each(|&(name, number)| names.set_str(&name[1..], number));
    names
}

/// Gives -1 where there is no limit.
fn limit(file: PathOrFd, name: &Value) -> PyResult<i64> {
    let number = match name.as_str() {
        Some(name) => LIMITS.iter().find(|(known, _)| *name == known[1..]).map(|&(_, number)| number),
        None if name.has_index() => Some(name.extract()?),
        None => raise!(TypeError, "configuration names must be strings or integers"),
    };
    let Some(number) = number else { raise!(ValueError, "unrecognized configuration name") };
    // SAFETY: `errno` is this thread's, and the path is a C string.
    let (limit, name) = unsafe {
        *libc::__errno_location() = 0;
        match &file {
            PathOrFd::Fd(fd) => (libc::fpathconf(*fd, number), None),
            PathOrFd::Path(path) => (libc::pathconf(path.as_ptr(), number), Some(path.name())),
        }
    };
    if limit == -1 && errno() != 0 { Err(PyErr::os(errno(), name, None)) } else { Ok(limit) }
}
