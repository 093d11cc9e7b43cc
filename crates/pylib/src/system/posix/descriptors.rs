//! File descriptors, pipes and terminals. A new descriptor is closed on `exec` unless the script says otherwise.

#![allow(unsafe_code)]

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::struct_sequence;
use sqpyte_pyvm::types::new_struct_sequence;

use crate::system::call::{Fd, Plain, errno, from_c_array};
use crate::system::path::{At, OsPath};

struct_sequence!(TERMINAL_SIZE = "os.terminal_size", [columns, lines], []);

pub(super) static CONSTANTS: &[Def] = constants!(
    O_RDONLY O_WRONLY O_RDWR O_ACCMODE O_APPEND O_CREAT O_EXCL O_TRUNC O_NONBLOCK O_NDELAY O_NOCTTY O_SYNC O_DSYNC
    O_CLOEXEC O_DIRECTORY O_NOFOLLOW O_DIRECT O_NOATIME O_PATH O_TMPFILE SEEK_DATA SEEK_HOLE F_LOCK F_TLOCK F_ULOCK F_TEST
    O_ASYNC O_FSYNC O_LARGEFILE O_RSYNC MFD_CLOEXEC MFD_ALLOW_SEALING MFD_HUGETLB EFD_CLOEXEC EFD_NONBLOCK EFD_SEMAPHORE
);

pub(super) static DEFS: &[Def] = &[
    class!(&TERMINAL_SIZE),
    function!("open(path, flags, mode=511, *, dir_fd=None)", |path: OsPath, flags: i32, mode: u32, at: At| {
        syscall!(openat(at.0, path.as_ptr(), flags | libc::O_CLOEXEC, mode), path)
    }),
    function!("close(fd)", close),
    function!("closerange(fd_low, fd_high, /)", |low: i32, high: i32| {
        (low..high.min(query!(getdtablesize()))).for_each(|fd| drop(close(fd)));
    }),
    function!("read(fd, length, /)", |fd: i32, length: isize| {
        read_up_to(length, |into| syscall!(read(fd, into.as_mut_ptr().cast(), into.len())))
    }),
    function!("pread(fd, length, offset, /)", |fd: i32, length: isize, offset: i64| {
        read_up_to(length, |into| syscall!(pread(fd, into.as_mut_ptr().cast(), into.len(), offset)))
    }),
    function!("readinto(fd, buffer, /)", |fd: i32, into: Buffer| {
        if !into.is_writable() {
            let given = into.owner().type_name();
            raise!(TypeError, "readinto() argument 2 must be read-write bytes-like object, not {given}");
        }
        syscall!(read(fd, into.as_ptr().cast(), into.len()))
    }),
    function!("write(fd, data, /)", |fd: i32, data: Buffer| syscall!(write(fd, data.as_ptr().cast(), data.len()))),
    function!("pwrite(fd, data, offset, /)", |fd: i32, data: Buffer, offset: i64| {
        syscall!(pwrite(fd, data.as_ptr().cast(), data.len(), offset))
    }),
    function!("lseek(fd, position, whence, /)", |fd: i32, to: i64, whence: i32| syscall!(lseek(fd, to, whence))),
    function!("ftruncate(fd, length, /)", |fd: i32, length: i64| command!(ftruncate(fd, length))),
    function!("fsync(fd)", |fd: Fd| command!(fsync(fd.0))),
    function!("fdatasync(fd)", |fd: Fd| command!(fdatasync(fd.0))),
    function!("lockf(fd, command, length, /)", |fd: i32, what: i32, length: i64| command!(lockf(fd, what, length))),
    function!("dup(fd, /)", |fd: i32| syscall!(fcntl(fd, libc::F_DUPFD_CLOEXEC, 0))),
    function!("dup2(fd, fd2, inheritable=True)", |fd: i32, target: i32, inheritable: bool| match inheritable {
        true => syscall!(dup2(fd, target)),
        false => syscall!(dup3(fd, target, libc::O_CLOEXEC)),
    }),
    function!("pipe()", || pipe(libc::O_CLOEXEC)),
    function!("pipe2(flags, /)", pipe),
    function!("memfd_create(name, flags=1)", |name: OsPath, flags: u32| syscall!(memfd_create(name.as_ptr(), flags))),
    function!("eventfd(initval, flags=524288)", |count: u32, flags: i32| syscall!(eventfd(count, flags))),
    function!("eventfd_read(fd)", |fd: Fd| {
        let mut count = 0;
        command!(eventfd_read(fd.0, &mut count)).map(|()| count)
    }),
    function!("eventfd_write(fd, value)", |fd: Fd, count: u64| command!(eventfd_write(fd.0, count))),
    function!("get_inheritable(fd, /)", |fd: i32| CLOSE_ON_EXEC.is_clear(fd)),
    function!("set_inheritable(fd, inheritable, /)", |fd: i32, inheritable: bool| CLOSE_ON_EXEC.set(fd, !inheritable)),
    function!("get_blocking(fd, /)", |fd: i32| NON_BLOCKING.is_clear(fd)),
    function!("set_blocking(fd, blocking, /)", |fd: i32, blocking: bool| NON_BLOCKING.set(fd, !blocking)),
    function!("isatty(fd, /)", is_terminal),
    function!("device_encoding(fd)", |fd: i32| is_terminal(fd).then_some("utf-8")),
    function!("ttyname(fd, /)", |fd: i32| terminal_name(|name| syscall!(ttyname_r(fd, name.as_mut_ptr(), name.len())))),
    function!("get_terminal_size(fd=1, /)", terminal_size),
    function!("openpty()", open_terminal),
    function!("posix_openpt(oflag, /)", |flags: i32| syscall!(posix_openpt(flags | libc::O_CLOEXEC))),
    function!("grantpt(fd, /)", |fd: Fd| command!(grantpt(fd.0))),
    function!("unlockpt(fd, /)", |fd: Fd| command!(unlockpt(fd.0))),
    function!("ptsname(fd, /)", |fd: Fd| terminal_name(|name| syscall!(ptsname_r(
        fd.0,
        name.as_mut_ptr(),
        name.len()
    )))),
];

/// Never retried: after an interruption the descriptor is closed all the same.
fn close(fd: i32) -> PyResult<()> {
    if query!(close(fd)) == 0 || errno() == libc::EINTR { Ok(()) } else { Err(PyErr::os(errno(), None, None)) }
}

fn read_up_to(length: isize, read: impl FnOnce(&mut [u8]) -> PyResult<isize>) -> PyResult<Ref<Bytes>> {
    let length = usize::try_from(length).map_err(|_| PyErr::os(libc::EINVAL, None, None))?;
    let mut bytes = vec![0; check_size(length, 1)?];
    let count = read(&mut bytes)?;
    Ok(Bytes::new(&bytes[..count as usize]))
}

fn pipe(flags: i32) -> PyResult<(i32, i32)> {
    let mut ends = [0; 2];
    syscall!(pipe2(ends.as_mut_ptr(), flags))?;
    Ok(ends.into())
}

/// A bit of a descriptor, and the `fcntl` commands that read and write it.
struct Flag {
    get: i32,
    put: i32,
    bit: i32,
}

const CLOSE_ON_EXEC: Flag = Flag { get: libc::F_GETFD, put: libc::F_SETFD, bit: libc::FD_CLOEXEC };
const NON_BLOCKING: Flag = Flag { get: libc::F_GETFL, put: libc::F_SETFL, bit: libc::O_NONBLOCK };

impl Flag {
    fn is_clear(&self, fd: i32) -> PyResult<bool> {
        Ok(syscall!(fcntl(fd, self.get))? & self.bit == 0)
    }

    fn set(&self, fd: i32, on: bool) -> PyResult<()> {
        let others = syscall!(fcntl(fd, self.get))? & !self.bit;
        command!(fcntl(fd, self.put, if on { others | self.bit } else { others }))
    }
}

fn is_terminal(fd: i32) -> bool {
    query!(isatty(fd)) == 1
}

fn terminal_name(ask: impl FnOnce(&mut [libc::c_char]) -> PyResult<i32>) -> PyResult {
    let mut name = [0; 256];
    match ask(&mut name)? {
        0 => Ok(from_c_array(&name)),
        code => Err(PyErr::os(code, None, None)),
    }
}

fn terminal_size(fd: i32) -> PyResult {
    let mut size = libc::winsize::zeroed();
    syscall!(ioctl(fd, libc::TIOCGWINSZ, &mut size))?;
    Ok(new_struct_sequence(&TERMINAL_SIZE, [size.ws_col, size.ws_row].map(Value::from)))
}

fn open_terminal() -> PyResult<(i32, i32)> {
    let (mut master, mut slave) = (0, 0);
    syscall!(openpty(&mut master, &mut slave, std::ptr::null_mut(), std::ptr::null(), std::ptr::null()))?;
    CLOSE_ON_EXEC.set(master, true)?;
    CLOSE_ON_EXEC.set(slave, true)?;
    Ok((master, slave))
}
