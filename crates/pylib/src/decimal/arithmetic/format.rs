//! `format`, by `[[fill]align][sign][z][#][0][width][grouping][.[precision][grouping]][type]`.

use std::borrow::Cow;
use std::iter::repeat_n;

use sqpyte_pyvm::text::wtf8;
use sqpyte_pyvm::{PyResult, check_size};

use super::text::{place_point, write_exponent};
use super::{Digits, MAX_PRECISION, Number, Rounding};

/// How digits are punctuated.
pub(crate) struct Locale {
    pub(crate) point: Cow<'static, [u8]>,
    pub(crate) separator: Cow<'static, [u8]>,
    /// As in C: the sizes of the groups from the right. The last repeats, and 127 ends the grouping.
    pub(crate) grouping: Cow<'static, [u8]>,
}

pub(crate) struct Spec {
    fill: u32,
    align: u8,
    sign: Option<u8>,
    has_no_negative_zero: bool,
    keeps_point: bool,
    pads_with_zeros: bool,
    width: i64,
    precision: Option<i64>,
    fraction_separator: Option<u8>,
    pub(crate) kind: Option<u8>,
    pub(crate) locale: Locale,
}

struct Cursor<'a>(&'a [u8]);

impl Cursor<'_> {
    fn take(&mut self, choices: &[u8]) -> Option<u8> {
        let (&byte, rest) = self.0.split_first().filter(|(byte, _)| choices.iter().any(|choice| choice == *byte))?;
        self.0 = rest;
        Some(byte)
    }

    fn number(&mut self) -> Option<i64> {
        let digits = std::iter::from_fn(|| self.take(b"0123456789")).map(|digit| i64::from(digit - b'0'));
        digits.reduce(|sum, digit| sum.saturating_mul(10).saturating_add(digit))
    }
}

impl Spec {
    pub(crate) fn parse(text: &[u8]) -> Option<Spec> {
        const ALIGNS: &[u8] = b"<>=^";
        let after_first = text.first().map_or(0, |&first| wtf8::width(first));
        let has_fill = text.get(after_first).is_some_and(|byte| ALIGNS.contains(byte));
        let mut cursor = Cursor(if has_fill { &text[after_first..] } else { text });
        let (align, sign) = (cursor.take(ALIGNS), cursor.take(b"+- ").filter(|&sign| sign != b'-'));
        let [has_no_negative_zero, keeps_point, pads_with_zeros] =
            [b"z", b"#", b"0"].map(|it| cursor.take(it).is_some());
        let (width, separator) = (cursor.number().unwrap_or(0), cursor.take(b",_"));
        let (precision, fraction_separator) = match cursor.take(b".").map(|_| (cursor.number(), cursor.take(b",_"))) {
            Some((None, None)) => return None,
            fraction => fraction.unwrap_or_default(),
        };
        let kind = cursor.take(b"eEfFgGnN%");
        let has_conflict =
            (pads_with_zeros && align.is_some()) || (separator.is_some() && matches!(kind, Some(b'n' | b'N')));
        let separator: &[u8] = separator.map_or(b"", |byte| if byte == b',' { b"," } else { b"_" });
        (cursor.0.is_empty() && !has_conflict).then(|| Spec {
            fill: if has_fill { wtf8::code_at(text, 0) } else { b' '.into() },
            align: align.unwrap_or(b'>'),
            sign,
            has_no_negative_zero,
            keeps_point,
            pads_with_zeros,
            width,
            precision,
            fraction_separator,
            kind,
            locale: Locale { point: b".".into(), separator: separator.into(), grouping: (&[3]).into() },
        })
    }

    pub(crate) fn is_within_limits(&self) -> bool {
        self.width.max(self.precision.unwrap_or(0)) <= MAX_PRECISION
    }

    /// Writes to an empty buffer. `letter` is the one for exponents, if the type does not choose.
    pub(crate) fn write(&self, out: &mut Vec<u8>, number: &Number, rounding: Rounding, letter: u8) -> PyResult<()> {
        check_size(self.width as usize, 5)?;
        let rounded = if number.is_finite() { self.round(number, rounding)? } else { number.clone() };
        let is_negative = rounded.is_negative && !(self.has_no_negative_zero && rounded.is_zero());
        out.extend(if is_negative { Some(b'-') } else { self.sign });
        let sign_length = out.len();
        if rounded.is_finite() {
            self.write_finite(out, &rounded, letter)?;
        } else {
            out.extend_from_slice(&rounded.special_name()?);
            out.extend(self.kind.filter(|&kind| kind == b'%'));
        }
        if let padding @ 1.. = (self.width as usize).saturating_sub(wtf8::count(out)) {
            let (at, before) = match self.align {
                b'<' => (0, 0),
                b'^' => (0, padding / 2),
                b'=' => (sign_length, padding),
                _ => (0, padding),
            };
            let length = out.len();
            wtf8::push_repeated(out, self.fill, before);
            out[at..].rotate_left(length - at);
            wtf8::push_repeated(out, self.fill, padding - before);
        }
        Ok(())
    }

    fn round(&self, number: &Number, rounding: Rounding) -> PyResult<Number> {
        let number =
            Number { exponent: number.exponent + if self.kind == Some(b'%') { 2 } else { 0 }, ..number.clone() };
        let (rounded, _) = match (self.kind, self.precision) {
            (Some(b'f' | b'F' | b'%'), Some(places)) => number.rescaled(-places, rounding)?,
            (Some(b'f' | b'F' | b'%'), None) if number.is_zero() => {
                number.rescaled(number.exponent.min(0), rounding)?
            }
            _ if number.is_zero() => (number, false),
            (Some(b'e' | b'E'), Some(places)) => number.with_digits(places + 1, rounding)?,
            (_, Some(digits)) if number.coefficient.digits() > digits => number.with_digits(digits.max(1), rounding)?,
            _ => (number, false),
        };
        Ok(rounded)
    }

    fn write_finite(&self, out: &mut Vec<u8>, number: &Number, letter: u8) -> PyResult<()> {
        let digits = number.coefficient.to_digits()?;
        let natural_point = number.exponent + digits.len() as i64;
        let point = match self.kind {
            Some(b'e' | b'E') if number.is_zero() => 1 - self.precision.unwrap_or(0),
            Some(b'e' | b'E') => 1,
            Some(b'f' | b'F' | b'%') => natural_point,
            _ if number.is_written_plainly() => natural_point,
            _ => 1,
        };
        check_size(point.unsigned_abs() as usize, 5)?;
        let [(whole, trailing), (fraction, leading)] = place_point(&digits, point);
        let mut tail = Digits::new();
        if !fraction.is_empty() || self.keeps_point {
            tail.extend_from_slice(&self.locale.point);
        }
        for (place, digit) in repeat_n(b'0', leading).chain(fraction.iter().copied()).enumerate() {
            if let Some(separator) = self.fraction_separator.filter(|_| place > 0 && place % 3 == 0) {
                tail.push(separator);
            }
            tail.push(digit);
        }
        if point != natural_point || matches!(self.kind, Some(b'e' | b'E')) {
            let letter = self.kind.map_or(letter, |kind| if kind.is_ascii_uppercase() { b'E' } else { b'e' });
            write_exponent(&mut tail, letter, natural_point - point);
        }
        tail.extend(self.kind.filter(|&kind| kind == b'%'));
        let width = if self.pads_with_zeros { self.width - (out.len() + wtf8::count(&tail)) as i64 } else { 0 };
        self.locale.group(out, repeat_n(b'0', trailing).chain(whole.iter().rev().copied()), width);
        out.extend_from_slice(&tail);
        Ok(())
    }
}

impl Locale {
    /// Writes digits, which come from the right, in groups. Zeros make up the width, and a separator never leads.
    fn group(&self, out: &mut Vec<u8>, mut digits: impl Iterator<Item = u8>, mut width: i64) {
        let mut sizes = self.grouping.iter().copied().take_while(|&size| size != 0);
        let (start, mut size, mut filled) = (out.len(), sizes.next().unwrap_or(127), 0);
        while let Some(digit) = digits.next().or((width > 0).then_some(b'0')) {
            if size < 127 && filled == usize::from(size) {
                out.extend(self.separator.iter().rev());
                (size, filled) = (sizes.next().unwrap_or(size), 0);
                width -= i64::from(!self.separator.is_empty());
            }
            out.push(digit);
            (filled, width) = (filled + 1, width - 1);
        }
        out[start..].reverse();
    }
}
