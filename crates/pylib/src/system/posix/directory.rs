//! Reading directories: `listdir`, `scandir` and `DirEntry`.

#![allow(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::ffi::CStr;
use std::ptr::NonNull;

use sqpyte_pyvm::prelude::*;

use super::stat::{stat_result, status_at};
use crate::system::call::errno;
use crate::system::path::{At, OsPath, PathOrFd};

pub(super) static DEFS: &[Def] = &[
    class!(DirEntry),
    function!("listdir(path=None)", list),
    function!("scandir(path=None)", |path: Option<PathOrFd>| {
        Directory::open(path).map(|directory| Ref::new(Scan(RefCell::new(Some(directory)))))
    }),
];

/// An open directory.
struct Directory {
    stream: NonNull<libc::DIR>,
    path: OsPath,
    /// The script's descriptor, if it gave one. `stream` has a duplicate.
    fd: Option<i32>,
}

struct RawEntry<'a> {
    name: &'a [u8],
    kind: u8,
    inode: u64,
}

impl Directory {
    fn open(directory: Option<PathOrFd>) -> PyResult<Directory> {
        let (path, fd) = match directory {
            Some(PathOrFd::Path(path)) => (path, None),
            Some(PathOrFd::Fd(fd)) => (OsPath::current_directory(), Some(fd)),
            None => (OsPath::current_directory(), None),
        };
        let own = match fd {
            Some(fd) => syscall!(fcntl(fd, libc::F_DUPFD_CLOEXEC, 0))?,
            None => syscall!(open(path.as_ptr(), libc::O_DIRECTORY | libc::O_CLOEXEC), path)?,
        };
        let Some(stream) = NonNull::new(query!(fdopendir(own))) else {
            let error = PyErr::os(errno(), Some(&fd.map_or(path.name().clone(), Value::from)), None);
            query!(close(own));
            return Err(error);
        };
        Ok(Directory { stream, path, fd })
    }

    /// Gives the next entry, other than `.` and `..`, to `convert`.
    fn next<T>(&mut self, convert: impl FnOnce(&Directory, RawEntry) -> T) -> PyResult<Option<T>> {
        loop {
            // SAFETY: the stream is open, and its entry stays valid until the next read. The entry may be shorter than
            // its type, so no reference to the whole is made.
            let entry = unsafe {
                *libc::__errno_location() = 0;
                NonNull::new(libc::readdir(self.stream.as_ptr())).map(NonNull::as_ptr).map(|entry| RawEntry {
                    name: CStr::from_ptr((&raw const (*entry).d_name).cast()).to_bytes(),
                    kind: (*entry).d_type,
                    inode: (*entry).d_ino,
                })
            };
            match entry {
                Some(RawEntry { name: b"." | b"..", .. }) => {}
                Some(entry) => return Ok(Some(convert(self, entry))),
                None if errno() == 0 => return Ok(None),
                None => return Err(PyErr::os(errno(), Some(self.path.name()), None)),
            }
        }
    }

    fn describe(&self, entry: RawEntry) -> DirEntry {
        let prefix = if self.fd.is_some() { &[] } else { self.path.as_c_str().to_bytes() };
        let separator: &[u8] = if prefix.is_empty() || prefix.ends_with(b"/") { b"" } else { b"/" };
        DirEntry {
            name: self.path.like(entry.name),
            path: self.path.like(&[prefix, separator, entry.name].concat()),
            at: At(self.fd.unwrap_or(libc::AT_FDCWD)),
            kind: entry.kind,
            inode: entry.inode,
            statuses: Default::default(),
        }
    }
}

impl Drop for Directory {
    fn drop(&mut self) {
        // SAFETY: the stream is open, and is not used again.
        unsafe {
            if self.fd.is_some() {
                // A duplicate shares its position with the script's descriptor.
                libc::rewinddir(self.stream.as_ptr());
            }
            libc::closedir(self.stream.as_ptr());
        }
    }
}

fn list(path: Option<PathOrFd>) -> PyResult<Vec<Value>> {
    let mut directory = Directory::open(path)?;
    std::iter::from_fn(|| directory.next(|directory, entry| directory.path.like(entry.name)).transpose()).collect()
}

struct Scan(RefCell<Option<Directory>>);

traverse!(Scan);
native_type!(Scan, "posix.ScandirIterator", &[SCAN_METHODS], .finalizer(Scan::warn_unclosed).finalize_if(|this| {
    this.downcast::<Scan>().is_some_and(|scan| scan.0.borrow().is_some())
}));

static SCAN_METHODS: &[Def] = &[
    SELF_ITER,
    next!(Scan::next),
    method!("close()", Scan::close),
    method!("__enter__()", Value::clone),
    method!("__exit__(*exception)", Scan::close),
];

impl Scan {
    fn next(&self) -> PyResult<Option<Value>> {
        let Some(mut directory) = self.0.take() else { return Ok(None) };
        let Some(entry) = directory.next(Directory::describe)? else { return Ok(None) };
        self.0.replace(Some(directory));
        Ok(Some(Ref::new(entry).into()))
    }

    fn close(&self) {
        self.0.take();
    }

    fn warn_unclosed(this: &Value) -> PyResult<()> {
        match this.extract::<&Scan>()?.0.take() {
            Some(_) => crate::io::warn_unclosed("scandir iterator", this),
            None => Ok(()),
        }
    }
}

struct DirEntry {
    name: Value,
    path: Value,
    at: At,
    kind: u8,
    inode: u64,
    /// Of the entry itself and of what it links to, once asked for.
    statuses: [Cell<Option<Box<libc::stat>>>; 2],
}

traverse!(DirEntry);
native_type!(DirEntry, "posix.DirEntry", &[ENTRY_METHODS]);

static ENTRY_METHODS: &[Def] = &[
    getter!("name", |entry: &DirEntry| entry.name.clone()),
    getter!("path", |entry: &DirEntry| entry.path.clone()),
    method!("__fspath__()", |entry: &DirEntry| entry.path.clone()),
    method!("__repr__()", |entry: &DirEntry| entry.name.repr().map(|name| format!("<DirEntry {name}>"))),
    method!("inode()", |entry: &DirEntry| entry.inode),
    method!("is_dir(*, follow_symlinks=True)", |entry: &DirEntry, follow: bool| entry.is(libc::DT_DIR, follow)),
    method!("is_file(*, follow_symlinks=True)", |entry: &DirEntry, follow: bool| entry.is(libc::DT_REG, follow)),
    method!("is_symlink()", |entry: &DirEntry| entry.is(libc::DT_LNK, false)),
    method!("is_junction()", |_: &DirEntry| false),
    method!("stat(*, follow_symlinks=True)", |entry: &DirEntry, follow: bool| {
        entry.status(follow).map(|status| stat_result(&status))
    }),
    CLASS_GETITEM,
];

impl DirEntry {
    fn status(&self, follow_symlinks: bool) -> PyResult<libc::stat> {
        let follow = follow_symlinks && self.is(libc::DT_LNK, false)?;
        let cache = &self.statuses[usize::from(follow)];
        let status = match cache.take() {
            Some(status) => *status,
            None => status_at(&self.path.extract()?, self.at, follow)?,
        };
        cache.set(Some(Box::new(status)));
        Ok(status)
    }

    /// Asks the system only if the directory did not say.
    fn is(&self, kind: u8, follow_symlinks: bool) -> PyResult<bool> {
        /// A mode's file type, shifted down by this, is the directory's code for it.
        const TYPE_SHIFT: u32 = 12;
        if self.kind != libc::DT_UNKNOWN && !(follow_symlinks && self.kind == libc::DT_LNK) {
            return Ok(self.kind == kind);
        }
        match self.status(follow_symlinks) {
            Err(error) if error.matches(&exc::FileNotFoundError) => Ok(false),
            status => Ok((status?.st_mode & libc::S_IFMT) >> TYPE_SHIFT == u32::from(kind)),
        }
    }
}
