//! The three kinds of formatting: `format` and f-strings, `str.format`, and `%`.
//!
//! Everything appends to one buffer, so a field of a builtin type makes no string of its own.

mod number;
pub(crate) mod percent;
mod spec;
pub mod template;
pub(crate) mod traced;

use crate::algorithm::number::digits::write_float;
use crate::algorithm::text::wtf8;
use crate::builtins::format::spec::Spec;
use crate::builtins::string::layout::{Str, build};
use crate::object::error::PyResult;
use crate::object::reference::Ref;
use crate::object::value::{Tag, Value};
use crate::raise;

/// Appends `str(value)`.
#[inline]
pub fn write_str(out: &mut Vec<u8>, value: &Value) -> PyResult<()> {
    match (value.tag(), value.as_str()) {
        (Tag::Str, Some(string)) => out.extend_from_slice(string.as_bytes()),
        (Tag::Int, _) => out.extend_from_slice(itoa::Buffer::new().format(value.bits()).as_bytes()),
        (Tag::Float, _) => write_float(out, f64::from_bits(value.bits() as u64)),
        _ => out.extend_from_slice(value.str()?.as_bytes()),
    }
    Ok(())
}

/// Appends `format(value, spec)`.
pub fn write_formatted(out: &mut Vec<u8>, value: &Value, spec: &[u8]) -> PyResult<()> {
    if matches!(value.tag(), Tag::Str | Tag::Int | Tag::Float) {
        return write_builtin(out, value, spec);
    }
    out.extend_from_slice(value.format(&Str::from_wtf8(spec))?.as_bytes());
    Ok(())
}

/// Python's `format`.
pub fn format_value(value: &Value, spec: &Str) -> PyResult<Ref<Str>> {
    match value.tag() {
        Tag::Str | Tag::Int | Tag::Float => format_builtin(value, spec),
        _ => value.format(spec),
    }
}

/// `__format__` of `str`, `int` and `float`.
pub fn format_builtin(value: &Value, spec: &Str) -> PyResult<Ref<Str>> {
    if spec.is_empty() && value.tag() != Tag::Float {
        return value.str();
    }
    build(|out| write_builtin(out, value, spec.as_bytes()))
}

pub fn format_complex(value: &Value, real: f64, imaginary: f64, spec: &Str) -> PyResult<Ref<Str>> {
    if spec.as_bytes().is_empty() {
        return value.str();
    }
    let spec = Spec::parse(spec.as_bytes(), value, 0, b'>')?;
    build(|out| number::write_complex(out, value, real, imaginary, &spec))
}

fn write_builtin(out: &mut Vec<u8>, value: &Value, spec: &[u8]) -> PyResult<()> {
    if spec.is_empty() {
        write_str(out, value)
    } else if let Some(float) = value.as_float() {
        number::write_float(out, value, float, &Spec::parse(spec, value, 0, b'>')?)
    } else if let Some(int) = value.as_int() {
        number::write_int(out, value, int, &Spec::parse(spec, value, b'd', b'>')?)
    } else {
        write_string(out, value, value.extract()?, &Spec::parse(spec, value, b's', b'<')?)
    }
}

fn write_string(out: &mut Vec<u8>, subject: &Value, string: &Str, spec: &Spec) -> PyResult<()> {
    let refused = match spec.sign {
        _ if spec.kind_byte() != b's' => return Err(spec.unknown_kind(subject)),
        Some(b' ') => "Space",
        Some(_) => "Sign",
        None if spec.no_negative_zero => "Negative zero coercion (z)",
        None if spec.alternate => "Alternate form (#)",
        None if spec.align == b'=' => "'=' alignment",
        None => {
            let (start, text) = (out.len(), string.as_bytes());
            let kept = spec.precision.filter(|&precision| precision < string.char_len());
            out.extend_from_slice(kept.map_or(text, |kept| &text[..wtf8::offset(text, kept)]));
            spec.pad(out, start, 0, kept.unwrap_or(string.char_len()));
            return Ok(());
        }
    };
    raise!(ValueError, "{} not allowed in string format specifier", refused)
}
