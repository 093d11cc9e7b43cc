//! `BytesIO`: a binary file in memory.

use std::cell::Cell;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::{ByteArray, MemoryView};

use super::base::{self, BUFFERED_BASE};
use super::{Limit, Target, blank, closed_file};

pub(super) struct BytesIo {
    contents: Ref<ByteArray>,
    /// The `bytes` that the file was made of, or that `getvalue` gave. It stands in for `contents` until the next change.
    shared: Slot,
    /// This may lie beyond the end.
    position: Cell<usize>,
    pub(super) is_closed: Cell<bool>,
}

impl Default for BytesIo {
    fn default() -> BytesIo {
        BytesIo {
            contents: ByteArray::new(Vec::new()),
            shared: Slot::default(),
            position: Cell::new(0),
            is_closed: Cell::new(false),
        }
    }
}

traverse!(BytesIo: contents, shared);
native_type!(BytesIo, "_io.BytesIO", &[METHODS], .base(&BUFFERED_BASE).subclassable().finalize_if(|_| false));

static METHODS: &[Def] = &[
    static_method!("__new__(cls, *args, **kwargs)", blank::<BytesIo>),
    method!("__init__(initial_bytes=None)", BytesIo::init),
    method!("getvalue()", BytesIo::contents),
    method!("getbuffer()", |this: &BytesIo| this.check_open().and_then(|()| MemoryView::new(&this.own()?.value()))),
    method!("read(size=-1, /)", BytesIo::read).leaf(),
    method!("read1(size=-1, /)", BytesIo::read).leaf(),
    method!("readinto(buffer, /)", |this: &BytesIo, mut target: Target| {
        this.consume(target.0.len(), <[u8]>::len, |bytes| target.fill(bytes))
    }),
    method!("readline(size=-1, /)", BytesIo::read_line).leaf(),
    method!("readlines(size=None, /)", BytesIo::read_lines),
    next!(|this: &BytesIo| Ok(Some(this.read_line(Limit::NONE)?)
        .filter(|line| !line.as_bytes().is_empty())
        .map(Value::from)))
    .leaf(),
    method!("write(b, /)", BytesIo::write),
    method!("seek(pos, whence=0, /)", BytesIo::seek).leaf(),
    method!("tell()", |this: &BytesIo| this.check_open().map(|()| this.position.get())).leaf(),
    method!("truncate(size=None, /)", BytesIo::truncate),
    method!("close()", |this: &BytesIo| {
        base::note_closing();
        this.init(None).map(|()| this.is_closed.set(true))
    }),
    method!("flush()", BytesIo::check_open),
    method!("readable()", |this: &BytesIo| this.check_open().map(|()| true)),
    method!("writable()", |this: &BytesIo| this.check_open().map(|()| true)),
    method!("seekable()", |this: &BytesIo| this.check_open().map(|()| true)),
    getter!("closed", |this: &BytesIo| this.is_closed.get()),
    method!("__getstate__()", |this: &Obj<BytesIo>| {
        this.contents().map(|contents| (contents, this.position.get(), saved_attributes(&this.value())))
    }),
    method!("__setstate__(state, /)", BytesIo::set_state),
];

/// The last item of a pickled file's state.
pub(super) fn saved_attributes(file: &Value) -> Option<Ref<Dict>> {
    file.instance_dict().filter(|dict| !dict.is_empty()).map(|dict| dict.copy())
}

/// Checks a pickled state of at least `count` items, restores the attributes in the last, and gives the items and the position.
pub(super) fn restore<'a>(file: &Value, state: &'a Value, count: usize) -> PyResult<(&'a [Value], usize)> {
    let Some(items @ [.., position, attributes]) =
        state.downcast::<Tuple>().and_then(|state| state.as_slice().get(..count))
    else {
        raise!(
            TypeError,
            "{}.__setstate__ argument should be {count}-tuple, got {}",
            file.type_name(),
            state.type_name()
        );
    };
    let Ok(position) = usize::try_from(position.to_isize()?) else {
        raise!(ValueError, "position value cannot be negative")
    };
    if let Some(dict) = file.instance_dict().filter(|_| !attributes.is_none()) {
        attributes.extract::<&Dict>()?;
        dict.update(attributes)?;
    }
    Ok((items, position))
}

impl BytesIo {
    fn init(&self, initial: Option<&Value>) -> PyResult<()> {
        let shared = initial.filter(|initial| initial.tag() == Tag::Bytes);
        let copied = initial.filter(|_| shared.is_none()).map(Value::buffer).transpose()?.map(|bytes| bytes.to_vec());
        *self.contents.resizable()? = copied.unwrap_or_default();
        self.shared.set(shared.cloned().unwrap_or_default());
        self.position.set(0);
        Ok(())
    }

    fn check_open(&self) -> PyResult<()> {
        if self.is_closed.get() { Err(closed_file()) } else { Ok(()) }
    }

    fn contents(&self) -> PyResult<Ref<Bytes>> {
        /// Less than this is cheaper to copy again than to give up the vector for.
        const WORTH_SHARING: usize = 1024;
        self.check_open()?;
        if let Some(shared) = self.shared.get().exact::<Bytes>() {
            return Ok(shared.to_ref());
        }
        let value = self.with_bytes(Bytes::new);
        if value.as_bytes().len() >= WORTH_SHARING
            && let Ok(mut contents) = self.contents.resizable()
        {
            *contents = Vec::new();
            self.shared.set(value.value());
        }
        Ok(value)
    }

    #[inline]
    fn with_bytes<T>(&self, action: impl FnOnce(&[u8]) -> T) -> T {
        match self.shared.get().exact::<Bytes>() {
            Some(shared) => action(shared.as_bytes()),
            None => action(&self.contents.contents()),
        }
    }

    /// The contents, to be changed.
    fn own(&self) -> PyResult<&Ref<ByteArray>> {
        self.own_first(usize::MAX)
    }

    /// As `own`, when only the first `count` bytes are to be kept.
    fn own_first(&self, count: usize) -> PyResult<&Ref<ByteArray>> {
        if let Some(shared) = self.shared.get().exact::<Bytes>().map(|bytes| bytes.as_bytes()) {
            self.contents.append(&shared[..shared.len().min(count)])?;
            self.shared.set(Value::NONE);
        }
        Ok(&self.contents)
    }

    /// Passes over as many of the next `limit` bytes as `measure` says.
    #[inline]
    fn consume<T>(
        &self,
        limit: usize,
        measure: impl FnOnce(&[u8]) -> usize,
        deliver: impl FnOnce(&[u8]) -> T,
    ) -> PyResult<T> {
        self.check_open()?;
        self.with_bytes(|contents| {
            let rest = contents.get(self.position.get()..).unwrap_or_default();
            let count = measure(&rest[..rest.len().min(limit)]);
            self.position.update(|position| position + count);
            Ok(deliver(&rest[..count]))
        })
    }

    fn read(&self, limit: Limit) -> PyResult<Ref<Bytes>> {
        self.consume(limit.or_all(), <[u8]>::len, Bytes::new)
    }

    fn read_line(&self, limit: Limit) -> PyResult<Ref<Bytes>> {
        self.consume(limit.or_all(), |rest| memchr::memchr(b'\n', rest).map_or(rest.len(), |at| at + 1), Bytes::new)
    }

    fn read_lines(&self, hint: Limit) -> PyResult<Vec<Value>> {
        let (mut lines, start) = (Vec::new(), self.position.get());
        while hint.0.is_none_or(|hint| hint == 0 || self.position.get() - start < hint) {
            match self.read_line(Limit::NONE)? {
                line if line.as_bytes().is_empty() => break,
                line => lines.push(line.into()),
            }
        }
        Ok(lines)
    }

    fn write(&self, bytes: Buffer) -> PyResult<usize> {
        self.check_open()?;
        let (mut contents, position) = (self.own()?.resizable()?, self.position.get());
        if !bytes.is_empty() {
            let growth = (position + bytes.len()).saturating_sub(contents.len());
            contents.try_reserve(growth).map_err(|_| PyErr::no_memory())?;
            let length = contents.len().max(position);
            contents.resize(length, 0);
            let (overwriting, appended) = bytes.split_at(bytes.len().min(length - position));
            contents[position..][..overwriting.len()].copy_from_slice(overwriting);
            contents.extend_from_slice(appended);
            self.position.set(position + bytes.len());
        }
        Ok(bytes.len())
    }

    fn seek(&self, offset: isize, whence: i32) -> PyResult<usize> {
        self.check_open()?;
        let base = match whence {
            0 if offset < 0 => raise!(ValueError, "negative seek value {offset}"),
            0 => 0,
            1 => self.position.get(),
            2 => self.with_bytes(<[u8]>::len),
            _ => raise!(ValueError, "invalid whence ({whence}, should be 0, 1 or 2)"),
        };
        let Some(position) = offset.checked_add_unsigned(base) else { raise!(OverflowError, "new position too large") };
        self.position.set(position.max(0) as usize);
        Ok(self.position.get())
    }

    fn truncate(&self, size: Option<isize>) -> PyResult<isize> {
        self.check_open()?;
        match size.unwrap_or(self.position.get() as isize) {
            size @ ..0 => raise!(ValueError, "negative size value {size}"),
            size => {
                self.own_first(size as usize)?.resizable().map(|mut bytes| bytes.truncate(size as usize)).map(|()| size)
            }
        }
    }

    fn set_state(this: &Obj<BytesIo>, state: &Value) -> PyResult<()> {
        this.check_open()?;
        let (items, position) = restore(&this.value(), state, 3)?;
        this.init(Some(&items[0]))?;
        this.position.set(position);
        Ok(())
    }
}
