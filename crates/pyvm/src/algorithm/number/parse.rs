//! Reading numbers from ASCII text, in the syntax of `int()`, `float()`, `complex()` and `float.fromhex()`.

use std::borrow::Cow;
use std::cell::Cell;

use num_bigint::{BigInt, Sign};
use num_traits::Zero;

use crate::algorithm::number::exact::true_divide;

sqpyte_tracer::interpreter_local! {
    static MAX_STR_DIGITS: Cell<usize> = const { Cell::new(4300) };
}

/// The most digits that a conversion between an integer and text may have, or 0 for any number.
pub fn max_str_digits() -> usize {
    MAX_STR_DIGITS.get()
}

pub fn set_max_str_digits(limit: usize) {
    MAX_STR_DIGITS.set(limit);
}

pub enum ParsedInt {
    Small(i64),
    Big(BigInt),
    Invalid,
    /// There are this many digits, which is more than [`max_str_digits`].
    TooLong(usize),
}

#[inline]
fn trim(mut text: &[u8]) -> &[u8] {
    while let [b' ' | b'\t'..=b'\r', rest @ ..] | [rest @ .., b' ' | b'\t'..=b'\r'] = text {
        text = rest;
    }
    text
}

/// Whether the sign is a minus, and what follows it.
#[inline]
fn split_sign(text: &[u8]) -> (bool, &[u8]) {
    match text {
        [b'-', rest @ ..] => (true, rest),
        [b'+', rest @ ..] => (false, rest),
        _ => (false, text),
    }
}

/// Drops the underscores, each of which must stand between two digits.
fn without_underscores(text: &[u8], is_digit: fn(&u8) -> bool) -> Option<Cow<'_, [u8]>> {
    if !text.contains(&b'_') {
        return Some(text.into());
    }
    let mut groups = text.split(|&byte| byte == b'_');
    let mut joined = groups.next()?.to_vec();
    for group in groups {
        if !(is_digit(joined.last()?) && is_digit(group.first()?)) {
            return None;
        }
        joined.extend(group);
    }
    Some(joined.into())
}

/// The usual case: a sign and at most 18 decimal digits.
#[inline]
pub fn parse_short_decimal(text: &[u8]) -> Option<i64> {
    let (negative, digits) = split_sign(text);
    if !(1..=18).contains(&digits.len()) {
        return None;
    }
    let step = |sum: i64, byte: &u8| byte.is_ascii_digit().then(|| sum * 10 + i64::from(byte - b'0'));
    digits.iter().try_fold(0, step).map(|value| if negative { -value } else { value })
}

/// Reads an integer in a base from 2 to 36, or with base 0 as a literal.
pub fn parse_int(text: &[u8], base: u32) -> ParsedInt {
    let (negative, text) = split_sign(trim(text));
    let prefix = match text {
        [b'0', b'x' | b'X', ..] => Some(16),
        [b'0', b'o' | b'O', ..] => Some(8),
        [b'0', b'b' | b'B', ..] => Some(2),
        _ => None,
    };
    let (radix, text) = match prefix {
        Some(radix) if base == 0 || base == radix => (radix, text[2..].strip_prefix(b"_").unwrap_or(&text[2..])),
        _ => (if base == 0 { 10 } else { base }, text),
    };
    let Some(digits) = without_underscores(text, u8::is_ascii_alphanumeric) else { return ParsedInt::Invalid };
    let old_octal = base == 0 && radix == 10 && digits.starts_with(b"0") && digits.iter().any(|&digit| digit != b'0');
    if digits.is_empty() || old_octal || !digits.iter().all(|&digit| char::from(digit).is_digit(radix)) {
        return ParsedInt::Invalid;
    }
    if !radix.is_power_of_two() && (1..digits.len()).contains(&max_str_digits()) {
        return ParsedInt::TooLong(digits.len());
    }
    let value = |digit: &u8| char::from(*digit).to_digit(radix).unwrap_or(0) as u8;
    let step = |sum: i64, digit| sum.checked_mul(radix.into())?.checked_add(value(digit).into());
    if let Some(small) = digits.iter().try_fold(0, step) {
        return ParsedInt::Small(if negative { -small } else { small });
    }
    let digits: Vec<u8> = digits.iter().map(value).collect();
    let sign = if negative { Sign::Minus } else { Sign::Plus };
    BigInt::from_radix_be(sign, &digits, radix).map_or(ParsedInt::Invalid, ParsedInt::Big)
}

/// At most 15 digits with an optional point. They and the power of ten are exact, so the quotient is right.
#[inline]
fn parse_short_float(text: &[u8]) -> Option<f64> {
    const POWERS: [f64; 16] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
    let (negative, text) = split_sign(text);
    if text.len() > 15 || !text.first()?.is_ascii_digit() {
        return None;
    }
    let (mut digits, mut point) = (0i64, None);
    for (index, &byte) in text.iter().enumerate() {
        match byte {
            b'0'..=b'9' => digits = digits * 10 + i64::from(byte - b'0'),
            b'.' if point.is_none() => point = Some(index),
            _ => return None,
        }
    }
    let value = digits as f64 / POWERS[point.map_or(0, |point| text.len() - 1 - point)];
    Some(if negative { -value } else { value })
}

/// Without spaces and underscores, Rust's syntax for floats is Python's.
fn parse_bare_float(text: &[u8]) -> Option<f64> {
    str::from_utf8(text).ok()?.parse().ok()
}

#[inline]
pub fn parse_float(text: &[u8]) -> Option<f64> {
    parse_short_float(text).or_else(|| parse_bare_float(&without_underscores(trim(text), u8::is_ascii_digit)?))
}

/// The real and imaginary parts.
pub(crate) fn parse_complex(text: &[u8]) -> Option<(f64, f64)> {
    let text = without_underscores(trim(text), u8::is_ascii_digit)?;
    let text = match &*text {
        [b'(', inside @ .., b')'] => trim(inside),
        bare => bare,
    };
    let [parts @ .., b'j' | b'J'] = text else { return Some((parse_bare_float(text)?, 0.0)) };
    let starts_imaginary = |&at: &usize| matches!(parts[at], b'+' | b'-') && !matches!(parts[at - 1], b'e' | b'E');
    let (real, imaginary) = parts.split_at((1..parts.len()).rfind(starts_imaginary).unwrap_or(0));
    let imaginary = match imaginary {
        b"" | b"+" => 1.0,
        b"-" => -1.0,
        digits => parse_bare_float(digits)?,
    };
    Some((if real.is_empty() { 0.0 } else { parse_bare_float(real)? }, imaginary))
}

/// A hexadecimal float, and whether it overflowed.
pub(crate) fn parse_hex_float(text: &[u8]) -> Option<(f64, bool)> {
    let (negative, text) = split_sign(trim(text));
    let sign = if negative { -1.0 } else { 1.0 };
    let text = str::from_utf8(text).ok()?.to_ascii_lowercase();
    if matches!(&*text, "inf" | "infinity" | "nan") {
        return Some((text.parse::<f64>().ok()?.copysign(sign), false));
    }
    let text = text.strip_prefix("0x").unwrap_or(&text);
    let (mantissa, exponent) = text.split_once('p').unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole, fraction].concat();
    let (shrinks, exponent) = split_sign(exponent.as_bytes());
    if !digits.bytes().all(|byte| byte.is_ascii_hexdigit()) || exponent.is_empty() {
        return None;
    }
    let step = |sum: i64, byte: &u8| byte.is_ascii_digit().then(|| (sum * 10 + i64::from(byte - b'0')).min(1 << 50));
    let exponent = exponent.iter().try_fold(0, step)? * if shrinks { -1 } else { 1 } - 4 * fraction.len() as i64;
    let mantissa = BigInt::parse_bytes(digits.as_bytes(), 16)?;
    let one = BigInt::from(1);
    let value = match exponent + mantissa.bits() as i64 {
        _ if mantissa.is_zero() => 0.0,
        ..-1100 => 0.0,
        1100.. => f64::INFINITY,
        _ if exponent < 0 => true_divide(&mantissa, &(one << -exponent)),
        _ => true_divide(&(mantissa << exponent), &one),
    };
    Some((value * sign, value.is_infinite()))
}
