//! `str`: a short header, then the bytes inline, then a NUL.
//!
//! Text is WTF-8: UTF-8 in which a surrogate takes three bytes like any other code point. Adjacent
//! surrogates stay apart. A string is ASCII exactly when its two lengths agree. A long one that is not
//! has room after the NUL for a table of [`Offsets`].

#![allow(unsafe_code)]

pub(crate) mod index;
pub(crate) mod traced;

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::fmt;

use hashbrown::HashTable;
use sqpyte_tracer::{heap, short};

use crate::algorithm::hash::hash_bytes;
use crate::algorithm::text::offsets::Offsets;
use crate::algorithm::text::scratch::with_scratch;
use crate::algorithm::text::wtf8;
use crate::builtins::exception::layout::hierarchy as exc;
use crate::object::class::Type;
use crate::object::error::{PyErr, PyResult};
use crate::object::limits::check_size;
use crate::object::reference::{Obj, Payload, Ref, heap_only};
use crate::object::typedef::tagged_type;
use crate::object::value::{Tag, Value};
use crate::{name, traverse};

/// The payload of a `str`.
#[repr(C)]
pub struct Str {
    /// Zero until it is computed.
    pub(crate) hash: Cell<i64>,
    pub(crate) len: usize,
    pub(crate) char_len: usize,
}

traverse!(Str);
heap_only!(Str);

tagged_type!(Str, pub STR = Str, "str", &[], .subclassable().concatenates().matches_self()
    // SAFETY: the layout's functions are given objects of this class.
    .tail(|object| unsafe { &*object.cast::<Obj<Str>>() }.tail().size()));

/// The plan of what follows a payload.
#[derive(Clone, Copy)]
pub(crate) struct Tail {
    /// The room for the bytes and the NUL.
    room: usize,
    /// The size in words of the table of offsets that comes next, or zero.
    words: usize,
}

impl Tail {
    /// Text of up to this many bytes is scanned instead.
    const SHORT: usize = 128;

    #[inline(always)]
    pub(crate) fn plain(len: usize) -> Tail {
        Tail { room: len + 1, words: 0 }
    }

    #[inline(always)]
    fn of_text(len: usize, char_len: usize) -> Tail {
        if len <= Tail::SHORT || len == char_len {
            return Tail::plain(len);
        }
        // The room grows in steps of about a sixteenth, so that appending seldom moves the table.
        let room = (len | ((1 << (len.ilog2() - 4)) - 1)) + 1;
        Tail { room, words: Offsets::words(room) }
    }

    #[inline(always)]
    fn size(self) -> usize {
        self.room + self.words * size_of::<usize>()
    }
}

/// Allocates `payload` followed by the `len` bytes of `parts`, a NUL, and an empty table if `tail` has one.
#[inline(always)]
pub(crate) fn with_bytes<'a, T: Payload>(
    class: &Type,
    payload: T,
    len: usize,
    tail: Tail,
    parts: impl IntoIterator<Item = &'a [u8]>,
) -> Ref<T> {
    let object = Ref::with_tail(class, payload, tail.size());
    let (start, mut written) = ((object.address() + size_of::<Obj<T>>()) as *mut u8, 0);
    // SAFETY: the tail has room for `len` bytes and the NUL, and the assertions keep within it and fill it.
    unsafe {
        for part in parts {
            assert!(part.len() <= len - written);
            short::copy(start.add(written), part.as_ptr(), part.len());
            written += part.len();
        }
        assert_eq!(written, len);
        start.add(len).write(0);
        if tail.words > 0 {
            start.add(tail.room).cast::<usize>().write_bytes(0, Offsets::HEADER);
        }
    }
    object
}

#[inline(always)]
pub(crate) fn cached_hash(cache: &Cell<i64>, bytes: &[u8]) -> i64 {
    if cache.get() == 0 {
        cache.set(hash_bytes(bytes));
    }
    cache.get()
}

sqpyte_tracer::interpreter_local! {
    static INTERNED: RefCell<HashTable<&'static Str>> =
        const { RefCell::new(HashTable::new()) };
    static LATIN_1: [Cell<Option<&'static Str>>; 256] = const { [const { Cell::new(None) }; 256] };
}

impl Str {
    #[inline]
    pub fn new(text: &str) -> Ref<Str> {
        Str::from_wtf8(text.as_bytes())
    }

    /// A string of these bytes, which must be WTF-8.
    #[inline]
    pub fn from_wtf8(bytes: &[u8]) -> Ref<Str> {
        match bytes {
            [] => name!("").to_ref(),
            &[ascii] => Str::from_char(ascii.into()),
            _ => Str::with_class(Str::class(), bytes),
        }
    }

    #[inline]
    pub fn with_class(class: &Type, bytes: &[u8]) -> Ref<Str> {
        let char_len = if short::is_ascii(bytes) { bytes.len() } else { wtf8::count(bytes) };
        Str::from_parts(class, bytes.len(), char_len, [bytes])
    }

    #[inline(always)]
    fn from_parts<'a>(
        class: &Type,
        len: usize,
        char_len: usize,
        parts: impl IntoIterator<Item = &'a [u8]>,
    ) -> Ref<Str> {
        with_bytes(class, Str { hash: Cell::new(0), len, char_len }, len, Tail::of_text(len, char_len), parts)
    }

    /// A string of these bytes, if they are UTF-8.
    #[inline(always)]
    pub fn from_utf8(bytes: &[u8]) -> Option<Ref<Str>> {
        match bytes.len() {
            2.. if short::is_ascii(bytes) => Some(Str::from_counted(bytes, bytes.len())),
            1 if bytes[0] < 0x80 => Some(Str::from_char(bytes[0].into())),
            _ => std::str::from_utf8(bytes).ok().map(Str::new),
        }
    }

    /// A string of WTF-8 whose number of code points is known.
    #[inline(always)]
    pub fn from_counted(bytes: &[u8], char_len: usize) -> Ref<Str> {
        Str::from_parts(Str::class(), bytes.len(), char_len, [bytes])
    }

    /// A part of this string's bytes, as a `str`.
    #[inline(always)]
    pub fn piece(&self, part: &[u8]) -> Value {
        let string = match *part {
            [] => name!("").to_ref(),
            [ascii] => Str::from_char(ascii.into()),
            _ if self.is_ascii() || short::is_ascii(part) => Str::from_counted(part, part.len()),
            _ => Str::from_wtf8(part),
        };
        // SAFETY: it is an exact string. To read the tag from its class would wait on the stores just made.
        unsafe { Value::from_words(Tag::Str as i64, string.into_raw() as i64) }
    }

    /// The string with so many spaces or zeros after its first `kept` bytes, and so many at its end, if they are few.
    #[inline]
    pub(crate) fn padded(&self, fill: &[u8], kept: usize, before: usize, after: usize) -> Option<Ref<Str>> {
        let filler: &[u8; 128] = match fill {
            b" " => &[b' '; 128],
            b"0" => &[b'0'; 128],
            _ => return None,
        };
        let (start, rest) = self.as_bytes().split_at(kept);
        let (parts, added) = ([start, filler.get(..before)?, rest, filler.get(..after)?], before + after);
        Some(Str::from_parts(Str::class(), self.len + added, self.char_len + added, parts))
    }

    /// A copy of ASCII text, changed by `edit` into other ASCII.
    #[inline]
    pub(crate) fn edited_ascii(ascii: &[u8], edit: impl FnOnce(&mut [u8])) -> Ref<Str> {
        let copy = Str::from_counted(ascii, ascii.len());
        // SAFETY: the bytes follow the payload, and nothing else has seen them.
        edit(unsafe { std::slice::from_raw_parts_mut((copy.address() + size_of::<Obj<Str>>()) as *mut u8, copy.len) });
        copy
    }

    /// The concatenation of `parts`.
    #[inline]
    pub fn concat<'a>(parts: impl IntoIterator<Item = &'a Str, IntoIter: Clone>) -> PyResult<Ref<Str>> {
        let parts = parts.into_iter();
        let (len, char_len) = parts.clone().fold((0, 0), |(len, chars), part| (len + part.len, chars + part.char_len));
        if len > Tail::SHORT
            && let Some(whole) = parts.clone().find(|part| part.len == len && part.object().class().tag == Tag::Str)
        {
            return Ok(whole.to_ref());
        }
        check_size(Tail::of_text(len, char_len).size(), 1)?;
        Ok(Str::from_parts(Str::class(), len, char_len, parts.map(Str::as_bytes)))
    }

    /// The items, which are all strings, with this one between each two.
    pub(crate) fn join(&self, items: &[Value]) -> PyResult {
        let strings = items.iter().filter_map(Value::as_str);
        Ok(match items {
            [only] if only.tag() == Tag::Str => only.clone(),
            _ if self.is_empty() => Str::concat(strings)?.into(),
            _ => Str::concat((0..(2 * items.len()).saturating_sub(1)).map(|at| match at % 2 {
                0 => items[at / 2].as_str().unwrap_or(self),
                _ => self,
            }))?
            .into(),
        })
    }

    /// Appends to an exact string in place if it is long and unshared, so that building one by `+=` takes linear time.
    ///
    /// # Safety
    /// The caller must own a reference to `this`, which on success passes to the result.
    pub(crate) unsafe fn append(this: *mut Obj<Str>, more: &Str) -> Option<*mut Obj<Str>> {
        // SAFETY: nothing else refers to the string, and the block grows before it is written.
        unsafe {
            let (size, len, old) = (Str::block_size(this.cast()), (&*this).len, (&*this).tail());
            if size <= heap::MAX_SMALL || (*this).header.count.get() != 1 || std::ptr::eq(this, more.object()) {
                return None;
            }
            let payload = Str { hash: Cell::new(0), len: len + more.len, char_len: (&*this).char_len + more.char_len };
            let (new, used) = (payload.tail(), (&*this).offsets().map(Offsets::used));
            let mut block = this.cast::<u8>();
            if new.size() > old.size() {
                block = heap::grow_large(block, size, size_of::<Obj<Str>>() + new.size())?;
                let table = |tail: Tail| block.add(size_of::<Obj<Str>>() + tail.room).cast::<usize>();
                match used {
                    Some(used) => table(new).copy_from(table(old), used),
                    None if new.words > 0 => table(new).write_bytes(0, Offsets::HEADER),
                    None => {}
                }
            }
            let end = block.add(size_of::<Obj<Str>>() + len);
            end.copy_from_nonoverlapping(more.as_bytes().as_ptr(), more.len + 1);
            block.add(size_of::<Obj<()>>()).cast::<Str>().write(payload);
            Some(block.cast())
        }
    }

    /// The string of one code point, which may be a surrogate.
    #[inline]
    pub fn from_char(code: u32) -> Ref<Str> {
        match LATIN_1.with(|cache| cache.get(code as usize).and_then(Cell::get)) {
            Some(cached) => cached.to_ref(),
            None => Str::from_new_char(code),
        }
    }

    fn from_new_char(code: u32) -> Ref<Str> {
        let mut buffer = [0xE0 | (code >> 12) as u8, 0x80 | (code >> 6 & 0x3F) as u8, 0x80 | (code & 0x3F) as u8, 0];
        let len = char::from_u32(code).map_or(3, |scalar| scalar.encode_utf8(&mut buffer).len());
        if code > 0xFF {
            return Str::from_counted(&buffer[..len], 1);
        }
        let string = intern_wtf8(&buffer[..len]);
        LATIN_1.with(|cache| cache[code as usize].set(Some(string)));
        string.to_ref()
    }

    /// The address of a table of the one-character ASCII strings.
    #[inline]
    pub(crate) fn ascii_table() -> *const u8 {
        sqpyte_tracer::interpreter_local! {
            static TABLE: [&'static Obj<Str>; 0x80] = std::array::from_fn(|code| intern_wtf8(&[code as u8]).to_ref().leak());
        }
        TABLE.with(|table| table.as_ptr().cast())
    }

    /// The size of the block of an exact string.
    #[inline(always)]
    pub(crate) unsafe fn block_size(object: *const u8) -> usize {
        // SAFETY: the caller passes a string.
        size_of::<Obj<Str>>() + unsafe { &*object.cast::<Obj<Str>>() }.tail().size()
    }

    #[inline(always)]
    pub(crate) fn tail(&self) -> Tail {
        Tail::of_text(self.len, self.char_len)
    }

    /// The table of offsets, if the string is long and not ASCII.
    #[inline(always)]
    pub(crate) fn offsets(&self) -> Option<Offsets<'_>> {
        let Tail { room, words } = Some(self.tail()).filter(|tail| tail.words > 0)?;
        let start = (self as *const Str as usize + size_of::<Str>() + room) as *const Cell<usize>;
        // SAFETY: the table follows the room, which is a whole number of words. An entry is written before it is read.
        Offsets::new(unsafe { std::slice::from_raw_parts(start, words) })
    }

    /// The WTF-8 bytes. A NUL follows them in memory.
    #[inline(always)]
    pub fn as_bytes(&self) -> &[u8] {
        // SAFETY: the bytes follow the payload, and never change.
        unsafe { std::slice::from_raw_parts((self as *const Str as usize + size_of::<Str>()) as *const u8, self.len) }
    }

    /// The text, unless it holds a surrogate.
    #[inline]
    pub fn as_str(&self) -> Option<&str> {
        if self.is_ascii() {
            // SAFETY: WTF-8 with one byte for each code point is ASCII.
            return Some(unsafe { std::str::from_utf8_unchecked(self.as_bytes()) });
        }
        std::str::from_utf8(self.as_bytes()).ok()
    }

    /// The text, or `UnicodeEncodeError` if it holds a surrogate.
    #[inline]
    pub fn to_str(&self) -> PyResult<&str> {
        self.as_str().ok_or_else(|| self.surrogate_error())
    }

    #[cold]
    fn surrogate_error(&self) -> PyErr {
        let codes = wtf8::code_points(self.as_bytes());
        let start = codes.clone().take_while(|&code| !wtf8::is_surrogate(code)).count();
        let end = start + codes.skip(start).take_while(|&code| wtf8::is_surrogate(code)).count();
        let args = ["utf-8".into(), self.value(), start.into(), end.into(), "surrogates not allowed".into()];
        PyErr::with_args(exc::UnicodeEncodeError.class(), &args)
    }

    /// The text, with each surrogate written as an escape.
    pub fn to_lossy(&self) -> Cow<'_, str> {
        self.as_str().map_or_else(|| Cow::Owned(self.to_string()), Cow::Borrowed)
    }

    /// The number of code points.
    #[inline(always)]
    pub fn char_len(&self) -> usize {
        self.char_len
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline(always)]
    pub fn is_ascii(&self) -> bool {
        self.len == self.char_len
    }

    #[inline(always)]
    pub fn hash(&self) -> i64 {
        cached_hash(&self.hash, self.as_bytes())
    }

    /// An immortal string with this content, if there is one at hand.
    #[inline]
    pub(crate) fn as_immortal(&self) -> Option<&'static Str> {
        if self.object().header.is_immortal() {
            // SAFETY: it never dies.
            return Some(unsafe { &*std::ptr::from_ref(self) });
        }
        INTERNED.with(|table| table.borrow().find(self.hash() as u64, |known| *known == self).copied())
    }

    /// The one immortal string with this content.
    pub fn intern(&self) -> &'static Str {
        intern_with(self.as_bytes(), self.hash(), || match self.object().class().tag {
            Tag::Str => self.to_ref(),
            _ => Str::from_counted(self.as_bytes(), self.char_len),
        })
    }
}

/// The one immortal string with this content. [`name!`](crate::name) is quicker for a literal.
pub fn intern(text: &str) -> &'static Str {
    intern_wtf8(text.as_bytes())
}

pub(crate) fn intern_wtf8(bytes: &[u8]) -> &'static Str {
    intern_with(bytes, hash_bytes(bytes), || Str::with_class(Str::class(), bytes))
}

fn intern_with(bytes: &[u8], hash: i64, make: impl FnOnce() -> Ref<Str>) -> &'static Str {
    INTERNED.with(|table| {
        let mut table = table.borrow_mut();
        let entry = table.entry(hash as u64, |known| known.as_bytes() == bytes, |known| known.hash() as u64);
        *entry
            .or_insert_with(|| {
                let string = make().leak();
                string.hash.set(hash);
                string
            })
            .get()
    })
}

/// An interned string for a literal, looked up once.
#[macro_export]
macro_rules! name {
    ($text:expr) => {{
        $crate::__macros::interpreter_local! {
            static NAME: ::std::cell::Cell<Option<&'static $crate::Str>> = const { ::std::cell::Cell::new(None) };
        }
        NAME.get().unwrap_or_else(|| {
            let name = $crate::intern($text);
            NAME.set(Some(name));
            name
        })
    }};
}

impl PartialEq for Str {
    #[inline]
    fn eq(&self, other: &Str) -> bool {
        std::ptr::eq(self, other) || short::equal(self.as_bytes(), other.as_bytes())
    }
}

impl PartialEq<str> for Str {
    #[inline]
    fn eq(&self, other: &str) -> bool {
        self.as_bytes() == other.as_bytes()
    }
}

impl fmt::Display for Str {
    /// Writes each surrogate as an escape.
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if let Some(text) = self.as_str() {
            return f.pad(text);
        }
        let mut rest = self.as_bytes();
        while let Some(chunk) = rest.utf8_chunks().next() {
            f.write_str(chunk.valid())?;
            let [_, middle, low, after @ ..] = &rest[chunk.valid().len()..] else { break };
            write!(f, "\\u{:x}", 0xD000 | u32::from(middle & 0x3F) << 6 | u32::from(low & 0x3F))?;
            rest = after;
        }
        Ok(())
    }
}

impl From<&str> for Value {
    #[inline]
    fn from(text: &str) -> Value {
        Str::new(text).into()
    }
}

impl From<String> for Value {
    #[inline]
    fn from(text: String) -> Value {
        Str::new(&text).into()
    }
}

/// The string that `write` appends to an empty buffer.
#[inline]
pub fn build(write: impl FnOnce(&mut Vec<u8>) -> PyResult<()>) -> PyResult<Ref<Str>> {
    with_scratch(|out| write(out).map(|()| Str::from_wtf8(out)))
}
