//! Values crossing between the languages. Numbers cross for nothing: only their tags change, and those are constants.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{Val, bytes_bytes, is_ascii, lent_object, str_bytes};
use sqpyte_sqlvm::{self as sqlvm, CONTENT, Value as Sql};
use sqpyte_tracer::{Effects, Machine, Word, external, short};

fn content<'a>(start: *const u8, len: usize) -> &'a [u8] {
    // SAFETY: callers pass the bytes of an SQL value, whose pointer may be null if there are none.
    if len == 0 { &[] } else { unsafe { std::slice::from_raw_parts(start, len) } }
}

external! {
    /// A string and 0; or, if the text is not UTF-8, an empty string and 1.
    fn new_str(start: *const u8, len: usize) -> (i64, i64) where Effects::ACTS.reading(CONTENT) => {
        let (string, fault) = Str::from_utf8(content(start, len)).map_or_else(|| (Str::new(""), 1), |string| (string, 0));
        (string.into_raw() as i64, fault)
    }

    fn new_bytes(start: *const u8, len: usize) -> *mut Obj<Bytes> where Effects::ACTS.reading(CONTENT) => {
        Bytes::new(content(start, len)).into_raw()
    }

    pub(super) fn is_utf8(start: *const u8, len: usize) -> bool where Effects::PURE.reading(CONTENT) => {
        let text = content(start, len);
        short::is_ascii(text) || std::str::from_utf8(text).is_ok()
    }

    fn has_no_surrogates(string: *const Obj<Str>) -> bool where Effects::PURE => {
        lent_object(string).as_str().is_some()
    }
}

/// **E.** An owned Python value, and a word that is not zero if it stands for text that could not be decoded.
#[inline]
pub(super) fn to_python<M: Machine>(m: M, value: Sql<M>) -> (Val<M>, Word<M>) {
    let value = match value {
        Sql::Null => Val::none(),
        Sql::Integer(integer) => Val::int(integer),
        Sql::Real(real) => Val::float(real),
        Sql::Blob(blob) => Val::of(Tag::Bytes, new_bytes(m, blob.start, blob.len)),
        Sql::Text(text) => {
            let (string, fault) = new_str(m, text.start, text.len);
            return (Val::of(Tag::Str, string), fault);
        }
    };
    (value, m.word(0))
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
            let is_text = ascii.word().peek() != 0 && !m.crowded() && m.branch(ascii)
                || m.branch(has_no_surrogates(m, value.payload));
            return is_text.then(|| Sql::Text(bytes(str_bytes(value))));
        }
        _ => return None,
    })
}
