//! `open`: stacking the layers that a mode asks for.

use sqpyte_pyvm::prelude::*;

use super::buffered::{Random, Reader, Writer};
use super::file::{FileIo, path_of};
use super::text::{self, TextWrapper};
use super::{DEFAULT_BUFFER_SIZE, both};

pub(crate) static OPEN: &[Def] = &[function!(
    "open(file, mode='r', buffering=-1, encoding=None, errors=None, newline=None, closefd=True, opener=None)",
    open
)];

#[expect(clippy::too_many_arguments, reason = "these are Python's")]
fn open(
    file: &Value,
    mode: &str,
    buffering: i32,
    encoding: Option<&Str>,
    errors: Option<&Str>,
    newline: Option<&Str>,
    closes: bool,
    opener: Option<&Value>,
) -> PyResult {
    let file = if file.has_index() { file.clone() } else { path_of(file)? };
    let is_binary = check_mode(mode)?;
    for (given, name) in [(encoding, "an encoding"), (errors, "an errors"), (newline, "a newline")] {
        if is_binary && given.is_some() {
            raise!(ValueError, "binary mode doesn't take {name} argument");
        }
    }
    if is_binary && buffering == 1 {
        let message =
            "line buffering (buffering=1) isn't supported in binary mode, the default buffer size will be used";
        warn(exc::RuntimeWarning.class(), message)?;
    }
    if !is_binary && buffering == 0 {
        raise!(ValueError, "can't have unbuffered text I/O");
    }
    let raw = Ref::new(FileIo::default());
    FileIo::init(&raw, &file, &mode.replace('t', ""), closes, opener)?;
    let add_layers = || {
        if buffering == 0 {
            return Ok(raw.value());
        }
        let class = match (mode.contains('+'), mode.contains('r')) {
            (true, _) => Random::class(),
            (false, true) => Reader::class(),
            (false, false) => Writer::class(),
        };
        let buffer =
            class.call(&[raw.value(), if buffering > 1 { buffering.into() } else { DEFAULT_BUFFER_SIZE.into() }])?;
        if is_binary {
            return Ok(buffer);
        }
        let wrapper = Ref::new(TextWrapper::default());
        let line_buffering = buffering == 1 || buffering < 0 && raw.is_new_terminal()?;
        text::init(&wrapper, &buffer, encoding, errors, newline, line_buffering, false)?;
        wrapper.value().setattr(name!("mode"), mode).map(|()| wrapper.into())
    };
    add_layers().or_else(|error| both(PyResult::<()>::Err(error), raw.value().call_method("close", &[])))
}

/// Says whether a valid mode is binary.
fn check_mode(mode: &str) -> PyResult<bool> {
    if mode.chars().any(|letter| !"xrwa+tb".contains(letter) || mode.matches(letter).count() > 1) {
        raise!(ValueError, "invalid mode: '{mode}'");
    }
    if mode.contains('t') && mode.contains('b') {
        raise!(ValueError, "can't have text and binary mode at once");
    }
    if mode.matches(['x', 'r', 'w', 'a']).count() > 1 {
        raise!(ValueError, "must have exactly one of create/read/write/append mode");
    }
    Ok(mode.contains('b'))
}
