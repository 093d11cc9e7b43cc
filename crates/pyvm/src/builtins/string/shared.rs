//! The methods that `str`, `bytes` and `bytearray` have in common.

#![allow(unsafe_code)]

use std::ops::Deref;

use smallvec::SmallVec;
use sqpyte_pycompile::bytecode::CompareOp;

use crate::algorithm::text::case::Case;
use crate::algorithm::text::scratch::with_scratch;
use crate::algorithm::text::search::{self, Side, Unit};
use crate::algorithm::text::{chars, wtf8};
use crate::builtins::bytearray::ByteArray;
use crate::builtins::bytes::layout::Bytes;
use crate::builtins::bytes::to_byte;
use crate::builtins::format::percent;
use crate::builtins::sequence::layout::plain_items;
use crate::builtins::string::layout::{Str, index};
use crate::builtins::string::pieces::Pieces;
use crate::builtins::tuple::layout::Tuple;
use crate::native::convert::{FromValue, Place};
use crate::object::buffer::Buffer;
use crate::object::error::PyResult;
use crate::object::limits::check_size;
use crate::object::value::{Tag, Value};
use crate::protocol::compare::ordering_holds;
use crate::protocol::container::subscript;
use crate::{error, raise, tuple};

/// The contents of a string or of a bytes-like object.
pub(crate) struct Text<'a> {
    object: &'a Value,
    bytes: &'a [u8],
    kind: Kind<'a>,
}

enum Kind<'a> {
    Str(&'a Str),
    Bytes,
    /// The loan stops guest code from moving the bytes while a method runs.
    Exported(#[expect(dead_code)] Buffer),
}

impl Deref for Text<'_> {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        self.bytes
    }
}

impl<'a> FromValue<'a> for Text<'a> {
    #[inline(always)]
    fn from_value(value: &'a Value, place: Place) -> PyResult<Text<'a>> {
        Text::of(value).ok_or_else(|| place.mismatch("str, bytes or bytearray", value))
    }
}

impl<'a> Text<'a> {
    #[inline(always)]
    pub(crate) fn of(object: &'a Value) -> Option<Text<'a>> {
        match object.as_str() {
            Some(string) => Some(Text { object, bytes: string.as_bytes(), kind: Kind::Str(string) }),
            None if let Some(bytes) = object.downcast::<Bytes>() => {
                Some(Text { object, bytes: bytes.as_bytes(), kind: Kind::Bytes })
            }
            None if object.downcast::<ByteArray>().is_some() => Text::binary(object).ok(),
            None => None,
        }
    }

    /// An exact `str`.
    #[inline(always)]
    pub(super) fn exact(object: &'a Value) -> Option<Text<'a>> {
        object.exact::<Str>().map(|string| Text { object, bytes: string.as_bytes(), kind: Kind::Str(string) })
    }

    fn binary(object: &'a Value) -> PyResult<Text<'a>> {
        if let Some(bytes) = object.downcast::<Bytes>() {
            return Ok(Text { object, bytes: bytes.as_bytes(), kind: Kind::Bytes });
        }
        let loan = object.buffer()?;
        // SAFETY: the loan keeps the bytes in place, and they are only reached through a borrow of its holder.
        let bytes = unsafe { std::slice::from_raw_parts(loan.as_ptr(), loan.len()) };
        Ok(Text { object, bytes, kind: Kind::Exported(loan) })
    }

    /// An argument of the same sort as this text. `complain` words the error for a string's, given the type found.
    #[inline(always)]
    fn operand<'b>(&self, value: &'b Value, complain: impl FnOnce(String) -> String) -> PyResult<Text<'b>> {
        match (&self.kind, value.as_str()) {
            (Kind::Str(_), Some(string)) => {
                Ok(Text { object: value, bytes: string.as_bytes(), kind: Kind::Str(string) })
            }
            (Kind::Str(_), None) => {
                raise!(TypeError, "{}", complain(if value.is_none() { "None".into() } else { value.type_name() }))
            }
            _ if let Some(bytes) = value.exact::<Bytes>() => {
                Ok(Text { object: value, bytes: bytes.as_bytes(), kind: Kind::Bytes })
            }
            _ => Text::binary(value),
        }
    }

    #[inline(always)]
    pub(crate) fn unit(&self) -> Unit {
        if let Kind::Str(_) = self.kind { Unit::CodePoint } else { Unit::Byte }
    }

    /// The string, if its characters are not its bytes.
    #[inline(always)]
    pub(super) fn wide(&self) -> Option<&'a Str> {
        if let Kind::Str(string) = self.kind { Some(string).filter(|string| !string.is_ascii()) } else { None }
    }

    /// What `len` gives.
    #[inline(always)]
    pub(crate) fn length(&self) -> usize {
        self.wide().map_or(self.len(), Str::char_len)
    }

    /// A new object of this one's base class.
    #[inline(never)]
    pub(crate) fn like(&self, bytes: &[u8]) -> Value {
        match self.kind {
            Kind::Str(_) => Str::from_wtf8(bytes).into(),
            Kind::Bytes => Bytes::new(bytes).into(),
            Kind::Exported(_) => ByteArray::new(bytes.to_vec()).into(),
        }
    }

    /// As [`Text::like`], for a part of this text.
    #[inline(always)]
    pub(crate) fn part(&self, part: &[u8]) -> Value {
        match self.kind {
            _ if part.len() == self.len() && matches!(self.object.tag(), Tag::Str | Tag::Bytes) => self.object.clone(),
            Kind::Str(string) => string.piece(part),
            Kind::Bytes => Bytes::value_of(part),
            Kind::Exported(_) => self.like(part),
        }
    }

    #[inline]
    fn build(&self, write: impl FnOnce(&mut Vec<u8>) -> PyResult<()>) -> PyResult {
        with_scratch(|out| write(out).map(|()| self.like(out)))
    }

    /// The bytes between two bounds, and the offset of the first, unless the bounds cross.
    #[inline]
    fn window(&self, start: Option<&Value>, end: Option<&Value>) -> PyResult<Option<(&[u8], usize)>> {
        if start.is_none() && end.is_none() {
            return Ok(Some((self, 0)));
        }
        let length = self.length();
        let resolve = |bound: Option<&Value>, default: usize| -> PyResult<usize> {
            let bound = bound.map(subscript::bound).transpose()?.flatten();
            Ok(bound.map_or(default, |at| if at < 0 { length.saturating_add_signed(at) } else { at as usize }))
        };
        let (start, end) = (resolve(start, 0)?, resolve(end, length)?.min(length));
        let offset = |at| self.wide().map_or(at, |string| index::byte_offset(string, at));
        Ok((start <= end).then(|| (offset(start), offset(end))).map(|(start, end)| (&self[start..end], start)))
    }

    /// Runs a search for `needle`, which in binary data may be a number.
    #[inline]
    fn with_needle<T>(&self, name: &str, needle: &Value, search: impl FnOnce(&[u8]) -> PyResult<T>) -> PyResult<T> {
        if self.unit() == Unit::Byte && !needle.has_buffer() {
            if !needle.has_index() {
                raise!(TypeError, "argument should be integer or bytes-like object, not '{}'", needle.type_name());
            }
            return search(&[to_byte(needle)?]);
        }
        search(&self.operand(needle, |given| format!("{name}() argument 1 must be str, not {given}"))?)
    }

    #[inline]
    pub(super) fn find(
        &self,
        name: &str,
        side: Side,
        needle: &Value,
        start: Option<&Value>,
        end: Option<&Value>,
    ) -> PyResult<Option<usize>> {
        self.with_needle(name, needle, |needle| {
            let Some((text, base)) = self.window(start, end)? else { return Ok(None) };
            let found = if side == Side::Left { search::find(text, needle) } else { search::rfind(text, needle) };
            Ok(found.map(|at| self.wide().map_or(base + at, |string| index::char_index(string, base + at))))
        })
    }

    pub(super) fn index(
        &self,
        name: &str,
        side: Side,
        needle: &Value,
        start: Option<&Value>,
        end: Option<&Value>,
    ) -> PyResult<usize> {
        let what = if self.unit() == Unit::Byte { "subsection" } else { "substring" };
        self.find(name, side, needle, start, end)?.ok_or_else(|| error!(ValueError, "{what} not found"))
    }

    pub(super) fn count(self, needle: &Value, start: Option<&Value>, end: Option<&Value>) -> PyResult<usize> {
        self.with_needle("count", needle, |needle| {
            Ok(self.window(start, end)?.map_or(0, |(text, _)| search::count(self.unit(), text, needle)))
        })
    }

    pub(super) fn has(self, needle: &Value) -> PyResult<bool> {
        if self.unit() == Unit::Byte && needle.has_index() {
            return Ok(self.contains(&to_byte(needle)?));
        }
        let complain = |_| format!("'in <string>' requires string as left operand, not {}", needle.type_name());
        Ok(search::find(&self, &self.operand(needle, complain)?).is_some())
    }

    #[inline]
    pub(super) fn has_affix(
        &self,
        side: Side,
        affixes: &Value,
        start: Option<&Value>,
        end: Option<&Value>,
    ) -> PyResult<bool> {
        let name = if side == Side::Left { "startswith" } else { "endswith" };
        let window = self.window(start, end)?;
        let tuple = affixes.downcast::<Tuple>();
        for affix in tuple.map_or(std::slice::from_ref(affixes), |tuple| tuple.as_slice()) {
            if self.unit() == Unit::Byte && tuple.is_none() && !affix.has_buffer() {
                raise!(TypeError, "{name} first arg must be bytes or a tuple of bytes, not {}", affix.type_name());
            }
            let affix = self.operand(affix, |_| match tuple {
                Some(_) => format!("tuple for {name} must only contain str, not {}", affix.type_name()),
                None => format!("{name} first arg must be str or a tuple of str, not {}", affix.type_name()),
            })?;
            if window.is_some_and(|(text, _)| search::has_affix(text, &affix, side)) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(super) fn remove_affix(&self, name: &str, side: Side, affix: &Value) -> PyResult {
        let affix = self.operand(affix, |given| format!("{name}() argument must be str, not {given}"))?;
        let rest = if side == Side::Left { self.strip_prefix(&*affix) } else { self.strip_suffix(&*affix) };
        Ok(self.part(rest.unwrap_or(self)))
    }

    #[inline(always)]
    pub(super) fn strip(&self, name: &str, side: Side, set: Option<&Value>) -> PyResult {
        let Some(set) = set else { return Ok(self.part(search::strip(self.unit(), self, None, side))) };
        let set = self.operand(set, |_| format!("{name} arg must be None or str"))?;
        Ok(self.part(search::strip(self.unit(), self, Some(&set), side)))
    }

    #[inline(always)]
    fn separator<'b>(&self, value: &'b Value, expected: &str) -> PyResult<Text<'b>> {
        let separator = self.operand(value, |_| format!("must be {expected}, not {}", value.type_name()))?;
        if separator.is_empty() {
            raise!(ValueError, "empty separator");
        }
        Ok(separator)
    }

    #[inline(always)]
    pub(super) fn split(&self, side: Side, separator: Option<&Value>, limit: isize) -> PyResult {
        let separator = separator.map(|separator| self.separator(separator, "str or None")).transpose()?;
        let (mut parts, limit) = (Pieces::default(), usize::try_from(limit).unwrap_or(usize::MAX));
        if side == Side::Left {
            search::split(self.unit(), self, separator.as_deref(), limit, |part| parts.push(self.part(part)));
        } else {
            search::rsplit(self.unit(), self, separator.as_deref(), limit, |part| parts.push(self.part(part)));
            parts.reverse();
        }
        Ok(parts.finish())
    }

    pub(super) fn split_lines(self, keep_ends: bool) -> Value {
        let mut lines = Pieces::default();
        search::split_lines(self.unit(), &self, keep_ends, |line| lines.push(self.part(line)));
        lines.finish()
    }

    pub(super) fn partition(&self, side: Side, separator: &Value) -> PyResult {
        let separator = self.separator(separator, "str")?;
        let (found, default) = match side {
            Side::Left => (search::find(self, &separator), self.len()),
            _ => (search::rfind(self, &separator), 0),
        };
        let (start, end) = found.map_or((default, default), |at| (at, at + separator.len()));
        Ok(tuple![self.part(&self[..start]), self.part(&self[start..end]), self.part(&self[end..])])
    }

    pub(crate) fn replace(self, old: &Value, new: &Value, limit: isize) -> PyResult {
        let old = self.operand(old, |given| format!("replace() argument 1 must be str, not {given}"))?;
        let new = self.operand(new, |given| format!("replace() argument 2 must be str, not {given}"))?;
        let limit = usize::try_from(limit).unwrap_or(usize::MAX);
        with_scratch(|out| {
            // A result that may be large is measured first.
            if (self.len() + 1).saturating_mul(new.len().max(1)) > 1 << 20 {
                let count = search::count(self.unit(), &self, &old).min(limit);
                if count > 0 {
                    out.reserve(check_size(count, new.len())? + self.len() - count * old.len());
                }
            }
            let is_changed = match (&*old, &*new) {
                _ if limit == 0 => false,
                (&[old], &[new]) if limit >= self.len() => search::find(&self, &[old])
                    .map(|_| out.extend(self.iter().map(|&byte| if byte == old { new } else { byte })))
                    .is_some(),
                _ => search::replace(self.unit(), &self, &old, &new, limit, out),
            };
            Ok(if is_changed { self.like(out) } else { self.part(&self) })
        })
    }

    pub(super) fn join(self, iterable: &Value) -> PyResult {
        let items = match iterable.tag() {
            Tag::List | Tag::Tuple => iterable.clone(),
            _ if iterable.is_iterable() => iterable.to_vec()?.into(),
            _ => raise!(TypeError, "can only join an iterable"),
        };
        let complain = |index: usize, wanted: &str, item: &Value| {
            error!(TypeError, "sequence item {index}: expected {wanted}, {} found", item.type_name())
        };
        let Kind::Str(separator) = self.kind else {
            // SAFETY: no guest code runs while they are borrowed.
            if let Some(joined) = unsafe { plain_items(&items) }.and_then(|items| self.join_bytes(items)) {
                return joined;
            }
            let (source, items) = (&items, items.to_vec()?);
            let export = |(index, item)| Text::binary(item).map_err(|_| complain(index, "a bytes-like object", item));
            let parts = items.iter().enumerate().map(export).collect::<PyResult<Vec<_>>>()?;
            if source.len()? != items.len() {
                raise!(RuntimeError, "sequence changed size during iteration");
            }
            check_size(parts.iter().map(|part| part.len() + self.len()).sum(), 1)?;
            return Ok(self.like(&parts.iter().map(|part| &**part).collect::<Vec<_>>().join(&*self)));
        };
        // SAFETY: no guest code runs from here on.
        let items = unsafe { plain_items(&items) }.unwrap_or_default();
        if let Some((index, item)) = items.iter().enumerate().find(|(_, item)| item.as_str().is_none()) {
            return Err(complain(index, "str instance", item));
        }
        separator.join(items)
    }

    /// `None` unless the items are all exactly `bytes`.
    fn join_bytes(&self, items: &[Value]) -> Option<PyResult> {
        let parts = || items.iter().map(|item| item.exact::<Bytes>().map(|bytes| bytes.as_bytes()));
        let size = parts().try_fold(0_usize, |size, part| Some(size.saturating_add(part?.len() + self.len())))?;
        Some(self.build(|out| {
            out.reserve(check_size(size, 1)?);
            for (at, part) in parts().flatten().enumerate() {
                if at > 0 && !self.is_empty() {
                    out.extend_from_slice(self);
                }
                out.extend_from_slice(part);
            }
            Ok(())
        }))
    }

    pub(super) fn fill_character(&self, name: &str, fill: Option<&Value>) -> PyResult<SmallVec<[u8; 4]>> {
        let Some(fill) = fill else { return Ok(SmallVec::from_slice(b" ")) };
        if let Some(fill) = Text::of(fill).filter(|fill| fill.unit() == self.unit() && fill.length() == 1) {
            return Ok(SmallVec::from_slice(&fill));
        }
        let given = fill.type_name();
        match (Text::of(fill).filter(|fill| fill.unit() == self.unit()), self.unit()) {
            (Some(_), Unit::CodePoint) => raise!(TypeError, "The fill character must be exactly one character long"),
            (None, Unit::CodePoint) => raise!(TypeError, "The fill character must be a unicode character, not {given}"),
            (Some(fill), Unit::Byte) => {
                raise!(
                    TypeError,
                    "{name}(): argument 2 must be a byte string of length 1, not a {given} object of length {}",
                    fill.len()
                )
            }
            (None, Unit::Byte) => {
                raise!(TypeError, "{name}() argument 2 must be a byte string of length 1, not {given}")
            }
        }
    }

    pub(super) fn zero_fill(self, width: isize) -> PyResult {
        self.pad(Side::Left, width, b"0", matches!(self.first(), Some(b'+' | b'-')).into())
    }

    /// Pads to `width` on the given side, where padding on the left comes after `kept` bytes.
    pub(super) fn pad(&self, side: Side, width: isize, fill: &[u8], kept: usize) -> PyResult {
        let missing = (width.max(0) as usize).saturating_sub(self.length());
        if missing == 0 {
            return Ok(self.part(self));
        }
        check_size(missing, fill.len())?;
        let before = match side {
            Side::Left => missing,
            Side::Right => 0,
            Side::Both => missing / 2 + (missing & width as usize & 1),
        };
        if let Kind::Str(string) = self.kind
            && let Some(padded) = string.padded(fill, kept, before, missing - before)
        {
            return Ok(padded.into());
        }
        self.build(|out| {
            out.extend_from_slice(&self[..kept]);
            push_copies(out, fill, before);
            out.extend_from_slice(&self[kept..]);
            push_copies(out, fill, missing - before);
            Ok(())
        })
    }

    pub(super) fn expand_tabs(self, size: i32) -> PyResult {
        let size = size.max(0) as usize;
        check_size(search::count(Unit::Byte, &self, b"\t"), size)?;
        self.build(|out| {
            search::expand_tabs(self.unit(), &self, size, |byte, count| out.resize(out.len() + count, byte));
            Ok(())
        })
    }

    #[inline(always)]
    pub(super) fn recase(&self, case: Case) -> Value {
        if self.wide().is_some() {
            return with_scratch(|out| {
                case.convert(self, out);
                self.like(out)
            });
        }
        if let Kind::Str(_) = self.kind
            && self.len() > 1
        {
            return Str::edited_ascii(self, |copy| case.convert_ascii(copy)).into();
        }
        with_scratch(|out| {
            out.extend_from_slice(self);
            case.convert_ascii(out);
            self.like(out)
        })
    }

    /// Whether there are characters, and all pass `test`. No byte outside ASCII passes.
    #[inline(always)]
    pub(crate) fn all(&self, test: impl Fn(u32) -> bool) -> bool {
        match self.wide() {
            Some(_) => wtf8::code_points(self).all(test),
            None => !self.is_empty() && self.iter().all(|&byte| byte.is_ascii() && test(byte.into())),
        }
    }

    pub(super) fn all_space(self) -> bool {
        self.all(
            |code| if self.unit() == Unit::Byte { chars::is_byte_space(code as u8) } else { chars::is_space(code) },
        )
    }

    pub(super) fn concatenate(self, other: &Value) -> PyResult {
        let other = match self.kind {
            Kind::Str(string) if let Some(other) = other.as_str() => return Ok(Str::concat([string, other])?.into()),
            Kind::Str(_) => raise!(TypeError, "can only concatenate str (not \"{}\") to str", other.type_name()),
            _ => Text::binary(other)
                .map_err(|_| error!(TypeError, "can't concat {} to {}", other.type_name(), self.object.type_name()))?,
        };
        check_size(self.len() + other.len(), 1)?;
        Ok(match self.kind {
            Kind::Exported(_) => ByteArray::new([&*self, &other].concat()).into(),
            _ if other.is_empty() => self.part(&self),
            _ if self.is_empty() && other.object.tag() == Tag::Bytes => other.object.clone(),
            _ => Bytes::concat(&self, &other).into(),
        })
    }

    pub(super) fn multiply(self, count: &Value) -> PyResult {
        match repetitions(count, self.len())? {
            1 => Ok(self.part(&self)),
            count if count * self.len() <= 256 && !self.is_empty() => self.build(|out| {
                push_copies(out, &self, count);
                Ok(())
            }),
            count => Ok(self.like(&self.repeat(count))),
        }
    }

    pub(super) fn compare(self, other: &Value, op: CompareOp) -> Value {
        let other = match self.kind {
            Kind::Str(_) if other.as_str().is_some() => Text::of(other),
            Kind::Bytes if other.downcast::<Bytes>().is_some() => Text::of(other),
            Kind::Exported(_) => Text::binary(other).ok(),
            _ => None,
        };
        other.map_or(Value::NOT_IMPLEMENTED, |other| ordering_holds(op, Some((*self).cmp(&other))).into())
    }

    pub(super) fn interpolate(self, operand: &Value) -> PyResult {
        self.build(|out| percent::write(out, self.unit(), &self, operand))
    }

    pub(super) fn interpolate_into(self, template: &Value) -> PyResult {
        let same_kind = |template: &Text| std::mem::discriminant(&template.kind) == std::mem::discriminant(&self.kind);
        Text::of(template)
            .filter(same_kind)
            .map_or(Ok(Value::NOT_IMPLEMENTED), |template| template.interpolate(self.object))
    }
}

fn push_copies(out: &mut Vec<u8>, piece: &[u8], count: usize) {
    match *piece {
        [byte] => out.resize(out.len() + count, byte),
        _ => (0..count).for_each(|_| out.extend_from_slice(piece)),
    }
}

/// The number of times that `*` repeats a sequence of `size` bytes.
pub(crate) fn repetitions(count: &Value, size: usize) -> PyResult<usize> {
    if !count.has_index() {
        raise!(TypeError, "can't multiply sequence by non-int of type '{}'", count.type_name());
    }
    let too_large = || error!(OverflowError, "cannot fit '{}' into an index-sized integer", count.type_name());
    let count = count.index()?.as_i64().ok_or_else(too_large)?.max(0);
    if count.checked_mul(size as i64).is_none() {
        raise!(OverflowError, "repeated string is too long");
    }
    check_size(count as usize, size)?;
    Ok(count as usize)
}
