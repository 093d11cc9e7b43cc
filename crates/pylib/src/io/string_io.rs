//! `StringIO`: a text file in memory, kept as UTF-8, with its position in both characters and bytes.
//!
//! Once text that is not ASCII is used out of order, the file changes to an array of code points.

use std::cell::{RefCell, RefMut};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::{with_scratch, wtf8};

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
    /// If present, this stands in for `text` and `offset`.
    codes: Option<Vec<u32>>,
    newline: Newline,
    tracker: Option<Tracker>,
    is_closed: bool,
}

traverse!(StringIo);
native_type!(StringIo, "_io.StringIO", &[METHODS], .base(&TEXT_BASE).subclassable().finalize_if(|_| false));

static METHODS: &[Def] = &[
    static_method!("__new__(cls, *args, **kwargs)", blank::<StringIo>),
    method!("__init__(initial_value='', newline='\\n')", StringIo::init),
    method!("getvalue()", |this: &StringIo| this.open().map(|it| it.value())).leaf(),
    method!("read(size=-1, /)", |this: &StringIo, limit: Limit| this.open().map(|mut it| it.read(limit.or_all())))
        .leaf(),
    method!("readline(size=-1, /)", |this: &StringIo, limit: Limit| this
        .open()
        .map(|mut it| it.read_line(limit.or_all())))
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
        this.open().map(|it| (it.value(), it.newline.argument(), it.position, attributes))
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

    fn value(&self) -> Ref<Str> {
        self.codes.as_deref().map_or_else(|| Str::from_wtf8(&self.text), string_of)
    }

    fn widen(&mut self) {
        let text = std::mem::take(&mut self.text);
        self.codes.get_or_insert_with(|| wtf8::code_points(&text).collect());
    }

    fn move_to(&mut self, position: usize) {
        match position {
            _ if position == self.position => {}
            _ if position >= self.length => self.offset = self.text.len(),
            _ if position == 0 || self.is_ascii() => self.offset = position,
            _ => self.widen(),
        }
        self.position = position;
    }

    /// Reads `count` characters, or as many as there are.
    fn read(&mut self, count: usize) -> Ref<Str> {
        let text = match &self.codes {
            Some(codes) => string_of(window(codes, self.position, count)),
            None => Str::from_wtf8(&self.text[self.offset..][..self.span(count)]),
        };
        self.pass(text)
    }

    fn pass(&mut self, text: Ref<Str>) -> Ref<Str> {
        self.offset += text.as_bytes().len();
        self.position += text.char_len();
        text
    }

    fn read_line(&mut self, limit: usize) -> Ref<Str> {
        let line = match &self.codes {
            Some(codes) => first_line(window(codes, self.position, limit), self.newline),
            None => {
                // No character has more than four bytes, so this bounds the search without counting them.
                let rest = window(&self.text, self.offset, limit.saturating_mul(4));
                let line = &rest[..self.newline.line_length(rest).unwrap_or(rest.len())];
                Str::from_wtf8(if line.len() > limit { &line[..wtf8::offset(line, limit)] } else { line })
            }
        };
        self.pass(line)
    }

    fn truncate(&mut self, size: usize) {
        let position = self.position;
        if size < self.length {
            self.move_to(size);
            match &mut self.codes {
                Some(codes) if size > 0 => codes.truncate(size),
                Some(_) => (self.codes, self.offset) = (None, 0),
                None => self.text.truncate(self.offset),
            }
            self.length = size;
            self.move_to(position);
        }
    }

    /// Writes text with its line ends converted.
    #[inline]
    fn write(&mut self, text: &Str) -> PyResult<()> {
        if self.newline == Newline::Lf && self.position == self.length && self.codes.is_none() {
            self.text.try_reserve(text.as_bytes().len()).map_err(|_| PyErr::no_memory())?;
            crate::fields::append(&mut self.text, text.as_bytes());
            self.length += text.char_len();
            (self.position, self.offset) = (self.length, self.text.len());
            return Ok(());
        }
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
        let end = self.position + text.char_len();
        if end < self.length && !(self.is_ascii() && text.is_ascii()) {
            self.widen();
        }
        if let Some(codes) = &mut self.codes {
            codes.try_reserve(end.saturating_sub(self.length)).map_err(|_| PyErr::no_memory())?;
            codes.resize(end.max(self.length), 0);
            codes[self.position..].iter_mut().zip(wtf8::code_points(bytes)).for_each(|(old, new)| *old = new);
        } else if end < self.length {
            self.text[self.position..end].copy_from_slice(bytes);
            self.offset = end;
        } else {
            let gap = self.position.saturating_sub(self.length);
            self.text.try_reserve(gap + bytes.len()).map_err(|_| PyErr::no_memory())?;
            self.text.resize(self.offset + gap, 0);
            self.text.extend_from_slice(bytes);
            self.offset = self.text.len();
        }
        self.position += text.char_len();
        self.length = self.length.max(self.position);
        Ok(())
    }
}

/// At most `count` items from `start` on.
fn window<T>(items: &[T], start: usize, count: usize) -> &[T] {
    let rest = items.get(start..).unwrap_or_default();
    &rest[..rest.len().min(count)]
}

fn string_of(codes: &[u32]) -> Ref<Str> {
    with_scratch(|out| {
        codes.iter().for_each(|&code| wtf8::push(out, code));
        Str::from_wtf8(out)
    })
}

/// Converts twice as much each time, until there is a line end with something after it.
fn first_line(mut codes: &[u32], newline: Newline) -> Ref<Str> {
    with_scratch(|out| {
        loop {
            let part;
            (part, codes) = codes.split_at(codes.len().min(out.len() + 32));
            part.iter().for_each(|&code| wtf8::push(out, code));
            let length = newline.line_length(out).unwrap_or(out.len());
            if length < out.len() || codes.is_empty() {
                return Str::from_wtf8(&out[..length]);
            }
        }
    })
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
        Ok(Some(this.open()?.read_line(usize::MAX)).filter(|line| !line.is_empty()).map(Value::from))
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
        contents.truncate(size);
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
