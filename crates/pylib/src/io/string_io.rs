//! `StringIO`: a text file in memory, kept as UTF-8, with its position in both characters and bytes.

use std::cell::{Cell, RefCell, RefMut};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::offsets::Offsets;
use sqpyte_pyvm::text::wtf8;

use super::base::{self, TEXT_BASE};
use super::bytes_io::{restore, saved_attributes};
use super::decoder::{Newline, Tracker};
use super::{Limit, blank};

#[derive(Default)]
pub(super) struct StringIo(RefCell<Option<Contents>>);

#[derive(Default)]
struct Contents {
    text: Vec<u8>,
    length: usize,
    /// This may lie beyond the end, where `offset` stops.
    position: usize,
    offset: usize,
    /// The words of a table of [`Offsets`], once a seek has needed one.
    table: Vec<Cell<usize>>,
    newline: Newline,
    tracker: Option<Tracker>,
    is_closed: bool,
}

traverse!(StringIo);
native_type!(StringIo, "_io.StringIO", &[METHODS], .base(&TEXT_BASE).subclassable().finalize_if(|_| false));

static METHODS: &[Def] = &[
    static_method!("__new__(cls, *args, **kwargs)", blank::<StringIo>),
    method!("__init__(initial_value='', newline='\\n')", StringIo::init),
    method!("getvalue()", |this: &StringIo| this.open().map(|it| Str::from_wtf8(&it.text))).leaf(),
    method!("read(size=-1, /)", |this: &StringIo, limit: Limit| this.open().map(|mut it| it.read(limit))).leaf(),
    method!("readline(size=-1, /)", |this: &StringIo, limit: Limit| this.open().map(|mut it| it.read_line(limit)))
        .leaf(),
    next!(StringIo::next_line).leaf(),
    method!("write(s, /)", StringIo::write).leaf(),
    method!("seek(pos, whence=0, /)", StringIo::seek).leaf(),
    method!("tell()", |this: &StringIo| this.open().map(|it| it.position)).leaf(),
    method!("truncate(pos=None, /)", StringIo::truncate).leaf(),
    method!("close()", |this: &StringIo| *this.0.borrow_mut() =
        Some(Contents { is_closed: true, ..Contents::default() })),
    method!("readable()", |this: &StringIo| this.open().map(|_| true)),
    method!("writable()", |this: &StringIo| this.open().map(|_| true)),
    method!("seekable()", |this: &StringIo| this.open().map(|_| true)),
    getter!("closed", |this: &StringIo| this.initialized().map(|it| it.is_closed)),
    getter!("line_buffering", |this: &StringIo| this.open().map(|_| false)),
    getter!("newlines", |this: &StringIo| this.open().map(|it| it.tracker.map(Tracker::seen))),
    method!("__getstate__()", |this: &Obj<StringIo>| {
        let attributes = saved_attributes(&this.value());
        this.open().map(|it| (Str::from_wtf8(&it.text), it.newline.argument(), it.position, attributes))
    }),
    method!("__setstate__(state, /)", StringIo::set_state),
];

impl Contents {
    fn is_ascii(&self) -> bool {
        self.length == self.text.len()
    }

    /// The size in bytes of the next `count` characters, or of as many as there are.
    fn span(&self, count: usize) -> usize {
        let rest = &self.text[self.offset..];
        match count {
            _ if count >= self.length.saturating_sub(self.position) => rest.len(),
            _ if self.is_ascii() => count,
            _ => wtf8::offset(rest, count),
        }
    }

    fn move_to(&mut self, position: usize) {
        self.offset = match position {
            _ if position >= self.length => self.text.len(),
            _ if position == 0 || self.is_ascii() => position,
            _ => {
                self.table.resize(Offsets::words(self.length), Cell::new(0));
                Offsets::new(&self.table).map_or(0, |table| table.byte_offset(&self.text, self.length, position))
            }
        };
        self.position = position;
    }

    /// Drops what the table knows of the text after the position.
    fn forget_offsets(&self) {
        if let Some(table) = Offsets::new(&self.table) {
            table.truncate(self.position);
        }
    }

    fn take(&mut self, bytes: usize) -> Ref<Str> {
        let text = Str::from_wtf8(&self.text[self.offset..][..bytes]);
        self.offset += bytes;
        self.position += text.char_len();
        text
    }

    fn read(&mut self, limit: Limit) -> Ref<Str> {
        self.take(self.span(limit.or_all()))
    }

    fn read_line(&mut self, limit: Limit) -> Ref<Str> {
        // No character has more than four bytes, so this bounds the search without counting them.
        let rest = &self.text[self.offset..];
        let line = self.newline.line_length(&rest[..rest.len().min(limit.or_all().saturating_mul(4))]);
        self.take(match line {
            Some(line) if line <= limit.or_all() => line,
            _ => self.span(limit.or_all()).min(line.unwrap_or(usize::MAX)),
        })
    }

    /// Writes text with its line ends converted.
    fn write(&mut self, text: &Str) -> PyResult<()> {
        let converted = match &mut self.tracker {
            Some(tracker) => {
                let mut bytes = text.as_bytes().to_vec();
                tracker.process(&mut bytes, true);
                Some(Str::from_wtf8(&bytes))
            }
            None => self.newline.for_writing(text),
        };
        self.put(converted.as_ref().map_or(text, |text| text))
    }

    fn put(&mut self, text: &Str) -> PyResult<()> {
        let bytes = text.as_bytes();
        if bytes.is_empty() {
            return Ok(());
        }
        let gap = self.position.saturating_sub(self.length);
        self.text.try_reserve(gap + bytes.len()).map_err(|_| PyErr::no_memory())?;
        if self.position < self.length {
            let old = self.offset..self.offset + self.span(text.char_len());
            if old.len() != bytes.len() || !text.is_ascii() || self.position + text.char_len() > self.length {
                self.forget_offsets();
            }
            self.text.splice(old, bytes.iter().copied());
        } else {
            self.offset += gap;
            self.text.resize(self.offset, 0);
            self.text.extend_from_slice(bytes);
        }
        self.offset += bytes.len();
        self.position += text.char_len();
        self.length = self.length.max(self.position);
        Ok(())
    }
}

fn optional_string<'a>(name: &str, value: &'a Value) -> PyResult<Option<&'a Str>> {
    match value.as_str() {
        None if !value.is_none() => raise!(TypeError, "{name} must be str or None, not {}", value.type_name()),
        string => Ok(string),
    }
}

impl StringIo {
    fn init(&self, initial: &Value, newline: &Value) -> PyResult<()> {
        let newline = Newline::parse(optional_string("newline", newline)?)?;
        let mut contents = Contents { newline, tracker: newline.tracker(), ..Contents::default() };
        contents.write(optional_string("initial_value", initial)?.unwrap_or(name!("")))?;
        contents.move_to(0);
        self.0.replace(Some(contents));
        Ok(())
    }

    fn initialized(&self) -> PyResult<RefMut<'_, Contents>> {
        RefMut::filter_map(self.0.borrow_mut(), Option::as_mut)
            .map_err(|_| error!(ValueError, "I/O operation on uninitialized object"))
    }

    fn open(&self) -> PyResult<RefMut<'_, Contents>> {
        Some(self.initialized()?)
            .filter(|it| !it.is_closed)
            .ok_or_else(|| error!(ValueError, "I/O operation on closed file"))
    }

    fn next_line(this: &Obj<StringIo>) -> PyResult<Option<Value>> {
        if this.class().is_heap() {
            return base::next_line(&this.value());
        }
        Ok(Some(this.open()?.read_line(Limit::NONE)).filter(|line| !line.is_empty()).map(Value::from))
    }

    fn write(&self, text: &Value) -> PyResult<usize> {
        let Some(text) = text.as_str() else {
            raise!(TypeError, "string argument expected, got '{}'", text.type_name())
        };
        self.open()?.write(text).map(|()| text.char_len())
    }

    fn seek(&self, offset: isize, whence: i32) -> PyResult<usize> {
        let mut contents = self.open()?;
        let position = match (whence, offset) {
            (0, ..0) => raise!(ValueError, "Negative seek position {offset}"),
            (0, _) => offset as usize,
            (1, 0) => contents.position,
            (2, 0) => contents.length,
            (1 | 2, _) => raise!(OSError, "Can't do nonzero cur-relative seeks"),
            _ => raise!(ValueError, "Invalid whence ({whence}, should be 0, 1 or 2)"),
        };
        contents.move_to(position);
        Ok(position)
    }

    fn truncate(&self, size: Option<isize>) -> PyResult<usize> {
        let contents = &mut *self.open()?;
        let position = contents.position;
        let size = size.map_or(Ok(position), |size| {
            usize::try_from(size).map_err(|_| error!(ValueError, "Negative size value {size}"))
        })?;
        contents.move_to(size);
        contents.forget_offsets();
        contents.text.truncate(contents.offset);
        contents.length = contents.length.min(size);
        contents.move_to(position);
        Ok(size)
    }

    fn set_state(this: &Obj<StringIo>, state: &Value) -> PyResult<()> {
        if this.initialized().is_ok() {
            this.open()?;
        }
        let (items, position) = restore(&this.value(), state, 4)?;
        this.init(&Value::NONE, &items[1])?;
        let mut contents = this.open()?;
        contents.put(optional_string("initial_value", &items[0])?.unwrap_or(name!("")))?;
        contents.move_to(position);
        Ok(())
    }
}
