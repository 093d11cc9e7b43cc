//! Making, changing and removing files by name.

#![allow(unsafe_code)]

use std::os::unix::ffi::OsStringExt;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::fs_decode;

use crate::system::call::Fd;
use crate::system::path::{At, OsPath, PathOrFd, follow_flag};

pub(super) static CONSTANTS: &[Def] = constants!(
    F_OK R_OK W_OK X_OK TMP_MAX ST_RDONLY ST_NOSUID ST_APPEND ST_MANDLOCK ST_NOATIME ST_NODEV ST_NODIRATIME ST_NOEXEC
    ST_RELATIME ST_SYNCHRONOUS ST_WRITE
);

const HERE: At = At(libc::AT_FDCWD);

pub(super) static DEFS: &[Def] = &[
    function!("getcwd()", || working_directory().map(|path| fs_decode(&path))),
    function!("getcwdb()", || working_directory().map(|path| Bytes::new(&path))),
    function!("chdir(path)", |directory: PathOrFd| match directory {
        PathOrFd::Path(path) => command!(chdir(path.as_ptr()), path),
        PathOrFd::Fd(fd) => command!(fchdir(fd)),
    }),
    function!("chroot(path)", |path: OsPath| command!(chroot(path.as_ptr()), path)),
    function!("fchdir(fd)", |fd: Fd| command!(fchdir(fd.0))),
    function!("access(path, mode, *, dir_fd=None, effective_ids=False, follow_symlinks=True)", access),
    function!("chmod(path, mode, *, dir_fd=None, follow_symlinks=True)", chmod),
    function!("fchmod(fd, mode)", |fd: i32, mode: u32| command!(fchmod(fd, mode))),
    function!("chown(path, uid, gid, *, dir_fd=None, follow_symlinks=True)", chown),
    function!("fchown(fd, uid, gid)", |fd: Fd, uid: Id, gid: Id| chown(PathOrFd::Fd(fd.0), uid, gid, HERE, true)),
    function!("lchown(path, uid, gid)", |path: OsPath, uid: Id, gid: Id| {
        chown(PathOrFd::Path(path), uid, gid, HERE, false)
    }),
    function!("mkdir(path, mode=511, *, dir_fd=None)", |path: OsPath, mode: u32, at: At| {
        command!(mkdirat(at.0, path.as_ptr(), mode), path)
    }),
    function!("mkfifo(path, mode=438, *, dir_fd=None)", |path: OsPath, mode: u32, at: At| {
        command!(mkfifoat(at.0, path.as_ptr(), mode), path)
    }),
    function!("mknod(path, mode=384, device=0, *, dir_fd=None)", |path: OsPath, mode: u32, device: u64, at: At| {
        command!(mknodat(at.0, path.as_ptr(), mode, device))
    }),
    function!("rmdir(path, *, dir_fd=None)", |path: OsPath, at: At| {
        command!(unlinkat(at.0, path.as_ptr(), libc::AT_REMOVEDIR), path)
    }),
    function!("unlink(path, *, dir_fd=None)", unlink),
    function!("remove(path, *, dir_fd=None)", unlink),
    function!("rename(src, dst, *, src_dir_fd=None, dst_dir_fd=None)", rename),
    function!("replace(src, dst, *, src_dir_fd=None, dst_dir_fd=None)", rename),
    function!("link(src, dst, *, src_dir_fd=None, dst_dir_fd=None, follow_symlinks=True)", link),
    function!("symlink(src, dst, target_is_directory=False, *, dir_fd=None)", symlink),
    function!("readlink(path, *, dir_fd=None)", readlink),
    function!("truncate(path, length)", |file: PathOrFd, length: i64| match file {
        PathOrFd::Path(path) => command!(truncate(path.as_ptr(), length), path),
        PathOrFd::Fd(fd) => command!(ftruncate(fd, length)),
    }),
    function!("utime(path, times=None, *, ns=?, dir_fd=None, follow_symlinks=True)", utime),
    function!("umask(mask, /)", |mask: i32| query!(umask(mask as u32))),
    function!("sync()", || query!(sync())),
];

fn working_directory() -> PyResult<Vec<u8>> {
    Ok(std::env::current_dir()?.into_os_string().into_vec())
}

fn access(path: OsPath, mode: i32, at: At, effective_ids: bool, follow_symlinks: bool) -> bool {
    let flags = follow_flag(follow_symlinks) | if effective_ids { libc::AT_EACCESS } else { 0 };
    syscall!(faccessat(at.0, path.as_ptr(), mode, flags)).is_ok()
}

fn chmod(file: PathOrFd, mode: i32, at: At, follow_symlinks: bool) -> PyResult<()> {
    match file {
        PathOrFd::Path(path) => {
            let changed = command!(fchmodat(at.0, path.as_ptr(), mode as u32, follow_flag(follow_symlinks)), path);
            // A link has no mode of its own, and `shutil` knows that by this error.
            match changed.as_ref().err().filter(|_| !follow_symlinks).map(|error| error.value().getattr("errno")) {
                Some(Ok(code)) if code.as_i64() == Some(libc::ENOTSUP.into()) => {
                    raise!(NotImplementedError, "chmod: follow_symlinks unavailable on this platform")
                }
                _ => changed,
            }
        }
        PathOrFd::Fd(fd) => command!(fchmod(fd, mode as u32)),
    }
}

/// A user or a group, or -1 for no change.
pub(in crate::system) struct Id(pub(in crate::system) u32);

impl FromValue<'_> for Id {
    fn from_value(value: &Value, _: Place) -> PyResult<Id> {
        if value.as_i64() == Some(-1) { Ok(Id(u32::MAX)) } else { value.extract().map(Id) }
    }
}

fn chown(file: PathOrFd, uid: Id, gid: Id, at: At, follow_symlinks: bool) -> PyResult<()> {
    match file {
        PathOrFd::Path(path) => {
            command!(fchownat(at.0, path.as_ptr(), uid.0, gid.0, follow_flag(follow_symlinks)), path)
        }
        PathOrFd::Fd(fd) => command!(fchown(fd, uid.0, gid.0)),
    }
}

fn unlink(path: OsPath, at: At) -> PyResult<()> {
    command!(unlinkat(at.0, path.as_ptr(), 0), path)
}

fn rename(source: OsPath, target: OsPath, source_at: At, target_at: At) -> PyResult<()> {
    command!(renameat(source_at.0, source.as_ptr(), target_at.0, target.as_ptr()), source, target)
}

fn link(source: OsPath, target: OsPath, source_at: At, target_at: At, follow_symlinks: bool) -> PyResult<()> {
    let flags = if follow_symlinks { libc::AT_SYMLINK_FOLLOW } else { 0 };
    command!(linkat(source_at.0, source.as_ptr(), target_at.0, target.as_ptr(), flags), source, target)
}

fn symlink(source: OsPath, target: OsPath, _is_directory: bool, at: At) -> PyResult<()> {
    command!(symlinkat(source.as_ptr(), at.0, target.as_ptr()), source, target)
}

fn readlink(path: OsPath, at: At) -> PyResult {
    let mut target = [0u8; libc::PATH_MAX as usize];
    let length = syscall!(readlinkat(at.0, path.as_ptr(), target.as_mut_ptr().cast(), target.len()), path)?;
    Ok(path.like(&target[..length as usize]))
}

fn from_seconds(time: &Value) -> PyResult<libc::timespec> {
    let Some(seconds) = time.as_float() else { return Ok(libc::timespec { tv_sec: time.extract()?, tv_nsec: 0 }) };
    let tv_sec = crate::system::calendar::whole_seconds(time)?;
    Ok(libc::timespec { tv_sec, tv_nsec: (((seconds - seconds.floor()) * 1e9) as i64).min(999_999_999) })
}

fn from_nanoseconds(time: &Value) -> PyResult<libc::timespec> {
    let part = |op| time.binary(op, &1_000_000_000.into())?.extract();
    Ok(libc::timespec { tv_sec: part(BinaryOp::FloorDiv)?, tv_nsec: part(BinaryOp::Mod)? })
}

fn utime(file: PathOrFd, times: Option<&Value>, ns: Option<&Value>, at: At, follow_symlinks: bool) -> PyResult<()> {
    let pair = |value: &Value, convert: fn(&Value) -> PyResult<libc::timespec>, complaint| match value
        .downcast::<Tuple>()
        .map(|tuple| tuple.as_slice())
    {
        Some([accessed, modified]) => Ok([convert(accessed)?, convert(modified)?]),
        _ => raise!(TypeError, "utime: {complaint}"),
    };
    let times = match (times, ns) {
        (Some(_), Some(_)) => raise!(ValueError, "utime: you may specify either 'times' or 'ns' but not both"),
        (Some(times), None) => pair(times, from_seconds, "'times' must be either a tuple of two ints or None")?,
        (None, Some(ns)) => pair(ns, from_nanoseconds, "'ns' must be a tuple of two ints")?,
        (None, None) => [libc::timespec { tv_sec: 0, tv_nsec: libc::UTIME_NOW }; 2],
    };
    match file {
        PathOrFd::Path(path) => {
            command!(utimensat(at.0, path.as_ptr(), times.as_ptr(), follow_flag(follow_symlinks)), path)
        }
        PathOrFd::Fd(fd) => command!(futimens(fd, times.as_ptr())),
    }
}
