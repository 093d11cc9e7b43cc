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
use crate::protocol::import::import;
use crate::tuple;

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
    let compile = |text: &str, warnings: &mut _| sqpyte_pycompile::compile_and_warn(text, options, warnings);
    Ok(Code::new(Rc::new(run_compiler(source, filename, allow_incomplete, compile)?), filename))
}

/// Decodes a source, and runs one of the compiler's entry points on it.
pub fn run_compiler<T>(
    source: &Value,
    filename: &Str,
    allow_incomplete: bool,
    work: impl FnOnce(&str, &mut Vec<SyntaxError>) -> Result<T, SyntaxError>,
) -> PyResult<T> {
    let text = source.as_str().map_or_else(|| decode(&source.buffer()?, filename), |text| Ok(text.to_ref()))?;
    let (text, mut warnings) = (text.to_str()?, Vec::new());
    match work(text, &mut warnings) {
        Err(error) if error.incomplete && allow_incomplete => Err(incomplete_input(error, filename)),
        result => conclude(result, warnings, filename).inspect_err(|error| note_statement(error, text)),
    }
}

/// Tells `traceback` where to look for a misspelt keyword: from the last statement that is not indented.
fn note_statement(error: &PyErr, text: &str) {
    let line = error.matches(&exc::SyntaxError).then(|| error.value().slot(2).get().as_i64()).flatten();
    let is_clause = |line: &str| ["el", "ex", "fi"].iter().any(|start| line.starts_with(start));
    let starts_statement = |(_, line): &(usize, &str)| line.starts_with(char::is_alphabetic) && !is_clause(line);
    let earlier = || text.lines().enumerate().take(line.unwrap_or(1).max(1) as usize - 1);
    if line.is_some() {
        let first = earlier().filter(starts_statement).last().map_or(0, |(index, _)| index + 1);
        error.value().slot(7).set(tuple![first, 0, text]);
    }
}

/// Issues the compiler's warnings, and then raises its error if it has one.
pub fn conclude<T>(result: Result<T, SyntaxError>, warnings: Vec<SyntaxError>, filename: &Str) -> PyResult<T> {
    for mut warning in warnings {
        let category = exc::SyntaxWarning.class().value();
        let args = [warning.message.as_str().into(), category, filename.value(), warning.line.into()];
        match import("warnings")?.call_method("warn_explicit", &args) {
            // A warning that a filter has made an error is a `SyntaxError`, which shows the place.
            Err(error) if error.matches(&exc::SyntaxWarning) => {
                warning.message = warning.message.replace(" Such sequences will not work in the future.", "");
                return Err(syntax_error(warning, filename));
            }
            issued => drop(issued?),
        }
    }
    result.map_err(|error| syntax_error(error, filename))
}

fn decode(bytes: &[u8], filename: &Str) -> PyResult<Ref<Str>> {
    let encoding = sqpyte_pycompile::declared_encoding(bytes).unwrap_or("utf-8");
    let refuse = |message: String, line: usize, offset: usize| {
        PyErr::with_args(exc::SyntaxError.class(), &[message.into(), tuple![filename, line, offset, (), line, offset]])
    };
    let is_utf8 = encoding.to_ascii_lowercase().replace('_', "-").starts_with("utf-8");
    let bytes = match bytes.strip_prefix("\u{feff}".as_bytes()) {
        Some(_) if !is_utf8 => return Err(refuse(format!("encoding problem: {encoding} with BOM"), 1, 0)),
        unmarked => unmarked.unwrap_or(bytes),
    };
    codec::decode(bytes, encoding, "strict").map_err(|error| match error.value().str() {
        Ok(_) if error.matches(&exc::LookupError) => refuse(format!("unknown encoding: {encoding}"), 1, 0),
        Ok(reason) if error.matches(&exc::UnicodeDecodeError) => {
            let good = error.value().slot(2).get().as_i64().and_then(|end| bytes.get(..end as usize));
            let lines = String::from_utf8_lossy(good.unwrap_or_default());
            let column = lines.chars().rev().take_while(|&character| character != '\n').count();
            refuse(format!("(unicode error) {reason}"), lines.split('\n').count(), column + 1)
        }
        _ => error,
    })
}

fn details(error: &SyntaxError, filename: &Str) -> Value {
    let from_file = || {
        let path = Some(std::path::Path::new(filename.as_str()?)).filter(|path| path.is_file())?;
        let text = decode(&std::fs::read(path).ok()?, filename).ok()?;
        Some(text.as_str()?.split_inclusive('\n').nth((error.line as usize).checked_sub(1)?)?.to_owned())
    };
    tuple![filename, error.line, error.offset, error.text.clone().or_else(from_file), error.end_line, error.end_offset]
}

fn incomplete_input(error: SyntaxError, filename: &Str) -> PyErr {
    PyErr::with_args(exc::_IncompleteInputError.class(), &["incomplete input".into(), details(&error, filename)])
}

/// The exception for a compiler's error.
pub fn syntax_error(error: SyntaxError, filename: &Str) -> PyErr {
    let class = match error.kind {
        ErrorKind::Syntax => &exc::SyntaxError,
        ErrorKind::Indentation => &exc::IndentationError,
        ErrorKind::Tab => &exc::TabError,
    };
    PyErr::with_args(class.class(), &[error.message.as_str().into(), details(&error, filename)])
}
