//! `sqlite3.Blob`: one value in a table, read and written in place like a file.

use std::cell::Cell;
use std::ffi::c_int;
use std::ptr;
use std::rc::Rc;

use sqpyte_pyvm::prelude::*;
use sqpyte_sqlvm::ffi::{self, sqlite3_blob};

use super::connection::Connection;
use super::errors::{PROGRAMMING_ERROR, check, fail};
use super::values::c_string;

/// Shared with the connection. Null once either has closed it.
pub(super) type Handle = Rc<Cell<*mut sqlite3_blob>>;

pub(super) fn close_handle(handle: &Handle) {
    // SAFETY: the handle is open or null, and its connection outlives it.
    unsafe { ffi::sqlite3_blob_close(handle.replace(ptr::null_mut())) };
}

pub(super) struct Blob {
    connection: Ref<Connection>,
    handle: Handle,
    position: Cell<i64>,
}

traverse!(Blob: connection);
native_type!(Blob, "sqlite3.Blob", &[DEFS], .weakrefs().finalizer(|this| this.extract().map(Blob::release)));

pub(super) static OPEN: &[Def] = &[method!("blobopen(table, column, rowid, /, *, readonly=False, name='main')", open)];

static DEFS: &[Def] = &[
    method!("close()", |this: &Blob| this.connection.db().map(|_| this.release())),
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
        let what = if matches!(this.locate(key)?, Place::Byte(_)) { "item" } else { "slice" };
        raise!(TypeError, "Blob doesn't support {what} deletion")
    }),
    constant!("__iter__", ()),
];

fn open(
    this: &Obj<Connection>,
    table: &str,
    column: &str,
    rowid: i64,
    read_only: bool,
    name: &str,
) -> PyResult<Ref<Blob>> {
    let (table, column, name) = (c_string(table)?, c_string(column)?, c_string(name)?);
    let handle = Handle::default();
    this.pinned(|db| {
        let writable = (!read_only).into();
        // SAFETY: the connection is open.
        check(db, unsafe {
            ffi::sqlite3_blob_open(db, name.as_ptr(), table.as_ptr(), column.as_ptr(), rowid, writable, handle.as_ptr())
        })
    })?;
    this.blobs.borrow_mut().push(handle.clone());
    Ok(Ref::new(Blob { connection: this.to_ref(), handle, position: Cell::new(0) }))
}

/// What an index or a slice selects.
enum Place {
    Byte(i64),
    Bytes { start: i64, step: i64, count: usize },
}

impl Blob {
    fn release(&self) {
        self.connection.blobs.borrow_mut().retain(|other| !Rc::ptr_eq(other, &self.handle));
        close_handle(&self.handle);
    }

    /// The length, if it is open.
    fn len(&self) -> PyResult<i64> {
        self.connection.db()?;
        match self.handle.get() {
            handle if handle.is_null() => fail(&PROGRAMMING_ERROR, "Cannot operate on a closed blob."),
            // SAFETY: the handle is open.
            handle => Ok(unsafe { ffi::sqlite3_blob_bytes(handle) }.into()),
        }
    }

    fn read_at(&self, offset: i64, len: i64) -> PyResult<Vec<u8>> {
        self.len()?;
        let mut bytes = vec![0; check_size(len as usize, 1)?];
        // SAFETY: the handle is open, and SQLite checks the range.
        let code = unsafe {
            ffi::sqlite3_blob_read(self.handle.get(), bytes.as_mut_ptr().cast(), len as c_int, offset as c_int)
        };
        check(self.connection.db()?, code).map(|()| bytes)
    }

    fn write_at(&self, offset: i64, bytes: &[u8]) -> PyResult<()> {
        if bytes.len() as i64 > self.len()? - offset {
            raise!(ValueError, "data longer than blob length");
        }
        // SAFETY: the handle is open.
        let code = unsafe {
            ffi::sqlite3_blob_write(self.handle.get(), bytes.as_ptr().cast(), bytes.len() as c_int, offset as c_int)
        };
        check(self.connection.db()?, code)
    }

    fn locate(&self, key: &Value) -> PyResult<Place> {
        let len = self.len()?;
        if key.has_index() {
            let Some(index) = key.index()?.as_i64() else {
                raise!(IndexError, "cannot fit 'int' into an index-sized integer")
            };
            let index = if index < 0 { index + len } else { index };
            return if (0..len).contains(&index) {
                Ok(Place::Byte(index))
            } else {
                raise!(IndexError, "Blob index out of range")
            };
        } else if key.tag() != Tag::Slice {
            raise!(TypeError, "Blob indices must be integers");
        }
        let range = Range::class().call(&[len.into()])?.get_item(key)?;
        let bound = |name| range.getattr(name).map(|value| value.as_int().map_or(0, Int::saturate));
        Ok(Place::Bytes { start: bound("start")?, step: bound("step")?, count: range.len()? })
    }

    /// Reads the stretch that holds a slice. Gives where it starts, its bytes and the slice's positions in those.
    fn stretch(&self, start: i64, step: i64, count: usize) -> PyResult<(i64, Vec<u8>, impl Iterator<Item = usize>)> {
        let last = start + step * (count as i64 - 1);
        let low = start.min(last);
        let positions = (0..count as i64).map(move |index| (start + index * step - low) as usize);
        Ok((low, self.read_at(low, (last - start).abs() + 1)?, positions))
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
    Ok(match this.locate(key)? {
        Place::Byte(index) => this.read_at(index, 1)?[0].into(),
        Place::Bytes { count: 0, .. } => Bytes::new(&[]).into(),
        Place::Bytes { start, step, count } => {
            let (_, bytes, positions) = this.stretch(start, step, count)?;
            Bytes::new(&positions.map(|position| bytes[position]).collect::<Vec<u8>>()).into()
        }
    })
}

fn set_item(this: &Blob, key: &Value, value: &Value) -> PyResult<()> {
    match this.locate(key)? {
        Place::Byte(index) => match value.as_int().map(|byte| u8::try_from(byte.saturate())) {
            None => raise!(TypeError, "'{}' object cannot be interpreted as an integer", value.type_name()),
            Some(Err(_)) => raise!(ValueError, "byte must be in range(0, 256)"),
            Some(Ok(byte)) => this.write_at(index, &[byte]),
        },
        Place::Bytes { count: 0, .. } => Ok(()),
        Place::Bytes { start, step, count } => {
            let data = value.buffer()?;
            if data.len() != count {
                raise!(IndexError, "Blob slice assignment is wrong size");
            }
            let (low, mut bytes, positions) = this.stretch(start, step, count)?;
            positions.zip(data.iter()).for_each(|(position, &byte)| bytes[position] = byte);
            this.write_at(low, &bytes)
        }
    }
}
