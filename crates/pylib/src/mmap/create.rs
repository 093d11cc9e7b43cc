//! The arguments of `mmap.mmap`, and the module's constants.

#![allow(unsafe_code)]

use std::fs::File;
use std::os::fd::FromRawFd;

use sqpyte_pyvm::prelude::*;
use sqpyte_tracer::heap::page_size;

use super::Map;
use super::mapping::{Mapping, Options};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    Default,
    Read,
    Write,
    Copy,
}

impl Access {
    pub(super) fn name(self) -> &'static str {
        ["ACCESS_DEFAULT", "ACCESS_READ", "ACCESS_WRITE", "ACCESS_COPY"][self as usize]
    }
}

macro_rules! constants {
    ($($name:ident)*) => {
        &[$(constant!(stringify!($name), libc::$name)),*]
    };
}

pub(super) static SYSTEM_CONSTANTS: &[Def] = constants!(
    PROT_EXEC PROT_READ PROT_WRITE MAP_SHARED MAP_PRIVATE MAP_DENYWRITE MAP_EXECUTABLE MAP_ANON MAP_ANONYMOUS MAP_POPULATE
    MAP_STACK MAP_NORESERVE MADV_NORMAL MADV_RANDOM MADV_SEQUENTIAL MADV_WILLNEED MADV_DONTNEED MADV_REMOVE MADV_DONTFORK
    MADV_DOFORK MADV_HWPOISON MADV_MERGEABLE MADV_UNMERGEABLE MADV_HUGEPAGE MADV_NOHUGEPAGE MADV_DONTDUMP MADV_DODUMP
    MADV_FREE
);

pub(super) static CONSTANTS: &[Def] = &[
    constant!("error", exc::OSError.class()),
    constant!("PAGESIZE", page_size()),
    constant!("ALLOCATIONGRANULARITY", page_size()),
    constant!("ACCESS_DEFAULT", Access::Default as i32),
    constant!("ACCESS_READ", Access::Read as i32),
    constant!("ACCESS_WRITE", Access::Write as i32),
    constant!("ACCESS_COPY", Access::Copy as i32),
    #[cfg(target_arch = "x86_64")]
    constant!("MAP_32BIT", libc::MAP_32BIT),
];

const READ_WRITE: i32 = libc::PROT_READ | libc::PROT_WRITE;

/// Makes `access` agree with `flags` and `prot`, of which only one side may have been given.
fn reconcile(access: i32, flags: i32, protection: i32) -> PyResult<(Access, i32, i32)> {
    Ok(match access {
        0 if protection & READ_WRITE == READ_WRITE => (Access::Default, flags, protection),
        0 if protection & libc::PROT_WRITE != 0 => (Access::Write, flags, protection),
        0 => (Access::Read, flags, protection),
        _ if (flags, protection) != (libc::MAP_SHARED, READ_WRITE) => {
            raise!(ValueError, "mmap can't specify both access and flags, prot.")
        }
        1 => (Access::Read, libc::MAP_SHARED, libc::PROT_READ),
        2 => (Access::Write, libc::MAP_SHARED, READ_WRITE),
        3 => (Access::Copy, libc::MAP_PRIVATE, READ_WRITE),
        _ => raise!(ValueError, "mmap invalid access parameter."),
    })
}

/// The length to map. Zero asks for all of a regular file.
fn length_in(descriptor: i32, length: usize, offset: u64) -> PyResult<usize> {
    if descriptor < 0 {
        return Ok(length);
    }
    // SAFETY: the file is never dropped, so the descriptor is only borrowed.
    let status = std::mem::ManuallyDrop::new(unsafe { File::from_raw_fd(descriptor) }).metadata();
    let Some(size) = status.ok().filter(|status| status.is_file()).map(|status| status.len()) else {
        return Ok(length);
    };
    match length {
        0 if size == 0 => raise!(ValueError, "cannot mmap an empty file"),
        0 if offset >= size => raise!(ValueError, "mmap offset is greater than file size"),
        0 => Ok((size - offset) as usize),
        _ if offset + length as u64 > size => raise!(ValueError, "mmap length is greater than file size"),
        _ => Ok(length),
    }
}

fn duplicate(descriptor: i32) -> std::io::Result<File> {
    // SAFETY: the call takes no pointer, and the descriptor that it gives is new.
    unsafe {
        match libc::fcntl(descriptor, libc::F_DUPFD_CLOEXEC, 0) {
            -1 => Err(std::io::Error::last_os_error()),
            own => Ok(File::from_raw_fd(own)),
        }
    }
}

#[expect(clippy::too_many_arguments, reason = "these are Python's")]
pub(super) fn create(
    class: &Type,
    descriptor: i32,
    length: isize,
    flags: i32,
    protection: i32,
    access: i32,
    offset: i64,
    tracks_file: bool,
) -> PyResult<Ref<Map>> {
    if length < 0 || offset < 0 {
        raise!(OverflowError, "memory mapped {} must be positive", if length < 0 { "length" } else { "offset" });
    }
    let (access, mut flags, protection) = reconcile(access, flags, protection)?;
    let length = length_in(descriptor, length as usize, offset as u64)?;
    if descriptor == -1 {
        flags |= libc::MAP_ANONYMOUS;
    }
    let file = (descriptor != -1 && tracks_file).then(|| duplicate(descriptor)).transpose()?;
    let mapping = Mapping::new(descriptor, file, length, Options { protection, flags, offset })?;
    Ok(Ref::with_class(class, Map::new(mapping, access, tracks_file)))
}
