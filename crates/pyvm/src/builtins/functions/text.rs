//! The builtin functions on text.

use sqpyte_tracer::dual;

use crate::builtins::bytearray::ByteArray;
use crate::builtins::format::format_value;
use crate::builtins::memoryview::MemoryView;
use crate::builtins::string;
use crate::builtins::string::layout::{Str, traced as strings};
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::Ref;
use crate::object::traced::reply::intrinsics;
use crate::object::traced::val::Val;
use crate::object::value::{Tag, Value};
use crate::{class, function, raise};

/// The entries of the `builtins` module that deal in text.
pub(crate) static BUILTINS: &[Def] = &[
    class!(ByteArray),
    class!(MemoryView),
    function!("ascii(obj, /)", Value::ascii).leaf(),
    function!("chr(i, /)", chr).leaf().traced(dual!(ascii_character)),
    function!("format(value, format_spec='', /)", format_value).leaf(),
    function!("ord(character, /)", ord).leaf().traced(dual!(ascii_code)),
];

intrinsics! {
    fn ascii_character(m, call) {
        let &[code] = call.args else { return None };
        strings::ascii_string(m, code.expect(Tag::Int)?).map(Val::retain)
    }

    fn ascii_code(m, call) {
        let &[character] = call.args else { return None };
        strings::only_byte(m, character.expect(Tag::Str)?).map(Val::int)
    }
}

fn chr(code: &Value) -> PyResult<Ref<Str>> {
    match code.index()?.as_i64() {
        Some(code @ 0..0x110000) => Ok(Str::from_char(code as u32)),
        _ => raise!(ValueError, "chr() arg not in range(0x110000)"),
    }
}

fn ord(character: &Value) -> PyResult<u32> {
    let Some(text) = string::shared::Text::of(character) else {
        raise!(TypeError, "ord() expected string of length 1, but {} found", character.type_name());
    };
    match text.unit().first(&text) {
        Some((code, width)) if width == text.len() => Ok(code),
        _ => raise!(TypeError, "ord() expected a character, but string of length {} found", text.length()),
    }
}
