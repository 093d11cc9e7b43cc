//! The `%` operator of strings and bytes.

use crate::algorithm::number::digits::{Notation, is_negative};
use crate::algorithm::text::search::Unit;
use crate::algorithm::text::wtf8;
use crate::builtins::bytearray::ByteArray;
use crate::builtins::bytes::call_dunder_bytes;
use crate::builtins::bytes::layout::Bytes;
use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::format::spec::Spec;
use crate::builtins::format::{number, write_str};
use crate::builtins::int::layout::{Int, IntObject};
use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::Tuple;
use crate::object::error::PyResult;
use crate::object::limits::check_size;
use crate::object::reference::Payload;
use crate::object::special::Special;
use crate::object::value::{Tag, Value};
use crate::{error, raise};

/// The right operand, taken value by value.
struct Operands<'a> {
    values: &'a [Value],
    /// The operand, if it can be indexed by name.
    mapping: Option<&'a Value>,
    /// The value that the present field named.
    named: Option<Value>,
}

impl Operands<'_> {
    fn next(&mut self) -> PyResult {
        let next = self.named.take().or_else(|| self.values.split_off_first().cloned());
        next.ok_or_else(|| error!(TypeError, "not enough arguments for format string"))
    }

    /// The value of a `*`.
    fn count(&mut self) -> PyResult<isize> {
        let value = self.next()?;
        if value.as_int().is_none() {
            raise!(TypeError, "* wants int");
        }
        value.extract()
    }
}

/// Appends `template % operand`.
pub(crate) fn write(out: &mut Vec<u8>, unit: Unit, template: &[u8], operand: &Value) -> PyResult<()> {
    let tuple = operand.downcast::<Tuple>();
    let is_text = operand.as_str().is_some()
        || unit == Unit::Byte && (operand.downcast::<Bytes>().is_some() || operand.downcast::<ByteArray>().is_some());
    let is_mapping = tuple.is_none() && !is_text && operand.class().special(Special::GetItem).is_some();
    let mut operands = Operands {
        values: tuple.map_or(std::slice::from_ref(operand), |tuple| tuple.as_slice()),
        mapping: is_mapping.then_some(operand),
        named: None,
    };
    let mut rest = template;
    while let Some(percent) = rest.iter().position(|&byte| byte == b'%') {
        out.extend_from_slice(&rest[..percent]);
        rest = &rest[percent + 1..];
        if let Some(after) = rest.strip_prefix(b"%") {
            out.push(b'%');
            rest = after;
            continue;
        }
        // The commonest fields have nothing to parse.
        if let ([kind, after @ ..], [value, others @ ..], Unit::CodePoint) = (rest, operands.values, unit)
            && (*kind == b's' || *kind == b'd' && value.tag() == Tag::Int)
        {
            write_str(out, value)?;
            (rest, operands.values) = (after, others);
            continue;
        }
        let spec = take_spec(unit, &mut rest, &mut operands)?;
        if !write_field(out, unit, &operands.next()?, spec)? {
            let shown = if (31..127).contains(&spec.kind) { char::from(spec.kind_byte()) } else { '?' };
            let index = unit.count(&template[..template.len() - rest.len()]) - 1;
            raise!(ValueError, "unsupported format character '{}' (0x{:x}) at index {}", shown, spec.kind, index);
        }
    }
    out.extend_from_slice(rest);
    if !operands.values.is_empty() && !is_mapping {
        let kind = if unit == Unit::Byte { "bytes" } else { "string" };
        raise!(TypeError, "not all arguments converted during {} formatting", kind);
    }
    Ok(())
}

fn take_spec(unit: Unit, rest: &mut &[u8], operands: &mut Operands) -> PyResult<Spec> {
    if rest.first() == Some(&b'(') {
        let Some(mapping) = operands.mapping else { raise!(TypeError, "format requires a mapping") };
        let mut depth = 0;
        let end = rest.iter().position(|&byte| {
            depth += i64::from(byte == b'(') - i64::from(byte == b')');
            depth == 0
        });
        let Some(end) = end else { raise!(ValueError, "incomplete format key") };
        let name = &rest[1..end];
        let key = if unit == Unit::Byte { Bytes::new(name).into() } else { Str::from_wtf8(name).into() };
        operands.named = Some(mapping.get_item(&key)?);
        operands.values = &[];
        *rest = &rest[end + 1..];
    }
    let mut spec = Spec::PLAIN;
    loop {
        match rest.first() {
            Some(b'-') => spec.align = b'<',
            Some(b'0') if spec.align != b'<' => spec.align = b'=',
            Some(b'0') => {}
            Some(b'+') => spec.sign = Some(b'+'),
            Some(b' ') => spec.sign = spec.sign.or(Some(b' ')),
            Some(b'#') => spec.alternate = true,
            _ => break,
        }
        *rest = &rest[1..];
    }
    let width = take_count(rest, operands, "width")?;
    spec.width = width.checked_abs().ok_or_else(|| error!(OverflowError, "width too big"))? as usize;
    if width < 0 {
        spec.align = b'<';
    }
    if let Some(after) = rest.strip_prefix(b".") {
        *rest = after;
        let is_star = after.starts_with(b"*");
        spec.precision = match i32::try_from(take_count(rest, operands, "precision")?) {
            Ok(precision) => Some(precision.max(0) as usize),
            Err(_) if is_star => raise!(OverflowError, "Python int too large to convert to C int"),
            Err(_) => raise!(ValueError, "precision too big"),
        };
    }
    if let [b'h' | b'l' | b'L', after @ ..] = rest {
        *rest = after;
    }
    let Some((kind, length)) = unit.first(rest) else { raise!(ValueError, "incomplete format") };
    *rest = &rest[length..];
    check_size(spec.width, 1)?;
    Ok(Spec { kind, ..spec })
}

fn take_count(rest: &mut &[u8], operands: &mut Operands, what: &str) -> PyResult<isize> {
    if let Some(after) = rest.strip_prefix(b"*") {
        *rest = after;
        return operands.count();
    }
    let mut count: isize = 0;
    while let [digit @ b'0'..=b'9', after @ ..] = rest {
        let next = count.checked_mul(10).and_then(|tens| tens.checked_add((digit - b'0').into()));
        count = next.ok_or_else(|| error!(ValueError, "{} too big", what))?;
        *rest = after;
    }
    Ok(count)
}

/// Appends one value, and says whether the conversion exists.
fn write_field(out: &mut Vec<u8>, unit: Unit, value: &Value, mut spec: Spec) -> PyResult<bool> {
    let start = out.len();
    let prefix = match (spec.kind_byte(), unit) {
        (b'd' | b'i' | b'u' | b'o' | b'x' | b'X', _) => Some(write_integer(out, value, &spec)?),
        (b'e' | b'E' | b'f' | b'F' | b'g' | b'G', _) => Some(write_real(out, unit, value, &spec)?),
        (b'c', _) => {
            spec.precision = None;
            write_character(out, unit, value).map(|()| None)?
        }
        (b's', Unit::CodePoint) if let Some(precision) = spec.precision => {
            let text = value.str()?;
            out.extend_from_slice(&text.as_bytes()[..wtf8::offset(text.as_bytes(), precision)]);
            None
        }
        (b's', Unit::CodePoint) => write_str(out, value).map(|()| None)?,
        (b's' | b'b', Unit::Byte) => write_bytes(out, value).map(|()| None)?,
        (kind @ (b'r' | b'a'), _) => {
            let text = if kind == b'r' && unit == Unit::CodePoint { value.repr()? } else { value.ascii()? };
            out.extend_from_slice(text.as_bytes());
            None
        }
        _ => return Ok(false),
    };
    if let (None, Some(precision)) = (prefix, spec.precision) {
        out.truncate(start + if unit == Unit::Byte { precision } else { wtf8::offset(&out[start..], precision) });
    }
    if spec.width > 0 {
        if prefix.is_some() && spec.align == b'=' {
            spec.fill = b'0'.into();
        }
        spec.pad(out, start, prefix.unwrap_or(0), unit.count(&out[start..]));
    }
    Ok(true)
}

/// Returns the length of the sign and the prefix.
fn write_integer(out: &mut Vec<u8>, value: &Value, spec: &Spec) -> PyResult<usize> {
    let kind = spec.kind_byte();
    let is_decimal = matches!(kind, b'd' | b'i' | b'u');
    let has = |special| value.class().special(special).is_some();
    let converted = match value.as_int() {
        Some(_) => Ok(value.clone()),
        None if is_decimal && (has(Special::Int) || has(Special::Index)) => {
            Value::from(IntObject::class()).call(std::slice::from_ref(value))
        }
        None => value.index(),
    };
    let converted = converted.map_err(|error| {
        if !error.matches(&exc::TypeError) {
            return error;
        }
        let wanted = if is_decimal { "a real number" } else { "an integer" };
        error!(TypeError, "%{} format: {} is required, not {}", char::from(kind), wanted, value.type_name())
    })?;
    let int = converted.as_int().unwrap_or(Int::Small(0));
    let start = out.len();
    out.extend(spec.sign_for(int.is_negative()));
    if spec.alternate && !is_decimal {
        out.extend([b'0', kind]);
    }
    let digits = out.len();
    number::write_magnitude(out, &int, kind)?;
    if let Some(width) = spec.precision {
        if width > i32::MAX as usize - 3 {
            raise!(OverflowError, "precision too large");
        }
        Spec { width, fill: b'0'.into(), ..Spec::PLAIN }.pad(out, digits, 0, out.len() - digits);
    }
    Ok(digits - start)
}

/// Returns the length of the sign.
fn write_real(out: &mut Vec<u8>, unit: Unit, value: &Value, spec: &Spec) -> PyResult<usize> {
    let real = value.to_f64().map_err(|error| match unit {
        Unit::Byte => error!(TypeError, "float argument required, not {}", value.type_name()),
        Unit::CodePoint => error,
    })?;
    let (sign, precision) = (spec.sign_for(is_negative(real)), spec.precision.unwrap_or(6));
    check_size(precision, 2)?;
    out.extend(sign);
    Notation { kind: spec.kind_byte(), precision, alternate: spec.alternate, dot_zero: false }.write(out, real);
    Ok(sign.is_some().into())
}

fn write_character(out: &mut Vec<u8>, unit: Unit, value: &Value) -> PyResult<()> {
    let given = match unit {
        _ if value.class().special(Special::Index).is_some() => {
            match (value.index()?.as_i64(), unit) {
                (Some(byte @ 0..0x100), Unit::Byte) => out.push(byte as u8),
                (Some(code @ 0..0x110000), Unit::CodePoint) => wtf8::push(out, code as u32),
                (_, Unit::Byte) => raise!(OverflowError, "%c arg not in range(256)"),
                (_, Unit::CodePoint) => raise!(OverflowError, "%c arg not in range(0x110000)"),
            }
            return Ok(());
        }
        Unit::CodePoint if let Some(string) = value.as_str() => {
            out.extend_from_slice(string.as_bytes());
            (string.char_len() != 1).then(|| format!("a string of length {}", string.char_len()))
        }
        Unit::Byte if value.downcast::<Bytes>().is_some() || value.downcast::<ByteArray>().is_some() => {
            let start = out.len();
            write_bytes(out, value)?;
            let kind = if value.downcast::<Bytes>().is_some() { "bytes" } else { "bytearray" };
            (out.len() != start + 1).then(|| format!("a {kind} object of length {}", out.len() - start))
        }
        _ => Some(value.qualified_type_name()),
    };
    match (given, unit) {
        (None, _) => Ok(()),
        (Some(given), Unit::Byte) => {
            raise!(TypeError, "%c requires an integer in range(256) or a single byte, not {}", given)
        }
        (Some(given), _) => raise!(TypeError, "%c requires an int or a unicode character, not {}", given),
    }
}

fn write_bytes(out: &mut Vec<u8>, value: &Value) -> PyResult<()> {
    let converted = if value.downcast::<Bytes>().is_some() { None } else { call_dunder_bytes(value)? };
    let Ok(buffer) = converted.as_ref().unwrap_or(value).buffer() else {
        let given = value.type_name();
        raise!(TypeError, "%b requires a bytes-like object, or an object that implements __bytes__, not '{}'", given);
    };
    out.extend_from_slice(&buffer);
    Ok(())
}
