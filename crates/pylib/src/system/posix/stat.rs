//! What the system knows about a file or a file system.

#![allow(unsafe_code)]

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::struct_sequence;
use sqpyte_pyvm::types::new_struct_sequence;

use crate::system::call::Plain;
use crate::system::path::{At, OsPath, PathOrFd, follow_flag};

// As items the three times are whole seconds; as attributes they are floats.
struct_sequence!(
    STAT_RESULT = "os.stat_result",
    [st_mode, st_ino, st_dev, st_nlink, st_uid, st_gid, st_size, st_atime, st_mtime, st_ctime],
    [st_atime, st_mtime, st_ctime, st_atime_ns, st_mtime_ns, st_ctime_ns, st_blksize, st_blocks, st_rdev]
);
struct_sequence!(
    STATVFS_RESULT = "os.statvfs_result",
    [f_bsize, f_frsize, f_blocks, f_bfree, f_bavail, f_files, f_ffree, f_favail, f_flag, f_namemax],
    [f_fsid]
);

pub(super) static DEFS: &[Def] = &[
    class!(&STAT_RESULT),
    class!(&STATVFS_RESULT),
    function!("stat(path, *, dir_fd=None, follow_symlinks=True)", stat),
    function!("lstat(path, *, dir_fd=None)", |path: OsPath, at: At| stat(PathOrFd::Path(path), at, false)),
    function!("fstat(fd)", |fd: i32| stat(PathOrFd::Fd(fd), At(libc::AT_FDCWD), true)),
    function!("statvfs(path)", statvfs),
    function!("fstatvfs(fd, /)", |fd: i32| statvfs(PathOrFd::Fd(fd))),
    function!("major(device, /)", |device: u64| libc::major(device)),
    function!("minor(device, /)", |device: u64| libc::minor(device)),
    function!("makedev(major, minor, /)", |major: u32, minor: u32| libc::makedev(major, minor)),
];

pub(super) fn status_at(path: &OsPath, at: At, follow_symlinks: bool) -> PyResult<libc::stat> {
    let mut status = libc::stat::zeroed();
    syscall!(fstatat(at.0, path.as_ptr(), &mut status, follow_flag(follow_symlinks)), path)?;
    Ok(status)
}

fn stat(file: PathOrFd, at: At, follow_symlinks: bool) -> PyResult {
    let mut status = libc::stat::zeroed();
    match file {
        PathOrFd::Path(path) => status = status_at(&path, at, follow_symlinks)?,
        PathOrFd::Fd(fd) => command!(fstat(fd, &mut status))?,
    }
    Ok(stat_result(&status))
}

pub(super) fn stat_result(status: &libc::stat) -> Value {
    let times = [
        (status.st_atime, status.st_atime_nsec),
        (status.st_mtime, status.st_mtime_nsec),
        (status.st_ctime, status.st_ctime_nsec),
    ];
    let mut fields: Vec<Value> = vec![
        status.st_mode.into(),
        status.st_ino.into(),
        status.st_dev.into(),
        status.st_nlink.into(),
        status.st_uid.into(),
        status.st_gid.into(),
        status.st_size.into(),
    ];
    fields.extend(times.map(|(seconds, _)| seconds.into()));
    fields.extend(times.map(|(seconds, nanos)| (seconds as f64 + 1e-9 * nanos as f64).into()));
    fields.extend(times.map(|(seconds, nanos)| (i128::from(seconds) * 1_000_000_000 + i128::from(nanos)).into()));
    fields.extend([status.st_blksize.into(), status.st_blocks.into(), status.st_rdev.into()]);
    new_struct_sequence(&STAT_RESULT, fields)
}

fn statvfs(file: PathOrFd) -> PyResult {
    let mut s = libc::statvfs::zeroed();
    match file {
        PathOrFd::Path(path) => command!(statvfs(path.as_ptr(), &mut s), path)?,
        PathOrFd::Fd(fd) => command!(fstatvfs(fd, &mut s))?,
    }
    let fields = [
        s.f_bsize,
        s.f_frsize,
        s.f_blocks,
        s.f_bfree,
        s.f_bavail,
        s.f_files,
        s.f_ffree,
        s.f_favail,
        s.f_flag,
        s.f_namemax,
        s.f_fsid,
    ];
    Ok(new_struct_sequence(&STATVFS_RESULT, fields.map(Value::from)))
}
