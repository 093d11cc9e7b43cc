//! The format specification: `[[fill]align][sign][z][#][0][width][grouping][.[precision][grouping]][type]`.

use crate::algorithm::text::{chars, wtf8};
use crate::object::error::{PyErr, PyResult};
use crate::object::limits::check_size;
use crate::object::value::Value;
use crate::{error, raise};

#[derive(Clone, Copy)]
pub(super) struct Spec {
    pub(super) fill: u32,
    /// One of `<`, `>`, `^` and `=`.
    pub(super) align: u8,
    pub(super) sign: Option<u8>,
    pub(super) no_negative_zero: bool,
    pub(crate) alternate: bool,
    pub(super) width: usize,
    pub(super) grouping: Option<u8>,
    pub(crate) precision: Option<usize>,
    pub(super) fraction_grouping: Option<u8>,
    /// The presentation type, or 0.
    pub(crate) kind: u32,
}

struct Cursor<'a>(&'a [u8]);

impl Cursor<'_> {
    #[inline(always)]
    fn take(&mut self, wanted: impl Fn(u8) -> bool) -> Option<u8> {
        let (&byte, rest) = self.0.split_first().filter(|(byte, _)| wanted(**byte))?;
        self.0 = rest;
        Some(byte)
    }

    #[inline(always)]
    fn skip(&mut self, wanted: u8) -> bool {
        self.take(|byte| byte == wanted).is_some()
    }

    fn grouping(&mut self) -> PyResult<Option<u8>> {
        let grouping = self.take(|byte| matches!(byte, b',' | b'_'));
        if matches!((grouping, self.0.first()), (Some(b','), Some(b'_')) | (Some(b'_'), Some(b','))) {
            raise!(ValueError, "Cannot specify both ',' and '_'.");
        }
        Ok(grouping)
    }
}

/// Reads a decimal number from the start of `text`, if there is one.
#[inline]
pub(super) fn take_number(text: &mut &[u8]) -> PyResult<Option<usize>> {
    let mut number: Option<isize> = None;
    while let Some(digit) = text.first().and_then(|_| chars::decimal_value(wtf8::code_at(text, 0))) {
        *text = &text[wtf8::width(text[0])..];
        number = number.unwrap_or(0).checked_mul(10).and_then(|tens| tens.checked_add(digit.into()));
        if number.is_none() {
            raise!(ValueError, "Too many decimal digits in format string");
        }
    }
    Ok(number.map(|number| number as usize))
}

/// A presentation type as messages show it.
pub(super) fn show_code(code: u32) -> String {
    if (33..128).contains(&code) { char::from(code as u8).into() } else { format!("\\x{code:x}") }
}

impl Spec {
    pub(super) const PLAIN: Spec = Spec {
        fill: b' ' as u32,
        align: b'>',
        sign: None,
        no_negative_zero: false,
        alternate: false,
        width: 0,
        grouping: None,
        precision: None,
        fraction_grouping: None,
        kind: 0,
    };

    /// Parses a specification for `subject`, whose type gives the default `kind` and `align`.
    pub(crate) fn parse(text: &[u8], subject: &Value, kind: u8, align: u8) -> PyResult<Spec> {
        let is_align = |byte| matches!(byte, b'<' | b'>' | b'^' | b'=');
        let mut spec = Spec { kind: kind.into(), align, ..Spec::PLAIN };
        let mut cursor = Cursor(text);
        let after_first = text.first().map_or(0, |&first| wtf8::width(first));
        let has_fill = text.get(after_first).is_some_and(|&byte| is_align(byte));
        if has_fill {
            spec.fill = wtf8::code_at(text, 0);
            cursor.0 = &text[after_first..];
        }
        let given_align = cursor.take(is_align);
        spec.sign = cursor.take(|byte| matches!(byte, b'+' | b'-' | b' '));
        spec.no_negative_zero = cursor.skip(b'z');
        spec.alternate = cursor.skip(b'#');
        if !has_fill && cursor.skip(b'0') {
            spec.fill = b'0'.into();
            spec.align = if align == b'>' { b'=' } else { align };
        }
        spec.align = given_align.unwrap_or(spec.align);
        spec.width = take_number(&mut cursor.0)?.unwrap_or(0);
        spec.grouping = cursor.grouping()?;
        if cursor.skip(b'.') {
            spec.precision = take_number(&mut cursor.0)?;
            spec.fraction_grouping = cursor.grouping()?;
            if spec.precision.is_none() && spec.fraction_grouping.is_none() {
                raise!(ValueError, "Format specifier missing precision");
            }
        }
        let mut rest = wtf8::code_points(cursor.0);
        spec.kind = rest.next().unwrap_or(spec.kind);
        if rest.next().is_some() {
            let text = String::from_utf8_lossy(text);
            raise!(ValueError, "Invalid format specifier '{}' for object of type '{}'", text, subject.type_name());
        }
        spec.check_grouping()?;
        check_size(spec.width, 4)?;
        Ok(spec)
    }

    fn check_grouping(&self) -> PyResult<()> {
        let refused = match (self.grouping, self.kind_byte()) {
            (_, b'n') => self.grouping.or(self.fraction_grouping),
            (_, 0 | b'd' | b'e' | b'E' | b'f' | b'F' | b'g' | b'G' | b'%') => None,
            (Some(b'_'), b'b' | b'o' | b'x' | b'X') => None,
            (grouping, _) => grouping,
        };
        if let Some(separator) = refused {
            raise!(ValueError, "Cannot specify '{}' with '{}'.", char::from(separator), show_code(self.kind));
        }
        Ok(())
    }

    /// The presentation type, or 255 if it is far from any that exists.
    pub(super) fn kind_byte(&self) -> u8 {
        u8::try_from(self.kind).unwrap_or(u8::MAX)
    }

    pub(super) fn unknown_kind(&self, subject: &Value) -> PyErr {
        error!(
            ValueError,
            "Unknown format code '{}' for object of type '{}'",
            show_code(self.kind),
            subject.type_name()
        )
    }

    /// Pads what was written from `start` on, which is `length` characters. Padding by `=` goes after `prefix` bytes.
    #[inline]
    pub(super) fn pad(&self, out: &mut Vec<u8>, start: usize, prefix: usize, length: usize) {
        let missing = self.width.saturating_sub(length);
        if missing == 0 {
            return;
        }
        let before = match self.align {
            b'<' => 0,
            b'^' => missing / 2,
            _ => missing,
        };
        if before > 0 {
            let (from, end) = (if self.align == b'=' { start + prefix } else { start }, out.len());
            wtf8::push_repeated(out, self.fill, before);
            let added = out.len() - end;
            out[from..].rotate_right(added);
        }
        wtf8::push_repeated(out, self.fill, missing - before);
    }

    /// The sign to write before a number.
    pub(super) fn sign_for(&self, negative: bool) -> Option<u8> {
        if negative { Some(b'-') } else { self.sign.filter(|&sign| sign != b'-') }
    }
}
