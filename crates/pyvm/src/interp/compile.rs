//! From source to a code object, or to a `SyntaxError`.

use std::cell::Cell;
use std::rc::Rc;

use sqpyte_pycompile::{ErrorKind, Mode, Options, SyntaxError};

use crate::builtins::code::Code;
use crate::builtins::codec;
use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::string::layout::Str;
use crate::object::error::{PyErr, PyResult};
use crate::object::reference::Ref;
use crate::object::value::Value;
use crate::{raise, tuple};

sqpyte_tracer::interpreter_local! {
    static OPTIMIZATION_LEVEL: Cell<u8> = const { Cell::new(0) };
}

/// The level for code whose caller names none, which `-O` raises.
pub(crate) fn optimization_level() -> u8 {
    OPTIMIZATION_LEVEL.get()
}

pub fn set_optimization_level(level: u8) {
    OPTIMIZATION_LEVEL.set(level);
}

/// Compiles a string, or bytes in the encoding that they declare.
pub fn compile(source: &Value, filename: &Str, mode: Mode) -> PyResult<Ref<Code>> {
    compile_with(source, filename, &Options { mode, ..Options::default() }, false)
}

/// As [`compile`]. With `allow_incomplete`, input that more lines could complete raises `_IncompleteInputError`.
pub fn compile_with(source: &Value, filename: &Str, options: &Options, allow_incomplete: bool) -> PyResult<Ref<Code>> {
    let text = source.as_str().map_or_else(|| decode(&source.buffer()?, filename), |text| Ok(text.to_ref()))?;
    match sqpyte_pycompile::compile(text.to_str()?, options) {
        Ok(code) => Ok(Code::new(Rc::new(code), filename)),
        Err(error) if error.incomplete && allow_incomplete => raise!(_IncompleteInputError, "incomplete input"),
        Err(error) => Err(syntax_error(error, filename)),
    }
}

fn decode(bytes: &[u8], filename: &Str) -> PyResult<Ref<Str>> {
    let encoding = sqpyte_pycompile::declared_encoding(bytes).unwrap_or("utf-8");
    codec::decode(bytes, encoding, "strict").map_err(|error| {
        let (message, offset) = match error.value().str() {
            Ok(_) if error.matches(&exc::LookupError) => (format!("unknown encoding: {encoding}"), 0),
            Ok(reason) if error.matches(&exc::UnicodeDecodeError) => {
                (format!("(unicode error) {reason}"), error.value().slot(2).get().as_i64().unwrap_or(0))
            }
            _ => return error,
        };
        let line = 1 + bytes.iter().take(offset as usize).filter(|&&byte| byte == b'\n').count();
        PyErr::with_args(exc::SyntaxError.class(), &[message.into(), tuple![filename, line, 0, ()]])
    })
}

/// The exception for a compiler's error.
pub fn syntax_error(error: SyntaxError, filename: &Str) -> PyErr {
    let class = match error.kind {
        ErrorKind::Syntax => &exc::SyntaxError,
        ErrorKind::Indentation => &exc::IndentationError,
        ErrorKind::Tab => &exc::TabError,
    };
    let details = tuple![filename, error.line, error.offset, error.text, error.end_line, error.end_offset];
    PyErr::with_args(class.class(), &[error.message.into(), details])
}
