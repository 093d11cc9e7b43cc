//! Numeric strings, read and written.

use std::io::Write;
use std::iter::repeat_n;

use sqpyte_pyvm::PyResult;

use super::{Digits, HUGE_EXPONENT, Kind, Natural, Number};

fn take_sign(text: &[u8]) -> (bool, &[u8]) {
    match text {
        [sign @ (b'+' | b'-'), rest @ ..] => (*sign == b'-', rest),
        _ => (false, text),
    }
}

fn take_digits(text: &[u8]) -> (&[u8], &[u8]) {
    text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count())
}

fn take_word<'a>(text: &'a [u8], word: &str) -> Option<&'a [u8]> {
    text.split_at_checked(word.len()).filter(|(start, _)| start.eq_ignore_ascii_case(word.as_bytes())).map(|it| it.1)
}

fn parse_exponent(text: &[u8]) -> Option<i64> {
    let (is_negative, text) = take_sign(take_word(text, "e")?);
    let (digits @ [_, ..], []) = take_digits(text) else { return None };
    let append = |sum: i64, digit: &u8| sum.saturating_mul(10).saturating_add((digit - b'0').into());
    let magnitude = digits.iter().fold(0, append).min(HUGE_EXPONENT);
    Some(if is_negative { -magnitude } else { magnitude })
}

pub(super) fn write_exponent(out: &mut Digits, letter: u8, exponent: i64) {
    let mut buffer = [0; 24];
    let mut rest = &mut buffer[..];
    let _ = write!(rest, "{}{exponent:+}", char::from(letter));
    let length = 24 - rest.len();
    out.extend_from_slice(&buffer[..length]);
}

/// The digits before a point and after it, each with the count of zeros between them and the point.
pub(super) fn place_point(digits: &[u8], point: i64) -> [(&[u8], usize); 2] {
    let (whole, fraction) = digits.split_at(point.clamp(0, digits.len() as i64) as usize);
    [(whole, point.max(1) as usize - whole.len()), (fraction, (-point).max(0) as usize)]
}

impl Number {
    /// Reads ASCII text exactly. `None` if it is not a numeric string.
    pub(crate) fn parse(text: &[u8]) -> PyResult<Option<Number>> {
        let (is_negative, text) = take_sign(text);
        let (whole, rest) = take_digits(text);
        let (fraction, rest) = rest.strip_prefix(b".").map_or((&[][..], rest), take_digits);
        let count = whole.len() + fraction.len();
        if count == 0 {
            return Number::parse_special(is_negative, text);
        }
        let Some(exponent) = (if rest.is_empty() { Some(0) } else { parse_exponent(rest) }) else { return Ok(None) };
        let append = |sum: u64, digit: &u8| sum * 10 + u64::from(digit - b'0');
        let coefficient = match count {
            ..=19 => Natural::Small(fraction.iter().fold(whole.iter().fold(0, append), append).into()),
            _ => Natural::from_digits(&whole.iter().chain(fraction).copied().collect::<Digits>())?,
        };
        Ok(Some(Number::new(is_negative, coefficient, exponent - fraction.len() as i64)))
    }

    fn parse_special(is_negative: bool, text: &[u8]) -> PyResult<Option<Number>> {
        let words = [
            ("infinity", Kind::Infinite),
            ("inf", Kind::Infinite),
            ("nan", Kind::QuietNan),
            ("snan", Kind::SignalingNan),
        ];
        match words.iter().find_map(|&(word, kind)| Some((kind, take_digits(take_word(text, word)?)))) {
            Some((kind, (payload, []))) if kind != Kind::Infinite || payload.is_empty() => {
                Ok(Some(Number { coefficient: Natural::from_digits(payload)?, exponent: 0, is_negative, kind }))
            }
            _ => Ok(None),
        }
    }

    /// The name of a number that is not finite, without its sign.
    pub(super) fn special_name(&self) -> PyResult<Digits> {
        let mut name = Digits::from_slice(match self.kind {
            Kind::QuietNan => b"NaN",
            Kind::SignalingNan => b"sNaN",
            _ => b"Infinity",
        });
        if !self.coefficient.is_zero() {
            name.extend_from_slice(&self.coefficient.to_digits()?);
        }
        Ok(name)
    }

    /// Whether it is written without an exponent.
    #[inline]
    pub(crate) fn is_written_plainly(&self) -> bool {
        self.exponent <= 0 && self.adjusted() >= -6
    }

    /// Writes the scientific string, or the engineering one, whose exponent is a multiple of three.
    pub(crate) fn write(&self, out: &mut Vec<u8>, letter: u8, is_engineering: bool) -> PyResult<()> {
        if self.is_negative {
            out.push(b'-');
        }
        if !self.is_finite() {
            return self.special_name().map(|name| out.extend_from_slice(&name));
        }
        let digits = self.coefficient.to_digits()?;
        let natural_point = self.exponent + digits.len() as i64;
        let point = match () {
            () if self.is_written_plainly() => natural_point,
            () if !is_engineering => 1,
            () if self.is_zero() => (natural_point + 1).rem_euclid(3) - 1,
            () => (natural_point - 1).rem_euclid(3) + 1,
        };
        let [(whole, trailing), (fraction, leading)] = place_point(&digits, point);
        out.extend_from_slice(whole);
        out.extend(repeat_n(b'0', trailing));
        if !fraction.is_empty() {
            out.push(b'.');
            out.extend(repeat_n(b'0', leading));
            out.extend_from_slice(fraction);
        }
        if point != natural_point {
            let mut suffix = Digits::new();
            write_exponent(&mut suffix, letter, natural_point - point);
            out.extend_from_slice(&suffix);
        }
        Ok(())
    }
}
