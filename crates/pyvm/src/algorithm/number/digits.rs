//! The digits of a float. Every result is correctly rounded, with ties to even.

use std::io::Write;

use smallvec::SmallVec;

type Digits = SmallVec<[u8; 32]>;

/// A double has no non-zero digit beyond this place, in either notation.
const EXACT_DIGITS: usize = 1100;

/// How to write a float's magnitude.
#[derive(Clone, Copy)]
pub(crate) struct Notation {
    /// `e`, `f` or `g` in either case, or `r` for the shortest digits that read back as the same float.
    pub(crate) kind: u8,
    pub(crate) precision: usize,
    /// Keeps the point, and the trailing zeros of `g`.
    pub(crate) alternate: bool,
    /// Makes a whole number end in `.0`.
    pub(crate) dot_zero: bool,
}

impl Notation {
    const SHORTEST: Notation = Notation { kind: b'r', precision: 0, alternate: false, dot_zero: false };
    const REPR: Notation = Notation { dot_zero: true, ..Notation::SHORTEST };

    /// Appends `value` without its sign.
    pub(crate) fn write(self, out: &mut Vec<u8>, value: f64) {
        let (start, value) = (out.len(), value.abs());
        match self.kind.to_ascii_lowercase() {
            _ if value.is_nan() => out.extend(b"nan"),
            _ if value.is_infinite() => out.extend(b"inf"),
            b'f' => self.write_fixed(out, value),
            b'e' => {
                let (digits, exponent) = rounded_digits(value, self.precision + 1);
                self.write_scientific(out, &digits, exponent);
            }
            b'g' => {
                let precision = self.precision.max(1);
                let (mut digits, exponent) = rounded_digits(value, precision);
                if !self.alternate {
                    trim_zeros(&mut digits);
                }
                self.write_general(out, &digits, exponent, precision as i64 - i64::from(self.dot_zero));
            }
            _ => {
                let (digits, exponent) = shortest_digits(value);
                self.write_general(out, &digits, exponent, 16);
            }
        }
        if self.kind.is_ascii_uppercase() {
            out[start..].make_ascii_uppercase();
        }
    }

    fn write_fixed(self, out: &mut Vec<u8>, value: f64) {
        if let Some(scaled) = scale(value, self.precision) {
            let mut buffer = itoa::Buffer::new();
            let digits = buffer.format(scaled).as_bytes();
            let (whole, fraction) = digits.split_at(digits.len().saturating_sub(self.precision));
            out.extend_from_slice(if whole.is_empty() { b"0" } else { whole });
            if self.precision > 0 {
                out.push(b'.');
                out.resize(out.len() + self.precision - fraction.len(), b'0');
                out.extend_from_slice(fraction);
            }
        } else {
            let places = self.precision.min(EXACT_DIGITS);
            let _ = write!(out, "{value:.places$}");
            out.resize(out.len() + self.precision - places, b'0');
        }
        if self.alternate && self.precision == 0 {
            out.push(b'.');
        }
    }

    fn write_scientific(self, out: &mut Vec<u8>, digits: &[u8], exponent: i64) {
        out.push(digits[0]);
        if digits.len() > 1 || self.alternate {
            out.push(b'.');
        }
        out.extend_from_slice(&digits[1..]);
        out.extend([b'e', if exponent < 0 { b'-' } else { b'+' }]);
        out.extend((exponent.abs() < 10).then_some(b'0'));
        out.extend_from_slice(itoa::Buffer::new().format(exponent.abs()).as_bytes());
    }

    /// Uses an exponent only if it is below -4 or at least `limit`.
    fn write_general(self, out: &mut Vec<u8>, digits: &[u8], exponent: i64, limit: i64) {
        if !(-4..limit).contains(&exponent) {
            return self.write_scientific(out, digits, exponent);
        }
        if exponent < 0 {
            out.extend_from_slice(&b"0.000"[..(1 - exponent) as usize]);
            return out.extend_from_slice(digits);
        }
        let places = exponent as usize + 1;
        let (whole, fraction) = digits.split_at(places.min(digits.len()));
        out.extend_from_slice(whole);
        out.resize(out.len() + places - whole.len(), b'0');
        if !fraction.is_empty() || self.alternate || self.dot_zero {
            out.push(b'.');
        }
        out.extend_from_slice(if fraction.is_empty() && self.dot_zero { b"0" } else { fraction });
    }
}

/// `value * 10^places`, rounded exactly, if integer arithmetic can do it.
fn scale(value: f64, places: usize) -> Option<u64> {
    let bits = value.to_bits();
    let shift = 1075_u32.checked_sub((bits >> 52) as u32).filter(|&shift| shift > 0 && places < 20)?;
    if shift >= 128 {
        return Some(0);
    }
    let mantissa = bits & ((1 << 52) - 1) | 1 << 52;
    let product = u128::from(mantissa) * u128::from(10_u64.pow(places as u32));
    let is_odd = product >> shift & 1;
    u64::try_from((product + (1 << (shift - 1)) - 1 + is_odd) >> shift).ok()
}

fn trim_zeros(digits: &mut Digits) {
    digits.truncate(digits.iter().rposition(|&digit| digit != b'0').unwrap_or(0) + 1);
}

/// The significant digits of a decimal number, and the power of ten of the first.
fn significant_digits(number: &str) -> (Digits, i64) {
    let (mantissa, exponent) = number.split_once('e').unwrap_or((number, "0"));
    let mut digits: Digits = mantissa.bytes().filter(u8::is_ascii_digit).collect();
    let Some(zeros) = digits.iter().position(|&digit| digit != b'0') else { return (digits, 0) };
    digits.drain(..zeros);
    let point = mantissa.find('.').unwrap_or(mantissa.len());
    (digits, exponent.parse().unwrap_or(0) + point as i64 - zeros as i64 - 1)
}

/// As [`rounded_digits`], if integer arithmetic can do it.
fn scaled_digits(value: f64, count: usize) -> Option<(Digits, i64)> {
    let least = 10_u64.checked_pow(u32::try_from(count).ok()? - 1).filter(|_| value > 0.0)?;
    let is_exact = value >= 1.0;
    let exponent = if is_exact { (value as u64).ilog10().into() } else { value.log10().floor() as i64 };
    let scaled = scale(value, usize::try_from(count as i64 - 1 - exponent).ok()?)?;
    // A guess at the exponent was right if the digits lie strictly between two powers of ten.
    ((is_exact || scaled > least) && scaled / 10 < least)
        .then(|| (Digits::from_slice(itoa::Buffer::new().format(scaled).as_bytes()), exponent))
}

fn rounded_digits(value: f64, count: usize) -> (Digits, i64) {
    if let Some(found) = scaled_digits(value, count) {
        return found;
    }
    let (mut digits, exponent) = significant_digits(&format!("{value:.*e}", count.min(EXACT_DIGITS) - 1));
    digits.resize(count, b'0');
    (digits, exponent)
}

fn shortest_digits(value: f64) -> (Digits, i64) {
    let (mut digits, exponent) = significant_digits(zmij::Buffer::new().format_finite(value));
    trim_zeros(&mut digits);
    (digits, exponent)
}

/// Whether a float is written with a minus sign.
pub(crate) fn is_negative(value: f64) -> bool {
    value.is_sign_negative() && !value.is_nan()
}

/// Appends `repr(value)`.
#[inline]
pub fn write_float(out: &mut Vec<u8>, value: f64) {
    if value == 0.0 || (1e-4..1e15).contains(&value.abs()) {
        return out.extend_from_slice(zmij::Buffer::new().format_finite(value).as_bytes());
    }
    out.extend(is_negative(value).then_some(b'-'));
    Notation::REPR.write(out, value);
}

pub fn float_repr(value: f64) -> String {
    let mut out = Vec::with_capacity(24);
    write_float(&mut out, value);
    String::from_utf8(out).unwrap_or_default()
}

pub fn complex_repr(real: f64, imaginary: f64) -> String {
    let mut out = Vec::new();
    let has_real = real.to_bits() != 0;
    if has_real {
        out.push(b'(');
        out.extend(is_negative(real).then_some(b'-'));
        Notation::SHORTEST.write(&mut out, real);
    }
    out.extend(if is_negative(imaginary) { Some(b'-') } else { has_real.then_some(b'+') });
    Notation::SHORTEST.write(&mut out, imaginary);
    out.extend_from_slice(if has_real { b"j)" } else { b"j" });
    String::from_utf8(out).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repr_changes_notation_where_python_does() {
        let cases = [(1e15, "1000000000000000.0"), (1e16, "1e+16"), (0.0001, "0.0001"), (-1.5e-5, "-1.5e-05")];
        for (value, text) in cases {
            assert_eq!(float_repr(value), text);
        }
    }

    #[test]
    fn integer_rounding_agrees_with_exact_printing() {
        for step in 0..20_000_u32 {
            let (value, precision) =
                (f64::from(step) / 64.0 * 1.1_f64.powi(step as i32 % 9 * 30 - 60), step as usize % 7);
            let mut out = Vec::new();
            Notation { kind: b'f', precision, ..Notation::SHORTEST }.write(&mut out, value);
            assert_eq!(out, format!("{value:.precision$}").as_bytes());
        }
    }
}
