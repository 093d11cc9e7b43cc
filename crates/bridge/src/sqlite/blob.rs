//! `sqlite3.Blob`: one value in a table, read and written in place like a file.

use std::cell::{Cell, RefCell};
use std::ffi::c_int;
use std::rc::{Rc, Weak};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::types::sequence::machine_index;

use super::api::{self, c_string};
use super::connection::Connection;
use super::errors::{PROGRAMMING_ERROR, fail};
use super::value;

/// Empty once the blob or its connection has been closed.
type Handle = RefCell<Option<api::Blob>>;

/// A connection's blobs, which it closes with itself.
#[derive(Default)]
pub(super) struct OpenBlobs(RefCell<Vec<Weak<Handle>>>);

impl OpenBlobs {
    fn add(&self, handle: &Rc<Handle>) {
        let mut handles = self.0.borrow_mut();
        if handles.len() == handles.capacity() {
            handles.retain(|handle| handle.strong_count() > 0);
            let live = handles.len();
            handles.reserve(live);
        }
        handles.push(Rc::downgrade(handle));
    }

    pub(super) fn close(&self) {
        self.0.take().iter().filter_map(Weak::upgrade).for_each(|handle| drop(handle.take()));
    }
}

pub(super) struct Blob {
    connection: Ref<Connection>,
    handle: Rc<Handle>,
    position: Cell<i64>,
}

traverse!(Blob: connection);
native_type!(Blob, "sqlite3.Blob", &[DEFS], .weakrefs().finalizer(|this| this.extract().map(Blob::release)));

pub(super) static OPEN: &[Def] = &[method!("blobopen(table, column, rowid, /, *, readonly=False, name='main')", open)];

static DEFS: &[Def] = &[
    method!("close()", |this: &Blob| this.connection.database().map(|_| this.release())),
    method!("read(length=-1, /)", read),
    method!("write(data, /)", |this: &Blob, data: Buffer| {
        this.write_at(this.position.get(), &data).map(|()| this.position.set(this.position.get() + data.len() as i64))
    }),
    method!("seek(offset, origin=0, /)", seek),
    method!("tell()", |this: &Blob| this.len().map(|_| this.position.get())),
    method!("__enter__()", |this: &Obj<Blob>| this.len().map(|_| this.value())),
    method!("__exit__(type, val, tb, /)", |this: &Blob, _: &Value, _: &Value, _: &Value| {
        this.len().map(|_| this.release()).map(|()| false)
    }),
    method!("__len__()", Blob::len),
    method!("__getitem__(key, /)", get_item),
    method!("__setitem__(key, value, /)", set_item),
    method!("__delitem__(key, /)", |this: &Blob, key: &Value| -> PyResult<()> {
        this.len()?;
        check_key(key)?;
        raise!(TypeError, "Blob doesn't support {} deletion", if key.has_index() { "item" } else { "slice" })
    }),
    method!("__contains__(key, /)", |_: &Blob, _: &Value| -> PyResult<()> {
        raise!(TypeError, "argument of type 'sqlite3.Blob' is not a container or iterable")
    }),
    constant!("__iter__", ()),
];

fn open(
    this: &Obj<Connection>,
    table: &str,
    column: &str,
    rowid: &Value,
    read_only: bool,
    name: &str,
) -> PyResult<Ref<Blob>> {
    let (table, column, name) = (c_string(table)?, c_string(column)?, c_string(name)?);
    if rowid.as_int().is_none() {
        raise!(TypeError, "expected 'int'");
    }
    let rowid = value::integer(rowid)?;
    let handle =
        Rc::new(RefCell::new(Some(api::Blob::open(this.database()?, [&name, &table, &column], rowid, !read_only)?)));
    // The authorizer may have closed the connection.
    this.database()?;
    this.blobs.add(&handle);
    Ok(Ref::new(Blob { connection: this.to_ref(), handle, position: Cell::new(0) }))
}

fn check_key(key: &Value) -> PyResult<()> {
    if key.has_index() || key.tag() == Tag::Slice { Ok(()) } else { raise!(TypeError, "Blob indices must be integers") }
}

/// The bytes that a slice selects.
struct Span {
    start: i64,
    step: i64,
    count: usize,
}

impl Blob {
    fn release(&self) {
        drop(self.handle.take());
    }

    /// Uses the handle, if it is open. `action` must run no guest code.
    fn with<T>(&self, action: impl FnOnce(&api::Blob) -> PyResult<T>) -> PyResult<T> {
        self.connection.database()?;
        self.handle
            .borrow()
            .as_ref()
            .map_or_else(|| fail(&PROGRAMMING_ERROR, "Cannot operate on a closed blob."), action)
    }

    /// The length, if it is open.
    fn len(&self) -> PyResult<i64> {
        self.with(|blob| Ok(blob.len()))
    }

    fn read_at(&self, offset: i64, len: i64) -> PyResult<Vec<u8>> {
        let mut bytes = vec![0; check_size(len as usize, 1)?];
        self.with(|blob| blob.read(offset, &mut bytes)).map(|()| bytes)
    }

    fn write_at(&self, offset: i64, bytes: &[u8]) -> PyResult<()> {
        if bytes.len() as i64 > self.len()? - offset {
            raise!(ValueError, "data longer than blob length");
        }
        self.with(|blob| blob.write(offset, bytes))
    }

    fn index(&self, key: &Value) -> PyResult<i64> {
        let (index, len) = (machine_index(key, &exc::IndexError)? as i64, self.len()?);
        let index = if index < 0 { index + len } else { index };
        if (0..len).contains(&index) { Ok(index) } else { raise!(IndexError, "Blob index out of range") }
    }

    fn span(&self, slice: &Value) -> PyResult<Span> {
        let range = Range::class().call(&[self.len()?.into()])?.get_item(slice)?;
        let bound = |name| range.getattr(name).map(|value| value.as_int().map_or(0, Int::saturate));
        Ok(Span { start: bound("start")?, step: bound("step")?, count: range.len()? })
    }

    /// Reads from the first byte of a span, which must have one, to its last.
    fn read_across(&self, span: &Span) -> PyResult<Vec<u8>> {
        if span.step < 0 {
            raise!(ValueError, "Blob doesn't support slices with a negative step");
        }
        self.read_at(span.start, span.step * (span.count as i64 - 1) + 1)
    }
}

fn read(this: &Blob, length: c_int) -> PyResult<Ref<Bytes>> {
    let rest = this.len()? - this.position.get();
    let length = if length < 0 { rest } else { rest.min(length.into()) };
    let bytes = if length == 0 { Vec::new() } else { this.read_at(this.position.get(), length)? };
    this.position.set(this.position.get() + length);
    Ok(Bytes::new(&bytes))
}

fn seek(this: &Blob, offset: c_int, origin: c_int) -> PyResult<()> {
    let len = this.len()?;
    let Some(base) = [0, this.position.get(), len].get(origin as usize).copied() else {
        raise!(ValueError, "'origin' should be os.SEEK_SET, os.SEEK_CUR, or os.SEEK_END");
    };
    match base + i64::from(offset) {
        position if position > c_int::MAX.into() => raise!(OverflowError, "seek offset results in overflow"),
        position if !(0..=len).contains(&position) => raise!(ValueError, "offset out of blob range"),
        position => this.position.set(position),
    }
    Ok(())
}

fn get_item(this: &Blob, key: &Value) -> PyResult {
    this.len()?;
    check_key(key)?;
    if key.has_index() {
        return Ok(this.read_at(this.index(key)?, 1)?[0].into());
    }
    let bytes = match this.span(key)? {
        Span { count: 0, .. } => Vec::new(),
        span @ Span { step: 1, .. } => this.read_across(&span)?,
        span => this.read_across(&span)?.into_iter().step_by(span.step as usize).collect(),
    };
    Ok(Bytes::new(&bytes).into())
}

fn set_item(this: &Blob, key: &Value, value: &Value) -> PyResult<()> {
    this.len()?;
    check_key(key)?;
    if key.has_index() {
        let Some(byte) = value.as_int().map(Int::saturate) else {
            raise!(TypeError, "'{}' object cannot be interpreted as an integer", value.type_name());
        };
        let index = this.index(key)?;
        let Ok(byte) = u8::try_from(byte) else { raise!(ValueError, "byte must be in range(0, 256)") };
        return this.write_at(index, &[byte]);
    }
    match (this.span(key)?, value.buffer()?) {
        (span, data) if data.len() != span.count => raise!(IndexError, "Blob slice assignment is wrong size"),
        (Span { count: 0, .. }, _) => Ok(()),
        (Span { start, step: 1, .. }, data) => this.write_at(start, &data),
        (span, data) => {
            let mut bytes = this.read_across(&span)?;
            bytes.iter_mut().step_by(span.step as usize).zip(data.iter()).for_each(|(old, &new)| *old = new);
            this.write_at(span.start, &bytes)
        }
    }
}
