//! Writing dates and times as text.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::{build, with_scratch};

use super::calendar::{Clock, Date};
use super::moment::DateTime;
use super::time::Time;
use super::{shortcuts, zone};
use crate::system::{has_english_dates, new_struct_time};

pub(super) const WEEKDAYS: [&str; 7] = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];
pub(super) const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];

#[inline(always)]
fn push_digits(out: &mut Vec<u8>, value: impl Into<u32>, width: u32) {
    let (mut digits, mut value) = ([0; 6], value.into());
    for digit in digits[..width as usize].iter_mut().rev() {
        (*digit, value) = (b'0' + (value % 10) as u8, value / 10);
    }
    out.extend_from_slice(&digits[..width as usize]);
}

pub(super) fn push_date(out: &mut Vec<u8>, date: Date) {
    push_digits(out, date.year, 4);
    for part in [date.month, date.day] {
        out.push(b'-');
        push_digits(out, part, 2);
    }
}

/// Writes the hour and the minute, the second and so on, up to this many fields and digits of the fraction.
fn push_clock(out: &mut Vec<u8>, clock: Clock, separator: &[u8], fields: usize, digits: u32) {
    push_digits(out, clock.hour, 2);
    for part in [clock.minute, clock.second].into_iter().take(fields - 1) {
        out.extend(separator);
        push_digits(out, part, 2);
    }
    if digits > 0 {
        out.push(b'.');
        push_digits(out, clock.microsecond / 10u32.pow(6 - digits), digits);
    }
}

pub(super) fn push_offset(out: &mut Vec<u8>, offset: Option<i64>, separator: &[u8]) {
    let Some(offset) = offset else { return };
    let clock = Clock::from_micros(offset.abs());
    out.push(if offset < 0 { b'-' } else { b'+' });
    match clock {
        Clock { second: 0, microsecond: 0, .. } => push_clock(out, clock, separator, 2, 0),
        _ => push_clock(out, clock, separator, 3, if clock.microsecond == 0 { 0 } else { 6 }),
    }
}

/// Writes a time in ISO 8601's form. `when` is what its zone is asked about.
pub(super) fn push_time(out: &mut Vec<u8>, time: &Time, when: &Value, precision: &str) -> PyResult<()> {
    let (fields, digits) = match precision {
        "auto" if time.clock.microsecond == 0 => (3, 0),
        "hours" => (1, 0),
        "minutes" => (2, 0),
        "seconds" => (3, 0),
        "milliseconds" => (3, 3),
        "auto" | "microseconds" => (3, 6),
        _ => raise!(ValueError, "Unknown timespec value"),
    };
    push_clock(out, time.clock, b":", fields, digits);
    push_offset(out, zone::utc_offset(&time.zone, when)?, b":");
    Ok(())
}

pub(super) fn ctime(date: Date, Clock { hour, minute, second, .. }: Clock) -> String {
    let (weekday, month) = (&WEEKDAYS[date.weekday() as usize][..3], &MONTHS[usize::from(date.month - 1)][..3]);
    format!("{weekday} {month} {:2} {hour:02}:{minute:02}:{second:02} {:04}", date.day, date.year)
}

/// A `time.struct_time`.
pub(super) fn time_tuple(date: Date, clock: Clock, is_dst: i64) -> Value {
    let [hour, minute, second, _] = clock.parts();
    let fields = [
        date.year.into(),
        date.month.into(),
        date.day.into(),
        hour,
        minute,
        second,
        date.weekday(),
        date.day_of_year(),
        is_dst,
    ];
    new_struct_time(fields.into_iter().map(Value::from).chain([Value::NONE, Value::NONE]).collect())
}

/// A date and a time as C has them. Each is in its range, but they need not agree.
pub(crate) struct Fields {
    pub(crate) year: u16,
    pub(crate) month: u8,
    pub(crate) day: u8,
    pub(crate) hour: u8,
    pub(crate) minute: u8,
    pub(crate) second: u8,
    /// Monday is 0.
    pub(crate) weekday: u8,
    pub(crate) day_of_year: u16,
}

impl Fields {
    /// Writes what the C library would, or gives up half-way at a directive that is rare or needs the locale. `other`
    /// is offered each directive first, and says whether it wrote it.
    #[inline(always)]
    fn write(
        &self,
        out: &mut Vec<u8>,
        mut format: &[u8],
        mut other: impl FnMut(&mut Vec<u8>, u8) -> Option<bool>,
    ) -> Option<()> {
        while let Some(&byte) = format.split_off_first() {
            if byte != b'%' {
                out.push(byte);
                continue;
            }
            match *format.split_off_first()? {
                b'-' => {
                    let (start, letter) = (out.len(), format.split_off_first().filter(|it| b"dmHIMSj".contains(it))?);
                    self.write_directive(out, *letter)?;
                    let zeros = out[start..out.len() - 1].iter().take_while(|&&digit| digit == b'0').count();
                    out.drain(start..start + zeros);
                }
                letter if other(out, letter)? => {}
                letter => self.write_directive(out, letter)?,
            }
        }
        Some(())
    }

    pub(crate) fn write_all(&self, out: &mut Vec<u8>, format: &[u8]) -> Option<()> {
        self.write(out, format, |_, _| Some(false))
    }

    fn write_directive(&self, out: &mut Vec<u8>, letter: u8) -> Option<()> {
        let (weekday, month) = (WEEKDAYS[usize::from(self.weekday)], MONTHS[usize::from(self.month - 1)]);
        let mut name = |name: &str| has_english_dates().then(|| out.extend_from_slice(name.as_bytes()));
        match letter {
            b'a' => name(&weekday[..3])?,
            b'A' => name(weekday)?,
            b'b' | b'h' => name(&month[..3])?,
            b'B' => name(month)?,
            b'p' => name(if self.hour < 12 { "AM" } else { "PM" })?,
            b'Y' => push_digits(out, self.year, 4),
            b'C' => push_digits(out, self.year / 100, 2),
            b'y' => push_digits(out, self.year, 2),
            b'm' => push_digits(out, self.month, 2),
            b'e' if self.day < 10 => out.extend([b' ', b'0' + self.day]),
            b'd' | b'e' => push_digits(out, self.day, 2),
            b'j' => push_digits(out, self.day_of_year, 3),
            b'u' => push_digits(out, self.weekday + 1, 1),
            b'w' => push_digits(out, (self.weekday + 1) % 7, 1),
            b'U' => push_digits(out, (self.day_of_year + 6 - u16::from(self.weekday + 1) % 7) / 7, 2),
            b'W' => push_digits(out, (self.day_of_year + 6 - u16::from(self.weekday)) / 7, 2),
            b'H' => push_digits(out, self.hour, 2),
            b'I' => push_digits(out, (self.hour + 11) % 12 + 1, 2),
            b'M' => push_digits(out, self.minute, 2),
            b'S' => push_digits(out, self.second, 2),
            b'D' => self.write_all(out, b"%m/%d/%y")?,
            b'F' => self.write_all(out, b"%Y-%m-%d")?,
            b'R' => self.write_all(out, b"%H:%M")?,
            b'T' => self.write_all(out, b"%H:%M:%S")?,
            b'%' => out.push(b'%'),
            _ => return None,
        }
        Some(())
    }
}

/// `strftime`, if it needs nothing of the C library and no zone's name.
fn plain_strftime(
    format: &Str,
    date: Date,
    clock: Clock,
    offset: impl Fn() -> Option<Option<i64>>,
) -> Option<Ref<Str>> {
    let (Date { year, month, day }, Clock { hour, minute, second, .. }) = (date, clock);
    let (weekday, day_of_year) = (date.weekday() as u8, date.day_of_year() as u16);
    with_scratch(|out| {
        let fields = Fields { year, month, day, hour, minute, second, weekday, day_of_year };
        fields.write(out, format.as_bytes(), |out, letter| {
            match letter {
                b'f' => push_digits(out, clock.microsecond, 6),
                b'z' => push_offset(out, offset()?, b""),
                b'G' => push_digits(out, date.iso_week().0 as u32, 4),
                b'V' => push_digits(out, date.iso_week().1 as u32, 2),
                _ => return Some(false),
            }
            Some(true)
        })?;
        Some(Str::from_wtf8(out))
    })
}

/// The shortcut of `strftime` and `__format__`.
pub(super) fn format_exact(this: &Value, format: &Value) -> Option<Ref<Str>> {
    let format = format.exact::<Str>().filter(|format| !format.is_empty())?;
    match this.exact::<Date>() {
        Some(date) => plain_strftime(format, **date, Clock::default(), || Some(None)),
        None => {
            let DateTime { date, time } = &**shortcuts::moment(this)?;
            plain_strftime(format, *date, time.clock, || zone::utc_offset(&time.zone, this).ok())
        }
    }
}

/// Fills in the directives that no locale changes. Only if others are left does it go to `time.strftime`.
pub(super) fn strftime(
    format: &Str,
    date: Date,
    time: &Time,
    when: &Value,
    tuple: impl FnOnce() -> PyResult,
) -> PyResult {
    let offset = || shortcuts::is_native_zone(&time.zone).then(|| zone::utc_offset(&time.zone, when).ok())?;
    if let Some(text) = plain_strftime(format, date, time.clock, offset) {
        return Ok(text.into());
    }
    let (mut rest, clock) = (format.as_bytes(), time.clock);
    let expanded = build(|out| {
        while let Some(at) = rest.iter().position(|&byte| byte == b'%').filter(|at| at + 1 < rest.len()) {
            out.extend(&rest[..at]);
            let directive = rest[at + 1];
            rest = &rest[at + 2..];
            match directive {
                b'Y' => push_digits(out, date.year, 4),
                b'G' => push_digits(out, date.iso_week().0 as u32, 4),
                b'C' => push_digits(out, date.year / 100, 2),
                b'y' => push_digits(out, date.year, 2),
                b'm' => push_digits(out, date.month, 2),
                b'd' => push_digits(out, date.day, 2),
                b'F' => push_date(out, date),
                b'H' => push_digits(out, clock.hour, 2),
                b'M' => push_digits(out, clock.minute, 2),
                b'S' => push_digits(out, clock.second, 2),
                b'T' => push_clock(out, clock, b":", 3, 0),
                b'f' => push_digits(out, clock.microsecond, 6),
                b'z' => push_offset(out, zone::utc_offset(&time.zone, when)?, b""),
                b':' if rest.starts_with(b"z") => {
                    rest = &rest[1..];
                    push_offset(out, zone::utc_offset(&time.zone, when)?, b":");
                }
                b'Z' => {
                    let name = zone::name(&time.zone, when)?;
                    if !name.is_none() {
                        let escaped = name.call_method(name!("replace"), &[name!("%").value(), name!("%%").value()])?;
                        let Some(escaped) = escaped.as_str() else {
                            raise!(TypeError, "tzname.replace() did not return a string")
                        };
                        out.extend(escaped.as_bytes());
                    }
                }
                _ => out.extend([b'%', directive]),
            }
        }
        out.extend(rest);
        Ok(())
    })?;
    match expanded.as_bytes().contains(&b'%') {
        true => import("time")?.call_method("strftime", &[expanded.into(), tuple()?]),
        false => Ok(expanded.into()),
    }
}
