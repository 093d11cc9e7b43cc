//! The search functions and error handlers that `codecs` registers.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;

use crate::builtins::codec::errors::{self, Standard};
use crate::builtins::tuple::layout::Tuple;
use crate::object::error::{PyErr, PyResult};
use crate::object::value::Value;
use crate::protocol::import::import;
use crate::{error, name, raise};

#[derive(Default)]
struct Registry {
    searches: Vec<Value>,
    found: HashMap<String, Value>,
    handlers: HashMap<String, Value>,
}

sqpyte_tracer::interpreter_local! {
    static REGISTRY: RefCell<Registry> = RefCell::default();
    static STARTED: Cell<bool> = const { Cell::new(false) };
}

fn with_registry<T>(action: impl FnOnce(&mut Registry) -> T) -> T {
    REGISTRY.with(|registry| action(&mut registry.borrow_mut()))
}

/// Imports `encodings`, whose search function must come first.
fn start() -> PyResult<()> {
    if !STARTED.replace(true) {
        import("encodings").inspect_err(|_| STARTED.set(false))?;
    }
    Ok(())
}

pub fn register(search: Value) -> PyResult<()> {
    if !search.is_callable() {
        raise!(TypeError, "argument must be callable");
    }
    start()?;
    with_registry(|registry| registry.searches.push(search));
    Ok(())
}

pub fn unregister(search: &Value) {
    with_registry(|registry| {
        if let Some(index) = registry.searches.iter().position(|known| known.is(search)) {
            registry.searches.remove(index);
            registry.found.clear();
        }
    });
}

/// The `CodecInfo` of an encoding.
pub fn lookup(encoding: &str) -> PyResult {
    // A codec is known by its normal name, and by each spelling that has been used for it.
    if let Some(codec) = with_registry(|registry| registry.found.get(encoding).cloned()) {
        return Ok(codec);
    }
    if encoding.contains('\0') {
        raise!(ValueError, "embedded null character");
    }
    let words = encoding.split(|c: char| !c.is_ascii_alphanumeric() && c != '.').filter(|word| !word.is_empty());
    let name = words.collect::<Vec<_>>().join("_").to_ascii_lowercase();
    if let Some(codec) = with_registry(|registry| registry.found.get(&name).cloned()) {
        with_registry(|registry| registry.found.insert(encoding.into(), codec.clone()));
        return Ok(codec);
    }
    start()?;
    for search in with_registry(|registry| registry.searches.clone()) {
        let codec = search.call(&[name.as_str().into()])?;
        if codec.is_none() {
            continue;
        }
        if codec.downcast::<Tuple>().is_none_or(|tuple| tuple.as_slice().len() != 4) {
            raise!(TypeError, "codec search functions must return 4-tuples");
        }
        with_registry(|registry| registry.found.insert(name, codec.clone()));
        return Ok(codec);
    }
    raise!(LookupError, "unknown encoding: {}", encoding)
}

/// As [`lookup`], refusing codecs such as `hex`, for which the message suggests `alternative`.
pub fn lookup_text(encoding: &str, alternative: &str) -> PyResult {
    let codec = lookup(encoding)?;
    if let Some(is_text) = codec.getattr_opt(name!("_is_text_encoding"))?
        && !is_text.truth()?
    {
        let advice = if alternative.is_empty() {
            String::new()
        } else {
            format!("; use {alternative} to handle arbitrary codecs")
        };
        raise!(LookupError, "'{}' is not a text encoding{}", encoding, advice);
    }
    Ok(codec)
}

#[derive(Clone, Copy)]
pub enum Direction {
    Encode,
    Decode,
}

impl Direction {
    fn stem(self) -> &'static str {
        ["encod", "decod"][self as usize]
    }

    /// Runs one of a codec's stateless functions.
    pub fn apply(self, codec: &Value, input: Value, encoding: &str, errors: Option<&str>) -> PyResult {
        let function = codec.extract::<&Tuple>()?.as_slice()[self as usize].clone();
        let arguments: smallvec::SmallVec<[Value; 2]> = [input].into_iter().chain(errors.map(Value::from)).collect();
        let result = function.call(&arguments).inspect_err(|error| {
            let note = format!("{}ing with '{encoding}' codec failed", self.stem());
            // The error matters more than a failure to annotate it.
            let _ = error.value().call_method("add_note", &[note.into()]);
        })?;
        match (result.downcast::<Tuple>().map(|tuple| tuple.as_slice()), self) {
            (Some([output, _]), _) => Ok(output.clone()),
            (_, Direction::Encode) => raise!(TypeError, "encoder must return a tuple (object, integer)"),
            (_, Direction::Decode) => raise!(TypeError, "decoder must return a tuple (object,integer)"),
        }
    }

    pub(super) fn wrong_result(self, encoding: &str, result: &Value) -> PyErr {
        let (stem, wanted, given) = (self.stem(), ["bytes", "str"][self as usize], result.type_name());
        let advice = format!("use codecs.{stem}e() to {stem}e to arbitrary types");
        error!(TypeError, "'{}' {}er returned '{}' instead of '{}'; {}", encoding, stem, given, wanted, advice)
    }
}

pub fn register_error(name: &str, handler: Value) -> PyResult<()> {
    if !handler.is_callable() {
        raise!(TypeError, "handler must be callable");
    }
    with_registry(|registry| registry.handlers.insert(name.into(), handler));
    Ok(())
}

pub fn unregister_error(name: &str) -> PyResult<bool> {
    if Standard::named(name).is_some() {
        raise!(ValueError, "cannot un-register built-in error handler '{}'", name);
    }
    Ok(with_registry(|registry| registry.handlers.remove(name)).is_some())
}

pub fn lookup_error(name: &str) -> PyResult {
    if let Some(handler) = with_registry(|registry| registry.handlers.get(name).cloned()) {
        return Ok(handler);
    }
    if Standard::named(name).is_none() {
        raise!(LookupError, "unknown error handler name '{}'", name);
    }
    let handler = Value::from(errors::HANDLERS.create()?).getattr(format!("{name}_errors").as_str())?;
    register_error(name, handler.clone())?;
    Ok(handler)
}
