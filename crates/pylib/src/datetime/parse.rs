//! Reading ISO 8601 dates and times.

use sqpyte_pyvm::prelude::*;

use super::calendar::{Clock, Date, SECOND, civil, ordinal};
use super::moment::DateTime;
use super::time::Time;
use super::zone;

struct Cursor<'a>(&'a [u8]);

impl Cursor<'_> {
    fn eat(&mut self, byte: u8) -> bool {
        self.0.strip_prefix(&[byte]).map(|rest| self.0 = rest).is_some()
    }

    /// Takes a separator just if the text is of the kind that has them.
    fn separator(&mut self, byte: u8, expected: bool) -> Option<()> {
        (self.eat(byte) == expected).then_some(())
    }

    fn run_of_digits(&self) -> usize {
        self.0.iter().take_while(|byte| byte.is_ascii_digit()).count()
    }

    #[inline]
    fn digits(&mut self, count: usize) -> Option<i64> {
        let (digits, rest) = self.0.split_at_checked(count)?;
        self.0 = rest;
        digits.iter().try_fold(0, |sum, byte| byte.is_ascii_digit().then(|| sum * 10 + i64::from(byte - b'0')))
    }

    /// One to six digits of a fraction, as microseconds.
    fn micros(&mut self) -> Option<i64> {
        let count = self.run_of_digits().clamp(1, 6);
        Some(self.digits(count)? * 10i64.pow(6 - count as u32))
    }

    /// CPython lets one character, such as a space, stand between a time with no fraction and its offset.
    fn skip_gap(&mut self) {
        let starts_offset = |byte: &u8| b"+-Z".contains(byte);
        if self.0.iter().position(starts_offset) == Some(1) {
            self.0 = &self.0[1..];
        }
    }

    /// `HH[:MM[:SS[.fff]]]`, with or without the colons.
    fn clock(&mut self) -> Option<[i64; 4]> {
        let mut parts = [self.digits(2)?, 0, 0, 0];
        let has_colons = self.0.starts_with(b":");
        for part in &mut parts[1..3] {
            if !matches!(self.0.first(), Some(b':' | b'0'..=b'9')) {
                self.skip_gap();
                return Some(parts);
            }
            self.separator(b':', has_colons)?;
            *part = self.digits(2)?;
        }
        if self.eat(b'.') || self.eat(b',') || (!has_colons && self.run_of_digits() > 1) {
            parts[3] = self.micros()?;
            self.0 = &self.0[self.run_of_digits()..];
        } else {
            self.skip_gap();
        }
        Some(parts)
    }

    /// The year, month and day, which may be out of range.
    fn date(&mut self) -> Option<[i64; 3]> {
        let year = self.digits(4)?;
        let has_dashes = self.eat(b'-');
        if !self.eat(b'W') {
            let month = self.digits(2)?;
            self.separator(b'-', has_dashes)?;
            return Some([year, month, self.digits(2)?]);
        }
        // Any character may stand between a date and a time, so a digit after the week might be that.
        let week = self.digits(2)?;
        let has_weekday = match self.0 {
            [b'-', _, next, ..] if has_dashes => !next.is_ascii_digit(),
            [b'-', ..] if has_dashes => true,
            _ => {
                !has_dashes
                    && matches!(self.run_of_digits(), count if count == 1 || (count > 0 && count.is_multiple_of(2)))
            }
        };
        let weekday = if has_weekday { self.separator(b'-', has_dashes).and_then(|()| self.digits(1))? } else { 1 };
        Date::from_iso_week(year, week, weekday).ok().map(Date::parts)
    }

    /// The rest of the text as a time, whose parts may be out of range, and its zone.
    fn time(&mut self) -> Option<PyResult<([i64; 4], Value)>> {
        let parts = self.clock()?;
        let sign = if self.eat(b'-') { -1 } else { i64::from(self.eat(b'+')) };
        let offset = match sign {
            0 => self.eat(b'Z').then_some(0),
            _ => self.clock().map(|[hours, minutes, seconds, micros]| {
                Some(sign * (((hours * 60 + minutes) * 60 + seconds) * SECOND + micros))
            })?,
        };
        self.0.is_empty().then(|| Ok((parts, offset.map_or(Ok(Value::NONE), zone::checked_fixed)?)))
    }
}

/// Makes the 24:00 that ends a day the 00:00 that starts the next.
fn wrap_midnight(clock: [i64; 4]) -> PyResult<[i64; 4]> {
    match clock {
        [24, 0, 0, 0] => Ok([0; 4]),
        [24, ..] => raise!(ValueError, "minute, second, and microsecond must be 0 when hour is 24"),
        _ => Ok(clock),
    }
}

#[inline]
fn read<T>(text: &Value, parse: impl FnOnce(&mut Cursor) -> Option<PyResult<T>>) -> PyResult<T> {
    let Some(string) = text.as_str() else { raise!(TypeError, "fromisoformat: argument must be str") };
    let mut cursor = Cursor(string.as_bytes());
    parse(&mut cursor).unwrap_or_else(|| raise!(ValueError, "Invalid isoformat string: {}", text.repr()?))
}

/// Calls a subclass's constructor, which may have its own use for numbers that are out of range.
fn construct(class: &Type, parts: &[i64], zone: Option<Value>) -> PyResult {
    class.call(&parts.iter().map(|&part| part.into()).chain(zone).collect::<Vec<_>>())
}

pub(super) fn iso_date(class: &Type, text: &Value) -> PyResult {
    let date @ [year, month, day] = read(text, |cursor| cursor.date().filter(|_| cursor.0.is_empty()).map(Ok))?;
    if class.is(Date::class()) {
        Ok(Ref::new(Date::new(year, month, day)?).into())
    } else {
        construct(class, &date, None)
    }
}

pub(super) fn iso_time(class: &Type, text: &Value) -> PyResult {
    let (clock, zone) = read(text, |cursor| {
        cursor.eat(b'T');
        cursor.time()
    })?;
    let clock = wrap_midnight(clock)?;
    if class.is(Time::class()) {
        Ok(Ref::new(Time::new(clock, &zone, 0)?).into())
    } else {
        construct(class, &clock, Some(zone))
    }
}

pub(super) fn iso_datetime(class: &Type, text: &Value) -> PyResult {
    let (mut date, (mut clock, zone)) = read(text, |cursor| {
        let date = cursor.date()?;
        let Some(separator) = cursor.0.first() else { return Some(Ok((date, ([0; 4], Value::NONE)))) };
        cursor.0 = cursor.0.get(separator.leading_ones().max(1) as usize..)?;
        Some(cursor.time()?.map(|time| (date, time)))
    })?;
    if clock[0] == 24 && Date::new(date[0], date[1], date[2]).is_ok() {
        (date, clock) = (civil(ordinal(date[0], date[1], date[2]) + 1).into(), wrap_midnight(clock)?);
    }
    if !class.is(DateTime::class()) {
        return construct(class, &[&date[..], &clock].concat(), Some(zone));
    }
    let date = Date::new(date[0], date[1], date[2])?;
    Ok(Ref::new(DateTime { date, time: Time { clock: Clock::new(clock)?, fold: false, zone } }).into())
}
