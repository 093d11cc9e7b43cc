//! `_codecs`: the registry's interface, and the functions that the `encodings` package is made of.

mod charmap;
mod escapes;
pub(crate) mod multibyte;
mod utf;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::codec::Builtin;
use sqpyte_pyvm::text::codec::registry::{self, Direction};

pub(crate) static MODULE: ModuleDef =
    ModuleDef::new("_codecs", &[FUNCTIONS, charmap::FUNCTIONS, escapes::FUNCTIONS, utf::FUNCTIONS]);

static FUNCTIONS: &[Def] = &[
    function!("register(search_function, /)", registry::register),
    function!("unregister(search_function, /)", registry::unregister),
    function!("lookup(encoding, /)", registry::lookup),
    function!("register_error(errors, handler, /)", registry::register_error),
    function!("_unregister_error(errors, /)", registry::unregister_error),
    function!("lookup_error(name, /)", registry::lookup_error),
    function!("encode(obj, encoding='utf-8', errors=?)", |object: Value, encoding: &str, errors: Option<&str>| {
        Direction::Encode.apply(&registry::lookup(encoding)?, object, encoding, errors)
    }),
    function!("decode(obj, encoding='utf-8', errors=?)", |object: Value, encoding: &str, errors: Option<&str>| {
        Direction::Decode.apply(&registry::lookup(encoding)?, object, encoding, errors)
    }),
    function!("utf_8_encode(str, errors=None, /)", |text: &Str, errors: Errors| encode(Builtin::Utf8, text, errors)),
    function!("latin_1_encode(str, errors=None, /)", |text: &Str, errors: Errors| encode(
        Builtin::Latin1,
        text,
        errors
    )),
    function!("ascii_encode(str, errors=None, /)", |text: &Str, errors: Errors| encode(Builtin::Ascii, text, errors)),
    function!("utf_8_decode(data, errors=None, final=False, /)", |data: Buffer, errors: Errors, is_final: bool| {
        decoded(|out| Builtin::Utf8.decode_into(out, &data, errors.0, is_final))
    }),
    function!("latin_1_decode(data, errors=None, /)", |data: Buffer, errors: Errors| {
        decoded(|out| Builtin::Latin1.decode_into(out, &data, errors.0, true))
    }),
    function!("ascii_decode(data, errors=None, /)", |data: Buffer, errors: Errors| {
        decoded(|out| Builtin::Ascii.decode_into(out, &data, errors.0, true))
    }),
    function!("readbuffer_encode(data, errors=None, /)", |data: Data, _: Errors| (Bytes::new(&data.0), data.0.len())),
];

/// The name of an error handler, which `None` leaves strict.
#[derive(Clone, Copy)]
struct Errors<'a>(&'a str);

impl<'a> FromValue<'a> for Errors<'a> {
    fn from_value(value: &'a Value, place: Place) -> PyResult<Errors<'a>> {
        match value.as_str() {
            Some(name) => name.to_str().map(Errors),
            None if value.is_none() => Ok(Errors("strict")),
            None => Err(place.mismatch("str or None", value)),
        }
    }
}

/// Bytes, or a string's UTF-8.
struct Data(Vec<u8>);

impl FromValue<'_> for Data {
    fn from_value(value: &Value, _: Place) -> PyResult<Data> {
        Ok(Data(match value.as_str() {
            Some(text) => text.to_str()?.into(),
            None => value.buffer()?.to_vec(),
        }))
    }
}

/// A codec function's result: the output, and how much of the input was used.
type Encoded = PyResult<(Ref<Bytes>, usize)>;
type Decoded = PyResult<(Ref<Str>, usize)>;

fn encode(codec: Builtin, text: &Str, errors: Errors) -> Encoded {
    Ok((codec.encode(text, errors.0)?, text.char_len()))
}

fn encoded(text: &Str, write: impl FnOnce(&mut Vec<u8>) -> PyResult<()>) -> Encoded {
    sqpyte_pyvm::text::with_scratch(|out| write(out).map(|()| (Bytes::new(out), text.char_len())))
}

fn decoded(write: impl FnOnce(&mut Vec<u8>) -> PyResult<usize>) -> Decoded {
    sqpyte_pyvm::text::with_scratch(|out| write(out).map(|used| (Str::from_wtf8(out), used)))
}
