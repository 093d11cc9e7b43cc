//! The methods of `bytes`, most of which `bytearray` has too.

pub(super) mod intrinsics;
pub(crate) mod layout;

use std::cell::Cell;

use crate::algorithm::text::{chars, escape};
use crate::builtins::bytearray::ByteArray;
use crate::builtins::bytes::layout::{BYTES, Bytes};
use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::list::layout::List;
use crate::builtins::memoryview::MemoryView;
use crate::builtins::string::layout::{Str, build};
use crate::builtins::string::shared::Text;
use crate::builtins::tuple::layout::Tuple;
use crate::builtins::{codec, string};
use crate::native::macros::SELF_ITER;
use crate::object::buffer::Buffer;
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::limits::check_size;
use crate::object::reference::{Obj, Payload, Ref};
use crate::object::typedef::TypeDef;
use crate::object::value::{Slot, Tag, Value};
use crate::protocol::container::subscript::{self, Subscript};
use crate::protocol::import;
use crate::{class_method, error, method, name, native_type, next, raise, shortcut, static_method, traverse, tuple};

pub(crate) static DEFS: &[&[Def]] = &[METHODS, BINARY_METHODS, string::methods::METHODS, string::methods::COMPARISONS];

static METHODS: &[Def] = &[
    static_method!("__new__(cls, source=?, encoding=?, errors=?)", create),
    method!("__hash__()", Bytes::hash).leaf(),
    method!("__repr__()", repr).leaf(),
    method!("__str__()", repr).leaf(),
    method!("__bytes__()", |this: Text| this.part(&this)).leaf(),
    method!("__getnewargs__()", |this: &Bytes| tuple![Bytes::new(this.as_bytes())]),
    method!("__sizeof__()", |this: &Bytes| size_of::<Obj<Bytes>>() + this.as_bytes().len() + 1),
    method!("__iter__()", |this: &Value| ByteIterator::over(&BYTES_ITERATOR, this)).leaf(),
];

pub(super) static BINARY_METHODS: &[Def] = &[
    method!("__getitem__(key, /)", get_item).leaf().traced(sqpyte_tracer::dual!(intrinsics::get_item)),
    method!("decode(encoding='utf-8', errors='strict')", |this: Text, encoding: &str, errors: &str| {
        codec::decode(&this, encoding, codec::handler_name(errors)?)
    })
    .traced(sqpyte_tracer::dual!(string::intrinsics::decode)),
    method!("replace(old, new, count=-1, /)", Text::replace).leaf(),
    method!("hex(sep=?, bytes_per_sep=1)", |this: Text, separator: Option<&Value>, group: i32| hex(
        &this, separator, group
    ))
    .leaf(),
    class_method!("fromhex(string, /)", from_hex),
    method!("translate(table, /, delete=b'')", translate).leaf(),
    static_method!("maketrans(frm, to, /)", make_table),
];

fn create(class: &Type, source: Option<&Value>, encoding: Option<&str>, errors: Option<&str>) -> PyResult {
    let converted = match source {
        Some(source) if matches!(source.tag(), Tag::List | Tag::Tuple | Tag::Int | Tag::Str) => None,
        Some(source) if encoding.is_none() && errors.is_none() => call_dunder_bytes(source)?,
        _ => None,
    };
    match converted {
        Some(bytes) if class.is_native(&BYTES) => Ok(bytes),
        Some(bytes) => Ok(Bytes::with_class(class, &bytes.buffer()?).into()),
        None => Ok(Bytes::with_class(class, &initial_contents("bytes", source, encoding, errors)?).into()),
    }
}

pub(super) fn call_dunder_bytes(value: &Value) -> PyResult<Option<Value>> {
    let Some(method) = value.lookup_special(name!("__bytes__"))? else { return Ok(None) };
    let bytes = method.call(&[])?;
    if bytes.downcast::<Bytes>().is_none() {
        raise!(TypeError, "__bytes__ returned non-bytes (type {})", bytes.type_name());
    }
    Ok(Some(bytes))
}

/// What the constructor of the class `name` makes of its arguments.
pub(super) fn initial_contents(
    name: &str,
    source: Option<&Value>,
    encoding: Option<&str>,
    errors: Option<&str>,
) -> PyResult<Vec<u8>> {
    match (source.and_then(Value::as_str), encoding, errors) {
        (Some(string), Some(encoding), _) => {
            return Ok(codec::encode(string, encoding, errors.unwrap_or("strict"))?.as_bytes().to_vec());
        }
        (Some(_), None, _) => raise!(TypeError, "string argument without an encoding"),
        (None, Some(_), _) => raise!(TypeError, "encoding without a string argument"),
        (None, None, Some(_)) => raise!(TypeError, "errors without a string argument"),
        (None, None, None) => {}
    }
    let Some(source) = source else { return Ok(Vec::new()) };
    match source.has_index().then(|| source.index()) {
        Some(Ok(count)) => match count.as_i64() {
            Some(..0) => raise!(ValueError, "negative count"),
            Some(count) => return Ok(vec![0; check_size(count as usize, 1)?]),
            None => raise!(OverflowError, "cannot fit '{}' into an index-sized integer", source.type_name()),
        },
        Some(Err(error)) if !error.matches(&exc::TypeError) => return Err(error),
        _ => {}
    }
    if !source.has_buffer() && !source.is_iterable() {
        raise!(TypeError, "cannot convert '{}' object to {name}", source.type_name());
    }
    collect(source)
}

/// The bytes of a buffer, or of an iterable of numbers.
pub(super) fn collect(source: &Value) -> PyResult<Vec<u8>> {
    match source.downcast::<MemoryView>() {
        Some(view) => view.to_vec(),
        None if let Some(bytes) = source.exact::<List>().and_then(|list| list.with_items(small_bytes)) => Ok(bytes),
        None if source.has_buffer() => Ok(source.buffer()?.to_vec()),
        None => source.iterate()?.map(|item| to_byte(&item?)).collect(),
    }
}

fn small_bytes(items: &[Value]) -> Option<Vec<u8>> {
    let is_byte = |item: &Value| item.tag() == Tag::Int && u8::try_from(item.bits()).is_ok();
    items.iter().all(is_byte).then(|| items.iter().map(|item| item.bits() as u8).collect())
}

#[inline]
pub(super) fn to_byte(value: &Value) -> PyResult<u8> {
    let byte = value.index()?.as_i64().and_then(|number| u8::try_from(number).ok());
    byte.ok_or_else(|| error!(ValueError, "byte must be in range(0, 256)"))
}

fn repr(this: &Bytes) -> PyResult<Ref<Str>> {
    build(|out| {
        escape::push_bytes_repr(out, this.as_bytes(), false);
        Ok(())
    })
}

fn get_item(this: &Value, key: &Value) -> PyResult {
    let (subscript, is_mutable) = (Subscript::of(key)?, this.downcast::<Bytes>().is_none());
    let this = this.extract::<Text>()?;
    match subscript {
        Some(Subscript::Index(at)) => match subscript::position(at, this.len()) {
            Some(at) => Ok(this[at].into()),
            None => raise!(IndexError, "{}index out of range", if is_mutable { "bytearray " } else { "" }),
        },
        Some(Subscript::Slice(bounds)) => {
            let stride = bounds.within(this.len());
            Ok(match stride.as_range() {
                Some(range) => this.part(&this[range]),
                None => this.like(&stride.positions().map(|at| this[at]).collect::<Vec<_>>()),
            })
        }
        None => {
            let name = if is_mutable { "bytearray" } else { "byte" };
            raise!(TypeError, "{name} indices must be integers or slices, not {}", key.type_name())
        }
    }
}

/// Hexadecimal digits, with a separator between groups counted from the right, or if `group` is negative from the left.
pub fn hex(bytes: &[u8], separator: Option<&Value>, group: i32) -> PyResult<Ref<Str>> {
    let separator = match separator.map(|separator| (separator.len(), Text::of(separator))) {
        None => None,
        Some((Err(error), _)) => return Err(error),
        Some((Ok(0 | 2..), _)) => raise!(ValueError, "sep must be length 1."),
        Some((_, None)) => raise!(TypeError, "sep must be str or bytes."),
        Some((_, Some(text))) if text.is_ascii() => text.first().copied().filter(|_| group != 0),
        Some(_) => raise!(ValueError, "sep must be ASCII."),
    };
    build(|out| {
        out.reserve(check_size(bytes.len(), 2)?);
        if separator.is_none() {
            let digit = |nibble: u8| nibble + if nibble < 10 { b'0' } else { b'a' - 10 };
            out.resize(2 * bytes.len(), 0);
            let pairs = out.as_chunks_mut().0.iter_mut();
            pairs.zip(bytes).for_each(|(pair, byte)| *pair = [digit(byte >> 4), digit(byte & 15)]);
            return Ok(());
        }
        for (at, &byte) in bytes.iter().enumerate() {
            let counted = if group < 0 { at } else { bytes.len() - at };
            out.extend(separator.filter(|_| at > 0 && counted % group.unsigned_abs() as usize == 0));
            escape::push_hex(out, byte.into(), 2);
        }
        Ok(())
    })
}

fn from_hex(class: &Type, source: &Value) -> PyResult {
    let text = match source.as_str() {
        Some(string) => string.as_bytes().to_vec(),
        None if source.has_buffer() => source.buffer()?.to_vec(),
        None => raise!(TypeError, "fromhex() argument must be str or bytes-like, not {}", source.type_name()),
    };
    let bad = |at: usize| error!(ValueError, "non-hexadecimal number found in fromhex() arg at position {at}");
    if let Some(at) = text.iter().position(|byte| !byte.is_ascii() && source.as_str().is_some()) {
        return Err(bad(at));
    }
    let digit = |at: usize| match text.get(at) {
        Some(&byte) => char::from(byte).to_digit(16).map(|digit| digit as u8).ok_or_else(|| bad(at)),
        None => raise!(ValueError, "fromhex() arg must contain an even number of hexadecimal digits"),
    };
    let (mut bytes, mut at) = (Vec::with_capacity(text.len() / 2), 0);
    while at < text.len() {
        if !chars::is_byte_space(text[at]) {
            bytes.push(digit(at)? << 4 | digit(at + 1)?);
            at += 1;
        }
        at += 1;
    }
    let result =
        if class.is_subclass(Bytes::class()) { Bytes::new(&bytes).into() } else { ByteArray::new(bytes).into() };
    class.call(&[result])
}

fn translate(this: Text, table: &Value, deleted: &Value) -> PyResult {
    let table = (!table.is_none()).then(|| table.buffer()).transpose()?;
    if table.as_ref().is_some_and(|table| table.len() != 256) {
        raise!(ValueError, "translation table must be 256 characters long");
    }
    let deleted = deleted.buffer()?;
    let kept = this.iter().filter(|byte| !deleted.contains(byte));
    let bytes: Vec<u8> = kept.map(|&byte| table.as_ref().map_or(byte, |table| table[usize::from(byte)])).collect();
    Ok(this.like(&bytes))
}

fn make_table(from: Buffer, to: Buffer) -> PyResult<Ref<Bytes>> {
    if from.len() != to.len() {
        raise!(ValueError, "maketrans arguments must have same length");
    }
    let mut table: [u8; 256] = std::array::from_fn(|byte| byte as u8);
    from.iter().zip(to.iter()).for_each(|(&from, &to)| table[usize::from(from)] = to);
    Ok(Bytes::new(&table))
}

/// An iterator over `bytes` or a `bytearray`, which it lets go of at the end.
pub(super) struct ByteIterator {
    at: Cell<usize>,
    source: Slot,
}

traverse!(ByteIterator: source);
native_type!(BYTES_ITERATOR = ByteIterator, "bytes_iterator", &[ITERATOR_METHODS]);
pub(super) static BYTEARRAY_ITERATOR: TypeDef =
    TypeDef::twin("bytearray_iterator", &BYTES_ITERATOR, Tag::Object).defs(&[ITERATOR_METHODS]);

static ITERATOR_METHODS: &[Def] = &[
    SELF_ITER,
    next!(ByteIterator::next).leaf().traced(shortcut!(Int, |this| this.downcast::<ByteIterator>()?.advance())),
    method!("__length_hint__()", |this: &ByteIterator| this.len().saturating_sub(this.at.get())),
    method!("__setstate__(state, /)", |this: &ByteIterator, at: isize| this
        .at
        .set((at.max(0) as usize).min(this.len()))),
    method!("__reduce__()", |this: &ByteIterator| {
        let (iter, source) = (import::builtin("iter")?, this.source.get());
        PyResult::Ok(if source.is_none() {
            tuple![iter, tuple![Tuple::empty()]]
        } else {
            tuple![iter, tuple![source], this.at.get()]
        })
    }),
];

impl ByteIterator {
    pub(super) fn over(class: &'static TypeDef, source: &Value) -> Ref<ByteIterator> {
        Ref::with_class(class.class(), ByteIterator { at: Cell::new(0), source: source.clone().into() })
    }

    fn len(&self) -> usize {
        Text::of(&self.source.get()).map_or(0, |bytes| bytes.len())
    }

    #[inline]
    fn advance(&self) -> Option<u8> {
        let (source, at) = (self.source.get(), self.at.get());
        let byte = match source.downcast::<Bytes>() {
            Some(bytes) => *bytes.as_bytes().get(at)?,
            None => *source.downcast::<ByteArray>()?.contents().get(at)?,
        };
        self.at.set(at + 1);
        Some(byte)
    }

    fn next(&self) -> PyResult<Option<Value>> {
        let byte = self.advance();
        if byte.is_none() {
            self.source.set(Value::NONE);
        }
        Ok(byte.map(Value::from))
    }
}
