//! `mmap`: a file, or anonymous memory, as both a sequence of bytes and a stream.
//!
//! Converting an argument may close or resize the map, so each method converts them all before it looks at it.

mod create;
mod mapping;

use std::cell::{self, Cell, RefCell};
use std::fs::File;

use memchr::memmem;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::index::{self, Subscript};
use sqpyte_pyvm::thread::blocking;

use self::create::Access;
use self::mapping::Mapping;

pub(crate) static MODULE: ModuleDef =
    ModuleDef::new("mmap", &[&[class!(Map)], create::CONSTANTS, create::SYSTEM_CONSTANTS]);

struct Map {
    /// `None` once it is closed.
    mapping: RefCell<Option<Mapping>>,
    /// This may lie beyond the end, after a resize.
    position: Cell<usize>,
    access: Access,
    tracks_file: bool,
    loans: Cell<usize>,
}

traverse!(Map);
native_type!(Map, "mmap.mmap", &[METHODS], .subclassable().weakrefs().buffer(Map::export));

static METHODS: &[Def] = &[
    static_method!(
        "__new__(cls, /, fileno, length, flags=1, prot=3, access=0, offset=0, *, trackfd=True)",
        create::create
    ),
    method!("__repr__()", Map::repr),
    method!("__len__()", Map::len).leaf(),
    method!("__getitem__(key, /)", Map::get_item).leaf(),
    method!("__setitem__(key, value, /)", Map::set_item),
    method!("__delitem__(key, /)", |this: &Map, key: &Value| -> PyResult {
        this.writable()?;
        raise!(TypeError, "mmap doesn't support {} deletion", if key.tag() == Tag::Slice { "slice" } else { "item" })
    }),
    method!("__iter__()", |this: &Obj<Map>| Ref::new(MapIterator { map: this.to_ref(), at: Cell::new(0) })),
    method!("__enter__()", |this: &Obj<Map>| this.len().map(|_| this.value())),
    method!("__exit__(exc_type, exc_value, traceback, /)", |this: &Map, _: &Value, _: &Value, _: &Value| this.close()),
    method!("close()", Map::close),
    getter!("closed", |this: &Map| this.mapping.borrow().is_none()),
    method!("find(view, start=?, end=?, /)", |this: &Map, needle: Buffer, start: Option<isize>, end: Option<isize>| {
        this.search(start, end, |bytes| memmem::find(bytes, &needle))
    })
    .leaf(),
    method!("rfind(view, start=?, end=?, /)", |this: &Map,
                                               needle: Buffer,
                                               start: Option<isize>,
                                               end: Option<isize>| {
        this.search(start, end, |bytes| memmem::rfind(bytes, &needle))
    })
    .leaf(),
    method!("read(n=None, /)", |this: &Map, count: Option<isize>| {
        this.consume(|rest| rest.len().min(count.map_or(usize::MAX, isize::cast_unsigned)))
    })
    .leaf(),
    method!("readline()", |this: &Map| this
        .consume(|rest| memchr::memchr(b'\n', rest).map_or(rest.len(), |at| at + 1)))
    .leaf(),
    method!("read_byte()", Map::read_byte).leaf(),
    method!("write(bytes, /)", |this: &Map, bytes: Buffer| this.write(&bytes, "data").map(|()| bytes.len())),
    method!("write_byte(byte, /)", |this: &Map, byte: u8| this.write(&[byte], "write byte")),
    method!("seek(pos, whence=0, /)", Map::seek).leaf(),
    method!("seekable()", |_: &Map| true),
    method!("tell()", |this: &Map| this.len().map(|_| this.position.get())).leaf(),
    method!("size()", |this: &Map| this.with_file(|file| Ok(file.metadata()?.len()))),
    method!("resize(newsize, /)", Map::resize),
    method!("move(dest, src, count, /)", Map::move_bytes),
    method!("flush(offset=0, size=?, /)", Map::flush),
    method!("madvise(option, start=0, length=?, /)", Map::advise),
];

/// A copy of bytes that may be more than memory holds.
fn copied(bytes: &[u8]) -> PyResult<Ref<Bytes>> {
    check_size(bytes.len() / 2, 1).map(|_| Bytes::new(bytes))
}

/// A range from its start and its length, if it lies within `len` bytes.
fn range_within(start: isize, count: isize, len: usize) -> Option<std::ops::Range<usize>> {
    let (start, count) = (usize::try_from(start).ok()?, usize::try_from(count).ok()?);
    (start + count <= len).then_some(start..start + count)
}

fn closed() -> PyErr {
    error!(ValueError, "mmap closed or invalid")
}

fn position(index: isize, mapping: &Mapping) -> PyResult<usize> {
    index::position(index, mapping.len()).ok_or_else(|| error!(IndexError, "mmap index out of range"))
}

impl Map {
    fn new(mapping: Mapping, access: Access, tracks_file: bool) -> Map {
        Map { mapping: RefCell::new(Some(mapping)), position: Cell::new(0), access, tracks_file, loans: Cell::new(0) }
    }

    /// The mapping, for a moment in which no guest code runs.
    #[inline]
    fn open(&self) -> PyResult<cell::Ref<'_, Mapping>> {
        cell::Ref::filter_map(self.mapping.borrow(), Option::as_ref).map_err(|_| closed())
    }

    fn writable(&self) -> PyResult<cell::Ref<'_, Mapping>> {
        let mapping = self.open()?;
        if self.access == Access::Read {
            raise!(TypeError, "mmap can't modify a readonly memory map.")
        } else {
            Ok(mapping)
        }
    }

    fn len(&self) -> PyResult<usize> {
        Ok(self.open()?.len())
    }

    #[allow(unsafe_code)]
    fn export(object: &Value) -> PyResult<Buffer> {
        let this = object.extract::<&Map>()?;
        let (mapping, is_writable) = (this.open()?, this.access != Access::Read);
        // SAFETY: the map is neither closed nor resized while it has loans.
        let mut buffer =
            unsafe { Buffer::new(object.clone(), mapping.start()?, mapping.len(), is_writable, Some(&this.loans)) };
        buffer.is_mapped = true;
        Ok(buffer)
    }

    fn close(&self) -> PyResult<()> {
        if self.loans.get() > 0 {
            raise!(BufferError, "cannot close exported pointers exist");
        }
        self.mapping.take();
        Ok(())
    }

    fn subscript(key: &Value) -> PyResult<Subscript> {
        Subscript::of(key)?.ok_or_else(|| error!(TypeError, "mmap indices must be integers"))
    }

    fn get_item(&self, key: &Value) -> PyResult {
        let (subscript, mapping) = (Map::subscript(key)?, self.open()?);
        let stride = match subscript {
            Subscript::Index(index) => {
                let at = position(index, &mapping)?;
                return mapping.read(|bytes| bytes[at]).map(Value::from);
            }
            Subscript::Slice(bounds) => bounds.within(mapping.len()),
        };
        let slice = mapping.read(|bytes| match stride.as_range() {
            Some(range) => copied(&bytes[range]),
            None => check_size(stride.len, 1)
                .map(|_| Bytes::new(&stride.positions().map(|at| bytes[at]).collect::<Vec<_>>())),
        });
        Ok(slice??.into())
    }

    fn set_item(&self, key: &Value, value: &Value) -> PyResult<()> {
        self.writable()?;
        let bounds = match Map::subscript(key)? {
            Subscript::Slice(bounds) => bounds,
            Subscript::Index(_) if !value.has_index() => raise!(TypeError, "mmap item value must be an int"),
            Subscript::Index(index) => {
                let byte = value.to_isize()?.try_into();
                let byte = byte.map_err(|_| error!(ValueError, "mmap item value must be in range(0, 256)"))?;
                let mapping = self.open()?;
                return mapping.write(position(index, &mapping)?, &[byte]);
            }
        };
        let (bytes, mapping) = (value.buffer()?, self.open()?);
        let stride = bounds.within(mapping.len());
        if stride.len != bytes.len() {
            raise!(IndexError, "mmap slice assignment is wrong size");
        }
        match stride.as_range() {
            Some(range) => mapping.write(range.start, &bytes),
            None => stride.positions().zip(bytes.chunks(1)).try_for_each(|(at, byte)| mapping.write(at, byte)),
        }
    }

    /// The search starts by default at the stream's position.
    fn search(
        &self,
        start: Option<isize>,
        end: Option<isize>,
        find: impl FnOnce(&[u8]) -> Option<usize>,
    ) -> PyResult<isize> {
        let found = self.open()?.read(|bytes| {
            let clamp =
                |at: isize| if at < 0 { bytes.len().saturating_add_signed(at) } else { bytes.len().min(at as usize) };
            let start = clamp(start.unwrap_or(self.position.get() as isize));
            Some(start + find(bytes.get(start..end.map_or(bytes.len(), clamp))?)?)
        });
        Ok(found?.map_or(-1, usize::cast_signed))
    }

    /// Reads as many bytes as `measure` says.
    #[inline]
    fn consume(&self, measure: impl FnOnce(&[u8]) -> usize) -> PyResult<Ref<Bytes>> {
        let part = self.open()?.read(|bytes| {
            let rest = bytes.get(self.position.get()..).unwrap_or_default();
            copied(&rest[..measure(rest)])
        })??;
        self.position.update(|position| position + part.as_bytes().len());
        Ok(part)
    }

    fn read_byte(&self) -> PyResult<u8> {
        let byte = self.open()?.read(|bytes| bytes.get(self.position.get()).copied())?;
        let byte = byte.ok_or_else(|| error!(ValueError, "read byte out of range"))?;
        self.position.update(|position| position + 1);
        Ok(byte)
    }

    fn write(&self, bytes: &[u8], what: &str) -> PyResult<()> {
        let (mapping, end) = (self.writable()?, self.position.get() + bytes.len());
        if end > mapping.len() {
            raise!(ValueError, "{what} out of range");
        }
        mapping.write(self.position.get(), bytes).map(|()| self.position.set(end))
    }

    fn seek(&self, offset: isize, whence: i32) -> PyResult<usize> {
        let len = self.len()?;
        let Some(base) = [0, self.position.get(), len].get(whence as usize).copied() else {
            raise!(ValueError, "unknown seek type")
        };
        let position = base.checked_add_signed(offset).filter(|&position| position <= len);
        self.position.set(position.ok_or_else(|| error!(ValueError, "seek out of range"))?);
        Ok(self.position.get())
    }

    fn with_file<T>(&self, action: impl FnOnce(&File) -> std::io::Result<T>) -> PyResult<T> {
        Ok(action(self.open()?.file.as_ref().ok_or_else(|| PyErr::os(libc::EBADF, None, None))?)?)
    }

    fn resize(&self, size: isize) -> PyResult<()> {
        let (len, options, has_file) = self.open().map(|it| (it.len(), it.options(), it.file.is_some()))?;
        if self.loans.get() > 0 {
            raise!(BufferError, "mmap can't resize with extant buffers exported.");
        } else if !self.tracks_file {
            raise!(ValueError, "mmap can't resize with trackfd=False.");
        } else if matches!(self.access, Access::Read | Access::Copy) {
            raise!(TypeError, "mmap can't resize a readonly or copy-on-write memory map.");
        }
        let Some(end) = options.offset.checked_add(size as i64).filter(|_| size >= 0) else {
            raise!(ValueError, "new size out of range")
        };
        if has_file {
            self.with_file(|file| file.set_len(end as u64))?;
        } else if options.flags & libc::MAP_PRIVATE == 0 && size as usize > len {
            raise!(ValueError, "mmap: can't expand a shared anonymous mapping");
        }
        let resized = self.mapping.borrow_mut().as_mut().ok_or_else(closed)?.resize(size as usize);
        Ok(resized?)
    }

    fn move_bytes(&self, target: isize, source: isize, count: isize) -> PyResult<()> {
        let mapping = self.writable()?;
        let (Some(target), Some(source)) =
            (range_within(target, count, mapping.len()), range_within(source, count, mapping.len()))
        else {
            raise!(ValueError, "source, destination, or count out of range")
        };
        mapping.read(|bytes| mapping.write(target.start, &bytes[source]))?
    }

    fn flush(&self, offset: isize, size: Option<isize>) -> PyResult<()> {
        let len = self.len()?;
        let Some(range) = range_within(offset, size.unwrap_or(len as isize), len) else {
            raise!(ValueError, "flush values out of range")
        };
        if matches!(self.access, Access::Read | Access::Copy) {
            return Ok(());
        }
        let synchronize = self.open()?.synchronizer(range.start, range.len());
        Ok(blocking(synchronize)?)
    }

    fn advise(&self, advice: i32, start: isize, length: Option<isize>) -> PyResult<()> {
        let mapping = self.open()?;
        let (len, length) = (mapping.len() as isize, length.unwrap_or(mapping.len() as isize));
        if !(0..len).contains(&start) {
            raise!(ValueError, "madvise start out of bounds");
        } else if length < 0 {
            raise!(ValueError, "madvise length invalid");
        } else if start.checked_add(length).is_none() {
            raise!(OverflowError, "madvise length too large");
        }
        Ok(mapping.advise(start as usize, length.min(len - start) as usize, advice)?)
    }

    fn repr(this: &Obj<Map>) -> String {
        let class = this.value().type_name();
        let Ok(mapping) = this.open() else { return format!("<{class} closed=True>") };
        let (access, length, position) = (this.access.name(), mapping.len(), this.position.get());
        format!(
            "<{class} closed=False, access={access}, length={length}, pos={position}, offset={}>",
            mapping.options().offset
        )
    }
}

/// Unlike a subscript, it gives each byte as a `bytes`.
struct MapIterator {
    map: Ref<Map>,
    at: Cell<usize>,
}

traverse!(MapIterator: map);
native_type!(MapIterator, "mmap.mmap_iterator", &[&[SELF_ITER, next!(MapIterator::next)]]);

impl MapIterator {
    fn next(&self) -> PyResult<Option<Value>> {
        let byte = self.map.open()?.read(|bytes| bytes.get(self.at.get()).copied())?;
        self.at.update(|at| at + usize::from(byte.is_some()));
        Ok(byte.map(|byte| Bytes::new(&[byte]).into()))
    }
}
