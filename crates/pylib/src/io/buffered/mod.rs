//! `BufferedReader`, `BufferedWriter` and `BufferedRandom`, which differ only in the methods that they offer.
//!
//! A file has either bytes read ahead or bytes not yet written, never both. Its position is the
//! raw file's, less the former or plus the latter. The buffers stay locked while the raw file
//! runs, so other threads wait, and a re-entrant call is noticed.

mod raw;
mod traced;

use std::cell::Cell;
use std::ops::Deref;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::thread::has_threads;
use sqpyte_tracer::dual;

use self::raw::{checked_position, raw_read, raw_write, would_block};
use super::base::{self, BUFFERED_BASE};
use super::file::FileIo;
use super::unflushed::Membership;
use super::{Limit, NO_PICKLING, REDUCE, Target, blank, both, enter_repr, shown_attribute, unsupported};
use crate::lock::{Held, Lock};

#[derive(Default)]
pub(super) struct Buffered {
    /// `None` before `__init__` and after `detach`.
    raw: Slot,
    is_detached: Cell<bool>,
    size: Cell<usize>,
    buffers: Lock<Buffers>,
    membership: Membership,
}

#[derive(Default)]
struct Buffers {
    ahead: Vec<u8>,
    /// How much of `ahead` has been consumed.
    at: usize,
    unwritten: Vec<u8>,
}

impl Buffers {
    fn unread(&self) -> &[u8] {
        &self.ahead[self.at..]
    }

    fn take(&mut self, limit: usize) -> &[u8] {
        let count = self.unread().len().min(limit);
        self.at += count;
        &self.ahead[self.at - count..self.at]
    }

    fn forget_ahead(&mut self) {
        self.ahead.clear();
        self.at = 0;
    }
}

traverse!(Buffered: raw);

macro_rules! buffered_class {
    ($payload:ident, $name:literal, $abilities:expr, $($methods:ident),*) => {
        #[derive(Default)]
        pub(super) struct $payload(Buffered);

        traverse!($payload: 0);
        native_type!($payload, $name, &[METHODS, $($methods,)* &[
            static_method!("__new__(cls, *args, **kwargs)", blank::<$payload>),
            method!("__init__(raw, buffer_size=131072)", |this: File, raw: &Value, size: isize| this.init(raw, size, $abilities)),
        ]], .base(&BUFFERED_BASE).subclassable().finalize_if(|this| !raw_file(this).is_some_and(|raw| raw.is_closed())));
    };
}

buffered_class!(Reader, "_io.BufferedReader", &["readable"], READING);
buffered_class!(Writer, "_io.BufferedWriter", &["writable"], WRITING);
buffered_class!(Random, "_io.BufferedRandom", &["seekable", "readable", "writable"], READING, WRITING);

/// A method or an attribute that is the raw file's.
macro_rules! delegate {
    ($name:literal()) => {
        method!(concat!($name, "()"), |this: File| this.raw()?.call_method(name!($name), &[]))
    };
    ($name:literal) => {
        getter!($name, |this: File| this.raw()?.getattr(name!($name)))
    };
}

static METHODS: &[Def] = &[
    method!("__repr__()", File::repr),
    NO_PICKLING,
    REDUCE,
    method!("close()", File::close),
    method!("detach()", File::detach),
    method!("flush()", File::flush),
    method!("seek(target, whence=0, /)", File::seek),
    method!("tell()", File::tell),
    method!("truncate(pos=None, /)", File::truncate),
    method!("_dealloc_warn(source, /)", |this: File, source: &Value| this
        .raw()?
        .call_method("_dealloc_warn", std::slice::from_ref(source))),
    getter!("raw", |this: File| this.raw.get()),
    delegate!("seekable"()),
    delegate!("fileno"()),
    delegate!("isatty"()),
    delegate!("closed"),
    delegate!("name"),
    delegate!("mode"),
];

static READING: &[Def] = &[
    delegate!("readable"()),
    method!("read(size=-1, /)", File::read).traced(dual!(traced::read)),
    method!("read1(size=-1, /)", File::read_once),
    method!("readinto(buffer, /)", |this: File, mut target: Target| {
        this.read_exactly(target.0.len(), |bytes| target.fill(bytes))
    }),
    method!("readinto1(buffer, /)", File::read_once_into),
    method!("peek(size=0, /)", File::peek),
    method!("readline(size=-1, /)", File::read_line).traced(dual!(traced::line)),
    next!(File::next_line).traced(dual!(traced::line)),
];

static WRITING: &[Def] =
    &[delegate!("writable"()), method!("write(buffer, /)", File::write).traced(dual!(traced::write))];

/// An instance of any of the three classes.
#[derive(Clone, Copy)]
struct File<'a> {
    object: &'a Value,
    state: &'a Buffered,
}

impl<'a> FromValue<'a> for File<'a> {
    #[inline]
    fn from_value(object: &'a Value, place: Place) -> PyResult<File<'a>> {
        state_of(object).map(|state| File { object, state }).ok_or_else(|| place.mismatch("a buffered file", object))
    }
}

impl Deref for File<'_> {
    type Target = Buffered;

    fn deref(&self) -> &Buffered {
        self.state
    }
}

#[inline]
fn state_of(object: &Value) -> Option<&Buffered> {
    let reader = || object.downcast::<Reader>().map(|file| &file.0);
    let writer = || object.downcast::<Writer>().map(|file| &file.0);
    reader().or_else(writer).or_else(|| object.downcast::<Random>().map(|file| &file.0))
}

/// The raw file under a buffered one, if neither is of a subclass.
pub(super) fn raw_file(object: &Value) -> Option<Ref<FileIo>> {
    state_of(object).filter(|_| !object.class().is_heap())?.raw.get().exact::<FileIo>().map(Obj::to_ref)
}

/// An open file whose buffers are locked.
struct Session<'a> {
    raw: Value,
    buffers: Held<'a, Buffers>,
    size: usize,
}

impl Session<'_> {
    /// Writes what is unwritten, and says whether that was possible without blocking.
    fn drain(&mut self) -> PyResult<bool> {
        while !self.buffers.unwritten.is_empty() {
            let Some(count) = raw_write(&self.raw, &self.buffers.unwritten)? else { return Ok(false) };
            self.buffers.unwritten.drain(..count);
            if !self.buffers.unwritten.is_empty() {
                check_signals()?;
            }
        }
        Ok(true)
    }

    #[inline]
    fn write_out(&mut self) -> PyResult<()> {
        if self.buffers.unwritten.is_empty() || self.drain()? { Ok(()) } else { Err(would_block(0)) }
    }

    /// Moves the raw file back over what was read ahead.
    #[inline]
    fn rewind(&mut self) -> PyResult<()> {
        if let unread @ 1.. = self.buffers.unread().len() as i64 {
            self.raw.call_method("seek", &[(-unread).into(), 1.into()])?;
        }
        self.buffers.forget_ahead();
        Ok(())
    }

    /// Reads ahead if nothing is left, and gives the amount at hand. `None` means that it would block.
    #[inline]
    fn fill(&mut self) -> PyResult<Option<usize>> {
        if self.buffers.unread().is_empty() {
            self.buffers.forget_ahead();
            return raw_read(&self.raw, &mut self.buffers.ahead, self.size);
        }
        Ok(Some(self.buffers.unread().len()))
    }
}

impl<'a> File<'a> {
    fn init(self, raw: &Value, size: isize, abilities: &[&str]) -> PyResult<()> {
        self.raw.set(Value::NONE);
        self.is_detached.set(false);
        abilities.iter().try_for_each(|ability| base::require(raw, ability))?;
        if size <= 0 {
            raise!(ValueError, "buffer size must be strictly positive");
        }
        self.size.set(check_size(size as usize, 1)?);
        *self.lock()? = Buffers::default();
        self.raw.set(raw.clone());
        if abilities.contains(&"writable") {
            self.membership.enter(self.object, raw);
        }
        Ok(())
    }

    #[inline]
    fn raw(self) -> PyResult {
        match self.raw.get() {
            raw if !raw.is_none() => Ok(raw),
            _ if self.is_detached.get() => raise!(ValueError, "raw stream has been detached"),
            _ => raise!(ValueError, "I/O operation on uninitialized object"),
        }
    }

    /// What a thread that is gone was in the middle of writing counts as written.
    #[inline]
    fn lock(self) -> PyResult<Held<'a, Buffers>> {
        let lock = &self.state.buffers;
        let Some(buffers) = lock.try_hold().ok().or_else(|| lock.seize(Buffers::default())) else {
            raise!(RuntimeError, "reentrant call inside {}", self.object.repr()?);
        };
        Ok(buffers)
    }

    #[inline]
    fn begin(self, activity: &str) -> PyResult<Session<'a>> {
        let (buffers, raw) = (self.lock()?, self.raw()?);
        if raw.exact::<FileIo>().map_or_else(|| base::is_closed(&raw), |file| Ok(file.is_closed()))? {
            raise!(ValueError, "{activity} closed file");
        }
        Ok(Session { raw, buffers, size: self.size.get() })
    }

    #[inline]
    fn begin_reading(self, activity: &str) -> PyResult<Session<'a>> {
        let mut session = self.begin(activity)?;
        session.write_out().map(|()| session)
    }

    fn read(self, size: &Value) -> PyResult {
        if size.as_int().is_some_and(|size| size.saturate() < -1) {
            raise!(ValueError, "read length must be non-negative or -1");
        }
        if let Limit(Some(count)) = size.extract()? {
            return self.read_exactly(count, Bytes::new).map(Value::from);
        }
        let mut session = self.begin_reading("read of")?;
        let mut all = session.buffers.take(usize::MAX).to_vec();
        session.buffers.forget_ahead();
        let read_all = session.raw.getattr_opt(name!("readall"))?;
        loop {
            let block =
                read_all.as_ref().map_or_else(|| session.raw.call_method("read", &[]), |method| method.call(&[]))?;
            let bytes = match block.downcast::<Bytes>() {
                Some(bytes) => bytes.as_bytes(),
                None if block.is_none() => &[],
                None => {
                    raise!(TypeError, "{}() should return bytes", if read_all.is_some() { "readall" } else { "read" })
                }
            };
            let is_last = read_all.is_some() || bytes.is_empty();
            if is_last && all.is_empty() {
                return Ok(block);
            }
            all.extend_from_slice(bytes);
            if is_last {
                return Ok(Bytes::new(&all).into());
            }
        }
    }

    /// Reads `count` bytes, or fewer at the end. `None` means that even one would block.
    fn read_exactly<T>(self, count: usize, deliver: impl FnOnce(&[u8]) -> T) -> PyResult<Option<T>> {
        let mut session = self.begin_reading("read of")?;
        if count <= session.buffers.unread().len() {
            return Ok(Some(deliver(session.buffers.take(count))));
        }
        let mut out = session.buffers.take(count).to_vec();
        session.buffers.forget_ahead();
        while let missing @ 1.. = count - out.len() {
            let read = if missing >= session.size {
                raw_read(&session.raw, &mut out, missing - missing % session.size)?
            } else {
                session.fill()?.inspect(|_| out.extend_from_slice(session.buffers.take(missing)))
            };
            match read {
                None if out.is_empty() => return Ok(None),
                None | Some(0) => break,
                Some(_) => {}
            }
        }
        Ok(Some(deliver(&out)))
    }

    /// Reads with at most one call of the raw file.
    fn read_once(self, limit: Limit) -> PyResult<Ref<Bytes>> {
        let mut session = self.begin_reading("read of")?;
        let count = limit.0.unwrap_or(session.size);
        if count > 0 && session.buffers.unread().is_empty() {
            session.buffers.forget_ahead();
            raw_read(&session.raw, &mut session.buffers.ahead, count)?;
        }
        Ok(Bytes::new(session.buffers.take(count)))
    }

    /// As `read_once`, but a large target gets its one raw read even if some bytes are at hand.
    fn read_once_into(self, mut target: Target) -> PyResult<usize> {
        let (mut session, count) = (self.begin_reading("readinto of")?, target.0.len());
        let mut out = session.buffers.take(count).to_vec();
        let missing = count - out.len();
        if missing > session.size {
            session.buffers.forget_ahead();
            raw_read(&session.raw, &mut out, missing)?;
        } else if missing > 0 && out.is_empty() {
            session.fill()?;
            out.extend_from_slice(session.buffers.take(missing));
        }
        Ok(target.fill(&out))
    }

    fn peek(self, _: isize) -> PyResult<Ref<Bytes>> {
        let mut session = self.begin_reading("peek of")?;
        session.fill()?;
        Ok(Bytes::new(session.buffers.unread()))
    }

    fn read_line(self, limit: Limit) -> PyResult<Ref<Bytes>> {
        let (mut session, mut line) = (self.begin_reading("readline of")?, Vec::new());
        while line.len() < limit.or_all() && session.fill()?.is_some_and(|count| count > 0) {
            let allowed = session.buffers.unread().len().min(limit.or_all() - line.len());
            let end = memchr::memchr(b'\n', &session.buffers.unread()[..allowed]);
            let part = session.buffers.take(end.map_or(allowed, |at| at + 1));
            if end.is_some() && line.is_empty() {
                return Ok(Bytes::new(part));
            }
            line.extend_from_slice(part);
            if end.is_some() {
                break;
            }
        }
        Ok(Bytes::new(&line))
    }

    fn next_line(self) -> PyResult<Option<Value>> {
        if self.object.class().is_heap() {
            return base::next_line(self.object);
        }
        Ok(Some(self.read_line(Limit::NONE)?).filter(|line| !line.as_bytes().is_empty()).map(Value::from))
    }

    fn write(self, bytes: Buffer) -> PyResult<usize> {
        let (mut session, mut rest) = (self.begin("write to")?, &*bytes);
        session.rewind()?;
        let mut is_blocked = session.buffers.unwritten.len() + rest.len() > session.size && !session.drain()?;
        while !is_blocked && rest.len() > session.size {
            match raw_write(&session.raw, rest)? {
                Some(count) => rest = &rest[count..],
                None => is_blocked = true,
            }
            check_signals()?;
        }
        let kept = rest.len().min(session.size.saturating_sub(session.buffers.unwritten.len()));
        session.buffers.unwritten.extend_from_slice(&rest[..kept]);
        if kept < rest.len() { Err(would_block(bytes.len() - rest.len() + kept)) } else { Ok(bytes.len()) }
    }

    fn flush(self) -> PyResult<()> {
        if self.object.downcast::<Reader>().is_some() {
            return self.raw()?.call_method(name!("flush"), &[]).map(drop);
        }
        self.begin_reading("flush of")?.rewind()
    }

    fn tell(self) -> PyResult<i64> {
        let buffers = self.lock()?;
        let position = checked_position(self.raw()?.call_method(name!("tell"), &[])?)?;
        Ok((position - buffers.unread().len() as i64).saturating_add(buffers.unwritten.len() as i64).max(0))
    }

    fn seek(self, target: &Value, whence: i32) -> PyResult<i64> {
        if !(0..=libc::SEEK_HOLE).contains(&whence) {
            raise!(ValueError, "whence value {whence} unsupported");
        }
        let too_large = || error!(ValueError, "cannot fit 'int' into an offset-sized integer");
        let mut target = target.index()?.as_i64().ok_or_else(too_large)?;
        let mut session = self.begin_reading("seek of")?;
        base::require(&session.raw, "seekable")?;
        let unread = session.buffers.unread().len() as i64;
        if unread > 0 && whence <= libc::SEEK_CUR {
            let end = checked_position(session.raw.call_method(name!("tell"), &[])?)?;
            let wanted = if whence == libc::SEEK_SET { target } else { target.saturating_add(end - unread) };
            let start = end - session.buffers.ahead.len() as i64;
            if (start.max(0)..=end).contains(&wanted) {
                session.buffers.at = (wanted - start) as usize;
                return Ok(wanted);
            }
            target = if whence == libc::SEEK_CUR { target.saturating_sub(unread) } else { target };
        }
        let position = checked_position(session.raw.call_method(name!("seek"), &[target.into(), whence.into()])?)?;
        session.buffers.forget_ahead();
        Ok(position)
    }

    fn truncate(self, size: &Value) -> PyResult {
        let mut session = self.begin_reading("truncate of")?;
        if self.object.downcast::<Reader>().is_some() {
            return Err(unsupported("truncate"));
        }
        session.rewind()?;
        session.raw.call_method("truncate", std::slice::from_ref(size))
    }

    fn close(self) -> PyResult {
        let raw = self.raw()?;
        if base::is_closed(&raw)? {
            return Ok(Value::NONE);
        }
        drop(self.lock()?);
        let flushed = self.object.call_method(name!("flush"), &[]);
        let mut session = Session { buffers: self.lock()?, raw, size: self.size.get() };
        // Another thread may have written since the flush.
        let flushed = flushed.and_then(|_| if has_threads() { session.write_out() } else { Ok(()) });
        base::note_closing();
        let result = both(flushed, session.raw.call_method(name!("close"), &[]));
        self.membership.leave();
        *session.buffers = Buffers::default();
        result
    }

    fn detach(self) -> PyResult {
        self.raw()?;
        self.object.call_method("flush", &[])?;
        self.is_detached.set(true);
        self.membership.leave();
        Ok(self.raw.take())
    }

    fn repr(self) -> PyResult<String> {
        let _guard = enter_repr(self.object)?;
        Ok(format!("<{}{}>", self.object.type_name(), shown_attribute(self.object, "name")?))
    }
}
