//! `FileIO`: a file descriptor, with one system call for each method.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::CString;
use std::io::Error;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::fs_encode;
use sqpyte_pyvm::thread::blocking;

use super::base::{self, RAW_BASE};
use super::{
    DEFAULT_BUFFER_SIZE, Limit, NO_PICKLING, REDUCE, Target, blank, both, enter_repr, shown_attribute, unsupported,
};

#[derive(Clone, Copy, Default)]
struct Mode {
    /// One of `r`, `w`, `x` and `a`.
    letter: u8,
    updates: bool,
}

impl Mode {
    fn parse(text: &str) -> PyResult<Mode> {
        if text.bytes().any(|letter| !b"rwxab+".contains(&letter)) {
            raise!(ValueError, "invalid mode: {text}");
        }
        let mut letters = text.bytes().filter(|letter| b"rwxa".contains(letter));
        match (letters.next(), letters.next(), text.matches('+').count()) {
            (Some(letter), None, pluses @ 0..2) => Ok(Mode { letter, updates: pluses == 1 }),
            _ => raise!(ValueError, "Must have exactly one of create/read/write/append mode and at most one plus"),
        }
    }

    fn reads(self) -> bool {
        self.letter == b'r' || self.updates
    }

    fn writes(self) -> bool {
        self.letter != b'r' || self.updates
    }

    fn flags(self) -> i32 {
        let access = match (self.reads(), self.writes()) {
            (true, true) => libc::O_RDWR,
            (true, false) => libc::O_RDONLY,
            (false, _) => libc::O_WRONLY,
        };
        let creation = match self.letter {
            b'w' => libc::O_CREAT | libc::O_TRUNC,
            b'x' => libc::O_CREAT | libc::O_EXCL,
            b'a' => libc::O_CREAT | libc::O_APPEND,
            _ => 0,
        };
        access | creation | libc::O_CLOEXEC
    }

    fn text(self) -> String {
        let letter = if self.letter == b'w' && self.updates { 'r' } else { self.letter.into() };
        format!("{letter}b{}", if self.updates { "+" } else { "" })
    }
}

#[derive(Default)]
pub(super) struct FileIo {
    descriptor: Cell<Option<i32>>,
    mode: Cell<Mode>,
    owns_descriptor: Cell<bool>,
    is_seekable: Cell<Option<bool>>,
    /// The size of a regular file when it was opened. It spares system calls, and may be out of date.
    first_size: Cell<Option<usize>>,
}

traverse!(FileIo);
native_type!(FileIo, "_io.FileIO", &[METHODS], .base(&RAW_BASE).subclassable().finalize_if(|this| {
    this.downcast::<FileIo>().is_some_and(|file| !file.is_closed())
}));

static METHODS: &[Def] = &[
    static_method!("__new__(cls, *args, **kwargs)", blank::<FileIo>),
    method!("__init__(file, mode='r', closefd=True, opener=None)", FileIo::init),
    method!("__repr__()", FileIo::repr),
    NO_PICKLING,
    REDUCE,
    method!("read(size=-1, /)", FileIo::read),
    method!("readall()", |this: &FileIo| this.read(Limit::NONE)),
    method!("readinto(buffer, /)", FileIo::read_into),
    method!("write(b, /)", |this: &FileIo, bytes: Buffer| this.write(&bytes)),
    method!("seek(pos, whence=0, /)", FileIo::seek),
    method!("tell()", |this: &FileIo| this.seek(0, libc::SEEK_CUR)),
    method!("truncate(size=None, /)", FileIo::truncate),
    method!("close()", FileIo::close),
    method!("fileno()", FileIo::descriptor),
    method!("isatty()", FileIo::is_terminal),
    method!("_isatty_open_only()", FileIo::is_new_terminal),
    method!("readable()", |this: &FileIo| this.descriptor().map(|_| this.mode.get().reads())),
    method!("writable()", |this: &FileIo| this.descriptor().map(|_| this.mode.get().writes())),
    method!("seekable()", FileIo::is_seekable),
    method!("_dealloc_warn(source, /)", FileIo::warn_unclosed),
    getter!("closed", FileIo::is_closed),
    getter!("closefd", |this: &FileIo| this.owns_descriptor.get()),
    getter!("mode", |this: &FileIo| this.mode.get().text()),
    getter!("_blksize", |this: &FileIo| status(this.descriptor()?).map(|status| status.st_blksize)),
];

/// Makes a system call until no signal interrupts it. `None` means that it would block.
fn system_call(name: Option<&Value>, mut call: impl FnMut() -> i64) -> PyResult<Option<usize>> {
    loop {
        if let Ok(result) = usize::try_from(blocking(&mut call)) {
            return Ok(Some(result));
        }
        match Error::last_os_error().raw_os_error().unwrap_or(0) {
            libc::EINTR => check_signals()?,
            libc::EAGAIN if name.is_none() => return Ok(None),
            number => return Err(PyErr::os(number, name, None)),
        }
    }
}

fn status(descriptor: i32) -> PyResult<libc::stat> {
    // SAFETY: zeros are a valid `stat`, which the call may overwrite.
    unsafe {
        let mut status = std::mem::zeroed();
        system_call(None, || libc::fstat(descriptor, &raw mut status).into()).map(|_| status)
    }
}

/// `os.fspath`.
pub(super) fn path_of(file: &Value) -> PyResult {
    let is_path = |value: &Value| value.as_str().is_some() || value.downcast::<Bytes>().is_some();
    if is_path(file) {
        return Ok(file.clone());
    }
    let Some(method) = file.lookup_special("__fspath__")?.filter(|method| !method.is_none()) else {
        raise!(TypeError, "expected str, bytes or os.PathLike object, not {}", file.class().name());
    };
    match method.call(&[])? {
        path if is_path(&path) => Ok(path),
        path => raise!(
            TypeError,
            "expected {}.__fspath__() to return str or bytes, not {}",
            file.class().name(),
            path.type_name()
        ),
    }
}

fn open_path(file: &Value, flags: i32, opener: Option<&Value>) -> PyResult<i32> {
    let path = path_of(file)?;
    let bytes = path.as_str().map_or_else(|| Ok(path.buffer()?.to_vec()), fs_encode)?;
    let path = CString::new(bytes).map_err(|_| error!(ValueError, "embedded null byte"))?;
    let Some(opener) = opener else {
        // SAFETY: the path is a C string.
        let descriptor = system_call(Some(file), || unsafe { libc::open(path.as_ptr(), flags, 0o666) }.into())?;
        return Ok(descriptor.unwrap_or_default() as i32);
    };
    let descriptor = opener.call(&[file.clone(), flags.into()])?;
    if descriptor.as_int().is_none() {
        raise!(TypeError, "expected integer from opener");
    }
    match descriptor.extract()? {
        descriptor @ ..0 => raise!(ValueError, "opener returned {descriptor}"),
        descriptor => {
            // SAFETY: the call takes no pointer.
            unsafe { libc::fcntl(descriptor, libc::F_SETFD, libc::FD_CLOEXEC) };
            Ok(descriptor)
        }
    }
}

impl FileIo {
    pub(super) fn init(
        this: &Obj<FileIo>,
        file: &Value,
        mode: &str,
        closes: bool,
        opener: Option<&Value>,
    ) -> PyResult<()> {
        this.close_descriptor()?;
        if file.tag() == Tag::Bool {
            warn(exc::RuntimeWarning.class(), "bool is used as a file descriptor")?;
        }
        let (given, spelling, mode) = (file.extract::<i32>().ok(), mode, Mode::parse(mode)?);
        audit!("open", file, spelling, mode.flags())?;
        let descriptor = match given {
            Some(..0) => raise!(ValueError, "negative file descriptor"),
            Some(descriptor) => descriptor,
            None if closes => open_path(file, mode.flags(), opener)?,
            None => raise!(ValueError, "Cannot use closefd=False with file name"),
        };
        this.descriptor.set(Some(descriptor));
        this.mode.set(mode);
        this.is_seekable.set(None);
        // A descriptor that was given stays open if it turns out to be of no use.
        this.owns_descriptor.set(given.is_none());
        let checked = status(descriptor).and_then(|status| match status.st_mode & libc::S_IFMT {
            libc::S_IFDIR => Err(PyErr::os(libc::EISDIR, Some(file), None)),
            kind => {
                this.first_size.set((kind == libc::S_IFREG).then_some(status.st_size as usize));
                this.value().setattr(name!("name"), file)
            }
        });
        checked.or_else(|error| this.close_descriptor().and(Err(error)))?;
        this.owns_descriptor.set(closes);
        if mode.letter == b'a' && this.is_seekable()? {
            // Some devices can tell their position but have no end.
            let _ = this.seek(0, libc::SEEK_END);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn is_closed(&self) -> bool {
        self.descriptor.get().is_none()
    }

    fn descriptor(&self) -> PyResult<i32> {
        self.descriptor.get().ok_or_else(|| error!(ValueError, "I/O operation on closed file"))
    }

    fn descriptor_for(&self, is_allowed: bool, activity: &str) -> PyResult<i32> {
        let descriptor = self.descriptor()?;
        if is_allowed { Ok(descriptor) } else { Err(unsupported(&format!("File not open for {activity}"))) }
    }

    pub(super) fn is_terminal(&self) -> PyResult<bool> {
        // SAFETY: the call takes no pointer.
        Ok(unsafe { libc::isatty(self.descriptor()?) } == 1)
    }

    /// As `is_terminal`, for a file that has only just been opened.
    pub(super) fn is_new_terminal(&self) -> PyResult<bool> {
        Ok(self.first_size.get().is_none() && self.is_terminal()?)
    }

    fn is_seekable(&self) -> PyResult<bool> {
        self.descriptor()?;
        let is_seekable = self.is_seekable.get().unwrap_or_else(|| self.seek(0, libc::SEEK_CUR).is_ok());
        self.is_seekable.set(Some(is_seekable));
        Ok(is_seekable)
    }

    /// Appends the result of one read of at most `count` bytes, and gives its size.
    pub(super) fn read_onto(&self, out: &mut Vec<u8>, count: usize) -> PyResult<Option<usize>> {
        let descriptor = self.descriptor_for(self.mode.get().reads(), "reading")?;
        out.try_reserve(count).map_err(|_| PyErr::no_memory())?;
        // SAFETY: the vector has room for `count` more bytes, and grows by those that were written.
        unsafe {
            let read =
                system_call(None, || libc::read(descriptor, out.as_mut_ptr().add(out.len()).cast(), count) as i64)?;
            out.set_len(out.len() + read.unwrap_or(0));
            Ok(read)
        }
    }

    fn read(&self, limit: Limit) -> PyResult<Option<Ref<Bytes>>> {
        let mut out = Vec::new();
        if let Some(count) = limit.0 {
            return Ok(self.read_onto(&mut out, count)?.map(|_| Bytes::new(&out)));
        }
        let expected = match self.first_size.get() {
            Some(size @ ..DEFAULT_BUFFER_SIZE) => size as i64,
            _ => status(self.descriptor()?)?.st_size - self.seek(0, libc::SEEK_CUR).unwrap_or(0) as i64,
        };
        let mut count = if expected > 0 { expected as usize + 1 } else { DEFAULT_BUFFER_SIZE };
        loop {
            match self.read_onto(&mut out, count)? {
                None if out.is_empty() => return Ok(None),
                None | Some(0) => return Ok(Some(Bytes::new(&out))),
                Some(read) => count = if read < count { count - read } else { out.len().max(DEFAULT_BUFFER_SIZE) },
            }
        }
    }

    fn read_into(&self, Target(target): Target) -> PyResult<Option<usize>> {
        let descriptor = self.descriptor_for(self.mode.get().reads(), "reading")?;
        // SAFETY: the loan is writable and has this length.
        system_call(None, || unsafe { libc::read(descriptor, target.as_ptr().cast(), target.len()) } as i64)
    }

    pub(super) fn write(&self, bytes: &[u8]) -> PyResult<Option<usize>> {
        let descriptor = self.descriptor_for(self.mode.get().writes(), "writing")?;
        // SAFETY: the slice has this length.
        system_call(None, || unsafe { libc::write(descriptor, bytes.as_ptr().cast(), bytes.len()) } as i64)
    }

    fn seek(&self, offset: i64, whence: i32) -> PyResult<usize> {
        let descriptor = self.descriptor()?;
        // SAFETY: the call takes no pointer.
        system_call(None, || unsafe { libc::lseek(descriptor, offset, whence) }).map(Option::unwrap_or_default)
    }

    fn truncate(&self, size: Option<i64>) -> PyResult<i64> {
        let descriptor = self.descriptor_for(self.mode.get().writes(), "writing")?;
        let size = size.map_or_else(|| self.seek(0, libc::SEEK_CUR).map(|at| at as i64), Ok)?;
        // SAFETY: the call takes no pointer.
        system_call(None, || unsafe { libc::ftruncate(descriptor, size) }.into()).map(|_| size)
    }

    fn close(this: &Obj<FileIo>) -> PyResult {
        both(base::close(&this.value()), this.close_descriptor().map(Value::from))
    }

    fn close_descriptor(&self) -> PyResult<()> {
        match self.descriptor.take().filter(|_| self.owns_descriptor.get()) {
            // SAFETY: the descriptor is this file's to close.
            Some(descriptor) if blocking(|| unsafe { libc::close(descriptor) }) < 0 => {
                Err(Error::last_os_error().into())
            }
            _ => Ok(()),
        }
    }

    fn warn_unclosed(&self, source: &Value) -> PyResult<()> {
        if self.is_closed() || !self.owns_descriptor.get() {
            return Ok(());
        }
        super::warn_unclosed("file", source)
    }

    fn repr(this: &Obj<FileIo>) -> PyResult<String> {
        let (file, class) = (this.value(), this.class().full_name());
        let Some(descriptor) = this.descriptor.get() else { return Ok(format!("<{class} [closed]>")) };
        let _guard = enter_repr(&file)?;
        let name = Some(shown_attribute(&file, "name")?)
            .filter(|name| !name.is_empty())
            .unwrap_or(format!(" fd={descriptor}"));
        let closes = if this.owns_descriptor.get() { "True" } else { "False" };
        Ok(format!("<{class}{name} mode='{}' closefd={closes}>", this.mode.get().text()))
    }
}
