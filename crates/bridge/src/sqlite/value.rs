//! Values crossing between the languages. Numbers cross for nothing: only their tags change, and those are constants.

use std::mem::ManuallyDrop;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{Val, bytes_bytes, is_ascii, str_bytes};
use sqpyte_sqlvm::{self as sqlvm, Value as Sql};
use sqpyte_tracer::{Direct, Effects, Machine, Word, external};

use super::{api, counters};

/// **E.** An owned Python value, and a word that is not zero if it stands for text that could not be decoded.
#[inline]
pub(super) fn to_python<M: Machine>(m: M, value: Sql<M>) -> (Val<M>, Word<M>) {
    let immediate = match value {
        Sql::Null => Val::none(),
        Sql::Integer(integer) => Val::int(integer),
        Sql::Real(real) => Val::float(real),
        Sql::Blob(blob) => return (Val::of(Tag::Bytes, api::new_bytes(m, blob.start, blob.len)), m.word(0)),
        Sql::Text(text) => {
            let (string, fault) = api::new_str(m, text.start, text.len);
            return (Val::of(Tag::Str, string), fault);
        }
    };
    counters::VALUES.add_unless_fused(m, 1);
    (immediate, m.word(0))
}

/// **E.** As [`to_python`], for a row of a list.
#[inline]
pub(super) fn to_kept_python<M: Machine>(m: M, value: Sql<M>) -> (Val<M>, Word<M>) {
    let Sql::Text(text) = value else { return to_python(m, value) };
    let (string, fault) = api::new_kept_str(m, text.start, text.len);
    (Val::of(Tag::Str, string), fault)
}

/// **G.** Borrows a value of one of the exact types that SQLite stores.
#[inline]
pub(super) fn to_sql<M: Machine>(m: M, value: Val<M>) -> Option<Sql<M>> {
    let bytes = |(start, len)| sqlvm::Bytes { start, len };
    Some(match value.promote_tag() {
        Tag::None => Sql::Null,
        Tag::Int | Tag::Bool => Sql::Integer(value.payload),
        Tag::Float => Sql::Real(value.as_float()),
        Tag::Bytes => Sql::Blob(bytes(bytes_bytes(value))),
        Tag::Str => {
            let ascii = is_ascii(value);
            let is_text = ascii.word().peek() != 0 && !m.is_megamorphic() && m.branch(ascii)
                || m.branch(has_no_surrogates(m, value.payload));
            return is_text.then(|| Sql::Text(bytes(str_bytes(value))));
        }
        _ => return None,
    })
}

/// **E.** Counts a value as it goes to SQLite, which copies texts and blobs by a call.
#[inline]
pub(super) fn counted<M: Machine>(m: M, value: Sql<M>) -> Sql<M> {
    match value {
        Sql::Text(_) | Sql::Blob(_) => counters::VALUES.add(m, 1),
        _ => counters::VALUES.add_unless_fused(m, 1),
    }
    value
}

external! {
    fn has_no_surrogates(string: &Obj<Str>) -> bool where Effects::PURE => {
        string.as_str().is_some()
    }
}

/// Takes over the reference that traceable code has made.
#[inline]
pub(super) fn owned(value: Val<Direct>) -> Value {
    ManuallyDrop::into_inner(value.peek())
}

/// [`to_python`] for native code. The error is the content of a text that is not UTF-8.
#[inline]
pub(super) fn read(value: Sql<Direct>) -> Result<Value, sqlvm::Bytes<Direct>> {
    let (converted, fault) = to_python(Direct, value);
    match (owned(converted), value) {
        (_, Sql::Text(text)) if fault.peek() != 0 => Err(text),
        (converted, _) => Ok(converted),
    }
}

/// The content of a text or a blob, as `bytes`.
pub(super) fn read_bytes(content: sqlvm::Bytes<Direct>) -> Value {
    owned(to_python(Direct, Sql::Blob(content)).0)
}

/// As [`read`], for the argument of a callback. The codec words the error.
pub(super) fn read_argument(value: Sql<Direct>) -> PyResult {
    read(value).or_else(|text| read_bytes(text).call_method("decode", &[]))
}

/// An `int` that must fit SQLite's integers.
pub(super) fn integer(value: &Value) -> PyResult<i64> {
    value.as_i64().ok_or_else(|| error!(OverflowError, "Python int too large to convert to SQLite INTEGER"))
}

/// Lends bytes to SQLite.
pub(super) fn span(bytes: &[u8]) -> sqlvm::Bytes<Direct> {
    sqlvm::Bytes { start: Direct.address(bytes.as_ptr()), len: Direct.word(bytes.len() as i64) }
}

/// [`to_sql`] for native code, which also takes subclasses and buffers. Gives `None` if the type is not supported.
pub(super) fn write<T>(value: &Value, store: impl FnOnce(Sql<Direct>) -> T) -> PyResult<Option<T>> {
    let (m, buffer) = (Direct, std::cell::OnceCell::new());
    let converted = if let Some(exact) = to_sql(m, Val::constant(value)) {
        exact
    } else if value.as_int().is_some() {
        Sql::Integer(m.word(integer(value)?))
    } else if let Some(real) = value.as_float() {
        Sql::Real(m.float(real))
    } else if let Some(text) = value.as_str() {
        Sql::Text(span(text.to_str()?.as_bytes()))
    } else if value.has_buffer() {
        let exported = value.buffer()?;
        Sql::Blob(span(buffer.get_or_init(|| exported)))
    } else {
        return Ok(None);
    };
    Ok(Some(store(counted(m, converted))))
}
