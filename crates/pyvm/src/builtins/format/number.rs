//! `__format__` for integers, floats and complex numbers.
//!
//! A number is written straight into the output as sign, prefix and digits; separators and padding
//! are then worked in where it stands.

#![allow(unsafe_code)]

use std::ffi::CStr;
use std::io::Write;

use smallvec::SmallVec;

use crate::algorithm::number::digits::{Notation, is_negative};
use crate::algorithm::text::wtf8;
use crate::builtins::format::spec::Spec;
use crate::builtins::int::layout::Int;
use crate::object::error::PyResult;
use crate::object::limits::check_size;
use crate::object::value::Value;
use crate::raise;

/// The marks within a number.
struct Marks<'a> {
    point: &'a [u8],
    separator: &'a [u8],
    /// The sizes of the groups from the right. The last repeats.
    groups: &'a [u8],
}

/// Appends an integer's digits in the radix that `kind` names.
pub(super) fn write_magnitude(out: &mut Vec<u8>, int: &Int, kind: u8) -> PyResult<()> {
    let start = out.len();
    let _ = match (int, kind) {
        (Int::Small(n), b'b') => write!(out, "{:b}", n.unsigned_abs()),
        (Int::Small(n), b'o') => write!(out, "{:o}", n.unsigned_abs()),
        (Int::Small(n), b'x' | b'X') => write!(out, "{:x}", n.unsigned_abs()),
        (Int::Small(n), _) => out.write_all(itoa::Buffer::new().format(n.unsigned_abs()).as_bytes()),
        (Int::Big(n), b'b') => write!(out, "{:b}", n.magnitude()),
        (Int::Big(n), b'o') => write!(out, "{:o}", n.magnitude()),
        (Int::Big(n), b'x' | b'X') => write!(out, "{:x}", n.magnitude()),
        // `repr` enforces the limit on the number of decimal digits.
        (Int::Big(n), _) => {
            out.write_all(Value::from((*n).clone()).repr()?.to_str()?.trim_start_matches('-').as_bytes())
        }
    };
    if kind == b'X' {
        out[start..].make_ascii_uppercase();
    }
    Ok(())
}

pub(super) fn write_int(out: &mut Vec<u8>, subject: &Value, int: Int, spec: &Spec) -> PyResult<()> {
    let kind = spec.kind_byte();
    match kind {
        b'b' | b'c' | b'd' | b'o' | b'x' | b'X' | b'n' => {}
        b'e' | b'E' | b'f' | b'F' | b'g' | b'G' | b'%' => return write_float(out, subject, subject.to_f64()?, spec),
        _ => return Err(spec.unknown_kind(subject)),
    }
    if spec.precision.is_some() {
        raise!(ValueError, "Precision not allowed in integer format specifier");
    }
    if spec.no_negative_zero {
        raise!(ValueError, "Negative zero coercion (z) not allowed in integer format specifier");
    }
    let start = out.len();
    if kind == b'c' {
        match int {
            _ if spec.sign.is_some() => raise!(ValueError, "Sign not allowed with integer format specifier 'c'"),
            _ if spec.alternate => {
                raise!(ValueError, "Alternate form (#) not allowed with integer format specifier 'c'")
            }
            Int::Small(code @ 0..0x110000) => wtf8::push(out, code as u32),
            Int::Small(_) => raise!(OverflowError, "%c arg not in range(0x110000)"),
            Int::Big(_) => raise!(OverflowError, "Python int too large to convert to C long"),
        }
        spec.pad(out, start, 0, 1);
        return Ok(());
    }
    out.extend(spec.sign_for(int.is_negative()));
    if spec.alternate && !matches!(kind, b'd' | b'n') {
        out.extend([b'0', kind]);
    }
    let digits = out.len();
    write_magnitude(out, &int, kind)?;
    finish(out, spec, start, digits, out.len());
    Ok(())
}

/// The notation that a specification asks of a float.
fn notation(subject: &Value, spec: &Spec, dot_zero: bool) -> PyResult<Notation> {
    let precision = spec.precision.unwrap_or(6);
    if precision > i32::MAX as usize {
        raise!(ValueError, "precision too big");
    }
    check_size(precision, 2)?;
    let kind = match spec.kind_byte() {
        0 if spec.precision.is_none() => b'r',
        0 | b'n' => b'g',
        b'%' => b'f',
        kind @ (b'e' | b'E' | b'f' | b'F' | b'g' | b'G') => kind,
        _ => return Err(spec.unknown_kind(subject)),
    };
    Ok(Notation { kind, precision, alternate: spec.alternate, dot_zero: dot_zero && spec.kind == 0 })
}

pub(super) fn write_float(out: &mut Vec<u8>, subject: &Value, value: f64, spec: &Spec) -> PyResult<()> {
    write_real(out, value, notation(subject, spec, true)?, spec);
    Ok(())
}

fn write_real(out: &mut Vec<u8>, value: f64, notation: Notation, spec: &Spec) {
    let (start, is_percent) = (out.len(), spec.kind_byte() == b'%');
    let negative = is_negative(value);
    out.extend(spec.sign_for(negative));
    let mut digits = out.len();
    notation.write(out, if is_percent { value * 100.0 } else { value });
    if negative && spec.no_negative_zero && value.is_finite() && !out[digits..].iter().any(|b| matches!(b, b'1'..=b'9'))
    {
        out.splice(start..digits, spec.sign_for(false));
        digits = start + usize::from(spec.sign_for(false).is_some());
    }
    out.extend(is_percent.then_some(b'%'));
    let end = digits + count_digits(&out[digits..]);
    finish(out, spec, start, digits, end);
}

pub(super) fn write_complex(
    out: &mut Vec<u8>,
    subject: &Value,
    real: f64,
    imaginary: f64,
    spec: &Spec,
) -> PyResult<()> {
    if spec.kind_byte() == b'%' {
        return Err(spec.unknown_kind(subject));
    }
    let notation = notation(subject, spec, false)?;
    if spec.fill == u32::from(b'0') {
        raise!(ValueError, "Zero padding is not allowed in complex format specifier");
    }
    if spec.align == b'=' {
        raise!(ValueError, "'=' alignment flag is not allowed in complex format specifier");
    }
    let start = out.len();
    let has_real = spec.kind != 0 || real.to_bits() != 0;
    let parenthesized = has_real && spec.kind == 0;
    let mut part = Spec { width: 0, ..*spec };
    out.extend(parenthesized.then_some(b'('));
    if has_real {
        write_real(out, real, notation, &part);
        part.sign = Some(b'+');
    }
    write_real(out, imaginary, notation, &part);
    out.extend_from_slice(if parenthesized { b"j)" } else { b"j" });
    spec.pad(out, start, 0, wtf8::count(&out[start..]));
    Ok(())
}

fn count_digits(text: &[u8]) -> usize {
    text.iter().take_while(|byte| byte.is_ascii_digit()).count()
}

/// Groups and pads the number at `out[start..]`, whose whole part is `out[digits..end]`.
fn finish(out: &mut Vec<u8>, spec: &Spec, start: usize, digits: usize, end: usize) {
    if spec.kind_byte() == b'n' {
        // SAFETY: `localeconv` gives C strings that last until the locale next changes.
        let marks = unsafe {
            let locale = &*libc::localeconv();
            let text = |string| CStr::from_ptr(string).to_bytes();
            Marks {
                point: text(locale.decimal_point),
                separator: text(locale.thousands_sep),
                groups: text(locale.grouping),
            }
        };
        let (point, separator) = (String::from_utf8_lossy(marks.point), String::from_utf8_lossy(marks.separator));
        group(
            out,
            spec,
            &Marks { point: point.as_bytes(), separator: separator.as_bytes(), ..marks },
            start,
            digits,
            end,
        );
    } else if spec.grouping.is_some() || spec.fraction_grouping.is_some() {
        let groups = if matches!(spec.kind_byte(), b'b' | b'o' | b'x' | b'X') { &[4] } else { &[3] };
        group(out, spec, &Marks { point: b".", separator: spec.grouping.as_slice(), groups }, start, digits, end);
    }
    if spec.width > 0 {
        spec.pad(out, start, digits - start, wtf8::count(&out[start..]));
    }
}

fn group(out: &mut Vec<u8>, spec: &Spec, marks: &Marks, start: usize, digits: usize, end: usize) {
    let pads_with_zeros = spec.fill == u32::from(b'0') && spec.align == b'=';
    if digits == end {
        return;
    }
    // An everyday number only needs a few separators put in.
    if let (Some(separator), None, &[size]) = (spec.grouping, spec.fraction_grouping, marks.groups)
        && !pads_with_zeros
        && end - digits <= 24
    {
        return (digits + 1..=end).rev().step_by(size.into()).skip(1).for_each(|at| out.insert(at, separator));
    }
    let number = SmallVec::<[u8; 64]>::from_slice(&out[digits..]);
    let (whole, mut rest) = number.split_at(end - digits);
    out.truncate(digits);

    // What follows the whole part is written first, since it counts against the width.
    if let Some(after) = rest.strip_prefix(b".") {
        out.extend_from_slice(marks.point);
        let fraction;
        (fraction, rest) = after.split_at(count_digits(after));
        for (index, group) in fraction.chunks(3).enumerate() {
            out.extend(spec.fraction_grouping.filter(|_| index > 0));
            out.extend_from_slice(group);
        }
    }
    out.extend_from_slice(rest);
    let mut missing = if pads_with_zeros { spec.width.saturating_sub(wtf8::count(&out[start..])) } else { 0 };

    // Then the whole part, backwards.
    out[digits..].reverse();
    let (mut sizes, mut size, mut filled) = (marks.groups.iter(), 0, 0);
    let mut whole = whole.iter().rev();
    while whole.len() > 0 || missing > 0 {
        if filled == size {
            if size > 0 {
                out.extend(marks.separator.iter().rev());
                missing = missing.saturating_sub(wtf8::count(marks.separator));
            }
            size = match sizes.next() {
                Some(&next @ 1..127) => next.into(),
                None if size > 0 => size,
                _ => usize::MAX,
            };
            filled = 0;
        }
        out.push(whole.next().copied().unwrap_or(b'0'));
        filled += 1;
        missing = missing.saturating_sub(1);
    }
    out[digits..].reverse();
}
